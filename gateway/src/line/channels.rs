//! A line's B-channels: one atomic bitmap that every shard takes from.

use std::sync::{
    Arc,
    atomic::{
        AtomicU32, AtomicU64,
        Ordering::{AcqRel, Acquire, Release},
    },
};

use qsigd_qsig::q931::{Timeslot, Timeslots};

use super::Line;
use crate::config::line::Hunt;

pub struct Channels {
    in_service: Timeslots,
    /// Bit n: timeslot n is held. Bit 32 + n: a hunt must leave it, because the PBX is restarting it or wants it.
    state: AtomicU64,
    /// Those that the PBX may still hold. A hunt takes them last.
    in_doubt: AtomicU32,
    /// Those that an operator is restarting. No call may take them.
    restarting: AtomicU32,
}

impl Channels {
    pub(super) fn new(in_service: Timeslots) -> Self {
        Self { in_service, state: AtomicU64::new(0), in_doubt: AtomicU32::new(0), restarting: AtomicU32::new(0) }
    }

    pub fn in_use(&self) -> u32 {
        (self.state.load(Acquire) as u32).count_ones()
    }

    /// Those that a call could take.
    pub fn idle(&self) -> Timeslots {
        Timeslots::from_bits(self.free(self.state.load(Acquire)))
    }

    fn free(&self, state: u64) -> u32 {
        self.in_service.bits() & !(state as u32) & !self.restarting().bits()
    }

    pub fn restarting(&self) -> Timeslots {
        Timeslots::from_bits(self.restarting.load(Acquire))
    }

    pub(super) fn set_restarting(&self, timeslots: Timeslots) {
        self.restarting.store(timeslots.bits(), Release);
    }

    pub fn is_held(&self, timeslot: Timeslot) -> bool {
        Timeslots::from_bits(self.state.load(Acquire) as u32).contains(timeslot)
    }

    pub(super) fn bar(&self, timeslots: Timeslots) {
        self.state.fetch_or(u64::from(timeslots.bits()) << 32, AcqRel);
    }

    pub(super) fn lift_bars(&self) {
        self.state.fetch_and(u32::MAX.into(), AcqRel);
    }

    pub(super) fn is_in_doubt(&self, timeslot: Timeslot) -> bool {
        Timeslots::from_bits(self.in_doubt.load(Acquire)).contains(timeslot)
    }

    pub(super) fn doubt(&self, timeslots: Timeslots) {
        self.in_doubt.fetch_or(timeslots.bits(), AcqRel);
    }

    /// Returns whether any of them was in doubt.
    pub(super) fn trust(&self, timeslots: Timeslots) -> bool {
        self.in_doubt.fetch_and(!timeslots.bits(), AcqRel) & timeslots.bits() != 0
    }

    /// Marks as held the timeslot that `choose` picks, given those that are free and those that are barred.
    fn seize(&self, choose: impl Fn(u32, u32) -> Option<Timeslot>) -> Option<Timeslot> {
        let mut chosen = None;
        let seized = self.state.fetch_update(AcqRel, Acquire, |state| {
            chosen = choose(self.free(state), (state >> 32) as u32);
            chosen.map(|timeslot| state | 1 << timeslot.number())
        });
        seized.ok().and(chosen)
    }
}

/// A B-channel, until this is dropped.
pub struct Held {
    line: Arc<Line>,
    timeslot: Timeslot,
}

impl Held {
    /// The channel that the PBX has named.
    pub fn take(line: &Arc<Line>, timeslot: Timeslot) -> Option<Self> {
        line.channels.seize(|free, _| Timeslots::from_bits(free).contains(timeslot).then_some(timeslot))?;
        Some(Self { line: line.clone(), timeslot })
    }

    /// Any free channel but those in `avoid`.
    pub fn hunt(line: &Arc<Line>, hunt: Hunt, avoid: Timeslots) -> Option<Self> {
        let first = |bits| {
            let mut timeslots = Timeslots::from_bits(bits).iter();
            if hunt == Hunt::Ascending { timeslots.next() } else { timeslots.next_back() }
        };
        let in_doubt = line.channels.in_doubt.load(Acquire);
        let timeslot = line.channels.seize(|free, barred| {
            let usable = free & !barred & !avoid.bits();
            first(usable & !in_doubt).or_else(|| first(usable))
        })?;
        Some(Self { line: line.clone(), timeslot })
    }

    pub fn timeslot(&self) -> Timeslot {
        self.timeslot
    }

    pub(super) fn doubt(&self) {
        self.line.channels.doubt(self.timeslot.into());
    }

    pub(super) fn trust(&self) -> bool {
        self.line.channels.trust(self.timeslot.into())
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.line.channels.state.fetch_and(!(1 << self.timeslot.number()), AcqRel);
    }
}
