//! The sip-q tunnel, between our own nodes and against a scripted peer.

mod mixed;

use std::{net::SocketAddr, time::Duration};

use qsigd_qsig::q931::{BearerCapability, CauseValue, Element, ElementId};
use qsigd_sip::Message;

use crate::{
    call::{Carried, Event, Media, Name, Party, Setup},
    config::Direction,
    engine::Wire,
    legs::terminal::{self, Act},
    sim::{Faults, Network},
};

const SECOND: Duration = Duration::from_secs(1);
const DIALECTS: [&str; 4] =
    ["", "tunnel_body = 'hex'", "tunnel_flow = 'cisco'", "tunnel_flow = 'cisco'\ntunnel_body = 'hex'"];

/// `left` - `a` - tunnel - `b` - `right`, with `ends` (`qsig` or `sip`) at both ends.
fn sites(ends: &str, keys: &str) -> Network {
    let keys = format!("trusted = true\n{keys}");
    Network::new(|plan| {
        plan.node("left", "").node("a", "shards = 2").node("b", "shards = 2").node("right", "");
        plan.join("sip-q", ("a", &keys), ("b", &keys));
        for (gateway, end) in [("a", "left"), ("b", "right")] {
            let [near, far] = [gateway, end].map(|name| (name, "trusted = true"));
            if ends == "qsig" {
                plan.join_line(near, far)
            } else {
                plan.join(ends, near, far)
            };
        }
        plan.route("left", "", "a").route("a", "", "b").route("b", "", "right").route("right", "", "terminal");
    })
}

fn alice() -> Setup {
    let name = Some(Name { text: "Alice".into(), restricted: false });
    Setup {
        calling: Party { number: "4001".parse().ok(), name, ..Party::default() },
        ..Setup::new("5002".parse().unwrap())
    }
}

/// An invoke of a vendor's operation, in BER that no encoder of ours would write, with octets that text would spoil.
fn vendor_facility(serial: u8) -> Carried {
    let contents = [
        &b"\x9f\xaa\x06\x80\x01\x00\x82\x01\x00\xa1\x80\x02\x01"[..],
        &[serial],
        b"\x06\x05\x2b\x0c\x02\x88\x53\x04\x81\x07\r\n--\x00\xff\n\x00\x00",
    ];
    let mut carried = Carried::default();
    carried.qsig.insert(Element::new(ElementId::FACILITY, &contents.concat()).unwrap());
    carried
}

fn names(events: &[Event]) -> Vec<&'static str> {
    events.iter().map(Event::name).filter(|name| !matches!(*name, "media" | "proceeding")).collect()
}

fn last_cause(events: &[Event]) -> u8 {
    let Some(Event::Release(release)) = events.last() else { panic!("no release in {events:?}") };
    release.cause.value.code()
}

/// Runs a call, and gives what crossed the tunnel as `a` saw it.
fn ladder(keys: &str) -> Vec<String> {
    let mut net = sites("qsig", keys);
    let (sender, tap) = crossbeam_channel::unbounded();
    net.node("a").tap.set(sender).unwrap();
    net.phones("left").place(terminal::call(alice(), SECOND));
    net.assert_drained();
    let rungs = tap.try_iter().filter(|tapped| tapped.wire == Wire::Sip).filter_map(|tapped| {
        let message = Message::parse(&tapped.bytes).unwrap();
        let inside = crate::legs::tunnel::messages_in(&message).next()?.unwrap().message_type;
        let arrow = if tapped.direction == Direction::Out { '>' } else { '<' };
        Some(format!(
            "{arrow} {} {inside}",
            message.status().map_or(message.method().to_string(), |status| status.to_string())
        ))
    });
    rungs.collect()
}

