//! P-256 keys, and the signer that a private key and its certificate make.

use std::fmt;

use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_FIXED, ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, UnparsedPublicKey};
use x509_parser::num_bigint::BigUint;
use zeroize::Zeroizing;

use super::der::{self, BIT_STRING, INTEGER, OCTET_STRING, OID, SEQUENCE, Value};
use super::{Call, Certificate, Error, Scope, file};

// P-256's prime, coefficient b and order (SEC 2, 2.4.2).
const P: &str = "ffffffff00000001000000000000000000000000ffffffffffffffffffffffff";
const B: &str = "5ac635d8aa3a93e7b3ebbd55769886bc651d06b0cc53b0f63bce3c3e27d2604b";
const N: &str = "ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551";

const ID_EC_PUBLIC_KEY: &[u8] = &[0x2a, 0x86, 0x48, 0xce, 0x3d, 0x02, 0x01];
const PRIME256V1: &[u8] = &[0x2a, 0x86, 0x48, 0xce, 0x3d, 0x03, 0x01, 0x07];

/// A point on P-256.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct PublicKey([u8; 65]);

impl PublicKey {
    /// Reads a stored SEC1 point. A compressed one takes a square root, which is why calls never come here.
    pub(super) fn from_sec1(point: &[u8]) -> Option<Self> {
        let ([form @ (2 | 3), x @ ..], 33) = (point, point.len()) else {
            return point.try_into().ok().filter(|_| point[0] == 4).map(Self);
        };
        let (p, b) = (BigUint::parse_bytes(P.as_bytes(), 16)?, BigUint::parse_bytes(B.as_bytes(), 16)?);
        let big_x = BigUint::from_bytes_be(x);
        let square = (big_x.pow(3) + (&p - 3u8) * &big_x + b) % &p;
        let root = square.modpow(&((&p + 1u8) >> 2), &p);
        if root.pow(2) % &p != square {
            return None;
        }
        let y = if root.bit(0) == (*form == 3) { root } else { p - root };
        [&[4], x, &der::low_octets::<32>(&y.to_bytes_be())].concat().try_into().ok().map(Self)
    }

    /// The SEC1 point with both coordinates.
    pub fn uncompressed(&self) -> &[u8; 65] {
        &self.0
    }

    /// The SEC1 point with x and the parity of y.
    pub fn compressed(&self) -> [u8; 33] {
        compress(&self.0)
    }

    pub(super) fn verifies(&self, message: &[u8], signature: &[u8; 64]) -> bool {
        UnparsedPublicKey::new(&ECDSA_P256_SHA256_FIXED, &self.0).verify(message, signature).is_ok()
    }
}

pub(super) fn compress(point: &[u8; 65]) -> [u8; 33] {
    std::array::from_fn(|i| if i == 0 { 2 | point[64] & 1 } else { point[i] })
}

