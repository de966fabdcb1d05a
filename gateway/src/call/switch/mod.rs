//! The switch: a shard's calls, and the passing of events between the two legs of each.

mod account;
mod operator;
mod steps;

use std::{sync::Arc, time::Instant};

use qsigd_qsig::q931::{CauseValue, Timeslot};

use self::account::{Books, Offset};
pub use self::operator::Filter;
use super::{
    Carried, Event, Media, Particulars, Release, Setup, Step,
    routing::{Refusal, Routing, Stage, rewrite_party},
    summary::Clearer,
};
use crate::{
    bridge::{self, Bridge, Relay},
    config::{Direction, Permit, Trunk},
    engine::{CallId, Env, Input, LegId, Legs, ShardId, Table},
    legs,
    number::Number,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Caller,
    Callee,
}

impl Side {
    pub fn other(self) -> Self {
        match self {
            Self::Caller => Self::Callee,
            Self::Callee => Self::Caller,
        }
    }
}

struct Call {
    id: CallId,
    caller: LegId,
    callee: Option<LegId>,
    from: Arc<Trunk>,
    /// The trunk being tried, or the one that took the call.
    to: Option<Arc<Trunk>>,
    calling: Option<Number>,
    called: Number,
    call_independent: bool,
    restricted: bool,
    emergency: bool,
    began: Instant,
    alerted: Option<Offset>,
    answered: Option<Offset>,
    /// By [`Side`].
    timeslots: [Option<Timeslot>; 2],
    particulars: Option<Box<Particulars>>,
    /// Within the limits of `from` and of `to`.
    permits: [Permit; 2],
    routing: Option<Box<Routing>>,
    bridge: Option<Box<Bridge>>,
}

// A node may hold millions. What not every call needs goes behind a pointer.
const _: () = assert!(size_of::<Call>() <= 192);

/// The end of a call, on its way to [`Calls::end`].
struct End {
    release: Release,
    by: Clearer,
    reason: Option<&'static str>,
}

impl From<Release> for Box<End> {
    fn from(release: Release) -> Self {
        Box::new(End { release, by: Clearer::Gateway, reason: None })
    }
}

impl From<Refusal> for Box<End> {
    fn from(Refusal(cause, reason): Refusal) -> Self {
        Box::new(End { release: cause.into(), by: Clearer::Gateway, reason: Some(reason) })
    }
}

/// Whether the call goes on.
type Going = Result<(), Box<End>>;

/// One shard's calls.
pub struct Calls {
    table: Table<Call>,
    connections: usize,
    /// The last call's nonce. It counts up from a random start, so that no id comes twice.
    serial: Option<u32>,
    books: Books,
    /// Those who wait for a service's answer about a call that is only imagined.
    rehearsals: Vec<(CallId, operator::Located)>,
}

