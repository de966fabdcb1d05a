//! Whether a shard takes new work. Calls in progress never pass through here, and so are never refused.

use std::{
    sync::atomic::Ordering::Relaxed,
    time::{Duration, Instant},
};

use super::Env;
use crate::{
    config::{Exceeded, Trunk, TrunkId},
    number::Number,
};

/// Cleared SIP legs linger for 32 s, so a small `max_calls` must not limit the call rate through them.
const MIN_LEG_LIMIT: usize = 100_000;
/// How many times `max_queue_delay` a shard may fall behind before it refuses even the quiet trunks.
const DESPERATE: u32 = 4;

/// What one trunk is asking of one shard.
#[derive(Clone, Copy, Default)]
struct Demand {
    legs: usize,
    /// New calls since the shard fell behind.
    arrivals: usize,
}

#[derive(Default)]
pub(super) struct Admission {
    demand: Vec<Demand>,
    /// The sum of `arrivals`, and how many trunks have any.
    arrivals: usize,
    callers: usize,
}

impl Admission {
    fn of(&mut self, trunk: TrunkId) -> &mut Demand {
        let index = usize::from(trunk.0);
        if index >= self.demand.len() {
            self.demand.resize(index + 1, Demand::default());
        }
        &mut self.demand[index]
    }

    pub fn add_leg(&mut self, trunk: TrunkId) {
        self.of(trunk).legs += 1;
    }

    pub fn remove_leg(&mut self, trunk: TrunkId) {
        self.of(trunk).legs -= 1;
    }

    /// Notes an arrival, and says whether its trunk has sent at least the mean of those that are sending.
    fn is_heavy(&mut self, trunk: TrunkId) -> bool {
        self.of(trunk).arrivals += 1;
        let own = self.of(trunk).arrivals;
        self.arrivals += 1;
        self.callers += usize::from(own == 1);
        own * self.callers >= self.arrivals
    }

    fn forget_arrivals(&mut self) {
        if self.arrivals > 0 {
            self.demand.iter_mut().for_each(|demand| demand.arrivals = 0);
            (self.arrivals, self.callers) = (0, 0);
        }
    }
}

/// Input that a shard has not yet read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Queue {
    /// How long it waits.
    pub delay: Duration,
    /// The share of a socket's buffer that it takes.
    pub fill: f32,
}

impl Queue {
    pub fn worst(self, other: Self) -> Self {
        Self { delay: self.delay.max(other.delay), fill: self.fill.max(other.fill) }
    }
}

/// How far behind a shard is.
#[derive(Default)]
pub(super) struct Backlog {
    /// Since when input has been waiting without a break.
    since: Option<Instant>,
    /// In units of `max_queue_delay`.
    published: u32,
}

impl Backlog {
    pub fn note(&mut self, waiting: Option<Queue>, env: &Env) {
        self.since = waiting.map(|_| self.since.unwrap_or(env.now));
        let unbroken = self.since.map_or(Duration::ZERO, |since| env.now - since);
        let Queue { delay, fill } = waiting.unwrap_or_default();
        let reached = |level: &u32| {
            let limit = env.config.node.max_queue_delay * *level;
            // A small buffer overflows, losing messages of calls in progress, before anything in it is late.
            let is_filling = fill >= (3 + level) as f32 / 8.0;
            // A burst that is soon read is no overload, nor is a step of the clock that stamps the datagrams.
            unbroken >= limit && (delay >= limit || is_filling)
        };
        let level = (1..=DESPERATE).take_while(reached).count() as u32;
        if level != std::mem::replace(&mut self.published, level) {
            env.node.slot(env.shard).lag.0.store(level, Relaxed);
        }
    }
}

impl Env {
    /// Whether the gateway has room for new work from `trunk`. The error is a `reason` for the metrics.
    pub fn admit(&mut self, trunk: &Trunk) -> Result<(), Exceeded> {
        if self.node.is_draining() {
            return Err("draining");
        }
        if self.is_congested() {
            return Err("overload");
        }
        // A trunk whose legs fill half the table waits, so that its half-open calls cannot shut the others out.
        if self.admission.of(trunk.id).legs >= self.leg_limit() / 2 {
            return Err("trunk_share");
        }
        // Any shard's lag counts: the one that reads the socket queues for all of them.
        match self.node.lag() {
            0 => self.admission.forget_arrivals(),
            lag if self.admission.is_heavy(trunk.id) || lag >= DESPERATE => return Err("queue_delay"),
            _ => {}
        }
        Ok(())
    }

    /// Whether the shard's tables or its queue are as full as new work may make them.
    pub fn is_congested(&self) -> bool {
        let slot = self.node.slot(self.shard);
        slot.calls.load(Relaxed) >= self.call_limit()
            || slot.legs.load(Relaxed) >= self.leg_limit()
            || slot.mailbox.0.is_congested()
    }

    /// Whether a call passes every limit because its route is marked `emergency`. It has a tenth more of the tables.
    pub fn is_emergency(&self, called: &Number, from: &Trunk) -> bool {
        let has_room = self.node.slot(self.shard).legs.load(Relaxed) < self.leg_limit() + self.leg_limit() / 10;
        has_room && self.config.routes.find(called, from.id).is_some_and(|route| route.emergency)
    }

    fn call_limit(&self) -> usize {
        self.config.node.max_calls.div_ceil(self.node.shard_count())
    }

    fn leg_limit(&self) -> usize {
        (4 * self.call_limit()).max(MIN_LEG_LIMIT)
    }
}
