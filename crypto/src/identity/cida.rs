//! Calling line identification authentication in ISUP and BICC: the values of Certificate (0x90) and Signature (0x91).
//!
//! ITU-T Q.1902.3 Amendment 6 fixes the parameters' fields and algorithm codes. Where the fields lie and which octets
//! are signed is **this project's own** [`Profile`], which no other equipment is known to speak.

use std::io::Write;

use super::certificate::time_octets;
use super::replay::Mark;
use super::{Call, Error, Outcome, Reason, Serial, Signer, TrustStore, TrustedSigner, key};

/// The amendment's codes for certificate version 3, id-ecPublicKey and ecdsa-with-SHA256.
const VERSION_3: u8 = 3;
const EC_PUBLIC_KEY: u8 = 3;
const ECDSA_SHA256: u8 = 3;

/// The seconds in a time slot.
const SLOT: u64 = 60;

/// A layout of the two parameters, with the octets that are signed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Profile {
    /// Profile 1. It signs `CIDA1|calling|called|slot`, where the slot is the Unix minute and is not sent.
    ///
    /// | Parameter | Octets |
    /// |---|---|
    /// | Certificate | version 1, serial 16, expiry 20, key algorithm 1, key length 1, SEC1 point 33 or 65 |
    /// | Signature | algorithm 1, length 1, r 32, s 32 |
    #[default]
    V1,
}

/// The values of the two parameters for one call.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Signed {
    /// Certificate (0x90).
    pub certificate: Vec<u8>,
    /// Signature (0x91).
    pub signature: Vec<u8>,
}

/// The fields of a Certificate parameter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct CertificateFields<'a> {
    /// The amendment's 4-bit version code.
    pub version: u8,
    serial: &'a [u8; 16],
    /// The expiry that the sender claims. Nothing signs it, so it must be the stored certificate's.
    pub expiry: &'a str,
    /// The amendment's 4-bit key algorithm code.
    pub algorithm: u8,
    /// The public key.
    pub key: &'a [u8],
}

impl CertificateFields<'_> {
    /// The serial number, or as much of its low end as the profile carries.
    pub fn serial(&self) -> Serial {
        Serial::new(self.serial)
    }

    /// Whether the expiry is that of the signer's own certificate, whatever its chain makes of it.
    fn ends_with(&self, signer: &TrustedSigner) -> bool {
        self.expiry.as_bytes() == time_octets(*signer.certificate().validity().end())
    }
}

/// The fields of a Signature parameter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct SignatureFields<'a> {
    /// The amendment's 4-bit signature algorithm code.
    pub algorithm: u8,
    /// The signature.
    pub signature: &'a [u8],
}

impl Profile {
    /// Signs a call. The called number must be complete, and neither number may change afterwards.
    pub fn sign(self, signer: &Signer, call: &Call<'_>) -> Result<Signed, Error> {
        let (calling, called) = signer.check(call)?;
        let signature = signer.sign(&signed_octets(calling, called, call.time / SLOT))?;
        let serial = signer.certificate().serial().low_octets();
        let expiry = time_octets(*signer.certificate().validity().end());
        let key = signer.public_key().compressed();
        Ok(Signed {
            certificate: [&[VERSION_3][..], &serial, &expiry, &[EC_PUBLIC_KEY, key.len() as u8], &key].concat(),
            signature: [&[ECDSA_SHA256, signature.len() as u8][..], &signature].concat(),
        })
    }

    /// Verifies a call from whichever of the two parameters it has. The signer's clock may be one slot either side of
    /// ours; further off, its signature looks like a wrong one.
    pub fn verify(
        self,
        trust: &TrustStore,
        call: &Call<'_>,
        certificate: Option<&[u8]>,
        signature: Option<&[u8]>,
    ) -> Outcome {
        let (certificate, signature) = match self.read_both(certificate, signature) {
            Ok(fields) => fields,
            Err(reason) => return reason.into(),
        };
        let known = match stored(trust, certificate.key) {
            Ok(known) => known,
            Err(reason) => return reason.into(),
        };
        // The same certificate may be stored twice, on different terms. Revocation by either counts.
        let same = known.iter().filter(|signer| signer.certificate().serial().low_octets() == *certificate.serial);
        match same.max_by_key(|signer| (signer.is_revoked(), certificate.ends_with(signer), signer.owns(call.calling)))
        {
            Some(signer) => Outcome::of(signer, check(signer, &certificate, call, signature)),
            None => Outcome::of(&known[0], Err(Reason::WrongSerial)),
        }
    }

