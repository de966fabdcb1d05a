//! Nodes on one PostgreSQL, and `qsigd store`.

mod commands;
mod example;
mod failure;
mod moves;
mod postgres;
mod sharing;
mod tls;

use std::net::SocketAddr;

use qsigd::internals::store::{Handset, HandsetSecret};

use self::postgres::{PASSWORD, Postgres};
use crate::support::{Daemon, Lab, text, wait_for};

/// The hosts of the phones, of a caller, and of the trunk that calls to other numbers go to.
const PHONES: u8 = 9;
const CALLER: u8 = 8;
const FAR: u8 = 7;

/// Home, Visitor and Service Centre, whose account `app` has every number that begins with 8.
fn node(lab: &Lab, host: u8, store: &str) -> String {
    let (smpp, phones, caller, far) =
        (smpp(lab, host), lab.address(PHONES).ip(), lab.address(CALLER), lab.address(FAR));
    format!(
        r#"number = "7000"
        [store]
        key_file = "store.key"
        {store}
        [mobility]
        roles = ["home", "auth-server", "visitor"]
        [sms]
        roles = ["service-centre"]
        smpp = "{smpp}"
        max_per_sender = 1000000
        account = [{{ name = "app", password = "secret", number = "8000", prefixes = ["8"] }}]
        [[trunk]]
        name = "phones"
        protocol = "sip"
        accept = ["{phones}"]
        trusted = true
        [[trunk]]
        name = "caller"
        protocol = "sip"
        peer = "udp://{caller}"
        trusted = true
        [[trunk]]
        name = "far"
        protocol = "sip"
        peer = "udp://{far}"
        [[route]]
        prefix = "5"
        to = ["far"]
        [[route]]
        prefix = "59"
        to = ["far"]
        barred_classes = [7]
        "#
    )
}

/// With a timeout that a loaded machine does not reach.
fn patient(url: &str) -> String {
    format!("url = \"{url}\"\ntimeout = \"60s\"")
}

fn smpp(lab: &Lab, host: u8) -> SocketAddr {
    SocketAddr::new(lab.address(host).ip(), 2775)
}

/// Runs a command for the gateway at `host`. Gives its output, or if it fails its complaint.
fn qsigd(lab: &Lab, host: u8, args: &str) -> Result<String, String> {
    let output = lab.qsigd(&Vec::from_iter(format!("{args} -c gateway-{host}.toml").split(' ')));
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}

fn handset(lab: &Lab, user: &str, host: u8) -> Handset {
    Handset::start(user, lab.address(host), HandsetSecret::None).unwrap()
}

fn register_request(user: impl std::fmt::Display, call_id: &str, own: SocketAddr) -> String {
    format!(
        "REGISTER sip:x SIP/2.0\r\nVia: SIP/2.0/UDP {own};branch=z9hG4bK{call_id}\r\nFrom: <sip:{user}@x>;tag=1\r\n\
         To: <sip:{user}@x>\r\nCall-ID: {call_id}\r\nCSeq: 1 REGISTER\r\nContact: <sip:{user}@{own}>\r\n\r\n"
    )
}

/// Whether a call from +441632960001 is answered.
fn call(lab: &Lab, node: &Daemon, number: &str) -> bool {
    lab.sipp("caller.xml", CALLER, &["-m", "1", "-s", number, &node.address.to_string()]).wait().success()
}

fn wait_for_message(phone: &Handset, words: &str) {
    wait_for(words, || phone.received().iter().any(|(_, request)| request.ends_with(words)).then_some(()));
}
