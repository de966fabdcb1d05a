//! A record of each call.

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

/// Runs once the shards have ended.
pub fn stop(_node: &Node) {}
