//! Media, bearers and privacy where a tunnel meets other protocols.

use bytes::Bytes;
use qsigd_qsig::q931::Presentation;
use qsigd_sip::{Method, Part, sdp::Sdp};

use super::*;
use crate::call::{Dtmf, Signal};

fn sdp(port: u16, formats: &str) -> Bytes {
    let head = format!("v=0\r\no=- 1 {port} IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n");
    format!("{head}m=audio {port} RTP/AVP {formats}\r\n").into()
}

fn say_setup(setup: Setup) -> Act {
    Act::Say(Event::Setup(Box::new(setup)))
}

fn offer(port: u16) -> Act {
    Act::Say(Event::Media(Media::Offer(sdp(port, "8"))))
}

/// What a node's terminals have heard of media, answer and clearing. SDP is given by its port.
fn heard(net: &mut Network, node: &str) -> Vec<String> {
    let port = |sdp: &[u8]| Sdp::parse(sdp).unwrap().media().next().unwrap().port();
    let describe = |event| match event {
        Event::Media(Media::Offer(sdp)) => Some(format!("offer {}", port(&sdp))),
        Event::Media(Media::Answer(sdp)) => Some(format!("answer {}", port(&sdp))),
        Event::Media(Media::Refused(status)) => Some(format!("refused {status}")),
        Event::Connect(_) => Some("connect".into()),
        Event::Release(release) => Some(format!("release {}", release.cause.value.code())),
        _ => None,
    };
    net.phones(node).heard().into_iter().filter_map(describe).collect()
}

/// Sends the peer's INVITE, and the ACK of its 200. Gives what the gateway sends after that.
fn after_ack(net: &mut Network, setup: &[u8], answer: &[u8]) -> Vec<String> {
    net.send_sip(PEER, "gw", request("INVITE", 1, "", "application/qsig", setup));
    let ok = net.outside.remove(0).1;
    let tag = format!(";tag={}", Message::parse(&ok).unwrap().to_tag().unwrap());
    net.send_sip(PEER, "gw", request("ACK", 1, &tag, "application/sdp", answer));
    net.take_outside()
}

#[test]
fn either_end_can_make_a_new_offer() {
    for keys in ["", "tunnel_flow = 'cisco'"] {
        let mut net = sites("sip", keys);
        let later = [Act::Pause(4 * SECOND), offer(5002)];
        net.phones("right").answer_with(move |setup| [terminal::answer(setup, SECOND), later.to_vec()].concat());
        let setup = Setup { offer: Some(sdp(4000, "8")), ..alice() };
        net.phones("left").place(vec![say_setup(setup), Act::Await("connect"), Act::Pause(SECOND), offer(4002)]);
        net.run_for(10 * SECOND);
        assert_eq!(heard(&mut net, "left"), ["answer 9", "connect", "answer 9", "offer 5002"], "{keys}");
        assert_eq!(heard(&mut net, "right"), ["offer 4002", "answer 9"], "{keys}");
    }
}

#[test]
fn an_offer_that_follows_the_answer_at_once_gets_a_reply() {
    let mut net = Network::new(|plan| {
        plan.node("a", "").node("b", "").join("sip-q", ("a", ""), ("b", ""));
        plan.route("a", "", "b").route("b", "", "terminal");
    });
    let connect = Act::Say(Event::Connect(Signal::default()));
    net.phones("b").answer_with(move |_| vec![connect.clone(), offer(5002), Act::Pause(SECOND), offer(5002)]);
    net.phones("a").place(terminal::call(alice(), 2 * SECOND));
    net.assert_drained();
    assert_eq!(heard(&mut net, "b"), ["refused 491", "answer 9", "release 16"]);
}

