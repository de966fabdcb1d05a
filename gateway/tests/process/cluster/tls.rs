//! Each `sslmode`, with PostgreSQL (and so OpenSSL) as the peer.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use super::*;

/// Writes `FILE.pem` and `FILE.key`. Without an issuer it is an authority.
fn certify(
    lab: &Lab,
    file: &str,
    name: &str,
    issuer: Option<&CertifiedIssuer<'_, KeyPair>>,
) -> CertifiedIssuer<'static, KeyPair> {
    let (mut params, key) = (CertificateParams::new([name.to_owned()]).unwrap(), KeyPair::generate().unwrap());
    params.distinguished_name.push(DnType::CommonName, name);
    params.is_ca = if issuer.is_none() { IsCa::Ca(BasicConstraints::Unconstrained) } else { IsCa::NoCa };
    lab.write(&format!("{file}.key"), key.serialize_pem());
    let made = match issuer {
        Some(issuer) => CertifiedIssuer::signed_by(params, key, issuer),
        None => CertifiedIssuer::self_signed(params, key),
    };
    lab.write(&format!("{file}.pem"), made.as_ref().unwrap().pem());
    made.unwrap()
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_wrong_certificate_name_or_password_is_refused() {
    let (lab, mut postgres) = (Lab::new(), Postgres::start());
    let (url, address) = (postgres.url(), postgres.address);
    let attempt = |url: &str, refusal: Option<&str>| {
        lab.configure(1, &node(&lab, 1, &patient(url)));
        match (qsigd(&lab, 1, "users export"), refusal) {
            (Ok(_), None) => {}
            (Err(complaint), Some(why)) if complaint.contains(why) && !complaint.contains(PASSWORD) => {}
            (outcome, _) => panic!("{url}: {outcome:?}"),
        }
    };
    let with = |query: &str, refusal| attempt(&format!("{url}?{query}"), refusal);
    with("sslmode=prefer", None);
    with("sslmode=require", Some("does not support TLS"));
    attempt(&url.replace('@', &format!("@{},", lab.address(99))), None);

    let authority = certify(&lab, "ca", "ca.test", None);
    certify(&lab, "stranger", "stranger.test", None);
    certify(&lab, "server", "db.test", Some(&authority));
    certify(&lab, "client", "qsigd", Some(&authority));
    postgres.admit("hostssl", "scram-sha-256");
    postgres.show_certificate(&lab.path("server.pem"), &lab.path("server.key"), &[]);
    with("sslmode=disable", Some("no encryption"));
    with("", None);
    attempt(&url.replace(PASSWORD, &format!("{PASSWORD}x")), Some("password authentication failed"));
    with("sslmode=require&channel_binding=require", None);
    with("sslmode=require&sslrootcert=stranger.pem", Some("UnknownIssuer"));
    with("sslmode=verify-ca&sslrootcert=ca.pem", None);
    with("sslmode=verify-full&sslrootcert=ca.pem", Some("not valid for name"));
    let by_name =
        format!("{}?hostaddr={}&sslmode=verify-full", url.replace(&address.ip().to_string(), "db.test"), address.ip());
    attempt(&format!("{by_name}&sslrootcert=ca.pem"), None);
    attempt(&format!("{by_name}&sslrootcert=server.pem"), None);
    attempt(&format!("{by_name}&sslrootcert=stranger.pem"), Some("UnknownIssuer"));
    let daemon = lab.daemon(1, &node(&lab, 1, &patient(&format!("{by_name}&sslrootcert=stranger.pem"))));
    daemon.process.wait_for_output("UnknownIssuer");
    assert_eq!(daemon.get("/api/v1/users").0, 503);

    postgres.install(&lab.path("ca.pem"), "ca.pem");
    postgres.admit("hostssl", "cert");
    postgres.show_certificate(&lab.path("server.pem"), &lab.path("server.key"), &["ssl_ca_file=ca.pem"]);
    with("sslmode=require", Some("requires a valid client certificate"));
    with("sslmode=require&sslcert=client.pem&sslkey=client.key", None);
}
