//! The routes: a recent call's messages, and the live stream.

use std::{
    convert::Infallible,
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    Json, Router,
    body::Body,
    extract::{Path, Query, State, rejection::QueryRejection},
    http::{StatusCode, header},
    response::IntoResponse,
    routing::get,
};
use futures_util::{StreamExt, stream};
use serde_json::{Value, json};
use tokio::task::spawn_blocking;

use super::{Filter, Masker, Watch, explain::Explainer};
use crate::{
    admin::ApiError,
    config::Config,
    engine::{CallId, Node},
    number::Number,
};

const POLL: Duration = Duration::from_millis(20);
/// Writing is how a reader that has vanished is found out.
const KEEP_ALIVE: Duration = Duration::from_secs(5);
const EMPTY_LINE: &str = "{}\n";
/// The bytes of the stream that are made at a time.
const CHUNK: usize = 256 << 10;

pub fn api() -> Router<Arc<Node>> {
    Router::new().route("/calls/{id}/messages", get(messages)).route("/trace", get(follow))
}

async fn messages(State(node): State<Arc<Node>>, Path(id): Path<String>) -> Result<Json<Value>, ApiError> {
    let not_found = |why| ApiError(StatusCode::NOT_FOUND, why);
    let call = id.parse().map_err(|_| not_found(format!("{id:?} is not a call's id, such as 0-12-9f3a0b1c")))?;
    let found = spawn_blocking(move || messages_of(&node, call)).await;
    found.map_err(|error| ApiError(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))?.map(Json).map_err(not_found)
}

/// The reply to `GET /calls/{id}/messages`, or why there is none.
pub fn messages_of(node: &Node, call: CallId) -> Result<Value, String> {
    let config = node.config();
    let kept =
        node.trace.recent.find(call).ok_or_else(|| match (config.trace.calls, config.trace.calls_per_second) {
            (0, _) => format!("the messages of call {call} were not kept: trace.calls is 0"),
            (calls, rate) => format!(
                "the messages of call {call} were not kept: only those of the last {calls} calls are (trace.calls), \
             and of at most {rate} calls a second (trace.calls_per_second)"
            ),
        })?;
    let (mut masker, mut explainer) = (Masker::new(&config.listen), Explainer::default());
    let messages: Value =
        kept.packets.iter().map(|packet| masker.record(packet).to_explained_json(&mut explainer)).collect();
    Ok(json!({"call": call.to_string(), "ended": kept.ended, "omitted": kept.omitted, "messages": messages}))
}

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct Wanted {
    number: Option<Number>,
    trunk: Option<String>,
}

impl Wanted {
    fn filter(self, config: &Config) -> Result<Filter, ApiError> {
        if self.number.is_some_and(|number| number.digits().is_empty()) {
            return Err(ApiError(StatusCode::BAD_REQUEST, "the number has no digits".into()));
        }
        let trunks = config.configured_trunks();
        let named = |name: String| {
            trunks.iter().find(|trunk| trunk.name.eq_ignore_ascii_case(&name)).map(|trunk| trunk.id).ok_or_else(|| {
                let names: Vec<_> = trunks.iter().map(|trunk| &*trunk.name).collect();
                ApiError(StatusCode::NOT_FOUND, format!("there is no trunk {name:?}; there are: {}", names.join(", ")))
            })
        };
        Ok(Filter { number: self.number, trunk: self.trunk.map(named).transpose()? })
    }
}

async fn follow(
    State(node): State<Arc<Node>>,
    wanted: Result<Query<Wanted>, QueryRejection>,
) -> Result<impl IntoResponse, ApiError> {
    let Query(wanted) = wanted.map_err(|why| ApiError(StatusCode::BAD_REQUEST, why.body_text()))?;
    let watch = Watch::start(&node, wanted.filter(&node.config())?)
        .map_err(|why| ApiError(StatusCode::TOO_MANY_REQUESTS, why.to_string()))?;
    let chunks = stream::iter([EMPTY_LINE.to_owned()]).chain(stream::unfold(watch, next_chunk));
    Ok(([(header::CONTENT_TYPE, "application/x-ndjson")], Body::from_stream(chunks.map(Ok::<_, Infallible>))))
}

async fn next_chunk(mut watch: Watch) -> Option<(String, Watch)> {
    let since = Instant::now();
    while watch.is_quiet() {
        if watch.is_over() {
            return None;
        }
        if since.elapsed() >= KEEP_ALIVE {
            return Some((EMPTY_LINE.to_owned(), watch));
        }
        tokio::time::sleep(POLL).await;
    }
    spawn_blocking(move || (lines(&mut watch), watch)).await.ok()
}

fn lines(watch: &mut Watch) -> String {
    let mut lines = match watch.take_lost() {
        0 => String::new(),
        lost => format!("{}\n", json!({"lost": lost})),
    };
    while lines.len() < CHUNK
        && let Some(record) = watch.take()
    {
        lines += &format!("{}\n", json!({"message": record.to_json()}));
    }
    lines
}
