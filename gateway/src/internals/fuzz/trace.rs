//! What traces and `qsigd decode` read: captures, logs, pasted hex, and messages to be masked and explained.

use std::hint::black_box;

use super::{first, steps};
use crate::trace::{
    Protocol, Record,
    capture::{self, Found},
    explain::{Explainer, Part},
    label,
    logs::Text,
    mask,
};

/// The first octet chooses the reader.
pub fn trace(input: &[u8]) {
    let (choice, input) = first(input);
    let mut explainer = Explainer::default();
    match choice {
        b'c' => {
            _ = capture::read(input, |_, found| {
                if let Found::Message(protocol, octets) = found {
                    black_box(label::of(protocol, &octets));
                }
                Ok(())
            });
        }
        b't' | b'T' => _ = Text::new(choice == b'T', |_, _| Ok(())).stream(input),
        b'j' => {
            if let Some(record) = serde_json::from_slice(input).ok().as_ref().and_then(Record::from_json) {
                let json = record.to_json();
                assert_eq!(Record::from_json(&json).map(|again| again.to_json()), Some(json));
            }
        }
        b's' => masked(&mut explainer, Protocol::Sip, input, mask::sip),
        b'q' => masked(&mut explainer, Protocol::Qsig, input, mask::apdus),
        b'f' => {
            let mut frames = mask::Frames::default();
            steps(input).for_each(|(_, frame)| masked(&mut explainer, Protocol::Q921, frame, |own| frames.mask(own)));
        }
        _ => {}
    }
}

/// Masking QSIG only ever zeroes octets, and nothing from the wire can steer a terminal.
fn masked(explainer: &mut Explainer, protocol: Protocol, plain: &[u8], mask: impl FnOnce(&mut [u8])) {
    let mut octets = plain.to_vec();
    mask(&mut octets);
    assert!(protocol == Protocol::Sip || octets.iter().zip(plain).all(|(new, old)| new == old || *new == 0));
    let label = label::of(protocol, &octets);
    assert!(!label.contains(char::is_control), "{label:?}");
    black_box(explainer.parts("", protocol, &octets).iter().map(Part::to_json).collect::<Vec<_>>());
}
