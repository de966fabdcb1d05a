//! What all shards and threads of one gateway share.

use std::{
    hash::Hasher,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering},
    },
};

use arc_swap::ArcSwap;
use crossbeam_channel::Sender;
use siphasher::sip::SipHasher13;

use super::{Leg, Mail, ShardId, Tapped, mailbox::Mailbox};
use crate::{
    bridge,
    config::{Config, TrunkId},
    identity, inspect,
    legs::terminal,
    line,
    metrics::{Counter, DROPS, Metric, Metrics},
    records, services, trace,
};

static CALLS_ACTIVE: Metric =
    Metric { name: "qsigd_calls_active", help: "Calls and call-independent connections in progress.", labels: &[] };
static LEGS_ACTIVE: Metric = Metric {
    name: "qsigd_legs_active",
    help: "Call legs in memory, with those that only wait for late repeats after clearing.",
    labels: &[],
};
static QUEUE_DEPTH: Metric =
    Metric { name: "qsigd_shard_queue_depth", help: "Messages waiting for a shard.", labels: &["shard"] };

/// One shard as the others see it, on cache lines of its own.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Slot {
    pub mailbox: OwnLine<Mailbox>,
    pub calls: AtomicUsize,
    /// Those of `calls` that are call-independent.
    pub connections: AtomicUsize,
    pub legs: AtomicUsize,
    /// How far behind it is, in units of `max_queue_delay`.
    pub lag: OwnLine<AtomicU32>,
}

/// Keeps what all shards read away from what one of them keeps writing.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct OwnLine<T>(pub T);

/// Aligned as [`Trunk`](crate::config::Trunk) is, and for the same reason.
#[repr(align(64))]
pub struct Node {
    config: ArcSwap<Config>,
    /// Counts reloads.
    generation: AtomicU32,
    pub metrics: Metrics,
    pub lines: line::Shared,
    pub media: bridge::Shared,
    pub identity: identity::Shared,
    pub services: services::Shared,
    pub inspect: inspect::Shared,
    pub records: records::Shared,
    pub trace: trace::Shared,
    /// How the trunk `terminal` answers.
    pub terminals: OnceLock<terminal::Exchange>,
    /// Makes the legs of that trunk in place of scripted terminals.
    pub answerer: OnceLock<Box<dyn Fn() -> Box<dyn Leg> + Send + Sync>>,
    /// Set to be sent a copy of every message. A full channel loses copies.
    pub tap: OnceLock<Sender<Tapped>>,
    shards: Box<[Slot]>,
    key: [u8; 16],
    /// Starts every Call-ID of ours, so that another qsigd's are not taken for them.
    mark: [u8; Self::MARK_LEN],
    started: AtomicBool,
    draining: AtomicBool,
    stopping: AtomicBool,
    queue_full: Counter,
}

impl Node {
    pub const MARK_LEN: usize = 12;

    /// Opens the store and reads the keys. `secret` keys the hashes and the identifiers: random, but fixed in a simulation.
    pub fn open(config: Config, secret: [u8; 16]) -> anyhow::Result<Arc<Self>> {
        let metrics = Metrics::default();
        let mut mark = [0; Self::MARK_LEN];
        hex::encode_to_slice(&SipHasher13::new_with_key(&secret).hash(b"mark").to_be_bytes()[2..], &mut mark)?;
        Ok(Arc::new(Self {
            lines: line::Shared::new(&config, &metrics),
            media: bridge::Shared::new(&config, &metrics)?,
            identity: identity::Shared::new(&config, &metrics)?,
            services: services::Shared::new(&config, &metrics)?,
            inspect: inspect::Shared::default(),
            records: records::Shared::new(&config.records)?,
            trace: trace::Shared::new(&config),
            terminals: OnceLock::new(),
            answerer: OnceLock::new(),
            tap: OnceLock::new(),
            shards: std::iter::repeat_with(Slot::default).take(config.node.shards).collect(),
            key: secret,
            mark,
            generation: AtomicU32::new(0),
            draining: AtomicBool::new(false),
            started: AtomicBool::new(false),
            stopping: AtomicBool::new(false),
            queue_full: metrics.counter(&DROPS, &["queue_full"]),
            config: ArcSwap::from_pointee(config),
            metrics,
        }))
    }

    pub fn config(&self) -> Arc<Config> {
        self.config.load_full()
    }

    /// Puts a configuration from [`Config::reload`] in force. Calls in progress keep the trunks that they began with.
    pub fn replace_config(&self, config: Config) {
        self.config.store(Arc::new(config));
        self.generation.fetch_add(1, Ordering::Release);
    }

