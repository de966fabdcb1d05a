//! RTP sessions, pseudowires and HDLC, fed with packets in virtual time.

use std::{
    net::{Ipv4Addr, SocketAddr},
    time::{Duration, Instant, SystemTime},
};

use qsigd_qsig::q931::{Interface, Timeslot, Timeslots};

use super::{first, steps};
use crate::{
    media::{
        dsp::{g711::Law, jitter::Depth},
        playout::Playout,
        rtp::{Codec, Latching, Output, PayloadTypes, Remote, Session, Terms, is_rtcp, packet::Header},
    },
    span::{
        Alarm, Exchange, Fault,
        cesopsn::{Format, wire::Wire},
        hdlc,
    },
};

const MAX_STEPS: usize = 100;
const BLOCK: usize = 80;

/// The first octet chooses what is fed, and its settings.
pub fn media(input: &[u8]) {
    let (choice, input) = first(input);
    match choice & 3 {
        0 => framing(input),
        1 => pseudowire(input),
        _ => rtp(choice, input),
    }
}

/// Whatever came before, the decoder finds the next good frames.
fn framing(noise: &[u8]) {
    let (mut encoder, mut decoder, mut found) = (hdlc::Encoder::default(), hdlc::Decoder::default(), Vec::new());
    let is_sent = encoder.send(noise) && noise.len() >= 3;
    let line = noise.iter().copied().chain([0xff]).chain(std::iter::repeat_with(|| encoder.next_octet()));
    for octet in line.take(3 * noise.len() + 8) {
        decoder.receive(octet, |frame| found = frame.map(<[u8]>::to_vec).unwrap_or_default());
    }
    assert!(!is_sent || found == noise, "sent {noise:02x?}, found {found:02x?}");
}

/// Each step's letter is the milliseconds that pass before its packet.
fn pseudowire(input: &[u8]) {
    let channel: Timeslots = Interface::E1.b_channels().iter().take(1).collect();
    let (mut now, mut out) = (Instant::now(), Vec::new());
    let mut wire = Wire::new(now, Format::new(channel, Interface::E1.d_channel(), 8, Law::A.silence()), 0);
    wire.open = channel;
    for (pause, packet) in steps(input).take(MAX_STEPS) {
        now += Duration::from_millis(pause.into());
        wire.handle_packet(now, packet, &mut Nowhere);
        let sent = (0..1000).take_while(|_| wire.poll_packet(now, &mut out, &mut Nowhere)).count();
        assert!(sent < 1000 && wire.next_packet() < now + Duration::from_secs(1), "the peer upset our pace");
        out.clear();
    }
}

/// Each step's letter gives the blocks that the line takes before its packet, a longer pause, and the packet's source.
fn rtp(choice: u8, input: &[u8]) {
    let source = |host: u8| SocketAddr::from((Ipv4Addr::new(192, 0, 2, 1 + host), 4000));
    let is_data = choice & 4 != 0;
    let terms = Terms {
        remote: Some(Remote { rtp: source(0), rtcp: source(0) }),
        codec: if is_data { Codec::Clearmode } else { Codec::G711(Law::A) },
        payload: PayloadTypes::both(if is_data { 97 } else { 8 }),
        events: Some(PayloadTypes::both(101)),
        digits_by_signalling: false,
        packet: 160,
        send: true,
        receive: true,
        latching: if choice & 8 == 0 { Latching::Receive } else { Latching::Symmetric },
    };
    let (mut now, wall) = (Instant::now(), SystemTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000));
    let mut session = Session::new(now, Law::A, terms, fastrand::Rng::with_seed(1));
    let mut playout = Playout::new((!is_data).then_some(Law::A), Depth { min: 80, max: 1600 }, BLOCK);
    let check = |output: Output<'_>| {
        if let Output::Datagram(_, packet) = output {
            assert!(is_rtcp(packet) || Header::parse(packet).is_some_and(|(_, payload)| !payload.is_empty()));
        }
    };
    for (letter, packet) in steps(input).take(MAX_STEPS) {
        now += Duration::from_secs(if letter & 0x30 == 0x30 { 3 } else { 0 });
        for _ in 0..letter & 7 {
            let mut block = [0; BLOCK];
            now += Duration::from_millis(10);
            playout.pull(now, &mut block);
            session.handle_samples(now, &block, check);
        }
        let from = source(letter >> 7);
        _ = match is_rtcp(packet) {
            true => session.handle_rtcp(now, wall, from, packet),
            false => session.handle_rtp(now, from, packet, &mut playout),
        };
        if session.is_report_due(now) {
            session.report(now, wall, false, check);
        }
    }
    assert!(session.quality(&playout).received <= MAX_STEPS as u64);
    session.report(now, wall, true, check);
}

struct Nowhere;

impl Exchange for Nowhere {
    fn samples_in(&mut self, _: Timeslot, _: &[u8]) {}
    fn samples_out(&mut self, _: Timeslot, _: &mut [u8]) {}
    fn frame_in(&mut self, _: &[u8]) {}
    fn alarm(&mut self, _: Option<Alarm>) {}
    fn count(&mut self, _: Fault, _: u64) {}
}
