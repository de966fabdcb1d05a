//! The state of trunks, blocking and restarting.

use super::*;

/// The channels of the line that are not idle, as `channel state`.
fn unidle(rig: &mut Rig) -> Vec<String> {
    let channels = rig.get("/trunks/pbx")["channels"].take();
    let unidle = channels.as_array().unwrap().iter().filter(|channel| channel["state"] != "idle");
    unidle.map(|channel| format!("{} {}", channel["channel"], channel["state"].as_str().unwrap())).collect()
}

#[test]
fn each_channel_names_its_call() {
    let mut rig = Rig::usual();
    assert_eq!([rig.call("pbx", "0201"), rig.call("carrier", "4002"), rig.call("carrier", "4003")], [0; 3]);
    let (calls, trunks) = (rig.get("/calls")["calls"].take(), rig.get("/trunks")["trunks"].take());
    assert_eq!((column(&trunks, "calls_in"), column(&trunks, "calls_out")), (json!([1, 2, 0]), json!([2, 1, 0])));
    let channels = &trunks[0]["channels"];
    assert_eq!(channels[29], json!({ "channel": 30, "timeslot": 31, "state": "busy", "call": calls[2]["id"] }));
    assert_eq!([&channels[0]["call"], &channels[1]["call"]], [&calls[1]["id"], &calls[0]["id"]]);
    assert_eq!(trunks[1]["peers"], json!([{ "address": "127.0.1.3:5060", "transport": "udp", "state": "up" }]));

    rig.net.set_line("gw", "pbx", false);
    rig.net.assert_drained();
    let line = rig.get("/trunks/pbx");
    assert_has(&line, &json!({ "state": "down", "calls_in": 0, "calls_out": 0 }));
    assert_eq!(column(&line["channels"], "state"), json!(vec!["down"; 30]));
    assert_eq!(rig.refusal("POST", "/trunks/pbx/restart"), "409 trunk pbx: the line is down");
}

#[test]
fn a_blocked_trunk_has_no_new_calls_but_emergencies() {
    let mut rig = Rig::usual();
    let latest = |rig: &mut Rig, list: &str| rig.get(list)["calls"][0].take();
    assert_eq!(rig.call("pbx", "0201"), 0);
    assert_has(&rig.ask("POST", "/trunks/carrier/block"), &json!({ "blocked": true, "calls_out": 1 }));
    assert_eq!(rig.net.metric("gw", "qsigd_trunk_blocked", &["carrier"]), 1.0);

    assert_eq!(rig.call("carrier", "4002"), 34);
    assert_eq!(latest(&mut rig, "/calls/recent")["reason"], "the calling trunk is blocked");
    for number in ["0202", "112"] {
        assert_eq!((rig.call("pbx", number), latest(&mut rig, "/calls")["to"].take()), (0, json!("backup")));
    }
    rig.ask("POST", "/trunks/backup/block");
    assert_eq!(rig.call("pbx", "0203"), 34);
    rig.ask("POST", "/trunks/pbx/block");
    assert_eq!(rig.call("pbx", "112"), 0);
    assert_eq!(rig.get("/status")["calls"], 4);

    for trunk in ["carrier", "pbx"] {
        assert_eq!(rig.ask("POST", &format!("/trunks/{trunk}/unblock"))["blocked"], false);
    }
    assert_eq!([rig.call("pbx", "0204"), rig.call("carrier", "4002")], [0, 0]);
    rig.net.assert_drained();
}

#[test]
fn a_restart_ends_the_calls_on_its_channels_at_both_ends() {
    let mut rig = Rig::usual();
    assert_eq!([rig.call("pbx", "0201"), rig.call("carrier", "4002"), rig.call("carrier", "4003")], [0; 3]);
    rig.pace = Duration::from_micros(200);
    let calls = |rig: &Rig| ["gw", "pbx"].map(|node| rig.net.node(node).calls_active());

    assert_eq!(
        rig.ask("POST", "/trunks/pbx/restart?channel=2"),
        json!({ "trunk": "pbx", "channel": 2, "acknowledged": true })
    );
    assert_eq!((unidle(&mut rig), calls(&rig)), (vec!["1 busy".into(), "30 busy".into()], [2, 2]));
    assert_eq!(rig.ask("POST", "/trunks/pbx/restart")["acknowledged"], true);
    assert_eq!((unidle(&mut rig), calls(&rig)), (vec![], [0, 0]));
    assert_eq!(rig.call("carrier", "4002"), 0);

    assert_eq!(rig.refusal("POST", "/trunks/pbx/restart?channel=31"), "400 trunk pbx has no channel 31 in service");
    assert_eq!(rig.refusal("POST", "/trunks/carrier/restart"), "409 trunk carrier: only a qsig line can be restarted");
    rig.net.assert_drained();
}

#[test]
fn a_channel_whose_restart_is_not_answered_is_out_of_use_until_t316_has_run_out_twice() {
    use qsigd_qsig::{call::Scope, q931::Timeslot};

    use crate::line::{self, Restart};

    let mut rig = Rig::usual();
    let (node, trunk) = (rig.net.node("gw").clone(), rig.net.trunk("gw", "pbx"));
    let mut outcome = line::restart(&node, trunk, Scope::Channels(Timeslot::new(1).unwrap().into()));
    assert_eq!(unidle(&mut rig), ["1 restarting"]);
    assert_eq!(node.lines.line(trunk).channels.idle().len(), 29);
    assert!(rig.refusal("POST", "/trunks/pbx/restart").starts_with("409 trunk pbx: an earlier restart"));

    rig.net.set_line("gw", "pbx", false);
    rig.net.run_for(SECOND * 239);
    assert!(outcome.try_recv().is_err());
    rig.net.run_for(SECOND * 2);
    assert_eq!(outcome.try_recv(), Ok(Restart::Unanswered));
    rig.net.set_line("gw", "pbx", true);
    rig.net.run_for(SECOND * 5);
    assert_eq!(unidle(&mut rig), [""; 0]);
}
