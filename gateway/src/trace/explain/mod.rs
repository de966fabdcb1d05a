//! A message in words and as JSON, for the API, `qsigd trace` and `qsigd decode`.

mod qsig;
mod tree;

use std::collections::HashMap;

use qsigd_isup::Framing;
use qsigd_sip::Message;
use serde_json::{Map, Value, json};

pub use self::qsig::{Decoder, Edition};
use super::{Protocol, Record};
use crate::{identity::explain::Explained, legs::tunnel, text::printable};

/// The most of an unknown body that is shown.
const MAX_OTHER: usize = 4096;

/// One message, explained both ways. What could be read is kept beside the first fault.
#[derive(Default)]
pub struct Report {
    pub json: Map<String, Value>,
    lines: Vec<String>,
    pub error: Option<String>,
}

impl Report {
    pub fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.json.insert(key.to_owned(), value.into());
    }

    pub fn fault(&mut self, why: impl ToString) {
        self.error.get_or_insert_with(|| printable(&why.to_string()));
    }

    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.lines.iter().map(|line| printable(line))
    }

    pub fn isup(&mut self, octets: &[u8], framing: Option<Framing>) {
        match Explained::read(octets, framing) {
            Ok(explained) => {
                self.json = explained.json().as_object().cloned().unwrap_or_default();
                self.lines.extend(explained.to_string().lines().map(str::to_owned));
            }
            Err(error) => self.fault(error),
        }
    }

    fn text(&mut self, octets: &[u8]) {
        self.lines.extend(String::from_utf8_lossy(octets.trim_ascii()).lines().map(str::to_owned));
    }

    /// A body of a type that we do not read.
    fn other(&mut self, content_type: &str, body: &[u8]) {
        self.lines.push(format!("{content_type}, {} octets", body.len()).trim_start_matches(", ").to_owned());
        let shown = &body[..body.len().min(MAX_OTHER)];
        match str::from_utf8(body) {
            Ok(text) if !text.contains('\0') => self.text(shown),
            _ => self.lines.extend(shown.chunks(32).map(hex::encode)),
        }
    }
}

/// What one protocol has in a message.
pub struct Part {
    pub protocol: &'static str,
    pub report: Report,
}

impl Part {
    pub fn new(protocol: &'static str, explain: impl FnOnce(&mut Report)) -> Self {
        let mut report = Report::default();
        explain(&mut report);
        Self { protocol, report }
    }

    pub fn to_json(&self) -> Value {
        let Report { json, error, .. } = &self.report;
        let text = self.report.lines().collect::<Vec<_>>().join("\n");
        json!({"protocol": self.protocol, "text": text, "decoded": (!json.is_empty()).then_some(json), "error": error})
    }
}

/// Explains the messages of a trace in their order, which lets it join segments.
#[derive(Default)]
pub struct Explainer {
    edition: Edition,
    /// By line, and by the C/R bit, which tells the directions of I frames apart.
    decoders: HashMap<(String, bool), Decoder>,
}

impl Explainer {
    pub fn new(edition: Edition) -> Self {
        Self { edition, decoders: HashMap::new() }
    }

    pub fn record(&mut self, record: &Record) -> Vec<Part> {
        self.parts(record.trunk.as_deref().unwrap_or_default(), record.protocol, &record.octets)
    }

    /// Outermost first.
    pub fn parts(&mut self, line: &str, protocol: Protocol, octets: &[u8]) -> Vec<Part> {
        let cr = protocol == Protocol::Q921 && octets.first().is_some_and(|address| address & 2 != 0);
        let decoder = self.decoders.entry((line.to_owned(), cr)).or_insert_with(|| Decoder::new(self.edition));
        match protocol {
            Protocol::Sip => sip(octets, decoder),
            Protocol::Qsig => vec![Part::new("qsig", |report| decoder.message(octets, report))],
            Protocol::Q921 => vec![Part::new("q921", |report| decoder.frame(octets, report))],
        }
    }
}

fn sip(octets: &[u8], decoder: &Decoder) -> Vec<Part> {
    let message = match Message::parse(octets) {
        Ok(message) => message,
        Err(error) => {
            return vec![Part::new("sip", |report| {
                report.text(octets);
                report.fault(error);
            })];
        }
    };
    let head = &message.as_bytes()[..message.as_bytes().len() - message.body().len()];
    let mut tunnelled = tunnel::messages_in(&message);
    let bodies = message.parts().map(|part| match part {
        _ if part.is(qsigd_sip::sdp::CONTENT_TYPE) => Part::new("sdp", |report| report.text(part.body)),
        _ if part.is("application/isup") => Part::new("isup", |report| report.isup(part.body, None)),
        _ if part.is("application/qsig") || part.is("application/x-q931") => {
            Part::new("qsig", |report| match tunnelled.next().flatten() {
                Some(message) => decoder.whole(&message, report),
                None => {
                    report.other(part.content_type, part.body);
                    report.fault("the body is not a Q.931 message, in binary or in hex");
                }
            })
        }
        _ => Part::new("other", |report| report.other(part.content_type, part.body)),
    });
    std::iter::once(Part::new("sip", |report| report.text(head))).chain(bodies).collect()
}
