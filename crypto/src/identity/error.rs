/// Why a key, certificate or setting cannot be used, or a call cannot be signed. It never holds key material.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file is not what was asked for, or is damaged.
    #[error("{0}")]
    File(String),
    /// The private key is protected by a password.
    #[error("the private key is encrypted; decrypt it with `openssl pkey -in FILE -out NEW`")]
    Encrypted,
    /// The key is of another kind.
    #[error("the key is {0}, but only ECDSA P-256 (prime256v1) can sign calls")]
    Algorithm(&'static str),
    /// No certificate is for this private key.
    #[error("the private key does not belong to the certificate")]
    KeyMismatch,
    /// No path leads from the certificate to a trusted authority.
    #[error("the certificate is not trusted: {0}")]
    Chain(String),
    /// Nothing says which numbers a signer may sign for.
    #[error("the certificate has no TNAuthList, so the numbers that it may sign for must be listed")]
    NoScope,
    /// A value does not have the form that it must have.
    #[error("{value:?} is not {expected}")]
    #[non_exhaustive]
    Value {
        /// The value.
        value: String,
        /// What it should be.
        expected: &'static str,
    },
    /// The signer's certificate does not cover the calling number.
    #[error("the certificate does not cover the calling number")]
    OutOfScope,
    /// The signer's certificate has expired or is not valid yet.
    #[error("the certificate has expired or is not valid yet")]
    NotCurrent,
    /// The system's random numbers failed, or a key or certificate could not be made.
    #[error("the cryptographic library failed: {0}")]
    Provider(String),
}

impl Error {
    pub(super) fn value(value: &str, expected: &'static str) -> Self {
        Self::Value { value: value.to_owned(), expected }
    }

    pub(super) fn provider(error: impl std::fmt::Display) -> Self {
        Self::Provider(error.to_string())
    }
}
