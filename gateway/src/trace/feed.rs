//! Live readers. Each has a bounded queue that it polls, so a shard neither waits for one nor wakes one.

use std::{
    sync::{
        Arc,
        atomic::{
            AtomicBool, AtomicU64, AtomicUsize,
            Ordering::{Acquire, Relaxed, Release},
        },
    },
    time::{Duration, Instant},
};

use arc_swap::ArcSwap;
use crossbeam_queue::ArrayQueue;

use super::{Masker, Packet, Record};
use crate::{
    config::{Trunk, TrunkId},
    engine::Node,
    number::Number,
};

const MAX_PACKETS: usize = 8192;
const MAX_BYTES: usize = 8 << 20;
const MAX_WATCHERS: usize = 4;
/// How long a stopping node waits for its readers to take what is queued.
const LAST_CHANCE: Duration = Duration::from_secs(2);

pub struct Feed {
    queue: ArrayQueue<Packet>,
    size: AtomicUsize,
    lost: AtomicU64,
}

impl Default for Feed {
    fn default() -> Self {
        Self { queue: ArrayQueue::new(MAX_PACKETS), size: AtomicUsize::new(0), lost: AtomicU64::new(0) }
    }
}

impl Feed {
    /// A full queue costs no copy.
    pub fn offer(&self, packet: impl FnOnce() -> Packet) {
        if self.size.load(Relaxed) < MAX_BYTES && !self.queue.is_full() {
            let packet = packet();
            self.size.fetch_add(packet.size(), Relaxed);
            let Err(refused) = self.queue.push(packet) else { return };
            self.size.fetch_sub(refused.size(), Relaxed);
        }
        self.lose(1);
    }

    pub fn lose(&self, count: u64) {
        self.lost.fetch_add(count, Relaxed);
    }

    pub fn take(&self) -> Option<Packet> {
        self.queue.pop().inspect(|packet| _ = self.size.fetch_sub(packet.size(), Relaxed))
    }

    /// How many have been lost since this was last asked.
    pub fn take_lost(&self) -> u64 {
        self.lost.swap(0, Relaxed)
    }
}

/// A message passes if it meets both.
#[derive(Clone, Copy, Default)]
pub struct Filter {
    /// Any part of the calling or the called number.
    pub number: Option<Number>,
    pub trunk: Option<TrunkId>,
}

impl Filter {
    pub(super) fn has_trunk(&self, trunk: Option<&Arc<Trunk>>) -> bool {
        self.trunk.is_none_or(|wanted| trunk.is_some_and(|trunk| trunk.id == wanted))
    }

    pub(super) fn is_among(&self, numbers: &[Number]) -> bool {
        self.number.is_some_and(|wanted| numbers.iter().any(|number| number.digits().contains(wanted.digits())))
    }
}

pub struct Watcher {
    pub id: u64,
    pub filter: Filter,
    pub feed: Feed,
}

#[derive(Default)]
pub struct Watchers {
    all: ArcSwap<Vec<Arc<Watcher>>>,
    /// Counts the changes, so that a shard need not look at `all` for every input.
    changes: AtomicU64,
    is_finished: AtomicBool,
}

impl Watchers {
    /// All of them, if they have changed since `seen`.
    pub fn since(&self, seen: &mut u64) -> Option<Vec<Arc<Watcher>>> {
        let changes = self.changes.load(Acquire);
        (changes != std::mem::replace(seen, changes)).then(|| self.all.load().to_vec())
    }

    /// Tells the readers that nothing more will come, and waits a while for them to leave.
    pub fn finish(&self) {
        self.is_finished.store(true, Release);
        let since = Instant::now();
        while !self.all.load().is_empty() && since.elapsed() < LAST_CHANCE {
            std::thread::sleep(Duration::from_millis(5));
        }
    }

    /// Returns the list as it was.
    fn change(&self, change: impl Fn(&mut Vec<Arc<Watcher>>)) -> Arc<Vec<Arc<Watcher>>> {
        let before = self.all.rcu(|all| {
            let mut all = all.to_vec();
            change(&mut all);
            all
        });
        self.changes.fetch_add(1, Release);
        before
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{MAX_WATCHERS} traces are running already; end one first")]
pub struct TooMany;

/// The reader's end of a live trace, which runs until this is dropped.
pub struct Watch {
    node: Arc<Node>,
    watcher: Arc<Watcher>,
    masker: Masker,
}

impl Watch {
    pub fn start(node: &Arc<Node>, filter: Filter) -> Result<Self, TooMany> {
        static IDS: AtomicU64 = AtomicU64::new(0);
        let watcher = Arc::new(Watcher { id: IDS.fetch_add(1, Relaxed), filter, feed: Feed::default() });
        let before = node.trace.watchers.change(|all| all.extend((all.len() < MAX_WATCHERS).then(|| watcher.clone())));
        if before.len() >= MAX_WATCHERS {
            return Err(TooMany);
        }
        Ok(Self { node: node.clone(), watcher, masker: Masker::new(&node.config().listen) })
    }

    pub fn take(&mut self) -> Option<Record> {
        self.watcher.feed.take().map(|packet| self.masker.record(&packet))
    }

    pub fn take_lost(&self) -> u64 {
        self.watcher.feed.take_lost()
    }

    /// Whether the node has stopped, and all has been taken.
    pub fn is_over(&self) -> bool {
        self.node.trace.watchers.is_finished.load(Acquire) && self.is_quiet()
    }

    /// Whether there is nothing to take.
    pub fn is_quiet(&self) -> bool {
        self.watcher.feed.queue.is_empty() && self.watcher.feed.lost.load(Relaxed) == 0
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.node.trace.watchers.change(|all| all.retain(|watcher| watcher.id != self.watcher.id));
    }
}
