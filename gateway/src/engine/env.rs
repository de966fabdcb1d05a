//! What a shard lends to the code that runs on it: the time, the configuration, and ways to send.

use std::{
    collections::{BTreeMap, VecDeque},
    ops::{Deref, DerefMut},
    sync::Arc,
    time::{Instant, SystemTime},
};

use bytes::Bytes;

use super::{CallId, Handle, LegId, Mail, Node, Outbox, ShardId, Wire, admission::Admission, outbox::Envelope};
use crate::{
    call::Event,
    config::{Config, Direction, Protocol, Trunk, TrunkId},
    metrics::{DROPS, Meters, PrehashedMap},
    trace::{Payload, Sighting, Tracer},
    transport::Flow,
};

/// Machines never call each other: what one has for another waits here until it has returned.
pub(super) enum Work {
    Event(LegId, Event),
    /// The leg has finished, and the events that it left have been heard.
    Reap(LegId),
    Mail(Mail),
}

/// Names mail that is waiting for its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Alarm(pub(super) Instant, u64);

/// What a peer calls a leg.
#[derive(Clone, Copy)]
pub(super) enum PeerName {
    /// The hash of Call-ID and From tag.
    Sip(u64),
    /// A call reference with its flag, as the peer sends it.
    Line(TrunkId, u16),
}

pub struct Env {
    pub now: Instant,
    pub shard: ShardId,
    pub node: Arc<Node>,
    pub config: Arc<Config>,
    pub meters: Meters,
    /// For jitter and back-off. Whatever must not be guessed comes from [`unguessable`](Self::unguessable) or from ring.
    pub rng: fastrand::Rng,
    pub logins: crate::legs::sip::Logins,
    pub tracer: Tracer,
    pub(super) outbox: Outbox,
    pub(super) work: VecDeque<Work>,
    pub(super) alarms: BTreeMap<Alarm, Mail>,
    /// With the highest CSeq of an initial request.
    pub(super) by_sip_name: PrehashedMap<(LegId, u32)>,
    by_reference: BTreeMap<(TrunkId, u16), LegId>,
    /// The wall clock as it read at some instant.
    pub(super) clock: (Instant, SystemTime),
    pub(super) admission: Admission,
    generation: u32,
    serial: u64,
}

impl Env {
    pub(super) fn new(node: Arc<Node>, shard: ShardId, clock: (Instant, SystemTime)) -> Self {
        Self {
            now: clock.0,
            shard,
            generation: node.generation(),
            config: node.config(),
            admission: Admission::default(),
            meters: Meters::new(node.metrics.clone()),
            rng: fastrand::Rng::with_seed(node.hash(&[b"rng", &[shard.0]])),
            logins: Default::default(),
            tracer: Tracer::new(node.clone()),
            outbox: Outbox::default(),
            work: VecDeque::new(),
            alarms: BTreeMap::new(),
            by_sip_name: PrehashedMap::default(),
            by_reference: BTreeMap::new(),
            clock,
            serial: u64::from(shard.0) << 56,
            node,
        }
    }

    pub fn wall_time(&self) -> SystemTime {
        self.clock.1 + self.now.saturating_duration_since(self.clock.0)
    }