#[test]
fn the_trunk_that_takes_the_call_gives_the_media() {
    for (keys, late) in ["", "tunnel_flow = 'cisco'"].into_iter().flat_map(|keys| [(keys, false), (keys, true)]) {
        let mut net = Network::new(|plan| {
            plan.node("left", "").node("a", "").node("b", "").node("pbx", "").node("right", "");
            plan.join("sip", ("left", ""), ("a", "")).join("sip-q", ("a", keys), ("b", keys));
            plan.join_line(("b", ""), ("pbx", "")).join("sip", ("b", ""), ("right", ""));
            plan.route("left", "", "a").route("a", "", "b").route("right", "", "terminal");
            plan.add("b", "[[route]]\nprefix = ''\nto = ['pbx', 'right']");
        });
        net.set_line("b", "pbx", false);
        net.phones("left").place(vec![say_setup(Setup { offer: (!late).then(|| sdp(4000, "8")), ..alice() })]);
        net.run_for(5 * SECOND);
        let (left, right): (_, &[&str]) = if late { ("offer 9", &["answer 9"]) } else { ("answer 9", &[]) };
        assert_eq!(heard(&mut net, "left"), [left, "connect"], "{keys} {late}");
        assert_eq!(heard(&mut net, "right"), right, "{keys} {late}");
    }
}

#[test]
fn an_offer_that_meets_the_first_exchange_goes_after_it() {
    let mut net = facing_a_peer("");
    net.phones("gw").answer_with(|_| Vec::new());
    let sent = after_ack(&mut net, SETUP, b"v=0\r\no=- 1 1 IN IP4 127.0.9.1\r\ns=-\r\nt=0 0\r\n");
    assert!(matches!(&sent[..], [only] if only.starts_with("INVITE") && only.contains("m=audio 9 ")), "{sent:?}");
}

#[test]
fn our_offer_goes_again_after_a_500_only_if_that_says_when() {
    for retry_after in [Some(2), None] {
        let mut net = facing_a_peer("");
        net.phones("gw").answer_with(|_| Vec::new());
        let body = [
            b"--b\nContent-Type: application/qsig\n\n",
            SETUP,
            b"\n--b\nContent-Type: application/sdp\n\n",
            &terminal::SDP,
            b"\n--b--\n",
        ];
        net.send_sip(PEER, "gw", request("INVITE", 1, "", "multipart/mixed;boundary=b", &body.concat()));
        let tag = format!(";tag={}", Message::parse(&net.outside.remove(0).1).unwrap().to_tag().unwrap());
        net.send_sip(PEER, "gw", request("ACK", 1, &tag, "text/plain", b""));
        let (reoffer, mut refusal) = (net.outside.remove(0).1, Vec::new());
        qsigd_sip::write_response(&mut refusal, &Message::parse(&reoffer).unwrap(), PEER, 500, |writer| {
            if let Some(seconds) = retry_after {
                writer.header("Retry-After", seconds);
            }
        });
        net.send_sip(PEER, "gw", refusal);
        net.run_for(3 * SECOND);
        assert_eq!(net.take_outside().iter().any(|sent| sent.starts_with("INVITE")), retry_after.is_some());
        assert_eq!(heard(&mut net, "gw") == ["release 88"], retry_after.is_none());
        net.assert_drained();
    }
}

/// A request of the peer's, in the dialog that our `invite` began.
fn from_callee(invite: &Message<'_>, tag: &str, method: Method, cseq: u32, part: Part<'_>) -> Vec<u8> {
    let mut out = Vec::new();
    qsigd_sip::write_request(&mut out, method, invite.contact().unwrap().uri_text(), |writer| {
        writer.header("Via", format_args!("SIP/2.0/UDP {PEER};branch=z9hG4bK{cseq}"));
        writer.header("From", (invite.header("To"), ";tag=", tag)).header("To", invite.header("From"));
        writer.header("Call-ID", invite.call_id()).header("CSeq", format_args!("{cseq} {method}"));
        writer.header("Contact", format_args!("<sip:{PEER}>")).parts(&[part]);
    });
    out
}

