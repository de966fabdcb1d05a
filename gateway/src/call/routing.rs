//! Where a call goes: collecting its digits, choosing the route, and the set-up for each trunk in turn.

use std::{sync::Arc, time::Instant};

use qsigd_qsig::q931::CauseValue;
use smallvec::SmallVec;

use super::{Destination, Digits, Event, Party, Setup};
use crate::{
    config::{Direction, Exceeded, Role, Route, Routes, Trunk},
    engine::Env,
    number::{Number, NumberError},
    peers, services,
};

/// Events kept for a trunk that has not been tried yet.
const MAX_HELD: usize = 64;
/// Many PBXs send a whole number without Sending complete, and each of their calls would wait out T302. So this many
/// digits in a SETUP count as a whole number, unless the trunk says `overlap` or the route gives a `length`.
const EN_BLOC_DIGITS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Collecting,
    Screening,
    Locating,
    Signing,
    /// A trunk has the call, and has not yet said that it reached the called party.
    Offered,
}

/// Why the switch itself refuses a call. The reason goes to the log and the record.
#[derive(Clone, Copy, Debug)]
pub struct Refusal(pub CauseValue, pub &'static str);

impl Refusal {
    pub fn over_limit(limit: Exceeded) -> Self {
        let reason = match limit {
            "max_calls" => "the trunk is at its max_calls",
            "max_calls_per_second" => "the trunk is at its max_calls_per_second",
            "draining" => "the gateway is draining",
            _ => "the gateway is overloaded",
        };
        Self(CauseValue::CONGESTION, reason)
    }
}

impl From<NumberError> for Refusal {
    fn from(_: NumberError) -> Self {
        Self(CauseValue::INVALID_NUMBER_FORMAT, "a number is not valid once rewritten")
    }
}

const NO_ROUTE: Refusal = Refusal(CauseValue::NO_ROUTE_TO_DESTINATION, "no route matches the number");
pub const BLOCKED: Refusal = Refusal(CauseValue::NO_CHANNEL_AVAILABLE, "the calling trunk is blocked");

type Trunks = SmallVec<[Arc<Trunk>; 2]>;

/// What a call holds only until the far end is reached.
pub struct Routing {
    pub stage: Stage,
    /// `None` while a step has it, and once the last trunk has it.
    setup: Option<Box<Setup>>,
    /// The called number as it came, before any rewriting.
    pub dialled: Number,
    /// When the last of it came.
    pub since: Instant,
    /// Whether the caller has been asked for more digits.
    pub asked_for_digits: bool,
    /// The trunks still to try, last first.
    trunks: Trunks,
    /// What the caller has said since its set-up.
    pub held: Vec<Event>,
}

impl Routing {
    pub fn new(mut setup: Box<Setup>, from: &Trunk, now: Instant) -> Result<Self, Refusal> {
        let looping = Refusal(CauseValue::EXCHANGE_ROUTING_ERROR, "the call has run out of hops; a route may loop");
        setup.hops = setup.hops.checked_sub(1).ok_or(looping)?;
        setup.origin = from.id;
        setup.complete |= setup.is_call_independent();
        rewrite_party(&mut setup.calling, from, Direction::In);
        Ok(Self {
            stage: Stage::Collecting,
            dialled: setup.called,
            since: now,
            setup: Some(setup),
            asked_for_digits: false,
            trunks: Default::default(),
            held: Vec::new(),
        })
    }

    pub fn add_digits(&mut self, digits: Digits) -> Result<(), Refusal> {
        self.dialled = self.dialled.join(digits.more.as_bytes())?;
        if let Some(setup) = &mut self.setup {
            setup.complete |= digits.complete;
        }
        if !digits.carried.qsig.is_empty() {
            self.hold(Event::Digits(Digits { carried: digits.carried, ..Digits::default() }))?;
        }
        Ok(())
    }

    pub fn hold(&mut self, event: Event) -> Result<(), Refusal> {
        if self.held.len() >= MAX_HELD {
            return Err(Refusal(CauseValue::RESOURCE_UNAVAILABLE, "too many messages before the call was routed"));
        }
        self.held.push(event);
        Ok(())
    }

    /// Gives up the set-up once enough of the number is known to route it.
    pub fn collect(&mut self, from: &Trunk, env: &Env) -> Result<Option<Box<Setup>>, Refusal> {
        let Some(setup) = &mut self.setup else { return Ok(None) };
        setup.called = from.numbering.rewrite(Direction::In, Role::Called, self.dialled)?;
        if setup.complete {
            return Ok(self.setup.take());
        }
        let (routes, called) = (&env.config.routes, setup.called);
        let settled =
            !from.numbering.needs_more(Direction::In, &self.dialled) && !routes.could_extend(&called, from.id);
        let route = routes.find(&called, from.id);
        let en_bloc = !from.overlap && !self.asked_for_digits && self.dialled.digits().len() >= EN_BLOC_DIGITS;
        let route_has_enough = match route.and_then(|route| route.length) {
            Some(length) => (settled || en_bloc) && called.len() >= length,
            None => en_bloc,
        };
        setup.complete = route_has_enough || services::knows(&called, env);
        let ready = match route {
            _ if setup.complete => true,
            _ if !settled || services::finds_users(env) => false,
            Some(route) => takes_overlap(route, called),
            None => return Err(NO_ROUTE),
        };
        Ok(self.setup.take_if(|_| ready))
    }

    /// Lists the trunks to try.
    pub fn plan(&mut self, mut setup: Box<Setup>, from: &Trunk, emergency: bool, env: &mut Env) -> Result<(), Refusal> {
        let choice = Choice { routes: &env.config.routes, from, emergency, is_out: peers::is_out };
        self.trunks = choice.trunks(&mut setup, Some(&mut env.rng))?;
        self.setup = Some(setup);
        Ok(())
    }

    pub fn has_next_trunk(&self) -> bool {
        !self.trunks.is_empty()
    }

    /// The next trunk, with the set-up as yet in our own numbering.
    pub fn next_trunk(&mut self) -> Option<(Arc<Trunk>, Box<Setup>)> {
        let trunk = self.trunks.pop()?;
        Some((trunk, if self.has_next_trunk() { self.setup.clone()? } else { self.setup.take()? }))
    }
}

/// Why a trunk is not tried. A call that has no trunk left is refused for the greatest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Obstacle {
    Source,
    NoConnections,
    PeerOut,
    Blocked,
}

