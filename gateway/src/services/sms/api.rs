//! `/api/v1/messages` and `/api/v1/mailboxes`. Only a mailbox shows text.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{
        Path, Query, State as Shared,
        rejection::{JsonRejection, QueryRejection},
    },
    http::StatusCode,
    routing::{get, post as on_post},
};
use qsigd_qsig::sms::{Address, Alphabet, Content, FailureCause, Header, Ports, Status, Submit, Text, Time, Validity};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::oneshot;

use super::{Refusal, Submission, address, post};
use crate::{
    admin::ApiError,
    config::sms::Role,
    engine::Node,
    number::Number,
    store::{
        self,
        messages::{Listed, MessageId, Page, Queue, Source, State},
    },
};

const MAX_PAGE: usize = 1000;
/// Every part of the fullest mailbox.
const WHOLE_MAILBOX: usize = 1000 + 255;

type Reply = Result<Json<Value>, ApiError>;

pub fn api() -> Router<Arc<Node>> {
    Router::new()
        .route("/messages", get(list).post(send))
        .route("/messages/retry", on_post(retry))
        .route("/messages/{id}", get(show).delete(cancel))
        .route("/mailboxes/{number}", get(read_mailbox).delete(empty_mailbox))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Draft {
    to: String,
    from: Option<String>,
    name: Option<String>,
    text: Option<String>,
    /// Hex.
    data: Option<String>,
    port: Option<u16>,
    /// Seconds.
    validity: Option<u32>,
    #[serde(default)]
    single_shot: bool,
    #[serde(default)]
    flash: bool,
    #[serde(default)]
    priority: bool,
}

impl Draft {
    fn into_submission(self, own: Number) -> Result<Submission, ApiError> {
        let mut content: Content = match (self.text, self.data) {
            (Some(text), None) => Text::new(&text),
            (None, Some(data)) => {
                Text::from_octets(Alphabet::Binary, hex::decode(data).map_err(|why| bad(format!("data: {why}")))?)
            }
            _ => return Err(bad("give either text, or data in hex")),
        }
        .into();
        content.class = self.flash.then_some(0);
        content.headers.extend(self.port.map(|port| Header::Ports16(Ports { destination: port, originator: port })));
        let from = read_address("from", self.from.as_deref().unwrap_or(own.as_str()))?;
        let mut submit = Submit::new(from, read_address("to", &self.to)?, content);
        submit.validity = match self.validity {
            Some(seconds) => Some(Validity::lasting(seconds, self.single_shot)),
            None => self.single_shot.then_some(Validity::Enhanced { single_shot: true, period: None }),
        };
        if self.name.as_ref().is_some_and(|name| name.chars().count() > 50) {
            return Err(bad("name: the limit is 50 characters"));
        }
        Ok(Submission { name: self.name, priority: self.priority, ..Submission::new(submit, Source::Operator) })
    }
}

async fn send(
    Shared(node): Shared<Arc<Node>>,
    draft: Result<Json<Draft>, JsonRejection>,
) -> Result<(StatusCode, Json<Value>), ApiError> {
    require_role(&node)?;
    let Json(draft) = draft.map_err(|rejection| ApiError(rejection.status(), rejection.body_text()))?;
    let submission = draft.into_submission(node.config().node.number)?;
    let taken = ask(&node, |done| super::submit(&node, submission, done)).await?.map_err(|refusal| {
        let status = match (refusal, refusal.cause()) {
            (Refusal::TooLong, _) => StatusCode::PAYLOAD_TOO_LARGE,
            (Refusal::Quota, _) => StatusCode::TOO_MANY_REQUESTS,
            (_, FailureCause::SC_BUSY | FailureCause::SC_SYSTEM_FAILURE) => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::UNPROCESSABLE_ENTITY,
        };
        ApiError(status, refusal.to_string())
    })?;
    let state = if node.config().sms.has(Role::ServiceCentre) { "waiting" } else { "submitted" };
    Ok((
        StatusCode::ACCEPTED,
        Json(json!({ "id": taken.id, "state": state, "submitted": iso(taken.time_stamp.unix(0)) })),
    ))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Filter {
    to: Option<String>,
    #[serde(default)]
    after: MessageId,
    limit: Option<usize>,
}

async fn list(Shared(node): Shared<Arc<Node>>, filter: Result<Query<Filter>, QueryRejection>) -> Reply {
    let Query(filter) = filter.map_err(|rejection| bad(rejection.body_text()))?;
    // In a query, an unescaped `+` has become a space.
    let to =
        filter.to.map(|to| read_address("to", &to.strip_prefix(' ').map_or(to.clone(), |rest| format!("+{rest}"))));
    let limit = filter.limit.unwrap_or(100).clamp(1, MAX_PAGE);
    let mut page = page(&node, to.transpose()?.map(Queue::messages), filter.after, limit + 1).await?;
    let next = (page.letters.len() > limit).then(|| page.letters[limit - 1].letter.id);
    page.letters.truncate(limit);
    let messages: Vec<_> = page.letters.iter().map(describe).collect();
    Ok(Json(json!({ "waiting": page.waiting, "messages": messages, "next": next })))
}

async fn show(Shared(node): Shared<Arc<Node>>, Path(id): Path<String>) -> Reply {
    let id = read_id(&id)?;
    match ask(&node, |done| super::state(&node, id, None, done)).await?.map_err(unavailable)? {
        Some(State::Waiting(listed)) => Ok(Json(describe(&listed))),
        Some(State::Finished(status, at)) => Ok(Json(
            json!({ "id": id, "state": state_word(status), "status": status.0, "reason": status.to_string(), "finished": iso(at / 1000) }),
        )),
        None => Err(ApiError(StatusCode::NOT_FOUND, format!("nothing is known of message {id}"))),
    }
}

async fn cancel(Shared(node): Shared<Arc<Node>>, Path(id): Path<String>) -> Reply {
    let id = read_id(&id)?;
    if !ask(&node, |done| super::cancel(&node, id, None, done)).await?.map_err(unavailable)? {
        return Err(ApiError(StatusCode::NOT_FOUND, format!("message {id} is not waiting")));
    }
    Ok(Json(json!({ "id": id, "state": "deleted" })))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Recipient {
    to: String,
}

async fn retry(Shared(node): Shared<Arc<Node>>, body: Result<Json<Recipient>, JsonRejection>) -> Reply {
    require_role(&node)?;
    let Json(body) = body.map_err(|rejection| ApiError(rejection.status(), rejection.body_text()))?;
    let user = read_address("to", &body.to)?;
    let reply = json!({ "to": user.to_string() });
    post(&node, move |core, env| core.available(&user, env));
    Ok(Json(reply))
}

async fn read_mailbox(Shared(node): Shared<Arc<Node>>, Path(number): Path<String>) -> Reply {
    let user = mailbox_user(&node, &number)?;
    let mut letters = page(&node, Some(Queue::mailbox(&user)), 0, WHOLE_MAILBOX).await?.letters;
    let through = letters.iter().map(|listed| listed.letter.id).max().unwrap_or(0);
    letters.sort_by_key(|listed| listed.place);
    let messages: Vec<_> = letters.chunk_by(|a, b| a.place == b.place).map(open).collect();
    Ok(Json(json!({ "number": user.to_string(), "messages": messages, "through": through })))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Through {
    through: Option<MessageId>,
}

async fn empty_mailbox(
    Shared(node): Shared<Arc<Node>>,
    Path(number): Path<String>,
    query: Result<Query<Through>, QueryRejection>,
) -> Reply {
    let user = mailbox_user(&node, &number)?;
    let through = query.map_err(|rejection| bad(rejection.body_text()))?.through.unwrap_or(MessageId::MAX);
    let left = ask(&node, |done| super::empty_mailbox(&node, user, through, done)).await?;
    Ok(Json(json!({ "left": left.map_err(unavailable)? })))
}

/// One message of a mailbox, from as many of its parts as have come.
fn open(parts: &[Listed]) -> Value {
    let mut contents: Vec<&Content> = parts.iter().map(|part| &part.letter.held.submit.content).collect();
    contents.sort_by_key(|content| content.part().map(|part| part.sequence));
    let whole = Content::join(contents.iter().copied());
    let complete = whole.is_some() || contents[0].part().is_none();
    let contents = whole.as_ref().map_or(contents, |whole| vec![whole]);
    let text: Option<String> = contents.iter().map(|content| content.text.to_unicode()).collect();
    let data =
        text.is_none().then(|| contents.iter().map(|content| hex::encode(content.text.octets())).collect::<String>());
    let first = &parts[0].letter;
    json!({
        "id": parts[0].place,
        "from": first.held.submit.originator.to_string(),
        "name": first.name,
        "submitted": iso(first.held.time_stamp.unix(0)),
        "complete": complete,
        "text": text,
        "data": data,
    })
}

fn describe(Listed { letter, status, next_attempt, .. }: &Listed) -> Value {
    let submit = &letter.held.submit;
    let (from, to) = (submit.originator.to_string(), submit.destination.to_string());
    let (kind, from, to) = if letter.outcome.is_some() { ("report", to, from) } else { ("message", from, to) };
    let in_mailbox = letter.source == Source::Mailbox;
    json!({
        "id": letter.id,
        "state": if in_mailbox { "in-mailbox" } else { "waiting" },
        "kind": kind,
        "from": from,
        "to": to,
        "part": submit.content.part().map(|part| format!("{}/{}", part.sequence, part.total)),
        "octets": submit.content.text.octets().len(),
        "submitted": iso(letter.held.time_stamp.unix(0)),
        "expires": (!in_mailbox).then(|| iso(letter.held.expires)),
        "next_attempt": next_attempt.filter(|_| !in_mailbox).map(|at| iso(at / 1000)),
        "status": status.map(|status| status.0),
        "reason": status.map(|status| status.to_string()),
    })
}

fn state_word(status: Status) -> &'static str {
    match status {
        Status::REPLACED => "replaced",
        Status::EXPIRED => "expired",
        Status::DELETED_BY_SENDER | Status::DELETED_BY_ADMINISTRATION => "deleted",
        status if status.is_success() => "delivered",
        _ => "failed",
    }
}

/// RFC 3339, in UTC.
fn iso(unix: i64) -> String {
    let t = Time::from_unix(unix, 0).to_string();
    format!("{}-{}-{}T{}:{}:{}", &t[..4], &t[4..6], &t[6..8], &t[8..10], &t[10..12], &t[12..])
}

async fn page(node: &Node, queue: Option<Queue>, after: MessageId, limit: usize) -> Result<Page, ApiError> {
    let page = ask(node, |done| post(node, move |core, _| core.store.list_messages(queue, after, limit, done)));
    page.await?.map_err(unavailable)
}

/// Starts a request, and waits for its callback.
async fn ask<T: Send + 'static>(node: &Node, start: impl FnOnce(Box<dyn FnOnce(T) + Send>)) -> Result<T, ApiError> {
    require_role(node)?;
    let (sender, receiver) = oneshot::channel();
    start(Box::new(|value| drop(sender.send(value))));
    receiver.await.map_err(|_| ApiError(StatusCode::SERVICE_UNAVAILABLE, "the node is stopping".into()))
}

fn require_role(node: &Node) -> Result<(), ApiError> {
    let why = r#"this node has no short message role; add roles = ["service-centre"] to [sms]"#;
    if node.config().sms.is_on() { Ok(()) } else { Err(ApiError(StatusCode::NOT_FOUND, why.into())) }
}

fn mailbox_user(node: &Node, text: &str) -> Result<Address, ApiError> {
    let user = read_address("number", text)?;
    if !node.config().sms.has_mailbox(&super::number(&user)) {
        return Err(ApiError(StatusCode::NOT_FOUND, format!("{user} has no mailbox here; see sms.mailboxes")));
    }
    Ok(user)
}

fn read_address(field: &str, text: &str) -> Result<Address, ApiError> {
    text.parse()
        .ok()
        .and_then(address)
        .ok_or_else(|| bad(format!("{field}: expected 1 to 20 digits, perhaps after a +")))
}

fn read_id(text: &str) -> Result<MessageId, ApiError> {
    text.parse().map_err(|_| bad("a message's id is a whole number"))
}

fn bad(why: impl Into<String>) -> ApiError {
    ApiError(StatusCode::BAD_REQUEST, why.into())
}

fn unavailable(error: store::Error) -> ApiError {
    ApiError(StatusCode::SERVICE_UNAVAILABLE, error.to_string())
}
