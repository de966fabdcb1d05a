//! What an operator sees of a running node, and may do to it.

use std::sync::Arc;

use crate::{
    call::Calls,
    engine::{Env, Legs},
    line::Lines,
};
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

pub enum Mail {}

pub fn handle(mail: Mail, _calls: &mut Calls, _lines: &mut Lines, _legs: &mut Legs, _env: &mut Env) {
    match mail {}
}

/// Sets the gauges that are read at a scrape.
pub fn measure(_node: &Node) {}
