use std::net::SocketAddr;
use std::time::{Duration, Instant, SystemTime};

use proptest::prelude::*;

use super::packet::Header;
use super::*;
use crate::media::dsp::jitter::Depth;
use crate::media::playout::Playout;
use crate::media::tests::{contains, digits_in, dissect, noise, silence, sines};

const PACKET: Duration = Duration::from_millis(20);

fn address(text: &str) -> SocketAddr {
    text.parse().unwrap()
}

fn peer() -> SocketAddr {
    address("192.0.2.1:4000")
}

fn terms() -> Terms {
    Terms::pcma(Remote { rtp: peer(), rtcp: address("192.0.2.1:4001") })
}

/// A session on an A-law line, with its own virtual clock.
struct End {
    began: Instant,
    now: Instant,
    session: Session,
    playout: Playout,
    destinations: Vec<Destination>,
    digits: Vec<(char, Duration)>,
}

impl End {
    fn new(terms: Terms) -> End {
        let now = Instant::now();
        let law = (terms.codec != Codec::Clearmode).then_some(Law::A);
        let playout = Playout::new(law, Depth { min: 80, max: 1600 }, 160);
        let session = Session::new(now, Law::A, terms, fastrand::Rng::with_seed(7));
        End { began: now, now, session, playout, destinations: Vec::new(), digits: Vec::new() }
    }

    fn wall(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000) + (self.now - self.began)
    }

    /// The packets that each 20 ms of the line's samples give.
    fn speak(&mut self, codes: &[u8]) -> Vec<Vec<Vec<u8>>> {
        let say = |codes| {
            let mut packets = Vec::new();
            self.now += PACKET;
            self.session.handle_samples(self.now, codes, |output| match output {
                Output::Datagram(to, packet) => (self.destinations.push(to), packets.push(packet.to_vec())).0,
                Output::Digit(digit, length) => self.digits.push((digit.to_char(), length)),
            });
            packets
        };
        codes.chunks(160).map(say).collect()
    }

    fn take(&mut self, from: SocketAddr, packet: &[u8]) -> Result<(), Refusal> {
        self.session.handle_rtp(self.now, from, packet, &mut self.playout)
    }

    /// What the line is given while those packets come, and for 200 ms more.
    fn listen(&mut self, intervals: &[Vec<Vec<u8>>]) -> Vec<u8> {
        let mut heard = vec![0; 160 * (intervals.len() + 10)];
        for (n, block) in heard.chunks_mut(160).enumerate() {
            self.now += PACKET;
            intervals.get(n).into_iter().flatten().for_each(|packet| _ = self.take(peer(), packet));
            self.playout.pull(self.now, block);
        }
        heard
    }

    fn report(&mut self, leaving: bool) -> Vec<u8> {
        let mut report = Vec::new();
        self.session.report(self.now, self.wall(), leaving, |output| {
            let Output::Datagram(to, packet) = output else { panic!("a digit") };
            self.destinations.push(to);
            report = packet.to_vec();
        });
        report
    }
}

fn packet(payload_type: u8, sequence: u16, timestamp: u32, payload: &[u8]) -> Vec<u8> {
    [&Header { marker: false, payload_type, sequence, timestamp, ssrc: 9 }.to_bytes()[..], payload].concat()
}

fn parts(intervals: &[Vec<Vec<u8>>], payload_type: u8) -> Vec<(Header, &[u8])> {
    let all = intervals.iter().flatten().map(|packet| Header::parse(packet).unwrap());
    all.filter(|(header, _)| header.payload_type == payload_type).collect()
}

fn sound(intervals: &[Vec<Vec<u8>>], payload_type: u8) -> Vec<u8> {
    parts(intervals, payload_type).into_iter().flat_map(|(_, payload)| payload.to_vec()).collect()
}

/// The keys 5, 5 and #.
fn dialling(on: usize, off: usize) -> Vec<u8> {
    let key = |row, column| [sines(&[(row, -10.0), (column, -10.0)], on), silence(off)].concat();
    [silence(47), key(770.0, 1336.0), key(770.0, 1336.0), key(941.0, 1477.0), silence(100)].concat()
}

#[test]
fn a_header_is_read_past_csrcs_extension_and_padding() {
    let bytes = hex::decode("b188000100000002000000030000000cbede0001010203044142000003").unwrap();
    let header = Header { marker: true, payload_type: 8, sequence: 1, timestamp: 2, ssrc: 3 };
    assert_eq!(Header::parse(&bytes), Some((header, &b"AB"[..])));
    assert!((0..24).all(|length| Header::parse(&bytes[..length]).is_none()));
    assert_eq!(Header::parse(&[0x40; 20]), None);
}

