//! Reading, framing and writing messages. The odd but legal ones follow the kinds in RFC 4475 3.1.1.

use std::net::SocketAddr;

use qsigd_sip::*;

use crate::net::{check_with_rsip, nothing, replace};
use crate::{options_with, parse};

#[test]
fn white_space_folding_case_and_compact_names() {
    let bytes = b"\r\nOPTIONS sip:b@two.test sip/2.0\r\nV\t: SIP / 2.0\r\n\t/ TCP  one.test : 5070 ;\r\n BRANCH = abc ,\r\n \
        SIP/2.0/UDP zero.test\r\nF:\r\n \"A \\\"\\\\\" <sip:a@one.test> ;\r\n tag = 1\r\ntO : sip:b@two.test ; tag= 2\r\n\
        I: call\r\ncseq: 007\r\n OPTIONS\r\nmax-forwards: 009\r\nX-Empty:\r\nk: a,,\r\n b\r\nSupported: c\r\nl:0\r\n\r\n";
    let message = parse(bytes);
    assert_eq!((message.branch(), message.from_tag(), message.to_tag()), ("abc", Some("1"), Some("2")));
    assert_eq!((message.call_id(), message.cseq(), message.max_forwards()), ("call", 7, Some(9)));
    assert_eq!((message.via().transport(), message.via().port()), ("TCP", Some(5070)));
    assert_eq!(message.vias().map(|via| via.host()).collect::<Vec<_>>(), ["one.test", "zero.test"]);
    assert_eq!(message.from().display_name().unwrap(), "A \"\\");
    assert_eq!(message.list("supported").collect::<Vec<_>>(), ["a", "b", "c"]);
    assert_eq!((message.header("x-empty"), peek_call_id(bytes)), (Some(""), Some(&b"call"[..])));
}

#[test]
fn a_method_is_any_token_and_has_no_escapes() {
    for name in ["x-.!*_+`'~", "OPTI%4FNS", "options"] {
        let bytes = replace(&options_with(&[]), "OPTIONS", name);
        assert_eq!((parse(&bytes).method(), parse(&bytes).method_name()), (Method::Other, name));
    }
}

#[test]
fn display_names_in_every_form() {
    let cases: [(&[u8], Option<&str>); 7] = [
        (b"Ann<sip:a@x>", Some("Ann")),
        (b"Ann  B. <sip:a@x>", Some("Ann  B.")),
        (b"\"<sip:e@y>;tag=9, \" <sip:a@x>", Some("<sip:e@y>;tag=9, ")),
        ("\"Zoë\" <sip:a@x>".as_bytes(), Some("Zoë")),
        (b"\"Zo\xEB\" <sip:a@x>", Some("Zoë")),
        (b"\"one\r\n  two\" <sip:a@x>", Some("one two")),
        (b"\"\" <sip:a@x>", None),
    ];
    for (value, name) in cases {
        let value = [value, b";x=\"<\xFF>\";tag=1"].concat();
        let address = NameAddr::parse(&value).unwrap();
        assert_eq!(address.display_name().as_deref(), name);
        assert_eq!((address.uri_text(), address.params().get("tag")), ("sip:a@x", Some("1")));
    }
}

#[test]
fn uris() {
    let cases = [
        ("sip:x.test", None, None, "x.test", None),
        ("SIPS:a:secret@x.test:5061;lr?h=v", Some("a"), None, "x.test", Some(5061)),
        ("sip:a%40b%00;c=d?e@x.test", Some("a@b\0;c=d?e"), None, "x.test", None),
        (
            "sip:+44-1632.(96);npdi@[2001:db8::1]:5070",
            Some("+44-1632.(96);npdi"),
            Some("+44163296"),
            "[2001:db8::1]",
            Some(5070),
        ),
        ("sip:%2B1*%23@x.test", Some("+1*#"), Some("+1*#"), "x.test", None),
        ("tel:112;phone-context=+44", Some("112;phone-context=+44"), Some("112"), "", None),
    ];
    for (text, user, number, host, port) in cases {
        let uri = Uri::parse(text).unwrap();
        assert_eq!(
            (uri.user().as_deref(), uri.number().as_deref(), uri.host(), uri.port()),
            (user, number, host, port)
        );
        assert!(!format!("{uri:?}").contains("secret"));
    }
    let uri = Uri::parse("sip:1;verstat=No@[::1];USER=phone;lr").unwrap();
    assert_eq!(
        (uri.user_params().get("verstat"), uri.params().get("user"), uri.params().get("lr")),
        (Some("No"), Some("phone"), Some(""))
    );
    assert_eq!(uri.ip(), "::1".parse().ok());
    for bad in ["", "sip:", "tel:", "sip:a@", "sip:x:99999", "sip:[::1", "sip:[x]", "sip:a b@x", "http://x", "sip:x/y"]
    {
        assert!(Uri::parse(bad).is_none(), "{bad}");
    }
}

