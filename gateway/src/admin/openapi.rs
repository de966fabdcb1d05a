//! The description of the API.

use std::sync::Arc;

use crate::engine::Node;

pub fn api() -> axum::Router<Arc<Node>> {
    axum::Router::new()
}
