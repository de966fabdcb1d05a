//! Q.921 frames, Q.931 messages and their APDUs.

use std::{borrow::Cow, time::Instant};

use qsigd_qsig::{
    facility::{Apdu, Asn1, Dictionary, Facility, Header},
    mobility, name,
    q921::{Control, Frame},
    q931::{Element, ElementId, Message, Reassembler},
    sms,
};
use serde_json::{Value, json};

use super::{Report, tree};
use crate::trace::label;

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub enum Edition {
    /// ECMA-306
    #[default]
    Wtm,
    /// I-ETS 300 809
    Ctm,
}

pub struct Decoder {
    known: Vec<Dictionary>,
    /// A trace has both directions, and the call reference flag tells them apart.
    segments: [Reassembler; 2],
    /// A trace has no times, so no timer runs.
    now: Instant,
}

impl Decoder {
    pub fn new(edition: Edition) -> Self {
        let preferred = matches!(edition, Edition::Ctm).then_some(mobility::ops::ctm::DICTIONARY);
        let known = preferred.into_iter().chain([mobility::DICTIONARY, sms::DICTIONARY, name::DICTIONARY]).collect();
        Self { known, segments: Default::default(), now: Instant::now() }
    }

    pub fn frame(&mut self, octets: &[u8], report: &mut Report) {
        let frame = match Frame::decode(octets) {
            Ok(frame) => frame,
            Err(error) => return report.fault(error),
        };
        let Frame { sapi, tei, cr, poll_final, .. } = frame;
        let kind = label::kind(&frame);
        let (ns, nr) = match frame.control {
            Control::Information { ns, nr } => (Some(ns), Some(nr)),
            Control::Supervisory(_, nr) => (None, Some(nr)),
            Control::Unnumbered(_) => (None, None),
        };
        report.set(
            "frame",
            json!({"type": kind, "sapi": sapi, "tei": tei, "cr": cr, "poll_final": poll_final, "ns": ns, "nr": nr}),
        );
        report.lines.push(frame.to_string());
        if label::carries_message(&frame) {
            self.message(frame.information, report);
        }
    }

    /// The last of a message's segments is reported as the whole message.
    pub fn message(&mut self, octets: &[u8], report: &mut Report) {
        let mut message = match Message::decode(octets) {
            Ok(message) => message,
            Err(error) if matches!(octets, [0 | 2, 1, ..]) => {
                return report.fault(format!("{error}; for a frame, use --q921"));
            }
            Err(error) => return report.fault(error),
        };
        let segments = &mut self.segments[usize::from(message.call_reference.flag())];
        let whole = segments.handle_message(self.now, octets);
        if let Some(error) = segments.poll_error().filter(|_| !matches!(whole, Some(Cow::Borrowed(_)))) {
            report.fault(error);
        }
        if let Some(Cow::Owned(whole)) = &whole {
            message = Message::decode(whole).unwrap_or(message);
            report.set("reassembled", true);
        }
        if whole.is_some() { self.whole(&message, report) } else { header(&message, report) }
    }

    pub fn whole(&self, message: &Message, report: &mut Report) {
        header(message, report);
        let elements: Vec<_> = message.elements.iter().map(|element| self.element(element, report)).collect();
        report.set("elements", elements);
        match (message.cut_short(), message.stray_octets()) {
            (Some(id), _) => report.fault(format!("{id}: the element runs past the end of the message")),
            (None, 0) => {}
            (None, stray) => {
                report.set("stray_octets", stray);
                report.lines.push(format!("  stray octets at the end: {stray}"));
            }
        }
    }

    fn element(&self, element: Element<'_>, report: &mut Report) -> Value {
        let id = element.id();
        let mut json = json!({"name": id.name(), "codeset": id.codeset(), "id": id.code(), "hex": hex::encode(element.contents())});
        match element.explain() {
            Some(Ok(words)) => json["text"] = words.into(),
            Some(Err(error)) => report.fault(format!("{id}: {error}")),
            None => {}
        }
        if id == ElementId::FACILITY {
            self.facility(element.contents(), report);
        } else {
            report.lines.push(format!("  {element}"));
        }
        json
    }

