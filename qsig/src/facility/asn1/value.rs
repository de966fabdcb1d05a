//! What every ASN.1 type can do, and how that fails.

use std::fmt;

use serde_json::Value;

use super::ber::{self, Reader, Tag, Writer};

/// An ASN.1 type of QSIG. Only this crate can implement it.
pub trait Asn1: Sized {
    /// Whether the type has no tag of its own (CHOICE, ANY), so that a tag on it wraps it.
    #[doc(hidden)]
    const UNTAGGED: bool = false;

    /// Whether a value of this type can begin with `tag`.
    #[doc(hidden)]
    fn starts(tag: Tag) -> bool;

    /// Reads one value. `tag` replaces the type's own.
    #[doc(hidden)]
    fn read(reader: &mut Reader<'_, '_>, tag: Option<Tag>) -> Result<Self, ValueError>;

    /// Writes one value. `tag` replaces the type's own.
    #[doc(hidden)]
    fn write(&self, writer: &mut Writer<'_>, tag: Option<Tag>);

    /// The value in JSON.
    fn to_json(&self) -> Value;

    /// Reads what [`Asn1::to_json`] writes.
    fn from_json(json: &Value) -> Result<Self, ValueError>;

    /// Decodes any BER spelling. Unknown elements at the end of a SEQUENCE are skipped.
    fn from_ber(octets: &[u8]) -> Result<Self, ValueError> {
        ber::decode(octets, false)
    }

    /// Like [`Asn1::from_ber`], but an unknown element is an error. This tells similar types apart.
    #[doc(hidden)]
    fn from_ber_exact(octets: &[u8]) -> Result<Self, ValueError> {
        ber::decode(octets, true)
    }

    /// Encodes with the shortest definite lengths.
    fn to_ber(&self) -> Vec<u8> {
        Writer::collect(|writer| self.write(writer, None))
    }
}

/// Why octets or JSON are not a value of the type, and in which field.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ValueError {
    /// Innermost first.
    path: Vec<&'static str>,
    reason: String,
}

impl ValueError {
    pub(crate) fn new(reason: impl Into<String>) -> Self {
        Self { path: Vec::new(), reason: reason.into() }
    }

    pub(crate) fn expected(what: impl fmt::Display) -> Self {
        Self::new(format!("expected {what}"))
    }

    pub(crate) fn within(mut self, field: &'static str) -> Self {
        self.path.push(field);
        self
    }
}

impl fmt::Display for ValueError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (depth, field) in self.path.iter().enumerate().rev() {
            write!(f, "{field}{}", if depth == 0 { ": " } else { "." })?;
        }
        f.write_str(&self.reason)
    }
}

impl std::error::Error for ValueError {}
