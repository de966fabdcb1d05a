//! The node at a glance. No shard is asked, so it answers however far behind they are.

use std::sync::Arc;

use axum::{Json, extract::State};
use qsigd_qsig::mobility;
use serde_json::{Value, json};

use super::trunks;
use crate::{
    call::summary::timestamp,
    config::{Config, sms},
    engine::Node,
};

pub async fn show(State(node): State<Arc<Node>>) -> Json<Value> {
    let (config, (since, started)) = (node.config(), node.inspect.started);
    let state = match (node.is_draining(), node.is_ready()) {
        (true, _) => "draining",
        (false, true) => "ready",
        (false, false) => "starting",
    };
    let (trunks, calls) = (config.configured_trunks(), node.voice_calls_active());
    Json(json!({
        "version": env!("CARGO_PKG_VERSION"),
        "started_at": timestamp(started),
        "uptime_seconds": since.elapsed().as_secs(),
        "state": state,
        "number": Some(config.node.number).filter(|number| !number.is_empty()),
        "shards": node.shard_count(),
        "calls": calls,
        "connections": node.calls_active().saturating_sub(calls),
        "trunks": {
            "total": trunks.len(),
            "up": trunks.iter().filter(|trunk| trunks::is_up(trunk, &node)).count(),
            "blocked": trunks.iter().filter(|trunk| trunk.limits.is_blocked()).count(),
        },
        "roles": roles(&config),
        "store": node.services.store_health().map(|(backend, up)| json!({ "backend": backend, "up": up })),
        "records": node.records.status(),
    }))
}

/// As the configuration names them, with those that a role implies.
fn roles(config: &Config) -> Vec<String> {
    use mobility::Role::{AuthServer, Directory, Home, Visitor};
    use sms::Role::{ReceivingCentre, ReceivingPinx, SendingCentre, SendingPinx, ServiceCentre};
    let mobility = [(Home, "home"), (Visitor, "visitor"), (Directory, "directory"), (AuthServer, "auth-server")];
    let mobility = mobility.into_iter().filter(|(role, _)| config.mobility.pinx.is(*role)).map(|(_, name)| name.into());
    let sms = [ServiceCentre, SendingPinx, SendingCentre, ReceivingPinx, ReceivingCentre];
    mobility.chain(sms.into_iter().filter(|role| config.sms.has(*role)).map(|role| role.to_string())).collect()
}
