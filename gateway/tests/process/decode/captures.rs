//! pcap and pcapng files.

use super::*;

const UDP: u8 = 17;
const TCP: u8 = 6;
const RAW: u32 = 101;

fn info(content_type: &str, body: &[u8]) -> Vec<u8> {
    let head = format!(
        "INFO sip:a@b SIP/2.0\r\nVia: SIP/2.0/UDP a;branch=z9hG4bK1\r\nFrom: \"\x1b[2J\u{9b}\" <sip:a@a>;tag=1\r\nTo: <sip:b@b>\r\n\
         Call-ID: 1\r\nCSeq: 1 INFO\r\nContent-Type: {content_type}\r\nContent-Length: {}\r\n\r\n",
        body.len()
    );
    [head.as_bytes(), body].concat()
}

fn tunnelled() -> Vec<u8> {
    info("application/QSIG", &hex::decode(SETUP.replace(' ', "")).unwrap())
}

fn pcap(link: u32, packets: &[Vec<u8>]) -> Vec<u8> {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>();
    let packet = |data: &Vec<u8>| [words(&[86_400, 5, data.len() as u32, data.len() as u32]), data.clone()].concat();
    words(&[0xa1b2_c3d4, 0x0002_0004, 0, 0, 65_535, link]).into_iter().chain(packets.iter().flat_map(packet)).collect()
}

fn ipv4(protocol: u8, fragment: u16, payload: &[u8]) -> Vec<u8> {
    let (length, fragment) = ((20 + payload.len() as u16).to_be_bytes(), fragment.to_be_bytes());
    [&[0x45, 0][..], &length, &[0, 7], &fragment, &[64, protocol, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2], payload].concat()
}

fn udp(payload: &[u8]) -> Vec<u8> {
    [&[0, 1, 0, 2][..], &(8 + payload.len() as u16).to_be_bytes(), &[0, 0], payload].concat()
}

fn tcp(sequence: u32, flags: u8, payload: &[u8]) -> Vec<u8> {
    ipv4(TCP, 0, &[&[0, 1, 0, 2][..], &sequence.to_be_bytes(), &[0; 4], &[0x50, flags], &[0; 6], payload].concat())
}

/// Each message's label, or the error.
fn labels(file: impl AsRef<[u8]>) -> Vec<String> {
    let word = |object: &Value| object.get("error").unwrap_or(&object["label"]).as_str().unwrap().to_owned();
    objects(&[], file).1.iter().map(word).collect()
}

const LABEL: &str = "INFO + SETUP 2001 callingName";

#[test]
fn every_link_layer_reads_alike() {
    let packet = ipv4(UDP, 0, &udp(&tunnelled()));
    let (status, plain) = objects(&[], pcap(RAW, std::slice::from_ref(&packet)));
    let found = ["time", "source", "label", "message"].map(|key| &plain[0][key]);
    assert_eq!(
        (status, found),
        (0, ["1970-01-02T00:00:00.000005Z", "192.0.2.1:1", LABEL, "SETUP"].map(Value::from).each_ref())
    );
    let headers: [(u32, Vec<u8>); 4] = [
        (0, vec![2, 0, 0, 0]),
        (1, [&[0; 12][..], &[0x81, 0, 0, 5, 8, 0]].concat()),
        (113, [&[0; 14][..], &[8, 0]].concat()),
        (276, [&[8, 0][..], &[0; 18]].concat()),
    ];
    for (link, header) in headers {
        let rtp = [header.clone(), ipv4(UDP, 0, &udp(&[0x80; 172]))].concat();
        assert_eq!(objects(&[], pcap(link, &[[header, packet.clone(), vec![0; 4]].concat(), rtp])).1, plain, "{link}");
    }
    for flags in [&[][..], &["--json"]] {
        let printed = decode(flags, pcap(RAW, std::slice::from_ref(&packet))).1;
        assert!(printed.contains("[2J") && !printed.contains(['\x1b', '\u{9b}']), "{printed}");
    }
}

