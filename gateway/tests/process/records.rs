//! Call records of a running gateway: at its stop, on a disk that refuses, and with real RTP.

use std::{
    net::UdpSocket,
    time::{Duration, Instant},
};

use serde_json::Value;

use crate::support::{Daemon, Lab, PATIENCE, text, wait_for};

const RECORDS: &str = "data-1/records/calls.jsonl";

/// SIP from host 2. Only 4xxx has a route, to the line `a.sock`.
fn configuration(lab: &Lab, records: &str) -> String {
    let sip = format!("[[trunk]]\nname = 'sip'\nprotocol = 'sip'\npeer = 'udp://{}'\n", lab.address(2));
    let line = "[[trunk]]\nname = 'a'\nprotocol = 'qsig'\nline = 'unix:a.sock'\n[[route]]\nprefix = '4'\nto = ['a']\n";
    format!("{sip}{line}[records]\n{records}")
}

fn records(lab: &Lab) -> Vec<Value> {
    lab.read(RECORDS).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

struct Caller(UdpSocket);

impl Caller {
    fn new(lab: &Lab, gateway: &Daemon) -> Self {
        let socket = UdpSocket::bind(lab.address(2)).unwrap();
        socket.connect(gateway.address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(socket)
    }

    /// Calls with RTP at its own address, and returns the final response.
    fn invite(&self, number: &str) -> String {
        let (own, id) = (self.0.local_addr().unwrap(), fastrand::u64(..));
        let sdp = format!(
            "v=0\r\no=- 1 1 IN IP4 {0}\r\ns=-\r\nc=IN IP4 {0}\r\nt=0 0\r\nm=audio {1} RTP/AVP 8\r\n",
            own.ip(),
            own.port()
        );
        let invite = format!(
            "INVITE sip:{number}@gw SIP/2.0\r\nVia: SIP/2.0/UDP {own};branch=z9hG4bK{id}\r\nFrom: <sip:1@x>;tag=a\r\n\
             To: <sip:{number}@gw>\r\nCall-ID: {id}\r\nCSeq: 1 INVITE\r\nContact: <sip:{own}>\r\n\
             Content-Type: application/sdp\r\nContent-Length: {}\r\n\r\n{sdp}",
            sdp.len()
        );
        self.0.send(invite.as_bytes()).unwrap();
        let mut buffer = [0; 4096];
        loop {
            let length = self.0.recv(&mut buffer).unwrap();
            let response = text(&buffer[..length]);
            if response.contains(&id.to_string()) && !response.starts_with("SIP/2.0 1") {
                return response;
            }
        }
    }

    fn misdial(&self, count: usize) {
        (0..count).for_each(|_| assert!(self.invite("555").starts_with("SIP/2.0 404")));
    }
}

#[test]
fn a_stop_writes_every_record_and_a_start_goes_on_from_there() {
    let lab = Lab::new();
    for round in 1..=2 {
        let mut gateway = lab.daemon(1, &configuration(&lab, ""));
        Caller::new(&lab, &gateway).misdial(20);
        gateway.process.signal("INT");
        gateway.process.finish();
        assert_eq!(records(&lab).len(), round * 20);
    }
}

#[test]
#[ignore = "needs prlimit"]
fn while_the_disk_refuses_records_wait_whole_and_those_past_the_queue_are_counted() {
    let lab = Lab::new();
    let file = lab.configure(1, &format!("{}\n[log]\nlevel = 'error'", configuration(&lab, "queue = 16")));
    // A write that crosses the limit is cut short, as on a full disk.
    let script = format!("trap '' XFSZ; echo $$ >pid; exec prlimit --fsize=5000: \"$0\" run -c {file}");
    let process = lab.spawn(lab.command("sh").args(["-c", &script, env!("CARGO_BIN_EXE_qsigd")]));
    let admin = lab.read(&file).split('"').nth(5).unwrap().parse().unwrap();
    let gateway = Daemon { process, address: lab.address(1), admin };
    wait_for("the admin port", || std::net::TcpStream::connect(admin).ok());
    let (caller, mut calls) = (Caller::new(&lab, &gateway), 0);
    while gateway.metric("qsigd_records_lost_total", &[]) == 0.0 || gateway.metric("qsigd_records_up", &[]) == 1.0 {
        caller.misdial(20);
        calls += 20;
    }
    gateway.process.wait_for_output("cannot write call records");
    wait_for("whole lines only", || lab.read(RECORDS).split('\n').next_back().unwrap().is_empty().then_some(()));

    let lifted = lab.command("prlimit").args(["--fsize=unlimited:", "--pid", lab.read("pid").trim()]).status();
    assert!(lifted.unwrap().success());
    let accounted =
        || ["written", "lost"].map(|what| gateway.metric(&format!("qsigd_records_{what}_total"), &[]) as usize);
    let [written, _] = wait_for("every call", || Some(accounted()).filter(|[written, lost]| written + lost == calls));
    assert!(written > 16 && records(&lab).len() == written, "{written}");
    gateway.wait_for_metric("qsigd_records_up", &[], 1.0);
}

#[test]
#[ignore = "needs libpri-dev"]
fn a_short_call_has_the_last_figures_of_its_voice() {
    let lab = Lab::new();
    let mut gateway = lab.daemon(1, &configuration(&lab, ""));
    let _pbx = lab.pbx("a.sock", &["--expect", "1"]);
    gateway.wait_for_metric("qsigd_link_up", &[], 1.0);
    let answer = Caller::new(&lab, &gateway).invite("4002");
    let after = |mark| answer.split(mark).nth(1).unwrap().split_whitespace().next().unwrap();
    let rtp = UdpSocket::bind(lab.address(2)).unwrap();
    rtp.connect(format!("{}:{}", after("c=IN IP4 "), after("m=audio "))).unwrap();
    rtp.set_read_timeout(Some(PATIENCE)).unwrap();
    let start = Instant::now();
    for sequence in (0..30_u16).filter(|sequence| !(10..13).contains(sequence)) {
        let header = [&[0x80, 8][..], &sequence.to_be_bytes(), &(u32::from(sequence) * 160).to_be_bytes(), &[1; 4]];
        std::thread::sleep((Duration::from_millis(20) * sequence.into()).saturating_sub(start.elapsed()));
        rtp.send(&[&header.concat()[..], &[0xd5; 160]].concat()).unwrap();
    }
    // Packets that the gateway sends from now on show that its media thread has had further turns.
    rtp.set_nonblocking(true).unwrap();
    while rtp.recv(&mut [0; 2048]).is_ok() {}
    rtp.set_nonblocking(false).unwrap();
    (0..10).for_each(|_| _ = rtp.recv(&mut [0; 2048]).unwrap());
    gateway.process.signal("INT");
    gateway.process.finish();
    let [record] = &records(&lab)[..] else { panic!("{}", lab.read(RECORDS)) };
    assert_eq!([&record["result"], &record["reason"]], ["answered", "the gateway is stopping"]);
    assert_eq!([&record["quality"]["packets_received"], &record["quality"]["packets_lost"]], [27, 3], "{record}");
}
