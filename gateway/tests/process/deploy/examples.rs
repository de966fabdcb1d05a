//! Each example is checked, started, and made to do what its first line says.

use std::{fs, net::SocketAddr};

use super::{QSIGD, files, path_with_qsigd, source, succeed};
use crate::support::{Daemon, Lab, Process};

/// Copies an example into a lab, moved to the lab's own loopback addresses, and makes its keys.
fn copy(example: &str) -> Lab {
    let lab = Lab::new();
    let subnet = lab.address(0).ip().to_string();
    for entry in source("deploy/examples").join(example).read_dir().unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_name().unwrap().to_str().unwrap();
        if name.ends_with(".toml") || name.ends_with(".csv") || name == "make-keys" {
            let moved = fs::read_to_string(&path).unwrap().replace("127.0.0.", subnet.trim_end_matches('0'));
            lab.write(name, moved.replace(":5080", &format!(":{}", lab.address(0).port())));
        }
    }
    if lab.path("make-keys").exists() {
        succeed(lab.command("sh").arg("make-keys").env("PATH", path_with_qsigd()));
    }
    lab
}

fn start(lab: &Lab, file: &str, host: u8) -> Daemon {
    let at = |port| SocketAddr::new(lab.address(host).ip(), port);
    let process = lab.spawn(lab.command(QSIGD).args(["run", "-c", file]));
    process.wait_for_output("running");
    Daemon { process, address: at(5060), admin: at(9464) }
}

#[test]
#[ignore = "needs openssl"]
fn each_example_checks() {
    let folders = source("deploy/examples").read_dir().unwrap().map(Result::unwrap);
    for example in folders.filter(|entry| entry.path().is_dir()) {
        let lab = copy(example.file_name().to_str().unwrap());
        for file in files(&lab.path(""), "toml") {
            succeed(lab.command(QSIGD).args(["check", "-c"]).arg(file));
        }
    }
}

#[test]
#[ignore = "needs libpri and SIPp"]
fn a_pbx_calls_the_carrier_and_is_called() {
    let lab = copy("pbx-to-carrier");
    // SIPp would take a probe for its call, so the first is answered apart and the second put off.
    lab.write("gateway.toml", lab.read("gateway.toml").replace("\"10s\"", "\"1h\""));
    let mut probed = answer_one(&lab, "OPTIONS", 3);
    let gateway = start(&lab, "gateway.toml", 1);
    probed.finish();
    let mut carrier = lab.sipp("callee.xml", 3, &["-m", "1", "-trace_msg", "-message_file", "seen"]);
    lab.pbx("pbx.sock", &["--call", "02079460123"]).finish();
    carrier.finish();
    let seen = lab.read("seen");
    assert!(seen.contains("INVITE sip:+442079460123@") && seen.contains("<sip:+441632964001@"), "{seen}");

    gateway.wait_for_metric("qsigd_link_up", &[], 0.0);
    let mut pbx = lab.pbx("pbx.sock", &["--expect", "1"]);
    gateway.wait_for_metric("qsigd_link_up", &[], 1.0);
    lab.sipp("caller.xml", 3, &["-m", "1", "-s", "+441632964002", &gateway.address.to_string()]).finish();
    assert!(pbx.finish().contains("\"4002\""));
}

#[test]
#[ignore = "needs libpri and openssl"]
fn one_site_calls_the_other() {
    let lab = copy("two-sites");
    let (b, _a) = (start(&lab, "site-b.toml", 2), start(&lab, "site-a.toml", 1));
    let mut callee = lab.pbx("pbx-b.sock", &["--expect", "1"]);
    b.wait_for_metric("qsigd_link_up", &[], 1.0);
    lab.pbx("pbx-a.sock", &["--call", "5002", "--name", "Alice"]).finish();
    assert!(callee.finish().contains("Alice"));
}

#[test]
#[ignore = "needs libpri and SIPp"]
fn a_signed_call_is_verified() {
    let lab = copy("signed-sip-i");
    let mut phone = lab.sipp("callee.xml", 3, &["-m", "1", "-trace_msg", "-message_file", "seen"]);
    let _gateways = (start(&lab, "verifier.toml", 2), start(&lab, "signer.toml", 1));
    lab.pbx("pbx.sock", &["--call", "02079460123"]).finish();
    phone.finish();
    assert!(lab.read("seen").contains("+441632964001;verstat=TN-Validation-Passed"), "{}", lab.read("seen"));
}

#[test]
#[ignore = "needs SIPp"]
fn a_message_follows_a_roaming_user() {
    let lab = copy("roaming");
    let qsigd = |line: &str| succeed(lab.command(QSIGD).args(line.split(' ')));
    qsigd("users import -c home.toml users.csv");
    let home = start(&lab, "home.toml", 1);
    for (round, (file, host, phone)) in [("west.toml", 2, 33), ("east.toml", 3, 65)].into_iter().enumerate() {
        qsigd(&format!("users add -c {file} 2001 --home no --password secret"));
        let visitor = start(&lab, file, host);
        let login = format!("-m 1 -s 2001 -au 2001 -ap secret -key expires 60 {}", visitor.address);
        lab.sipp("register.xml", phone, &Vec::from_iter(login.split(' '))).finish();
        let mut phone = answer_one(&lab, "MESSAGE", phone);
        qsigd("sms send -c home.toml 2001 Hello --wait 80");
        phone.finish();
        home.wait_for_metric("qsigd_sms_deliveries_total", &["\"delivered\""], 1.0 + round as f64);
    }
}

fn answer_one(lab: &Lab, method: &str, host: u8) -> Process {
    lab.sipp(lab.write("answer.xml", ANSWER.replace("METHOD", method)), host, &["-m", "1"])
}

const ANSWER: &str = r#"<?xml version="1.0"?>
<scenario name="answer one request">
  <recv request="METHOD"/>
  <send><![CDATA[
SIP/2.0 200 OK
[last_Via:]
[last_From:]
[last_To:];tag=[pid]
[last_Call-ID:]
[last_CSeq:]
Content-Length: 0

]]></send>
</scenario>
"#;
