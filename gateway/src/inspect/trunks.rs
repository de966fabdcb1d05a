//! Trunks: their state, their channels, blocking them and restarting them.

use std::{sync::Arc, time::Duration};

use axum::{
    Json,
    extract::{Path, Query, State},
    http::StatusCode,
};
use qsigd_qsig::{
    call::Scope,
    q931::{Channel, Timeslot},
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Reply, ask_all, bad, trunk_named};
use crate::{
    admin::ApiError,
    call,
    config::{
        Peer, Trunk,
        line::{Address, Settings},
    },
    engine::{CallId, Node},
    line::{self, Restart},
    metrics::Metric,
    peers,
};

static BLOCKED: Metric =
    Metric { name: "qsigd_trunk_blocked", help: "1 while an operator has the trunk blocked.", labels: &["trunk"] };

/// How long a request waits for RESTART ACKNOWLEDGE. The restart itself goes on until T316 has run out twice.
const ACKNOWLEDGE_WITHIN: Duration = Duration::from_secs(10);

/// Sets gauges before a scrape.
pub fn measure(node: &Node) {
    for trunk in node.config().configured_trunks() {
        node.metrics.gauge(&BLOCKED, &[&trunk.name]).set(u8::from(trunk.limits.is_blocked()));
        call::register_results(trunk, &node.metrics);
    }
}

/// A trunk without a line or a peer only listens, and is always up.
pub(super) fn is_up(trunk: &Trunk, node: &Node) -> bool {
    if trunk.line.is_some() { node.lines.is_up(trunk.id) } else { !peers::is_out(trunk) }
}

pub async fn list(State(node): State<Arc<Node>>) -> Reply {
    Ok(Json(json!({ "trunks": describe(node.config().configured_trunks().into(), &node).await? })))
}

pub async fn show(State(node): State<Arc<Node>>, Path(name): Path<String>) -> Reply {
    let trunk = trunk_named(&node.config(), &name)?;
    Ok(Json(describe([trunk].into(), &node).await?.swap_remove(0)))
}

pub async fn block(node: State<Arc<Node>>, name: Path<String>) -> Reply {
    set_blocked(node, name, true).await
}

pub async fn unblock(node: State<Arc<Node>>, name: Path<String>) -> Reply {
    set_blocked(node, name, false).await
}

async fn set_blocked(node: State<Arc<Node>>, name: Path<String>, blocked: bool) -> Reply {
    let trunk = trunk_named(&node.config(), &name)?;
    if trunk.limits.set_blocked(blocked) {
        tracing::info!(trunk = &*trunk.name, "{} by an operator", if blocked { "blocked" } else { "unblocked" });
    }
    show(node, name).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Which {
    channel: Option<u32>,
}

pub async fn restart(State(node): State<Arc<Node>>, Path(name): Path<String>, Query(which): Query<Which>) -> Reply {
    let trunk = trunk_named(&node.config(), &name)?;
    let conflict = |why| Err(ApiError(StatusCode::CONFLICT, format!("trunk {}: {why}", trunk.name)));
    let Some(settings) = &trunk.line else { return conflict("only a qsig line can be restarted") };
    let scope = match which.channel {
        None => Scope::Interface,
        Some(number) => {
            let timeslot = timeslot_of(number, settings);
            let unknown = || bad(format_args!("trunk {} has no channel {number} in service", trunk.name));
            Scope::Channels(timeslot.ok_or_else(unknown)?.into())
        }
    };
    let acknowledged = match tokio::time::timeout(ACKNOWLEDGE_WITHIN, line::restart(&node, trunk.id, scope)).await {
        Ok(Ok(Restart::LinkDown)) => return conflict("the line is down"),
        Ok(Ok(Restart::InProgress)) => return conflict("an earlier restart is still waiting for its answer"),
        outcome => matches!(outcome, Ok(Ok(Restart::Acknowledged))),
    };
    Ok(Json(json!({ "trunk": trunk.name, "channel": which.channel, "acknowledged": acknowledged })))
}

fn timeslot_of(channel: u32, settings: &Settings) -> Option<Timeslot> {
    let timeslot = settings.plan.timeslot(Channel::new(channel.try_into().ok()?)?)?;
    settings.b_channels.contains(timeslot).then_some(timeslot)
}

/// What one shard has on one trunk.
struct Share {
    traffic: [u32; 2],
    holders: Vec<(Timeslot, CallId)>,
}

async fn describe(trunks: Arc<[Arc<Trunk>]>, node: &Node) -> Result<Vec<Value>, ApiError> {
    let wanted = trunks.clone();
    let shards = ask_all(node, move |calls, legs, env| {
        let share = |trunk: &Arc<Trunk>| Share {
            traffic: calls.books().traffic(trunk.id),
            holders: calls.on_line(trunk.id, legs, env),
        };
        Vec::from_iter(wanted.iter().map(share))
    });
    let shards = shards.await?;
    let one = |(index, trunk): (usize, &Arc<Trunk>)| {
        let shares = || shards.iter().map(move |shard| &shard[index]);
        let holders: Vec<_> = shares().flat_map(|share| share.holders.iter().copied()).collect();
        let line = trunk.line.as_ref();
        json!({
            "name": trunk.name,
            "protocol": trunk.protocol.to_string(),
            "state": if is_up(trunk, node) { "up" } else { "down" },
            "blocked": trunk.limits.is_blocked(),
            "calls_in": shares().map(|share| share.traffic[0]).sum::<u32>(),
            "calls_out": shares().map(|share| share.traffic[1]).sum::<u32>(),
            "max_calls": trunk.limits.max_calls,
            "address": line.map(address).or_else(|| Some(trunk.peer.as_ref()?.locator.to_string())),
            "peers": trunk.peer.as_ref().map(addresses).unwrap_or_default(),
            "channels": line.map(|line| channels(line, node.lines.line(trunk.id), &holders)).unwrap_or_default(),
        })
    };
    Ok(trunks.iter().enumerate().map(one).collect())
}

fn address(line: &Settings) -> String {
    match &line.address {
        Address::Unix(path) => format!("unix:{}", path.display()),
        Address::Dahdi(span) => format!("dahdi:{span}"),
        Address::Cesopsn { local, peer } => format!("cesopsn:{local},{peer}"),
    }
}

fn addresses(peer: &Peer) -> Vec<Value> {
    let one = |target: &peers::Target| {
        let state = if peers::is_usable(peer, target) { "up" } else { "out" };
        json!({ "address": target.flow.peer, "transport": target.flow.transport.to_string(), "state": state })
    };
    peer.targets.list().iter().map(one).collect()
}

/// A channel is busy without a call while it is being offered or cleared.
fn channels(settings: &Settings, line: &line::Line, holders: &[(Timeslot, CallId)]) -> Vec<Value> {
    let one = |timeslot: Timeslot| {
        let call = holders.iter().find(|(held, _)| *held == timeslot).map(|(_, call)| call.to_string());
        let state = if call.is_some() || line.channels.is_held(timeslot) {
            "busy"
        } else if !line.is_up() {
            "down"
        } else if line.channels.restarting().contains(timeslot) {
            "restarting"
        } else {
            "idle"
        };
        let channel = settings.plan.channel(timeslot).map(Channel::number);
        json!({ "channel": channel, "timeslot": timeslot.number(), "state": state, "call": call })
    };
    settings.b_channels.iter().map(one).collect()
}
