//! How much one trunk may ask of the gateway, and how much of that it is using.

use std::{
    sync::{
        Arc, LazyLock,
        atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use super::Section;

/// A trunk may run this far ahead of its rate, so that calls which come in a bunch are not refused.
const BURST: Duration = Duration::from_millis(250);

/// Counted over all shards, and only for a trunk that has a limit.
#[derive(Debug, Default)]
struct Usage {
    calls: AtomicU32,
    /// When the next call is due at the configured rate, in nanoseconds: the generic cell rate algorithm.
    due: AtomicU64,
    /// By an operator.
    blocked: AtomicBool,
}

#[derive(Debug, Default)]
pub struct Limits {
    pub max_calls: Option<u32>,
    /// Nanoseconds from one call to the next.
    interval: Option<u64>,
    usage: Arc<Usage>,
}

/// A call's place within a trunk's `max_calls`, given back when dropped.
#[derive(Debug, Default)]
pub struct Permit(Option<Arc<Usage>>);

impl Drop for Permit {
    fn drop(&mut self) {
        if let Some(usage) = &self.0 {
            usage.calls.fetch_sub(1, Relaxed);
        }
    }
}

/// Which limit a call met. It is the key's name, and a `reason` in the metrics.
pub type Exceeded = &'static str;

impl Limits {
    pub(super) fn read(trunk: &mut Section<'_>) -> Self {
        let max_calls = trunk.within("max_calls", 1..=100_000_000);
        let rate: Option<u64> = trunk.within("max_calls_per_second", 1..=10_000_000);
        Self { max_calls, interval: rate.map(|rate| 1_000_000_000 / rate), usage: Arc::default() }
    }

    /// After a reload, the calls in progress still count, and a block holds.
    pub(super) fn continue_from(&mut self, earlier: &Self) {
        self.usage = earlier.usage.clone();
    }

    pub fn is_blocked(&self) -> bool {
        self.usage.blocked.load(Relaxed)
    }

    /// Returns whether that is news.
    pub fn set_blocked(&self, blocked: bool) -> bool {
        self.usage.blocked.swap(blocked, Relaxed) != blocked
    }

    /// Whether [`take`](Self::take) would succeed.
    pub fn check(&self, now: Instant) -> Result<(), Exceeded> {
        if self.max_calls.is_some_and(|max| self.usage.calls.load(Relaxed) >= max) {
            return Err("max_calls");
        }
        match self.interval {
            Some(interval) if next_due(self.usage.due.load(Relaxed), interval, now).is_none() => {
                Err("max_calls_per_second")
            }
            _ => Ok(()),
        }
    }

    /// Counts one call, in either direction.
    pub fn take(&self, now: Instant) -> Result<Permit, Exceeded> {
        let mut permit = Permit::default();
        if let Some(max) = self.max_calls {
            self.usage
                .calls
                .fetch_update(Relaxed, Relaxed, |calls| (calls < max).then_some(calls + 1))
                .or(Err("max_calls"))?;
            permit.0 = Some(self.usage.clone());
        }
        if let Some(interval) = self.interval {
            self.usage
                .due
                .fetch_update(Relaxed, Relaxed, |due| next_due(due, interval, now))
                .or(Err("max_calls_per_second"))?;
        }
        Ok(permit)
    }
}

fn next_due(due: u64, interval: u64, now: Instant) -> Option<u64> {
    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
    let now = now.saturating_duration_since(*ORIGIN).as_nanos() as u64;
    (due <= now + BURST.as_nanos() as u64).then(|| due.max(now) + interval)
}
