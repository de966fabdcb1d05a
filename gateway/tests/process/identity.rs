//! Caller identity with real processes: `qsigd keys`, and signed calls among independent peers.

use std::os::unix::fs::PermissionsExt;

use serde_json::Value;

use crate::support::{Capture, Daemon, Lab, text};

/// From +441632960001 to +12025550100, from its type octet.
const IAM: &str = "010020010a00020a0884102120550501000a08041344612369001000";

/// Runs `qsigd`, and gives whether it succeeded and all that it printed.
fn qsigd(lab: &Lab, line: &str) -> (bool, String) {
    let output = lab.qsigd(&line.split(' ').collect::<Vec<_>>());
    (output.status.success(), text(&output.stdout) + &text(&output.stderr))
}

#[track_caller]
fn succeed(lab: &Lab, line: &str) -> String {
    let (succeeded, output) = qsigd(lab, line);
    assert!(succeeded, "{line}: {output}");
    output
}

#[track_caller]
fn fail(lab: &Lab, line: &str, expected: &str) {
    let (succeeded, output) = qsigd(lab, line);
    assert!(!succeeded && output.contains(expected), "{line}: {output}");
}

#[test]
fn new_keys_are_private_and_never_overwritten() {
    let lab = Lab::new();
    succeed(&lab, "keys new --numbers +44163296,+33");
    let (key, ca) = (lab.read("gateway.key"), lab.read("ca.pem"));
    for name in ["gateway.key", "ca.key"] {
        assert_eq!(lab.path(name).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
    fail(&lab, "keys new", "gateway.key exists");
    fail(&lab, "keys new --name other --numbers 0163", "is not the start of an international number");
    succeed(&lab, "keys new --name second");
    assert_eq!((lab.read("gateway.key"), lab.read("ca.pem")), (key.clone(), ca));
    let signed = succeed(&lab, &format!("keys sign-iam --key second.key --certificate second.pem {IAM}"));
    succeed(&lab, &format!("keys verify-iam --ca ca.pem --certificate second.pem {}", signed.trim()));

    let shown = succeed(&lab, "keys show gateway.key gateway.pem");
    let public: Vec<_> = shown.lines().filter(|line| line.contains("public key")).collect();
    assert!(shown.contains("+44163296..., +33...") && public.len() == 2 && public[0] == public[1], "{shown}");
    assert!(key.lines().all(|line| !shown.contains(line)));
}

#[test]
fn an_iam_is_signed_and_verified_in_each_framing() {
    let lab = Lab::new();
    succeed(&lab, "keys new --numbers +44163296");
    for (circuit, protocol, code) in
        [("", "isup", None), ("1100", "isup", Some(17)), ("01000100", "bicc", Some(65_537))]
    {
        let signed = succeed(&lab, &format!("keys sign-iam {circuit}{IAM}")).trim().to_owned();
        let report: Value = serde_json::from_str(&succeed(&lab, &format!("keys verify-iam --json {signed}"))).unwrap();
        assert_eq!((report["verdict"].as_str(), report["signer"].as_str()), (Some("passed"), Some("CN=gateway")));
        assert_eq!((report["iam"]["protocol"].as_str(), report["iam"]["circuit"].as_u64()), (Some(protocol), code));
        let decoded = succeed(&lab, &format!("decode --{protocol} {signed}"));
        assert!(
            decoded.contains("digits 441632960001") && decoded.contains("algorithm ecdsa-with-SHA256"),
            "{decoded}"
        );

        let spoofed = signed.replace("446123690010", "446123690020");
        fail(&lab, &format!("keys verify-iam {spoofed}"), "failed: the signature is not for these numbers");
        fail(&lab, &format!("keys verify-iam {signed} {signed}"), "failed: the signature has been seen before");
        fail(&lab, &format!("keys verify-iam --time 2020-01-01T00:00:00Z {signed}"), "not valid yet");
    }
    fail(&lab, &format!("keys verify-iam {IAM}"), "unverified: the call is not signed");
    fail(&lab, &format!("keys sign-iam {}", IAM.replace("08041344", "08031344")), "add --country-code");
    fail(&lab, &format!("keys sign-iam {}", IAM.replace("08041344", "08041333")), "does not cover the calling number");
    fail(&lab, &format!("keys sign-iam --isup-body {}", &IAM[..40]), "the message ends inside Calling party number");
}

fn trunk(lab: &Lab, name: &str, protocol: &str, host: u8, keys: &str) -> String {
    format!("[[trunk]]\nname = {name:?}\nprotocol = {protocol:?}\npeer = \"udp://{}\"\n{keys}\n", lab.address(host))
}

/// A PBX's line, a route from it to `out`, and a key.
const SIGNER: &str = r#"
[identity]
key = "gateway.key"
certificate = "gateway.pem"
max_wait = "10s"
[[route]]
prefix = ""
to = ["out"]
[[trunk]]
name = "pbx"
protocol = "qsig"
line = "unix:pbx.sock"
side = "network"
channel_numbering = "logical"
international_prefix = "00"
owns = ["+44163296"]
"#;

fn call_from_libpri(lab: &Lab, calling: &str) {
    lab.pbx("pbx.sock", &["--call", "0012025550100", "--from", calling, "--hold", "50"]).finish();
}

#[test]
#[ignore = "needs libpri, SIPp, openssl and tshark"]
fn a_call_from_libpri_reaches_sipp_verified() {
    let lab = Lab::new();
    let request =
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout gateway.key -out gateway.pem -subj /CN=a";
    lab.spawn(lab.command("openssl").args(request.split(' '))).finish();
    let signer = lab.daemon(1, &(SIGNER.to_owned() + &trunk(&lab, "out", "sip-i", 9, "sign = [\"cida\"]")));
    let trust =
        "[identity]\nmax_wait = \"10s\"\n[[identity.trust]]\ncertificate = \"gateway.pem\"\nnumbers = [\"+441632960\"]";
    let trunks = trunk(&lab, "in", "sip-i", 9, "verify = [\"cida\"]") + &trunk(&lab, "out", "sip", 3, "");
    let verifier = lab.daemon(2, &format!("{trunks}{trust}\n[[route]]\nprefix = \"\"\nto = [\"out\"]"));
    let capture = Capture::between(signer.address, lab.address(9), verifier.address);
    let mut sipp = lab.sipp("callee.xml", 3, &["-m", "3", "-trace_msg", "-message_file", "sipp.log"]);

    let calls = [
        ("441632960001", "TN-Validation-Passed"),
        ("441632961001", "TN-Validation-Failed"),
        ("442079460123", "No-TN-Validation"),
    ];
    calls.iter().for_each(|(calling, _)| call_from_libpri(&lab, &format!("00{calling}")));
    sipp.finish();
    for (calling, verstat) in calls {
        assert!(
            lab.read("sipp.log").contains(&format!("<sip:+{calling};verstat={verstat}@")),
            "{}",
            lab.read("sipp.log")
        );
    }
    [signer, verifier].iter().for_each(|daemon| daemon.assert_idle());

    let fields = [
        "message_type",
        "called",
        "calling",
        "generic_number",
        "transmission_medium_requirement",
        "hop_counter",
        "upgraded_parameter",
        "cause_indicator",
    ]
    .map(|field| format!("-eisup.{field}"));
    let args: Vec<_> =
        ["-Yisup", "-Tfields", "-Eseparator=|"].into_iter().chain(fields.iter().map(String::as_str)).collect();
    let seen = capture.tshark(&lab, &args);
    for line in [
        "1|12025550100|441632960001||0|15|144,145|",
        "1|12025550100||442079460123|0|15||",
        "6|||||||",
        "9|||||||",
        "12|||||||16",
        "16|||||||",
    ] {
        assert!(seen.lines().any(|found| found == line), "{line} is not in\n{seen}");
    }
}

#[test]
#[ignore = "needs libpri, SIPp and secsipidx"]
fn secsipidx_accepts_the_identity_of_a_call_and_a_call_with_its_identity_passes() {
    let lab = Lab::new();
    succeed(&lab, "keys new --numbers +44163296");
    let trunks =
        trunk(&lab, "out", "sip", 3, "sign = [\"stir\"]") + &trunk(&lab, "in", "sip", 4, "verify = [\"stir\"]");
    let gateway = lab.daemon(1, &format!("{SIGNER}{trunks}[[identity.trust]]\ncertificate = \"gateway.pem\""));
    let mut callee = lab.sipp("callee.xml", 3, &["-m", "2", "-trace_msg", "-message_file", "sipp.log"]);
    call_from_libpri(&lab, "00441632960001");

    // With the key and the certificate given as files, secsipidx fetches nothing.
    let secsipidx = |line: &str| lab.spawn(lab.command("secsipidx").args(line.split(' '))).finish();
    let theirs =
        secsipidx("-sign-full -o 441632960002 -d 12025550100 -a A -x5u https://127.0.0.1/a.pem -k gateway.key");
    let scenario = include_str!("../peers/caller.xml").replace("+441632960001", "+441632960002");
    let scenario = scenario.replace("CSeq: 1 INVITE", &format!("CSeq: 1 INVITE\n    Identity: {}", theirs.trim()));
    lab.sipp(lab.write("caller.xml", scenario), 4, &["-m", "1", "-s", "+12025550100", &gateway.address.to_string()])
        .finish();
    callee.finish();

    let log = lab.read("sipp.log");
    assert!(log.contains("<sip:+441632960002;verstat=TN-Validation-Passed@"), "{log}");
    lab.write("identity", log.lines().find_map(|line| line.strip_prefix("Identity: ")).unwrap());
    assert!(lab.read("identity") != theirs.trim());
    assert_eq!(secsipidx("-check -fidentity identity -fpubkey gateway.pem -expire 600").trim(), "ok");
    gateway.assert_idle();
}

#[test]
#[ignore = "needs SIPp"]
fn a_reload_turns_signing_on_and_revokes_a_signer() {
    let lab = Lab::new();
    let made = succeed(&lab, "keys new --numbers +44163296");
    let serial = made.lines().find_map(|line| line.trim().strip_prefix("serial")).unwrap().trim();
    let file = |trunks: String, identity: &str| {
        format!("{trunks}[[route]]\nprefix = \"\"\nto = [\"out\"]\n[identity]\nmax_wait = \"10s\"\n{identity}")
    };
    let signing = |keys: &str, identity| {
        file(trunk(&lab, "in", "sip", 4, "owns = [\"+44163296\"]") + &trunk(&lab, "out", "sip-i", 2, keys), identity)
    };
    let verifying = |terms: &str| {
        let trunks = trunk(&lab, "in", "sip-i", 1, "verify = [\"cida\"]") + &trunk(&lab, "out", "sip", 3, "");
        file(trunks, &format!("[[identity.trust]]\ncertificate = \"gateway.pem\"\n{terms}"))
    };
    let (signer, verifier) = (lab.daemon(1, &signing("", "")), lab.daemon(2, &verifying("")));
    let _callee = lab.sipp("callee.xml", 3, &[]);
    let call = |reason: &str| {
        lab.sipp("caller.xml", 4, &["-m", "1", "-s", "+12025550100", &signer.address.to_string()]).finish();
        assert_eq!(verifier.metric("qsigd_identity_verdicts_total", &[&format!("reason=\"{reason}\"")]), 1.0);
    };
    let reload = |daemon: &Daemon, host, text: String| {
        lab.configure(host, &text);
        daemon.process.signal("HUP");
        daemon.wait_for_metric("qsigd_reloads_total", &["done"], 1.0);
    };
    call("absent");
    reload(&signer, 1, signing("sign = [\"cida\"]", "key = \"gateway.key\"\ncertificate = \"gateway.pem\""));
    call("valid");
    let in_a_year = std::time::UNIX_EPOCH.elapsed().unwrap() + std::time::Duration::from_secs(364 * 86_400);
    assert!(
        verifier.metric("qsigd_identity_certificate_expiry_timestamp_seconds", &[serial]) > in_a_year.as_secs_f64()
    );
    reload(&verifier, 2, verifying(&format!("revoked = [{serial:?}]")));
    call("revoked");
    assert!(verifier.metric("qsigd_identity_certificate_expiry_timestamp_seconds", &[serial]).is_nan());
}