#[test]
fn long_values_many_vias_and_unknown_transports() {
    let (tag, vias) = ("t".repeat(900), "Via: SIP/2.0/WARP a.test\r\n".repeat(99) + "v: SIP/2.0/SCTP z.test");
    let bytes = options_with(&[&format!("From: sip:a@x;tag={tag}"), &vias]);
    let message = parse(&bytes);
    assert_eq!((message.from_tag(), message.branch(), message.via().transport()), (Some(&*tag), "", "WARP"));
    assert_eq!((message.vias().count(), message.vias().last().unwrap().host()), (100, "z.test"));
}

#[test]
fn the_body_ends_where_its_length_says_or_with_the_datagram() {
    let with = |changes: &[&str]| [options_with(changes), b"a\0c\r\nINVITE".to_vec()].concat();
    assert_eq!(parse(&with(&["l: 3"])).body(), b"a\0c");
    assert_eq!(parse(&with(&[])).body(), b"a\0c\r\nINVITE");
    assert_eq!(parse(&replace(&with(&["l: 1"]), "\r\n", "\n")).body(), b"a");
}

#[test]
fn any_reason_phrase_or_none() {
    for (line, reason) in [("SIP/2.0 183", ""), ("SIP/2.0 183 ", ""), ("SIP/2.0 183 = ждите ", "= ждите")] {
        let bytes = replace(&options_with(&[]), "OPTIONS sip:b@two.test SIP/2.0", line);
        assert_eq!((parse(&bytes).status(), parse(&bytes).reason()), (Some(183), reason));
    }
}

#[test]
fn malformed_requests_name_their_fault_and_are_answered() {
    use ParseError::*;
    let plain = options_with(&[]);
    let cases = [
        (options_with(&["Call-ID"]), Missing("Call-ID")),
        (options_with(&["Call-ID: a b"]), Malformed("Call-ID")),
        (options_with(&["t: <sip:c@x>"]), Repeated("To")),
        (options_with(&["To: \"open <sip:b@x>"]), Malformed("To")),
        (options_with(&["From: <sip:a@x"]), Malformed("From")),
        (options_with(&["CSeq: 4294967296 OPTIONS"]), Malformed("CSeq")),
        (options_with(&["CSeq: 1 INVITE"]), MethodMismatch),
        (options_with(&["l: -1"]), Malformed("Content-Length")),
        (options_with(&["l: 0", "Content-Length: 0"]), Repeated("Content-Length")),
        (options_with(&["l: 1"]), Truncated),
        (options_with(&["no name: x"]), HeaderLine),
        (options_with(&["X: y"; MAX_HEADERS]), TooManyHeaders),
        ([plain.clone(), vec![b'x'; MAX_MESSAGE_SIZE]].concat(), TooLarge),
        (plain[..plain.len() - 2].to_vec(), Unterminated),
        (replace(&plain, "test SIP/2.0", "test SIP/3.0"), Version),
        (replace(&plain, "OPTIONS sip:b@two.test", "OPTIONS <sip:b@two.test>"), StartLine),
        (replace(&plain, "OPTIONS sip:b@two.test", "OPTIONS sip:b@two.test; lr"), StartLine),
    ];
    let source: SocketAddr = "192.0.2.1:9".parse().unwrap();
    for (bytes, error) in cases {
        assert_eq!(Message::parse(&bytes).unwrap_err(), error);
        let mut out = Vec::new();
        assert_eq!(write_rejection(&mut out, &bytes, source, error), "192.0.2.1:5070".parse().ok());
        let response = String::from_utf8(out).unwrap();
        assert!(response.starts_with(&format!("SIP/2.0 {} ", error.status())), "{response}");
        assert!(response.contains("branch=z9hG4bK1\r\n") && response.contains(&error.to_string()), "{response}");
    }
}

#[test]
fn responses_acks_and_noise_are_never_answered() {
    let broken = options_with(&["Call-ID"]);
    let response = replace(&broken, "OPTIONS sip:b@two.test SIP/2.0", "SIP/2.0 200 OK");
    let big_status = replace(&options_with(&[]), "OPTIONS sip:b@two.test SIP/2.0", "SIP/2.0 4294967496 OK");
    for bytes in
        [response, big_status, replace(&broken, "OPTIONS", "ACK"), options_with(&["Via"]), vec![0; 4], vec![0xFF; 9]]
    {
        let (error, mut out) = (Message::parse(&bytes).unwrap_err(), Vec::new());
        assert_eq!((write_rejection(&mut out, &bytes, crate::net::SOURCE, error), out.len()), (None, 0));
    }
}