    /// `nfe` and `interpretation` are those of the first element with APDUs; `apdus` are those of all.
    pub fn facility(&self, contents: &[u8], report: &mut Report) {
        let facility = match Facility::parse(contents) {
            Ok(facility) => facility,
            Err(error) => {
                report.lines.push(format!("  Facility: {}", hex::encode(contents)));
                return report.fault(error);
            }
        };
        let mut apdus = report.json.get("apdus").and_then(Value::as_array).cloned().unwrap_or_default();
        if apdus.is_empty() {
            report.set("nfe", facility.header.nfe.map(|nfe| nfe.to_json()));
            report.set("interpretation", facility.header.interpretation.map(|interpretation| interpretation.to_json()));
        }
        report.lines.push(format!("  Facility: {}", address(&facility.header)));
        for component in facility.components() {
            match component.apdu {
                Ok(apdu) => apdus.push(self.apdu(&apdu, report)),
                Err(malformed) => {
                    report.lines.push(format!("    {}", hex::encode(component.octets)));
                    report.fault(malformed);
                }
            }
        }
        report.set("apdus", apdus);
    }

    fn apdu(&self, apdu: &Apdu<'_>, report: &mut Report) -> Value {
        let json = apdu.to_json(&self.known);
        let text = |key: &str| {
            json.get(key).filter(|value| !value.is_null()).map(|v| v.as_str().map_or(v.to_string(), str::to_owned))
        };
        let code = text("opcode").or(text("errcode"));
        let what = match (apdu, text("operation").or(text("error")), code) {
            (Apdu::Reject(reject), ..) => format!(" {}", reject.problem),
            (_, name, Some(code)) => format!(" {} ({code})", name.as_deref().unwrap_or("unknown")),
            _ => String::new(),
        };
        let (kind, id) = (text("type").unwrap_or_default(), text("invoke_id").unwrap_or("unknown".to_owned()));
        report.lines.push(format!("    {kind}{what}, id {id}"));
        if let Some(value) = json.get("value") {
            tree::write(value, 6, &mut report.lines);
        }
        report.lines.extend(text("raw").map(|raw| format!("      {raw}")));
        if let Apdu::Invoke(invoke) = apdu
            && let Some(name) = name::read(invoke).and_then(|read| read.ok()?.1.text())
        {
            report.lines.push(format!("      as text: {name:?}"));
        }
        if let Some(why) = text("malformed") {
            report.fault(format!("{kind}{what}: {why}"));
        }
        json
    }
}

fn header(message: &Message, report: &mut Report) {
    report.set("message", message.message_type.to_string());
    report.set("call_ref", message.call_reference.value());
    report.set("call_ref_flag", u8::from(message.call_reference.flag()));
    report.lines.push(format!("{}, call reference {}", message.message_type, message.call_reference));
    report.set("nfe", Value::Null);
    report.set("interpretation", Value::Null);
    report.set("apdus", json!([]));
}

fn address(header: &Header) -> String {
    let word = |value: Value| value.as_str().map_or(value.to_string(), str::to_owned);
    let end =
        |entity: Value, number: Option<_>| number.map_or(word(entity.clone()), |n| format!("{} {n}", word(entity)));
    let mut parts = vec![header.nfe.map_or("for the adjacent PINX".to_owned(), |nfe| {
        let from = end(nfe.source.to_json(), nfe.source_address);
        format!("{from} to {}", end(nfe.destination.to_json(), nfe.destination_address))
    })];
    parts
        .extend(header.network_protocol_profile.map(|profile| format!("network protocol profile {profile}, not ROSE")));
    parts.extend(header.interpretation.map(|interpretation| word(interpretation.to_json())));
    parts.join(", ")
}
