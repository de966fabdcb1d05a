use qsigd_crypto::identity::{Reason, Terms, TrustStore};

use super::*;

const VERIFY: Keys<'_> = ("sip-i", "verify = [\"cida\"]");
const PLAIN: Keys<'_> = ("sip", "");

pub fn trusting(issued: &Issued) -> TrustStore {
    let mut trust = TrustStore::new();
    trust.pin(issued.certificate(), &Terms::default()).unwrap();
    trust
}

/// What a verifier that trusts `issued` makes of a call that went out.
pub fn reason(sent: &Seen, issued: &Issued, call: &Call<'_>) -> Reason {
    let iam = sent.isup();
    Profile::V1.verify(&trusting(issued), call, iam.raw(Code::CERTIFICATE), iam.raw(Code::SIGNATURE)).reason()
}

fn alter(code: Code, change: impl FnOnce(&mut Vec<u8>)) -> impl FnOnce(&mut Isup) {
    move |iam| {
        let mut value = iam.raw(code).unwrap().to_vec();
        change(&mut value);
        iam.set_raw(code, &value).unwrap();
    }
}

#[test]
fn only_the_call_that_was_signed_passes_and_only_once() {
    let mut rig = Rig::new(VERIFY, PLAIN);
    let signer = rig.signer();
    let fresh = || Invite::with_cida(&signer, &now());
    let good = fresh();
    rig.expect(&good, PASSED, "valid");
    rig.expect(&good, FAILED, "replayed");

    let (other, elsewhere) = ("+441632960002", "+12025550101");
    let calling = |iam: &mut Isup| iam.set(&CallingNumber(international(other))).unwrap();
    let called = |iam: &mut Isup| iam.set(&CalledNumber::new(Nature::INTERNATIONAL, &elsewhere[1..])).unwrap();
    let local =
        |digits: &'static str| move |iam: &mut Isup| iam.set(&CalledNumber::new(Nature::UNKNOWN, digits)).unwrap();
    for (invite, verstat, reason) in [
        (fresh().edit(calling), FAILED, "bad_signature"),
        (Invite { called: elsewhere, ..fresh().edit(called) }, FAILED, "bad_signature"),
        (Invite { called: elsewhere, ..fresh() }, FAILED, "bad_signature"),
        (fresh().edit(called), FAILED, "wrong_number"),
        (fresh().edit(local(&elsewhere[1..])), FAILED, "wrong_number"),
        (fresh().edit(local("0")), FAILED, "wrong_number"),
        (fresh().edit(local("02025550100")), PASSED, "valid"),
        (fresh().edit(local("01112025550100")), PASSED, "valid"),
        (fresh().edit(|iam| iam.remove(Code::CALLING_PARTY_NUMBER)), FAILED, "wrong_number"),
        (fresh().edit(alter(Code::SIGNATURE, |value| value[9] ^= 1)), FAILED, "bad_signature"),
        (fresh().edit(alter(Code::CERTIFICATE, |value| value[9] ^= 1)), FAILED, "wrong_serial"),
        (fresh().edit(alter(Code::CERTIFICATE, |value| value[18] ^= 1)), FAILED, "wrong_expiry"),
        (fresh().edit(alter(Code::CERTIFICATE, |value| value[50] ^= 1)), UNVERIFIED, "unknown_key"),
        (fresh().edit(alter(Code::SIGNATURE, |value| value[0] = 0)), UNVERIFIED, "unsupported"),
        (fresh().edit(alter(Code::SIGNATURE, |value| value.truncate(40))), UNVERIFIED, "malformed"),
        (fresh().edit(alter(Code::CERTIFICATE, Vec::clear)), UNVERIFIED, "malformed"),
        (fresh().edit(|iam| iam.remove(Code::CERTIFICATE)), UNVERIFIED, "malformed"),
        (Invite::with_cida(&signer, &Call { time: unix_now() - 180, ..now() }), FAILED, "bad_signature"),
        (Invite::with_cida(&signer, &Call { calling: "+442079460123", ..now() }), FAILED, "out_of_scope"),
        (Invite::with_cida(&anything(&issue(&rig.ca, "+44")), &now()), UNVERIFIED, "unknown_key"),
        (Invite::with_iam(&now(), &iam(&now())), UNVERIFIED, "absent"),
    ] {
        rig.expect(&invite, verstat, reason);
    }
    // From is not what was signed, and is not what is shown.
    let sent = rig.call(&Invite { calling: other, ..fresh() });
    assert!(sent.verstat().as_deref() == PASSED && !sent.text().contains(other), "{sent:?}");
}

