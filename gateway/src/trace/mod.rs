//! The messages of calls: kept for a while, followed live, and exported.

use std::sync::Arc;

use crate::{config::Config, engine::Node, metrics::Metrics};

pub struct Shared;

impl Shared {
    pub fn new(_config: &Config, _metrics: &Metrics) -> anyhow::Result<Self> {
        Ok(Self)
    }
}

/// Runs in the admin thread's runtime, before the shards start.
pub fn start(_node: &Arc<Node>) -> anyhow::Result<()> {
    Ok(())
}

pub fn api() -> axum::Router<Arc<Node>> {
    axum::Router::new()
}

/// Runs once the shards have ended.
pub fn stop(_node: &Node) {}
