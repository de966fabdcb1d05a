//! The rate of calls and the time that they take to set up, second by second.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use axum::{
    Json,
    extract::{Query, State},
};
use serde::Deserialize;
use serde_json::json;

use super::{Reply, ask_all, bad};
use crate::{
    call::{
        history::{History, Second},
        summary::{milliseconds, timestamp},
    },
    engine::Node,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Span {
    seconds: Option<u64>,
}

pub async fn show(State(node): State<Arc<Node>>, Query(span): Query<Span>) -> Reply {
    let length = span.seconds.unwrap_or(300);
    if !(1..=History::SPAN).contains(&length) {
        return Err(bad(format_args!("seconds must be from 1 to {}", History::SPAN)));
    }
    let shards = ask_all(&node, |calls, _, env| {
        (env.unix_seconds(), calls.len() - calls.connections(), calls.books().history.clone())
    });
    let shards = shards.await?;
    let now = shards.iter().map(|(now, ..)| *now).min().unwrap_or_default();
    // By age. The first is the second that is not over yet.
    let mut seconds = vec![Second::default(); length as usize + 1];
    for (time, second) in shards.iter().flat_map(|(.., history)| history.seconds()) {
        if let Some(sum) = seconds.get_mut(now.saturating_sub(*time) as usize) {
            sum.add(second);
        }
    }
    // Going back in time, each second's calls are taken off those that are in progress now.
    let mut active: u64 = shards.iter().map(|(_, active, _)| *active as u64).sum();
    let mut samples = Vec::new();
    for (age, second) in (0..).zip(&seconds) {
        samples.push(json!({
            "time": timestamp(SystemTime::UNIX_EPOCH + Duration::from_secs(now.saturating_sub(age))),
            "started": second.started,
            "answered": second.answered,
            "failed": second.failed,
            "active": active,
            "setup_p50_ms": second.setup_percentile(50).map(milliseconds),
            "setup_p95_ms": second.setup_percentile(95).map(milliseconds),
        }));
        active = (active + u64::from(second.ended)).saturating_sub(second.started.into());
    }
    Ok(Json(json!({ "samples": Vec::from_iter(samples.into_iter().skip(1).rev()) })))
}