#[test]
fn an_expired_or_revoked_key_fails() {
    let mut expired = None;
    let mut rig = Rig::with(VERIFY, PLAIN, |ca, partner| {
        let old = expired.insert(ca.issue("Old", &Scope::prefixes(["+44"]).unwrap(), 0..=unix_now() - 5).unwrap());
        let trust = "[[identity.trust]]\nca = \"ca.pem\"\ncertificate = \"old.pem\"";
        let files = vec![("old.pem", old.certificate_pem().into()), ("ca.pem", ca.own().certificate_pem().into())];
        (format!("revoked = [\"{}\"]\n{trust}", partner.certificate().serial()), files)
    });
    rig.expect(&Invite::with_cida(&rig.signer(), &now()), FAILED, "revoked");
    let expired = expired.unwrap();
    let last = Call { time: *expired.certificate().validity().end(), ..now() };
    rig.expect(&Invite::with_cida(&anything(&expired), &last), FAILED, "expired");

    let left = |label| {
        rig.network.metric("gw", "qsigd_identity_certificate_expiry_timestamp_seconds", &[label]) - unix_now() as f64
    };
    assert!(left("CN=Old") < 0.0 && (8000.0..=9000.0).contains(&left("role=\"own\"")));
    let page = rig.network.node("gw").metrics.render();
    for unused in [r#"reason="bad_signature"} 0"#, r#"qsigd_identity_shed_total{reason="too_late"} 0"#] {
        assert!(page.contains(unused), "{page}");
    }
}

#[test]
fn a_verdict_is_believed_only_from_a_trusted_trunk_and_only_of_its_number() {
    let told = |indicator| Invite::with_iam(&now(), &iam(&now())).edit(|iam| iam.set(&indicator).unwrap());
    let asserted = |number: &str| format!("<sip:{number};verstat=TN-Validation-Passed@in;user=phone>");
    let forged = told(CidaIndicator::Successful).header("P-Asserted-Identity", &asserted(CALLING));
    Rig::new(VERIFY, PLAIN).expect(&forged, UNVERIFIED, "absent");
    let sent = Rig::new(("sip-i", ""), ("sip-i", "trusted = true")).call(&forged);
    assert_eq!((sent.verstat(), sent.indicator()), (None, None));

    let mut rig = Rig::new(("sip-i", "trusted = true\nverify = [\"cida\"]"), PLAIN);
    rig.expect(&told(CidaIndicator::Successful), PASSED, "trusted_peer");
    rig.expect(&told(CidaIndicator::Unsuccessful), FAILED, "trusted_peer");
    rig.expect(&Invite::plain(&now()).header("P-Asserted-Identity", &asserted(CALLING)), PASSED, "trusted_peer");
    let other = "<tel:+441632960002>";
    rig.expect(&told(CidaIndicator::Successful).header("P-Asserted-Identity", other), UNVERIFIED, "absent");
    let signed = || Invite::with_cida(&rig.signer(), &now());
    let (outranked, broken) = (signed(), signed().edit(alter(Code::SIGNATURE, |value| value[9] ^= 1)));
    rig.expect(&outranked.header("P-Asserted-Identity", other), FAILED, "bad_signature");
    rig.expect(&broken.edit(|iam| iam.set(&CidaIndicator::Successful).unwrap()), FAILED, "bad_signature");
}

