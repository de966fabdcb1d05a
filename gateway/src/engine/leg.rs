//! The interface of a leg, and the table that holds a shard's legs and wakes them.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, atomic::Ordering},
    time::Instant,
};

use qsigd_sip::Message;

use super::{
    CallId, Cx, Env, LegId, ShardId, Table,
    env::{PeerName, Work},
    shard::PANICS,
    wheel::{Tick, Wheel},
};
use crate::{
    call::Event,
    config::Trunk,
    legs::{local, request},
    line,
    transport::Flow,
};

pub enum Input<'a> {
    /// From the call. A leg that we originate gets [`Event::Setup`] first.
    Event(Event),
    Sip(&'a Message<'a>, Flow),
    /// Something that the leg sent over SIP could not be delivered.
    Unreachable,
    Line(line::ToLeg<'a>),
    /// From a service, to its end of a call-independent connection.
    Local(local::Command),
    /// From a service, to a REGISTER or MESSAGE transaction.
    Request(request::Command),
    /// For a terminal to emit.
    Say(Event),
    /// The leg's deadline has passed.
    Timer,
}

/// One side of a call, in one protocol.
///
/// A leg is part of its call until it emits or is given [`Event::Release`]. Then it ends its protocol's clearing alone.
/// Whatever it holds must come back when it is dropped, which is what a panic does to it.
pub trait Leg: Send {
    fn handle(&mut self, input: Input<'_>, cx: &mut Cx<'_>);

    /// The earliest of its timers.
    fn deadline(&self) -> Option<Instant>;

    /// Nothing more can happen to it, and it may be dropped.
    fn is_finished(&self) -> bool;
}

impl LegId {
    /// Unique on its shard, and as good as a hash.
    pub fn key(self) -> u64 {
        (u64::from(self.0.slot) << 32 | u64::from(self.0.nonce)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }
}

struct Slot {
    /// `None` after a panic.
    leg: Option<Box<dyn Leg>>,
    trunk: Arc<Trunk>,
    call: Option<CallId>,
    name: Option<PeerName>,
    /// When the leg wants waking, and when the wheel will next look at it. `armed` is never the later.
    due: Tick,
    armed: Tick,
}

impl Slot {
    fn arm(&mut self, id: LegId, wheel: &mut Wheel<LegId>) {
        if self.due < self.armed {
            self.armed = wheel.insert(self.due, id);
        }
    }

    fn is_finished(&self) -> bool {
        self.leg.as_ref().is_none_or(|leg| leg.is_finished())
    }
}

pub struct Legs {
    table: Table<Slot>,
    wheel: Wheel<LegId>,
}

impl Legs {
    pub(super) fn new(shard: ShardId, now: Instant) -> Self {
        Self { table: Table::new(shard), wheel: Wheel::new(now) }
    }

    /// Takes in a leg. Nothing wakes it until it has been given its first input.
    pub fn add(&mut self, trunk: Arc<Trunk>, leg: Box<dyn Leg>, env: &mut Env) -> LegId {
        env.admission.add_leg(trunk.id);
        let slot = Slot { leg: Some(leg), trunk, call: None, name: None, due: Tick::NEVER, armed: Tick::NEVER };
        let id = LegId(self.table.insert(env.unguessable() as u32, slot));
        self.publish_count(env);
        id
    }

    /// Returns whether the leg still exists.
    pub fn deliver(&mut self, id: LegId, input: Input<'_>, env: &mut Env) -> bool {
        self.visit(id, env, |leg, cx| {
            cx.trace_input(&input);
            leg.handle(input, cx);
        })
    }

    pub(super) fn visit(&mut self, id: LegId, env: &mut Env, visit: impl FnOnce(&mut dyn Leg, &mut Cx<'_>)) -> bool {
        let Some(slot) = self.table.get_mut(id.0) else { return false };
        let Some(leg) = &mut slot.leg else { return false };
        let mut cx = Cx { env, leg: id, trunk: &slot.trunk, call: slot.call, name: &mut slot.name };
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            visit(leg.as_mut(), &mut cx);
            (leg.deadline(), leg.is_finished())
        }));
        match outcome {
            Ok((deadline, finished)) => {
                slot.due = deadline.map_or(Tick::NEVER, |deadline| self.wheel.tick_at(deadline));
                slot.arm(id, &mut self.wheel);
                env.work.extend(finished.then_some(Work::Reap(id)));
            }
            Err(_) => {
                tracing::error!(call = %cx.call_name(), trunk = &*slot.trunk.name, "a leg panicked; its call is cleared");
                env.meters.count(&PANICS, &[]);
                env.work.push_back(Work::Reap(id));
                slot.leg = None;
            }
        }
        true
    }

    pub fn trunk_of(&self, id: LegId) -> Option<&Arc<Trunk>> {
        self.table.get(id.0).map(|slot| &slot.trunk)
    }

    pub fn call_of(&self, id: LegId) -> Option<CallId> {
        self.table.get(id.0)?.call
    }

    pub fn set_call(&mut self, id: LegId, call: Option<CallId>) {
        if let Some(slot) = self.table.get_mut(id.0) {
            slot.call = call;
        }
    }

    pub(super) fn is_finished(&self, id: LegId) -> bool {
        self.table.get(id.0).is_some_and(Slot::is_finished)
    }

    pub(super) fn remove(&mut self, id: LegId, env: &mut Env) {
        let Some(slot) = self.table.remove(id.0) else { return };
        env.admission.remove_leg(slot.trunk.id);
        env.tracer.close(id);
        if let Some(name) = slot.name {
            env.forget(name, id);
        }
        self.publish_count(env);
    }

    pub(super) fn next_timeout(&self) -> Option<Instant> {
        self.wheel.next_time()
    }

    /// The legs whose deadline came at the earliest tick that `now` has reached.
    pub(super) fn expire(&mut self, now: Instant) -> Option<Vec<LegId>> {
        let (tick, mut legs) = self.wheel.expire(now)?;
        legs.retain(|id| {
            let Some(slot) = self.table.get_mut(id.0).filter(|slot| slot.armed == tick) else { return false };
            slot.armed = Tick::NEVER;
            if slot.due > tick {
                slot.arm(*id, &mut self.wheel);
            }
            slot.due <= tick
        });
        Some(legs)
    }

    pub(super) fn len(&self) -> usize {
        self.table.len()
    }

    fn publish_count(&self, env: &Env) {
        env.node.slot(env.shard).legs.store(self.table.len(), Ordering::Relaxed);
    }
}
