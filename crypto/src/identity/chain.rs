//! Paths from a signer's certificate to an authority.

use std::time::Duration;

use rustls_pki_types::{CertificateDer, TrustAnchor, UnixTime};
use webpki::{ALL_VERIFICATION_ALGS, EndEntityCert, ExtendedKeyUsageValidator, KeyPurposeIdIter};
use x509_parser::prelude::{FromDer, X509Certificate, X509Version};

use super::der::{self, BIT_STRING, SEQUENCE};
use super::{Certificate, Error};

/// A certificate that is trusted to issue others.
#[derive(Debug, Clone)]
pub(crate) struct Root {
    pub certificate: Certificate,
    anchor: TrustAnchor<'static>,
}

/// RFC 8226 defines no extended key usage for signing calls.
struct AnyPurpose;

impl ExtendedKeyUsageValidator for AnyPurpose {
    fn validate(&self, _: KeyPurposeIdIter<'_, '_>) -> Result<(), webpki::Error> {
        Ok(())
    }
}

impl Root {
    pub(crate) fn new(certificate: &Certificate) -> Result<Self, Error> {
        let der = CertificateDer::from(certificate.der());
        let anchor = webpki::anchor_from_trusted_cert(&der).map_err(refusal)?.to_owned();
        Ok(Self { certificate: certificate.clone(), anchor })
    }

    /// Whether the root issued a version 1 certificate itself. webpki refuses these, but they are what
    /// `openssl x509 -req` makes without an extension file.
    fn issued_v1(&self, certificate: &Certificate) -> Option<()> {
        let (_, x509) = X509Certificate::from_der(certificate.der()).ok()?;
        let ((_, issuer), _) = der::first(x509.issuer().as_raw())?;
        if x509.version() != X509Version::V1
            || issuer != &*self.anchor.subject
            || self.anchor.name_constraints.is_some()
        {
            return None;
        }
        let [_, (SEQUENCE, signed_with), (BIT_STRING, [0, signature @ ..])] = der::sequence(certificate.der())?[..]
        else {
            return None;
        };
        let [(SEQUENCE, key_kind), (BIT_STRING, [0, key @ ..])] =
            der::values(&self.anchor.subject_public_key_info)?[..]
        else {
            return None;
        };
        let mut algorithms = ALL_VERIFICATION_ALGS.iter();
        let algorithm =
            algorithms.find(|a| *a.signature_alg_id() == *signed_with && *a.public_key_alg_id() == *key_kind)?;
        algorithm.verify_signature(key, x509.tbs_certificate.as_ref(), signature).ok()
    }
}

/// The certificates above `leaf`, ending with a root.
///
/// The path need not be valid `now`, only at some time: a signer that has expired is still known, so that its calls
/// fail with that reason. The caller keeps the validity of the whole path.
pub(crate) fn path<'a>(
    leaf: &Certificate,
    intermediates: &[&'a Certificate],
    roots: &'a [Root],
    now: u64,
) -> Result<Vec<&'a Certificate>, Error> {
    let leaf_der = CertificateDer::from(leaf.der());
    let end = match EndEntityCert::try_from(&leaf_der) {
        Ok(end) => end,
        Err(error) => {
            let root = roots.iter().find(|root| root.issued_v1(leaf).is_some());
            return root.map(|root| vec![&root.certificate]).ok_or_else(|| refusal(error));
        }
    };
    let anchors: Vec<_> = roots.iter().map(|root| root.anchor.clone()).collect();
    let ders: Vec<_> = intermediates.iter().map(|certificate| CertificateDer::from(certificate.der())).collect();
    let mut time = UnixTime::since_unix_epoch(Duration::from_secs(now));
    for _ in 0..4 {
        time = match end.verify_for_usage(ALL_VERIFICATION_ALGS, &anchors, &ders, time, AnyPurpose, None, None) {
            Ok(path) => {
                let find = |der: &[u8]| intermediates.iter().copied().find(|certificate| certificate.der() == der);
                let above = path.intermediate_certificates().filter_map(|certificate| find(&certificate.der()));
                // A renewed root has the same name and key as the old one.
                let same = roots.iter().filter(|root| root.anchor == *path.anchor()).map(|root| &root.certificate);
                return Ok(above.chain(same.max_by_key(|root| *root.validity().end())).collect());
            }
            Err(webpki::Error::CertExpired { not_after, .. }) => not_after,
            Err(webpki::Error::CertNotValidYet { not_before, .. }) => not_before,
            Err(error) => return Err(refusal(error)),
        };
    }
    Err(Error::Chain("the certificates of its chain are never valid at the same time".into()))
}

fn refusal(error: webpki::Error) -> Error {
    Error::Chain(match error {
        webpki::Error::UnknownIssuer => {
            "no trusted authority issued it, or an intermediate certificate is missing".into()
        }
        webpki::Error::CaUsedAsEndEntity => {
            "it is an authority's (CA:TRUE), which cannot be a signer in a chain".into()
        }
        webpki::Error::EndEntityUsedAsCa => "its issuer is not an authority".into(),
        webpki::Error::InvalidSignatureForPublicKey => "its issuer's signature is wrong".into(),
        webpki::Error::UnsupportedCertVersion => "it is X.509 version 1 and not issued by a trusted root itself".into(),
        other => other.to_string(),
    })
}
