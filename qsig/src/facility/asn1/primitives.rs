//! NULL, BOOLEAN, INTEGER, OBJECT IDENTIFIER and SEQUENCE OF.

use std::fmt;
use std::ops::Deref;

use serde_json::Value;

use super::{Asn1, Reader, Tag, ValueError, Writer};

impl Asn1 for () {
    fn starts(tag: Tag) -> bool {
        tag == Tag::NULL
    }

    fn read(reader: &mut Reader<'_, '_>, tag: Option<Tag>) -> Result<Self, ValueError> {
        reader.null(tag.unwrap_or(Tag::NULL))
    }

    fn write(&self, writer: &mut Writer<'_>, tag: Option<Tag>) {
        writer.octets(tag.unwrap_or(Tag::NULL), &[]);
    }

    fn to_json(&self) -> Value {
        Value::Null
    }

    fn from_json(json: &Value) -> Result<Self, ValueError> {
        json.as_null().ok_or_else(|| ValueError::expected("null"))
    }
}

impl Asn1 for bool {
    fn starts(tag: Tag) -> bool {
        tag == Tag::BOOL
    }

    fn read(reader: &mut Reader<'_, '_>, tag: Option<Tag>) -> Result<Self, ValueError> {
        reader.boolean(tag.unwrap_or(Tag::BOOL))
    }

    fn write(&self, writer: &mut Writer<'_>, tag: Option<Tag>) {
        writer.boolean(tag.unwrap_or(Tag::BOOL), *self);
    }

    fn to_json(&self) -> Value {
        (*self).into()
    }

    fn from_json(json: &Value) -> Result<Self, ValueError> {
        json.as_bool().ok_or_else(|| ValueError::expected("true or false"))
    }
}

/// An INTEGER from `MIN` to `MAX`. For 0 to 255 there is `u8`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Int<const MIN: u32, const MAX: u32>(u32);

impl<const MIN: u32, const MAX: u32> Int<MIN, MAX> {
    /// `None` if `value` is out of range.
    pub const fn new(value: u32) -> Option<Self> {
        const { assert!(MAX <= i32::MAX as u32) };
        if MIN <= value && value <= MAX { Some(Self(value)) } else { None }
    }

    /// The number.
    pub const fn get(self) -> u32 {
        self.0
    }

    fn checked(value: Option<i64>) -> Result<Self, ValueError> {
        let value = value.and_then(|value| Self::new(value.try_into().ok()?));
        value.ok_or_else(|| ValueError::expected(format_args!("a number from {MIN} to {MAX}")))
    }
}

impl<const MAX: u32> Default for Int<0, MAX> {
    fn default() -> Self {
        Self(0)
    }
}

impl<const MIN: u32, const MAX: u32> Asn1 for Int<MIN, MAX> {
    fn starts(tag: Tag) -> bool {
        tag == Tag::INTEGER
    }

    fn read(reader: &mut Reader<'_, '_>, tag: Option<Tag>) -> Result<Self, ValueError> {
        Self::checked(Some(reader.integer(tag.unwrap_or(Tag::INTEGER))?.into()))
    }

    fn write(&self, writer: &mut Writer<'_>, tag: Option<Tag>) {
        writer.integer(tag.unwrap_or(Tag::INTEGER), self.0.cast_signed());
    }

    fn to_json(&self) -> Value {
        self.0.into()
    }

    fn from_json(json: &Value) -> Result<Self, ValueError> {
        Self::checked(json.as_i64())
    }
}

impl Asn1 for u8 {
    fn starts(tag: Tag) -> bool {
        tag == Tag::INTEGER
    }

    fn read(reader: &mut Reader<'_, '_>, tag: Option<Tag>) -> Result<Self, ValueError> {
        Int::<0, 255>::read(reader, tag).map(|value| value.0 as u8)
    }

    fn write(&self, writer: &mut Writer<'_>, tag: Option<Tag>) {
        writer.integer(tag.unwrap_or(Tag::INTEGER), (*self).into());
    }

    fn to_json(&self) -> Value {
        (*self).into()
    }

    fn from_json(json: &Value) -> Result<Self, ValueError> {
        Int::<0, 255>::from_json(json).map(|value| value.0 as u8)
    }
}

/// An OBJECT IDENTIFIER.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Oid(Vec<u32>);

impl Oid {
    /// `None` unless the first two arcs are there and in range.
    pub fn new(arcs: impl Into<Vec<u32>>) -> Option<Self> {
        let arcs = arcs.into();
        matches!(arcs[..], [0 | 1, 0..40, ..] | [2, 0..=0xffff_ffaf, ..]).then_some(Self(arcs))
    }