impl Obstacle {
    pub fn reason(self) -> &'static str {
        match self {
            Self::Source => "the call came from it",
            Self::NoConnections => "it carries no call-independent connections",
            Self::PeerOut => "its peer is out",
            Self::Blocked => "it is blocked",
        }
    }

    fn refusal(self) -> Refusal {
        use CauseValue as Cause;
        match self {
            Self::Source => {
                Refusal(Cause::NO_ROUTE_TO_DESTINATION, "the route leads back to the trunk that the call came from")
            }
            Self::NoConnections => {
                Refusal(Cause::BEARER_NOT_IMPLEMENTED, "no trunk of the route carries call-independent connections")
            }
            Self::PeerOut => Refusal(Cause::NETWORK_OUT_OF_ORDER, "the peer of every trunk of the route is out"),
            Self::Blocked => Refusal(Cause::NO_CHANNEL_AVAILABLE, "every trunk that could take the call is blocked"),
        }
    }
}

/// Chooses the trunks for a set-up: for the switch, and for whoever asks what the switch would do.
pub struct Choice<'a> {
    pub routes: &'a Routes,
    pub from: &'a Trunk,
    pub emergency: bool,
    pub is_out: fn(&Trunk) -> bool,
}

impl<'a> Choice<'a> {
    /// `None` also if a service has named the trunk.
    pub fn route(&self, setup: &Setup) -> Option<&'a Arc<Route>> {
        named_trunk(setup).map_or_else(|| self.routes.find(&setup.called, self.from.id), |_| None)
    }

    /// The trunks in question, first first.
    pub fn listed<'s>(route: Option<&'s Arc<Route>>, setup: &'s Setup) -> &'s [Arc<Trunk>] {
        route.map_or_else(|| named_trunk(setup).map_or(&[][..], std::slice::from_ref), |route| &route.to)
    }

    pub fn obstacle(&self, to: &Trunk, route: Option<&Arc<Route>>, setup: &Setup) -> Option<Obstacle> {
        let retargeted = matches!(setup.destination, Destination::Retargeted);
        match route {
            Some(route) if to.id == self.from.id && !route.names_source(to.id) && !retargeted => Some(Obstacle::Source),
            Some(_) if setup.is_call_independent() && !to.protocol.carries_qsig() => Some(Obstacle::NoConnections),
            Some(_) if (self.is_out)(to) => Some(Obstacle::PeerOut),
            _ => (to.limits.is_blocked() && !self.emergency).then_some(Obstacle::Blocked),
        }
    }

    /// The trunks to try, last first, and the route's edit made to `setup`. Without `rng`, weights are ignored.
    pub fn trunks(&self, setup: &mut Setup, rng: Option<&mut fastrand::Rng>) -> Result<Trunks, Refusal> {
        let route = self.route(setup);
        route.map_or(Ok(()), |route| check_admits(route, setup))?;
        let (mut trunks, mut greatest) = (Trunks::new(), None);
        for to in Self::listed(route, setup).iter().rev() {
            match self.obstacle(to, route, setup) {
                None => trunks.push(to.clone()),
                obstacle => greatest = greatest.max(obstacle),
            }
        }
        if trunks.is_empty() {
            return Err(greatest.map_or(NO_ROUTE, Obstacle::refusal));
        }
        if let Some(rng) = rng {
            peers::share_by_weight(&mut trunks, rng);
        }
        if self.emergency {
            // A blocked trunk is its last resort.
            trunks.sort_by_cached_key(|to| !to.limits.is_blocked());
        }
        if let Some(route) = route {
            setup.called = route.edit.apply(setup.called)?;
        }
        Ok(trunks)
    }
}