#[test]
fn samples_cross_unchanged_in_packets_of_each_size() {
    let spoken = noise(1, 4800);
    for size in [80, 160, 240] {
        let packets = End::new(Terms { packet: size, ..terms() }).speak(&spoken);
        let headers: Vec<_> = parts(&packets, 8).into_iter().map(|(header, _)| header).collect();
        assert_eq!((headers.len(), headers[0].marker), (4800 / size, true));
        for pair in headers.windows(2) {
            let steps =
                (pair[1].sequence.wrapping_sub(pair[0].sequence), pair[1].timestamp.wrapping_sub(pair[0].timestamp));
            assert_eq!((steps, pair[1].marker), ((1, size as u32), false));
        }
        assert!(contains(&End::new(terms()).listen(&packets), &spoken), "{size}");
    }
}

#[test]
fn the_other_law_is_converted_both_ways_and_data_never_is() {
    let mu = Terms { codec: Codec::G711(Law::Mu), payload: PayloadTypes::both(0), ..terms() };
    let packets = End::new(mu).speak(&[0xD5, 0xAA, 0x2A, 0x55].repeat(40));
    assert_eq!(sound(&packets, 0), [0xFE, 0x80, 0x00, 0x7E].repeat(40));
    assert!(contains(&End::new(terms()).listen(&packets), &[0xD5, 0xAA, 0x2A, 0x55].repeat(40)));

    let data = Terms { codec: Codec::Clearmode, payload: PayloadTypes::both(97), events: None, ..terms() };
    let octets = &dialling(100, 60)[..4000];
    let packets = End::new(data).speak(octets);
    assert!(parts(&packets, 97).iter().all(|(header, _)| !header.marker));
    assert!(contains(&End::new(data).listen(&packets), octets));
    assert_eq!(End::new(data).take(peer(), &packet(8, 1, 0, &[0; 160])), Err(Refusal::UnknownPayload));
}

#[test]
fn digits_leave_as_events_and_come_back_as_tones() {
    for (size, on, off) in [(160, 100, 60), (80, 40, 40), (160, 40, 40), (240, 40, 40)] {
        let packets = End::new(Terms { packet: size, ..terms() }).speak(&dialling(on, off));
        let events = parts(&packets, 101);
        let ends: Vec<_> = events.iter().filter(|(_, event)| event[1] & 0x80 != 0).map(|(_, event)| event[0]).collect();
        assert_eq!(ends, [5, 5, 5, 5, 5, 5, 11, 11, 11], "{size} {on}");
        assert_eq!(events.iter().filter(|(header, _)| header.marker).count(), 3);
        let last = events.last().unwrap().1;
        assert!(usize::from(u16::from_be_bytes([last[2], last[3]])).abs_diff(8 * on) <= size, "{size} {on}: {last:?}");
        let leaked = sound(&packets, 8).iter().filter(|&&code| code != 0xD5).count();
        assert!(leaked <= 3 * 8 * 20, "{size} {on}: {leaked} samples of tone are left in band");
        assert_eq!(digits_in(Law::A, &End::new(terms()).listen(&packets)), "55#", "{size} {on}");
    }
}

#[test]
fn each_digit_is_played_once_whatever_one_interval_is_lost_or_late() {
    let packets = End::new(terms()).speak(&dialling(100, 80));
    for n in 0..packets.len() - 3 {
        let mut damaged = packets.clone();
        let taken = std::mem::take(&mut damaged[n]);
        assert_eq!(digits_in(Law::A, &End::new(terms()).listen(&damaged)), "55#", "{n} lost");
        damaged[n + 3].extend(taken);
        assert_eq!(digits_in(Law::A, &End::new(terms()).listen(&damaged)), "55#", "{n} late");
    }
}

#[test]
fn a_digit_longer_than_the_duration_field_stays_one() {
    let packets =
        End::new(terms()).speak(&[sines(&[(697.0, -10.0), (1209.0, -10.0)], 1000).repeat(9), silence(100)].concat());
    let mut starts: Vec<_> = parts(&packets, 101).iter().map(|(header, _)| header.timestamp).collect();
    starts.dedup();
    assert_eq!(starts, [starts[0], starts[0].wrapping_add(0xFFFF)]);
    assert_eq!(digits_in(Law::A, &End::new(terms()).listen(&packets)), "1");
}

#[test]
fn without_events_digits_stay_in_band_or_go_to_the_signalling() {
    let spoken = &dialling(100, 60)[..4960];
    assert_eq!(sound(&End::new(Terms { events: None, ..terms() }).speak(spoken), 8), spoken);
    let mut end = End::new(Terms { digits_by_signalling: true, ..terms() });
    let packets = end.speak(spoken);
    assert_eq!(end.digits, ['5', '5', '#'].map(|key| (key, Duration::from_millis(100))));
    assert_eq!((sound(&packets, 8).len(), digits_in(Law::A, &sound(&packets, 8)).as_str()), (spoken.len(), ""));
}

