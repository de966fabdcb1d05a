//! One shard: its legs, calls, lines and services, and the loop that lets them talk.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, atomic::Ordering},
    time::{Instant, SystemTime},
};

use qsigd_qsig::q931::CauseValue;

use super::{Env, Input, Legs, Mail, Node, Outbox, Queue, ShardId, Wire, admission::Backlog, env::Work, sip_input};
use crate::{
    call::{Calls, Event},
    config::{Config, Direction},
    line::Lines,
    metrics::Metric,
    peers::Peers,
    services::Services,
    transport::Flow,
};

pub static PANICS: Metric =
    Metric { name: "qsigd_panics_total", help: "Faults in our own code, each of which ended one call.", labels: &[] };

pub struct Shard {
    env: Env,
    legs: Legs,
    calls: Calls,
    lines: Lines,
    services: Services,
    peers: Peers,
    backlog: Backlog,
    inputs: u64,
}

impl Shard {
    pub fn new(node: Arc<Node>, id: ShardId, now: Instant, wall: SystemTime) -> Self {
        let mut env = Env::new(node, id, (now, wall));
        env.meters.add(&PANICS, &[], 0);
        let (lines, services) = (Lines::new(&mut env), Services::new(&mut env));
        let peers = Peers::new(&mut env);
        let mut shard = Self {
            legs: Legs::new(id, now),
            calls: Calls::new(id),
            lines,
            services,
            peers,
            backlog: Backlog::default(),
            inputs: 0,
            env,
        };
        shard.settle();
        shard
    }

    /// Follows the wall clock, which may be stepped while we run.
    pub fn set_wall_clock(&mut self, now: Instant, wall: SystemTime) {
        self.env.clock = (now, wall);
    }

    /// Takes a SIP message that a transport on this thread has read, or hands it to the shard that owns it.
    pub fn handle_sip(&mut self, now: Instant, flow: Flow, bytes: &[u8]) {
        self.inputs += 1;
        match self.env.node.shard_of_sip(bytes) {
            owner if owner == self.env.shard => {
                self.env.advance(now);
                self.guard(|shard| sip_input::receive(flow, bytes, &mut shard.legs, &mut shard.env));
                self.settle();
            }
            owner => drop(self.env.node.offer(owner, Mail::Sip(flow, self.env.node.mailbox(owner).envelope(bytes)))),
        }
    }

    pub fn handle_mail(&mut self, now: Instant, mail: Mail) {
        self.env.advance(now);
        self.inputs += 1;
        self.env.work.push_back(Work::Mail(mail));
        self.settle();
    }

    /// Takes at most `limit` items from the mailbox, and says how many it took.
    pub fn read_mailbox(&mut self, now: Instant, limit: usize) -> usize {
        for taken in 0..limit {
            let Some(mail) = self.env.node.mailbox(self.env.shard).take() else { return taken };
            self.handle_mail(now, mail);
        }
        limit
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        self.env.advance(now);
        while let Some(due) = self.legs.expire(now) {
            for leg in due {
                self.legs.deliver(leg, Input::Timer, &mut self.env);
                self.settle();
            }
        }
        while let Some(alarm) = self.env.alarms.first_entry().filter(|alarm| alarm.key().0 <= now) {
            let mail = alarm.remove();
            self.handle_mail(now, mail);
        }
    }

    /// Says what input was still waiting when the driver stopped reading it. That is how overload is seen.
    pub fn note_backlog(&mut self, waiting: Option<Queue>) {
        self.backlog.note(waiting, &self.env);
    }

    /// Clears every call, so that peers are not left holding them when the node stops.
    pub fn clear_all(&mut self, now: Instant) {
        self.env.advance(now);
        self.guard(|shard| shard.calls.clear_all(&mut shard.legs, &mut shard.env));
        self.settle();
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        let alarm = self.env.alarms.first_key_value().map(|(alarm, _)| alarm.0);
        alarm.into_iter().chain(self.legs.next_timeout()).min()
    }

