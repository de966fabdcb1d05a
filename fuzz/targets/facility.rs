//! The Facility element: BER, ROSE, and the arguments, results and errors of every operation, also as JSON.
#![no_main]

use std::hint::black_box;

use qsigd_fuzz::show;
use qsigd_qsig::facility::{Apdu, Dictionary, Facility, Header, Invoke, MAX_CONTENTS, Position};
use qsigd_qsig::mobility::{self, Invocation};
use qsigd_qsig::sms::{Answer, Packing, Request};
use qsigd_qsig::{name, sms};

const KNOWN: &[Dictionary] = &[mobility::DICTIONARY, mobility::ops::ctm::DICTIONARY, sms::DICTIONARY, name::DICTIONARY];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Ok(facility) = Facility::parse(data) {
        black_box((facility.header.disposition(Position::Transit, |_| false), facility.header.reply()));
        for component in facility.apdus() {
            black_box(facility.header.refuse(&component));
            match component {
                Ok(read) => apdu(&facility.header, &read),
                Err(malformed) => _ = black_box((malformed.reject(), malformed.to_string())),
            }
        }
    } else if let Ok(json) = serde_json::from_slice(data)
        && let Ok(built) = Apdu::from_json(&json, KNOWN)
    {
        apdu(&Header::END_TO_END, &built);
    }
});

fn apdu(header: &Header, apdu: &Apdu<'_>) {
    if let Ok(contents) = header.encode(std::slice::from_ref(apdu)) {
        let again = Facility::parse(&contents).expect("what is written is read");
        assert_eq!(&again.header, header);
        assert_eq!(again.apdus().collect::<Vec<_>>(), [Ok(apdu.clone())]);
    }
    let json = apdu.to_json(KNOWN);
    if json.get("value").is_some() {
        let rebuilt = Apdu::from_json(&json, KNOWN).unwrap_or_else(|error| panic!("{json}: {error}"));
        let again = rebuilt.to_json(KNOWN);
        assert!(again.get("value").is_some(), "{json} became {again}");
    }
    match apdu {
        Apdu::Invoke(read) => invoke(read),
        answer => show(Answer::from_apdu(answer)),
    }
}

fn invoke(invoke: &Invoke<'_>) {
    if let Some(Ok((_, name))) = name::read(invoke) {
        black_box(name.text());
    }
    if let Some(Ok(invocation)) = Invocation::read(invoke) {
        show(&invocation);
    }
    for packing in [Packing::Ia5, Packing::GsmPacked] {
        let Some(Ok(request)) = Request::from_invoke(invoke, packing) else { continue };
        for part in request.fit(packing, 1, MAX_CONTENTS).unwrap_or_default() {
            let Ok(onward) = part.to_invoke(1, packing) else { continue };
            assert!(matches!(Request::from_invoke(&onward, packing), Some(Ok(_))), "{part:?} is not read again");
        }
    }
}