    /// Reads a Certificate parameter, if it is in this layout.
    pub fn read_certificate(self, value: &[u8]) -> Option<CertificateFields<'_>> {
        let (version, rest) = value.split_first()?;
        let (serial, rest) = rest.split_first_chunk()?;
        let (expiry, [algorithm, length, key @ ..]) = rest.split_at_checked(20)? else { return None };
        let fits = |(c, form): (&u8, &u8)| if *form == b'0' { c.is_ascii_digit() } else { c == form };
        if usize::from(*length) != key.len() || !expiry.iter().zip(b"0000-00-00T00:00:00Z").all(fits) {
            return None;
        }
        let expiry = str::from_utf8(expiry).ok()?;
        Some(CertificateFields { version: version & 0x0f, serial, expiry, algorithm: algorithm & 0x0f, key })
    }

    /// Reads a Signature parameter, if it is in this layout.
    pub fn read_signature(self, value: &[u8]) -> Option<SignatureFields<'_>> {
        let [algorithm, length, signature @ ..] = value else { return None };
        (usize::from(*length) == signature.len()).then_some(SignatureFields { algorithm: algorithm & 0x0f, signature })
    }

    fn read_both<'a>(
        self,
        certificate: Option<&'a [u8]>,
        signature: Option<&'a [u8]>,
    ) -> Result<(CertificateFields<'a>, &'a [u8; 64]), Reason> {
        if certificate.is_none() && signature.is_none() {
            return Err(Reason::Absent);
        }
        let certificate = certificate.and_then(|value| self.read_certificate(value)).ok_or(Reason::Malformed)?;
        let signature = signature.and_then(|value| self.read_signature(value)).ok_or(Reason::Malformed)?;
        if (certificate.version, certificate.algorithm, signature.algorithm) != (VERSION_3, EC_PUBLIC_KEY, ECDSA_SHA256)
        {
            return Err(Reason::Unsupported);
        }
        Ok((certificate, signature.signature.try_into().map_err(|_| Reason::Malformed)?))
    }
}

/// The signers that have this point, at least one. The point only finds the key; it is the stored key that verifies.
fn stored<'a>(trust: &'a TrustStore, point: &[u8]) -> Result<&'a [std::sync::Arc<TrustedSigner>], Reason> {
    let known = match (<&[u8; 33]>::try_from(point), <&[u8; 65]>::try_from(point)) {
        (Ok(short @ [2 | 3, ..]), _) => Some(trust.with_key(short)),
        (_, Ok(long @ [4, ..])) => Some(trust.with_key(&key::compress(long)))
            .filter(|known| known.iter().all(|signer| signer.key().uncompressed() == long)),
        _ => return Err(Reason::Malformed),
    };
    known.filter(|known| !known.is_empty()).ok_or(Reason::UnknownKey)
}

fn check(
    signer: &TrustedSigner,
    certificate: &CertificateFields<'_>,
    call: &Call<'_>,
    signature: &[u8; 64],
) -> Result<Mark, Reason> {
    signer.check(call.time)?;
    if !certificate.ends_with(signer) {
        return Err(Reason::WrongExpiry);
    }
    let (calling, called) = call.digits().map_err(|_| Reason::WrongNumber)?;
    if !signer.owns(calling) {
        return Err(Reason::OutOfScope);
    }
    let ours = call.time / SLOT;
    let mut slots = [ours, ours.saturating_sub(1), ours + 1].into_iter();
    let slot = slots.find(|slot| signer.key().verifies(&signed_octets(calling, called, *slot), signature));
    Ok(Mark::new(signer.key(), signature, (slot.ok_or(Reason::BadSignature)? + 2) * SLOT - 1))
}

fn signed_octets(calling: &str, called: &str, slot: u64) -> Vec<u8> {
    let mut octets = Vec::with_capacity(64);
    write!(octets, "CIDA1|{calling}|{called}|{slot}").expect("a Vec takes any write");
    octets
}
