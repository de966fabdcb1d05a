use std::time::{Duration, Instant};

use qsigd_qsig::q931::Interface;

use super::Format;
use super::pacer::Pacer;
use super::packet::{Circuit, ControlWord};
use super::wire::Wire;
use crate::media::tests::{Spandsp, dissect};
use crate::span::tests::{Recorder, frames, timeslot};
use crate::span::{Alarm, Fault};

const MS: Duration = Duration::from_millis(1);

fn format(interface: Interface, frames: usize) -> Format {
    Format::new(interface.b_channels(), interface.d_channel(), frames, 0xD5)
}

/// Two ends in virtual time.
struct Pair {
    now: Instant,
    wires: [Wire; 2],
    seen: [Recorder; 2],
}

impl Pair {
    fn new(formats: [Format; 2], open: &[u8]) -> Pair {
        let now = Instant::now();
        let mut wires = formats.map(|format| Wire::new(now, format, 65_500));
        wires.iter_mut().for_each(|wire| wire.open = open.iter().copied().map(timeslot).collect());
        Pair { now, wires, seen: Default::default() }
    }

    /// Two timeslots, in packets of 5 ms, which is quick to run.
    fn small() -> Pair {
        Pair::new([Format::new(timeslot(1).into(), timeslot(16), 40, 0xD5); 2], &[1])
    }

    /// `network` gives what arrives at the second end for each packet of the first. The way back is clean.
    fn run(&mut self, milliseconds: u32, mut network: impl FnMut(Vec<u8>) -> Vec<Vec<u8>>) {
        for _ in 0..milliseconds {
            for from in 0..2 {
                let mut packet = Vec::new();
                if self.wires[from].poll_packet(self.now, &mut packet, &mut self.seen[from]) {
                    for packet in if from == 0 { network(packet) } else { vec![packet] } {
                        self.wires[1 - from].handle_packet(self.now, &packet, &mut self.seen[1 - from]);
                    }
                }
            }
            self.now += MS;
        }
    }

    fn alarms(&self) -> [Option<Alarm>; 2] {
        [0, 1].map(|end| self.seen[end].alarms.last().expect("no word on alarms yet").clone())
    }
}

fn clean(packet: Vec<u8>) -> Vec<Vec<u8>> {
    vec![packet]
}

/// The packets of the first end, with [`frames`] on its D-channel.
fn capture(format: Format, open: &[u8]) -> (Pair, Vec<Vec<u8>>) {
    let (mut pair, mut packets) = (Pair::new([format; 2], open), Vec::new());
    assert!(frames().iter().all(|frame| pair.wires[0].hdlc.send(frame)));
    pair.run(100, |packet| {
        packets.push(packet.clone());
        vec![packet]
    });
    (pair, packets)
}

fn column(packets: &[Vec<u8>], place: usize, of: usize) -> Vec<u8> {
    packets.iter().flat_map(|packet| packet[4 + place..].iter().step_by(of).copied()).collect()
}

#[test]
fn samples_and_frames_cross_in_their_own_timeslots() {
    for (interface, frames_per_packet, last, width) in [(Interface::E1, 8, 31, 31), (Interface::T1, 32, 23, 24)] {
        let (pair, packets) = capture(format(interface, frames_per_packet), &[1, 15, 17, last]);
        assert_eq!(pair.seen[1].frames, frames());
        for number in [1, 15, 17, usize::from(last)] {
            assert_eq!(pair.seen[1].heard[number], pair.seen[0].said[number][..800]);
            assert_eq!(column(&packets, number - 1, width), pair.seen[1].heard[number]);
        }
        assert_eq!((column(&packets, 1, width), pair.seen[1].faults.len()), (vec![0xD5; 800], 0));
    }
}

#[test]
fn order_is_restored_and_a_lost_packet_keeps_its_place() {
    let (mut pair, mut count, mut held) = (Pair::new([format(Interface::E1, 8); 2], &[5]), 0, Vec::new());
    pair.run(100, |packet| {
        count += 1;
        match count {
            10 | 40 => held = packet,
            14 | 60 => return vec![packet, held.clone()],
            20 => return vec![packet.clone(), packet],
            _ => return vec![packet],
        }
        Vec::new()
    });
    let mut expected = pair.seen[0].said[5].clone();
    expected[39 * 8..40 * 8].fill(0xD5);
    assert_eq!(pair.seen[1].heard[5], expected);
    assert_eq!([Fault::PacketLost, Fault::PacketLate].map(|fault| pair.seen[1].times(fault)), [1, 2]);
}

#[test]
fn alarms_follow_the_flags_and_clear_by_themselves() {
    let mut pair = Pair::small();
    pair.run(600, clean);
    pair.run(1000, |_| Vec::new());
    pair.run(600, clean);
    assert_eq!(pair.seen[1].alarms, [None], "a short break is no alarm");

    pair.run(3000, |_| Vec::new());
    assert_eq!(pair.alarms(), [Some(Alarm::RemotePacketLoss), Some(Alarm::PacketLoss)]);
    for (flags, length, alarm) in
        [(0x08, 4, Alarm::Red), (0x02, 84, Alarm::Yellow), (0x04, 84, Alarm::RemotePacketLoss)]
    {
        pair.run(700, clean);
        assert_eq!(pair.alarms(), [None, None]);
        pair.run(2600, |packet| vec![[&[flags], &packet[1..length]].concat()]);
        assert_eq!(pair.alarms(), [None, Some(alarm)]);
    }
}

