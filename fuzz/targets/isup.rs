//! ISUP and BICC messages, every typed parameter (CIDA among them), compatibility and segmentation.
#![no_main]

use std::fmt::Debug;

use qsigd_fuzz::survives;
use qsigd_isup::parameter::*;
use qsigd_isup::{Exchange, Framing, Message, explain};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for framing in [Framing::Isup, Framing::Bicc] {
        if let Ok(read) = Message::decode_framed(framing, data) {
            let encode = |(circuit, message): &(u32, Message)| message.encode_framed(framing, *circuit);
            survives(&read, encode, |octets| Message::decode_framed(framing, octets));
        }
    }
    if let Ok(message) = Message::decode(data) {
        survives(&message, Message::encode, Message::decode);
        parameters(&message);
        procedures(&message);
    }
});

fn parameters(message: &Message) {
    for (code, value) in message.parameters() {
        if let Err(error) = explain(code, value) {
            assert!(error.to_string().starts_with(&code.to_string()), "{error} does not name {code}");
        }
    }
    macro_rules! each {
        ($($type:ty),*) => { $(typed::<$type>(message);)* };
    }
    each!(BackwardIndicators, CalledNumber, CallingNumber, Category, Cause, Certificate, CidaIndicator, Compatibility);
    each!(ConnectedNumber, ConnectionIndicators, EventInformation, ForwardIndicators, GenericNumber, HopCounter);
    each!(Initiator, Medium, OptionalBackwardIndicators, OptionalForwardIndicators, OriginalCalledNumber);
    each!(RedirectingNumber, Signature, SubsequentNumber);
}

fn typed<P: Parameter + PartialEq + Debug>(message: &Message) {
    let encode = |parameter: &P| {
        let mut out = Vec::new();
        parameter.encode(&mut out).map(|()| out)
    };
    message.all::<P>().flatten().for_each(|parameter| survives(&parameter, encode, P::decode));
}

fn procedures(message: &Message) {
    let mut treated = message.clone();
    _ = treated.apply_compatibility(Exchange::End, |code| code.0 < 0x40);
    assert!(treated.encode().is_ok() || message.encode().is_err(), "a mandatory parameter was dropped");

    let Ok(mut fitted) = message.fit(Framing::Isup) else { return };
    for part in std::iter::once(&fitted.message).chain(&fitted.segment) {
        assert!(part.fits(Framing::Isup), "{part:?} does not fit");
    }
    fitted.message.merge(fitted.segment.as_ref()).expect("its own segment");
    assert_eq!(fitted.message.raw(CalledNumber::CODE), message.raw(CalledNumber::CODE));
}
