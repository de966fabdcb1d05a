//! Certificate and key files, TNAuthList, the Identity header with its PASSporT, and the CIDA parameters.
#![no_main]

use std::hint::black_box;
use std::sync::LazyLock;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use qsigd_crypto::identity::cida::{Profile, Signed};
use qsigd_crypto::identity::stir::Identity;
use qsigd_crypto::identity::{Call, Certificate, PrivateKey, Scope, Serial, Terms, TestCa, TrustStore, Verdict};
use qsigd_crypto::terminal::Sealer;
use qsigd_fuzz::show;

const NOW: u64 = 1_800_000_000;
const CALL: Call<'static> = Call { calling: "+441632960001", called: "+12025550100", time: NOW };

/// A store that trusts a key which the fuzzer does not have, and that key's signature of another call.
static TRUSTED: LazyLock<(TrustStore, Signed)> = LazyLock::new(|| {
    let (valid, scope) = (NOW - 1000..=NOW + 1000, Scope::prefixes(["+44163296"]).unwrap());
    let authority = TestCa::new("Root", valid.clone()).unwrap();
    let issued = authority.issue("Signer", &scope, valid).unwrap();
    let mut trust = TrustStore::new();
    trust.pin(issued.certificate(), &Terms::default()).unwrap();
    trust.add_authorities(&[authority.own().certificate().clone()], &Terms::default()).unwrap();
    (trust, Profile::V1.sign(&issued.signer().unwrap(), &Call { called: "+12025550199", ..CALL }).unwrap())
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((kind, data)) = data.split_first() else { return };
    let text = String::from_utf8_lossy(data);
    match kind % 7 {
        0 => certificates(data),
        1 => show(PrivateKey::parse(data).map(|key| key.public_key())),
        2 => header(&text),
        3 => passport(&text),
        4 => cida(data),
        5 => assert!(Sealer::new(&[7; 32]).open(b"2001", data).is_err()),
        _ => {
            show(Scope::prefixes(text.split(',')).map(|scope| (scope.contains(CALL.calling), scope.to_string())));
            if let Ok(serial) = text.parse::<Serial>() {
                assert_eq!(serial.to_string().parse().ok(), Some(serial));
            }
        }
    }
});

fn certificates(file: &[u8]) {
    let Ok(chain) = Certificate::parse_all(file) else { return };
    assert!(TRUSTED.0.admit(&chain, NOW).is_err(), "a stranger was admitted");
    for certificate in &chain {
        let again = Certificate::parse_all(certificate.der()).expect("its own DER");
        assert_eq!(again[0].serial(), certificate.serial());
        black_box(certificate.scope().map(|scope| (scope.contains(CALL.calling), scope.to_string())));
        show((certificate, certificate.public_key(), certificate.validity()));
        let mut trust = TrustStore::new();
        _ = trust.pin(certificate, &Terms::default());
        _ = trust.add_authorities(std::slice::from_ref(certificate), &Terms::default());
    }
}

fn header(value: &str) {
    if let Ok(identity) = Identity::parse(value, &CALL, Some(NOW)) {
        assert_ne!(identity.verify(&TRUSTED.0, NOW).verdict(), Verdict::Passed);
    }
}

/// Lines of JOSE header, claims and parameters, since mutation seldom gets through base64.
fn passport(text: &str) {
    let [jose, claims, parameters] = text.splitn(3, '\n').collect::<Vec<_>>()[..] else { return };
    let token = [jose.as_bytes(), claims.as_bytes(), &[1; 64]].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part));
    header(&(token.join(".") + parameters));
}

/// The input is the length of the certificate, and then the changes to a real certificate and signature.
fn cida(data: &[u8]) {
    let Some((length, changes)) = data.split_first() else { return };
    let (trust, signed) = &*TRUSTED;
    let real = signed.certificate.iter().chain(&signed.signature).chain(std::iter::repeat(&0));
    let both: Vec<_> = changes.iter().zip(real).map(|(change, octet)| change ^ octet).collect();
    let (certificate, signature) = both.split_at(both.len().min(usize::from(*length)));
    black_box((
        Profile::V1.read_certificate(certificate).map(|read| read.serial()),
        Profile::V1.read_signature(signature),
    ));
    assert_ne!(Profile::V1.verify(trust, &CALL, Some(certificate), Some(signature)).verdict(), Verdict::Passed);
}