#[test]
fn policy_marks_strips_or_rejects() {
    let keys = |failed: &str, unverified: &str| {
        format!("{}\non_failed = {failed:?}\non_unverified = {unverified:?}", VERIFY.1)
    };
    let stale = |rig: &Rig| Invite::with_cida(&rig.signer(), &Call { time: 0, ..now() });
    let user = GenericNumber { qualifier: Qualifier::ADDITIONAL_CALLING, number: international(CALLING) };

    let mut rig = Rig::new(("sip-i", &keys("strip", "reject")), ("sip-i", "default_number = \"+442079460000\""));
    let location = |iam: &mut Isup| iam.push_raw(Code::LOCATION_NUMBER, &octets("0413 446123690010")).unwrap();
    let name = |iam: &mut Isup| iam.push_raw(Code::DISPLAY_INFORMATION, b"Alice").unwrap();
    let sent = rig.call(&stale(&rig).edit(|iam| iam.push(&user).unwrap()).edit(location).edit(name));
    assert_eq!(
        [Code::LOCATION_NUMBER, Code::DISPLAY_INFORMATION].map(|code| sent.isup().raw(code).is_some()),
        [false; 2]
    );
    assert_eq!(sent.isup().get(), Ok(Some(CallingNumber(PartyNumber::not_available()))));
    assert_eq!((sent.isup().raw(Code::GENERIC_NUMBER), sent.is_signed()), (None, false));
    assert!(!sent.text().contains(CALLING), "{sent:?}");
    assert_eq!(rig.attempt(&Invite::plain(&now())).unwrap_err(), 403);
    assert_eq!(rig.call(&Invite::with_cida(&rig.signer(), &now())).verstat().as_deref(), PASSED);

    let mut rig = Rig::new(("sip-i", &keys("reject", "mark")), PLAIN);
    assert_eq!(rig.attempt(&stale(&rig)).unwrap_err(), 403);
    assert!(rig.call(&Invite::plain(&now())).text().contains(CALLING));
}

#[test]
fn only_owned_numbers_are_signed() {
    let mut rig = Rig::new(("sip", "owns = [\"+44163296\", \"+33\"]"), ("sip-i", "sign = [\"cida\"]"));
    let sent = rig.call(&Invite::plain(&now()));
    assert_eq!((reason(&sent, &rig.own, &now()), sent.indicator()), (Reason::Valid, None));
    assert_eq!(sent.isup().raw(Code::PARAMETER_COMPATIBILITY_INFORMATION), Some(&octets("90c0 91c0")[..]));
    for (invite, result) in [
        (Invite::plain(&Call { calling: "+442079460123", ..now() }), "not_vouched_for"),
        (Invite::plain(&Call { calling: "+33199000000", ..now() }), "out_of_scope"),
        (Invite::plain(&Call { called: "5001", ..now() }), "not_e164"),
        (Invite::plain(&now()).header("Privacy", "id"), "withheld"),
    ] {
        assert!(!rig.call(&invite).is_signed(), "{result}");
        assert_eq!(rig.count("signatures", &format!("result=\"{result}\"")), 1.0, "{result}");
    }
}

#[test]
fn numbers_are_signed_and_verified_in_their_international_form() {
    let rule = |direction, prefix: &str, prepend| {
        format!(
            "[[trunk.rewrite]]\ndirection = {direction:?}\nnumber = \"calling\"\nprefix = {prefix:?}\nstrip = {}\nprepend = {prepend:?}",
            prefix.len()
        )
    };
    let out = format!("trusted = true\nsign = [\"cida\"]\n{}", rule("out", "4", "+441632960"));
    let mut rig = Rig::new(("sip", "owns = [\"+44163296\"]"), ("sip-i", &out));
    let sent = rig.call(&Invite::plain(&Call { calling: "4001", ..now() }));
    assert_eq!((reason(&sent, &rig.own, &now()), sent.indicator()), (Reason::Valid, Some(CidaIndicator::Successful)));
    assert_eq!(sent.isup().require::<CallingNumber>().unwrap().0.digits, CALLING[1..]);

    let mut rig = Rig::new(("sip-i", &format!("{}\n{}", VERIFY.1, rule("in", "+441632960", "4"))), PLAIN);
    let national = |iam: &mut Isup| iam.set(&CallingNumber(PartyNumber::new(Nature::NATIONAL, "1632960001"))).unwrap();
    let sent = rig.call(&Invite::with_cida(&rig.signer(), &now()).edit(national));
    assert!(sent.text().contains("sip:4001;verstat=TN-Validation-Passed"), "{sent:?}");
}