#[test]
fn each_flow_puts_each_message_in_its_place() {
    let ecma = [
        "> INVITE SETUP",
        "< 200 CALL PROCEEDING",
        "< INFO ALERTING",
        "< INFO CONNECT",
        "> INFO CONNECT ACKNOWLEDGE",
        "> INFO DISCONNECT",
        "< INFO RELEASE",
        "> BYE RELEASE COMPLETE",
    ];
    assert_eq!(ladder(""), ecma);
    let cisco = ["> INVITE SETUP", "< 183 CALL PROCEEDING", "< 180 ALERTING", "< 200 CONNECT", "> BYE DISCONNECT"];
    assert_eq!(ladder("tunnel_flow = 'cisco'"), cisco);
}

#[test]
fn a_call_keeps_its_name_and_a_refusal_its_cause() {
    for (ends, keys) in ["qsig", "sip"].into_iter().flat_map(|ends| DIALECTS.map(|keys| (ends, keys))) {
        let mut net = sites(ends, keys);
        net.phones("left").place(terminal::call(alice(), SECOND));
        net.run_for(2 * SECOND);
        assert_eq!(names(&net.phones("left").heard()), ["alerting", "connect"], "{ends} {keys}");
        let heard = net.phones("right").heard();
        let Event::Setup(setup) = &heard[0] else { panic!() };
        assert_eq!((setup.called, setup.calling.number), (alice().called, alice().calling.number));
        assert_eq!((&setup.calling.name, last_cause(&heard)), (&alice().calling.name, 16));

        net.phones("right").answer_with(|_| vec![Act::Say(Event::release(CauseValue::USER_BUSY))]);
        net.phones("left").place(terminal::call(alice(), SECOND));
        net.run_for(SECOND);
        assert_eq!(last_cause(&net.phones("left").heard()), 17, "{ends} {keys}");
        net.assert_drained();
    }
}

#[test]
fn apdus_arrive_in_order_and_unchanged_over_a_bad_network() {
    for (keys, call_independent) in DIALECTS.into_iter().flat_map(|keys| [(keys, false), (keys, true)]) {
        let mut net = sites("qsig", keys);
        net.faults = Faults { loss: 0.1, duplication: 0.3, reordering: 0.5, frame_loss: 0.0 };
        let burst = || (1..=20).map(|serial| Act::Say(Event::Facility(vendor_facility(serial))));
        net.phones("right")
            .answer_with(move |setup| terminal::answer(setup, SECOND).into_iter().chain(burst()).collect());
        let mut setup = Setup { carried: vendor_facility(0), ..Setup::new(alice().called) };
        if call_independent {
            setup.bearer = BearerCapability::call_independent();
        }
        let mut script = terminal::call(setup, 100 * SECOND);
        script.splice(2..2, burst());
        net.phones("left").place(script);
        net.assert_drained();
        for (end, first) in [("left", 1), ("right", 0)] {
            let mut heard = net.phones(end).heard();
            let carried = heard.iter_mut().filter_map(Event::carried_mut);
            let got: Vec<Vec<u8>> =
                carried.filter_map(|it| it.qsig.find(ElementId::FACILITY).map(<[u8]>::to_vec)).collect();
            let sent =
                (first..=20).map(|serial| vendor_facility(serial).qsig.find(ElementId::FACILITY).unwrap().to_vec());
            assert_eq!(got, sent.collect::<Vec<_>>(), "{end} {keys} {call_independent}");
        }
    }
}

