//! The media threads with real sockets. The jitter buffers are fixed and deep, so that a busy machine changes nothing.

use std::io::Read;
use std::net::{Ipv4Addr, UdpSocket};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use socket2::{Domain, SockAddr, Socket, Type};

use super::{contains, eventually, noise, silence, sines};
use crate::media::dsp::g711::Law;
use crate::media::dsp::jitter::Depth;
use crate::media::rtp::packet::Header;
use crate::media::rtp::{Codec, Latching, PayloadTypes, Remote, Terms};
use crate::media::{Change, Far, Line, Notice, Patch, Plan, PortPool, Stream, Threads};
use crate::metrics::{Metrics, sum_samples};
use crate::span::tests::timeslot;
use crate::span::voice::VoiceSocket;

const PATIENCE: Duration = Duration::from_secs(60);

struct Rig {
    directory: tempfile::TempDir,
    metrics: Metrics,
    threads: Threads,
    ports: PortPool,
    notices: (mpsc::Sender<Notice>, mpsc::Receiver<Notice>),
}

/// The PBX's end of a `.voice` socket.
struct Pbx {
    socket: Socket,
    heard: [Vec<u8>; 32],
}

/// The far end of a call's RTP.
struct Phone {
    socket: UdpSocket,
    terms: Terms,
    stream: Stream,
}

impl Rig {
    fn new() -> Rig {
        let (directory, metrics) = (tempfile::tempdir().unwrap(), Metrics::default());
        let (threads, ports) = (Threads::new(2, false, metrics.clone()), PortPool::new(&(16_384..=32_767), 46));
        Rig { directory, metrics, threads, ports, notices: mpsc::channel() }
    }

    fn line(&mut self, name: &str, law: Law) -> Line {
        let driver = VoiceSocket::new(&self.directory.path().join(name), false).unwrap();
        self.threads.add_line(name, law, Box::new(driver), |event| panic!("{event:?}")).unwrap()
    }

    fn pbx(&self, line: &str) -> Pbx {
        let socket = Socket::new(Domain::UNIX, Type::SEQPACKET, None).unwrap();
        socket.connect(&SockAddr::unix(self.directory.path().join(format!("{line}.voice"))).unwrap()).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Pbx { socket, heard: Default::default() }
    }

    fn plan(&self, far: Far) -> Plan {
        let (notices, depth) = (self.notices.0.clone(), Depth { min: 8000, max: 8000 });
        let notify = Box::new(move |notice| _ = notices.send(notice));
        Plan { call: "test".into(), trunk: "far".into(), far, is_data: false, depth, notify }
    }

    fn phone(&self, line: &Line, number: u8, adjust: impl FnOnce(&mut Plan)) -> Phone {
        let (socket, ports) =
            (UdpSocket::bind("127.0.0.1:0").unwrap(), self.ports.take(Ipv4Addr::LOCALHOST.into()).unwrap());
        socket.connect((Ipv4Addr::LOCALHOST, ports.number())).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let terms = Terms {
            remote: socket.local_addr().ok().map(|rtp| Remote { rtp, rtcp: rtp }),
            codec: Codec::G711(Law::A),
            payload: PayloadTypes::both(8),
            events: None,
            digits_by_signalling: true,
            packet: 160,
            send: true,
            receive: true,
            latching: Latching::Off,
        };
        let mut plan = self.plan(Far::Rtp(Arc::new(ports), terms));
        adjust(&mut plan);
        Phone { socket, terms, stream: line.open(timeslot(number), plan).unwrap() }
    }

    #[track_caller]
    fn wait_for(&self, name: &str, labels: &[&str], value: f64) {
        eventually(&format!("{name} was {value}"), || sum_samples(&self.metrics.render(), name, labels) == value);
    }

    fn notice(&self) -> Notice {
        let mut notices = std::iter::repeat_with(|| self.notices.1.recv_timeout(PATIENCE).unwrap());
        notices.find(|notice| !matches!(notice, Notice::Quality(_))).unwrap()
    }
}

impl Pbx {
    fn say(&self, timeslot: u8, codes: &[u8]) {
        codes.chunks(160).for_each(|codes| _ = self.socket.send(&[&[timeslot], codes].concat()).unwrap());
    }

    /// The first `length` samples on a timeslot after its first silence.
    fn hear(&mut self, timeslot: u8, law: Law, length: usize) -> Vec<u8> {
        let mut packet = [0; 200];
        for _ in 0..100_000 {
            if let Some(heard) = self.heard[usize::from(timeslot)].get(..length) {
                return heard.to_vec();
            }
            assert_eq!((&self.socket).read(&mut packet).unwrap(), 161);
            let heard = &mut self.heard[usize::from(packet[0])];
            let has_begun = !heard.is_empty();
            heard.extend(packet[1..161].iter().skip_while(|&&code| !has_begun && code == law.silence()));
        }
        panic!("timeslot {timeslot} stayed silent");
    }
}

