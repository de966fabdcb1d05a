use qsigd_isup::MessageType;
use qsigd_qsig::q931::{self, BearerCapability, CauseValue, Element, ElementId, Layer1};

use super::*;
use crate::{
    call::{Carried, Event, Party, Setup, Signal},
    legs::terminal::{self, Act},
};

const TRUSTED: Keys<'_> = ("sip-i", "trusted = true");

fn is_request(method: Method) -> impl Fn(&Message<'_>) -> bool {
    move |message| message.is_request() && message.method() == method
}

fn is_news(message: &Message<'_>) -> bool {
    message.status().is_some_and(|status| status > 100)
}

#[test]
fn in_transit_every_message_keeps_its_parameters() {
    let mut rig = Rig::new(TRUSTED, TRUSTED);
    let mut received = iam(&now());
    received.set(&Category::PAYPHONE).unwrap();
    received.set(&CallingNumber(PartyNumber::new(Nature::NATIONAL, "1632960001"))).unwrap();
    received.set(&RedirectingNumber(international("+442079460123"))).unwrap();
    received.push_raw(Code(0xf0), &[0, 13, 10, 255]).unwrap();
    received.set(&HopCounter(20)).unwrap();
    rig.start(&Invite::with_iam(&now(), &received));
    let sent = rig.next(OUT, is_request(Method::Invite));
    received.set(&HopCounter(19)).unwrap();
    assert_eq!(sent.isup().encode(), received.encode());

    let mut answer = None;
    for (status, isup, passed_on) in [
        (183, "06 1214 01 290101 f00107 00", 183),
        (183, "2c 06 00", 181),
        (183, "2c 01 00", 180),
        (200, "09 01 2104 03132143 00", 200),
    ] {
        rig.answer(&sent, status, &octets(isup));
        let back = answer.insert(rig.next(IN, is_news));
        assert_eq!((back.message().status(), back.isup().encode()), (Some(passed_on), Ok(octets(isup))));
    }
    let answer = answer.unwrap();
    rig.request(&answer, Method::Ack, 1, &[]);
    for (cseq, method, isup) in
        [(2, Method::Info, "0d 01 00"), (3, Method::Info, "0e 01 00"), (4, Method::Bye, "0c 02 05 03 8291ff f00107 00")]
    {
        rig.request(&answer, method, cseq, &octets(isup));
        if method == Method::Bye {
            let done = rig.network.outside.iter().rfind(|(to, _)| to.to_string() == IN).unwrap();
            assert_eq!(Seen(done.1.clone()).isup().kind(), MessageType::RLC);
        }
        let sent = rig.next(OUT, is_request(method));
        assert_eq!(sent.isup().encode(), Ok(octets(isup)));
        rig.answer(&sent, 200, &[]);
    }
}

#[test]
fn in_transit_only_a_trusted_trunks_screening_goes_on() {
    let screened = |screening| PartyNumber { screening, ..international(CALLING) };
    let additional =
        |screening| GenericNumber { qualifier: Qualifier::ADDITIONAL_CALLING, number: screened(screening) };
    let (claimed, doubted) = (Screening::NETWORK, Screening::NOT_VERIFIED);
    for (keys, calling, others) in
        [("trusted = true", claimed, claimed), ("", doubted, doubted), ("owns = ['+44']", Screening::PASSED, doubted)]
    {
        let mut rig = Rig::new(("sip-i", keys), ("sip-i", keys));
        rig.start(&Invite::with_iam(&now(), &iam(&now())).edit(|iam| {
            iam.push(&additional(claimed)).unwrap();
            iam.push_raw(Code::LOCATION_NUMBER, &octets("0413 4461")).unwrap();
        }));
        let sent = rig.next(OUT, is_request(Method::Invite));
        assert_eq!(sent.isup().require(), Ok(CallingNumber(screened(calling))), "{keys}");
        assert_eq!(sent.isup().require(), Ok(additional(others)), "{keys}");
        assert_eq!(sent.isup().raw(Code::LOCATION_NUMBER), Some(&[0x04, 0x10 | others.0, 0x44, 0x61][..]), "{keys}");

        rig.answer(&sent, 200, &octets("09 01 2104 03132143 00"));
        let ConnectedNumber(connected) = rig.next(IN, is_news).isup().require().unwrap();
        assert_eq!((&*connected.digits, connected.screening), ("1234", others), "{keys}");
    }
}