#[test]
fn sip_ends_get_each_others_sdp_with_an_early_or_a_late_offer() {
    let sdp = |port| String::from_utf8_lossy(&terminal::SDP).replace("audio 9", &format!("audio {port}"));
    for (keys, late) in DIALECTS.into_iter().step_by(2).flat_map(|keys| [(keys, false), (keys, true)]) {
        let mut net = sites("sip", keys);
        let offer = (!late).then(|| sdp(4000).into());
        net.phones("left").place(vec![Act::Say(Event::Setup(Box::new(Setup { offer, ..alice() })))]);
        net.run_for(5 * SECOND);
        let media = |events: Vec<Event>| -> Vec<String> {
            let brief = |kind, sdp: &[u8]| {
                format!("{kind} {}", qsigd_sip::sdp::Sdp::parse(sdp).unwrap().media().next().unwrap().port())
            };
            let describe = |event| match event {
                Event::Setup(setup) => setup.offer.map(|sdp| brief("offer", &sdp)),
                Event::Media(Media::Offer(sdp)) => Some(brief("offer", &sdp)),
                Event::Media(Media::Answer(sdp)) => Some(brief("answer", &sdp)),
                Event::Connect(_) | Event::Release(_) => Some(event.name().into()),
                _ => None,
            };
            events.into_iter().filter_map(describe).collect()
        };
        let seen = (media(net.phones("left").heard()), media(net.phones("right").heard()));
        let expected =
            if late { (["offer 9", "connect"], ["answer 9"]) } else { (["answer 9", "connect"], ["offer 4000"]) };
        assert_eq!(
            seen,
            (expected.0.map(String::from).to_vec(), expected.1.map(String::from).to_vec()),
            "{keys} {late}"
        );
    }
}

const PEER: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::new(127, 0, 9, 1)), 5060);

fn facing_a_peer(keys: &str) -> Network {
    Network::new(|plan| {
        plan.node("gw", "")
            .add("gw", &format!("[[trunk]]\nname = 'peer'\nprotocol = 'sip-q'\npeer = '{PEER}'\n{keys}"));
        plan.route("gw", "4", "terminal").route("gw", "5", "peer");
    })
}

fn request(method: &str, cseq: u32, to_tag: &str, content_type: &str, body: &[u8]) -> Vec<u8> {
    let head = format!(
        "{method} sip:4001@gw SIP/2.0\r\nVia: SIP/2.0/UDP {PEER};branch=z9hG4bK{method}{cseq}\r\nFrom: <sip:x@peer>;tag=p\r\n\
         To: <sip:4001@gw>{to_tag}\r\nCall-ID: c\r\nCSeq: {cseq} {method}\r\nContact: <sip:{PEER}>\r\n\
         Content-Type: {content_type}\r\nContent-Length: {}\r\n\r\n",
        body.len()
    );
    [head.as_bytes(), body].concat()
}

const SETUP: &[u8] = b"\x08\x02\x12\x34\x05\x04\x03\x80\x90\xa3\x18\x03\xa9\x83\x81\x70\x05\x804001\xa1";

#[test]
fn an_untidy_invite_is_taken_and_a_bare_bye_is_a_failure() {
    let mut net = facing_a_peer("");
    net.phones("gw").answer_with(|_| Vec::new());
    let body = [
        b"--b\nContent-Disposition: signal;handling=optional\ncontent-type: application/gtd\n\nIAM,\n--b\nContent-Type: Application/X-Q931\n\n",
        SETUP,
        b"\n--b\nContent-Type: application/sdp\n\n",
        &terminal::SDP,
        b"\n--b--\n",
    ];
    net.send_sip(PEER, "gw", request("INVITE", 1, "", "multipart/mixed;boundary=\"b\"", &body.concat()));
    let ok = net.outside.remove(0).1;
    let ok = Message::parse(&ok).unwrap();
    assert_eq!(ok.status(), Some(200));
    assert_eq!(ok.part("application/qsig").unwrap().body, b"\x08\x02\x92\x34\x02\x18\x03\xa9\x83\x81");
    let tag = format!(";tag={}", ok.to_tag().unwrap());
    net.send_sip(PEER, "gw", request("ACK", 1, &tag, "text/plain", b""));
    let reoffer = net.outside.remove(0).1;
    let sdp = [&ok, &Message::parse(&reoffer).unwrap()]
        .map(|message| qsigd_sip::sdp::Sdp::parse(message.sdp().unwrap()).unwrap());
    assert_eq!(sdp.each_ref().map(|sdp| sdp.media().next().unwrap().port()), [0, 9]);
    assert_eq!(sdp[0].origin().unwrap().replace(" 1 IN", " 2 IN"), sdp[1].origin().unwrap());
    net.send_sip(PEER, "gw", request("INFO", 2, &tag, "application/qsig", b"not hex"));
    net.send_sip(PEER, "gw", request("INFO", 3, &tag, "application/other", b"x"));
    net.send_sip(PEER, "gw", request("INFO", 4, &tag, "application/dtmf-relay", b"Signal=X"));
    net.send_sip(PEER, "gw", request("BYE", 5, &tag, "text/plain", b""));
    let statuses: Vec<_> = net.take_outside().iter().map(|text| text[8..11].to_owned()).collect();
    assert_eq!(statuses, ["200", "415", "400", "200"]);
    assert_eq!(net.metric("gw", "qsigd_drops_total", &["malformed_qsig"]), 1.0);
    assert_eq!(last_cause(&net.phones("gw").heard()), 41);
    net.assert_drained();
}