impl Phone {
    fn say(&self, codes: &[u8]) {
        for (sequence, codes) in (0..).zip(codes.chunks(160)) {
            let header =
                Header { marker: false, payload_type: 8, sequence, timestamp: 160 * u32::from(sequence), ssrc: 1 };
            self.socket.send(&[&header.to_bytes(), codes].concat()).unwrap();
        }
    }

    fn packet(&self) -> Vec<u8> {
        let mut packet = [0; 300];
        let length = self.socket.recv(&mut packet).unwrap();
        packet[..length].to_vec()
    }

    /// The first `length` samples that are not silence.
    fn hear(&self, length: usize) -> Vec<u8> {
        let packets = std::iter::repeat_with(|| self.packet()).take(3000).filter(|packet| packet[1] & 0x7F == 8);
        packets.flat_map(|packet| packet[12..].to_vec()).filter(|&code| code != Law::A.silence()).take(length).collect()
    }
}

#[test]
fn thirty_calls_at_once_do_not_cross_and_give_everything_back() {
    let mut rig = Rig::new();
    let (line, mut pbx) = (rig.line("a", Law::A), rig.pbx("a"));
    let phones: Vec<_> =
        (1..32).filter(|&number| number != 16).map(|number| (number, rig.phone(&line, number, |_| {}))).collect();
    rig.wait_for("qsigd_media_streams", &[], 30.0);
    for (number, phone) in &phones {
        phone.say(&noise(u64::from(*number), 640));
        pbx.say(*number, &noise(100 + u64::from(*number), 640));
    }
    for (number, _) in &phones {
        assert_eq!(pbx.hear(*number, Law::A, 640), noise(u64::from(*number), 640), "to timeslot {number}");
    }
    for (number, phone) in &phones {
        assert_eq!(phone.hear(640), noise(100 + u64::from(*number), 640), "from timeslot {number}");
    }
    drop(phones);
    rig.wait_for("qsigd_media_streams", &[], 0.0);
    rig.wait_for("qsigd_rtp_packets_total", &[r#"direction="in""#], 120.0);
    rig.wait_for("qsigd_call_loss_ratio_count", &[r#"trunk="far""#], 30.0);
    assert_eq!(rig.ports.in_use(), 0);
}

#[test]
fn two_lines_on_two_threads_are_joined_and_only_sound_is_converted() {
    let mut rig = Rig::new();
    let (lines, mut pbxs) = ([rig.line("e1", Law::A), rig.line("t1", Law::Mu)], [rig.pbx("e1"), rig.pbx("t1")]);
    let mut streams = Vec::new();
    for (numbers, is_data) in [([17, 3], false), ([18, 4], true)] {
        for ((line, number), patch) in lines.iter().zip(numbers).zip(Patch::pair()) {
            streams.push(line.open(timeslot(number), Plan { is_data, ..rig.plan(Far::Line(patch)) }));
        }
    }
    rig.wait_for("qsigd_media_streams", &[], 4.0);
    let said = noise(1, 480);
    [(0, 17), (1, 3), (0, 18)].into_iter().for_each(|(pbx, number)| pbxs[pbx].say(number, &said));
    for (pbx, number, from, to) in [(1, 3, Law::A, Law::Mu), (0, 17, Law::Mu, Law::A), (1, 4, Law::Mu, Law::Mu)] {
        let mut expected = said.clone();
        from.convert(to, &mut expected);
        assert_eq!(pbxs[pbx].hear(number, to, 480), expected, "timeslot {number}");
    }
}

#[test]
fn a_call_outlives_its_voice_peer_and_bad_packets_are_counted() {
    let mut rig = Rig::new();
    let line = rig.line("a", Law::A);
    let phone = rig.phone(&line, 31, |_| {});
    assert_eq!(phone.packet()[12..], silence(20), "with nobody on the socket, silence is sent");

    let (first, second) = (rig.pbx("a"), rig.pbx("a"));
    for packet in [&[0, 1][..], &[32, 1], &[31; 3000], &[]] {
        first.socket.send(packet).unwrap();
    }
    rig.wait_for("qsigd_line_faults_total", &[r#"reason="packet_malformed""#], 4.0);
    second.say(31, &noise(2, 480));
    first.say(31, &noise(1, 480));
    assert_eq!(phone.hear(480), noise(1, 480));
    drop(first);
    assert_eq!(phone.hear(480), noise(2, 480));

    let stranger = UdpSocket::bind("127.0.0.1:0").unwrap();
    stranger
        .send_to(&phone.packet().into_iter().chain([0]).collect::<Vec<_>>(), phone.socket.peer_addr().unwrap())
        .unwrap();
    phone.socket.send(b"hello").unwrap();
    rig.wait_for("qsigd_rtp_drops_total", &[r#"reason="malformed""#], 1.0);
    rig.wait_for("qsigd_rtp_drops_total", &[], 2.0);

    drop(phone.stream);
    let mut packet = [0; 300];
    let is_goodbye =
        |_| phone.socket.recv(&mut packet).map(|length| contains(&packet[..length], &[0x81, 203, 0, 1])).unwrap();
    assert!((0..3000).any(is_goodbye));
}

#[test]
fn a_silent_peer_times_out_but_not_while_the_call_is_held() {
    let mut rig = Rig::new();
    let line = rig.line("a", Law::A);
    let (held, dead) = (rig.phone(&line, 1, |_| {}), rig.phone(&line, 2, |_| {}));
    held.stream.change(Change::Terms(Terms { send: false, ..held.terms }));
    held.stream.change(Change::Supervise(Duration::from_millis(10)));
    dead.stream.change(Change::Supervise(Duration::from_millis(200)));
    assert_eq!(rig.notice(), Notice::TimedOut);
    drop(dead);
    rig.wait_for("qsigd_media_streams", &[], 1.0);
    rig.wait_for("qsigd_media_events_total", &[r#"event="timeout""#], 1.0);
    held.stream.change(Change::Terms(held.terms));
    rig.wait_for("qsigd_media_events_total", &[r#"event="timeout""#], 2.0);
}

#[test]
fn a_panic_ends_one_stream_and_an_old_handle_cannot_end_a_new_one() {
    let mut rig = Rig::new();
    let (line, pbx) = (rig.line("a", Law::A), rig.pbx("a"));
    let notices = rig.notices.0.clone();
    let faulty = move |notice| match notice {
        Notice::Digit(..) => panic!("as planned"),
        _ => _ = notices.send(notice),
    };
    let _broken = rig.phone(&line, 1, |plan| plan.notify = Box::new(faulty));
    let (old, new) = (rig.phone(&line, 2, |_| {}), rig.phone(&line, 2, |_| {}));
    drop(old);
    new.packet();
    let key = [sines(&[(697.0, -10.0), (1209.0, -10.0)], 100), silence(100)].concat();
    pbx.say(1, &key);
    assert_eq!(rig.notice(), Notice::Failed);
    pbx.say(2, &key);
    assert!(matches!(rig.notice(), Notice::Digit(digit, _) if digit.to_char() == '1'));
}

#[test]
fn digits_are_taken_out_after_a_fax_has_called_but_not_after_one_has_answered() {
    let mut rig = Rig::new();
    let (line, pbx) = (rig.line("a", Law::A), rig.pbx("a"));
    let phone = rig.phone(&line, 1, |_| {});
    phone.packet();
    let key = sines(&[(697.0, -10.0), (1209.0, -10.0)], 100);
    pbx.say(1, &sines(&[(1100.0, -10.0)], 500));
    rig.wait_for("qsigd_media_events_total", &[r#"event="modem_tone""#], 1.0);
    pbx.say(1, &[key.clone(), silence(100), sines(&[(2100.0, -10.0)], 500)].concat());
    assert!(matches!(rig.notice(), Notice::Digit(..)));
    rig.wait_for("qsigd_media_events_total", &[r#"event="modem_tone""#], 2.0);
    pbx.say(1, &key);
    assert!((0..1000).any(|_| phone.packet()[12..] == key[640..]));
}

#[test]
fn ports_that_others_hold_are_passed_over_and_running_out_is_an_error() {
    let host = Ipv4Addr::new(127, 86, fastrand::u8(..), fastrand::u8(1..255));
    let (pool, _other) = (PortPool::new(&(19_999..=20_006), 0), UdpSocket::bind((host, 20_003)).unwrap());
    let mut held = vec![pool.take(host.into()).unwrap(), pool.take(host.into()).unwrap()];
    held.sort_by_key(|ports| ports.number());
    assert_eq!([held[0].number(), held[1].number()], [20_000, 20_004]);
    assert!(UdpSocket::bind((host, 20_005)).is_err());
    assert!(pool.take(host.into()).err().unwrap().to_string().contains("widen media.ports"));
    held.pop();
    assert_eq!((pool.in_use(), pool.take(host.into()).unwrap().number()), (1, 20_004));
}