#[test]
fn only_the_negotiated_or_the_first_source_is_taken() {
    let (first, second) = (address("198.51.100.1:9"), address("192.0.2.1:4002"));
    let sound = |sequence| packet(8, sequence, 160 * u32::from(sequence), &[1; 160]);
    let mut end = End::new(terms());
    assert_eq!(end.take(second, b"not RTP"), Err(Refusal::Malformed));
    assert_eq!(end.take(second, &packet(18, 1, 0, &[0; 20])), Err(Refusal::UnknownPayload));
    assert_eq!([end.take(first, &sound(1)), end.take(second, &sound(2))], [Ok(()), Err(Refusal::WrongSource)]);
    end.speak(&silence(20));
    assert_eq!(end.destinations, [Destination::FromRtpPort(peer())]);
    assert_eq!([end.take(peer(), &sound(3)), end.take(first, &sound(4))], [Ok(()), Err(Refusal::WrongSource)]);

    let moved = address("192.0.2.2:6000");
    end.session.renegotiate(end.now, Terms { remote: Some(Remote { rtp: moved, rtcp: moved }), ..terms() });
    assert_eq!([end.take(peer(), &sound(5)), end.take(second, &sound(6))], [Err(Refusal::WrongSource), Ok(())]);

    assert_eq!(
        End::new(Terms { latching: Latching::Off, ..terms() }).take(first, &sound(1)),
        Err(Refusal::WrongSource)
    );
    let mut end = End::new(Terms { latching: Latching::Symmetric, ..terms() });
    end.take(first, &sound(1)).unwrap();
    end.speak(&silence(20));
    assert_eq!(end.destinations, [Destination::FromRtpPort(first)]);
}

#[test]
fn a_held_call_sends_nothing_and_its_clock_runs_on() {
    let mut end = End::new(terms());
    let before = end.speak(&silence(20));
    end.session.renegotiate(end.now, Terms { send: false, ..terms() });
    assert!(end.speak(&silence(1000)).concat().is_empty() && !end.session.expects_packets());
    end.session.renegotiate(end.now, terms());
    let (before, after) = (parts(&before, 8)[0].0, parts(&end.speak(&silence(20)), 8)[0].0);
    let (sequence, timestamp) = (before.sequence + 1, before.timestamp.wrapping_add(8160));
    assert_eq!(after, Header { marker: true, sequence, timestamp, ..before });
}

#[test]
fn a_key_that_is_down_as_the_call_is_held_does_not_come_back_with_it() {
    for digits_by_signalling in [false, true] {
        let terms = Terms { digits_by_signalling, ..terms() };
        let mut end = End::new(terms);
        let pressed = end.speak(&sines(&[(770.0, -10.0), (1336.0, -10.0)], 100));
        assert_eq!(parts(&pressed, 101).is_empty(), digits_by_signalling);
        end.session.renegotiate(end.now, Terms { send: false, ..terms });
        end.speak(&silence(5000));
        assert_eq!(std::mem::take(&mut end.digits).len(), usize::from(digits_by_signalling));
        end.session.renegotiate(end.now, terms);
        let resumed = end.speak(&silence(200));
        assert_eq!((parts(&resumed, 101), parts(&resumed, 8).len(), end.digits), (vec![], 10, vec![]));
    }
}

#[test]
fn the_last_samples_before_a_gap_are_sent_and_the_clock_runs_on() {
    let (mut end, spoken) = (End::new(Terms { packet: 240, ..terms() }), noise(1, 160));
    let mut packets = end.speak(&spoken);
    end.session.handle_gap(end.now, Duration::from_secs(1), |output| {
        let Output::Datagram(_, packet) = output else { panic!("a digit") };
        packets[0].push(packet.to_vec());
    });
    packets.extend(end.speak(&silence(30)));
    let [(first, samples), (second, _)] = parts(&packets, 8)[..] else { panic!("{packets:?}") };
    assert_eq!(samples, [spoken, silence(10)].concat());
    assert_eq!((second.timestamp.wrapping_sub(first.timestamp), second.marker), (8160, true));
}

#[test]
fn ringback_gives_way_to_early_media_and_a_modem_tone_freezes_the_buffer() {
    let mut end = End::new(Terms { remote: None, ..terms() });
    end.playout.set_ringback(Some("425/1000".parse().unwrap()));
    assert!(!contains(&end.listen(&[]), &silence(1)));
    let announcement = noise(2, 1600);
    assert!(contains(&end.listen(&End::new(terms()).speak(&announcement)), &announcement));
    assert_eq!(end.playout.poll_modem_tone(), None);
    end.listen(&End::new(terms()).speak(&[silence(200), sines(&[(2100.0, -12.0)], 500)].concat()));
    assert_eq!([end.playout.poll_modem_tone(), end.playout.poll_modem_tone()], [Some(2100), None]);
}

