//! Strings of octets, bits and characters, and ANY.

use std::fmt;
use std::ops::Deref;

use serde_json::Value;
use subtle::ConstantTimeEq;

use super::{Asn1, Reader, Tag, Tlv, ValueError, Writer, wrapper};

fn from_hex(json: &Value) -> Result<Vec<u8>, ValueError> {
    json.as_str().and_then(|text| hex::decode(text).ok()).ok_or_else(|| ValueError::expected("a string of hex"))
}

/// An OCTET STRING of `MIN` to `MAX` octets, held in place.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Octets<const MIN: usize, const MAX: usize> {
    length: u8,
    padded: [u8; MAX],
}

impl<const MIN: usize, const MAX: usize> Octets<MIN, MAX> {
    /// `None` if there are too few or too many octets.
    pub fn new(octets: &[u8]) -> Option<Self> {
        let length = u8::try_from(octets.len()).ok().filter(|_| octets.len() >= MIN)?;
        let mut padded = [0; MAX];
        padded.get_mut(..octets.len())?.copy_from_slice(octets);
        Some(Self { length, padded })
    }

    fn checked(octets: &[u8]) -> Result<Self, ValueError> {
        Self::new(octets)
            .ok_or_else(|| ValueError::expected(format_args!("{MIN} to {MAX} octets, not {}", octets.len())))
    }
}

impl<const MAX: usize> Default for Octets<0, MAX> {
    fn default() -> Self {
        Self { length: 0, padded: [0; MAX] }
    }
}

impl<const MIN: usize, const MAX: usize> Deref for Octets<MIN, MAX> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.padded[..self.length.into()]
    }
}

impl<const MIN: usize, const MAX: usize> fmt::Debug for Octets<MIN, MAX> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(&**self))
    }
}

impl<const MIN: usize, const MAX: usize> Asn1 for Octets<MIN, MAX> {
    fn starts(tag: Tag) -> bool {
        tag == Tag::OCTET_STRING
    }

    fn read(reader: &mut Reader<'_, '_>, tag: Option<Tag>) -> Result<Self, ValueError> {
        Self::checked(&reader.octets(tag.unwrap_or(Tag::OCTET_STRING))?)
    }

    fn write(&self, writer: &mut Writer<'_>, tag: Option<Tag>) {
        writer.octets(tag.unwrap_or(Tag::OCTET_STRING), self);
    }

    fn to_json(&self) -> Value {
        hex::encode(&**self).into()
    }

    fn from_json(json: &Value) -> Result<Self, ValueError> {
        Self::checked(&from_hex(json)?)
    }
}

/// A key or response of 1 to `MAX` octets. `Debug` hides it, and `==` takes constant time.
#[derive(Clone, Copy, Eq)]
pub struct Secret<const MAX: usize>(Octets<1, MAX>);

impl<const MAX: usize> Secret<MAX> {
    /// `None` if there are no octets or too many.
    pub fn new(octets: &[u8]) -> Option<Self> {
        Octets::new(octets).map(Self)
    }

    /// The octets. Keep them out of logs.
    pub fn expose(&self) -> &[u8] {
        &self.0
    }
}

impl<const MAX: usize> PartialEq for Secret<MAX> {
    fn eq(&self, other: &Self) -> bool {
        (self.0.length.ct_eq(&other.0.length) & self.0.padded.ct_eq(&other.0.padded)).into()
    }
}

impl<const MAX: usize> fmt::Debug for Secret<MAX> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}

wrapper!(Secret<MAX>(Octets<1, MAX>));

/// A BIT STRING of 8 bits. Bit 0 is the mask `0x80`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Bits8(pub u8);

impl Asn1 for Bits8 {
    fn starts(tag: Tag) -> bool {
        tag == Tag::BIT_STRING
    }

    /// Trailing zero bits may be left off (X.690 11.2.2).
    fn read(reader: &mut Reader<'_, '_>, tag: Option<Tag>) -> Result<Self, ValueError> {
        let bits = reader.bits(tag.unwrap_or(Tag::BIT_STRING))?;
        let octet = bits.iter_ones().try_fold(0, |octet, bit| (bit < 8).then(|| octet | 0x80 >> bit));
        octet.map(Self).ok_or_else(|| ValueError::expected("8 bits"))
    }

    fn write(&self, writer: &mut Writer<'_>, tag: Option<Tag>) {
        writer.octets(tag.unwrap_or(Tag::BIT_STRING), &[0, self.0]);
    }

    fn to_json(&self) -> Value {
        hex::encode([self.0]).into()
    }

    fn from_json(json: &Value) -> Result<Self, ValueError> {
        Octets::<1, 1>::from_json(json).map(|octets| Self(octets[0]))
    }
}

/// A GeneralizedTime of 12 to 19 characters, as it was sent.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct GeneralizedTime(Octets<12, 19>);

impl GeneralizedTime {
    /// `None` unless `text` is 12 to 19 visible ASCII characters.
    pub(crate) fn new(text: &str) -> Option<Self> {
        Self::checked(text.as_bytes()).ok()
    }

    /// The characters.
    pub(crate) fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default()
    }

    fn checked(text: &[u8]) -> Result<Self, ValueError> {
        let text = Octets::new(text).filter(|text| text.iter().all(u8::is_ascii_graphic));
        text.map(Self).ok_or_else(|| ValueError::expected("a time of 12 to 19 characters"))
    }
}

impl fmt::Debug for GeneralizedTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl Asn1 for GeneralizedTime {
    fn starts(tag: Tag) -> bool {
        tag == Tag::GENERALIZED_TIME
    }

    fn read(reader: &mut Reader<'_, '_>, tag: Option<Tag>) -> Result<Self, ValueError> {
        Self::checked(&reader.octets(tag.unwrap_or(Tag::GENERALIZED_TIME))?)
    }

    fn write(&self, writer: &mut Writer<'_>, tag: Option<Tag>) {
        writer.octets(tag.unwrap_or(Tag::GENERALIZED_TIME), &self.0);
    }

    fn to_json(&self) -> Value {
        self.as_str().into()
    }

    fn from_json(json: &Value) -> Result<Self, ValueError> {
        Self::checked(json.as_str().unwrap_or_default().as_bytes())
    }
}

/// One value of any type, kept as it was sent: tag, length and contents.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Any(Vec<u8>);

impl Any {
    /// `None` unless `octets` are exactly one value.
    pub fn new(octets: Vec<u8>) -> Option<Self> {
        let whole = Tlv::take(&mut &octets[..]).is_some_and(|tlv| tlv.tag != 0 && tlv.octets.len() == octets.len());
        whole.then_some(Self(octets))
    }

    /// Tag, length and contents.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl Asn1 for Any {
    const UNTAGGED: bool = true;

    fn starts(_: Tag) -> bool {
        true
    }

    fn read(reader: &mut Reader<'_, '_>, _: Option<Tag>) -> Result<Self, ValueError> {
        reader.any().map(Self)
    }

    fn write(&self, writer: &mut Writer<'_>, _: Option<Tag>) {
        writer.raw(&self.0);
    }

    fn to_json(&self) -> Value {
        hex::encode(&self.0).into()
    }

    fn from_json(json: &Value) -> Result<Self, ValueError> {
        Self::new(from_hex(json)?).ok_or_else(|| ValueError::expected("one whole BER value"))
    }
}
