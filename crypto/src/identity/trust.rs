//! Whose signatures count, and for which numbers.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::chain::{self, Root};
use super::stir::Attest;
use super::{Certificate, Error, PublicKey, Reason, Scope, Serial};

/// The most certificates in a signer's chain.
const MAX_CHAIN: usize = 8;
/// The most stored keys that are tried on an Identity header whose URL names none of them.
const MAX_GUESSES: usize = 4;

/// The terms on which a signer or an authority is trusted.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Terms {
    /// For a pinned signer, its numbers, in place of its TNAuthList. For an authority, a limit on all its signers.
    pub numbers: Option<Scope>,
    /// Serial numbers that are revoked: of the signer, or of any certificate in its chain.
    pub revoked: Vec<Serial>,
    /// The URL by which Identity headers name this signer's certificate.
    pub x5u: Option<String>,
    /// The attestation that a gateway gives to calls that this signer signed with CIDA. The default is C.
    pub attest: Option<Attest>,
}

/// A certificate that has been judged, with the limits that its chain and its [`Terms`] put on it.
#[derive(Debug)]
pub struct TrustedSigner {
    certificate: Certificate,
    key: PublicKey,
    /// A number must get past every one of these.
    scopes: Vec<Scope>,
    validity: RangeInclusive<u64>,
    revoked: bool,
    x5u: Option<String>,
    attest: Option<Attest>,
}

impl TrustedSigner {
    /// Its certificate.
    pub fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    /// When it and every certificate above it are valid.
    pub fn validity(&self) -> RangeInclusive<u64> {
        self.validity.clone()
    }

    /// Whether its serial number, or one above it, is revoked.
    pub fn is_revoked(&self) -> bool {
        self.revoked
    }

    /// See [`Terms::attest`].
    pub fn attest(&self) -> Attest {
        self.attest.unwrap_or(Attest::C)
    }

    pub(super) fn key(&self) -> &PublicKey {
        &self.key
    }

    pub(super) fn check(&self, now: u64) -> Result<(), Reason> {
        match now {
            _ if self.revoked => Err(Reason::Revoked),
            now if now > *self.validity.end() => Err(Reason::Expired),
            now if now < *self.validity.start() => Err(Reason::NotYetValid),
            _ => Ok(()),
        }
    }

    /// SHAKEN's test, which a provider code passes.
    pub(super) fn allows(&self, number: &str) -> bool {
        !self.scopes.is_empty() && self.scopes.iter().all(|scope| scope.allows(number))
    }

    /// CIDA's test: the number itself must be listed.
    pub(super) fn owns(&self, number: &str) -> bool {
        self.allows(number) && self.scopes.iter().any(|scope| scope.contains(number))
    }
}

#[derive(Debug, Clone)]
struct Authority {
    roots: Vec<Root>,
    intermediates: Vec<Certificate>,
    terms: Terms,
}

/// Signers whose keys are stored, and authorities that vouch for more. Build it once and share it.
#[derive(Debug, Clone, Default)]
pub struct TrustStore {
    signers: Vec<Arc<TrustedSigner>>,
    /// A renewed certificate may have the same key as the old one.
    by_key: HashMap<[u8; 33], Vec<Arc<TrustedSigner>>>,
    authorities: Vec<Authority>,
}

impl TrustStore {
    /// A store that trusts nobody.
    pub fn new() -> Self {
        Self::default()
    }

    /// Trusts a signer's certificate as it is, whoever issued it.
    pub fn pin(&mut self, certificate: &Certificate, terms: &Terms) -> Result<(), Error> {
        let scope = terms.numbers.as_ref().or(certificate.scope()).ok_or(Error::NoScope)?;
        self.insert(TrustedSigner {
            certificate: certificate.clone(),
            key: certificate.public_key()?,
            scopes: vec![scope.clone()],
            validity: certificate.validity(),
            revoked: terms.revoked.contains(certificate.serial()),
            x5u: terms.x5u.clone(),
            attest: terms.attest,
        });
        Ok(())
    }

    /// Trusts the authorities of a bundle to issue signers' certificates. One whose issuer is in the bundle too is
    /// an intermediate, and has no more authority than that issuer gave it.
    pub fn add_authorities(&mut self, bundle: &[Certificate], terms: &Terms) -> Result<(), Error> {
        let mut authority = Authority { roots: Vec::new(), intermediates: Vec::new(), terms: terms.clone() };
        for certificate in bundle {
            let self_issued = certificate.issuer() == certificate.subject();
            if !certificate.is_authority() && !self_issued {
                return Err(Error::File(format!("{} is a signer, not an authority", certificate.subject())));
            } else if !self_issued && bundle.iter().any(|other| other.subject() == certificate.issuer()) {
                authority.intermediates.push(certificate.clone());
            } else {
                authority.roots.push(Root::new(certificate)?);
            }
        }
        self.authorities.push(authority);
        Ok(())
    }

