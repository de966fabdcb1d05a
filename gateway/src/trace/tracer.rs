//! One shard's part: which call a message belongs to, and who wants a copy of it.
//!
//! A call's first message comes before the call, and its last after it, so messages are tied to legs, and legs to a
//! [`Trail`]. A call that nobody wants has no trail, and costs a look-up for each message.

use std::{
    cell::LazyCell,
    sync::{Arc, Weak},
    time::Instant,
};

use qsigd_qsig::q931::{CalledNumber, CallingNumber};
use qsigd_sip::{Message, peek_call_id};
use slab::Slab;
use smallvec::SmallVec;

use super::{Packet, Payload, Role, Sighting, feed::Watcher, kept::Kept};
use crate::{
    call::Event,
    config::{self, Direction, Trunk},
    engine::{CallId, LegId, Node},
    metrics::PrehashedMap,
    number::Number,
};

/// Calls of a shard whose messages are held back until their numbers are known, and the bytes held for each.
const MAX_BACKLOGS: usize = 1024;
const MAX_BACKLOG: usize = 32 << 10;

type Numbers = SmallVec<[Number; 4]>;

/// What is known of a call, for as long as any of its legs lives.
#[derive(Default)]
struct Trail {
    legs: usize,
    call: Option<CallId>,
    /// Gone once later calls have taken its place.
    kept: Weak<Kept>,
    /// Holds `kept` until there is a call to enter it under.
    unnamed: Option<Arc<Kept>>,
    backlog: Option<Box<Backlog>>,
    /// The watchers whose number it has.
    followers: SmallVec<[u64; 2]>,
    correlation: Option<Arc<[u8]>>,
    /// How many of its messages are not in `backlog`.
    missed: u64,
}

/// The start of a call that may yet turn out to have a watcher's number.
#[derive(Default)]
struct Backlog {
    packets: Vec<Packet>,
    size: usize,
    dialled: Number,
}

pub struct Tracer {
    node: Arc<Node>,
    watchers: Vec<Arc<Watcher>>,
    changes_seen: u64,
    /// Whether there is a watcher or a collector.
    is_live: bool,
    /// Whether a watcher has a number.
    is_searching: bool,
    trails: Slab<Trail>,
    ties: PrehashedMap<(usize, Role)>,
    backlogs: usize,
}

impl Tracer {
    pub fn new(node: Arc<Node>) -> Self {
        Self {
            watchers: Vec::new(),
            changes_seen: 0,
            is_live: node.trace.hep.is_some(),
            is_searching: false,
            trails: Slab::new(),
            ties: PrehashedMap::default(),
            backlogs: 0,
            node,
        }
    }

    /// Takes note of watchers that have come or gone.
    pub fn refresh(&mut self) {
        let Some(watchers) = self.node.trace.watchers.since(&mut self.changes_seen) else { return };
        self.is_live = !watchers.is_empty() || self.node.trace.hep.is_some();
        self.is_searching = watchers.iter().any(|watcher| watcher.filter.number.is_some());
        self.watchers = watchers;
        if !self.is_searching && std::mem::take(&mut self.backlogs) > 0 {
            self.trails.iter_mut().for_each(|(_, trail)| _ = trail.drop_backlog());
        }
    }

    /// Whether anybody could want a message of this leg, or of none.
    #[inline]
    pub fn wants(&self, leg: Option<LegId>) -> bool {
        self.is_live || leg.is_some_and(|leg| self.ties.contains_key(&leg.key()))
    }

    /// How many legs and calls it knows: 0 when there are no legs.
    pub fn held(&self) -> usize {
        self.ties.len() + self.trails.len() + self.backlogs
    }

    /// `caller` is about to ask for a call.
    pub fn open(&mut self, caller: LegId, now: Instant) {
        let unnamed = self.node.trace.recent.admit(now);
        if unnamed.is_none() && !self.is_live {
            return;
        }
        self.close(caller);
        let backlog = (self.is_searching && self.backlogs < MAX_BACKLOGS).then(Box::default);
        self.backlogs += usize::from(backlog.is_some());
        let kept = unnamed.as_ref().map(Arc::downgrade).unwrap_or_default();
        let trail = self.trails.insert(Trail { legs: 1, kept, unnamed, backlog, ..Trail::default() });
        self.ties.insert(caller.key(), (trail, Role::Caller));
    }

    /// `caller` has been given its call.
    pub fn begin(&mut self, caller: LegId, call: CallId) {
        let Some(&(trail, _)) = self.ties.get(&caller.key()) else { return };
        let trail = &mut self.trails[trail];
        trail.call = Some(call);
        if let Some(kept) = trail.unnamed.take() {
            self.node.trace.recent.enter(call, kept);
        }
    }

    /// The call of `caller` is about to be offered to `callee`.
    pub fn offer(&mut self, caller: LegId, callee: LegId) {
        let Some(&(trail, _)) = self.ties.get(&caller.key()) else { return };
        self.trails[trail].legs += 1;
        self.ties.insert(callee.key(), (trail, Role::Callee));
    }

    /// `leg` is gone.
    pub fn close(&mut self, leg: LegId) {
        let Some((index, _)) = self.ties.remove(&leg.key()) else { return };
        self.trails[index].legs -= 1;
        if self.trails[index].legs == 0 {
            let trail = self.trails.remove(index);
            self.backlogs -= usize::from(trail.backlog.is_some());
            trail.kept.upgrade().inspect(|kept| kept.end());
        }
    }

    /// An event from a leg (`In`) or for one. It has numbers that no one message has: rewritten, or dialled in overlap.
    #[inline]
    pub fn hear(&mut self, leg: LegId, trunk: &Trunk, direction: Direction, event: &Event) {
        if self.is_searching {
            self.search_event(leg, trunk, direction, event);
        }
    }

