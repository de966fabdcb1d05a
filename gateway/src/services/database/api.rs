//! `/api/v1/users`.

use std::sync::Arc;

use axum::{
    Json, Router,
    body::Bytes,
    extract::{
        DefaultBodyLimit, Path, Query, State,
        rejection::{BytesRejection, QueryRejection},
    },
    http::{StatusCode, header},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use serde_json::{Map, Value, json};

use crate::{
    admin::ApiError,
    engine::Node,
    number::Number,
    store::{self, Provisioning, Selection},
    users::{
        Change, Field, Problems, UserId,
        csv::{self, Secrets},
        report::{self, Report},
    },
};

const MAX_PAGE: usize = 10_000;

type Reply = Result<Response, Failure>;

pub fn api() -> Router<Arc<Node>> {
    Router::new()
        .route("/users", get(list).post(add))
        .route("/users/import", post(import).layer(DefaultBodyLimit::max(csv::MAX_FILE)))
        .route("/users/export", get(export))
        .route("/users/{number}", get(show).put(put).delete(remove))
}

pub enum Failure {
    Plain(StatusCode, String),
    Rows(Problems),
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        match self {
            Self::Plain(status, message) => ApiError(status, message).into_response(),
            Self::Rows(problems) => {
                let body =
                    json!({ "error": problems.to_string(), "problems": problems.listed, "total": problems.total });
                (StatusCode::UNPROCESSABLE_ENTITY, Json(body)).into_response()
            }
        }
    }
}

impl From<store::Error> for Failure {
    fn from(error: store::Error) -> Self {
        match error {
            store::Error::Refused(problems) => Self::Rows(problems),
            store::Error::Full => Self::Plain(StatusCode::INSUFFICIENT_STORAGE, error.to_string()),
            _ => Self::Plain(StatusCode::SERVICE_UNAVAILABLE, error.to_string()),
        }
    }
}

impl From<BytesRejection> for Failure {
    fn from(rejection: BytesRejection) -> Self {
        Self::Plain(rejection.status(), rejection.body_text())
    }
}

fn bad_request(why: impl ToString) -> Failure {
    Failure::Plain(StatusCode::BAD_REQUEST, why.to_string())
}

fn internal(why: impl ToString) -> Failure {
    Failure::Plain(StatusCode::INTERNAL_SERVER_ERROR, why.to_string())
}

/// Runs `work` on a thread where it may block.
async fn with_store(node: &Node, work: impl FnOnce(&mut dyn Provisioning) -> Reply + Send + 'static) -> Reply {
    let database = &node.services.database;
    let Some(store) = database.store.get() else {
        return Err(Failure::Plain(StatusCode::NOT_FOUND, "this node keeps no users; see mobility.roles".into()));
    };
    store.health()?;
    let permit = database.operators.clone().acquire_owned().await.map_err(internal)?;
    let settings = database.settings.clone();
    let work = move || {
        let _permit = permit;
        work(&mut *settings.provisioning()?)
    };
    tokio::task::spawn_blocking(work).await.map_err(internal)?
}

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct Page {
    after: Option<String>,
    limit: Option<usize>,
}

async fn list(State(node): State<Arc<Node>>, page: Result<Query<Page>, QueryRejection>) -> Reply {
    let Query(Page { after, limit }) = page.map_err(|rejection| bad_request(rejection.body_text()))?;
    // A query reads the + of an international number as a space.
    let after: Number = after.unwrap_or_default().replacen(' ', "+", 1).parse().map_err(bad_request)?;
    let limit = Some(limit.unwrap_or(100)).filter(|limit| (1..=MAX_PAGE).contains(limit));
    let limit = limit.ok_or_else(|| bad_request(format_args!("limit must be from 1 to {MAX_PAGE}")))?;
    with_store(&node, move |store| {
        let mut users = Report::list(store, Selection::Page { after, limit: limit + 1 })?;
        let more = !users.split_off(limit.min(users.len())).is_empty();
        let next = users.last().filter(|_| more).map(|last| last.number);
        Ok(Json(json!({ "users": users, "next": next })).into_response())
    })
    .await
}

async fn show(State(node): State<Arc<Node>>, Path(id): Path<String>) -> Reply {
    let id = id.parse().map_err(bad_request)?;
    with_store(&node, move |store| describe(store, id, StatusCode::OK)).await
}