/// The compressed point in hex.
impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.compressed()))
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Checks the members of an AlgorithmIdentifier, and otherwise says what kind of key it is.
pub(super) fn check_algorithm(identifier: &[Value<'_>]) -> Result<(), Error> {
    Err(Error::Algorithm(match identifier {
        [(OID, ID_EC_PUBLIC_KEY), curve] => return check_curve(*curve),
        [(OID, [0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x01, _]), ..] => "RSA",
        [(OID, [0x2a, 0x86, 0x48, 0xce, 0x38, 0x04, 0x01]), ..] => "DSA",
        [(OID, [0x2b, 0x65, 0x70]), ..] => "Ed25519",
        _ => "of an unknown kind",
    }))
}

fn check_curve(curve: Value<'_>) -> Result<(), Error> {
    // With `-param_enc explicit` the curve is spelt out. Its order names it; the arithmetic is ring's in any case.
    let is_order = |value: &Value<'_>| value.0 == INTEGER && hex::encode(der::without_leading_zeros(value.1)) == N;
    Err(Error::Algorithm(match curve {
        (OID, PRIME256V1) => return Ok(()),
        (SEQUENCE, domain) if der::values(domain).is_some_and(|values| values.iter().any(is_order)) => return Ok(()),
        (OID, [0x2b, 0x81, 0x04, 0x00, 0x22]) => "on P-384",
        (OID, [0x2b, 0x81, 0x04, 0x00, 0x23]) => "on P-521",
        (OID, [0x2b, 0x81, 0x04, 0x00, 0x0a]) => "on secp256k1",
        _ => "on another curve",
    }))
}

/// A P-256 private key.
pub struct PrivateKey {
    scalar: Zeroizing<[u8; 32]>,
    public: Option<PublicKey>,
}

impl PrivateKey {
    /// Reads the first private key of a file: PKCS#8 or SEC1, PEM or DER.
    pub fn parse(file: &[u8]) -> Result<Self, Error> {
        let blocks = file::blocks(file, "PRIVATE KEY")?;
        if blocks[0].label.starts_with("OPENSSH") {
            return Err(Error::File("the key is in OpenSSH's format; convert it with `ssh-keygen -p -m PKCS8`".into()));
        }
        // DER has no labels, and spelt-out curve parameters may stand before the key.
        let index = if blocks[0].label.is_empty() { blocks.len() - 1 } else { 0 };
        match der::sequence(&blocks[index].der).ok_or_else(not_a_key)?[..] {
            [(INTEGER, _), (SEQUENCE, algorithm), (OCTET_STRING, key), ..] => {
                check_algorithm(&der::values(algorithm).ok_or_else(not_a_key)?)?;
                Self::from_sec1(&der::sequence(key).ok_or_else(not_a_key)?)
            }
            [(SEQUENCE, _), (OCTET_STRING, _)] => Err(Error::Encrypted),
            [(INTEGER, _), (INTEGER, _), ..] => Err(Error::Algorithm("RSA or DSA")),
            ref members => Self::from_sec1(members),
        }
    }

    /// RFC 5915's ECPrivateKey.
    fn from_sec1(members: &[Value<'_>]) -> Result<Self, Error> {
        let [(INTEGER, [1]), (OCTET_STRING, scalar), optional @ ..] = members else { return Err(not_a_key()) };
        let mut public = None;
        for (tag, contents) in optional {
            match (tag, der::first(contents).ok_or_else(not_a_key)?.0) {
                (0xa0, curve) => check_curve(curve)?,
                (0xa1, (BIT_STRING, [0, point @ ..])) => public = PublicKey::from_sec1(point),
                _ => return Err(not_a_key()),
            }
        }
        if der::without_leading_zeros(scalar).len() > 32 {
            return Err(Error::Algorithm("on another curve"));
        }
        Ok(Self { scalar: Zeroizing::new(der::low_octets(scalar)), public })
    }

    /// The public key, unless the file left it out.
    pub fn public_key(&self) -> Option<PublicKey> {
        self.public
    }
}

fn not_a_key() -> Error {
    Error::File("the file does not hold a private key in PKCS#8 or SEC1 form".into())
}

impl fmt::Debug for PrivateKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PrivateKey").field("public", &self.public).finish_non_exhaustive()
    }
}

/// Signs calls: a private key, its certificate, and the numbers that it signs for.
pub struct Signer {
    pair: EcdsaKeyPair,
    random: SystemRandom,
    certificate: Certificate,
    public: PublicKey,
    scope: Option<Scope>,
}

impl Signer {
    /// Pairs a key with its certificate, which may stand anywhere in a chain.
    pub fn new(key: &PrivateKey, chain: &[Certificate]) -> Result<Self, Error> {
        let random = SystemRandom::new();
        let paired = chain.iter().find_map(|certificate| {
            let public = certificate.public_key().ok()?;
            let algorithm = &ECDSA_P256_SHA256_FIXED_SIGNING;
            let pair = EcdsaKeyPair::from_private_key_and_public_key(algorithm, &*key.scalar, &public.0, &random);
            Some((pair.ok()?, certificate.clone(), public))
        });
        let (pair, certificate, public) = paired.ok_or(Error::KeyMismatch)?;
        Ok(Self { pair, random, scope: certificate.scope().cloned(), certificate, public })
    }

    /// Signs for these numbers, in place of those in the certificate's TNAuthList.
    #[must_use]
    pub fn with_scope(self, scope: Scope) -> Self {
        Self { scope: Some(scope), ..self }
    }

    /// The signer's own certificate.
    pub fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    /// Whether it signs for this calling number. With no TNAuthList, or a provider code in it, it signs for any.
    pub(crate) fn covers(&self, calling: &str) -> bool {
        self.scope.as_ref().is_none_or(|scope| scope.allows(calling))
    }

    pub(super) fn public_key(&self) -> &PublicKey {
        &self.public
    }

    /// The call's numbers as they are signed, unless the signature could only fail at the far end.
    pub(super) fn check<'a>(&self, call: &Call<'a>) -> Result<(&'a str, &'a str), Error> {
        let numbers = call.digits().map_err(|number| Error::value(number, "an E.164 number"))?;
        if !self.covers(numbers.0) {
            return Err(Error::OutOfScope);
        }
        if !self.certificate.validity().contains(&call.time) {
            return Err(Error::NotCurrent);
        }
        Ok(numbers)
    }

    /// r and then s. ring's ECDSA is randomised, so a redial does not look like a replay.
    pub(super) fn sign(&self, message: &[u8]) -> Result<[u8; 64], Error> {
        self.pair.sign(&self.random, message).map_err(Error::provider)?.as_ref().try_into().map_err(Error::provider)
    }

    pub(super) fn random(&self) -> &SystemRandom {
        &self.random
    }
}

impl fmt::Debug for Signer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Signer").field("certificate", &self.certificate).finish_non_exhaustive()
    }
}
