//! The description of the API. Its tests hold it to the routes in the source, and to real replies.

#[cfg(test)]
pub mod check;

use std::sync::Arc;

use axum::{Router, http::header, routing::get};

use crate::engine::Node;

const DESCRIPTION: &str = include_str!("openapi.json");

pub fn api() -> Router<Arc<Node>> {
    Router::new().route("/openapi.json", get(|| async { ([(header::CONTENT_TYPE, "application/json")], DESCRIPTION) }))
}
