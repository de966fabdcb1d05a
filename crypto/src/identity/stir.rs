//! STIR and SHAKEN: a PASSporT (RFC 8225, RFC 8588) in SIP's Identity header (RFC 8224).

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use ring::rand::SecureRandom;
use serde::Deserialize;
use serde_json::{Value, json};

use super::replay::Mark;
use super::{Call, Error, Outcome, Reason, Signer, TrustStore, TrustedSigner};

/// The longest Identity header that is read.
pub const MAX_HEADER_LEN: usize = 8192;

/// How many seconds a PASSporT's time may be from ours (RFC 8224 6.2, step 4).
pub const FRESHNESS: u64 = 60;

/// How well the signer knows the caller (RFC 8588 section 4).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Attest {
    /// Full: it knows the customer and their right to the number.
    A,
    /// Partial: it knows the customer only.
    B,
    /// Gateway: it knows only where the call came in.
    C,
}

impl Attest {
    /// A PASSporT has exactly the capital letter.
    fn of_claim(claim: &str) -> Option<Self> {
        match claim {
            "A" => Some(Self::A),
            "B" => Some(Self::B),
            "C" => Some(Self::C),
            _ => None,
        }
    }
}

impl FromStr for Attest {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::of_claim(&text.trim().to_ascii_uppercase()).ok_or_else(|| Error::value(text, "an attestation: A, B or C"))
    }
}

impl fmt::Display for Attest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// Checks that a URL can stand between the angle brackets of an Identity header.
pub fn check_x5u(x5u: &str) -> Result<(), Error> {
    let plain = x5u.bytes().all(|c| c.is_ascii_graphic() && !b"<>\"\\".contains(&c));
    if plain && x5u.contains(':') { Ok(()) } else { Err(Error::value(x5u, "a URL")) }
}