/// Sends 100 packets from `a` to `b`, of which 4 are lost, 1 comes twice and every other one is 8 ms late.
fn lossy_exchange() -> (End, End) {
    let (mut a, mut b) = (End::new(terms()), End::new(terms()));
    for (n, packet) in (0..).zip(a.speak(&silence(2000)).concat()).filter(|(n, _)| !(50..54).contains(n)) {
        b.now = b.began + PACKET * n + Duration::from_millis(8) * (n % 2);
        b.take(peer(), &packet).unwrap();
        assert!(n != 7 || b.take(peer(), &packet) == Err(Refusal::Duplicate));
    }
    (a, b)
}

#[test]
fn reports_carry_loss_jitter_and_the_round_trip() {
    let (mut a, mut b) = lossy_exchange();
    let quality = b.session.quality(&b.playout);
    assert_eq!((quality.received, quality.lost, quality.jitter.as_millis()), (96, 4, 7));
    let from = address("192.0.2.1:4001");
    b.session.handle_rtcp(b.now, b.wall(), from, &a.report(false)).unwrap();
    b.now += Duration::from_millis(500);
    a.now += Duration::from_millis(530);
    let report = b.report(false);
    assert_eq!(
        a.session.handle_rtcp(a.now, a.wall(), address("198.51.100.1:4001"), &report),
        Err(Refusal::WrongSource)
    );
    a.session.handle_rtcp(a.now, a.wall(), from, &report).unwrap();
    let quality = a.session.quality(&a.playout);
    assert_eq!((quality.sent, quality.lost_by_peer, a.session.last_heard()), (100, Some(4), Some(a.now)));
    assert!(quality.round_trip.unwrap().abs_diff(Duration::from_millis(30)) < Duration::from_micros(100));
    assert_eq!(a.destinations.last(), Some(&Destination::FromRtcpPort(from)));
}

#[test]
fn loss_is_counted_across_the_wrap_and_not_across_a_restart() {
    let mut end = End::new(terms());
    for sequence in [65533, 65535, 65534, 1, 30_000, 30_001] {
        end.take(peer(), &packet(13, sequence, 0, &[60])).unwrap();
    }
    let quality = end.session.quality(&end.playout);
    assert_eq!((quality.received, quality.lost), (6, 1));
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_our_rtp_events_and_rtcp() {
    let packets = End::new(terms()).speak(&dialling(100, 60)).concat();
    let fields = "rtp.p_type rtp.marker rtpevent.event_id rtpevent.end_of_event rtpevent.volume rtpevent.duration";
    let lines = dissect("rtp", &packets, fields).join("\n").replace("True", "1").replace("False", "0");
    assert!(lines.starts_with("8 1\n8 0\n") && lines.contains("101 1 5 0 10 160\n101 0 5 0 10 320\n"), "{lines}");
    assert_eq!(lines.matches("101 0 11 1 10 800").count(), 3, "{lines}");

    let (mut a, mut b) = lossy_exchange();
    let fields = "rtcp.pt rtcp.sender.packetcount rtcp.sender.octetcount rtcp.timestamp.ntp.msw \
        rtcp.ssrc.fraction rtcp.ssrc.cum_nr rtcp.ssrc.jitter rtcp.sdes.length";
    let fields = fields.split_whitespace().collect::<Vec<_>>().join(" ");
    let lines = dissect("rtcp", &[a.report(true), b.report(false)], &fields);
    assert_eq!(lines, ["200,202,203 100 16000 4008988802    16", "201,202    10 4 63 16"]);
}

proptest! {
    #![proptest_config(crate::media::tests::seeded(128))]

    #[test]
    fn a_header_survives_its_encoding(marker: bool, payload_type in 0..128u8, sequence: u16, timestamp: u32, ssrc: u32) {
        let header = Header { marker, payload_type, sequence, timestamp, ssrc };
        prop_assert_eq!(Header::parse(&header.to_bytes()).map(|(header, _)| header), Some(header));
    }

    #[test]
    fn no_packet_stops_the_sound_that_follows(
        packets in prop::collection::vec(
            (0x80..0xC0u8, prop::sample::select(&[0, 8, 13, 200, 201]), prop::collection::vec(any::<u8>(), 0..60)),
            0..12,
        )
    ) {
        let mut end = End::new(terms());
        for (first, second, rest) in packets {
            let packet = [&[first, second], &rest[..]].concat();
            let _ = (end.take(peer(), &packet), end.session.handle_rtcp(end.now, end.wall(), peer(), &packet));
            end.report(false);
        }
        let spoken = noise(3, 800);
        let heard = end.listen(&End::new(terms()).speak(&spoken));
        prop_assert!(contains(&heard, &spoken[32..]));
    }
}
