//! For the engine's benchmarks: shards without sockets, and the timer wheel.

use std::{
    net::SocketAddr,
    sync::Arc,
    time::{Instant, SystemTime},
};

pub use crate::engine::Wheel;
use crate::{
    config::{Config, Transport},
    engine::{Node, Shard},
    transport::Flow,
};

pub struct BareShard(Shard, pub(super) Arc<Node>);

impl BareShard {
    /// Every shard of a new node.
    pub fn all(config: Config, now: Instant) -> anyhow::Result<Vec<Self>> {
        let node = Node::open(config, [1; 16])?;
        Ok(node
            .shard_ids()
            .map(|id| Self(Shard::new(node.clone(), id, now, SystemTime::now()), node.clone()))
            .collect())
    }

    /// A datagram from the first listener.
    pub fn receive(&mut self, now: Instant, peer: SocketAddr, bytes: &[u8]) {
        self.0.handle_sip(now, Flow { peer, transport: Transport::Udp, listener: 0 }, bytes);
    }

    /// Reads the mailbox and runs the timers, then gives `send` every datagram that has been written.
    pub fn turn(&mut self, now: Instant, mut send: impl FnMut(SocketAddr, &[u8])) {
        self.0.read_mailbox(now, 128);
        self.0.handle_timeout(now);
        let outbox = self.0.outbox();
        outbox.sip().for_each(|(envelope, bytes)| send(envelope.flow.peer, bytes));
        outbox.clear_sip();
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
