//! One line on its own shard: the data link, segments, the global call reference, and which shard a message is for.

use std::{
    collections::VecDeque,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Instant,
};

use bytes::Bytes;
use qsigd_qsig::{
    call::{Global, GlobalOutput, Scope},
    q921::{Event, Fault, Link, N201},
    q931::{ChannelIdentification, ChannelPlan, Message, MessageType, Reassembler, Timeslot, Timeslots, segment},
};

use super::{
    Line, Mail, Note, Notice, ToLeg, deliver, key,
    restarts::{Reply, Restart, Restarts},
    tell,
};
use crate::{
    config::{Trunk, line::Settings},
    engine::{self, Alarm, Env, Input, Legs, ShardId},
    legs,
    metrics::{Metric, RETRANSMISSIONS},
};

pub(super) static LINK_EVENTS: Metric = Metric {
    name: "qsigd_link_events_total",
    help: "What has happened to a line: up, down, reset, fault, restart_received and restart_sent.",
    labels: &["trunk", "event"],
};

/// With this many messages behind a barrier, the PBX is asked to wait (RNR).
const MAX_WAITING: usize = 256;

/// Holds back what the PBX says next, until the legs on every shard have let go of some channels.
struct Barrier {
    shards_left: usize,
    then: Then,
}

enum Then {
    /// Send this RESTART ACKNOWLEDGE.
    Acknowledge(Message),
    /// Take this SETUP, whose channel or call reference was held: in a collision, or by a call that the PBX has just
    /// released or has forgotten.
    Admit(Message),
}

pub(super) struct DataLink {
    trunk: Arc<Trunk>,
    plan: ChannelPlan,
    segmentation: bool,
    line: Arc<Line>,
    link: Link,
    reassembler: Reassembler,
    global: Global,
    restarts: Restarts,
    barrier: Option<Barrier>,
    waiting: VecDeque<Message>,
    alarm: Option<(Instant, Alarm)>,
    retransmissions: u64,
    /// Whether a fault has been logged since the link was last up.
    warned: bool,
}

impl DataLink {
    pub fn new(trunk: &Arc<Trunk>, settings: &Settings, env: &mut Env) -> Self {
        env.meters.add(&RETRANSMISSIONS, &[&trunk.name], 0);
        Self {
            trunk: trunk.clone(),
            plan: settings.plan,
            segmentation: settings.segmentation,
            line: env.node.lines.line(trunk.id).clone(),
            link: Link::new(settings.side, settings.link),
            reassembler: Reassembler::default(),
            global: Global::new(settings.plan),
            restarts: Restarts::default(),
            barrier: None,
            waiting: VecDeque::new(),
            alarm: None,
            retransmissions: 0,
            warned: false,
        }
    }

    pub fn handle_layer1(&mut self, up: bool, env: &mut Env) {
        if up {
            self.link.establish(env.now)
        } else {
            self.link.handle_physical_down()
        }
        self.report(env);
        self.wake_at(env.now, env);
    }

    pub fn handle_frame(&mut self, frame: &[u8], legs: &mut Legs, env: &mut Env) {
        // First, so that a panic below cannot leave the link without its alarm.
        self.wake_at(env.now, env);
        let octets = self.link.handle_frame(env.now, frame);
        let whole = octets.and_then(|octets| self.reassembler.handle_message(env.now, octets));
        match whole.map(|octets| Message::decode(&octets)) {
            Some(Ok(message)) if self.barrier.is_none() && self.waiting.is_empty() => self.receive(message, legs, env),
            Some(Ok(message)) => {
                self.waiting.push_back(message);
                self.link.set_busy(self.waiting.len() >= MAX_WAITING);
            }
            Some(Err(error)) => {
                tracing::debug!(trunk = &*self.trunk.name, %error, "message ignored");
                env.count_drop("malformed_q931");
            }
            None => {}
        }
        self.report(env);
    }

    pub fn handle_note(&mut self, note: Note, legs: &mut Legs, env: &mut Env) {
        match note {
            Note::Alarm => return self.on_alarm(env),
            Note::Send(message) => self.send(message, env),
            Note::Doubt(timeslot) if self.line.channels.is_in_doubt(timeslot) => {
                self.global.restart(env.now, Scope::Channels(timeslot.into()));
            }
            Note::Trust(timeslot) => self.cancel_restart(timeslot.into(), env),
            Note::Restart(scope, reply) => self.restart(scope, reply, env),
            Note::Passed => self.on_passed(legs, env),
            Note::Next if self.barrier.is_none() => self.take_next(legs, env),
            _ => {}
        }
        self.report(env);
        self.wake_at(env.now, env);
    }

    fn restart(&mut self, scope: Scope, reply: Reply, env: &mut Env) {
        let timeslots = self.timeslots(scope);
        if !self.link.is_up() {
            return reply.send(Restart::LinkDown).unwrap_or(());
        } else if timeslots.bits() & self.line.channels.restarting().bits() != 0 {
            return reply.send(Restart::InProgress).unwrap_or(());
        }
        tracing::info!(trunk = &*self.trunk.name, ?timeslots, "restarting for an operator");
        self.cancel_restart(timeslots, env);
        self.line.channels.doubt(timeslots);
        self.line.channels.set_restarting(self.restarts.add(timeslots, reply));
        env.node.shard_ids().for_each(|shard| tell(shard, self.trunk.id, Note::Notice(Notice::Restart(scope)), env));
        self.global.restart(env.now, scope);
    }

