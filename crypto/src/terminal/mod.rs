//! Authentication of wireless terminals (WTAT, CTAT) and of the network by them (WTAN, CTAN), and sealing of keys.
//!
//! The standards fix only the sizes of the fields. How [`Milenage`] and [`HmacSha256`] fill them is this project's
//! convention, and no other PINX can be assumed to share it.
//!
//! ```
//! use qsigd_crypto::terminal::{Algorithm, HmacSha256, Key, Terminal, random};
//!
//! let key = Key::new([7; 16]);
//! let unit = HmacSha256::new(key.clone()).challenge(random()?).unwrap();
//!
//! let handset = HmacSha256::new(key);
//! assert_eq!(handset.respond(&unit.challenge, unit.param.as_ref()), Some(unit.response));
//! # Ok::<(), qsigd_crypto::terminal::NoRandomness>(())
//! ```

mod hmac_sha256;
mod milenage;
mod octets;
mod precomputed;
mod seal;
#[cfg(test)]
mod tests;

use ring::rand::{SecureRandom, SystemRandom};

pub use hmac_sha256::HmacSha256;
pub use milenage::Milenage;
pub use octets::{Key, Octets};
pub use precomputed::Precomputed;
pub use seal::{Sealer, UnsealError, Unsealed};

/// `AuthChallenge`.
pub type Challenge = Octets<8>;
/// `AuthResponse`.
pub type Response = Octets<4>;
/// `CalculationParam`: what else the terminal needs to compute a response.
pub type Param = Octets<8>;
/// `DerivedCipherKey`.
pub type CipherKey = Octets<8>;
/// `AuthSessionKey`.
pub type SessionKey = Octets<16>;

/// `AuthAlgorithm`, as it is numbered on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AlgorithmId(pub u8);

impl AlgorithmId {
    /// GSM, which [`Milenage`] is one choice for.
    pub const GSM: Self = Self(2);
    /// [`HmacSha256`]. The standards name no value above 7; this one is ours.
    pub const HMAC_SHA256: Self = Self(128);
}

/// One challenge for a terminal and the response to expect (`CalcCtatInfoUnit`). Use it once.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unit {
    /// Goes to the terminal.
    pub challenge: Challenge,
    /// What the right terminal answers.
    pub response: Response,
    /// The key that both ends then share for the radio link.
    pub cipher_key: Option<CipherKey>,
    /// Goes to the terminal with the challenge.
    pub param: Option<Param>,
}

/// The network's answer to a terminal's challenge (`CalcCtanInfo`).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NetworkAnswer {
    /// The proof.
    pub response: Response,
    /// Goes to the terminal with the proof.
    pub param: Option<Param>,
}

/// Lets a Visitor compute without knowing the long-term key (`AuthSessionKeyInfo`).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Session {
    /// The session key.
    pub key: SessionKey,
    /// What the terminal derives the same key from.
    pub param: Param,
}

impl Session {
    /// The computations that this session key allows, if algorithm `id` is one that we have.
    pub fn algorithm(self, id: AlgorithmId) -> Option<Box<dyn Algorithm>> {
        (id == AlgorithmId::HMAC_SHA256).then(|| Box::new(hmac_sha256::Delegated(self)) as Box<dyn Algorithm>)
    }
}

/// The network's side of an algorithm, for one user. Each `random` must be fresh from [`random`].
pub trait Algorithm: Send {
    /// Its number on the wire.
    fn id(&self) -> AlgorithmId;

    /// A challenge for the terminal, or `None` if none is left.
    fn challenge(&mut self, random: [u8; 16]) -> Option<Unit>;

    /// The answer to a terminal's challenge, or `None` if this algorithm cannot give one.
    fn answer(&self, challenge: &Challenge, random: [u8; 16]) -> Option<NetworkAnswer>;

    /// A session key for a Visitor that can compute, or `None` if this algorithm has no such key.
    fn session(&self, random: [u8; 16]) -> Option<Session>;
}

/// The terminal's side of an algorithm, for simulated handsets and for base stations that hold their keys.
pub trait Terminal {
    /// The response to the network's challenge, or `None` if the challenge or its parameter has the wrong size.
    fn respond(&self, challenge: &Challenge, param: Option<&Param>) -> Option<Response>;

    /// Whether `answer` to the terminal's own `challenge` comes from a network that knows the key.
    fn accepts(&self, challenge: &Challenge, answer: &NetworkAnswer) -> bool;
}

/// The operating system gave no random octets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the operating system's random number generator failed")]
#[non_exhaustive]
pub struct NoRandomness;

/// Octets from the operating system's generator.
pub fn random<const N: usize>() -> Result<[u8; N], NoRandomness> {
    let mut octets = [0; N];
    SystemRandom::new().fill(&mut octets).map_err(|_| NoRandomness)?;
    Ok(octets)
}

/// The `N` octets of `from` that start at `at`.
fn part<const N: usize>(from: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|i| from[at + i])
}