#[test]
fn a_pass_does_not_go_with_a_number_that_rewriting_put_in_its_place() {
    let rule = |direction: &str| {
        let edit = "prefix = \"+441632\"\nstrip = 7\nprepend = \"+442079\"";
        format!("[[trunk.rewrite]]\ndirection = {direction:?}\nnumber = \"calling\"\n{edit}")
    };
    for (inward, outward) in [(rule("in"), String::new()), (String::new(), rule("out"))] {
        let from = format!("trusted = true\n{}\n{inward}", VERIFY.1);
        let to = format!("trusted = true\nsign = [\"cida\", \"stir\"]\n{outward}");
        let mut rig = Rig::new(("sip-i", &from), ("sip-i", &to));
        let told = Invite::with_iam(&now(), &iam(&now())).edit(|iam| iam.set(&CidaIndicator::Successful).unwrap());
        for invite in [Invite::with_cida(&rig.signer(), &now()), told] {
            let sent = rig.call(&invite);
            assert!(sent.text().contains("sip:+442079960001;verstat=No-TN-Validation"), "{sent:?}");
            assert_eq!((sent.indicator(), rig.count("signatures", "\"signed\"")), (None, 0.0));
        }
    }
    // It is no longer a screened number either, so it is not asserted.
    let mut rig = Rig::new(VERIFY, ("sip", &rule("out")));
    let sent = rig.call(&Invite::with_cida(&rig.signer(), &now()));
    assert_eq!((sent.verstat().as_deref(), sent.message().header("P-Asserted-Identity")), (UNVERIFIED, None));
}

#[test]
fn digits_cannot_be_added_to_a_number_that_passed() {
    let mut rig = Rig::new(("sip-i", &format!("overlap = true\n{}", VERIFY.1)), ("sip", "overlap = true"));
    let is_invite = |message: &Message<'_>| message.is_request() && message.method() == Method::Invite;
    rig.start(&Invite::with_cida(&rig.signer(), &Call { called: "+1202", ..now() }));
    let sent = rig.next(OUT, is_invite);
    assert_eq!(sent.verstat().as_deref(), PASSED);
    rig.answer(&sent, 183, &[]);
    let early = rig.next(IN, |message| message.status() == Some(183));
    rig.request(&early, Method::Info, 2, &octets("02 02 00 05 00 550501f0"));
    rig.network.run_for(Duration::from_secs(1));
    assert!(!rig.network.outside.iter().any(|(_, bytes)| is_invite(&Message::parse(bytes).unwrap())));
    rig.answer(&sent, 486, &[]);
}

#[test]
fn an_owned_number_that_its_trunk_says_failed_is_not_signed() {
    let mut rig = Rig::new(("sip-i", "trusted = true\nowns = [\"+44163296\"]"), ("sip-i", "sign = [\"cida\"]"));
    for (screening, signed) in [(Screening::NOT_VERIFIED, true), (Screening::FAILED, false)] {
        let number = PartyNumber { screening, ..international(CALLING) };
        let sent = rig.call(&Invite::with_iam(&now(), &iam(&now())).edit(|iam| {
            iam.remove(Code::CALLING_PARTY_NUMBER);
            iam.push(&GenericNumber { qualifier: Qualifier::ADDITIONAL_CALLING, number }).unwrap();
        }));
        assert_eq!((sent.is_signed(), sent.verstat().as_deref()), (signed, FAILED.filter(|_| !signed)));
    }
}

