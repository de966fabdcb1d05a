//! The messages of calls: kept for a while, followed live, and exported.
//!
//! ```text
//!  on a shard: only copies                   elsewhere: masks, then decodes
//! Tracer --Packet--> Kept (a recent call) --> Masker --Record--> API, ladder, pcapng
//!                \-> Feed (a live reader) --> Masker --Record--> stream, HEP
//! ```
//!
//! A [`Packet`] may hold keys, and its octets can be read only as the [`Record`] that a [`Masker`] makes of it.

mod api;
pub mod capture;
pub mod explain;
mod feed;
mod hep;
mod kept;
pub mod label;
pub mod logs;
pub mod mask;
mod packet;
mod record;
mod tracer;

use std::sync::Arc;

#[cfg(test)]
pub use self::api::messages_of;
pub use self::{
    api::api,
    feed::{Filter, Watch},
    packet::{Masker, Payload, Sighting},
    record::{Protocol, Record, Role, rfc3339},
    tracer::Tracer,
};
use self::{feed::Watchers, hep::Exporter, kept::Recent, packet::Packet};
use crate::{config::Config, engine::Node};

pub struct Shared {
    recent: Recent,
    watchers: Watchers,
    hep: Option<Exporter>,
}

impl Shared {
    pub fn new(config: &Config) -> Self {
        let hep = config.trace.hep.is_some().then(Exporter::default);
        Self { recent: Recent::new(&config.trace), watchers: Watchers::default(), hep }
    }
}

/// Runs before the shards start.
pub fn start(node: &Arc<Node>) -> anyhow::Result<()> {
    let config = node.config();
    if let Some((exporter, settings)) = node.trace.hep.as_ref().zip(config.trace.hep.as_ref()) {
        exporter.start(settings, &config.listen, &node.metrics)?;
    }
    Ok(())
}

/// Runs once the shards have ended, so that live traces and the collector see the last calls cleared.
pub fn stop(node: &Node) {
    node.trace.watchers.finish();
    if let Some(exporter) = &node.trace.hep {
        exporter.flush();
    }
}