    fn search_event(&mut self, leg: LegId, trunk: &Trunk, direction: Direction, event: &Event) {
        let Some(&(trail, _)) = self.ties.get(&leg.key()) else { return };
        let trail = &mut self.trails[trail];
        let (called, calling) = match (event, &trail.backlog) {
            (Event::Setup(setup), _) => (Some(setup.called), setup.calling.number),
            (Event::Digits(digits), Some(backlog)) if direction == Direction::In => {
                (backlog.dialled.join(digits.more.as_bytes()).ok(), None)
            }
            _ => (None, None),
        };
        let mut numbers: Numbers = called.into_iter().chain(calling).collect();
        if direction == Direction::In {
            let rewritten = |role, number: Option<_>| trunk.numbering.rewrite(direction, role, number?).ok();
            numbers.extend(rewritten(config::Role::Called, called));
            numbers.extend(rewritten(config::Role::Calling, calling));
            if let (Some(backlog), Some(called)) = (&mut trail.backlog, called) {
                backlog.dialled = called;
            }
        }
        self.watchers.iter().filter(|watcher| watcher.filter.is_among(&numbers)).for_each(|it| trail.follow(it));
        let is_settled = matches!(event, Event::Alerting(_) | Event::Connect(_) | Event::Release(_))
            || matches!(event, Event::Setup(setup) if setup.complete);
        if direction == Direction::Out && is_settled {
            self.backlogs -= usize::from(trail.drop_backlog());
        }
    }

    /// A frame belongs to a line and to no call, so it is only for those who ask for no number.
    pub fn see_frame(&self, sighting: &Sighting<'_>) {
        let packet = LazyCell::new(|| Packet::copy_of(sighting));
        let wanting =
            |watcher: &&Arc<Watcher>| watcher.filter.number.is_none() && watcher.filter.has_trunk(sighting.trunk);
        self.watchers.iter().filter(wanting).for_each(|watcher| watcher.feed.offer(|| packet.clone()));
    }

    /// A SIP message, or a whole QSIG message on a line.
    pub fn see(&mut self, leg: Option<LegId>, sighting: &Sighting<'_>) {
        let tie = leg.and_then(|leg| self.ties.get(&leg.key())).copied();
        let mut none = Trail::default();
        let trail = tie.map_or(&mut none, |(trail, _)| &mut self.trails[trail]);
        let is_sip = matches!(sighting.payload, Payload::Sip(..));
        let hep = self.node.trace.hep.as_ref().filter(|_| is_sip && sighting.trunk.is_some());
        if let (Some(_), Some(_), None, Payload::Sip(octets, _)) = (hep, tie, &trail.correlation, sighting.payload) {
            trail.correlation = peek_call_id(octets).map(Arc::from);
        }
        let (call, correlation) = (trail.call, trail.correlation.clone());
        let packet = LazyCell::new(|| {
            let mut packet = Packet::copy_of(sighting);
            (packet.call, packet.leg, packet.correlation) = (call, tie.map(|(_, role)| role), correlation);
            packet
        });
        let numbers = LazyCell::new(|| numbers_in(sighting.payload));
        for watcher in &self.watchers {
            let is_wanted = match watcher.filter.number {
                // It gets a line's messages in their frames.
                None => is_sip,
                Some(_) if trail.followers.contains(&watcher.id) => true,
                Some(_) => watcher.filter.is_among(&numbers).then(|| trail.follow(watcher)).is_some(),
            };
            if is_wanted && watcher.filter.has_trunk(sighting.trunk) {
                watcher.feed.offer(|| packet.clone());
            }
        }
        hep.inspect(|hep| hep.feed.offer(|| packet.clone()));
        trail.kept.upgrade().inspect(|kept| kept.add(|| packet.clone()));
        match &mut trail.backlog {
            Some(backlog) if backlog.size < MAX_BACKLOG => {
                backlog.size += packet.size();
                backlog.packets.push(packet.clone());
            }
            _ => trail.missed += 1,
        }
    }
}

impl Trail {
    /// Returns whether it had one.
    fn drop_backlog(&mut self) -> bool {
        self.backlog.take().inspect(|backlog| self.missed += backlog.packets.len() as u64).is_some()
    }

    /// Gives `watcher` the call's messages from the first, or tells it how many it has missed.
    fn follow(&mut self, watcher: &Watcher) {
        if self.followers.contains(&watcher.id) {
            return;
        }
        self.followers.push(watcher.id);
        let held = self.backlog.iter().flat_map(|backlog| &backlog.packets);
        for packet in held.filter(|packet| watcher.filter.has_trunk(packet.trunk.as_ref())) {
            watcher.feed.offer(|| {
                let mut packet = packet.clone();
                packet.call = self.call;
                packet
            });
        }
        watcher.feed.lose(self.missed);
    }
}

/// This is how a number finds what never becomes a call: a registration, a short message, a refusal.
fn numbers_in(payload: Payload<'_>) -> Numbers {
    let number = |text: &str| Number::parse(text.as_bytes()).ok();
    match payload {
        Payload::Sip(octets, _) => {
            let uris = Message::parse(octets).map(|message| [message.uri(), message.to().uri(), message.from().uri()]);
            uris.into_iter().flatten().filter_map(|uri| number(&uri?.number()?)).collect()
        }
        Payload::Qsig(message) => {
            let called = message.elements.get().map(|CalledNumber(called)| called);
            let calling = message.elements.get().map(|CallingNumber(calling)| calling.number);
            called.iter().chain(&calling).filter_map(|party| number(party.digits.as_str())).collect()
        }
        Payload::Frame(_) => Numbers::new(),
    }
}