#[test]
fn in_transit_a_signature_is_copied_unless_we_broke_it() {
    let mut rig = Rig::new(("sip-i", ""), ("sip-i", "sign = [\"cida\"]"));
    let sent = rig.call(&Invite::with_cida(&rig.signer(), &now()));
    assert_eq!((reason(&sent, &rig.partner, &now()), sent.indicator()), (Reason::Valid, None));
    let foreign = Invite::with_cida(&rig.signer(), &now()).edit(alter(Code::CERTIFICATE, |value| value.truncate(3)));
    assert_eq!(rig.call(&foreign).isup().raw(Code::CERTIFICATE).map(<[u8]>::len), Some(3));

    let ported =
        "sign = [\"cida\"]\n[[trunk.rewrite]]\ndirection = \"out\"\nprefix = \"+1303\"\nstrip = 5\nprepend = \"+1202\"";
    let mut rig = Rig::new(VERIFY, ("sip-i", ported));
    let sent = rig.call(&Invite::with_cida(&rig.signer(), &now()));
    assert_eq!(
        (reason(&sent, &rig.partner, &now()), sent.indicator()),
        (Reason::Valid, Some(CidaIndicator::Successful))
    );
    let moved = Call { called: "+13035550100", ..now() };
    assert_eq!(reason(&rig.call(&Invite::with_cida(&rig.signer(), &moved)), &rig.own, &now()), Reason::Valid);
    let sent = rig.call(&Invite::with_cida(&rig.signer(), &Call { time: 0, ..moved }));
    assert_eq!(
        (reason(&sent, &rig.own, &now()), sent.indicator()),
        (Reason::UnknownKey, Some(CidaIndicator::Unsuccessful))
    );
}

#[test]
fn an_iam_too_long_for_a_narrowband_link_goes_unsigned() {
    let mut rig = Rig::new(("sip-i", ""), ("sip-i", ""));
    for (code, signed) in [(Code::USER_TO_USER_INFORMATION, true), (Code::APPLICATION_TRANSPORT, false)] {
        let sent =
            rig.call(&Invite::with_cida(&rig.signer(), &now()).edit(|iam| iam.push_raw(code, &[1; 129]).unwrap()));
        assert_eq!((sent.is_signed(), sent.isup().raw(Code::CERTIFICATE).is_some()), (signed, signed));
        assert!(sent.isup().raw(code).is_some());
    }
}

#[test]
fn stalled_workers_cost_verdicts_and_not_calls() {
    let mut rig = Rig::with(VERIFY, PLAIN, |_, _| ("workers = 1\nqueue = 2".into(), Vec::new()));
    let is_invite = |message: &Message<'_>| message.is_request() && message.method() == Method::Invite;
    rig.start(&Invite::with_cida(&rig.signer(), &now()));
    let first = rig.next(OUT, is_invite);
    rig.answer(&first, 200, &[]);
    let answer = rig.next(IN, |message| message.status() == Some(200));
    rig.request(&answer, Method::Ack, 1, &[]);

    let node = rig.network.node("gw").clone();
    let stall = node.identity.stall();
    // The worker takes one call and the queue two, so at least three of these six are shed.
    (0..6).for_each(|_| _ = rig.start(&Invite::with_cida(&rig.signer(), &now())));
    for _ in 0..3 {
        assert_eq!(rig.next(OUT, is_invite).verstat().as_deref(), UNVERIFIED);
    }
    rig.request(&answer, Method::Bye, 2, &[]);
    rig.next(OUT, |message| message.method() == Method::Bye);
    drop(stall);

    rig.network.run_until(|network| network.metric("gw", "qsigd_identity_verdicts_total", &[]) == 7.0);
    let shed = rig.count("shed", "queue_full");
    assert!((3.0..=4.0).contains(&shed), "{shed}");
    assert_eq!((rig.count("verdicts", "overloaded"), rig.count("verdicts", "\"valid\"")), (shed, 7.0 - shed));
}

#[test]
fn a_call_that_has_waited_too_long_is_not_checked() {
    let keys = format!("{}\non_unverified = \"reject\"", VERIFY.1);
    let mut rig = Rig::with(("sip-i", &keys), PLAIN, |_, _| ("workers = 1\nmax_wait = \"1ms\"".into(), Vec::new()));
    let node = rig.network.node("gw").clone();
    let stall = node.identity.stall();
    // One of two is late: the first if the worker is slow to take it, else the second while the first holds the worker.
    for _ in 0..2 {
        rig.start(&Invite::with_cida(&rig.signer(), &now()));
    }
    std::thread::sleep(Duration::from_millis(2));
    drop(stall);
    let refusal = rig.next(IN, |message| message.status() > Some(100));
    assert_eq!((refusal.message().status(), refusal.message().q850_cause()), (Some(503), Some(42)));
    rig.network.run_until(|network| network.metric("gw", "qsigd_identity_verdicts_total", &[]) == 2.0);
    assert!(rig.count("shed", "too_late") >= 1.0);
}
