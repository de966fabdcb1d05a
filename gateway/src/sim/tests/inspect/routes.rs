//! The explanation of a route, against what becomes of real calls.

use super::*;
use crate::{call::Explanation, sim::tests::engine::called, store::testing};

fn network() -> Rig {
    Rig::new(|plan| {
        plan.node("gw", "country_code = '44'").node("pbx", "").node("carrier", "").node("backup", "");
        plan.join_line(("gw", "national_prefix = '0'"), ("pbx", "")).route("pbx", "", "gw");
        plan.join("sip", ("gw", "max_calls = 1"), ("carrier", "")).route("carrier", "", "terminal");
        plan.join("sip", ("gw", "national_prefix = '0'\ndial_national = true"), ("backup", ""));
        plan.route("backup", "", "terminal").route("gw", "+", "backup").route("gw", "4", "pbx");
        plan.add("gw", "[[route]]\nprefix = '+44'\nto = ['carrier', 'backup']");
        plan.add("gw", "[[route]]\nprefix = '+4420'\nfrom = ['carrier']\nto = ['pbx']");
        plan.add("gw", "[[route]]\nprefix = '9'\nlength = 5\nstrip = 1\nprepend = '+49'\nto = ['backup']");
    })
}

#[test]
fn calls_go_where_they_were_said_to() {
    let mut rig = network();
    let mut fates = Vec::new();
    for number in ["0201", "0202", "91234", "912", "4002", "555", "block", "0203", "91234"] {
        if number == "block" {
            rig.ask("POST", "/trunks/backup/block");
            continue;
        }
        let said = rig.get(&format!("/route?number={number}&from=pbx"));
        let cause = rig.call("pbx", number);
        assert_eq!(said["refusal"]["cause"].as_u64().unwrap_or(0), u64::from(cause), "{said:#}");
        match said["trunks"].as_array().unwrap().iter().find(|trunk| trunk["usable"] == true) {
            Some(trunk) => {
                let (name, sent) = (trunk["name"].as_str().unwrap(), trunk["called"].as_str().unwrap());
                assert_eq!(called(&mut rig.net, name), [sent]);
                fates.push(format!("{name} {sent}"));
            }
            None => fates.push(format!("cause {cause}")),
        }
    }
    let refused = ["cause 28", "cause 3", "cause 3", "cause 42", "cause 34"];
    assert_eq!(fates, [&["carrier +44201", "backup 0202", "backup +491234"][..], &refused].concat());
}

#[test]
fn routes_and_trunks_that_are_passed_over_say_why() {
    let mut rig = network();
    let mut said = rig.get("/route?number=0201&from=pbx");
    assert_eq!(column(&said["routes"], "prefix"), json!(["+4420", "+44", "+"]));
    let reasons =
        ["only for calls from the trunks that it names", "the longest prefix that matches", "a longer prefix matches"];
    assert_eq!(column(&said["routes"], "reason"), json!(reasons));

    let config = rig.net.node("gw").config();
    said["live"] = json!(false);
    assert_eq!(
        Explanation::from_file(config.clone(), "0201".parse().unwrap(), config.trunk_named("pbx").unwrap().clone()),
        said
    );

    rig.net.set_line("gw", "pbx", false);
    rig.net.run_for(SECOND);
    let said = rig.get("/route?number=+44201&from=carrier");
    assert_has(&said["refusal"], &json!({ "cause": 38, "reason": "the line is down" }));
    assert_eq!(rig.get("/route?number=4002")["from"], "local");
    assert_eq!(
        rig.refusal("GET", "/route?number=1&from=pabx"),
        r#"404 no trunk is named "pabx"; try pbx, carrier, backup"#
    );
}

#[test]
fn a_roaming_user_is_looked_up() {
    let mut rig = Rig::new(|plan| {
        plan.node("gw", "number = '7000'").node("west", "number = '7100'");
        plan.join("sip-q", ("gw", "trusted = true"), ("west", "trusted = true")).route("gw", "71", "west");
        plan.add("gw", "[mobility]\nroles = ['home']")
            .add("west", "[mobility]\nroles = ['visitor']")
            .route("west", "", "gw");
        plan.add("west", "[[trunk]]\nname = 'base'\nprotocol = 'sip'\npeer = 'udp://127.0.9.1:5060'\ntrusted = true");
    });
    testing::import(&rig.net.blueprint.directory().join("gw"), "number\n2001\n").unwrap();
    rig.net.run_until(|net| net.metric("gw", "qsigd_users", &[]) == 1.0);
    assert_eq!(rig.get("/route?number=2001")["refusal"]["cause"], 20);

    let register = "REGISTER sip:x SIP/2.0\nVia: SIP/2.0/UDP 127.0.9.1;branch=z9hG4bK1\nFrom: <sip:2001@x>;tag=1\nTo: <sip:2001@x>\n\
                    Call-ID: 1\nCSeq: 1 REGISTER\nContact: <sip:2001@127.0.9.1>\nP-Asserted-Identity: <sip:2001@x>\n\n";
    rig.net.send_sip(([127, 0, 9, 1], 5060).into(), "west", register.replace('\n', "\r\n"));
    rig.net.run_until(|net| net.take_outside().iter().any(|message| message.starts_with("SIP/2.0 200")));
    let said = rig.get("/route?number=2001");
    assert_has(&said, &json!({ "service": "a roaming user, who is reached by way of 7100", "refusal": null }));
    assert_has(&said["trunks"][0], &json!({ "name": "west", "called": "7100" }));

    rig.pace = Duration::from_micros(200);
    assert_eq!(rig.get("/users/2001")["location"]["visitor"], "7100");
    assert_eq!(rig.ask("POST", "/users/2001/check-location")["result"], "correct");
}