#[test]
fn a_sip_caller_is_not_answered_before_there_is_media() {
    let qsig = |octets| Part::new("application/qsig", octets);
    for (late, next) in [false, true].into_iter().flat_map(|late| ["offer", "clearing", "nothing"].map(|it| (late, it)))
    {
        let mut net = Network::new(|plan| {
            plan.node("left", "").node("gw", "").join("sip", ("left", ""), ("gw", ""));
            plan.add("gw", &format!("[[trunk]]\nname = 'peer'\nprotocol = 'sip-q'\npeer = '{PEER}'"));
            plan.route("left", "", "gw").route("gw", "", "peer");
        });
        net.phones("left").place(vec![say_setup(Setup { offer: (!late).then(|| sdp(4000, "8")), ..alice() })]);
        net.run_for(SECOND / 10);
        let invite = net.outside.remove(0).1;
        let invite = Message::parse(&invite).unwrap();
        let (mut ok, refusal) = (Vec::new(), sdp(0, "8"));
        qsigd_sip::write_response(&mut ok, &invite, PEER, 200, |writer| {
            let proceeding = qsig(b"\x08\x02\x80\x01\x02\x18\x03\xa9\x83\x81");
            writer.header("Contact", format_args!("<sip:{PEER}>"));
            writer.parts(&[Part::new("application/sdp", &refusal), proceeding]);
        });
        let tag = Message::parse(&ok).unwrap().to_tag().unwrap().to_owned();
        net.send_sip(PEER, "gw", ok);
        let offer = sdp(5000, "8");
        let send = |net: &mut Network, method, cseq, part| {
            net.send_sip(PEER, "gw", from_callee(&invite, &tag, method, cseq, part));
        };
        send(&mut net, Method::Info, 1, qsig(b"\x08\x02\x80\x01\x07"));
        net.run_for(SECOND);
        assert_eq!(heard(&mut net, "left"), [""; 0], "{late}");

        let expected: &[&str] = match next {
            "offer" => {
                send(&mut net, Method::Invite, 2, Part::new("application/sdp", &offer));
                &[if late { "offer 5000" } else { "answer 5000" }, "connect"]
            }
            "clearing" => {
                send(&mut net, Method::Info, 2, qsig(b"\x08\x02\x80\x01\x45\x08\x02\x81\x91"));
                &["release 17"]
            }
            _ => &["release 88"],
        };
        net.run_for(8 * SECOND);
        assert_eq!(heard(&mut net, "left"), expected, "{late} {next}");
        net.assert_drained();
    }
}

#[test]
fn keys_in_info_cross_both_ways() {
    let key = |key| Event::Media(Media::Dtmf(Dtmf { key, duration: Duration::from_millis(120) }));
    for keys in DIALECTS {
        let mut net = sites("sip", &format!("dtmf = 'info'\n{keys}"));
        let press = |keys: &str| keys.chars().map(|it| Act::Say(key(it))).collect::<Vec<_>>();
        let back = [vec![Act::Pause(SECOND)], press("*0")].concat();
        net.phones("right").answer_with(move |setup| [terminal::answer(setup, SECOND), back.clone()].concat());
        let mut script = terminal::call(alice(), 5 * SECOND);
        script.splice(2..2, press("155#"));
        net.phones("left").place(script);
        net.assert_drained();
        for (end, pressed) in [("right", "155#"), ("left", "*0")] {
            let got = net.phones(end).heard().into_iter().filter_map(|event| match event {
                Event::Media(Media::Dtmf(Dtmf { key, duration })) => Some((key, duration.as_millis())),
                _ => None,
            });
            assert_eq!(got.collect::<Vec<_>>(), pressed.chars().map(|key| (key, 120)).collect::<Vec<_>>(), "{keys}");
        }
    }
}

#[test]
fn a_connection_needs_no_sdp() {
    let mut net = facing_a_peer("");
    after_ack(&mut net, b"\x08\x02\x12\x34\x05\x04\x02\xa8\x80\x18\x01\xac\x70\x05\x804001\xa1", b"");
    assert_eq!((heard(&mut net, "gw"), net.node("gw").calls_active()), (vec![], 1));
    net.assert_drained();
}