    /// The arcs.
    pub fn arcs(&self) -> &[u32] {
        &self.0
    }
}

impl fmt::Display for Oid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().enumerate().try_for_each(|(at, arc)| write!(f, "{}{arc}", if at == 0 { "" } else { "." }))
    }
}

impl fmt::Debug for Oid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Asn1 for Oid {
    fn starts(tag: Tag) -> bool {
        tag == Tag::OBJECT_IDENTIFIER
    }

    fn read(reader: &mut Reader<'_, '_>, tag: Option<Tag>) -> Result<Self, ValueError> {
        reader.arcs(tag.unwrap_or(Tag::OBJECT_IDENTIFIER)).map(Self)
    }

    fn write(&self, writer: &mut Writer<'_>, tag: Option<Tag>) {
        writer.arcs(tag.unwrap_or(Tag::OBJECT_IDENTIFIER), &self.0);
    }

    fn to_json(&self) -> Value {
        self.to_string().into()
    }

    fn from_json(json: &Value) -> Result<Self, ValueError> {
        let arcs =
            json.as_str().and_then(|text| text.split('.').map(|arc| arc.parse().ok()).collect::<Option<Vec<_>>>());
        arcs.and_then(Self::new).ok_or_else(|| ValueError::expected("an object identifier such as 1.3.12.9"))
    }
}

impl<T: Asn1> Asn1 for Vec<T> {
    fn starts(tag: Tag) -> bool {
        tag == Tag::SEQUENCE
    }

    fn read(reader: &mut Reader<'_, '_>, tag: Option<Tag>) -> Result<Self, ValueError> {
        reader.constructed(tag.unwrap_or(Tag::SEQUENCE), |reader| {
            std::iter::from_fn(|| reader.peek().map(|_| reader.value(None))).collect()
        })
    }

    fn write(&self, writer: &mut Writer<'_>, tag: Option<Tag>) {
        writer
            .constructed(tag.unwrap_or(Tag::SEQUENCE), |writer| self.iter().for_each(|item| item.write(writer, None)));
    }

    fn to_json(&self) -> Value {
        self.iter().map(T::to_json).collect()
    }

    fn from_json(json: &Value) -> Result<Self, ValueError> {
        json.as_array().ok_or_else(|| ValueError::expected("a list"))?.iter().map(T::from_json).collect()
    }
}

/// A SEQUENCE OF 1 to `MAX` items. Without a limit there is `Vec`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct List<T, const MAX: usize>(Vec<T>);

impl<T, const MAX: usize> List<T, MAX> {
    /// `None` if there are no items or too many.
    pub fn new(items: Vec<T>) -> Option<Self> {
        (1..=MAX).contains(&items.len()).then_some(Self(items))
    }

    /// The items.
    pub(crate) fn into_vec(self) -> Vec<T> {
        self.0
    }

    fn checked(items: Vec<T>) -> Result<Self, ValueError> {
        Self::new(items).ok_or_else(|| ValueError::expected(format_args!("1 to {MAX} items")))
    }
}

impl<T, const MAX: usize> Deref for List<T, MAX> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Asn1, const MAX: usize> Asn1 for List<T, MAX> {
    fn starts(tag: Tag) -> bool {
        tag == Tag::SEQUENCE
    }

    fn read(reader: &mut Reader<'_, '_>, tag: Option<Tag>) -> Result<Self, ValueError> {
        Self::checked(Vec::read(reader, tag)?)
    }

    fn write(&self, writer: &mut Writer<'_>, tag: Option<Tag>) {
        self.0.write(writer, tag);
    }

    fn to_json(&self) -> Value {
        self.0.to_json()
    }

    fn from_json(json: &Value) -> Result<Self, ValueError> {
        Self::checked(Vec::from_json(json)?)
    }
}

/// The result of an operation that is never answered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Never {}

impl Asn1 for Never {
    fn starts(_: Tag) -> bool {
        false
    }

    fn read(reader: &mut Reader<'_, '_>, _: Option<Tag>) -> Result<Self, ValueError> {
        Err(reader.unexpected())
    }

    fn write(&self, _: &mut Writer<'_>, _: Option<Tag>) {
        match *self {}
    }

    fn to_json(&self) -> Value {
        match *self {}
    }

    fn from_json(_: &Value) -> Result<Self, ValueError> {
        Err(ValueError::expected("no value"))
    }
}