fn describe(store: &mut dyn Provisioning, id: UserId, status: StatusCode) -> Reply {
    let report = Report::find(store, id)?.ok_or_else(|| unknown(id))?;
    Ok((status, Json(report)).into_response())
}

fn unknown(id: UserId) -> Failure {
    Failure::Plain(StatusCode::NOT_FOUND, format!("there is no user {id}"))
}

async fn add(State(node): State<Arc<Node>>, body: Result<Bytes, BytesRejection>) -> Reply {
    let change = read_change(&body?, None)?;
    with_store(&node, move |store| {
        if store.has(change.number)? {
            return Err(Failure::Plain(StatusCode::CONFLICT, format!("user {} exists; use PUT", change.number)));
        }
        write(store, change)
    })
    .await
}

async fn put(State(node): State<Arc<Node>>, Path(number): Path<String>, body: Result<Bytes, BytesRejection>) -> Reply {
    let change = read_change(&body?, Some(Field::number(&number).map_err(bad_request)?))?;
    with_store(&node, move |store| write(store, change)).await
}

fn write(store: &mut dyn Provisioning, change: Change) -> Reply {
    let id = UserId::Number(change.number);
    let added = store.put(vec![change], &mut |_| {})?.added > 0;
    describe(store, id, if added { StatusCode::CREATED } else { StatusCode::OK })
}

/// An object with the fields of the users file. `null` clears one.
pub fn read_change(body: &[u8], number: Option<Number>) -> Result<Change, Failure> {
    // Not the parser's own message, which may quote a secret.
    let object: Map<String, Value> = serde_json::from_str(&crate::text::decode(body)).map_err(|error| {
        bad_request(format_args!("expected a JSON object (line {}); CSV goes to /api/v1/users/import", error.line()))
    })?;
    let (mut change, mut problems) =
        (Change { number: number.unwrap_or_default(), ..Change::default() }, Problems::default());
    for (name, value) in object {
        let read = match (Field::named(&name), value) {
            (None, _) => Err(format!("{name:?} is not one of {}", Field::ALL.map(Field::name).join(", "))),
            (Some(field), Value::String(text)) => field.read(&text, &mut change),
            (Some(field), Value::Null) => field.read("", &mut change),
            (Some(field), Value::Bool(truth)) if field != Field::Password => {
                field.read(&truth.to_string(), &mut change)
            }
            (Some(field), Value::Number(value)) if value.is_u64() => field.read(&value.to_string(), &mut change),
            (Some(field), _) => Err(format!("{} must be text", field.name())),
        };
        read.unwrap_or_else(|message| problems.add(0, message));
    }
    match number {
        Some(number) if number != change.number => problems.add(0, "number differs from the one in the path"),
        None if change.number.is_empty() && problems.total == 0 => problems.add(0, "number is missing"),
        _ => {}
    }
    problems.or(change).map_err(Failure::Rows)
}

async fn remove(State(node): State<Arc<Node>>, Path(number): Path<String>) -> Reply {
    let number = Field::number(&number).map_err(bad_request)?;
    with_store(&node, move |store| match store.remove(&[number]) {
        Err(store::Error::Refused(_)) => Err(unknown(UserId::Number(number))),
        other => Ok(other.map(|()| StatusCode::NO_CONTENT.into_response())?),
    })
    .await
}

async fn import(State(node): State<Arc<Node>>, body: Result<Bytes, BytesRejection>) -> Reply {
    let body = body?;
    with_store(&node, move |store| {
        let sheet = csv::read(&body, &mut |_, _| {}).map_err(Failure::Rows)?;
        drop(body);
        let mut summary = json!(store.put(sheet.changes, &mut |_| {})?);
        summary["ignored_columns"] = json!(sheet.ignored_columns);
        Ok(Json(summary).into_response())
    })
    .await
}

async fn export(State(node): State<Arc<Node>>) -> Reply {
    with_store(&node, |store| {
        let mut file = Vec::new();
        report::export(store, &mut file, Secrets::Omit).map_err(internal)?;
        let headers = [
            (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
            (header::CONTENT_DISPOSITION, "attachment; filename=\"users.csv\""),
        ];
        Ok((headers, file).into_response())
    })
    .await
}