#[test]
fn a_second_invite_is_refused_and_the_first_goes_on() {
    let mut net = facing_a_peer("tunnel_flow = 'cisco'");
    net.phones("gw").answer_with(|_| Vec::new());
    for cseq in [1, 2] {
        net.send_sip(PEER, "gw", request("INVITE", cseq, "", "application/qsig", SETUP));
    }
    assert!(net.take_outside().last().unwrap().starts_with("SIP/2.0 485"));
    assert_eq!(net.node("gw").calls_active(), 1);
}

#[test]
fn a_data_call_is_kept_or_refused_between_any_two_protocols() {
    const ALL: [&str; 4] = ["qsig", "sip", "sip-q", "sip-i"];
    let data = BearerCapability::unrestricted_digital();
    let offers = [Some(sdp(4000, "97\r\na=rtpmap:97 CLEARMODE/8000")), Some(sdp(4000, "8")), None];
    for (first, second) in ALL.into_iter().flat_map(|first| ALL.map(|second| (first, second))) {
        let mut net = Network::new(|plan| {
            plan.node("a", "").node("b", "").node("c", "").route("c", "", "terminal");
            for (protocol, near, far) in [(first, "a", "b"), (second, "b", "c")] {
                if protocol == "qsig" {
                    plan.join_line((near, ""), (far, ""))
                } else {
                    plan.join(protocol, (near, ""), (far, ""))
                };
                plan.route(near, "", far);
            }
        });
        net.phones("c").answer_with(|_| vec![Act::Say(Event::release(CauseValue::USER_BUSY))]);
        for (index, offer) in offers.iter().enumerate() {
            net.phones("a").place(vec![say_setup(Setup { bearer: data.clone(), offer: offer.clone(), ..alice() })]);
            net.run_for(SECOND);
            let case = format!("{first} to {second}, offer {index}");
            match net.phones("c").heard().first() {
                Some(Event::Setup(setup)) => assert_eq!(setup.bearer, data, "{case}"),
                _ => assert!(index > 0 && last_cause(&net.phones("a").heard()) == 65, "{case}"),
            }
        }
        net.assert_drained();
    }
}

#[test]
fn an_untrusted_tunnel_learns_nothing_of_restricted_parties() {
    let secret = |number: &str, name: &str| Party {
        number: number.parse().ok(),
        presentation: Presentation::Restricted,
        name: Some(Name { text: name.into(), restricted: true }),
        ..Party::default()
    };
    for keys in ["", "tunnel_flow = 'cisco'"] {
        let mut net = Network::new(|plan| {
            let trusted = "trusted = true";
            plan.node("left", "").node("a", "").node("b", "").node("right", "").join("sip-q", ("a", keys), ("b", keys));
            plan.join_line(("a", trusted), ("left", trusted)).join_line(("b", trusted), ("right", trusted));
            plan.route("left", "", "a").route("a", "", "b").route("b", "", "right").route("right", "", "terminal");
        });
        let (sender, tap) = crossbeam_channel::unbounded();
        net.node("a").tap.set(sender).unwrap();
        let signal = Signal { party: Some(Box::new(secret("*5550002", "Robert"))), ..Signal::default() };
        let answer = [Event::Alerting(signal.clone()), Event::Connect(signal)].map(Act::Say);
        net.phones("right").answer_with(move |_| answer.to_vec());
        net.phones("left").place(terminal::call(Setup { calling: secret("*5550001", "Alice"), ..alice() }, SECOND));
        net.assert_drained();
        assert_eq!(heard(&mut net, "left"), ["connect"], "{keys}");
        let tapped: Vec<_> = tap.try_iter().collect();
        let text = |wire| -> String {
            tapped.iter().filter(|it| it.wire == wire).map(|it| String::from_utf8_lossy(&it.bytes)).collect()
        };
        assert!(text(Wire::Q921).contains("*5550001") && text(Wire::Q921).contains("Alice"));
        assert!(!["*555000", "Alice", "Robert"].iter().any(|word| text(Wire::Sip).contains(word)), "{keys}");
    }
}