#[test]
fn the_top_via_of_a_response_says_where_the_request_came_from() {
    let cases = [
        ("192.0.2.1:5070;branch=b", "192.0.2.1:9", "192.0.2.1:5070;branch=b", 5070),
        ("192.0.2.1;branch=b", "[::ffff:192.0.2.1]:9", "192.0.2.1;branch=b", 5060),
        ("pc.test;received=10.0.0.1;branch=b", "192.0.2.1:9", "pc.test;branch=b;received=192.0.2.1", 5060),
        ("[::1];rport;branch=b,SIP/2.0/UDP x", "[::1]:9", "[::1];branch=b;received=::1;rport=9,SIP/2.0/UDP x", 9),
    ];
    for (sent, source, echoed, port) in cases {
        let (bytes, source) = (options_with(&[&format!("Via: SIP/2.0/UDP {sent}")]), source.parse().unwrap());
        let mut out = Vec::new();
        write_response(&mut out, &parse(&bytes), source, 403, nothing);
        assert_eq!(parse(&out).header("Via"), Some(&*format!("SIP/2.0/UDP {echoed}")));
        assert_eq!(parse(&bytes).via().response_address(source).port(), port);
        assert!(parse(&out).to_tag().is_some());
    }
}

#[test]
fn outside_text_stays_in_its_field() {
    let (name, mut out) = ("<script>\"\\\r\nX-Evil: 1\0", Vec::new());
    write_response(&mut out, &parse(&options_with(&[])), crate::net::SOURCE, 200, |writer| {
        writer.body("text/plain", b"replaced").body("text/plain\r\nX-Evil: 2", b"hello");
        writer.header("Contact", (Quoted(name), " <sip:", Escaped(name), "@x>")).header("Subject", name);
    });
    check_with_rsip(&out);
    let message = parse(&out);
    let contact = message.contact().unwrap();
    assert_eq!((message.header("X-Evil"), message.body()), (None, &b"hello"[..]));
    assert_eq!(contact.display_name().unwrap(), "<script>\"\\  X-Evil: 1 ");
    assert_eq!(contact.uri().unwrap().user().unwrap(), name);
}

#[test]
fn the_q850_reason_is_found_among_others() {
    let bytes = options_with(&["Reason: SIP;cause=200;text=\"a, b\", q.850 ; cause = 17"]);
    assert_eq!(parse(&bytes).q850_cause(), Some(17));
    assert_eq!(parse(&options_with(&["Reason: Q.850;cause=300"])).q850_cause(), None);
}

#[test]
fn a_stream_has_keep_alives_and_limits() {
    let mut framer = Framer::default();
    assert_eq!(framer.frame(b"\r"), Ok(None));
    assert_eq!(framer.frame(b"\r\n"), Ok(Some(Frame::Padding(2))));
    assert_eq!(framer.frame(b"\r\nOPT"), Ok(Some(Frame::Ping(2))));
    let frame = |bytes: &[u8]| Framer::default().frame(bytes);
    assert_eq!(frame(&options_with(&[])), Ok(Some(Frame::Message(options_with(&[]).len()))));
    assert_eq!(frame(&options_with(&["c: a/b"])), Err(ParseError::Missing("Content-Length")));
    assert_eq!(frame(&options_with(&["l: 1", "l: 2"])), Err(ParseError::Repeated("Content-Length")));
    assert_eq!(frame(&options_with(&["l: 18446744073709551615"])), Err(ParseError::TooLarge));
    assert_eq!(frame(&[b'x'; MAX_MESSAGE_SIZE + 1]), Err(ParseError::TooLarge));
}

#[test]
fn a_parameter_left_open_cannot_swallow_the_ones_that_a_response_adds() {
    for (name, value) in [("Via", "SIP/2.0/UDP 192.0.2.9"), ("To", "<sip:b@two.test>"), ("From", "<sip:a@one.test>")] {
        let with = |parameter| options_with(&[&format!("{name}: {value};x={parameter}")]);
        for open in ["\"", "\"a\\\"", "<a", "\"a\"<"] {
            assert_eq!(Message::parse(&with(open)).unwrap_err(), ParseError::Malformed(name), "{open}");
        }
        for closed in ["\"<\"", "<\">", "a>"] {
            parse(&with(closed));
        }
    }
}