    /// Stores a signer that an authority vouches for. CIDA carries no chain, so its signers must be stored.
    /// `chain` is the signer's certificate and then any intermediates.
    pub fn add_issued(&mut self, chain: &[Certificate], x5u: Option<&str>, now: u64) -> Result<(), Error> {
        let signer = self.judge(chain, now)?;
        if signer.scopes.is_empty() {
            return Err(Error::NoScope);
        }
        self.insert(TrustedSigner { x5u: x5u.map(str::to_owned), ..signer });
        Ok(())
    }

    /// Judges a chain that was fetched, without storing it. It counts if it is stored already or leads to an authority.
    pub fn admit(&self, chain: &[Certificate], now: u64) -> Result<Arc<TrustedSigner>, Error> {
        let stored = self.signers.iter().filter(|signer| Some(&signer.certificate) == chain.first());
        match stored.max_by_key(|signer| signer.revoked) {
            Some(signer) => Ok(signer.clone()),
            None => self.judge(chain, now).map(Arc::new),
        }
    }

    /// Trusts all that `other` trusts, on its terms.
    pub fn merge(&mut self, other: Self) {
        other.signers.into_iter().for_each(|signer| self.insert(signer));
        self.authorities.extend(other.authorities);
    }

    /// The stored signers.
    pub fn signers(&self) -> &[Arc<TrustedSigner>] {
        &self.signers
    }

    /// The authorities' certificates.
    pub fn authorities(&self) -> impl Iterator<Item = &Certificate> {
        self.authorities.iter().flat_map(|a| a.roots.iter().map(|root| &root.certificate).chain(&a.intermediates))
    }

    /// The stored signers that an Identity header names by this URL.
    pub fn named(&self, x5u: &str) -> Vec<Arc<TrustedSigner>> {
        self.signers.iter().filter(|signer| signer.x5u.as_deref() == Some(x5u)).cloned().collect()
    }

    /// The stored signers to try when the URL names none: up to four that have no URL, those for `calling` first.
    pub(crate) fn unnamed(&self, calling: &str, now: u64) -> Vec<Arc<TrustedSigner>> {
        let mut signers: Vec<_> = self.signers.iter().filter(|signer| signer.x5u.is_none()).collect();
        signers
            .sort_by_cached_key(|signer| (!signer.owns(calling), !signer.allows(calling), signer.check(now).is_err()));
        signers.into_iter().take(MAX_GUESSES).cloned().collect()
    }

    pub(super) fn with_key(&self, compressed: &[u8; 33]) -> &[Arc<TrustedSigner>] {
        self.by_key.get(compressed).map_or(&[], Vec::as_slice)
    }

    fn insert(&mut self, signer: impl Into<Arc<TrustedSigner>>) {
        let signer = signer.into();
        self.by_key.entry(signer.key.compressed()).or_default().push(signer.clone());
        self.signers.push(signer);
    }

    fn judge(&self, chain: &[Certificate], now: u64) -> Result<TrustedSigner, Error> {
        let (leaf, presented) = chain.split_first().ok_or_else(|| Error::Chain("its chain is empty".into()))?;
        let key = leaf.public_key()?;
        if chain.len() > MAX_CHAIN {
            return Err(Error::Chain(format!("its chain has more than {MAX_CHAIN} certificates")));
        }
        if !leaf.may_sign() {
            return Err(Error::Chain("its key usage does not allow digital signatures".into()));
        }
        let mut refusal = Error::Chain("it is not pinned, and no authority is trusted".into());
        for authority in &self.authorities {
            let intermediates: Vec<_> = presented.iter().chain(&authority.intermediates).collect();
            match chain::path(leaf, &intermediates, &authority.roots, now) {
                Ok(above) => return Ok(issued(leaf, key, &above, &authority.terms)),
                Err(error) => refusal = error,
            }
        }
        Err(refusal)
    }
}

fn issued(leaf: &Certificate, key: PublicKey, above: &[&Certificate], terms: &Terms) -> TrustedSigner {
    let path = || above.iter().copied().chain([leaf]);
    // An authority's TNAuthList limits its signers (RFC 9060), but gives nothing to one that has none.
    let granted = leaf.scope().is_some() || terms.numbers.is_some();
    let scopes = path().filter_map(Certificate::scope).chain(&terms.numbers).filter(|_| granted).cloned().collect();
    let overlap = |a: RangeInclusive<u64>, b: RangeInclusive<u64>| *a.start().max(b.start())..=*a.end().min(b.end());
    TrustedSigner {
        certificate: leaf.clone(),
        key,
        scopes,
        validity: path().map(Certificate::validity).fold(leaf.validity(), overlap),
        revoked: path().any(|certificate| terms.revoked.contains(certificate.serial())),
        x5u: None,
        attest: terms.attest,
    }
}