#[test]
fn in_transit_an_untrusted_trunks_number_has_the_screening_of_our_verdict() {
    let mut rig = Rig::new(("sip-i", "verify = ['cida']"), TRUSTED);
    for (time, screening) in [(now().time, Screening::PASSED), (0, Screening::FAILED)] {
        let sent = rig.call(&Invite::with_cida(&rig.signer(), &Call { time, ..now() }));
        assert_eq!(sent.isup().require(), Ok(CallingNumber(PartyNumber { screening, ..international(CALLING) })));
    }
}

#[test]
fn sip_responses_become_acm_then_cpg_and_anm_or_con() {
    let mut rig = Rig::new(TRUSTED, ("sip", ""));
    for script in [
        &[(180, "06 1601 00"), (181, "2c 06 00"), (200, "09 00")][..],
        &[(183, "06 1201 00"), (182, "2c 02 00"), (180, "2c 01 00"), (486, "0c 02 00 02 8591")],
        &[(200, "07 1201 00")],
    ] {
        let id = rig.start(&Invite::with_iam(&now(), &iam(&now())));
        let sent = rig.next(OUT, is_request(Method::Invite));
        assert!(sent.message().part("application/isup").is_none());
        for (status, isup) in script {
            rig.answer(&sent, *status, &[]);
            let back = rig.next(IN, |message| is_news(message) && message.call_id() == id);
            assert_eq!((back.message().status(), back.isup().encode()), (Some(*status), Ok(octets(isup))));
        }
    }
}

#[test]
fn the_rels_cause_outranks_the_status() {
    let mut rig = Rig::new(("sip", ""), TRUSTED);
    rig.start(&Invite::plain(&now()));
    let sent = rig.next(OUT, is_request(Method::Invite));
    rig.answer(&sent, 480, &octets("0c 02 00 02 8294"));
    assert_eq!(rig.next(IN, is_news).message().q850_cause(), Some(20));
}

#[test]
fn a_number_that_nobody_vouches_for_goes_as_a_generic_number() {
    let user = PartyNumber { screening: Screening::NOT_VERIFIED, ..international(CALLING) };
    for (keys, network) in
        [("", PartyNumber::not_available()), ("default_number = \"+442079460000\"", international("+442079460000"))]
    {
        let iam = Rig::new(("sip", ""), ("sip-i", keys)).call(&Invite::plain(&now())).isup();
        assert_eq!(iam.require(), Ok(CallingNumber(network)));
        assert_eq!(iam.require(), Ok(GenericNumber { qualifier: Qualifier::ADDITIONAL_CALLING, number: user.clone() }));
        assert_eq!((iam.require(), iam.require()), (Ok(ForwardIndicators::INTERWORKED), Ok(Medium::AUDIO_3K1)));
    }
}

#[test]
fn a_restricted_number_reaches_only_a_trusted_trunk() {
    let hidden = PartyNumber { presentation: Presentation::RESTRICTED, ..international(CALLING) };
    let invite = Invite::with_iam(&now(), &iam(&now())).edit(|iam| {
        iam.set(&CallingNumber(hidden.clone())).unwrap();
        iam.set(&RedirectingNumber(hidden.clone())).unwrap();
    });
    assert_eq!(Rig::new(TRUSTED, TRUSTED).call(&invite).isup().require(), Ok(CallingNumber(hidden.clone())));
    let sent = Rig::new(TRUSTED, ("sip-i", "")).call(&invite);
    let CallingNumber(left) = sent.isup().require().unwrap();
    assert_eq!((&*left.digits, left.presentation), ("", Presentation::RESTRICTED));
    assert!(sent.isup().raw(Code::REDIRECTING_NUMBER).is_none() && !sent.text().contains(CALLING), "{sent:?}");
}

