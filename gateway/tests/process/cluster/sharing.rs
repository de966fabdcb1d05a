//! What is done on one node holds on the other.

use std::{
    io::{BufRead, BufReader, Write},
    net::TcpStream,
};

use qsigd::internals::sms::{BIND_RECEIVER, Client, Sm};

use super::*;
use crate::support::PATIENCE;

#[test]
#[ignore = "needs PostgreSQL and SIPp"]
fn either_node_serves_a_user_or_an_account_of_the_other() {
    let (lab, postgres) = (Lab::new(), Postgres::start());
    let over_tcp = "[[trunk]]\nname = \"tcp\"\nprotocol = \"sip\"\naccept = [\"127.0.0.1\"]\ntrusted = true";
    let [a, b] = [1, 2].map(|host| lab.daemon(host, &(node(&lab, host, &patient(&postgres.url())) + over_tcp)));
    assert!(qsigd(&lab, 2, "sms send 2001 early").unwrap_err().contains("no user, account"));
    qsigd(&lab, 1, "users add 2001").unwrap();
    assert_eq!(qsigd(&lab, 2, "sms send 2001 waited").unwrap(), "message 1: waiting\n");

    let mut phone = handset(&lab, "2001", PHONES);
    assert_eq!(phone.register(a.address, 600).unwrap(), 200);
    wait_for_message(&phone, "waited");
    assert!(call(&lab, &b, "2001"));
    assert!(phone.received().iter().any(|(from, request)| *from == b.address && request.starts_with("INVITE")));
    assert!(b.get("/api/v1/users/2001").1.contains(r#""location":{"visitor":"7000""#));

    let mut receiver = Client::bind(smpp(&lab, 2), BIND_RECEIVER, "app", "secret").unwrap();
    qsigd(&lab, 1, "sms send 8001 bound-to-the-other").unwrap();
    let pdu = receiver.receive().unwrap();
    assert_eq!(text(&Sm::read(&pdu.body).unwrap().message), "bound-to-the-other");
    receiver.send(&pdu.taken()).and_then(|()| receiver.flush()).unwrap();
    wait_for("the outcome", || qsigd(&lab, 1, "sms show 2").unwrap().contains("delivered").then_some(()));

    qsigd(&lab, 2, "users add 2002").unwrap();
    let mut lines = register_over_tcp("2002", &b);
    qsigd(&lab, 1, "sms send 2002 connected-to-the-other").unwrap();
    assert!(lines.any(|line| line.starts_with("MESSAGE sip:2002@")));

    // The node that had the registration is gone when it runs out.
    assert_eq!(phone.register(a.address, 1).unwrap(), 200);
    drop(a);
    wait_for("the expiry", || qsigd(&lab, 2, "users show 2001").unwrap().ends_with("not registered\n").then_some(()));
    b.wait_for_metric("qsigd_users", &[], 2.0);
    b.wait_for_metric("qsigd_visitors", &[], 1.0);
}

/// Gives what comes after the 200.
fn register_over_tcp(user: &str, node: &Daemon) -> impl Iterator<Item = String> + use<> {
    let mut stream = TcpStream::connect(node.address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let own = stream.local_addr().unwrap();
    let request = format!(
        "REGISTER sip:x SIP/2.0\r\nVia: SIP/2.0/TCP {own};branch=z9hG4bK1\r\nFrom: <sip:{user}@x>;tag=1\r\n\
         To: <sip:{user}@x>\r\nCall-ID: 1\r\nCSeq: 1 REGISTER\r\nContact: <sip:{user}@{own}>\r\nContent-Length: 0\r\n\r\n"
    );
    stream.write_all(request.as_bytes()).unwrap();
    let mut lines = BufReader::new(stream).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.starts_with("SIP/2.0 200")));
    lines
}

#[test]
#[ignore = "needs PostgreSQL and SIPp"]
fn nodes_with_numbers_of_their_own_have_their_own_visitors() {
    let (lab, postgres) = (Lab::new(), Postgres::start());
    let [a, b] = [(1, 2), (2, 1)].map(|(host, other)| {
        let own = node(&lab, host, &patient(&postgres.url())).replace("\"7000\"", &format!("\"700{host}\""));
        let tunnel = format!("name = \"other\"\nprotocol = \"sip-q\"\npeer = \"udp://{}\"", lab.address(other));
        lab.daemon(
            host,
            &format!("{own}[[trunk]]\n{tunnel}\ntrusted = true\n[[route]]\nprefix = \"700\"\nto = [\"other\"]"),
        )
    });
    qsigd(&lab, 1, "users add 2001").unwrap();
    let mut phone = handset(&lab, "2001", PHONES);
    assert_eq!([&a, &b].map(|node| phone.register(node.address, 600).unwrap()), [200, 200]);
    wait_for("the locDelete", || (postgres.sql("SELECT pinx FROM qsigd.visits") == "7002").then_some(()));
    assert!(call(&lab, &a, "2001"));
    assert!(phone.received().iter().all(|(from, _)| *from == b.address));
}
