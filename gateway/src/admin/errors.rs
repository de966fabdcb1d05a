//! Every failure of the API is `{"error": "..."}`, those that axum finds included.

use axum::{
    Json,
    body::to_bytes,
    extract::Request,
    http::{StatusCode, Uri, header},
    middleware::Next,
    response::{IntoResponse, Response},
};

/// A rejection's text is a sentence. One that repeats a huge input is dropped.
const MAX_TEXT: usize = 4096;

#[derive(Debug, thiserror::Error)]
#[error("{1}")]
pub struct ApiError(pub StatusCode, pub String);

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        (self.0, Json(serde_json::json!({ "error": self.1 }))).into_response()
    }
}

pub async fn no_such_route(uri: Uri) -> ApiError {
    ApiError(StatusCode::NOT_FOUND, format!("the API has no {}; /api/v1/openapi.json lists what it has", uri.path()))
}

pub async fn as_json(request: Request, next: Next) -> Response {
    let response = next.run(request).await;
    let status = response.status();
    if status.as_u16() < 400 || response.headers().get(header::CONTENT_TYPE).is_some_and(|it| it == "application/json")
    {
        return response;
    }
    let (mut head, body) = response.into_parts();
    let text = to_bytes(body, MAX_TEXT).await.unwrap_or_default();
    let why = match String::from_utf8_lossy(&text).trim() {
        "" => status.canonical_reason().unwrap_or("refused").to_lowercase(),
        text => text.replace("Failed to deserialize query string", "bad query"),
    };
    head.headers.remove(header::CONTENT_TYPE);
    head.headers.remove(header::CONTENT_LENGTH);
    (head.headers, ApiError(status, why)).into_response()
}
