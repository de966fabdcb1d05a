//! Calls in progress and those that have just ended.

use std::{cmp::Reverse, sync::Arc};

use axum::{
    Json,
    extract::{Path, Query, State},
    http::StatusCode,
};
use qsigd_qsig::q931::CauseValue;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Reply, ask, ask_all, bad, read_number, trunk_named};
use crate::{
    admin::ApiError,
    call::{Filter, summary::Summary},
    engine::{CallId, Node, ShardId},
};

const USUAL_LIMIT: usize = 100;
const MAX_LIMIT: usize = 1000;

#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Call,
    Connection,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Wanted {
    number: Option<String>,
    trunk: Option<String>,
    kind: Option<Kind>,
    limit: Option<usize>,
}

impl Wanted {
    fn read(self, node: &Node) -> Result<(Filter, usize), ApiError> {
        let limit = self.limit.unwrap_or(USUAL_LIMIT);
        if !(1..=MAX_LIMIT).contains(&limit) {
            return Err(bad(format_args!("limit must be from 1 to {MAX_LIMIT}")));
        }
        let trunk = self.trunk.filter(|name| !name.is_empty()).map(|name| trunk_named(&node.config(), &name));
        let filter = Filter {
            number: self.number.as_deref().map(read_number).transpose()?,
            trunk: trunk.transpose()?.map(|trunk| trunk.id),
            call_independent: self.kind.map(|kind| kind == Kind::Connection),
        };
        Ok((filter, limit))
    }
}

pub async fn active(State(node): State<Arc<Node>>, Query(wanted): Query<Wanted>) -> Reply {
    let (filter, limit) = wanted.read(&node)?;
    let searches: Vec<_> = node.shard_ids().map(|shard| search(&node, shard, filter, limit + 1)).collect();
    let mut calls = futures_util::future::try_join_all(searches).await?.concat();
    calls.sort_by_key(|call| Reverse(call.started));
    Ok(page(&calls, limit))
}

/// The shard goes on with its calls between the turns.
async fn search(node: &Node, shard: ShardId, filter: Filter, limit: usize) -> Result<Vec<Summary>, ApiError> {
    let (mut calls, mut next) = (Vec::new(), Some(0));
    while let Some(slot) = next.filter(|_| calls.len() < limit) {
        let room = limit - calls.len();
        let found;
        (found, next) = ask(node, shard, move |calls, _, env| calls.search(&filter, slot, room, env)).await?;
        calls.extend(found);
    }
    Ok(calls)
}

pub async fn recent(State(node): State<Arc<Node>>, Query(wanted): Query<Wanted>) -> Reply {
    let (filter, limit) = wanted.read(&node)?;
    let mut calls = ask_all(&node, move |calls, _, _| calls.recent(&filter, limit + 1)).await?.concat();
    calls.sort_by_key(|call| Reverse(call.until()));
    Ok(page(&calls, limit))
}

fn page(calls: &[Summary], limit: usize) -> Json<Value> {
    let shown: Value = calls.iter().take(limit).map(Summary::to_json).collect();
    Json(json!({ "calls": shown, "truncated": calls.len() > limit }))
}

pub async fn show(State(node): State<Arc<Node>>, Path(id): Path<String>) -> Reply {
    let id = read_id(&id, &node)?;
    let call = ask(&node, id.shard(), move |calls, _, env| calls.find(id, env)).await?;
    Ok(Json(call.ok_or_else(|| unknown(id))?.to_json()))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Clearing {
    cause: Option<u32>,
}

pub async fn clear(State(node): State<Arc<Node>>, Path(id): Path<String>, Query(how): Query<Clearing>) -> Reply {
    let id = read_id(&id, &node)?;
    let cause = match how.cause {
        None => CauseValue::NORMAL_CLEARING,
        Some(code @ 1..=127) => CauseValue::new(code as u8),
        Some(_) => return Err(bad("cause must be from 1 to 127")),
    };
    let outcome = ask(&node, id.shard(), move |calls, legs, env| {
        (calls.clear_for_operator(id, cause, legs, env), calls.find(id, env))
    });
    match outcome.await? {
        (true, Some(call)) => Ok(Json(call.to_json())),
        (false, Some(_)) => Err(ApiError(StatusCode::CONFLICT, format!("call {id} has ended already"))),
        (_, None) => Err(unknown(id)),
    }
}

fn read_id(text: &str, node: &Node) -> Result<CallId, ApiError> {
    let id: CallId = text.parse().map_err(bad)?;
    if usize::from(id.shard().0) < node.shard_count() { Ok(id) } else { Err(unknown(id)) }
}

fn unknown(id: CallId) -> ApiError {
    ApiError(StatusCode::NOT_FOUND, format!("call {id} is neither in progress nor among the recent ones"))
}
