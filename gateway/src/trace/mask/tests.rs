use base64::{Engine, prelude::BASE64_STANDARD};
use proptest::{prelude::*, test_runner::RngSeed};
use qsigd_qsig::q931::{self, Element, ElementId};
use serde_json::Value;

use super::*;
use crate::trace::explain::{Decoder, Edition, Report};

const VECTORS: &str = include_str!("../../../../qsig/tests/vectors/facility.jsonl");
const SECRET_FIELDS: [&str; 4] = ["authKey", "authSessionKey", "authResponse", "derivedCipherKey"];

const KEY: &str = "f1e2d3c4b5a69788796a5b4c3d2e1f11";
/// A result of getWtatParam with a long-term key.
const FACILITY: &str = "0802000162 1c229f a21f 020105 301a 020149 3015 3013 3003020101 830c f1e2d3c4b5a69788796a5b4c";

fn octets(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

fn masked(mask: impl FnOnce(&mut [u8]), octets: impl AsRef<[u8]>) -> Vec<u8> {
    let mut octets = octets.as_ref().to_vec();
    mask(&mut octets);
    octets
}

/// Compares two readings of a message, and returns how many secrets the first has.
fn compare(name: &str, plain: &Value, masked: &Value) -> usize {
    match plain {
        Value::Object(fields) => fields.iter().map(|(name, value)| compare(name, value, &masked[name])).sum(),
        Value::Array(items) => items.iter().enumerate().map(|(at, item)| compare(name, item, &masked[at])).sum(),
        Value::String(secret) if SECRET_FIELDS.contains(&name) => {
            assert_eq!(*masked, "0".repeat(secret.len()), "{name}");
            1
        }
        _ => {
            assert!(plain == masked || ["calculationParam", "param", "extensionArgument"].contains(&name), "{name}");
            0
        }
    }
}

#[test]
fn every_vector_loses_its_secrets_and_still_decodes() {
    let read = |octets: &[u8]| {
        let mut report = Report::default();
        Decoder::new(Edition::Wtm).message(octets, &mut report);
        assert_eq!(report.error, None, "{}", hex::encode(octets));
        report.json["apdus"].clone()
    };
    let mut secrets = 0;
    for vector in VECTORS.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        let plain = octets(vector["hex"].as_str().unwrap());
        let masked = masked(apdus, &plain);
        let found = compare("", &read(&plain), &read(&masked));
        assert!(found > 0 || masked == plain, "{} has no secret, but was changed", vector["name"]);
        secrets += found;
    }
    assert!(secrets > 20, "{secrets}");
}

#[test]
fn any_ber_is_masked_wherever_it_is_cut() {
    let (high, low) = KEY.split_at(16);
    let apdus = [
        format!("a280 020105 3080 020149 3080 3080 3080 020101 0000 8310{KEY} 0000 0000 0000 0000"),
        format!("a282002c 020105 308126 02020049 3020 301e 020101 a119 2414 0408{high} 0408{low} 040100"),
        format!("a126 020105 800101 06042b0c094d 3018 3016 020101 9f6310{KEY}"),
        format!("a21e 020105 3019 02014b 3014 a112 0410{KEY}"),
    ];
    for apdu in apdus.map(|apdu| octets(&apdu)) {
        for length in 0..=apdu.len() {
            let masked = masked(super::apdus, &apdu[..length]);
            assert!(!masked.iter().any(|octet| octets(KEY).contains(octet)), "{}", hex::encode(masked));
        }
    }
}

#[test]
fn an_invoke_id_is_no_operation_code() {
    let other = octets("a210 020149 300b 020135 3006 800432303031");
    assert_eq!(masked(apdus, &other), other);
}

