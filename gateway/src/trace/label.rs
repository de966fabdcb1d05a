//! A message in a few words, for the arrow of a ladder.

use qsigd_qsig::{
    facility::{Apdu, Facility},
    q921::{Control, Frame, Unnumbered},
    q931::{self, CalledNumber, Cause, ElementId},
};
use qsigd_sip::Message;

use super::Protocol;
use crate::{legs::tunnel, text::printable};

const MAX_CHARACTERS: usize = 160;

pub fn of(protocol: Protocol, octets: &[u8]) -> String {
    let label = match protocol {
        Protocol::Sip => Message::parse(octets).map_or("malformed SIP".into(), |message| sip(&message)),
        Protocol::Qsig => q931::Message::decode(octets).map_or("malformed Q.931".into(), |message| qsig(&message)),
        Protocol::Q921 => match Frame::decode(octets) {
            Ok(frame) if carries_message(&frame) => return of(Protocol::Qsig, frame.information),
            Ok(frame) => kind(&frame),
            Err(_) => "malformed Q.921".into(),
        },
    };
    let mut label = printable(&label);
    if let Some((cut, _)) = label.char_indices().nth(MAX_CHARACTERS) {
        label.replace_range(cut.., "...");
    }
    label
}

pub fn carries_message(frame: &Frame<'_>) -> bool {
    let is_information = matches!(frame.control, Control::Information { .. } | Control::Unnumbered(Unnumbered::Ui));
    is_information && frame.sapi == 0 && !frame.information.is_empty()
}

/// The frame's name in Q.921.
pub fn kind(frame: &Frame<'_>) -> String {
    match frame.control {
        Control::Information { .. } => "I".to_owned(),
        Control::Supervisory(kind, _) => format!("{kind:?}").to_uppercase(),
        Control::Unnumbered(kind) => format!("{kind:?}").to_uppercase(),
    }
}

fn sip(message: &Message<'_>) -> String {
    let start = match message.status() {
        Some(status @ 200..300) => format!("{status} ({})", message.method_name()),
        Some(status) => format!("{status} {}", qsigd_sip::reason_phrase(status)),
        None => message.method_name().to_string(),
    };
    let isup = message.part("application/isup").and_then(|part| qsigd_isup::Message::decode(part.body).ok());
    let inside = tunnel::messages_in(message).flatten().map(|message| qsig(&message));
    let inside: Vec<_> = inside
        .chain(isup.map(|isup| {
            format!("{}{}", isup.kind(), if isup.raw(qsigd_isup::Code::SIGNATURE).is_some() { " (signed)" } else { "" })
        }))
        .collect();
    if inside.is_empty() { start } else { format!("{start} + {}", inside.join(", ")) }
}

fn qsig(message: &q931::Message) -> String {
    let elements = &message.elements;
    let called = elements.get().map(|CalledNumber(number)| number.to_string());
    let cause = elements.get().map(|cause: Cause| format!("#{}", cause.value.code()));
    let facilities = elements.find_all(ElementId::FACILITY).filter_map(|contents| Facility::parse(contents).ok());
    let apdus = facilities.flat_map(|facility| facility.apdus()).flatten().map(|apdu| match apdu {
        Apdu::Result(_) => format!("{}.result", apdu.label()),
        Apdu::Error(_) => format!("error.{}", apdu.label()),
        _ => apdu.label().to_owned(),
    });
    let words = [message.message_type.to_string()].into_iter().chain(called).chain(cause).chain(apdus);
    words.collect::<Vec<_>>().join(" ")
}
