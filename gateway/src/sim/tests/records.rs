//! Call records, and callers' names that try to be more than text.

use std::{net::SocketAddr, time::Duration};

use qsigd_qsig::q931::{BearerCapability, CauseValue, Presentation};
use serde_json::{Value, json};

use super::{
    engine::{SECOND, dial, request},
    inspect::assert_has,
};
use crate::{
    call::{Event, Name, Party, Setup},
    legs::terminal::{self, Act, Script},
    sim::Network,
};

const NAMES: [&str; 4] = ["<script>alert(1)</script>", "=1+1", "a\r\nX-Injected: b", "\" <sip:x@y>;\\"];

fn outside(host: u8) -> SocketAddr {
    ([127, 0, 9, host], 5060).into()
}

/// `pbx ==line== gw`, whose terminals have 5xxx. The SIP peer `in` calls it, and 6xxx goes to the SIP peer `out`.
fn network(records: &str, in_keys: &str) -> Network {
    Network::new(|plan| {
        plan.node("gw", "").node("pbx", "").join_line(("gw", "trusted = true"), ("pbx", "trusted = true"));
        plan.route("pbx", "", "gw").route("gw", "5", "terminal").route("gw", "6", "out");
        for (name, host, keys) in [("in", 1, in_keys), ("out", 2, "")] {
            plan.add(
                "gw",
                &format!("[[trunk]]\nname = '{name}'\nprotocol = 'sip'\npeer = '{}'\n{keys}", outside(host)),
            );
        }
        plan.add("gw", &format!("[records]\n{records}"));
    })
}

fn call_from(name: &str, presentation: Presentation, number: &str) -> Script {
    let name = Some(Name { text: name.into(), restricted: false });
    let calling = Party { number: "+441632960001".parse().ok(), name, presentation, ..Party::default() };
    terminal::call(Setup { calling, ..Setup::new(number.parse().unwrap()) }, SECOND)
}

fn file(net: &Network, name: &str) -> String {
    net.node("gw").records.close();
    std::fs::read_to_string(net.blueprint.directory().join("gw/records").join(name)).unwrap()
}

