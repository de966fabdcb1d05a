//! `qsigd trace`, its routes and HEP, at a running gateway.

use std::net::UdpSocket;

use qsigd_sip::Message;
use serde_json::Value;

use crate::support::{Daemon, Lab, PATIENCE, Process, text, wait_for};

const FILE: &str = "gateway-1.toml";
const RESPONSE: &str = "6629fae49393a05397450978507c4ef1";
const SDES_KEY: &str = "PS1uQCVeeCFCanVmcjkpPywjNWhcYD0mXXtxaVBR";

/// A gateway between two sockets that play a phone and a carrier.
struct Site {
    gateway: Daemon,
    phone: UdpSocket,
    carrier: UdpSocket,
}

fn socket(lab: &Lab, host: u8) -> UdpSocket {
    let socket = UdpSocket::bind(lab.address(host)).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket
}

fn receive(socket: &UdpSocket) -> Vec<u8> {
    let mut buffer = [0; 4096];
    socket.recv(&mut buffer).map(|length| buffer[..length].to_vec()).unwrap()
}

fn trunk(lab: &Lab, name: &str, protocol: &str, host: u8) -> String {
    format!("[[trunk]]\nname = '{name}'\nprotocol = '{protocol}'\npeer = '{}'\n", lab.address(host))
}

impl Site {
    fn new(lab: &Lab, tables: &str) -> Self {
        let trunks = trunk(lab, "phone", "sip", 2) + &trunk(lab, "carrier", "sip-i", 3);
        let gateway = lab.daemon(1, &format!("{trunks}[[route]]\nprefix = ''\nto = 'carrier'\n{tables}"));
        Self { gateway, phone: socket(lab, 2), carrier: socket(lab, 3) }
    }

    /// An OPTIONS and its answer.
    fn probe(&self, number: u32) {
        let own = self.phone.local_addr().unwrap();
        let options = format!(
            "OPTIONS sip:gw SIP/2.0\r\nVia: SIP/2.0/UDP {own};branch=z9hG4bK{number}\r\nFrom: <sip:4001@gw>;tag=a\r\n\
             To: <sip:gw>\r\nCall-ID: {number}\r\nCSeq: 1 OPTIONS\r\n\r\n"
        );
        self.phone.send_to(options.as_bytes(), self.gateway.address).unwrap();
        assert!(receive(&self.phone).starts_with(b"SIP/2.0 200"));
    }

    /// A call with secrets and an escape sequence, which finds `number` busy. Its Call-ID is the number.
    fn call(&self, number: &str) {
        let (own, gateway) = (self.phone.local_addr().unwrap(), self.gateway.address);
        let sdp = format!(
            "v=0\r\no=- 1 1 IN IP4 127.0.0.2\r\ns=-\r\nc=IN IP4 127.0.0.2\r\nt=0 0\r\nm=audio 6000 RTP/SAVP 8\r\n\
             a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{SDES_KEY}\r\n"
        );
        let head = |method: &str, to: &str| {
            format!(
                "{method} sip:{number}@gw SIP/2.0\r\nVia: SIP/2.0/UDP {own};branch=z9hG4bK{number}\r\nFrom: <sip:4001@gw>;tag=a\r\n\
                 To: {to}\r\nCall-ID: {number}\r\nCSeq: 1 {method}\r\nContact: <sip:{own}>\r\nSubject: \x1b[2J\u{9b}\r\n"
            )
        };
        let invite = head("INVITE", &format!("<sip:{number}@gw>"))
            + &format!("Authorization: Digest username=\"a\", realm=\"b\", nonce=\"c\", response=\"{RESPONSE}\"\r\n")
            + &format!("Content-Type: application/sdp\r\nContent-Length: {}\r\n\r\n{sdp}", sdp.len());
        self.phone.send_to(invite.as_bytes(), gateway).unwrap();
        let expect = |socket: &UdpSocket, start: &str| {
            let is_it = |message: &Vec<u8>| message.starts_with(start.as_bytes()) && text(message).contains(number);
            std::iter::repeat_with(|| receive(socket)).find(is_it).unwrap()
        };
        let (offered, mut busy) = (expect(&self.carrier, "INVITE"), Vec::new());
        qsigd_sip::write_response(&mut busy, &Message::parse(&offered).unwrap(), gateway, 486, |_| {});
        self.carrier.send_to(&busy, gateway).unwrap();
        let refusal = expect(&self.phone, "SIP/2.0 486");
        let ack = head("ACK", Message::parse(&refusal).unwrap().header("To").unwrap()) + "\r\n";
        self.phone.send_to(ack.as_bytes(), gateway).unwrap();
    }
}

