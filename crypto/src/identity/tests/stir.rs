use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use proptest::prelude::*;

use super::*;
use crate::identity::stir::{self, Attest, Identity};

const JOSE: &str = r#"{"alg":"ES256","typ":"passport","x5u":"https://certs.example.net/signer.pem"}"#;
const CLAIMS: &str = r#"{"dest":{"tn":["12025550100"]},"iat":1800000000,"orig":{"tn":"441632960001"}}"#;

pub(crate) fn outcome(trust: &TrustStore, call: &Call<'_>, header: &str) -> Outcome {
    Identity::parse(header, call, Some(NOW)).map_or_else(Outcome::from, |identity| identity.verify(trust, call.time))
}

/// An Identity header with a good signature over any JSON.
fn forge(signer: &Signer, jose: &str, claims: &str) -> String {
    let signed = [jose, claims].map(|json| BASE64_URL_SAFE_NO_PAD.encode(json)).join(".");
    format!("{signed}.{};info=<{X5U}>", BASE64_URL_SAFE_NO_PAD.encode(signer.sign(signed.as_bytes()).unwrap()))
}

#[test]
fn a_changed_call_never_passes() {
    let (signer, trust) = pair();
    let header = stir::sign(&signer, X5U, Attest::B, &CALL).unwrap();
    for (call, reason) in [
        (CALL, Reason::Valid),
        (Call { time: NOW + 60, ..CALL }, Reason::Valid),
        (Call { time: NOW + 61, ..CALL }, Reason::Stale),
        (Call { time: NOW - 61, ..CALL }, Reason::Stale),
        (Call { calling: "+441632960002", ..CALL }, Reason::WrongNumber),
        (Call { called: "+1202555010", ..CALL }, Reason::WrongNumber),
    ] {
        let outcome = outcome(&trust, &call, &header);
        assert_eq!((outcome.reason(), outcome.attest()), (reason, (reason == Reason::Valid).then_some(Attest::B)));
    }
}

#[test]
fn the_header_may_be_written_as_sip_allows() {
    let (signer, trust) = pair();
    let header = stir::sign(&signer, "https://a.example/x;v=1", Attest::A, &CALL).unwrap();
    let loose =
        header.replace(";info=", " ;\r\n INFO = ").replace(";alg=ES256", ";x").replace("=shaken", "=\"shaken\"");
    assert_eq!(outcome(&trust, &CALL, &loose).reason(), Reason::Valid);
    assert!(stir::sign(&signer, "https://a.example/>\r\nVia: x", Attest::A, &CALL).is_err());
}

#[test]
fn a_good_signature_does_not_excuse_a_bad_passport() {
    let (signer, trust) = pair();
    let reason = |jose: &str, claims: &str| outcome(&trust, &CALL, &forge(&signer, jose, claims)).reason();
    assert_eq!(reason(JOSE, CLAIMS), Reason::Valid);
    assert_eq!(reason(JOSE, &CLAIMS.replace("\"44", "\"+44-")), Reason::Valid);
    assert_eq!(reason(&JOSE.replace("ES256", "none"), CLAIMS), Reason::Unsupported);
    assert_eq!(reason(&JOSE.replace("\"typ", "\"ppt\":\"div\",\"typ"), CLAIMS), Reason::Unsupported);
    assert_eq!(reason(&JOSE.replace("\"typ", "\"ppt\":\"shaken\",\"typ"), CLAIMS), Reason::Malformed);
    assert_eq!(reason(&JOSE.replace("passport", "JWT"), CLAIMS), Reason::Malformed);
    assert_eq!(reason(&JOSE.replace("signer.pem", "other.pem"), CLAIMS), Reason::Malformed);
    assert_eq!(reason(JOSE, &CLAIMS.replace("\"iat", "\"orig\":{\"tn\":\"1\"},\"iat")), Reason::Malformed);
    assert_eq!(reason(JOSE, &CLAIMS.replace("1800000000", "-1")), Reason::Malformed);
    assert_eq!(reason(JOSE, &CLAIMS.replace("\"441632960001\"", &"[".repeat(3000))), Reason::Malformed);
}

