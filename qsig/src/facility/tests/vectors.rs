//! FACILITY messages from an independent encoder, and other legal spellings of them.

use serde_json::Value;

use crate::facility::asn1::Tlv;
use crate::facility::{Apdu, Asn1, Dictionary, Facility};

/// The Q.931 header, and the identifier and length of the Facility element.
const BEFORE_CONTENTS: usize = 7;

pub(crate) struct Vector {
    pub name: String,
    pub contents: Vec<u8>,
    pub json: Value,
}

pub(crate) fn edition(edition: &str) -> Vec<Vector> {
    let all = include_str!("../../../tests/vectors/facility.jsonl").lines().map(|line| {
        let json: Value = serde_json::from_str(line).unwrap();
        let contents = hex::decode(json["hex"].as_str().unwrap()).unwrap().split_off(BEFORE_CONTENTS);
        Vector { name: json["name"].as_str().unwrap().to_owned(), contents, json }
    });
    all.filter(|vector| vector.json["edition"] == edition).collect()
}

impl Vector {
    /// The APDUs, less `answers`, which is not on the wire.
    pub(crate) fn apdus(&self) -> Vec<Value> {
        let mut apdus = self.json["fields"]["apdus"].as_array().unwrap().clone();
        for apdu in &mut apdus {
            apdu.as_object_mut().unwrap().remove("answers");
        }
        apdus
    }

    /// Octets give the values, values give the octets, and every spelling reads alike.
    pub(crate) fn check(&self, known: &[Dictionary]) {
        let (name, fields) = (&self.name, &self.json["fields"]);
        for spelling in [Spelling::Shortest, Spelling::LongLengths, Spelling::Indefinite, Spelling::Segmented] {
            let contents = [&self.contents[..1], &respell(&self.contents[1..], spelling)].concat();
            let facility = Facility::parse(&contents).unwrap();
            assert_eq!(facility.header.nfe.unwrap().to_json(), fields["nfe"], "{name} {spelling:?}");
            assert_eq!(facility.header.interpretation.map_or(Value::Null, |i| i.to_json()), fields["interpretation"]);
            let decoded: Vec<_> = facility.apdus().map(|apdu| apdu.unwrap().to_json(known)).collect();
            assert_eq!(shortest_open_types(decoded.into()), Value::from(self.apdus()), "{name} {spelling:?}");
        }
        let apdus: Vec<_> = self.apdus().iter().map(|json| Apdu::from_json(json, known).expect(name)).collect();
        let header = Facility::parse(&self.contents).unwrap().header;
        assert_eq!(hex::encode(header.encode(&apdus).unwrap()), hex::encode(&self.contents), "{name}");
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Spelling {
    Shortest,
    LongLengths,
    Indefinite,
    /// Untagged strings in two pieces, and TRUE as 01.
    Segmented,
}

fn respell(mut octets: &[u8], spelling: Spelling) -> Vec<u8> {
    let mut out = Vec::new();
    while let Some(tlv) = Tlv::take(&mut octets) {
        let mut tag = tlv.octets[..if tlv.tag & 0x1f == 0x1f { 2 } else { 1 }].to_vec();
        let constructed = tlv.tag & 0x20 != 0;
        let contents = match (tlv.tag, spelling) {
            (0x24 | 0x32 | 0x38, Spelling::Shortest) => {
                tag[0] &= !0x20;
                let pieces = &mut { tlv.contents };
                std::iter::from_fn(|| Tlv::take(pieces)).flat_map(|piece| piece.contents).copied().collect()
            }
            (0x04 | 0x12 | 0x18, Spelling::Segmented) => {
                tag[0] |= 0x20;
                let (a, b) = tlv.contents.split_at(tlv.contents.len() / 2);
                [&[4, a.len() as u8], a, &[4, b.len() as u8], b].concat()
            }
            (0x01, Spelling::Segmented) => vec![tlv.contents[0] & 0x01],
            (0x01, Spelling::Shortest) => vec![if tlv.contents[0] == 0 { 0 } else { 0xff }],
            _ if constructed => respell(tlv.contents, spelling),
            _ => tlv.contents.to_vec(),
        };
        let [high, low] = (contents.len() as u16).to_be_bytes();
        let (length, end): (&[u8], &[u8]) = match (spelling, contents.len()) {
            (Spelling::Indefinite, _) if constructed => (&[0x80], &[0, 0]),
            (Spelling::LongLengths, _) | (_, 256..) => (&[0x82, high, low], &[]),
            (_, 128..) => (&[0x81, low], &[]),
            _ => (&[low], &[]),
        };
        out.extend([&tag, length, &contents, end].concat());
    }
    out
}

/// Open types are kept as they were spelt.
fn shortest_open_types(json: Value) -> Value {
    match json {
        Value::Array(items) => items.into_iter().map(shortest_open_types).collect(),
        Value::Object(fields) => {
            let field = |(key, value): (String, Value)| match (key.as_str(), value.as_str()) {
                ("extensionArgument" | "param", Some(text)) => {
                    (key, hex::encode(respell(&hex::decode(text).unwrap(), Spelling::Shortest)).into())
                }
                _ => (key, shortest_open_types(value)),
            };
            Value::Object(fields.into_iter().map(field).collect())
        }
        other => other,
    }
}

#[test]
fn rejects_both_ways() {
    let vectors = edition("generic");
    assert_eq!(vectors.len(), 4);
    vectors.iter().for_each(|vector| vector.check(&[]));
}
