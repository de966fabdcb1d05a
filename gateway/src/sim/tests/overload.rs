//! Limits, and who is refused when a shard falls behind.

use std::{net::SocketAddr, time::Duration};

use super::engine::{SECOND, called, dial, request, results, statuses};
use crate::{engine::Queue, sim::Network};

fn peer(host: u8) -> SocketAddr {
    SocketAddr::from(([127, 0, 9, host], 5060))
}

/// Two SIP peers outside, whose calls ring at the gateway's terminals. 112 is an emergency.
fn gateway(node_keys: &str, first_trunk_keys: &str) -> Network {
    Network::new(|plan| {
        plan.node("gw", node_keys).route("gw", "", "terminal");
        plan.add("gw", "[[route]]\nprefix = '112'\nto = 'terminal'\nemergency = true");
        for (host, keys) in [(1, first_trunk_keys), (2, "")] {
            plan.add("gw", &format!("[[trunk]]\nname = 'p{host}'\nprotocol = 'sip'\npeer = '{}'\n{keys}", peer(host)));
        }
    })
}

/// The first response to a new INVITE.
fn invite(net: &mut Network, host: u8, number: &str) -> u16 {
    net.outside.clear();
    let call_id = fastrand::u64(..).to_string();
    net.send_sip(peer(host), "gw", request("INVITE", number, &call_id, ""));
    statuses(net)[0]
}

#[test]
fn a_trunk_at_its_limit_is_refused_cheaply_and_alone() {
    let mut net = gateway("shards = 2", "max_calls = 3");
    assert_eq!([(); 4].map(|()| invite(&mut net, 1, "5")), [180, 180, 180, 503]);
    assert_eq!(net.node("gw").calls_active(), 3);
    net.send_sip(peer(1), "gw", request("INVITE", "5", "again", ""));
    assert!(net.take_outside()[0].contains("\r\nRetry-After: "));
    assert_eq!((invite(&mut net, 2, "5"), invite(&mut net, 1, "112")), (180, 180));
    assert_eq!(net.metric("gw", "qsigd_drops_total", &[r#""max_calls""#]), 2.0);
    net.assert_drained();
    assert_eq!(invite(&mut net, 1, "5"), 180);
}

#[test]
fn three_times_the_rate_completes_the_rate() {
    let mut net = gateway("shards = 2", "max_calls_per_second = 100");
    let mut taken = 0;
    for _ in 0..900 {
        taken += usize::from(invite(&mut net, 1, "5") == 180);
        net.run_for(SECOND / 300);
    }
    // Three seconds' worth, and the quarter of a second that a trunk may run ahead.
    assert!((324..=326).contains(&taken), "{taken}");
}

#[test]
fn a_full_trunk_overflows_to_the_next_and_then_gives_cause_42() {
    let mut net = Network::new(|plan| {
        plan.node("gw", "").add("gw", "[[route]]\nprefix = ''\nto = ['first', 'second']");
        for far in ["first", "second"] {
            plan.node(far, "").join("sip", ("gw", "max_calls = 1"), (far, "")).route(far, "", "terminal");
        }
    });
    ["1", "2", "3"].into_iter().for_each(|number| net.phones("gw").place(dial(number)));
    net.assert_drained();
    assert_eq!((called(&mut net, "first"), called(&mut net, "second")), (vec!["1".into()], vec!["2".into()]));
    assert_eq!(results(&mut net, "gw"), [42, 0, 0]);
}

/// How two calls of a heavy trunk, one of a quiet trunk and an emergency fare, once input has waited for `millis` more.
fn behind_for(net: &mut Network, millis: u64, queue: Queue) -> [u16; 4] {
    net.note_backlog("gw", Some(queue));
    net.run_for(Duration::from_millis(millis));
    net.note_backlog("gw", Some(queue));
    [(1, "5"), (1, "5"), (2, "5"), (1, "112")].map(|(host, number)| invite(net, host, number))
}

fn queue(millis: u64, fill: f32) -> Queue {
    Queue { delay: Duration::from_millis(millis), fill }
}

#[test]
fn a_shard_that_falls_behind_refuses_the_heavy_trunk_first_and_emergencies_never() {
    let mut net = gateway("max_queue_delay = '100ms'", "");
    assert_eq!(behind_for(&mut net, 90, queue(90, 0.1)), [180; 4]);
    assert_eq!(behind_for(&mut net, 20, queue(110, 0.1)), [503, 503, 180, 180]);
    assert_eq!(behind_for(&mut net, 300, queue(410, 0.4)), [503, 503, 503, 180]);
    net.note_backlog("gw", None);
    assert_eq!(invite(&mut net, 1, "5"), 180);
}

#[test]
fn a_shard_that_is_never_idle_refuses_only_when_late_or_about_to_overflow() {
    let mut net = gateway("max_queue_delay = '100ms'", "");
    // A burst, or a step of the clock.
    assert_eq!(behind_for(&mut net, 50, queue(60_000, 1.0)), [180; 4]);
    assert_eq!(behind_for(&mut net, 5000, queue(99, 0.49)), [180; 4]);
    assert_eq!(behind_for(&mut net, 1, queue(5, 0.5)), [503, 503, 180, 180]);
    assert_eq!(behind_for(&mut net, 1, queue(5, 0.9)), [503, 503, 503, 180]);
    assert_eq!(behind_for(&mut net, 1, queue(5, 0.2)), [180; 4]);
}

#[test]
fn a_full_or_draining_node_keeps_its_calls_and_takes_only_emergencies() {
    let mut net = gateway("max_calls = 1", "");
    assert_eq!([(1, "5"), (2, "5"), (2, "112")].map(|(host, number)| invite(&mut net, host, number)), [180, 503, 180]);
    net.assert_drained();
    net.phones("gw").heard();
    assert_eq!(invite(&mut net, 1, "5"), 180);
    net.node("gw").drain();
    net.send_sip(peer(2), "gw", request("OPTIONS", "", "probe", ""));
    assert_eq!((statuses(&mut net), invite(&mut net, 2, "5")), (vec![503], 503));
    assert_eq!(net.node("gw").calls_active(), 1);
}