/// The value of a SHAKEN Identity header for a call, with a random `origid`. `x5u` is where verifiers find the
/// signer's certificate.
pub fn sign(signer: &Signer, x5u: &str, attest: Attest, call: &Call<'_>) -> Result<String, Error> {
    let (calling, called) = signer.check(call)?;
    check_x5u(x5u)?;
    // Keys in order and no white space (RFC 8225 section 9). The checks above leave nothing to escape.
    let header = format!(r#"{{"alg":"ES256","ppt":"shaken","typ":"passport","x5u":"{x5u}"}}"#);
    let claims = format!(
        r#"{{"attest":"{attest}","dest":{{"tn":["{called}"]}},"iat":{},"orig":{{"tn":"{calling}"}},"origid":"{}"}}"#,
        call.time,
        uuid(signer)?
    );
    let signed = join(&header, &claims);
    let signature = BASE64_URL_SAFE_NO_PAD.encode(signer.sign(signed.as_bytes())?);
    Ok(format!("{signed}.{signature};info=<{x5u}>;alg=ES256;ppt=shaken"))
}

fn join(header: &str, claims: &str) -> String {
    format!("{}.{}", BASE64_URL_SAFE_NO_PAD.encode(header), BASE64_URL_SAFE_NO_PAD.encode(claims))
}

/// A version 4 UUID.
fn uuid(signer: &Signer) -> Result<String, Error> {
    let mut octets = [0; 16];
    signer.random().fill(&mut octets).map_err(Error::provider)?;
    (octets[6], octets[8]) = (octets[6] & 0x0f | 0x40, octets[8] & 0x3f | 0x80);
    Ok([0..4, 4..6, 6..8, 8..10, 10..16].map(|part| hex::encode(&octets[part])).join("-"))
}

#[derive(Deserialize)]
struct JoseHeader {
    alg: String,
    typ: String,
    x5u: String,
    ppt: Option<String>,
    crit: Option<Value>,
}

#[derive(Deserialize)]
struct Claims {
    attest: Option<String>,
    dest: Party,
    iat: Value,
    orig: Party,
    origid: Option<String>,
}

#[derive(Deserialize)]
struct Party {
    #[serde(default)]
    tn: Value,
}

impl Party {
    /// Whether the claim has this number. Some signers leave `+` and separators in, or out the array.
    fn has(&self, digits: &str) -> bool {
        let same = |tn: &str| tn.chars().filter(|c| !"+-.() ".contains(*c)).eq(digits.chars());
        let numbers = self.tn.as_array().map_or(std::slice::from_ref(&self.tn), Vec::as_slice);
        numbers.iter().filter_map(Value::as_str).any(same)
    }
}

/// An Identity header whose claims fit the call. Only its signature is left to check, and that needs the signer.
#[derive(Debug, Clone)]
pub struct Identity {
    x5u: String,
    signed: String,
    signature: [u8; 64],
    calling: String,
    issued: u64,
    attest: Option<Attest>,
}

impl Identity {
    /// Reads the value of an Identity header and holds its claims against the call. This is cheap, so do it before
    /// fetching a certificate. `date` is the request's Date header, which only the compact form needs.
    pub fn parse(header: &str, call: &Call<'_>, date: Option<u64>) -> Result<Self, Reason> {
        let parameters = Parameters::split(header).ok_or(Reason::Malformed)?;
        if parameters.alg.is_some_and(|alg| alg != "ES256") || parameters.ppt.is_some_and(|ppt| ppt != "shaken") {
            return Err(Reason::Unsupported);
        }
        let (signed, signature) = parameters.token.rsplit_once('.').ok_or(Reason::Malformed)?;
        let signed = match signed {
            "." | "" => expand(&parameters, call, date)?,
            _ => signed.to_owned(),
        };
        let (jose, claims) = signed.split_once('.').ok_or(Reason::Malformed)?;
        let jose: JoseHeader = serde_json::from_slice(&decode(jose)?).map_err(|_| Reason::Malformed)?;
        if jose.alg != "ES256" || jose.ppt.as_ref().is_some_and(|ppt| ppt != "shaken") || jose.crit.is_some() {
            return Err(Reason::Unsupported);
        }
        let claims: Claims = serde_json::from_slice(&decode(claims)?).map_err(|_| Reason::Malformed)?;
        let attest =
            claims.attest.as_deref().map(|claim| Attest::of_claim(claim).ok_or(Reason::Malformed)).transpose()?;
        let shaken = jose.ppt.is_some();
        let complete = if shaken { attest.is_some() && claims.origid.is_some() } else { parameters.ppt.is_none() };
        if !complete || jose.typ != "passport" || jose.x5u != parameters.info {
            return Err(Reason::Malformed);
        }
        let signature = decode(signature)?.try_into().map_err(|_| Reason::Malformed)?;
        // RFC 8224's own example has the time as a string.
        let issued = claims.iat.as_u64().or_else(|| claims.iat.as_str()?.parse().ok()).ok_or(Reason::Malformed)?;
        let (calling, called) = call.digits().map_err(|_| Reason::WrongNumber)?;
        if !claims.orig.has(calling) || !claims.dest.has(called) {
            return Err(Reason::WrongNumber);
        }
        if issued.abs_diff(call.time) > FRESHNESS {
            return Err(Reason::Stale);
        }
        let attest = attest.filter(|_| shaken);
        Ok(Self { x5u: jose.x5u, signed, signature, calling: calling.to_owned(), issued, attest })
    }

    /// Where the caller says that the certificate is. Anyone may have written it: fetch only from hosts that you chose.
    pub fn x5u(&self) -> &str {
        &self.x5u
    }

    /// Verifies with the signer that [`x5u`](Self::x5u) led to.
    pub fn verify_with(&self, signer: &Arc<TrustedSigner>, now: u64) -> Outcome {
        if !self.is_by(signer) {
            return Outcome::of(signer, Err(Reason::BadSignature));
        }
        self.judge(signer, now)
    }

    /// Verifies with stored signers: those that the URL names, or else those that have no URL.
    pub fn verify(&self, trust: &TrustStore, now: u64) -> Outcome {
        let named = trust.named(&self.x5u);
        let is_named = !named.is_empty();
        let signers = if is_named { named } else { trust.unnamed(&self.calling, now) };
        if let Some(signer) = signers.iter().find(|signer| self.is_by(signer)) {
            // A PASSporT does not say which certificate of a key it means: the best one counts, unless it is stored
            // again as revoked.
            let all = trust.with_key(&signer.key().compressed());
            let revoked = |s: &TrustedSigner| all.iter().any(|o| o.is_revoked() && o.certificate() == s.certificate());
            let same = signers.iter().filter(|other| other.key() == signer.key());
            let best =
                same.max_by_key(|s| (!revoked(s), s.check(now).is_ok(), s.allows(&self.calling))).unwrap_or(signer);
            return if revoked(best) { Outcome::of(best, Err(Reason::Revoked)) } else { self.judge(best, now) };
        }
        // Somebody else signed for a number that we know to be this signer's.
        match signers.first().filter(|signer| is_named || signer.owns(&self.calling)) {
            Some(signer) => Outcome::of(signer, Err(Reason::BadSignature)),
            None => Reason::UnknownKey.into(),
        }
    }

    fn is_by(&self, signer: &TrustedSigner) -> bool {
        signer.key().verifies(self.signed.as_bytes(), &self.signature)
    }

    fn judge(&self, signer: &Arc<TrustedSigner>, now: u64) -> Outcome {
        let in_scope = if signer.allows(&self.calling) { Ok(()) } else { Err(Reason::OutOfScope) };
        if let Err(reason) = signer.check(now).and(in_scope) {
            return Outcome::of(signer, Err(reason));
        }
        // Without SHAKEN's claim, the signature is as good as the signer's right to the number.
        let attest = self.attest.unwrap_or(if signer.owns(&self.calling) { Attest::A } else { Attest::C });
        let mark = Mark::new(signer.key(), &self.signature, self.issued.saturating_add(FRESHNESS));
        Outcome { attest: Some(attest), ..Outcome::of(signer, Ok(mark)) }
    }
}

/// Rebuilds what the compact form leaves out (RFC 8225 section 7). SHAKEN's claims are not in the request.
fn expand(parameters: &Parameters<'_>, call: &Call<'_>, date: Option<u64>) -> Result<String, Reason> {
    let date = date.filter(|_| parameters.ppt.is_none()).ok_or(Reason::Malformed)?;
    let (calling, called) = call.digits().map_err(|_| Reason::WrongNumber)?;
    let header = json!({"alg": "ES256", "typ": "passport", "x5u": parameters.info});
    let claims = json!({"dest": {"tn": [called]}, "iat": date, "orig": {"tn": calling}});
    Ok(join(&header.to_string(), &claims.to_string()))
}

fn decode(part: &str) -> Result<Vec<u8>, Reason> {
    BASE64_URL_SAFE_NO_PAD.decode(part.trim_end_matches('=')).map_err(|_| Reason::Malformed)
}

/// The parts of the header's value (RFC 8224 section 4).
struct Parameters<'a> {
    token: &'a str,
    info: &'a str,
    alg: Option<&'a str>,
    ppt: Option<&'a str>,
}

impl<'a> Parameters<'a> {
    fn split(header: &'a str) -> Option<Self> {
        if header.len() > MAX_HEADER_LEN {
            return None;
        }
        // A URL may hold semicolons.
        let mut in_url = false;
        let mut parts = header.split(|c| {
            in_url = c == '<' || in_url && c != '>';
            c == ';' && !in_url
        });
        let token = parts.next()?.trim().trim_matches('"');
        let (mut info, mut alg, mut ppt) = (None, None, None);
        for (name, value) in parts.filter_map(|part| part.split_once('=')) {
            let slot = match name.trim().to_ascii_lowercase().as_str() {
                "info" => &mut info,
                "alg" => &mut alg,
                "ppt" => &mut ppt,
                _ => continue,
            };
            if slot.replace(value.trim().trim_matches('"')).is_some() {
                return None;
            }
        }
        Some(Self { token, info: info?.strip_prefix('<')?.strip_suffix('>')?, alg, ppt })
    }
}