    pub fn generation(&self) -> u32 {
        self.generation.load(Ordering::Acquire)
    }

    pub fn shard_count(&self) -> usize {
        self.shards.len()
    }

    pub fn shard_ids(&self) -> impl Iterator<Item = ShardId> + use<> {
        (0..=u8::MAX).take(self.shards.len()).map(ShardId)
    }

    /// A hash that a peer cannot predict, and so cannot aim at one shard or one bucket.
    pub fn hash(&self, parts: &[&[u8]]) -> u64 {
        let mut hasher = SipHasher13::new_with_key(&self.key);
        for part in parts {
            hasher.write_usize(part.len());
            hasher.write(part);
        }
        hasher.finish()
    }

    /// The shard that owns whatever `name` names: a peer's identifier, or a user's number.
    pub fn shard_for(&self, name: &[u8]) -> ShardId {
        match self.shards.len() as u64 {
            1 => ShardId(0),
            count => ShardId((self.hash(&[name]) % count) as u8),
        }
    }

    /// The shard that runs a line's data link.
    pub fn shard_of_line(&self, trunk: TrunkId) -> ShardId {
        ShardId((usize::from(trunk.0) % self.shards.len()) as u8)
    }

    pub(super) fn mark(&self) -> &[u8; Self::MARK_LEN] {
        &self.mark
    }

    /// Hands over the end of work already begun, from any thread. It is never lost.
    pub fn post(&self, shard: ShardId, mail: Mail) {
        self.mailbox(shard).post(mail);
    }

    /// Hands over traffic that its sender will repeat, or drops and counts it if the queue is full.
    pub fn offer(&self, shard: ShardId, mail: Mail) -> bool {
        let mailbox = self.mailbox(shard);
        if mailbox.is_full() {
            self.queue_full.increment(1);
            return false;
        }
        mailbox.post(mail);
        true
    }

    pub fn mailbox(&self, shard: ShardId) -> &Mailbox {
        &self.slot(shard).mailbox.0
    }

    pub(super) fn slot(&self, shard: ShardId) -> &Slot {
        &self.shards[usize::from(shard.0)]
    }

    pub fn calls_active(&self) -> usize {
        self.shards.iter().map(|slot| slot.calls.load(Ordering::Relaxed)).sum()
    }

    /// Without the call-independent connections, which may be kept open for ever.
    pub fn voice_calls_active(&self) -> usize {
        self.calls_active()
            .saturating_sub(self.shards.iter().map(|slot| slot.connections.load(Ordering::Relaxed)).sum())
    }

    pub(super) fn lag(&self) -> u32 {
        self.shards.iter().map(|slot| slot.lag.0.load(Ordering::Relaxed)).max().unwrap_or(0)
    }

    pub fn legs_active(&self) -> usize {
        self.shards.iter().map(|slot| slot.legs.load(Ordering::Relaxed)).sum()
    }

    /// The text of `/metrics`. Gauges of shared state are read now, so that the call path need not move them.
    pub fn scrape(&self) -> String {
        self.metrics.gauge(&CALLS_ACTIVE, &[]).set(self.calls_active() as f64);
        self.metrics.gauge(&LEGS_ACTIVE, &[]).set(self.legs_active() as f64);
        for shard in self.shard_ids() {
            self.metrics.gauge(&QUEUE_DEPTH, &[&shard.to_string()]).set(self.mailbox(shard).depth() as f64);
        }
        line::measure(self);
        bridge::measure(self);
        identity::measure(self);
        services::measure(self);
        crate::peers::measure(self);
        inspect::measure(self);
        self.metrics.scrape(&self.config())
    }

    pub fn set_started(&self) {
        self.started.store(true, Ordering::Relaxed);
    }

    pub fn is_ready(&self) -> bool {
        self.started.load(Ordering::Relaxed) && !self.is_draining()
    }

    /// Refuses new calls from now on, and lets those in progress end.
    pub fn drain(&self) {
        self.draining.store(true, Ordering::Relaxed);
    }

    pub fn is_draining(&self) -> bool {
        self.draining.load(Ordering::Relaxed)
    }

    /// Asks the shards to end.
    pub fn stop(&self) {
        self.drain();
        self.stopping.store(true, Ordering::Relaxed);
        self.shards.iter().for_each(|slot| slot.mailbox.0.ring());
    }

    pub fn is_stopping(&self) -> bool {
        self.stopping.load(Ordering::Relaxed)
    }
}
