//! The description against the routes of the other services, and the form of errors.

use std::collections::BTreeSet;

use super::*;

fn services() -> Rig {
    Rig::new(|plan| {
        plan.node("gw", "number = '7000'").node("pbx", "").join_line(("gw", ""), ("pbx", "")).route("gw", "3", "pbx");
        plan.add("gw", "[mobility]\nroles = ['home']\n[sms]\nroles = ['service-centre', 'receiving-centre']\nmailboxes = ['5']\n[records]");
    })
}

#[test]
fn each_path_has_the_methods_that_are_described() {
    let mut rig = services();
    for (path, described) in admin::operations() {
        let concrete = Vec::from_iter(path.split('/').map(|part| if part.starts_with('{') { "1" } else { part }));
        let reply = rig.send("PATCH", &concrete.join("/"), "");
        let allowed: BTreeSet<_> =
            reply.allow.split(',').filter(|method| *method != "HEAD").map(String::from).collect();
        assert_eq!((reply.status, allowed), (405, described), "{path}");
    }
    assert_eq!(rig.get("/openapi.json")["openapi"], "3.1.0");
}

#[test]
fn every_error_is_json_that_names_its_cause() {
    let mut rig = services();
    let refusals = [
        ("/nothing", "404 the API has no /nothing"),
        ("/", "404 the API has no "),
        ("/calls?limit=many", "400 bad query: limit: invalid digit"),
        ("/calls?limit=1001", "400 limit must be from 1 to 1000"),
        ("/calls?numbre=1", "400 bad query: numbre: unknown field"),
        ("/calls?number=x", "400 number: a number holds only digits"),
        ("/calls/12", "400 a call's id looks like"),
        ("/calls/9-0-0", "404 call 9-0-00000000 is neither"),
        ("/calls/0-4000000000-1", "404 call "),
        ("/history?seconds=0", "400 seconds must be from 1 to 600"),
        ("/route", "400 bad query: missing field `number`"),
        ("/trunks/%FF", "400 Invalid URL"),
        ("/users/%FF", "400 Invalid URL"),
        ("/trace?trunk=none", "404 "),
    ];
    for (path, start) in refusals {
        let refusal = rig.refusal("GET", path);
        assert!(refusal.starts_with(start), "{path}: {refusal}");
    }
    assert_eq!(rig.refusal("POST", "/status"), "405 method not allowed");
    assert_eq!(rig.refusal("DELETE", "/calls/0-0-0?cause=128"), "400 cause must be from 1 to 127");
}

#[test]
fn users_and_messages_answer_as_described() {
    let mut rig = services();
    let mut status = |method, path: &str, body| rig.send(method, path, body).status;
    let requests = [
        ("POST", "/users", r#"{"number": "2001", "alternative_id": "abcd", "rr_class": 3}"#, 201),
        ("POST", "/users", r#"{"number": "2002", "rr_class": "high"}"#, 422),
        ("PUT", "/users/2001", r#"{"enabled": true}"#, 200),
        ("POST", "/users/import", "number,floor\n2003,1\n", 200),
        ("GET", "/users?limit=1", "", 200),
        ("GET", "/users/2001", "", 200),
        ("GET", "/users/export", "", 200),
        ("DELETE", "/users/2003", "", 204),
        ("POST", "/messages/retry", r#"{"to": "3001"}"#, 200),
        ("POST", "/messages", r#"{"to": "5001", "text": "hello"}"#, 202),
    ];
    for (method, path, body, wanted) in requests {
        assert_eq!(status(method, path, body), wanted, "{method} {path}");
    }
    // Virtual time stands still, so this one stays on its way.
    let waiting = format!("/messages/{}", rig.send("POST", "/messages", r#"{"to": "3001", "text": "hi"}"#).body["id"]);
    assert_eq!(rig.get("/messages?to=3001")["messages"][0]["state"], "waiting");
    assert_eq!(rig.get(&waiting)["state"], "waiting");
    rig.ask("DELETE", &waiting);
    assert_eq!(rig.get(&waiting)["state"], "deleted");
    rig.pace = Duration::from_millis(1);
    assert!((0..10_000).any(|_| rig.get("/mailboxes/5001")["messages"][0]["text"] == "hello"));
    assert_eq!(rig.ask("DELETE", "/mailboxes/5001")["left"], 0);
    let status = rig.get("/status");
    assert_eq!([&status["roles"][0], &status["roles"][1]], ["home", "service-centre"]);
    assert_eq!(status["store"], json!({ "backend": "sqlite", "up": true }));
}

#[test]
fn a_calls_messages_are_as_described() {
    let mut rig = Rig::usual();
    assert_eq!(rig.call("pbx", "0201"), 0);
    let id = rig.get("/calls")["calls"][0]["id"].take();
    let messages = rig.get(&format!("/calls/{}/messages", id.as_str().unwrap()))["messages"].take();
    let protocols = column(&messages, "protocol");
    assert!(["qsig", "sip"].iter().all(|protocol| protocols.as_array().unwrap().contains(&json!(protocol))));
}