#[test]
fn the_compact_form_is_rebuilt_from_the_request() {
    let (signer, trust) = pair();
    let compact = format!("..{}", forge(&signer, JOSE, CLAIMS).splitn(3, '.').last().unwrap());
    assert_eq!(outcome(&trust, &CALL, &compact).attest(), Some(Attest::A));
    assert_eq!(outcome(&trust, &Call { called: "+1", ..CALL }, &compact).reason(), Reason::BadSignature);
    assert_eq!(Identity::parse(&compact, &CALL, None).unwrap_err(), Reason::Malformed);
}

#[test]
fn the_signer_must_be_trusted_current_and_in_scope() {
    let (signer, trust) = pair();
    let reason = |signer: &Signer, trust: &TrustStore, call: Call<'_>| {
        outcome(trust, &call, &stir::sign(signer, X5U, Attest::A, &call).unwrap()).reason()
    };
    let elsewhere = Call { calling: "+33199000000", ..CALL };
    assert_eq!(reason(&signer, &trust, elsewhere), Reason::OutOfScope);
    assert_eq!(reason(&pair().0, &trust, elsewhere), Reason::UnknownKey);
    assert_eq!(reason(&pair().0, &trust, CALL), Reason::BadSignature);

    let with = |terms| pinned(signer.certificate(), &terms);
    let revoked = Terms { revoked: vec![signer.certificate().serial().clone()], ..Terms::default() };
    assert_eq!(reason(&signer, &with(revoked), CALL), Reason::Revoked);
    assert_eq!(reason(&signer, &with(Terms { x5u: Some(X5U.into()), ..Terms::default() }), CALL), Reason::Valid);
    assert_eq!(reason(&signer, &with(Terms { x5u: Some("a:b".into()), ..Terms::default() }), CALL), Reason::UnknownKey);

    let last = stir::sign(&signer, X5U, Attest::A, &Call { time: NOW + DAY, ..CALL }).unwrap();
    assert_eq!(outcome(&trust, &Call { time: NOW + DAY + 1, ..CALL }, &last).reason(), Reason::Expired);
}

#[test]
fn a_provider_code_serves_shaken_but_not_cida() {
    let issued = authority().issue("Carrier", &Scope::default().with_provider("1234").unwrap(), VALID).unwrap();
    let (signer, trust) = (issued.signer().unwrap(), pinned(issued.certificate(), &Terms::default()));
    assert_eq!(outcome(&trust, &CALL, &stir::sign(&signer, X5U, Attest::A, &CALL).unwrap()).reason(), Reason::Valid);
    assert_eq!(round_trip(&signer, &trust, &CALL), Reason::OutOfScope);
}

#[test]
fn a_replay_fails() {
    let (signer, trust) = pair();
    let (header, mut cache) = (stir::sign(&signer, X5U, Attest::A, &CALL).unwrap(), ReplayCache::new(10));
    let mut check = |time| cache.check(outcome(&trust, &Call { time, ..CALL }, &header), time);
    assert_eq!(check(NOW - 60).reason(), Reason::Valid);
    let again = check(NOW + 60);
    assert_eq!((again.reason(), again.attest()), (Reason::Replayed, None));
}

#[test]
fn no_change_to_the_token_passes() {
    let (signer, trust) = pair();
    let header = stir::sign(&signer, X5U, Attest::C, &CALL).unwrap();
    proptest!(seeded(), |(at in 0..header.find(';').unwrap(), with in "[!-~é]{0,2}")| {
        let changed = format!("{}{with}{}", &header[..at], &header[at + 1..]);
        let same = changed.replace(['=', '"'], "") == header.replace('=', "");
        prop_assert!(same || outcome(&trust, &CALL, &changed).verdict() != Verdict::Passed);
    });
}