impl Calls {
    pub fn new(shard: ShardId) -> Self {
        Self { table: Table::new(shard), connections: 0, serial: None, books: Books::default(), rehearsals: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// How many of them are call-independent.
    pub fn connections(&self) -> usize {
        self.connections
    }

    pub fn handle_event(&mut self, leg: LegId, event: Event, legs: &mut Legs, env: &mut Env) {
        match (legs.call_of(leg), event) {
            (None, Event::Setup(setup)) => self.begin(leg, setup, legs, env),
            (Some(id), event) => {
                self.with(id, legs, env, |call, legs, env| call.hear(call.side_of(leg), event, legs, env))
            }
            (None, _) => {}
        }
    }

    pub fn resume(&mut self, id: CallId, step: Step, legs: &mut Legs, env: &mut Env) {
        match self.rehearsals.iter().position(|(imagined, _)| *imagined == id) {
            Some(index) => self.rehearsals.swap_remove(index).1(step, env),
            None => self.with(id, legs, env, |call, legs, env| call.advance(step, legs, env)),
        }
    }

    pub fn notify_bridge(&mut self, id: CallId, notice: bridge::Notice, legs: &mut Legs, env: &mut Env) {
        self.with(id, legs, env, |call, legs, env| {
            let mut relay = Relay::default();
            if let Some(bridge) = &mut call.bridge {
                bridge.handle_notice(notice, &mut relay, env);
            }
            call.relay(relay, legs, env)
        });
    }

    pub fn clear(&mut self, id: CallId, release: Release, legs: &mut Legs, env: &mut Env) {
        self.end(id, release.into(), legs, env);
    }

    /// Clears every call, as the node stops.
    pub fn clear_all(&mut self, legs: &mut Legs, env: &mut Env) {
        for handle in self.table.handles().collect::<Vec<_>>() {
            self.end(
                CallId(handle),
                Refusal(CauseValue::TEMPORARY_FAILURE, "the gateway is stopping").into(),
                legs,
                env,
            );
        }
    }

    /// A name that no call has had, or will have.
    pub fn new_id(&mut self, env: &mut Env) -> CallId {
        let nonce = self.next_nonce(env);
        CallId(self.table.next_handle(nonce))
    }

    fn next_nonce(&mut self, env: &mut Env) -> u32 {
        let nonce = self.serial.map_or_else(|| env.rng.u32(..), |last| last.wrapping_add(1));
        *self.serial.insert(nonce)
    }

    fn begin(&mut self, caller: LegId, setup: Box<Setup>, legs: &mut Legs, env: &mut Env) {
        let Some(from) = legs.trunk_of(caller).cloned() else { return };
        let nonce = self.next_nonce(env);
        let call = Call {
            id: CallId(self.table.next_handle(nonce)),
            caller,
            callee: None,
            from,
            to: None,
            calling: setup.calling.number,
            called: setup.called,
            call_independent: setup.is_call_independent(),
            restricted: false,
            emergency: false,
            began: env.now,
            alerted: None,
            answered: None,
            timeslots: [setup.circuit.map(|circuit| circuit.timeslot), None],
            particulars: None,
            permits: Default::default(),
            routing: None,
            bridge: None,
        };
        self.connections += usize::from(call.call_independent);
        self.books.open(&call, env);
        let id = CallId(self.table.insert(nonce, call));
        legs.set_call(caller, Some(id));
        env.tracer.begin(caller, id);
        self.with(id, legs, env, |call, legs, env| {
            call.remember(&setup, env);
            call.routing = Some(Box::new(Routing::new(setup, &call.from, env.now)?));
            call.collect(legs, env)
        });
    }

    fn with(
        &mut self,
        id: CallId,
        legs: &mut Legs,
        env: &mut Env,
        act: impl FnOnce(&mut Call, &mut Legs, &mut Env) -> Going,
    ) {
        let Some(call) = self.table.get_mut(id.0) else { return };
        let before = call.progress();
        let going = act(call, legs, env);
        self.books.follow(call, before, env);
        if let Err(end) = going {
            self.end(id, end, legs, env);
        }
    }

    fn end(&mut self, id: CallId, end: Box<End>, legs: &mut Legs, env: &mut Env) {
        let Some(call) = self.table.remove(id.0) else { return };
        self.connections -= usize::from(call.call_independent);
        for (side, leg) in [(Side::Caller, Some(call.caller)), (Side::Callee, call.callee)] {
            let Some(leg) = leg else { continue };
            if end.by != Clearer::Party(side) {
                legs.deliver(leg, Input::Event(Event::Release(end.release.clone())), env);
            }
            legs.set_call(leg, None);
        }
        self.books.close(&call, &end, env);
    }
}

impl Call {
    fn side_of(&self, leg: LegId) -> Side {
        if leg == self.caller { Side::Caller } else { Side::Callee }
    }

    fn hear(&mut self, side: Side, mut event: Event, legs: &mut Legs, env: &mut Env) -> Going {
        tracing::trace!(call = %self.id, ?side, event = event.name());
        match (side, &mut event) {
            (Side::Callee, Event::Release(release)) if self.may_try_next(release) => {
                return self.try_next(release, legs, env);
            }
            (_, Event::Release(release)) => {
                // Too late for an answer.
                self.screen(side, &mut release.carried, env);
                return Err(Box::new(End { release: release.clone(), by: Clearer::Party(side), reason: None }));
            }
            (_, Event::Setup(_) | Event::MoreDigits) => return Ok(()),
            (Side::Callee, Event::Progress(signal) | Event::Alerting(signal) | Event::Connect(signal)) => {
                if let (Some(party), Some(to)) = (&mut signal.party, &self.to) {
                    rewrite_party(party, to, Direction::In);
                    rewrite_party(party, &self.from, Direction::Out);
                }
                self.reached(&event, env);
            }
            // An operation has been answered, and must not be run a second time elsewhere.
            (Side::Callee, Event::Facility(_)) => self.reached(&event, env),
            (_, Event::Media(Media::Circuit(circuit))) => self.timeslots[side as usize] = Some(circuit.timeslot),
            _ => {}
        }
        if let (Side::Caller, Some(routing)) = (side, &mut self.routing) {
            match event {
                Event::Digits(digits) if routing.stage == Stage::Collecting => {
                    routing.add_digits(digits)?;
                    return self.collect(legs, env);
                }
                _ if routing.stage != Stage::Offered => return Ok(routing.hold(event)?),
                Event::Digits(_) | Event::Facility(_) if routing.has_next_trunk() => routing.hold(event.clone())?,
                _ => {}
            }
        }
        self.pass(side, event, legs, env)
    }

    /// The far end has spoken, so no other trunk will be tried.
    fn reached(&mut self, with: &Event, env: &Env) {
        self.routing = None;
        let first = match with {
            Event::Alerting(_) => &mut self.alerted,
            Event::Connect(_) => &mut self.answered,
            _ => return,
        };
        first.get_or_insert_with(|| Offset::new(env.now - self.began));
    }

    /// Takes out the APDUs that end at this node, and gives the answer that they earn.
    fn screen(&self, from: Side, carried: &mut Carried, env: &mut Env) -> Option<Event> {
        let (caller, callee) = (&self.from, self.to.as_ref().filter(|_| !carried.qsig.is_empty())?);
        let (from, to) = if from == Side::Caller { (caller, callee) } else { (callee, caller) };
        legs::qsig::screen(&mut carried.qsig, from, to, env)
    }

    fn pass(&mut self, from: Side, mut event: Event, legs: &mut Legs, env: &mut Env) -> Going {
        match event.carried_mut().and_then(|carried| self.screen(from, carried, env)) {
            Some(Event::Release(release)) => return Err(release.into()),
            Some(rejects) => self.tell(from, rejects, legs, env),
            None => {}
        }
        let Some(bridge) = &mut self.bridge else {
            self.tell(from.other(), event, legs, env);
            return Ok(());
        };
        let mut relay = Relay::default();
        bridge.handle_event(from, event, &mut relay, env);
        self.relay(relay, legs, env)
    }

    fn relay(&self, relay: Relay, legs: &mut Legs, env: &mut Env) -> Going {
        for (to, event) in relay {
            match event {
                Event::Release(release) => return Err(release.into()),
                event => self.tell(to, event, legs, env),
            }
        }
        Ok(())
    }

    fn tell(&self, to: Side, event: Event, legs: &mut Legs, env: &mut Env) {
        if let Some(leg) = if to == Side::Caller { Some(self.caller) } else { self.callee } {
            legs.deliver(leg, Input::Event(event), env);
        }
    }
}
