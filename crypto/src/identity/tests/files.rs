use proptest::prelude::*;

use super::*;

#[test]
fn pem_reads_the_same_however_it_was_saved() {
    let issued = issued();
    let both = format!("{}{}", issued.certificate_pem(), issued.key_pem());
    let utf16 =
        |order: fn(u16) -> [u8; 2]| format!("\u{feff}{both}").encode_utf16().flat_map(order).collect::<Vec<_>>();
    let texts = [
        format!("\u{feff}Bag Attributes: café\n\n{both}\n\n"),
        both.replace('\n', "\r\n"),
        both.replace('\n', "\r"),
        both.replace('\n', " \n\n\t"),
        both.replace('\n', ""),
        both.replace('\n', "\\n"),
        both.replace("BEGIN CERTIFICATE", "begin certificate"),
    ];
    for file in texts.map(String::into_bytes).into_iter().chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]) {
        let signer = Signer::new(&PrivateKey::parse(&file).unwrap(), &Certificate::parse_all(&file).unwrap()).unwrap();
        assert_eq!(signer.certificate(), issued.certificate());
    }
    assert_eq!(Certificate::parse_all(issued.certificate().der()).unwrap(), [issued.certificate().clone()]);
}

#[test]
fn the_wrong_file_is_named_for_what_it_is() {
    let (issued, other) = (issued(), issued());
    let key = |file: &str| PrivateKey::parse(file.as_bytes()).unwrap_err().to_string();
    assert_eq!(key(" \n"), "the file is empty; a private key was expected");
    assert_eq!(key("hello, world"), "the file is neither PEM nor DER; a private key was expected");
    assert_eq!(key(issued.certificate_pem()), "the file holds a CERTIFICATE but no private key");
    assert_eq!(key(&issued.key_pem()[..90]), "a PEM block has no END line; the file is cut short");
    assert_eq!(key(&issued.key_pem().replacen("MI", "M!", 1)), "private key 1 in the file is not valid base64");
    assert!(key(&"A".repeat(MAX_FILE_LEN + 1)).contains("too long"));
    let key = PrivateKey::parse(issued.key_pem().as_bytes()).unwrap();
    assert_eq!(Signer::new(&key, &[other.certificate().clone()]).unwrap_err(), Error::KeyMismatch);
}

#[test]
fn debug_output_shows_only_what_is_public() {
    let issued = issued();
    let (key, certificate) = (PrivateKey::parse(issued.key_pem().as_bytes()).unwrap(), issued.certificate());
    assert_eq!(format!("{key:?}"), format!("PrivateKey {{ public: Some({}), .. }}", certificate.public_key().unwrap()));
    assert_eq!(format!("{issued:?}"), format!("Issued {{ certificate: {certificate:?}, .. }}"));
    assert_eq!(format!("{:?}", issued.signer().unwrap()), format!("Signer {{ certificate: {certificate:?}, .. }}"));
}

#[test]
fn a_compressed_point_gives_the_same_key() {
    for _ in 0..8 {
        let key = issued().certificate().public_key().unwrap();
        assert_eq!(PublicKey::from_sec1(&key.compressed()), Some(key));
    }
}

#[test]
fn a_damaged_certificate_or_key_is_never_accepted_as_another() {
    let root = authority();
    let issued = root.issue("Signer", &scope("+441632960001"), VALID).unwrap();
    let mut trust = TrustStore::new();
    trust.add_authorities(&[root.own().certificate().clone()], &Terms::default()).unwrap();
    let key = file::blocks(issued.key_pem().as_bytes(), "KEY").unwrap().remove(0).der;
    proptest!(seeded(), |(at: prop::sample::Index, bits in 1..=255u8)| {
        let damage = |mut der: Vec<u8>| {
            *at.get_mut(&mut der) ^= bits;
            der
        };
        let chain = Certificate::parse_all(&damage(issued.certificate().der().to_vec()));
        prop_assert!(chain.and_then(|chain| trust.admit(&chain, NOW)).is_err());
        let own = [issued.certificate().clone()];
        if let Ok(signer) = PrivateKey::parse(&damage(key.to_vec())).and_then(|key| Signer::new(&key, &own)) {
            prop_assert_eq!(round_trip(&signer, &pinned(&own[0], &Terms::default()), &CALL), Reason::Valid);
        }
    });
}

#[test]
fn pem_around_something_other_than_a_sequence_is_refused() {
    // The first octet is 0x10 in place of 0x30.
    let primitive = issued().certificate_pem().replacen("\nMI", "\nEI", 1);
    assert_eq!(
        Certificate::parse_all(primitive.as_bytes()).unwrap_err().to_string(),
        "the certificate is not valid X.509"
    );
}

#[test]
fn der_with_pem_in_a_name_is_read_as_der() {
    let outer = authority().issue(issued().certificate_pem(), &scope("+1"), VALID).unwrap();
    assert_eq!(Certificate::parse_all(outer.certificate().der()).unwrap(), [outer.certificate().clone()]);
}
