//! The messages of the latest calls. Shards add to them without a lock.

use std::{
    sync::{
        Arc, Mutex, OnceLock, PoisonError,
        atomic::{
            AtomicBool, AtomicU64, AtomicUsize,
            Ordering::{Acquire, Relaxed, Release},
        },
    },
    time::{Duration, Instant},
};

use arc_swap::ArcSwapOption;
use crossbeam_queue::SegQueue;

use super::Packet;
use crate::{config::trace::Settings, engine::CallId};

/// A second's worth of calls may come at once.
const BURST: u64 = Duration::from_secs(1).as_nanos() as u64;

/// One call's messages. Only its shard adds to them.
pub struct Kept {
    call: OnceLock<CallId>,
    fresh: SegQueue<Packet>,
    /// What readers have taken from `fresh`. No shard locks it.
    read: Mutex<Vec<Packet>>,
    room: AtomicUsize,
    omitted: AtomicU64,
    ended: AtomicBool,
}

/// What a [`Kept`] holds at one moment.
pub struct Snapshot {
    pub packets: Vec<Packet>,
    pub omitted: u64,
    pub ended: bool,
}

impl Kept {
    /// Once one message has not fitted, none is added: the ladder has no holes.
    pub fn add(&self, packet: impl FnOnce() -> Packet) {
        let room = self.room.load(Relaxed);
        match (room > 0).then(packet).filter(|packet| packet.size() <= room) {
            Some(packet) => {
                self.room.store(room - packet.size(), Relaxed);
                self.fresh.push(packet);
            }
            None => {
                self.room.store(0, Relaxed);
                self.omitted.fetch_add(1, Relaxed);
            }
        }
    }

    pub fn end(&self) {
        self.ended.store(true, Release);
    }

    fn snapshot(&self) -> Snapshot {
        let ended = self.ended.load(Acquire);
        let mut read = self.read.lock().unwrap_or_else(PoisonError::into_inner);
        read.extend(std::iter::from_fn(|| self.fresh.pop()));
        let packets = read.iter().map(|packet| {
            let mut packet = packet.clone();
            packet.call = self.call.get().copied();
            packet
        });
        Snapshot { packets: packets.collect(), omitted: self.omitted.load(Relaxed), ended }
    }
}

/// A ring of the latest calls of all shards.
pub struct Recent {
    ring: Box<[ArcSwapOption<Kept>]>,
    next: AtomicUsize,
    bytes_per_call: usize,
    /// Nanoseconds from one call to the next, and when the next is due after `origin`.
    interval: u64,
    due: AtomicU64,
    origin: Instant,
}

impl Recent {
    pub fn new(settings: &Settings) -> Self {
        Self {
            ring: std::iter::repeat_with(ArcSwapOption::empty).take(settings.calls).collect(),
            next: AtomicUsize::new(0),
            bytes_per_call: settings.bytes_per_call,
            interval: BURST.div_ceil(settings.calls_per_second.into()),
            due: AtomicU64::new(0),
            origin: Instant::now(),
        }
    }

    /// A place for the messages of a call that is about to begin, if the rate allows one.
    pub fn admit(&self, now: Instant) -> Option<Arc<Kept>> {
        if self.ring.is_empty() {
            return None;
        }
        let now = now.saturating_duration_since(self.origin).as_nanos() as u64;
        let next = |due: u64| (due < now + BURST).then(|| due.max(now) + self.interval);
        self.due.fetch_update(Relaxed, Relaxed, next).ok()?;
        Some(Arc::new(Kept {
            call: OnceLock::new(),
            fresh: SegQueue::new(),
            read: Mutex::default(),
            room: AtomicUsize::new(self.bytes_per_call),
            omitted: AtomicU64::new(0),
            ended: AtomicBool::new(false),
        }))
    }

    /// Puts it in the place of the oldest.
    pub fn enter(&self, call: CallId, kept: Arc<Kept>) {
        kept.call.get_or_init(|| call);
        self.ring[self.next.fetch_add(1, Relaxed) % self.ring.len()].store(Some(kept));
    }

    pub fn find(&self, call: CallId) -> Option<Snapshot> {
        let mut calls = self.ring.iter().filter_map(ArcSwapOption::load_full);
        calls.find(|kept| kept.call.get() == Some(&call)).map(|kept| kept.snapshot())
    }
}