fn named_trunk(setup: &Setup) -> Option<&Arc<Trunk>> {
    match &setup.destination {
        Destination::Trunk(trunk) => Some(trunk),
        Destination::Contact(contact) => Some(&contact.trunk),
        Destination::Routed | Destination::Retargeted => None,
    }
}

fn check_admits(route: &Route, setup: &Setup) -> Result<(), Refusal> {
    if setup.complete && route.length.is_some_and(|length| setup.called.len() < length) {
        return Err(Refusal(CauseValue::INVALID_NUMBER_FORMAT, "the number is shorter than its route's length"));
    }
    if setup.class.is_some_and(|class| route.barred_classes.contains(&class)) {
        return Err(Refusal(CauseValue::CALL_REJECTED, "the caller's restriction class is barred from the route"));
    }
    Ok(())
}

/// Rewrites a set-up's numbers as the trunk that it leaves by wants them.
pub fn dress_for(to: &Trunk, setup: &mut Setup) -> Result<(), Refusal> {
    setup.called = to.numbering.rewrite(Direction::Out, Role::Called, setup.called)?;
    rewrite_party(&mut setup.calling, to, Direction::Out);
    Ok(())
}

/// Whether every trunk of `route` can be sent this much of a number, and the rest unchanged as it comes.
fn takes_overlap(route: &Route, called: Number) -> bool {
    let Ok(onward) = route.edit.apply(called) else { return false };
    let takes = |trunk: &Arc<Trunk>| trunk.overlap && !trunk.numbering.needs_more(Direction::Out, &onward);
    !route.edit.needs_more(&called) && !onward.digits().is_empty() && route.to.iter().all(takes)
}

/// A party's number that cannot be rewritten is left as it is: that is no reason to fail a call.
pub fn rewrite_party(party: &mut Party, trunk: &Trunk, direction: Direction) {
    if let Some(number) = &mut party.number {
        *number = trunk.numbering.rewrite(direction, Role::Calling, *number).unwrap_or(*number);
    }
}
