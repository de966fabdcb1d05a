//! The stored form of users' secrets, which is the same in every database.

use std::path::Path;

use qsigd_crypto::terminal::{AlgorithmId, Key, Octets, Sealer, Unit};
use zeroize::Zeroizing;

use super::{Error, key_file};
use crate::{
    number::Number,
    users::{Credentials, Password, User},
};

const PROOF: &[u8] = b"proof";

/// A store holds one sealed value from its first day, so that a wrong key is noticed before it is used. A store with
/// no `proof` yet is given one to `keep`, and a key file is made for it if there is none.
pub fn sealer(
    key_path: &Path,
    proof: Option<Vec<u8>>,
    keep: impl FnOnce(Vec<u8>) -> Result<(), Error>,
) -> Result<Sealer, Error> {
    let lost = |what| Error::open(key_path, format_args!("{what}; put the key file that was made with the store here"));
    match (key_file::read(key_path)?, proof) {
        (Some(sealer), Some(proof)) if sealer.open(PROOF, &proof).is_ok() => Ok(sealer),
        (Some(_), Some(_)) => Err(lost("this is not the key that the store is sealed with")),
        (None, Some(_)) => Err(lost("the store's key file is missing")),
        (sealer, None) => {
            let sealer = sealer.map_or_else(|| key_file::create(key_path), Ok)?;
            keep(sealer.seal(PROOF, b"").map_err(Error::failed)?)?;
            Ok(sealer)
        }
    }
}

/// `None` if the user has no secrets.
pub fn seal_user(sealer: &Sealer, user: &User) -> Result<Option<Vec<u8>>, Error> {
    let keys = user.credentials.as_ref().map(|credentials| [credentials.key.as_ref(), credentials.opc.as_ref()]);
    let [key, opc] = keys.unwrap_or_default().map(|key| key.map(|key| key.expose().as_slice()));
    let values = [key, opc, user.password.as_ref().map(|password| password.expose().as_bytes())];
    let sealed = values.iter().any(Option::is_some).then(|| sealer.seal(user.number.as_bytes(), &join(&values)));
    sealed.transpose().map_err(Error::failed)
}

/// A user with these credentials, and nothing else yet.
pub fn open_user(sealer: &Sealer, number: Number, algorithm: Option<u8>, sealed: Option<&[u8]>) -> Result<User, Error> {
    let damaged = |cause: &dyn std::fmt::Display| Error::failed(format_args!("the secrets of user {number}: {cause}"));
    let (key, opc, password) = match sealed {
        Some(sealed) => {
            let secrets = sealer.open(number.as_bytes(), sealed).map_err(|cause| damaged(&cause))?;
            unpack(&secrets).ok_or_else(|| damaged(&"malformed"))?
        }
        None => (None, None, None),
    };
    let credentials = algorithm.map(|id| Credentials { algorithm: AlgorithmId(id), key, opc });
    Ok(User { credentials, password, ..User::new(number) })
}

fn unpack(secrets: &[u8]) -> Option<(Option<Key>, Option<Key>, Option<Password>)> {
    let [key, opc, password] = split(secrets)?;
    let [key, opc] = [key, opc].map(|key| key.try_into().ok().map(Key::new));
    let password = std::str::from_utf8(password).ok()?;
    Some((key, opc, (!password.is_empty()).then(|| Password::new(password))))
}

/// A precomputed challenge, as its row has it.
pub struct SealedUnit {
    pub challenge: Vec<u8>,
    pub param: Vec<u8>,
    pub secrets: Vec<u8>,
}

impl SealedUnit {
    pub fn new(sealer: &Sealer, number: Number, unit: &Unit) -> Result<Self, Error> {
        let (challenge, param) = (unit.challenge.as_bytes(), unit.param.as_ref().map_or(&[][..], Octets::as_bytes));
        let secrets = join(&[Some(unit.response.as_bytes()), unit.cipher_key.as_ref().map(Octets::as_bytes)]);
        let secrets = sealer.seal(&context(number, challenge, param), &secrets).map_err(Error::failed)?;
        Ok(Self { challenge: challenge.into(), param: param.into(), secrets })
    }

    pub fn open(&self, sealer: &Sealer, number: Number) -> Result<Unit, Error> {
        let Self { challenge, param, secrets } = self;
        let unit = || {
            let secrets = sealer.open(&context(number, challenge, param), secrets).ok()?;
            let [response, cipher_key] = split(&secrets)?;
            let (cipher_key, param) = (Octets::new(cipher_key), Octets::new(param));
            Some(Unit { challenge: Octets::new(challenge)?, response: Octets::new(response)?, cipher_key, param })
        };
        unit().ok_or_else(|| Error::failed(format_args!("a challenge of user {number} is damaged")))
    }
}

/// Binds the sealed response to its user and its challenge.
fn context(number: Number, challenge: &[u8], param: &[u8]) -> Vec<u8> {
    join(&[Some(number.as_bytes()), Some(challenge), Some(param)]).to_vec()
}

/// Each value after an octet of length, which is 0 for one that is absent.
fn join(values: &[Option<&[u8]>]) -> Zeroizing<Vec<u8>> {
    let values = values.iter().map(|value| value.unwrap_or_default());
    let mut joined = Zeroizing::new(Vec::with_capacity(values.clone().map(|value| 1 + value.len()).sum()));
    for value in values {
        joined.push(value.len() as u8);
        joined.extend_from_slice(value);
    }
    joined
}

fn split<const N: usize>(mut joined: &[u8]) -> Option<[&[u8]; N]> {
    let mut values = [&[][..]; N];
    for value in &mut values {
        let (&len, rest) = joined.split_first()?;
        (*value, joined) = rest.split_at_checked(len.into())?;
    }
    Some(values)
}
