use std::process::Command;

use super::*;

fn array<const N: usize>(text: &str) -> [u8; N] {
    hex::decode(text).unwrap().try_into().unwrap()
}

fn shown<const N: usize>(octets: Octets<N>) -> String {
    hex::encode(octets.as_bytes())
}

fn milenage(key: &str, opc: &str) -> Milenage {
    Milenage::new(Key::new(array(key)), Key::new(array(opc)))
}

/// Test set 1 of 3GPP TS 55.205.
#[test]
fn milenage_gives_the_published_values() {
    let mut algorithm = milenage("465b5ce8b199b49faa5f0a2ee238a6bc", "cd63cb71954a9f4e48a5994e37a02baf");
    let unit = algorithm.challenge(array("23553cbe9637a89d218ae64dae47bf35")).unwrap();
    assert_eq!(shown(unit.challenge), "23553cbe9637a89d");
    assert_eq!(shown(unit.param.unwrap()), "218ae64dae47bf35");
    assert_eq!(shown(unit.response), "46f8416a");
    assert_eq!(shown(unit.cipher_key.unwrap()), "eae4be823af9a08b");
}

#[test]
#[ignore = "needs osmo-auc-gen"]
fn milenage_agrees_with_osmo_auc_gen() {
    for seed in 0..25u8 {
        let [key, opc, rand] =
            [0, 1, 2].map(|n| hex::encode(&ring::digest::digest(&ring::digest::SHA256, &[seed, n]).as_ref()[..16]));
        let output = Command::new("osmo-auc-gen")
            .args(["-3", "-a", "MILENAGE", "-s", "0", "-f", "0000", "-k", &key, "-o", &opc, "-r", &rand])
            .output()
            .expect("osmo-auc-gen, from libosmocore-utils");
        let output = String::from_utf8(output.stdout).unwrap();
        let theirs = |name| output.lines().find_map(|line| line.strip_prefix(name)).expect(name).trim();

        let mut ours = milenage(&key, &opc);
        let unit = ours.challenge(array(&rand)).unwrap();
        assert_eq!(shown(unit.response), theirs("SRES:"));
        assert_eq!(shown(unit.cipher_key.unwrap()), theirs("Kc:"));
        // AUTN ends in the 8 octets of f1.
        assert_eq!(shown(ours.answer(&unit.challenge, array(&rand)).unwrap().response), theirs("AUTN:")[16..24]);
    }
}

/// The values are from Python's `hmac`, following the table in the documentation.
#[test]
fn hmac_sha256_is_as_documented() {
    let mut algorithm = HmacSha256::new(Key::new(array("000102030405060708090a0b0c0d0e0f")));
    let random = array("101112131415161718191a1b1c1d1e1f");
    let unit = algorithm.challenge(random).unwrap();
    assert_eq!(shown(algorithm.session(random).unwrap().key), "fedd4a9764d8e009605adecad7a29c25");
    assert_eq!(shown(unit.response), "4f3f5978");
    assert_eq!(shown(unit.cipher_key.unwrap()), "9fa28b9000cf2eff");
    assert_eq!(shown(algorithm.answer(&unit.challenge, random).unwrap().response), "5442925e");
}

fn authenticates_both_ways(network: &mut dyn Algorithm, terminal: &dyn Terminal, stranger: &dyn Terminal) {
    let unit = network.challenge([3; 16]).unwrap();
    assert_eq!(terminal.respond(&unit.challenge, unit.param.as_ref()), Some(unit.response));
    assert_ne!(stranger.respond(&unit.challenge, unit.param.as_ref()), Some(unit.response));
    assert_eq!(terminal.respond(&unit.challenge, None), None);

    for challenge in [Challenge::new(&[9]).unwrap(), [9; 8].into()] {
        let answer = network.answer(&challenge, [4; 16]).unwrap();
        assert!(terminal.accepts(&challenge, &answer));
        assert!(!stranger.accepts(&challenge, &answer));
    }
    let reflected = NetworkAnswer { response: unit.response, param: unit.param };
    assert!(!terminal.accepts(&unit.challenge, &reflected));
}

#[test]
fn only_the_holder_of_the_key_passes() {
    let [key, other] = [1, 2].map(|n| Key::new([n; 16]));
    let gsm = Milenage::new(key.clone(), other.clone());
    authenticates_both_ways(&mut gsm.clone(), &gsm, &Milenage::new(other.clone(), other.clone()));

    let (hmac, stranger) = (HmacSha256::new(key), HmacSha256::new(other));
    authenticates_both_ways(&mut hmac.clone(), &hmac, &stranger);

    let session = hmac.session([5; 16]).unwrap();
    assert!(session.clone().algorithm(AlgorithmId(1)).is_none());
    authenticates_both_ways(&mut *session.algorithm(hmac.id()).unwrap(), &hmac, &stranger);
}

#[test]
fn a_precomputed_challenge_is_handed_out_once() {
    let unit = |n| Unit { challenge: [n; 8].into(), response: [n; 4].into(), cipher_key: None, param: None };
    let mut algorithm = Precomputed::new(AlgorithmId(1), vec![unit(1), unit(2)]);
    assert_eq!([(); 3].map(|()| algorithm.challenge([0; 16])), [Some(unit(1)), Some(unit(2)), None]);
    assert_eq!(algorithm.answer(&unit(1).challenge, [0; 16]), None);
}

#[test]
fn octets_keep_their_size_and_their_secret() {
    assert_eq!(Response::new(&[]), None);
    assert_eq!(Response::new(&[1; 5]), None);
    assert_ne!(Response::new(&[1]), Response::new(&[1, 0]));
    assert_eq!(format!("{:?} {:?}", Response::from([77; 4]), Key::new([77; 16])), "<4 octets> <key>");
}

#[test]
fn a_sealed_value_opens_only_unchanged_with_its_key_and_context() {
    let sealer = Sealer::new(&[1; 32]);
    let sealed = sealer.seal(b"2001", b"a secret").unwrap();
    assert_eq!(*sealer.open(b"2001", &sealed).unwrap(), *b"a secret");
    assert!(!sealed.windows(6).any(|window| window == b"secret"));
    assert_ne!(sealed, sealer.seal(b"2001", b"a secret").unwrap());

    assert_eq!(sealer.open(b"2002", &sealed).err(), Some(UnsealError::Mismatch));
    assert_eq!(Sealer::new(&[2; 32]).open(b"2001", &sealed).err(), Some(UnsealError::Mismatch));
    for at in 0..sealed.len() {
        let mut changed = sealed.clone();
        changed[at] ^= 2;
        let error = if at == 0 { UnsealError::Format(3) } else { UnsealError::Mismatch };
        assert_eq!(sealer.open(b"2001", &changed).err(), Some(error));
        assert_eq!(sealer.open(b"2001", &sealed[..at]).err(), Some(UnsealError::Mismatch));
    }
}