#[test]
fn an_iam_that_cannot_be_served_is_refused() {
    let whole = || Invite::with_iam(&now(), &iam(&now()));
    let unknown = |bits| {
        whole().edit(|iam| iam.push_raw(Code(0xf0), &[1]).and_then(|()| iam.instruct(&[Code(0xf0)], bits)).unwrap())
    };
    let mut rig = Rig::new(TRUSTED, TRUSTED);
    for (invite, status) in [
        (Invite { isup: whole().isup[..20].to_vec(), ..whole() }, 400),
        (Invite { isup: octets("0900"), ..whole() }, 400),
        (whole().edit(|iam| iam.set(&Medium(8)).unwrap()), 488),
        (whole().edit(|iam| iam.set(&HopCounter(0)).unwrap()), 483),
        (whole().edit(|iam| iam.set(&HopCounter(1)).unwrap()), 483),
        (unknown(Instructions::END_NODE | Instructions::RELEASE_CALL), 500),
    ] {
        assert_eq!(rig.attempt(&invite).unwrap_err(), status);
    }
    assert!(rig.call(&unknown(Instructions::RELEASE_CALL)).isup().raw(Code(0xf0)).is_some());
    assert!(
        rig.call(&unknown(Instructions::END_NODE | Instructions::DISCARD_PARAMETER)).isup().raw(Code(0xf0)).is_none()
    );

    let mut rig = Rig::new(TRUSTED, ("sip", ""));
    assert_eq!(rig.attempt(&unknown(Instructions::RELEASE_CALL)).unwrap_err(), 500);
    assert!(rig.attempt(&unknown(Instructions::ELSE_DISCARD_PARAMETER)).is_ok());
}

#[test]
fn a_parameter_that_must_be_passed_on_takes_the_trunk_that_can() {
    let plain = "[[trunk]]\nname = \"plain\"\nprotocol = \"sip\"\npeer = \"udp://127.0.9.3:5060\"";
    let route = "[[route]]\nprefix = \"+1\"\nto = [\"plain\", \"out\"]";
    let mut rig = Rig::with(TRUSTED, TRUSTED, |_, _| (format!("{plain}\n{route}"), Vec::new()));
    let sent = rig.call(&Invite::with_iam(&now(), &iam(&now())).edit(|iam| {
        iam.push_raw(Code(0xf0), &[1]).unwrap();
        iam.instruct(&[Code(0xf0)], Instructions::RELEASE_CALL).unwrap();
    }));
    assert_eq!(sent.isup().raw(Code(0xf0)), Some(&[1][..]));
}

/// a ==QSIG== b --sip-i-- c --sip-q-- d ==QSIG== e. b signs for +44163296, but c trusts it only for the first thousand.
fn chain(trusted: bool) -> Network {
    Network::new(|plan| {
        let (issued, trust) = (issue(&TestCa::new("Root", 0..=unix_now() + 9000).unwrap(), "+44"), "trusted = true");
        std::fs::write(plan.directory().join("b.pem"), [issued.key_pem(), issued.certificate_pem()].concat()).unwrap();
        plan.node("a", "").node("b", "").node("c", "").node("d", "").node("e", "");
        plan.join_line(("b", "owns = [\"+44163296\"]\ntrusted = true"), ("a", trust))
            .join_line(("d", trust), ("e", trust));
        let ends = ["sign", "verify"].map(|key| format!("{key} = [\"cida\"]\ntrusted = {trusted}"));
        plan.join("sip-i", ("b", &ends[0]), ("c", &ends[1])).join("sip-q", ("c", trust), ("d", trust));
        plan.add("b", "[identity]\nkey = \"b.pem\"\nmax_wait = \"10s\"");
        plan.add(
            "c",
            "[identity]\nmax_wait = \"10s\"\n[[identity.trust]]\ncertificate = \"b.pem\"\nnumbers = [\"+441632960\"]",
        );
        plan.route("a", "", "b").route("b", "", "c").route("c", "", "d").route("d", "", "e").route("e", "", "terminal");
    })
}

/// What the callee and the caller heard.
fn run(network: &mut Network, script: terminal::Script) -> (Vec<Event>, Vec<Event>) {
    network.phones("a").place(script);
    network.run_until(|network| network.node("e").calls_active() > 0);
    network.run_for(Duration::from_secs(2));
    (network.phones("e").heard(), network.phones("a").heard())
}

fn setup(calling: &str, screening: q931::Screening) -> Setup {
    Setup {
        calling: Party { number: calling.parse().ok(), screening, ..Party::default() },
        ..Setup::new(CALLED.parse().unwrap())
    }
}

#[test]
fn the_verdict_reaches_a_pbx_as_the_screening_indicator() {
    use q931::Screening::{NetworkProvided, NotScreened, VerifiedAndFailed, VerifiedAndPassed};
    let mut network = chain(false);
    for (calling, shown) in
        [(CALLING, VerifiedAndPassed), ("+441632961001", VerifiedAndFailed), ("+442079460123", NotScreened)]
    {
        let (heard, _) = run(&mut network, terminal::call(setup(calling, NetworkProvided), Duration::ZERO));
        let Some(Event::Setup(arrived)) = heard.first() else { panic!("{heard:?}") };
        assert_eq!((arrived.calling.number, arrived.calling.screening), (calling.parse().ok(), shown));
    }
    network.assert_drained();
}

