//! GSM TPDUs, the relay layer, user data headers, alphabets, addresses and times.
#![no_main]

use std::hint::black_box;

use qsigd_fuzz::{settles, show, survives};
use qsigd_qsig::facility::{Apdu, Header, MAX_CONTENTS};
use qsigd_qsig::sms::gsm::{Direction, Relay, Report, Tpdu};
use qsigd_qsig::sms::{Address, Alphabet, Content, Packing, Request, Submit, Text, Time};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((kind, data)) = data.split_first() else { return };
    let direction = if kind & 1 == 0 { Direction::ToCentre } else { Direction::ToTerminal };
    let packing = [Packing::Ia5, Packing::Ia5Packed, Packing::Gsm, Packing::GsmPacked][usize::from(kind >> 4 & 3)];
    match kind >> 1 & 7 {
        0 => _ = Relay::decode(data).map(|relay| settles(&relay, Relay::encode, Relay::decode)),
        report @ (1 | 2) => {
            let decode = |octets: &[u8]| Report::decode(octets, direction, report == 2);
            _ = decode(data).map(|report| settles(&report, Report::encode, decode));
        }
        3 => _ = str::from_utf8(data).map(|written| text(written, packing)),
        _ => _ = Tpdu::decode(data, direction).map(|read| tpdu(read, packing)),
    }
});

fn tpdu(tpdu: Tpdu, packing: Packing) {
    settles(&tpdu, Tpdu::encode, |octets| Tpdu::decode(octets, tpdu.direction()));
    show(&tpdu);
    let request = match tpdu {
        Tpdu::Submit(mut submit) => {
            black_box(submit.validity.map(|validity| validity.expiry(Time::from_unix(1_800_000_000, 0))));
            black_box((submit.content.text.to_unicode(), submit.content.part(), submit.content.ports()));
            submit.originator = number();
            Request::Submit(submit)
        }
        Tpdu::Deliver(deliver) => {
            black_box((deliver.time_stamp.unix(0), deliver.originator.to_string()));
            Request::Deliver(deliver)
        }
        Tpdu::StatusReport(report) => Request::StatusReport(report),
        Tpdu::Command(command) => Request::Command(command),
    };
    over_qsig(request, packing);
}

/// Every part fits a Facility element and is understood at the far end.
fn over_qsig(request: Request, packing: Packing) -> Vec<Request> {
    let parts = request.fit(packing, 1, MAX_CONTENTS).unwrap_or_default();
    let carry = |part: &Request| {
        let invoke = part.to_invoke(1, packing).ok()?;
        Header::END_TO_END.encode(&[Apdu::Invoke(invoke.clone())]).expect("a fitted part fits");
        let read = Request::from_invoke(&invoke, packing).expect("an operation of the service");
        Some(read.unwrap_or_else(|error| panic!("{part:?}: {error}")))
    };
    parts.iter().filter_map(carry).collect()
}

/// Any text arrives as it was written, in however many parts, by either protocol.
fn text(written: &str, packing: Packing) {
    if let Ok(time) = written.parse::<Time>() {
        survives(&time, |time| Ok(time.to_string().into()), |text| String::from_utf8_lossy(text).parse());
        black_box(time.unix(60));
    }
    let destination = written.parse().unwrap_or_else(|_| number());
    let whole = |parts: Vec<Content>| match &parts[..] {
        [only] => only.text.to_unicode(),
        parts => Content::join(parts)?.text.to_unicode(),
    };
    let content = Content::from(Text::new(written));

    let carry = |part: Content| {
        let octets = Tpdu::Submit(Submit::new(number(), destination.clone(), part)).encode().expect("a part fits");
        let Ok(Tpdu::Submit(submit)) = Tpdu::decode(&octets, Direction::ToCentre) else { panic!("{octets:02x?}") };
        submit.content
    };
    let parts = content.for_peer(Alphabet::Gsm7).split_for_gsm(1).expect("the text is short enough");
    assert_eq!(whole(parts.into_iter().map(carry).collect()).as_deref(), Some(written));

    let parts = over_qsig(Request::Submit(Submit::new(number(), number(), content)), packing).into_iter();
    let arrived =
        whole(parts.filter_map(|part| if let Request::Submit(s) = part { Some(s.content) } else { None }).collect());
    // Packed septets have no count, so a CR at the end may be padding (GSM 03.38 6.1.2.3.1).
    assert_eq!(arrived.map(|text| text.replace('\r', "")), Some(written.replace('\r', "")));
}

fn number() -> Address {
    "2001".parse().expect("a number")
}
