//! X.509 certificates, reduced to what caller identity needs.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use time::OffsetDateTime;
use x509_parser::prelude::{ASN1Time, FromDer, X509Certificate};

use super::der::{self, BIT_STRING, SEQUENCE};
use super::{Error, PublicKey, Scope, file, key, scope};

/// A certificate's serial number. As text it is hex, with or without colons, as openssl prints it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Serial(Vec<u8>);

impl Serial {
    /// From a big-endian number.
    pub fn new(magnitude: &[u8]) -> Self {
        Self(der::without_leading_zeros(magnitude).to_vec())
    }

    /// What CIDA carries of it.
    pub(super) fn low_octets(&self) -> [u8; 16] {
        der::low_octets(&self.0)
    }
}

impl FromStr for Serial {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let compact = text.to_ascii_lowercase().replace([':', ' ', '\t', '\r', '\n'], "");
        let digits = compact.strip_prefix("serial=").or(compact.strip_prefix("0x")).unwrap_or(&compact);
        let octets = hex::decode(format!("{}{digits}", "0".repeat(digits.len() % 2))).ok().filter(|o| !o.is_empty());
        octets.map(|octets| Self::new(&octets)).ok_or_else(|| Error::value(text, "a serial number in hex"))
    }
}

impl fmt::Display for Serial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode_upper(&self.0))
    }
}

impl fmt::Debug for Serial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A certificate that has been read, and not yet judged: see [`TrustStore`](super::TrustStore).
#[derive(Clone, PartialEq, Eq)]
pub struct Certificate {
    der: Vec<u8>,
    subject: String,
    issuer: String,
    serial: Serial,
    validity: RangeInclusive<u64>,
    key: Result<PublicKey, Error>,
    scope: Option<Scope>,
    is_authority: bool,
    may_sign: bool,
}

impl Certificate {
    /// Reads every certificate of a PEM or DER file, in order. There is at least one.
    pub fn parse_all(file: &[u8]) -> Result<Vec<Self>, Error> {
        let blocks = file::blocks(file, "CERTIFICATE")?;
        let read = |(index, block): (usize, &file::Block)| {
            let place = if blocks.len() > 1 { format!("certificate {}", index + 1) } else { "the certificate".into() };
            Self::from_der(&block.der).map_err(|problem| Error::File(format!("{place} {problem}")))
        };
        blocks.iter().enumerate().map(read).collect()
    }

    fn from_der(der: &[u8]) -> Result<Self, &'static str> {
        // x509-parser passes over the class and form of a tag, which no peer that we give the certificate to would.
        let parsed = der::sequence(der).and_then(|_| X509Certificate::from_der(der).ok());
        let (_, x509) = parsed.ok_or("is not valid X.509")?;
        let mut lists = x509.extensions().iter().filter(|extension| extension.oid.as_bytes() == scope::OID_DER);
        let scope = lists.next().map(|list| Scope::from_der(list.value).ok_or("has a malformed TNAuthList"));
        if lists.next().is_some() {
            return Err("has two TNAuthLists");
        }
        let usage = x509.key_usage().map_err(|_| "has a malformed key usage")?;
        let seconds = |time: ASN1Time| u64::try_from(time.timestamp()).unwrap_or(0);
        Ok(Self {
            der: x509.as_raw().to_vec(),
            subject: printable(x509.subject()),
            issuer: printable(x509.issuer()),
            serial: Serial::new(x509.raw_serial()),
            validity: seconds(x509.validity().not_before)..=seconds(x509.validity().not_after),
            key: read_key(x509.public_key().raw),
            scope: scope.transpose()?,
            is_authority: x509.is_ca(),
            may_sign: usage.is_none_or(|usage| usage.value.digital_signature()),
        })
    }

    /// Its DER.
    pub fn der(&self) -> &[u8] {
        &self.der
    }

    /// Its subject, with any control characters escaped.
    pub fn subject(&self) -> &str {
        &self.subject
    }

    /// Its issuer, likewise.
    pub fn issuer(&self) -> &str {
        &self.issuer
    }

    /// Its serial number.
    pub fn serial(&self) -> &Serial {
        &self.serial
    }

    /// The first and last second at which it is valid.
    pub fn validity(&self) -> RangeInclusive<u64> {
        self.validity.clone()
    }

    /// Its key, which is an error unless it is on P-256. An authority may have any other.
    pub fn public_key(&self) -> Result<PublicKey, Error> {
        self.key.clone()
    }

    /// Its TNAuthList.
    pub fn scope(&self) -> Option<&Scope> {
        self.scope.as_ref()
    }

    /// Whether its basic constraints let it issue certificates.
    pub fn is_authority(&self) -> bool {
        self.is_authority
    }

    pub(super) fn may_sign(&self) -> bool {
        self.may_sign
    }
}

impl fmt::Debug for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Certificate")
            .field("subject", &self.subject)
            .field("serial", &self.serial)
            .finish_non_exhaustive()
    }
}

fn printable(name: &impl ToString) -> String {
    let escape = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    name.to_string().chars().map(escape).collect()
}

fn read_key(info: &[u8]) -> Result<PublicKey, Error> {
    let malformed = || Error::File("the certificate's public key is malformed".into());
    let [(SEQUENCE, algorithm), (BIT_STRING, [0, point @ ..])] = der::sequence(info).ok_or_else(malformed)?[..] else {
        return Err(malformed());
    };
    key::check_algorithm(&der::values(algorithm).ok_or_else(malformed)?)?;
    PublicKey::from_sec1(point).ok_or_else(malformed)
}

/// The last second that X.509 and a four-digit year can name.
pub(super) const END_OF_TIME: u64 = 253_402_300_799;

pub(super) fn date_time(seconds: u64) -> OffsetDateTime {
    OffsetDateTime::UNIX_EPOCH + std::time::Duration::from_secs(seconds.min(END_OF_TIME))
}

/// Unix seconds as `YYYY-MM-DDThh:mm:ssZ`.
pub fn format_time(seconds: u64) -> String {
    String::from_utf8_lossy(&time_octets(seconds)).into_owned()
}

/// Without `format!`, because it is part of every signed call.
pub(super) fn time_octets(seconds: u64) -> [u8; 20] {
    let time = date_time(seconds);
    let ((year, month, day), (hour, minute, second)) = (time.to_calendar_date(), time.to_hms());
    let pairs = [(year / 100) as u8, (year % 100) as u8, month.into(), day, hour, minute, second];
    let mut text = *b"0000-00-00T00:00:00Z";
    for (offset, pair) in [0, 2, 5, 8, 11, 14, 17].into_iter().zip(pairs) {
        text[offset] += pair / 10;
        text[offset + 1] += pair % 10;
    }
    text
}
