//! What an operator sees of a running node, and may do to it.
//!
//! A shard's calls are its own, so a request mails each shard a short task and puts the answers together here.

mod calls;
mod history;
mod route;
mod status;
mod trunks;

use std::{
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use axum::{
    Json, Router,
    http::StatusCode,
    routing::{get, post},
};
use serde_json::Value;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

pub use self::route::source_named;
use crate::{
    admin::ApiError,
    call::Calls,
    config::{Config, Trunk},
    engine::{self, Env, Legs, Node, ShardId},
    number::Number,
    records, text,
};

/// Tasks in the shards' mailboxes at once. Further requests wait.
const MAX_TASKS: usize = 32;
/// Longer than a Home PINX is given to say where a user is.
const PATIENCE: Duration = Duration::from_secs(30);

type Reply = Result<Json<Value>, ApiError>;

pub struct Shared {
    started: (Instant, SystemTime),
    tasks: Arc<Semaphore>,
}

impl Default for Shared {
    fn default() -> Self {
        Self { started: (Instant::now(), SystemTime::now()), tasks: Arc::new(Semaphore::new(MAX_TASKS)) }
    }
}

/// Sets gauges before a scrape.
pub fn measure(node: &Node) {
    trunks::measure(node);
    records::measure(node);
}

pub fn api() -> Router<Arc<Node>> {
    Router::new()
        .route("/status", get(status::show))
        .route("/history", get(history::show))
        .route("/route", get(route::explain))
        .route("/calls", get(calls::active))
        .route("/calls/recent", get(calls::recent))
        .route("/calls/{id}", get(calls::show).delete(calls::clear))
        .route("/trunks", get(trunks::list))
        .route("/trunks/{name}", get(trunks::show))
        .route("/trunks/{name}/block", post(trunks::block))
        .route("/trunks/{name}/unblock", post(trunks::unblock))
        .route("/trunks/{name}/restart", post(trunks::restart))
}

/// Runs on a shard, between two of its messages.
pub type Task = Box<dyn FnOnce(&mut Calls, &mut Legs, &mut Env) + Send>;

/// The way back from a shard. It counts against [`MAX_TASKS`] even if the client has left.
struct Answer<T> {
    sender: oneshot::Sender<T>,
    _place: OwnedSemaphorePermit,
}

impl<T> Answer<T> {
    fn give(self, value: T) {
        let _ = self.sender.send(value);
    }
}

/// For a task that may answer later.
async fn consult<T: Send + 'static>(
    node: &Node,
    shard: ShardId,
    task: impl FnOnce(Answer<T>, &mut Calls, &mut Legs, &mut Env) + Send + 'static,
) -> Result<T, ApiError> {
    let exchange = async {
        let (sender, receiver) = oneshot::channel();
        let answer = Answer { sender, _place: node.inspect.tasks.clone().acquire_owned().await.ok()? };
        node.post(shard, engine::Mail::Inspect(Box::new(|calls, legs, env| task(answer, calls, legs, env))));
        receiver.await.ok()
    };
    let answer = tokio::time::timeout(PATIENCE, exchange).await.ok().flatten();
    answer.ok_or_else(|| ApiError(StatusCode::SERVICE_UNAVAILABLE, format!("shard {shard} has not answered")))
}

async fn ask<T: Send + 'static>(
    node: &Node,
    shard: ShardId,
    question: impl FnOnce(&mut Calls, &mut Legs, &mut Env) -> T + Send + 'static,
) -> Result<T, ApiError> {
    consult(node, shard, |answer, calls, legs, env| answer.give(question(calls, legs, env))).await
}

async fn ask_all<T: Send + 'static>(
    node: &Node,
    question: impl FnOnce(&mut Calls, &mut Legs, &mut Env) -> T + Clone + Send + 'static,
) -> Result<Vec<T>, ApiError> {
    let questions: Vec<_> = node.shard_ids().map(|shard| ask(node, shard, question.clone())).collect();
    futures_util::future::try_join_all(questions).await
}

fn bad(why: impl ToString) -> ApiError {
    ApiError(StatusCode::BAD_REQUEST, why.to_string())
}

/// In a query, a `+` that was not escaped has become a space.
fn read_number(text: &str) -> Result<Number, ApiError> {
    let text = text.strip_prefix(' ').map_or_else(|| text.to_owned(), |rest| format!("+{rest}"));
    text.parse().map_err(|why| bad(format_args!("number: {why}")))
}

fn trunk_named(config: &Config, name: &str) -> Result<Arc<Trunk>, ApiError> {
    config.trunk_named(name.trim()).cloned().ok_or_else(|| {
        let known: Vec<_> = config.configured_trunks().iter().take(20).map(|trunk| &*trunk.name).collect();
        let hint = if known.is_empty() { "there are none".into() } else { format!("try {}", known.join(", ")) };
        ApiError(StatusCode::NOT_FOUND, format!("no trunk is named \"{}\"; {hint}", text::printable(name)))
    })
}