    /// Gives up the restarts of channels that are no longer in doubt. An operator's go on.
    fn cancel_restart(&mut self, timeslots: Timeslots, env: &Env) {
        self.global.cancel(env.now, Timeslots::from_bits(timeslots.bits() & !self.line.channels.restarting().bits()));
    }

    fn timeslots(&self, scope: Scope) -> Timeslots {
        if let Scope::Channels(timeslots) = scope { timeslots } else { self.plan.interface.b_channels() }
    }

    fn receive(&mut self, message: Message, legs: &mut Legs, env: &mut Env) {
        let (trunk, reference) = (self.trunk.id, message.call_reference);
        if reference.is_dummy() {
            env.count_drop("connectionless");
        } else if reference.is_global() {
            self.global.handle_message(env.now, &message);
        } else if reference.flag() {
            match ShardId((usize::from(reference.value()) % env.node.shard_count()) as u8) {
                shard if shard == env.shard => deliver(trunk, message, legs, env),
                // The data link has acknowledged it, so the PBX will not repeat it; a call's timers make up for it.
                shard if env.node.mailbox(shard).is_full() => env.count_drop("queue_full"),
                shard => tell(shard, trunk, Note::Received(message), env),
            }
        } else if message.message_type == MessageType::SETUP {
            self.on_setup(message, legs, env);
        } else {
            deliver(trunk, message, legs, env);
        }
    }

    fn on_setup(&mut self, setup: Message, legs: &mut Legs, env: &mut Env) {
        let (reference, contested) = (setup.call_reference, self.contested_channel(&setup));
        if contested.is_none() && env.leg_with_reference(self.trunk.id, key(reference)).is_none() {
            return self.admit(setup, legs, env);
        }
        self.raise_barrier(
            contested.into_iter().collect(),
            Notice::Contest(reference, contested),
            Then::Admit(setup),
            env,
        );
    }

    /// The channel that a SETUP insists on, if a call holds it.
    fn contested_channel(&self, setup: &Message) -> Option<Timeslot> {
        let wanted = setup.elements.get().filter(|id: &ChannelIdentification| id.exclusive)?;
        let timeslots = self.plan.timeslots(&wanted.selection).filter(|timeslots| timeslots.len() == 1)?;
        timeslots.iter().find(|&timeslot| self.line.channels.is_held(timeslot))
    }

    fn admit(&mut self, setup: Message, legs: &mut Legs, env: &mut Env) {
        let leg = legs.add(self.trunk.clone(), legs::qsig::incoming(), env);
        legs.deliver(leg, Input::Line(ToLeg::Message(setup)), env);
    }

    fn raise_barrier(&mut self, timeslots: Timeslots, notice: Notice, then: Then, env: &mut Env) {
        self.line.channels.bar(timeslots);
        self.barrier = Some(Barrier { shards_left: env.node.shard_count(), then });
        env.node.shard_ids().for_each(|shard| tell(shard, self.trunk.id, Note::Barrier(notice), env));
    }

    fn on_passed(&mut self, legs: &mut Legs, env: &mut Env) {
        let Some(barrier) = self.barrier.take_if(|barrier| {
            barrier.shards_left -= 1;
            barrier.shards_left == 0
        }) else {
            return;
        };
        match barrier.then {
            Then::Acknowledge(message) => self.send(message, env),
            // Q.931 5.8.3.2: it repeats the SETUP of a call in progress.
            Then::Admit(setup) if env.leg_with_reference(self.trunk.id, key(setup.call_reference)).is_some() => {}
            Then::Admit(setup) => self.admit(setup, legs, env),
        }
        self.line.channels.lift_bars();
        tell(env.shard, self.trunk.id, Note::Next, env);
    }

    /// One at a time, so that the shard has finished with each before the next, as if they came in frames.
    fn take_next(&mut self, legs: &mut Legs, env: &mut Env) {
        match self.waiting.pop_front() {
            Some(message) => {
                self.receive(message, legs, env);
                tell(env.shard, self.trunk.id, Note::Next, env);
            }
            None => self.link.set_busy(false),
        }
    }

    fn send(&mut self, mut message: Message, env: &mut Env) {
        let frames = loop {
            match segment(&message, N201) {
                Ok(frames) if frames.len() == 1 || self.segmentation => break frames,
                // The message matters more than its largest element: it may be the one that clears a call.
                _ => shed_largest_element(&mut message),
            }
            env.count_drop("element_too_long");
        };
        if !self.link.is_up() {
            env.count_drop("link_down");
        } else if frames.len() > self.link.room() || !frames.into_iter().all(|frame| self.link.send(frame).is_ok()) {
            env.count_drop("line_queue_full");
        }
    }

