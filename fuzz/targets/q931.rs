//! Q.921 frames, Q.931 messages, their elements, and segmentation.
#![no_main]

use std::fmt::Debug;
use std::hint::black_box;
use std::time::Instant;

use qsigd_fuzz::show;
use qsigd_qsig::q921::Frame;
use qsigd_qsig::q931::*;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Ok(frame) = Frame::decode(data) {
        let mut out = Vec::new();
        frame.encode_into(&mut out);
        assert_eq!(Frame::decode(&out), Ok(frame));
        show(frame);
        message(frame.information);
    }
    message(data);
    // Several messages, between HDLC flags.
    let (mut reassembler, now) = (Reassembler::default(), Instant::now());
    for octets in data.split(|octet| *octet == 0x7e) {
        black_box((reassembler.handle_message(now, octets), reassembler.poll_error()));
    }
});

fn message(octets: &[u8]) {
    let Ok(message) = Message::decode(octets) else { return };
    assert_eq!(CallReference::peek(octets), Ok(message.call_reference));
    let again = Message::decode(&message.encode()).expect("what is written is read");
    assert_eq!((again.call_reference, again.message_type), (message.call_reference, message.message_type));
    // An empty element 0 at the end cannot be told from padding.
    let lost = message.elements.as_bytes().strip_prefix(again.elements.as_bytes()).expect("the same elements");
    assert!(lost.iter().all(|octet| *octet == 0), "{message:?} became {again:?}");
    black_box(message.to_string());
    elements(&message.elements);
    segments(&message);
}

fn elements(elements: &Elements) {
    typed::<BearerCapability>(elements);
    typed::<CalledNumber>(elements);
    typed::<CallingNumber>(elements);
    typed::<CallState>(elements);
    typed::<Cause>(elements);
    typed::<ChannelIdentification>(elements);
    typed::<ConnectedNumber>(elements);
    typed::<ProgressIndicator>(elements);
    typed::<RestartClass>(elements);
    typed::<TransitCounter>(elements);
    if let Some(bearer) = elements.get::<BearerCapability>() {
        black_box((bearer.is_audio(), bearer.is_one_channel(), bearer.layer1(), bearer.with_law(Layer1::A_LAW)));
    }
    // Editing, as a transit node does, leaves the other elements in their codesets.
    let (mut edited, cause) = (elements.clone(), Cause::from(CauseValue::USER_BUSY));
    edited.set(&cause);
    assert_eq!(edited.get(), Some(cause));
    let others = |element: &Element<'_>| element.id() != Cause::ID;
    assert!(edited.iter().filter(others).eq(elements.iter().filter(others)), "{elements:?} became {edited:?}");
}

fn typed<T: InformationElement + PartialEq + Debug>(elements: &Elements) {
    for value in elements.get_all::<T>() {
        assert_eq!(Elements::new().with(&value).get(), Some(value));
    }
}

fn segments(message: &Message) {
    let Ok(segments) = segment(message, 32) else { return };
    let (mut reassembler, now) = (Reassembler::default(), Instant::now());
    let whole: Vec<_> = segments.iter().filter_map(|octets| reassembler.handle_message(now, octets)).collect();
    if segments.len() > 1 && message.message_type.code() < 0x80 {
        assert_eq!(whole, [message.encode()]);
    }
}
