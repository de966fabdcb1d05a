use super::*;

const LOGIN: Login<'_> = Login { username: "2001", password: b"secret" };

fn challenge(text: &str) -> Result<Challenge, Error> {
    Challenge::parse(text.as_bytes())
}

fn credentials(text: &str) -> Result<Credentials, Error> {
    Credentials::parse(text.as_bytes())
}

fn answer(nonce: &str, count: u32) -> Credentials {
    Challenge::new("r", nonce, Algorithm::MD5).answer(LOGIN, "REGISTER", "sip:r", count, "c")
}

/// Clause 3.9.1.
#[test]
fn a_client_gives_the_responses_of_rfc_7616() {
    let login = Login { username: "Mufasa", password: b"Circle of Life" };
    for (algorithm, response) in [
        ("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
        ("SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
    ] {
        let offer = format!(
            "Digest realm=\"http-auth@example.org\",\r\n qop=\"auth, auth-int\", algorithm={algorithm}, \
             nonce=\"7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v\", opaque=\"FQhe\""
        );
        let cnonce = "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ";
        let answer = challenge(&offer).unwrap().answer(login, "GET", "/dir/index.html", 1, cnonce);
        assert_eq!(answer.response, response);
        assert!(answer.to_string().ends_with(&format!("qop=auth, nc=00000001, cnonce=\"{cnonce}\", opaque=\"FQhe\"")));
        assert!(!format!("{answer:?}").contains(response));
    }
}

/// Clause 3.5, and the same values in the `-sess` form and without qop, as Python's hashlib gives them.
#[test]
fn a_server_verifies_the_response_of_rfc_2617() {
    for rest in [
        "qop=auth,nc=00000001,cnonce=\"0a4f113b\",response=\"6629fae49393a05397450978507c4ef1\"",
        "QOP = \"auth\" , nc=00000001,, cnonce=0a4f113b, Response=\"6629FAE49393A05397450978507C4EF1\",algorithm=md5",
        "qop=auth,nc=00000001,cnonce=\"0a4f113b\",algorithm=MD5-sess,response=\"8e3825c57e897f5a0dec6c2d4e5059d0\"",
        "response=\"670fd8c2df070c60b045671b8b24ff02\"",
    ] {
        let answer = credentials(&format!(
            "digest username=\"Mufasa\", realm=\"testrealm@host.com\", \
             nonce=\"dcd98b7102dd2f0e8b11d0f600bfb0c093\", uri=\"/dir/index.html\", {rest}"
        ))
        .unwrap();
        assert!(answer.verify("GET", b"Circle Of Life"), "{rest}");
        assert!(!answer.verify("GET", b"Circle of Life"));
        assert!(!answer.verify("PUT", b"Circle Of Life"));
    }
}

#[test]
fn refusals_name_the_cause() {
    let many: String = (0..33).map(|n| format!("p{n}=1,")).collect();
    for (rest, error) in [
        ("realm=\"a\"", Error::Parameter("nonce")),
        ("realm=\"a\", nonce=\"b", Error::Syntax),
        ("realm=a, nonce=b, Realm=c", Error::Syntax),
        ("realm=\"a\r\nX: y\", nonce=b", Error::Syntax),
        ("realm=a, nonce=b, algorithm=SHA-512-256", Error::Algorithm),
        ("realm=a, nonce=b, algorithm=xMD5", Error::Algorithm),
        ("realm=a, nonce=b, qop=\"auth-int\"", Error::Qop),
        (&many, Error::Syntax),
        (&format!("realm=a, nonce={}", "b".repeat(4096)), Error::Syntax),
    ] {
        assert_eq!(challenge(&format!("Digest {rest}")), Err(error), "{rest}");
    }
    assert_eq!(challenge("Basic realm=\"a\""), Err(Error::Scheme));
    assert_eq!(credentials("Digest qop=auth, nc=+1").err(), Some(Error::Parameter("nc")));
}

#[test]
fn text_stays_inside_its_quotes() {
    let offer = Challenge::new("a\"\\\r\nX: é", "n", Algorithm::SHA_256.with_prefix("AKAv1")).to_string();
    assert_eq!(offer, r#"Digest realm="a\"\\X: é", nonce="n", algorithm=AKAv1-SHA-256, qop="auth""#);
    let read = challenge(&offer).unwrap();
    assert_eq!((&*read.realm, read.algorithm.prefix()), ("a\"\\X: é", Some("AKAv1")));
}

#[test]
fn damaged_credentials_never_verify_as_another_user() {
    let good = answer("n", 1).to_string().into_bytes();
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..5000 {
        let mut damaged = good.clone();
        damaged[rng.usize(..good.len())] = rng.u8(..);
        damaged.truncate(rng.usize(..good.len() * 4));
        if let Ok(read) = Credentials::parse(&damaged)
            && read.verify("REGISTER", LOGIN.password)
        {
            assert_eq!((&*read.username, &*read.nonce, read.nc()), ("2001", "n", Some(1)));
        }
    }
}

#[test]
fn a_nonce_serves_one_client_for_its_lifetime_with_a_rising_count() {
    let mut nonces = Nonces::new(&[1; 32], 60, 10);
    let nonce = nonces.issue(b"a", 1000);
    assert_eq!(nonces.accept(&answer(&nonce, 1), b"b", 1000), Err(Stale::Foreign));
    assert_eq!(nonces.accept(&answer(&nonce.replacen("3e8", "3e9", 1), 1), b"a", 1000), Err(Stale::Foreign));
    assert_eq!(nonces.accept(&answer("é", 1), b"a", 1000), Err(Stale::Foreign));
    assert_eq!(Nonces::new(&[2; 32], 60, 10).accept(&answer(&nonce, 1), b"a", 1000), Err(Stale::Foreign));

    assert_eq!(nonces.check(&answer(&nonce, 1), b"a", 1000), Ok(()));
    assert_eq!(nonces.accept(&answer(&nonce, 1), b"a", 1000), Ok(()));
    assert_eq!(nonces.accept(&answer(&nonce, 1), b"a", 1000), Err(Stale::Replayed));
    assert_eq!(nonces.accept(&answer(&nonce, 2), b"a", 1060), Ok(()));
    assert_eq!(nonces.accept(&answer(&nonce, 3), b"a", 1061), Err(Stale::Expired));
}

#[test]
fn an_answer_without_a_count_spends_its_nonce() {
    let mut nonces = Nonces::new(&[1; 32], 60, 10);
    let nonce = nonces.issue(b"", 0);
    let old = challenge(&format!("Digest realm=r, nonce={nonce}")).unwrap().answer(LOGIN, "REGISTER", "sip:r", 1, "");
    assert_eq!([(); 2].map(|()| nonces.accept(&old, b"", 0)), [Ok(()), Err(Stale::Replayed)]);
}

#[test]
fn a_full_table_admits_no_replay() {
    let mut nonces = Nonces::new(&[1; 32], 60, 2);
    let answers = [(); 3].map(|()| answer(&nonces.issue(b"", 0), 1));
    assert_eq!(answers.each_ref().map(|answer| nonces.accept(answer, b"", 0)), [Ok(()); 3]);
    assert_eq!(
        answers.each_ref().map(|answer| nonces.accept(answer, b"", 0)),
        [Err(Stale::Expired), Err(Stale::Replayed), Err(Stale::Replayed)]
    );
}

#[test]
fn debug_hides_a_password() {
    assert_eq!(format!("{LOGIN:?}"), r#"Login { username: "2001", .. }"#);
}
