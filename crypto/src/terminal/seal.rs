//! Authenticated encryption of secrets at rest.

use std::fmt;
use std::ops::Deref;

use ring::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use zeroize::Zeroizing;

use super::{NoRandomness, random};

const FORMAT: u8 = 1;
const HEAD: usize = 1 + NONCE_LEN;

/// Seals with AES-256-GCM. A sealed value is a format octet (1), a random 12-octet nonce, the cipher text and the tag.
#[derive(Debug)]
pub struct Sealer(LessSafeKey);

/// The octets of an opened secret. They are wiped when it is dropped, and `Debug` hides them.
pub struct Unsealed(Zeroizing<Vec<u8>>);

impl Deref for Unsealed {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for Unsealed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}

/// Why a sealed value did not open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UnsealError {
    /// A later release sealed it.
    #[error("it is sealed in format {0}, which this release does not know")]
    Format(u8),
    /// The key or the context is not the one that it was sealed with, or it was changed.
    #[error("it was sealed with another key, or is damaged")]
    Mismatch,
}

impl Sealer {
    /// From a random key.
    pub fn new(key: &[u8; 32]) -> Self {
        Self(LessSafeKey::new(UnboundKey::new(&AES_256_GCM, key).expect("AES-256 takes 32 octets")))
    }

    /// Seals `secret` so that it opens only with the same `context`: one user's keys cannot be moved to another.
    pub fn seal(&self, context: &[u8], secret: &[u8]) -> Result<Vec<u8>, NoRandomness> {
        let nonce = random()?;
        let mut sealed = Vec::with_capacity(HEAD + secret.len() + AES_256_GCM.tag_len());
        sealed.push(FORMAT);
        sealed.extend_from_slice(&nonce);
        sealed.extend_from_slice(secret);
        let tag = self
            .0
            .seal_in_place_separate_tag(Nonce::assume_unique_for_key(nonce), Aad::from(context), &mut sealed[HEAD..])
            .expect("a secret is shorter than GCM's limit of 64 GiB");
        sealed.extend_from_slice(tag.as_ref());
        Ok(sealed)
    }

    /// The secret in `sealed`.
    pub fn open(&self, context: &[u8], sealed: &[u8]) -> Result<Unsealed, UnsealError> {
        let (&[format, ref nonce @ ..], text) = sealed.split_first_chunk::<HEAD>().ok_or(UnsealError::Mismatch)?;
        if format != FORMAT {
            return Err(UnsealError::Format(format));
        }
        let mut secret = Zeroizing::new(text.to_vec());
        let opened = self.0.open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::from(context), &mut secret);
        let len = opened.map_err(|_| UnsealError::Mismatch)?.len();
        secret.truncate(len);
        Ok(Unsealed(secret))
    }
}