    /// How many datagrams and items of mail it has been given.
    pub fn inputs(&self) -> u64 {
        self.inputs
    }

    pub fn config(&self) -> &Config {
        &self.env.config
    }

    pub fn outbox(&mut self) -> &mut Outbox {
        &mut self.env.outbox
    }

    /// Whether no call, leg or name of a leg is left.
    pub fn is_empty(&self) -> bool {
        self.calls.len() + self.legs.len() + self.env.names_held() == 0
    }

    /// Runs what the machines have left for each other, until none has more to say.
    fn settle(&mut self) {
        while let Some(work) = self.env.work.pop_front() {
            let (leg, call) = match &work {
                Work::Event(leg, _) | Work::Reap(leg) => (Some(*leg), None),
                Work::Mail(Mail::Bridge(call, _) | Mail::Resume(call, _)) => (None, Some(*call)),
                Work::Mail(_) => (None, None),
            };
            if !self.guard(|shard| shard.run(work))
                && let Some(call) = call.or_else(|| self.legs.call_of(leg?))
            {
                self.env.work.push_back(Work::Mail(Mail::Clear(call, CauseValue::TEMPORARY_FAILURE.into())));
            }
            let slot = self.env.node.slot(self.env.shard);
            slot.calls.store(self.calls.len(), Ordering::Relaxed);
            slot.connections.store(self.calls.connections(), Ordering::Relaxed);
        }
    }

    /// Returns whether `act` ran without a panic.
    fn guard(&mut self, act: impl FnOnce(&mut Self)) -> bool {
        let survived = catch_unwind(AssertUnwindSafe(|| act(self))).is_ok();
        if !survived {
            self.env.meters.count(&PANICS, &[]);
        }
        survived
    }

    fn run(&mut self, work: Work) {
        let Self { env, legs, calls, .. } = self;
        match work {
            Work::Event(leg, event) => calls.handle_event(leg, event, legs, env),
            Work::Reap(leg) if legs.is_finished(leg) => {
                // A no-op unless the leg went without a word.
                calls.handle_event(leg, Event::release(CauseValue::TEMPORARY_FAILURE), legs, env);
                legs.remove(leg, env);
            }
            Work::Reap(_) => {}
            Work::Mail(mail) => self.open(mail),
        }
    }

    fn open(&mut self, mail: Mail) {
        let Self { env, legs, calls, lines, services, .. } = self;
        match mail {
            Mail::Sip(flow, bytes) => {
                sip_input::receive(flow, &bytes, legs, env);
                env.node.mailbox(env.shard).recycle(bytes);
            }
            Mail::Unreachable(leg) => drop(legs.deliver(leg, Input::Unreachable, env)),
            Mail::Frame(trunk, frame) => {
                env.tap(env.config.trunk(trunk), Direction::In, Wire::Q921, &frame);
                lines.handle_frame(trunk, &frame, legs, env);
            }
            Mail::Layer1(trunk, up) => lines.handle_layer1(trunk, up, legs, env),
            Mail::Line(mail) => lines.handle_mail(mail, legs, env),
            Mail::Peers(mail) => self.peers.handle(mail, env),
            Mail::Inspect(task) => task(calls, legs, env),
            Mail::Service(mail) => services.handle(mail, legs, env),
            Mail::Local(leg, command) => drop(legs.deliver(leg, Input::Local(command), env)),
            Mail::Request(leg, command) => drop(legs.deliver(leg, Input::Request(command), env)),
            Mail::Bridge(call, notice) => calls.notify_bridge(call, notice, legs, env),
            Mail::Resume(call, step) => calls.resume(call, step, legs, env),
            Mail::Clear(call, release) => calls.clear(call, release, legs, env),
            Mail::Adopt(trunk, leg) => {
                let leg = legs.add(env.config.trunk(trunk).clone(), leg, env);
                legs.deliver(leg, Input::Timer, env);
            }
            Mail::Say(leg, event) => drop(legs.deliver(leg, Input::Say(event), env)),
        }
    }
}