    pub fn unix_seconds(&self) -> u64 {
        self.wall_time().duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| since.as_secs())
    }

    /// A counter under the node's secret key.
    pub fn unguessable(&mut self) -> u64 {
        self.serial += 1;
        self.node.hash(&[&self.serial.to_le_bytes()])
    }

    /// Begins the handling of one input.
    pub(super) fn advance(&mut self, now: Instant) {
        self.now = now;
        // Mail may name a trunk that only a new configuration has, so this is looked at before every input.
        let generation = self.node.generation();
        if generation != std::mem::replace(&mut self.generation, generation) {
            self.config = self.node.config();
        }
        self.tracer.refresh();
    }

    /// Sends mail to any shard, this one included, in order.
    pub fn post(&mut self, shard: ShardId, mail: Mail) {
        if shard == self.shard {
            self.work.push_back(Work::Mail(mail));
        } else {
            self.node.post(shard, mail);
        }
    }

    /// Gives this shard `mail` at `time`. Legs use their deadline instead, which is cheaper.
    pub fn post_at(&mut self, time: Instant, mail: Mail) -> Alarm {
        self.serial += 1;
        let alarm = Alarm(time, self.serial);
        self.alarms.insert(alarm, mail);
        alarm
    }

    pub fn cancel(&mut self, alarm: Alarm) {
        self.alarms.remove(&alarm);
    }

    /// Counts a message that went no further.
    pub fn count_drop(&mut self, reason: &'static str) {
        self.meters.count(&DROPS, &[reason]);
    }

    /// Queues the one SIP message that `write` appends, if it appends anything.
    pub fn send_sip(
        &mut self,
        trunk: Option<&Arc<Trunk>>,
        flow: Flow,
        sender: Option<LegId>,
        write: impl FnOnce(&mut Vec<u8>),
    ) {
        let start = self.outbox.buffer.len();
        write(&mut self.outbox.buffer);
        let range = start..self.outbox.buffer.len();
        if !range.is_empty() {
            let (direction, bytes) = (Direction::Out, &self.outbox.buffer[range.clone()]);
            trunk.inspect(|trunk| self.tap(trunk, direction, Wire::Sip, bytes));
            // What no leg sends is an answer, which is traced together with its request.
            if sender.is_some() && self.tracer.wants(sender) {
                let (time, payload) = (self.wall_time(), Payload::Sip(bytes, flow));
                self.tracer.see(sender, &Sighting { time, trunk, direction, payload });
            }
            self.outbox.sip.push(Envelope { flow, trunk: trunk.map(|trunk| trunk.id), sender, range });
        }
    }

    /// Queues a Q.921 frame for a line whose data link runs on this shard.
    pub fn send_frame(&mut self, trunk: TrunkId, frame: Bytes) {
        self.tap(self.config.trunk(trunk), Direction::Out, Wire::Q921, &frame);
        self.outbox.frames.push((trunk, frame));
    }

    /// The leg on this shard that has claimed a call reference of a line.
    pub fn leg_with_reference(&self, trunk: TrunkId, reference: u16) -> Option<LegId> {
        self.by_reference.get(&(trunk, reference)).copied()
    }

    /// Every leg on this shard that has claimed a call reference of a line.
    pub fn legs_on_line(&self, trunk: TrunkId) -> Vec<LegId> {
        self.by_reference.range((trunk, 0)..=(trunk, u16::MAX)).map(|(_, leg)| *leg).collect()
    }

    /// Takes a name away from `leg`, unless a later leg has it by now.
    pub(super) fn forget(&mut self, name: PeerName, leg: LegId) {
        match name {
            PeerName::Sip(hash) if self.by_sip_name.get(&hash).is_some_and(|(named, _)| *named == leg) => {
                self.by_sip_name.remove(&hash);
            }
            PeerName::Line(trunk, reference) if self.leg_with_reference(trunk, reference) == Some(leg) => {
                self.by_reference.remove(&(trunk, reference));
            }
            _ => {}
        }
    }

    /// How many names of legs are held: 0 when there are no legs.
    pub(super) fn names_held(&self) -> usize {
        self.by_sip_name.len() + self.by_reference.len() + self.tracer.held()
    }
}

/// The [`Env`] as one leg sees it.
pub struct Cx<'a> {
    pub env: &'a mut Env,
    pub leg: LegId,
    pub trunk: &'a Arc<Trunk>,
    /// `None` before the leg's [`Event::Setup`] has been heard, and after a release.
    pub call: Option<CallId>,
    pub(super) name: &'a mut Option<PeerName>,
}

impl Cx<'_> {
    /// Tells the call, once the leg has returned.
    pub fn emit(&mut self, event: Event) {
        // A leg on a wire was opened at its first message.
        if matches!((&event, self.trunk.protocol), (Event::Setup(_), Protocol::Local | Protocol::Terminal)) {
            self.env.tracer.open(self.leg, self.env.now);
        }
        self.env.tracer.hear(self.leg, self.trunk, Direction::In, &event);
        self.env.work.push_back(Work::Event(self.leg, event));
    }

    /// Queues the one SIP message that `write` appends. If it cannot be delivered the leg gets `Input::Unreachable`.
    pub fn send(&mut self, flow: Flow, write: impl FnOnce(&mut Vec<u8>)) {
        self.env.send_sip(Some(self.trunk), flow, Some(self.leg), write);
    }

    /// The leg's From or To tag.
    pub fn sip_tag(&self) -> [u8; Handle::TEXT_LEN] {
        self.leg.0.to_text()
    }

    /// The Call-ID for a leg that starts a dialog or a transaction.
    pub fn sip_call_id(&self) -> [u8; Node::MARK_LEN + Handle::TEXT_LEN] {
        let mut id = [0; _];
        id[..Node::MARK_LEN].copy_from_slice(self.node.mark());
        id[Node::MARK_LEN..].copy_from_slice(&self.sip_tag());
        id
    }

    /// Makes this the leg for a call reference of its line (flag included, as the peer sends it) until it finishes.
    pub fn claim_reference(&mut self, reference: u16) {
        self.rename(PeerName::Line(self.trunk.id, reference));
        self.env.by_reference.insert((self.trunk.id, reference), self.leg);
    }

    pub(super) fn rename(&mut self, name: PeerName) {
        if let Some(old) = self.name.replace(name) {
            self.env.forget(old, self.leg);
        }
    }

    /// For the log: the call's name, or the leg's while it has no call.
    pub fn call_name(&self) -> CallId {
        self.call.unwrap_or(CallId(self.leg.0))
    }
}

impl Deref for Cx<'_> {
    type Target = Env;

    fn deref(&self) -> &Env {
        self.env
    }
}

impl DerefMut for Cx<'_> {
    fn deref_mut(&mut self) -> &mut Env {
        self.env
    }
}