#[test]
fn a_peer_that_restarts_is_followed() {
    for first_sequence in [0, 1000, 40_000] {
        let mut pair = Pair::small();
        pair.run(600, clean);
        pair.wires[0] = Wire::new(pair.now, Format::new(timeslot(1).into(), timeslot(16), 40, 0xD5), first_sequence);
        pair.run(200, clean);
        assert!(pair.wires[0].hdlc.send(&frames()[0]));
        pair.run(20, clean);
        assert_eq!(pair.seen[1].frames, frames()[..1]);
    }
}

#[test]
fn a_wrong_packet_size_is_named() {
    let mut pair = Pair::new([format(Interface::T1, 40), format(Interface::E1, 40)], &[]);
    pair.run(2600, clean);
    let [_, Some(Alarm::Unusable(why))] = pair.alarms() else { panic!("{:?}", pair.alarms()) };
    assert!(why.contains("960 octets, not 31 timeslots of 40 frames"), "{why}");
}

#[test]
fn a_defect_that_changes_with_each_packet_is_told_seldom() {
    for in_size in [true, false] {
        let (mut pair, mut odd) = (Pair::small(), false);
        pair.run(10_000, |mut packet| {
            odd = !odd;
            match in_size {
                true => packet.truncate(if odd { 40 } else { 50 }),
                false => packet[0] = if odd { 0x08 } else { 0x02 },
            }
            vec![packet]
        });
        let alarms = &pair.seen[1].alarms;
        assert!((1..=4).contains(&alarms.len()) && alarms.iter().all(Option::is_some), "{} alarms", alarms.len());
    }
}

#[test]
fn the_control_word_drops_padding_and_refuses_what_is_reserved() {
    let word = ControlWord { circuit: Circuit::RemoteDefect, losing: true, sequence: 0x1234 };
    assert_eq!([word.to_bytes(2), word.to_bytes(60)], [[0x06, 6, 0x12, 0x34], [0x06, 0, 0x12, 0x34]]);
    assert_eq!(ControlWord::parse(&[0x06, 6, 0x12, 0x34, 1, 2, 0, 0]), Some((word, &[1, 2][..])));
    for start in [[0x10, 0], [0x80, 0], [0x01, 0], [0x03, 0], [0x09, 0], [0, 0x40], [0, 3], [0, 9]] {
        assert_eq!(ControlWord::parse(&[&start[..], &[0; 6]].concat()), None, "{start:?}");
    }
}

#[test]
fn our_packets_keep_pace_with_a_clock_that_is_off() {
    let period = Duration::from_millis(5);
    for ppm in [-150.0, 0.0, 150.0] {
        let (start, mut random) = (Instant::now(), fastrand::Rng::with_seed(1));
        let (mut pacer, mut sent) = (Pacer::new(start, period), 0);
        // Left alone, the two would be 45 ms apart after these five minutes.
        for count in (0..60_000).filter(|count| count % 50 != 7) {
            let now = start + period.mul_f64(count as f64 / (1.0 + ppm * 1e-6)) + MS.mul_f64(4.0 * random.f64());
            while pacer.take_turn(now) {
                sent += 1;
            }
            pacer.observe(now, count);
            assert!((0..=2).contains(&(sent - count)), "{ppm} ppm: {sent} sent for {count}");
        }
    }
}

#[test]
fn two_ends_that_follow_each_other_keep_the_nominal_rate() {
    let (start, period) = (Instant::now(), Duration::from_millis(5));
    let (mut pacers, mut sent) = ([Pacer::new(start, period), Pacer::new(start + 2 * MS, period)], [0; 2]);
    while sent[0] < 60_000 {
        let from = usize::from(pacers[1].next() < pacers[0].next());
        let now = pacers[from].next();
        assert!(pacers[from].take_turn(now));
        sent[from] += 1;
        pacers[1 - from].observe(now, sent[from]);
    }
    assert!((pacers[0].next() - start).abs_diff(60_000 * period) < MS && sent[1] >= 59_999);
}

#[test]
#[ignore = "needs tshark and libspandsp-dev"]
fn tshark_reads_our_packets_and_spandsp_our_d_timeslot() {
    let (_, packets) = capture(format(Interface::E1, 8), &[1]);
    let lines =
        dissect("pwcesopsn", &packets, "pwcesopsn.cw.seqno pwcesopsn.cw.rbit pwcesopsn.cw.lm pwcesopsn.payload.len");
    assert_eq!([&lines[0], &lines[36]], ["65500 1 0x00 248", "0 0 0x00 248"]);
    let lines = Spandsp::build().run(&["deframe"], &column(&packets, 15, 31));
    assert_eq!(
        String::from_utf8(lines).unwrap(),
        frames().iter().map(|frame| hex::encode(frame) + "\n").collect::<String>()
    );
}
