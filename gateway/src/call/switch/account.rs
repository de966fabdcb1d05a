//! What is kept and told of a call: its summary, the shard's tallies, the metrics and the log.

use std::{
    collections::VecDeque,
    num::NonZeroU32,
    time::{Duration, Instant},
};

use super::{Call, End, Side};
use crate::{
    call::{
        Particulars, Setup,
        history::History,
        outcome::{CALLS, Outcome, SETUP_LATENCY},
        routing::Stage,
        summary::{Clearer, Ending, State, Summary},
    },
    config::{Trunk, TrunkId},
    engine::Env,
    number::Number,
    records,
};

/// How many ended calls a shard remembers, and how many connections beside them.
const RECENT: usize = 1000;

/// A time since the call began, in four bytes.
#[derive(Clone, Copy)]
pub(super) struct Offset(NonZeroU32);

impl Offset {
    pub fn new(time: Duration) -> Self {
        Self(NonZeroU32::MIN.saturating_add(time.as_millis().try_into().unwrap_or(u32::MAX)))
    }

    fn time(self) -> Duration {
        Duration::from_millis(u64::from(self.0.get() - 1))
    }
}

/// As much of a call's state as the [`Books`] follow.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    to: Option<TrunkId>,
    /// When the number was complete, until the far end is reached.
    waiting_since: Option<Instant>,
    answered: bool,
}

/// What one shard knows of its calls as a whole.
#[derive(Default)]
pub struct Books {
    pub history: History,
    /// Calls, then call-independent connections. The latest is first.
    pub(super) recent: [VecDeque<Summary>; 2],
    /// In progress, in and out, by trunk.
    traffic: Vec<[u32; 2]>,
}

impl Books {
    /// The calls and connections in progress from a trunk, and to it.
    pub fn traffic(&self, trunk: TrunkId) -> [u32; 2] {
        self.traffic.get(usize::from(trunk.0)).copied().unwrap_or_default()
    }

    fn tally(&mut self, trunk: Option<TrunkId>, side: Side, change: i32) {
        let Some(index) = trunk.map(|trunk| usize::from(trunk.0)) else { return };
        if index >= self.traffic.len() {
            self.traffic.resize(index + 1, [0; 2]);
        }
        let count = &mut self.traffic[index][side as usize];
        *count = count.saturating_add_signed(change);
    }

    pub(super) fn open(&mut self, call: &Call, env: &Env) {
        self.tally(Some(call.from.id), Side::Caller, 1);
        if !call.call_independent {
            self.history.at(env.unix_seconds()).started += 1;
        }
    }

    /// Enters what has happened to a call since `before`.
    pub(super) fn follow(&mut self, call: &Call, before: Progress, env: &mut Env) {
        let after = call.progress();
        if after.to != before.to {
            self.tally(before.to, Side::Callee, -1);
            self.tally(after.to, Side::Callee, 1);
        }
        if let (Some(since), None, Some(to)) = (before.waiting_since, after.waiting_since, &call.to) {
            env.meters.observe(&SETUP_LATENCY, &[&to.name], env.now - since);
            if !call.call_independent {
                self.history.at(env.unix_seconds()).note_setup(env.now - since);
            }
        }
        if after.answered && !before.answered && !call.call_independent {
            self.history.at(env.unix_seconds()).answered += 1;
        }
    }

    pub(super) fn close(&mut self, call: &Call, end: &End, env: &mut Env) {
        let ending = call.ending(end);
        let summary = Summary { state: State::Ended(ending), ..call.summary(env) };
        self.tally(Some(call.from.id), Side::Caller, -1);
        call.count(&call.from, "in", ending.outcome, env);
        if let Some(to) = &call.to {
            self.tally(Some(to.id), Side::Callee, -1);
            call.count(to, "out", ending.outcome, env);
        }
        if !call.call_independent {
            let second = self.history.at(env.unix_seconds());
            second.ended += 1;
            second.failed += u32::from(ending.outcome.is_fault());
        }
        log(&summary, ending);
        records::write(&summary, env);
        let recent = &mut self.recent[usize::from(call.call_independent)];
        recent.truncate(RECENT - 1);
        recent.push_front(summary);
    }
}

fn log(call: &Summary, ending: Ending) {
    macro_rules! log {
        ($level:ident) => {
            tracing::$level!(
                call = %call.id,
                from = &*call.from.name,
                to = call.to.as_ref().map(|to| &*to.name),
                calling = call.calling.as_ref().map(Number::as_str),
                called = call.called.as_str(),
                result = ending.outcome.label(),
                cause = ending.cause.code(),
                cleared_by = ending.by.label(),
                reason = ending.reason.or(ending.cause.name()),
                millis = call.talked().as_millis() as u64,
                "call ended"
            )
        };
    }
    if Outcome::of(ending.cause).is_fault() || ending.by == Clearer::Operator { log!(info) } else { log!(debug) }
}

impl Call {
    pub(super) fn count(&self, trunk: &Trunk, direction: &str, outcome: Outcome, env: &mut Env) {
        let kind = if self.call_independent { "connection" } else { "call" };
        env.meters.count(&CALLS, &[&trunk.name, direction, kind, outcome.label()]);
    }

    pub(super) fn progress(&self) -> Progress {
        Progress {
            to: self.to.as_ref().map(|to| to.id),
            waiting_since: self.routing.as_ref().map(|routing| routing.since),
            answered: self.answered.is_some(),
        }
    }

    /// Keeps what a set-up says of the caller, each time that a step may have added to it.
    pub(super) fn remember(&mut self, setup: &Setup, env: &Env) {
        self.restricted |= setup.calling.is_restricted();
        if env.config.admin.listen.is_none() && !env.config.records.is_on {
            return;
        }
        let dialled = self.routing.as_ref().map(|routing| routing.dialled).filter(|dialled| *dialled != self.called);
        let name = setup.calling.name.as_ref().map(|name| &*name.text);
        if let Some(more) = Particulars::add(self.particulars.as_deref(), name, dialled, setup.identity.finding()) {
            self.particulars = Some(Box::new(more));
        }
    }

    fn ending(&self, end: &End) -> Ending {
        let cause = end.release.cause.value;
        let outcome = match Outcome::of(cause) {
            _ if self.answered.is_some() => Outcome::Answered,
            Outcome::Cancelled if matches!(end.by, Clearer::Party(Side::Callee) | Clearer::Operator) => {
                Outcome::Rejected
            }
            outcome => outcome,
        };
        Ending { outcome, cause, status: end.release.status, by: end.by, reason: end.reason }
    }

    pub(super) fn summary(&self, env: &Env) -> Summary {
        let age = env.now.saturating_duration_since(self.began);
        let state = match &self.routing {
            _ if self.answered.is_some() => State::Answered,
            _ if self.alerted.is_some() => State::Alerting,
            Some(routing) if routing.stage == Stage::Collecting => State::Dialling,
            _ => State::Routing,
        };
        Summary {
            id: self.id,
            call_independent: self.call_independent,
            state,
            started: env.wall_time() - age,
            alerted: self.alerted.map(Offset::time),
            answered: self.answered.map(Offset::time),
            age,
            calling: self.calling,
            restricted: self.restricted,
            called: self.called,
            emergency: self.emergency,
            from: self.from.clone(),
            to: self.to.clone(),
            timeslots: self.timeslots,
            particulars: self.particulars.as_deref().cloned(),
            voice: self.bridge.as_ref().and_then(|bridge| bridge.voice()),
        }
    }
}