fn trace(lab: &Lab, args: &[&str]) -> Process {
    let process = lab.spawn(lab.command(env!("CARGO_BIN_EXE_qsigd")).args(["trace", "-c", FILE]).args(args));
    process.wait_for_output("tracing;");
    process
}

#[track_caller]
fn assert_masked(output: &str) {
    for secret in [RESPONSE, SDES_KEY] {
        assert!(!output.contains(secret) && !output.contains(&hex::encode(secret)), "{output}");
    }
    assert!(output.contains(&"0".repeat(SDES_KEY.len())), "{output}");
}

fn objects(output: &str) -> Vec<Value> {
    output.lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
}

#[test]
fn a_number_is_traced_in_every_form_and_its_call_recalled() {
    let lab = Lab::new();
    let site = Site::new(&lab, "");
    let mut traces = [&["--count", "4"][..], &["--decode"], &["--json"], &["-w", "call.pcapng"]]
        .map(|form| trace(&lab, &[&["--number", "555 0102"], form].concat()));
    assert_eq!(site.gateway.get("/api/v1/trace").0, 429);
    site.call("+12025550101");
    site.call("+12025550102");
    let in_file = || objects(&text(&lab.qsigd(&["decode", "--json", "call.pcapng"]).stdout));
    wait_for("the last message", || in_file().iter().filter(|it| it["label"] == "ACK").nth(1).map(drop));
    traces[1..3].iter().for_each(|trace| trace.wait_for_output("ACK sip:+12025550102@gw"));
    traces[1..].iter().for_each(|trace| trace.signal("INT"));
    let [ladder, decoded, json, _] = traces.each_mut().map(Process::finish);

    assert!(
        ladder.contains("phone --------------- INVITE ---------------->|") && ladder.contains("4 messages, 0 missing"),
        "{ladder}"
    );
    assert!(ladder.contains("|----------- INVITE + IAM ------------> carrier"), "{ladder}");
    assert!(decoded.contains("Called party number") && !decoded.contains("5550101"), "{decoded}");
    let call = objects(&json).last().unwrap()["call"].as_str().unwrap().to_owned();
    let recalled = text(&lab.qsigd(&["trace", "-c", FILE, "--call", &call, "--decode"]).stdout);
    for output in [&decoded, &json, &recalled] {
        assert_masked(output);
        assert!(output.contains("[2J") && !output.contains(['\x1b', '\u{9b}']), "{output}");
    }
    assert_masked(&lab.read("call.pcapng"));
    assert_masked(&site.gateway.get(&format!("/api/v1/calls/{call}/messages")).1);
    assert_eq!(site.gateway.get(&format!("/api/v1/calls/{call}")).0, 200, "the list of calls has the same id");
    let first = &in_file()[0];
    assert!(first["source"] == lab.address(2).to_string() && first["interface"] == "phone", "{first}");
    assert!(lab.qsigd(&["decode", "call.pcapng"]).status.success());
}

