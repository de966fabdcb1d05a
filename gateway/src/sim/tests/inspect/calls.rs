//! Listing, showing and clearing calls, and their history.

use std::collections::BTreeSet;

use super::*;
use crate::{
    call::Filter,
    engine::{Mail, ShardId},
};

#[test]
fn a_call_is_shown_from_its_start_until_after_an_operator_has_cleared_it() {
    let mut rig = Rig::usual();
    rig.net.phones("pbx").place(long_call("02079460123"));
    rig.net.run_for(SECOND / 20);
    let call = rig.get("/calls")["calls"][0].clone();
    let numbers =
        json!({ "calling": "4001", "calling_name": "Night Desk", "dialled": "02079460123", "called": "+442079460123" });
    assert_has(&call, &numbers);
    assert_has(
        &call,
        &json!({ "state": "alerting", "from": "pbx", "from_channel": 30, "to": "carrier", "answered_at": null }),
    );
    let path = format!("/calls/{}", call["id"].as_str().unwrap());

    rig.net.run_for(SECOND * 10);
    let talked = rig.get(&path)["duration_seconds"].as_f64().unwrap();
    assert!((9.9..10.0).contains(&talked), "{talked}");
    assert_has(
        &rig.get("/status"),
        &json!({ "state": "ready", "calls": 1, "trunks": { "total": 3, "up": 3, "blocked": 0 } }),
    );

    let cleared = rig.ask("DELETE", &format!("{path}?cause=31"));
    assert_has(&cleared, &json!({ "state": "ended", "result": "answered", "cause": 31, "cleared_by": "operator" }));
    assert_has(&cleared, &numbers);
    rig.net.run_for(SECOND);
    assert_eq!([results(&mut rig.net, "pbx"), results(&mut rig.net, "carrier")], [vec![0, 31], vec![31]]);
    assert_eq!((rig.get(&path), rig.get("/calls/recent")["calls"].take()), (cleared.clone(), json!([cleared])));
    assert_eq!(rig.get("/calls")["calls"], json!([]));
    assert!(rig.refusal("DELETE", &path).starts_with("409 "));
    rig.net.assert_drained();
}

#[test]
fn lists_are_filtered_and_bounded() {
    let mut rig = Rig::usual();
    let outcomes =
        [("pbx", "0201"), ("backup", "4002"), ("pbx", "0203"), ("pbx", "999")].map(|(at, to)| rig.call(at, to));
    assert_eq!(outcomes, [0, 0, 0, 3]);
    let mut called = |query: &str| column(&rig.get(&format!("/calls{query}"))["calls"], "called");
    assert_eq!(called(""), json!(["+44203", "4002", "+44201"]));
    assert_eq!(called("?number=+4420"), json!(["+44203", "+44201"]));
    assert_eq!(called("?number=+4002"), json!(["4002"]));
    assert_eq!(called("?number=0201"), json!(["+44201"]));
    assert_eq!(called("?trunk=BACKUP&number=4001"), json!(["4002"]));
    assert_eq!(called("?kind=connection"), json!([]));
    assert_eq!(called("/recent?trunk=carrier"), json!([]));
    let refused =
        json!({ "called": "999", "to": null, "result": "unroutable", "reason": "no route matches the number" });
    assert_has(&rig.get("/calls/recent?trunk=pbx")["calls"][0], &refused);
    assert_eq!([2, 3].map(|limit| rig.get(&format!("/calls?limit={limit}"))["truncated"].take()), [true, false]);
}

#[test]
fn a_large_table_is_searched_in_turns_and_no_id_comes_twice() {
    let mut rig = Rig::new(|plan| {
        _ = plan.node("gw", "").add("gw", "[[route]]\nprefix = '1'\nfrom = 'terminal'\nto = 'terminal'")
    });
    for number in 10_000..15_000 {
        rig.net.phones("gw").place(dial(&number.to_string()));
        rig.net.run_for(Duration::ZERO);
    }
    let (tell, told) = mpsc::channel();
    let one_turn = Mail::Inspect(Box::new(move |calls, _, env| {
        let (found, next) = calls.search(&Filter::default(), 0, usize::MAX, env);
        tell.send((found.len(), next)).unwrap();
    }));
    rig.net.node("gw").post(ShardId(0), one_turn);
    assert_eq!(column(&rig.get("/calls?number=14999")["calls"], "called"), json!(["14999"]));
    assert_eq!(told.recv().unwrap(), (4096, Some(4096)));

    rig.net.run_for(SECOND * 2);
    // Each of these has the slot of the one before.
    for _ in 0..1100 {
        rig.net.phones("gw").place(dial("2"));
        rig.net.run_for(Duration::ZERO);
    }
    let recent = rig.get("/calls/recent?limit=1000");
    let ids = column(&recent["calls"], "id");
    let serials = ids.as_array().unwrap().iter().map(|id| id.as_str().unwrap().rsplit('-').next().unwrap());
    let serials: BTreeSet<_> = serials.map(|hex| u32::from_str_radix(hex, 16).unwrap()).collect();
    assert_eq!((serials.len(), serials.last().unwrap() - serials.first().unwrap()), (1000, 999));
    assert_eq!(recent["truncated"], false);
}

#[test]
fn the_history_has_every_second() {
    let mut rig = Rig::usual();
    assert_eq!([rig.call("pbx", "0201"), rig.call("carrier", "4002"), rig.call("pbx", "999")], [0, 0, 3]);
    rig.net.run_for(SECOND * 110);
    let samples = rig.get("/history?seconds=120")["samples"].take();
    let counts = |name| Vec::from_iter(column(&samples, name).as_array().unwrap().iter().filter_map(Value::as_u64));
    assert_eq!(["started", "answered", "failed"].map(|name| counts(name).iter().sum::<u64>()), [3, 2, 1]);
    let active = counts("active");
    assert_eq!((active.len(), active[0], active[60], active[119]), (120, 0, 2, 0));
    assert!((200..=202).contains(&active.iter().sum::<u64>()), "{active:?}");
    // There and back, at a millisecond each way.
    let setups = Vec::from_iter(samples.as_array().unwrap().iter().filter_map(|it| it["setup_p95_ms"].as_f64()));
    assert!(!setups.is_empty() && setups.iter().all(|time| (1.8..2.2).contains(time)), "{setups:?}");
}
