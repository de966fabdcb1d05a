//! The console's files.

use std::sync::Arc;

use crate::engine::Node;

pub fn routes() -> axum::Router<Arc<Node>> {
    axum::Router::new()
}
