//! Where a call would go.

use std::sync::Arc;

use axum::{
    Json,
    extract::{Query, State},
};
use serde::Deserialize;

use super::{Reply, bad, consult, read_number, trunk_named};
use crate::{
    admin::ApiError,
    call::Explanation,
    config::{Config, Trunk, TrunkId},
    engine::Node,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Question {
    number: String,
    from: Option<String>,
}

pub async fn explain(State(node): State<Arc<Node>>, Query(question): Query<Question>) -> Reply {
    let number = read_number(&question.number)?;
    if number.digits().is_empty() {
        return Err(bad("number: give the digits that would be dialled"));
    }
    let from = source_named(&node.config(), question.from.as_deref())?;
    let explanation = consult(&node, node.shard_for(number.as_bytes()), move |answer, calls, _, env| {
        Explanation::from_node(number, from, calls, env, |explanation| answer.give(explanation));
    });
    Ok(Json(explanation.await?))
}

/// Without a name, the node itself: it has no rules for numbers, and only the routes that are open to every trunk.
pub fn source_named(config: &Config, name: Option<&str>) -> Result<Arc<Trunk>, ApiError> {
    let own = config.trunk(TrunkId::LOCAL);
    let name = name.filter(|name| !name.is_empty() && !name.eq_ignore_ascii_case(&own.name));
    name.map_or_else(|| Ok(own.clone()), |name| trunk_named(config, name))
}