#[test]
fn mistakes_are_named_and_a_trace_ends_with_its_time_or_its_gateway() {
    let lab = Lab::new();
    let site = Site::new(&lab, "");
    let mistakes = [
        (["--trunk", "pbx"], "there are: phone, carrier"),
        (["--number", "12x"], "only digits"),
        (["--number", "+"], "no digits"),
        (["--call", "0-1-00000009"], "were not kept"),
        (["--call", "first"], "looks like"),
        (["--duration", "soon"], "30s"),
        (["--pcapng", "no/such/folder"], "cannot write"),
    ];
    for (args, why) in mistakes {
        let output = lab.qsigd(&[&["trace", "-c", FILE], &args[..]].concat());
        assert!(!output.status.success() && text(&output.stderr).contains(why), "{args:?}: {}", text(&output.stderr));
    }
    assert_eq!(site.gateway.get("/api/v1/trace?numbr=1").0, 400);
    assert!(trace(&lab, &["--trunk", "PHONE", "--duration", "10ms"]).finish().contains("0 messages"));
    let mut orphan = trace(&lab, &[]);
    drop(site);
    assert!(!orphan.wait().success() && orphan.output().contains("the gateway has ended the trace"));
}

#[test]
fn a_trace_has_the_last_messages_of_a_gateway_that_stops() {
    let lab = Lab::new();
    let mut site = Site::new(&lab, "");
    let mut trace = trace(&lab, &[]);
    (0..20).for_each(|number| site.probe(number));
    site.gateway.process.signal("INT");
    site.gateway.process.finish();
    assert!(!trace.wait().success() && trace.output().contains("40 messages, 0 missing"));
}

#[test]
fn output_that_is_closed_or_full_ends_a_trace_cleanly() {
    let lab = Lab::new();
    let site = Site::new(&lab, "");
    let qsigd = env!("CARGO_BIN_EXE_qsigd");

    // As `2>&1 | head` leaves it.
    let closed = std::io::pipe().unwrap().1;
    let status = lab.command(qsigd).args(["trace", "-c", FILE, "--json", "--duration", "10ms"]).stderr(closed).status();
    assert!(status.unwrap().success());

    let limited = format!("trap '' XFSZ; ulimit -f 3; exec \"$0\" trace -c {FILE} -w full.pcapng");
    let mut trace = lab.spawn(lab.command("sh").args(["-c", &limited, qsigd]));
    trace.wait_for_output("tracing;");
    (0..10).for_each(|number| site.probe(number));
    assert!(!trace.wait().success() && trace.output().contains("cannot write full.pcapng"));
    let decoded = lab.qsigd(&["decode", "full.pcapng"]);
    assert!(decoded.status.success() && text(&decoded.stdout).contains("OPTIONS"), "{}", text(&decoded.stdout));
}

#[test]
#[ignore = "needs libpri-dev and tshark"]
fn tshark_reads_a_trace_with_no_settings() {
    let lab = Lab::new();
    let line = |name: &str| format!("[[trunk]]\nname = 'pbx'\nprotocol = 'qsig'\nline = 'unix:{name}.sock'\n");
    let route = |prefix: &str, to: &str| format!("[[route]]\nprefix = '{prefix}'\nto = '{to}'\n");
    let trunks = line("near")
        + &trunk(&lab, "tunnel", "sip-q", 2).replace("peer = '", "peer = 'tcp://")
        + &trunk(&lab, "carrier", "sip-i", 3);
    let near = lab.daemon(1, &(trunks + &route("5", "tunnel") + &route("6", "carrier")));
    let _far = [(2, "sip-q"), (3, "sip-i")].map(|(host, protocol)| lab.daemon(host, &trunk(&lab, "near", protocol, 1)));
    let mut traces = [&["-w", "all.pcapng"][..], &["-w", "number.pcapng", "-n", "5002"]].map(|args| trace(&lab, args));
    for number in ["6002", "5002"] {
        lab.pbx("near.sock", &["--call", number, "--name", "Sales"]).wait();
        near.wait_for_metric("qsigd_link_up", &[], 0.0);
    }
    for file in ["all.pcapng", "number.pcapng"] {
        wait_for("the second call", || {
            text(&lab.qsigd(&["decode", file]).stdout).contains("INVITE sip:5002").then_some(())
        });
    }
    traces.iter().for_each(|trace| trace.signal("TERM"));
    traces.iter_mut().for_each(|trace| drop(trace.finish()));
    lab.spawn(lab.command("mergecap").args(["-w", "both.pcapng", "all.pcapng", "number.pcapng"])).finish();
    let fields = ["frame.protocols", "qsig.na.namePresentationAllowedSimple", "_ws.col.Info", "_ws.malformed"];
    let args = fields.iter().flat_map(|field| ["-e", field]);
    let shown = lab.spawn(lab.command("tshark").args(["-r", "both.pcapng", "-T", "fields"]).args(args)).finish();
    let has = |words: &[&str]| shown.lines().any(|line| words.iter().all(|word| line.contains(word)));
    assert!(has(&["lapd", "func=SABME"]) && has(&["lapd:q931", "Sales", "SETUP"]), "{shown}");
    assert!(has(&["exported_pdu:q931", "Sales", "SETUP"]) && has(&["sip", "q931", "Sales", "INVITE"]), "{shown}");
    assert!(has(&["sip", "isup", "IAM"]) && !shown.contains("Malformed"), "{shown}");
}