#[test]
fn a_body_is_masked_in_every_encoding_even_if_the_message_is_broken() {
    let (plain, zeroed) = (octets(FACILITY), octets(&FACILITY.replace(&KEY[..24], &"0".repeat(24))));
    type Encoding = fn(&[u8]) -> Vec<u8>;
    let encodings: [Encoding; 5] = [
        |octets| octets.to_vec(),
        |octets| hex::encode_upper(octets).into(),
        |octets| octets.iter().map(|octet| format!("{octet:02x}\r\n")).collect::<String>().into(),
        |octets| BASE64_STANDARD.encode(octets).into(),
        |octets| BASE64_STANDARD.encode(octets).as_bytes().chunks(7).collect::<Vec<_>>().join(&b"\r\n"[..]),
    ];
    for encode in encodings {
        for boundary in ["a", "ab", "abc", "abcd"] {
            let head = format!("INFO ???\r\n\r\n--{boundary}\r\nContent-Transfer-Encoding: base64\r\n\r\n");
            let message = |octets| [head.as_bytes(), &encode(octets), b"\r\n--a--"].concat();
            assert_eq!(
                masked(sip, message(&plain)).escape_ascii().to_string(),
                message(&zeroed).escape_ascii().to_string()
            );
        }
    }
}

#[test]
fn a_key_across_segments_is_masked_whichever_frames_are_seen() {
    let facility = octets(FACILITY);
    let elements = [Element::new(ElementId::FACILITY, &facility[7..]).unwrap()].into_iter().collect();
    let message = q931::Message::with_elements(CallReference::new(1), MessageType::FACILITY, elements);
    for n201 in 14..facility.len() {
        let segments = q931::segment(&message, n201).unwrap();
        let frames: Vec<_> =
            (0..).zip(segments).map(|(ns, segment)| [vec![0, 1, ns << 1, 0], segment].concat()).collect();
        let mut line = Frames::default();
        let joined: Vec<_> = frames.iter().flat_map(|it| masked(|it| line.mask(it), it).split_off(13)).collect();
        assert_eq!(joined, masked(apdus, &facility[5..]));
        for frame in &frames[1..] {
            assert!(masked(|it| line.mask(it), frame)[13..].iter().all(|octet| *octet == 0));
        }
    }
}

#[test]
fn secrets_in_headers_and_sdp_are_masked_and_nothing_else() {
    // `~` stands for a secret's character.
    let lines = [
        r#"Authorization: Digest username="response", nonce="1.aa.bb", response="~~~~", wtan="1.ab", auts="~~==""#,
        "PROXY-AUTHORIZATION : digest realm=\"a\"\",\r\n  Response = ~~~~ ,nc=00000001",
        "Authorization: Basic ~~~~~~==",
        r#"Authentication-Info: wtan="~~~~~~~~.abcd", rspauth="~~", nextnonce="ff""#,
        r#"WWW-Authenticate: Digest nonce="abc", ik="~~~~", ck="~~~~""#,
        "Contact: <sips:alice:~~~~@host:5061>, <sip:bob@host>, <sip:host:5060;x=a@b>",
        "Call-ID: 12:34@host",
        "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:~~~~~~|2^20|1:4;inline:~~~~== KDR=1",
        "a=acap:1 crypto:1 AES_CM_128_HMAC_SHA1_80 inline:~~~~",
        "a=key-mgmt:mikey ~~~~~~",
        "a=ice-pwd:~~~~",
        "k=base64:~~~~",
        "Subject: response=\"kept\"",
    ];
    for line in lines {
        let [plain, wanted] = ["7", "0"].map(|c| format!("BYE sip:a@b SIP/2.0\r\n{line}\r\nTo: x\r\n").replace('~', c));
        assert_eq!(String::from_utf8(masked(sip, plain)).unwrap(), wanted);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_damaged_message_never_gains_an_octet(edits in prop::collection::vec((0..45_usize, any::<u8>()), 1..5)) {
        let mut frame = [vec![0, 1, 0, 0], octets(FACILITY)].concat();
        edits.into_iter().for_each(|(at, octet)| frame[at] = octet);
        let masked = masked(|it| Frames::default().mask(it), &frame);
        prop_assert!(masked.iter().zip(&frame).all(|(new, old)| new == old || *new == 0));
    }
}