#[test]
fn a_call_between_pbxs_keeps_what_isup_can_carry() {
    let mut network = chain(true);
    let mut call =
        Setup { bearer: BearerCapability::speech(Layer1::A_LAW), ..setup(CALLING, q931::Screening::NetworkProvided) };
    call.calling.presentation = q931::Presentation::Restricted;
    let elements = [
        (ElementId::CALLED_SUBADDRESS, &[0x80, 0x50, b'7'][..]),
        (ElementId::HIGH_LAYER_COMPATIBILITY, &[0x91, 0x81]),
        (ElementId::USER_USER, b"\x04hi"),
    ];
    call.carried.qsig.extend(elements.map(|(id, contents)| Element::new(id, contents).unwrap()));
    let mut suspended = Carried::default();
    suspended.qsig.insert(Element::new(ElementId::NOTIFICATION_INDICATOR, &[0x80]).unwrap());
    let connected =
        Party { number: "+12025550199".parse().ok(), screening: q931::Screening::NetworkProvided, ..Party::default() };
    let answer = Signal { party: Some(Box::new(connected.clone())), ..Signal::default() };
    let pause = Act::Pause(Duration::from_millis(200));
    let script = [
        Event::Alerting(Signal::default()),
        Event::Connect(answer),
        Event::Notify(suspended.clone()),
        Event::release(CauseValue::PREEMPTION),
    ];
    network
        .phones("e")
        .answer_with(move |_| script.iter().flat_map(|event| [pause.clone(), Act::Say(event.clone())]).collect());

    let (callee, caller) = run(&mut network, terminal::call(call.clone(), Duration::from_secs(60)));
    let Some(Event::Setup(arrived)) = callee.first() else { panic!("{callee:?}") };
    assert_eq!((arrived.called, &arrived.calling, &arrived.bearer), (call.called, &call.calling, &call.bearer));
    assert!(elements.iter().all(|(id, contents)| arrived.carried.qsig.find(*id) == Some(contents)), "{arrived:?}");
    assert!(arrived.hops < 30, "{}", arrived.hops);
    let told: Vec<_> = caller.iter().filter(|event| !matches!(event, Event::Media(_) | Event::Proceeding(_))).collect();
    let [Event::Alerting(_), Event::Connect(answer), Event::Notify(notice), Event::Release(release)] = told[..] else {
        panic!("{told:?}")
    };
    assert_eq!(
        (answer.party.as_deref(), notice, release.cause.value),
        (Some(&connected), &suspended, CauseValue::PREEMPTION)
    );
    network.assert_drained();
}

#[test]
fn a_sam_in_an_early_dialog_brings_the_rest_of_the_number() {
    let mut rig = Rig::new(("sip-i", "overlap = true"), ("sip-i", "overlap = true"));
    let first = Call { called: "+1202", ..now() };
    rig.start(&Invite::with_iam(&first, &iam(&first)));
    let sent = rig.next(OUT, is_request(Method::Invite));
    rig.answer(&sent, 183, &[]);
    let early = rig.next(IN, is_news);
    rig.request(&early, Method::Info, 2, &octets("02 02 00 05 00 550501f0"));
    let called: CalledNumber = rig.next(OUT, is_request(Method::Invite)).isup().require().unwrap();
    assert_eq!((&*called.digits, called.end_of_pulsing), (&CALLED[1..], true));
}

#[test]
fn end_of_pulsing_completes_the_number() {
    let mut rig = Rig::new(("sip-i", "overlap = true"), ("sip", ""));
    let first = Call { called: "+1202", ..now() };
    rig.start(&Invite::with_iam(&first, &iam(&first)));
    rig.network.run_for(Duration::from_millis(100));
    assert!(rig.network.outside.iter().all(|(to, _)| to.to_string() == IN));
    let ended = CalledNumber { end_of_pulsing: true, ..CalledNumber::new(Nature::INTERNATIONAL, &CALLED[1..]) };
    let sent = rig.call(&Invite::with_iam(&now(), &iam(&now())).edit(|iam| iam.set(&ended).unwrap()));
    assert!(sent.message().uri_text().contains(CALLED));
}