#[test]
fn fragments_are_joined_in_any_order() {
    let datagram = udp(&tunnelled());
    let (first, last) = datagram.split_at(64);
    assert_eq!(labels(pcap(RAW, &[ipv4(UDP, 8, last), ipv4(UDP, 0x2000, first)])), [LABEL]);
    let ipv6 = |fragment: u8, payload: &[u8]| {
        let length = (8 + payload.len() as u16).to_be_bytes();
        [&[0x60, 0, 0, 0][..], &length, &[44, 64], &[1; 32], &[UDP, 0, 0, fragment, 0, 0, 0, 9], payload].concat()
    };
    assert_eq!(labels(pcap(RAW, &[ipv6(1, first), ipv6(64, last)])), [LABEL]);
    assert_eq!(labels(pcap(RAW, &[ipv6(1, first)])), ["a SIP message lacks some of its IP fragments"]);
}

#[test]
fn tcp_is_put_in_order_and_its_gaps_are_reported() {
    let (message, start) = (tunnelled(), u32::MAX - 100);
    let stream = [&message[..], b"\r\n\r\n", &message, &message].concat();
    let piece = |from: usize, to: usize| tcp(start.wrapping_add(from as u32), 0x10, &stream[from..to]);
    let (syn, third) = (tcp(start - 1, 0x02, b""), stream.len() - message.len());
    let shuffled = [syn.clone(), piece(0, 3), piece(300, stream.len()), piece(3, 200), piece(3, 200), piece(150, 300)];
    assert_eq!(labels(pcap(RAW, &shuffled)), [LABEL; 3]);
    let holed = [piece(0, 300), piece(400, third), piece(third, stream.len())];
    assert_eq!(labels(pcap(RAW, &holed)), [LABEL, "the capture lacks part of this TCP stream", LABEL]);
    assert_eq!(labels(pcap(RAW, &[syn, piece(0, 100)])), ["the TCP stream ends inside a SIP message"]);
}

#[test]
fn what_cannot_be_read_is_named() {
    let packet = ipv4(UDP, 0, &udp(&tunnelled()));
    let whole = pcap(RAW, &[packet.clone(), packet.clone()]);
    let cut = labels(&whole[..whole.len() - 1]);
    assert!(cut[0] == LABEL && cut[1].contains("cut short"), "{cut:?}");
    assert!(labels(pcap(RAW, &[packet[..96].to_vec()]))[0].contains("only the start"));
    assert!(matches!(&labels(pcap(105, &[packet.clone(), packet]))[..], [once] if once.contains("link type 105")));
    let lab = Lab::new();
    lab.write("web.pcap", pcap(RAW, &[tcp(0, 0x02, b""), tcp(1, 0x10, b"GET / HTTP/1.1\r\n\r\n")]));
    assert!(text(&lab.qsigd(&["decode", "web.pcap"]).stderr).contains("none of the 2 packets"));
}

#[test]
#[ignore = "needs tshark"]
fn wiresharks_own_files_are_read() {
    let lab = Lab::new();
    let (sip, isup) = (tunnelled(), info("application/ISUP;version=itu-t92+", b"\x0c\x02\x00\x02\x80\x90"));
    let frame = b"\x00\x01\x00\x00\x08\x02\x00\x01\x5a";
    let cases: [(&[&str], &[u8], &str); 7] = [
        (&["-u", "5060,5060"], &sip, LABEL),
        (&["-F", "pcap", "-T", "5060,5060"], &isup, "INFO + REL"),
        (&["-F", "nsecpcap", "-6", "2001:db8::1,2001:db8::2", "-u", "7,9"], &isup, "INFO + REL"),
        (&["-l", "101", "-T", "5060,5060"], &sip, LABEL),
        (&["-P", "sip"], &sip, LABEL),
        (&["-l", "203"], frame, "RELEASE COMPLETE"),
        (&["-P", "q931"], &frame[4..], "RELEASE COMPLETE"),
    ];
    for (flags, octets, label) in cases {
        let dump: String = octets.iter().map(|octet| format!(" {octet:02x}")).collect();
        lab.write("dump.txt", format!("0000{dump}\n0000{dump}\n"));
        lab.spawn(lab.command("text2pcap").args(flags).args(["dump.txt", "dump.pcap"])).finish();
        assert_eq!(labels(std::fs::read(lab.path("dump.pcap")).unwrap()), [label; 2], "{flags:?}");
    }
}
