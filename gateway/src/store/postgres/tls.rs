//! TLS to the database, with the checks that libpq's `sslmode` names.

use std::{
    fmt::Display,
    path::{Path, PathBuf},
    sync::Arc,
};

use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature},
    server::ParsedCertificate,
};
use rustls_pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime, pem::PemObject};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::transport::trust::PROVIDER;

/// What the server's certificate must prove, by the authorities in a file.
pub enum Check {
    Nothing,
    Issuer(PathBuf),
    IssuerAndName(PathBuf),
}

pub struct Tls {
    pub check: Check,
    /// The files of our own certificate and key.
    pub identity: Option<(PathBuf, PathBuf)>,
}

impl Tls {
    /// Reads the files anew, so that a renewed certificate needs no restart.
    pub fn connector(&self) -> Result<MakeRustlsConnect, String> {
        let authorities = match &self.check {
            Check::Nothing => None,
            Check::Issuer(file) | Check::IssuerAndName(file) => Some(Authorities::read(file)?),
        };
        let verifier = Verifier {
            authorities,
            checks_name: matches!(self.check, Check::IssuerAndName(_)),
            algorithms: PROVIDER.signature_verification_algorithms,
        };
        let builder = ClientConfig::builder_with_provider(PROVIDER.clone()).with_safe_default_protocol_versions();
        let builder = builder.map_err(|why| why.to_string())?;
        let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match &self.identity {
            None => builder.with_no_client_auth(),
            Some((certificate, key)) => {
                // Not the reader's own message, which may quote a line of the key.
                let der =
                    PrivateKeyDer::from_pem_file(key).map_err(|_| at(key, "cannot be read as a PEM private key"))?;
                builder.with_client_auth_cert(certificates(certificate)?, der).map_err(|why| at(key, why))?
            }
        };
        config.alpn_protocols = vec![b"postgresql".into()];
        Ok(MakeRustlsConnect::new(config))
    }
}

fn at(file: &Path, why: impl Display) -> String {
    format!("{}: {why}", file.display())
}

fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let all: Vec<_> = CertificateDer::pem_file_iter(file).map_err(|why| at(file, why))?.map_while(Result::ok).collect();
    if all.is_empty() { Err(at(file, "holds no PEM certificate")) } else { Ok(all) }
}

#[derive(Debug)]
struct Authorities {
    roots: RootCertStore,
    /// The server may show one of these itself, which is how a self-signed certificate is trusted.
    pinned: Vec<CertificateDer<'static>>,
}

impl Authorities {
    fn read(file: &Path) -> Result<Self, String> {
        let (pinned, mut roots) = (certificates(file)?, RootCertStore::empty());
        roots.add_parsable_certificates(pinned.iter().cloned());
        Ok(Self { roots, pinned })
    }
}

#[derive(Debug)]
struct Verifier {
    authorities: Option<Authorities>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        rest: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some(Authorities { roots, pinned }) = &self.authorities else { return Ok(ServerCertVerified::assertion()) };
        let parsed = ParsedCertificate::try_from(leaf)?;
        if !pinned.contains(leaf) {
            verify_server_cert_signed_by_trust_anchor(&parsed, roots, rest, now, self.algorithms.all)?;
        } else if !is_valid(leaf, now) {
            return Err(CertificateError::Expired.into());
        }
        if self.checks_name {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, leaf, signed, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, leaf, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

fn is_valid(leaf: &CertificateDer<'_>, now: UnixTime) -> bool {
    let parsed = qsigd_crypto::identity::Certificate::parse_all(leaf).unwrap_or_default();
    parsed.first().is_some_and(|leaf| leaf.validity().contains(&now.as_secs()))
}