fn records(net: &Network) -> Vec<Value> {
    file(net, "calls.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn place(net: &mut Network, script: Script) {
    net.phones("pbx").place(script);
    net.run_for(SECOND * 2);
}

#[test]
fn answered_refused_and_failed_calls_each_have_one() {
    let mut net = network("", "");
    place(&mut net, call_from("Night Desk", Presentation::Allowed, "5001"));
    place(&mut net, dial("777"));
    let connection = Setup { bearer: BearerCapability::call_independent(), ..Setup::new("5001".parse().unwrap()) };
    place(&mut net, terminal::call(connection, SECOND));
    net.phones("gw").answer_with(|_| vec![Act::Say(Event::release(CauseValue::USER_BUSY))]);
    place(&mut net, dial("5002"));
    place(&mut net, dial("6001"));
    net.assert_drained();

    let [answered, unroutable, busy, silent] = &records(&net)[..] else { panic!("{:#?}", records(&net)) };
    assert_has(
        answered,
        &json!({ "version": 1, "calling": "+441632960001", "calling_name": "Night Desk", "called": "5001" }),
    );
    assert_has(
        answered,
        &json!({ "from": "pbx", "from_channel": 30, "result": "answered", "cause": 16, "cleared_by": "caller" }),
    );
    let time = |name: &str| chrono::DateTime::parse_from_rfc3339(answered[name].as_str().unwrap()).unwrap();
    let since_start =
        ["alerted_at", "answered_at", "ended_at"].map(|name| (time(name) - time("started_at")).num_milliseconds());
    // Timers run in ticks of 10 ms.
    assert!(matches!(since_start, [0, 99..=111, 1100..=1125]), "{since_start:?}");
    assert!((1.0..1.015).contains(&answered["duration_seconds"].as_f64().unwrap()));
    assert_has(unroutable, &json!({ "result": "unroutable", "cause": 3, "cleared_by": "gateway", "to": null }));
    assert_has(
        busy,
        &json!({ "result": "busy", "cause_name": "user busy", "cleared_by": "callee", "answered_at": null }),
    );
    assert_has(silent, &json!({ "to": "out", "cause": 102, "duration_seconds": 0.0 }));
    let metrics = ["written", "lost"].map(|what| net.metric("gw", &format!("qsigd_records_{what}_total"), &[]));
    assert_eq!(metrics, [4.0, 0.0]);
}

#[test]
fn a_call_that_is_rejected_for_its_identity_has_its_verdict() {
    let mut net = network("", "verify = ['stir']\non_unverified = 'reject'");
    net.send_sip(outside(1), "gw", request("INVITE", "5001", "a", ""));
    let identity = json!({ "verdict": "unverified", "source": "stir", "reason": "absent" });
    assert_has(&records(&net)[0], &json!({ "identity": identity, "result": "rejected", "sip_status": 428 }));
}

#[test]
fn an_invite_that_never_became_a_call_has_one_too() {
    let mut net = network("", "max_calls = 1");
    for call_id in ["a", "b"] {
        net.send_sip(outside(1), "gw", request("INVITE", "5001", call_id, ""));
    }
    let refused =
        json!({ "calling": "1", "called": "5001", "sip_status": 503, "reason": "the trunk is at its max_calls" });
    assert_has(&records(&net)[0], &refused);
}

#[test]
fn a_withheld_number_is_recorded_and_marked_unless_it_is_to_be_omitted() {
    for (keys, calling, name) in
        [("", json!("+441632960001"), json!("X")), ("restricted = 'omit'", Value::Null, Value::Null)]
    {
        let mut net = network(keys, "");
        place(&mut net, call_from("X", Presentation::Restricted, "5001"));
        place(&mut net, call_from("Y", Presentation::Allowed, "5001"));
        let records = records(&net);
        assert_has(&records[0], &json!({ "calling": calling, "calling_name": name, "calling_restricted": true }));
        assert_has(&records[1], &json!({ "calling_name": "Y", "calling_restricted": false }));
    }
}

/// The names come in QSIG's callingName, and then as SIP display names, where CR LF can come only as a folded line.
fn call_out_with_every_name(net: &mut Network) -> Vec<Vec<u8>> {
    let mut invites = Vec::new();
    let mut take_invite = |net: &mut Network| {
        net.run_for(Duration::from_millis(10));
        invites.extend(net.outside.drain(..).filter(|(to, _)| *to == outside(2)).map(|(_, bytes)| bytes));
    };
    for name in NAMES {
        net.phones("pbx").place(call_from(name, Presentation::Allowed, "6001"));
        take_invite(net);
    }
    for (index, name) in NAMES.iter().enumerate() {
        let quoted = name.replace('\\', "\\\\").replace('"', "\\\"").replace("\r\n", "\r\n ");
        let invite =
            request("INVITE", "6001", &index.to_string(), "").replace("From: ", &format!("From: \"{quoted}\" "));
        net.send_sip(outside(1), "gw", invite);
        take_invite(net);
    }
    invites
}

/// A line break may become one space or several.
fn words(text: &str) -> Vec<&str> {
    text.split_whitespace().collect()
}

#[test]
fn a_name_stays_text_in_sip_headers() {
    let invites = call_out_with_every_name(&mut network("", ""));
    assert_eq!(invites.len(), 2 * NAMES.len());
    for (invite, name) in invites.iter().zip(NAMES.iter().cycle()) {
        // rsip, which is not ours, finds where the headers begin and end.
        let request = rsip::Request::try_from(&invite[..]).unwrap();
        let headers: Vec<_> = request.headers.iter().map(ToString::to_string).collect();
        assert!(!headers.iter().any(|header| header.starts_with("X-Injected")), "{headers:?}");
        let from = headers.iter().find_map(|header| header.strip_prefix("From: \"")).unwrap();
        let (quoted, address) = from.rsplit_once("\" <").unwrap();
        assert_eq!(words(quoted), words(&name.replace('\\', "\\\\").replace('"', "\\\"")));
        assert!(address.starts_with("sip:+441632960001@") || address.starts_with("sip:1@"), "{from}");
    }
}

#[test]
fn a_name_stays_text_in_the_csv() {
    let mut net = network("format = 'csv'", "");
    call_out_with_every_name(&mut net);
    net.assert_drained();
    let text = file(&net, "calls.csv");
    assert_eq!(text.lines().count(), 1 + 2 * NAMES.len());
    let rows: Vec<std::collections::HashMap<String, String>> =
        csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect();
    for (index, name) in NAMES.iter().cycle().take(rows.len()).enumerate() {
        let wanted = if name.starts_with('=') { format!("'{name}") } else { (*name).into() };
        let calling = if index < NAMES.len() { "+441632960001" } else { "1" };
        let is_it = |row: &&std::collections::HashMap<_, String>| {
            row["calling"] == calling && words(&row["calling_name"]) == words(&wanted)
        };
        assert_eq!(rows.iter().filter(is_it).count(), 1, "{name:?} from {calling} in {text}");
    }
}