/// The chunks of a HEP packet, by type.
fn chunks(packet: &[u8]) -> std::collections::BTreeMap<usize, &[u8]> {
    let word = |octets: &[u8], at: usize| usize::from(u16::from_be_bytes([octets[at], octets[at + 1]]));
    assert_eq!((&packet[..4], word(packet, 4)), (&b"HEP3"[..], packet.len()));
    let chunks =
        std::iter::successors(Some(&packet[6..]), |rest| Some(&rest[word(rest, 4)..]).filter(|it| !it.is_empty()));
    chunks.map(|rest| (word(rest, 2), &rest[6..word(rest, 4)])).collect()
}

#[test]
fn hep_has_both_legs_under_the_callers_call_id() {
    let lab = Lab::new();
    let collector = socket(&lab, 9);
    let site =
        Site::new(&lab, &format!("[trace.hep]\ncollector = '{}'\ncapture_id = 2001\npassword = 'pw'", lab.address(9)));
    site.call("5002");
    let (mut payloads, mut call_ids) = (String::new(), std::collections::BTreeSet::new());
    while !payloads.contains("ACK sip:5002@gw") {
        let packet = receive(&collector);
        let chunks = chunks(&packet);
        assert_eq!([chunks[&12], chunks[&14], chunks[&17]], [&2001_u32.to_be_bytes()[..], b"pw", b"5002"]);
        call_ids.insert(Message::parse(chunks[&15]).unwrap().call_id().to_owned());
        payloads += &text(chunks[&15]);
    }
    assert_eq!(call_ids.len(), 2);
    assert_masked(&payloads);
    assert!(site.gateway.metric("qsigd_hep_messages_total", &[r#"result="sent""#]) >= 5.0);
}

#[test]
#[ignore = "needs sngrep"]
fn sngrep_takes_our_hep() {
    let lab = Lab::new();
    let site = Site::new(&lab, &format!("[trace.hep]\ncollector = '{}'\npassword = 'pw'", lab.address(9)));
    lab.write("sngreprc", "set eep.listen.pass pw\n");
    let listen = format!("udp:{}", lab.address(9));
    let _sngrep =
        lab.spawn(lab.command("sngrep").args(["-F", "-f", "sngreprc", "-N", "-L", &listen, "-O", "heard.pcap"]));
    let mut numbers = 5000..;
    let heard = wait_for("sngrep to write a whole call", || {
        site.call(&numbers.next().unwrap().to_string());
        let heard = objects(&text(&lab.qsigd(&["decode", "--json", "heard.pcap"]).stdout));
        let has = |label: &str| heard.iter().any(|message| message["label"] == label);
        ["INVITE", "INVITE + IAM", "486 Busy Here", "ACK"].into_iter().all(has).then_some(heard)
    });
    let invite = heard.iter().find(|message| message["label"] == "INVITE + IAM").unwrap();
    assert!(
        invite["source"] == lab.address(1).to_string() && invite["destination"] == lab.address(3).to_string(),
        "{invite}"
    );
}