    /// Runs the timers and writes the frames. It comes after a batch of input, so one RR or reply acknowledges all.
    fn on_alarm(&mut self, env: &mut Env) {
        self.alarm = None;
        self.link.handle_timeout(env.now);
        self.reassembler.handle_timeout(env.now);
        self.global.handle_timeout(env.now);
        self.report(env);
        while let Some(frame) = self.link.poll_transmit(env.now) {
            env.send_frame(self.trunk.id, Bytes::copy_from_slice(frame));
        }
        let again = self.link.retransmissions() - self.retransmissions;
        if again > 0 {
            self.retransmissions += again;
            env.meters.add(&RETRANSMISSIONS, &[&self.trunk.name], again);
        }
        self.line.congested.store(self.link.queued() >= self.link.room(), Relaxed);
        let timers = [self.link.poll_timeout(), self.reassembler.poll_timeout(), self.global.poll_timeout()];
        if let Some(deadline) = timers.into_iter().flatten().min() {
            self.wake_at(deadline, env);
        }
    }

    fn wake_at(&mut self, time: Instant, env: &mut Env) {
        if let Some((_, later)) = self.alarm.take_if(|(set, _)| *set > time) {
            env.cancel(later);
        }
        let mail = || engine::Mail::Line(Mail(self.trunk.id, Note::Alarm));
        self.alarm.get_or_insert_with(|| (time, env.post_at(time, mail())));
    }

    /// Acts on what the three machines have to say.
    fn report(&mut self, env: &mut Env) {
        while let Some(event) = self.link.poll_event() {
            self.on_link_event(event, env);
        }
        while let Some(output) = self.global.poll_output() {
            self.on_global(output, env);
        }
        if let Some(error) = self.reassembler.poll_error() {
            tracing::debug!(trunk = &*self.trunk.name, %error, "segments dropped");
            env.count_drop("bad_segment");
        }
    }

    fn on_link_event(&mut self, event: Event, env: &mut Env) {
        let trunk = &*self.trunk.name;
        let (label, notice) = match event {
            Event::Up => {
                tracing::info!(trunk, "link up");
                ("up", Notice::LinkUp)
            }
            Event::Reset => {
                tracing::debug!(trunk, "link reset");
                ("reset", Notice::LinkUp)
            }
            Event::Down => {
                tracing::warn!(trunk, "link down");
                ("down", Notice::LinkDown)
            }
            Event::Fault(fault) => return self.on_fault(fault, env),
            _ => return,
        };
        env.meters.count(&LINK_EVENTS, &[trunk, label]);
        self.line.up.store(event != Event::Down, Relaxed);
        (self.reassembler, self.warned) = (Reassembler::default(), false);
        if event != Event::Down {
            self.global.handle_link_up(env.now);
        }
        env.node.shard_ids().for_each(|shard| tell(shard, self.trunk.id, Note::Notice(notice), env));
    }

    /// Why a link does not come up is worth one warning.
    fn on_fault(&mut self, fault: Fault, env: &mut Env) {
        let trunk = &*self.trunk.name;
        env.meters.count(&LINK_EVENTS, &[trunk, "fault"]);
        if !self.link.is_up() && !std::mem::replace(&mut self.warned, true) {
            tracing::warn!(trunk, %fault, "the link does not come up");
        } else {
            tracing::debug!(trunk, %fault, "link fault");
        }
    }

    fn on_global(&mut self, output: GlobalOutput, env: &mut Env) {
        match output {
            GlobalOutput::Transmit(message) => {
                if message.message_type == MessageType::RESTART {
                    env.meters.count(&LINK_EVENTS, &[&self.trunk.name, "restart_sent"]);
                }
                self.send(message, env);
            }
            GlobalOutput::Requested(request) => {
                let scope = request.scope();
                tracing::debug!(trunk = &*self.trunk.name, ?scope, "the PBX restarts");
                env.meters.count(&LINK_EVENTS, &[&self.trunk.name, "restart_received"]);
                let timeslots = self.timeslots(scope);
                self.line.channels.trust(timeslots);
                self.cancel_restart(timeslots, env);
                self.raise_barrier(timeslots, Notice::Restart(scope), Then::Acknowledge(request.acknowledge()), env);
            }
            GlobalOutput::Restarted(scope) => {
                let timeslots = self.timeslots(scope);
                self.line.channels.trust(timeslots);
                self.line.channels.set_restarting(self.restarts.end(timeslots, Restart::Acknowledged));
            }
            GlobalOutput::Unanswered(scope) => {
                let timeslots = self.timeslots(scope);
                self.line.channels.set_restarting(self.restarts.end(timeslots, Restart::Unanswered));
                tracing::warn!(trunk = &*self.trunk.name, ?timeslots, "RESTART was not answered; these are used last");
            }
            _ => {}
        }
    }
}

fn shed_largest_element(message: &mut Message) {
    let sizes = message.elements.iter().map(|element| element.contents().len());
    let largest = sizes.enumerate().max_by_key(|&(_, size)| size).map(|(index, _)| index);
    let mut indices = 0..;
    message.elements.retain(|_| indices.next() != largest);
}
