//! The little DER that private keys and TNAuthList need, and that x509-parser does not give us.

use x509_parser::asn1_rs::{Any, FromDer};

pub(crate) const INTEGER: u8 = 0x02;
pub(crate) const BIT_STRING: u8 = 0x03;
pub(crate) const OCTET_STRING: u8 = 0x04;
pub(crate) const OID: u8 = 0x06;
pub(crate) const IA5_STRING: u8 = 0x16;
pub(crate) const SEQUENCE: u8 = 0x30;

/// A value's first octet, and its contents.
pub(crate) type Value<'a> = (u8, &'a [u8]);

/// The first value of `input`, and what follows it.
pub(crate) fn first(input: &[u8]) -> Option<(Value<'_>, &[u8])> {
    let (rest, any) = Any::from_der(input).ok()?;
    Some(((input[0], any.data), rest))
}

/// The values that make up `input`.
pub(crate) fn values(mut input: &[u8]) -> Option<Vec<Value<'_>>> {
    let mut values = Vec::new();
    while !input.is_empty() {
        let (value, rest) = first(input)?;
        values.push(value);
        input = rest;
    }
    Some(values)
}

/// The members of the SEQUENCE at the start of `input`.
pub(crate) fn sequence(input: &[u8]) -> Option<Vec<Value<'_>>> {
    match first(input)? {
        ((SEQUENCE, contents), _) => values(contents),
        _ => None,
    }
}

pub(crate) fn write(tag: u8, contents: &[u8]) -> Vec<u8> {
    let length = contents.len().to_be_bytes();
    match without_leading_zeros(&length) {
        [short] if *short < 0x80 => [&[tag, *short], contents].concat(),
        long => [&[tag, 0x80 | long.len() as u8], long, contents].concat(),
    }
}

/// Writes an INTEGER from its big-endian magnitude.
pub(crate) fn write_unsigned(magnitude: &[u8]) -> Vec<u8> {
    let magnitude = without_leading_zeros(magnitude);
    let sign: &[u8] = if magnitude[0] < 0x80 { &[] } else { &[0] };
    write(INTEGER, &[sign, magnitude].concat())
}

/// Zero itself keeps one octet.
pub(crate) fn without_leading_zeros(mut magnitude: &[u8]) -> &[u8] {
    while let [0, _, ..] = magnitude {
        magnitude = &magnitude[1..];
    }
    magnitude
}

/// The low `N` octets of a big-endian number, padded on the left.
pub(crate) fn low_octets<const N: usize>(magnitude: &[u8]) -> [u8; N] {
    let mut octets = [0; N];
    octets.iter_mut().rev().zip(magnitude.iter().rev()).for_each(|(to, from)| *to = *from);
    octets
}