#[test]
fn a_bad_setup_is_refused_in_qsig_and_a_missing_one_in_sip() {
    let mut net = facing_a_peer("");
    net.send_sip(PEER, "gw", request("INVITE", 1, "", "application/sdp", &terminal::SDP));
    assert!(net.take_outside()[0].starts_with("SIP/2.0 400"));
    assert_eq!(net.node("gw").legs_active(), 0);

    net.send_sip(PEER, "gw", request("INVITE", 2, "", "application/qsig", b"\x08\x02\x00\x01\x05\x70\x05\x804001"));
    let ok = net.outside.remove(0).1;
    let tag = format!(";tag={}", Message::parse(&ok).unwrap().to_tag().unwrap());
    net.send_sip(PEER, "gw", request("ACK", 2, &tag, "application/sdp", &terminal::SDP));
    let bye = net.outside.remove(0).1;
    assert!(ok.starts_with(b"SIP/2.0 200") && bye.starts_with(b"BYE"));
    assert_eq!(Message::parse(&bye).unwrap().body(), b"\x08\x02\x80\x01\x5a\x08\x03\x81\xe0\x04");
    net.assert_drained();
}

#[test]
fn a_refused_or_unanswered_tunnel_clears_the_call() {
    for (status, cause) in [(Some(415), 3), (Some(503), 41), (None, 102)] {
        let mut net = facing_a_peer("");
        net.phones("gw").place(terminal::call(alice(), SECOND));
        net.run_for(Duration::ZERO);
        if let Some(status) = status {
            let (invite, mut refusal) = (net.outside.remove(0).1, Vec::new());
            qsigd_sip::write_response(&mut refusal, &Message::parse(&invite).unwrap(), PEER, status, |_| {});
            net.send_sip(PEER, "gw", refusal);
        }
        net.assert_drained();
        assert_eq!(last_cause(&net.phones("gw").heard()), cause);
    }
}

#[test]
fn a_burst_of_apdus_waits_its_turn_and_one_past_the_limit_clears_the_connection() {
    for (count, cause) in [(2000, 16), (8000, 47)] {
        let mut net = Network::new(|plan| {
            plan.node("a", "").node("b", "").join("sip-q", ("a", ""), ("b", ""));
            plan.route("a", "", "b").route("b", "", "terminal");
        });
        let mut script = terminal::call(Setup { bearer: BearerCapability::call_independent(), ..alice() }, 30 * SECOND);
        script.splice(2..2, (0..count).map(|_| Act::Say(Event::Facility(vendor_facility(1)))));
        net.phones("a").place(script);
        net.assert_drained();
        if cause == 16 {
            let heard = net.phones("b").heard();
            assert_eq!(
                (heard.iter().filter(|event| event.name() == "facility").count(), last_cause(&heard)),
                (count, 16)
            );
        } else {
            assert_eq!(last_cause(&net.phones("a").heard()), cause);
        }
    }
}
