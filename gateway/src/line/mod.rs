//! Lines: a Q.921 link as a transport, and its B-channels.
//!
//! A line's data link runs on one shard, and so do the calls that come in on it. A call that goes out on it may live
//! on any shard, and its call reference says which.

mod channels;
mod drivers;
mod link;
mod restarts;
pub mod socket;

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU32, Ordering::Relaxed},
    },
};

pub use channels::{Channels, Held};
pub use drivers::Drivers;
use link::{DataLink, LINK_EVENTS};
use qsigd_qsig::{
    call::Scope,
    q931::{CallReference, Message, Timeslot},
};
pub use restarts::Restart;
use tokio::sync::oneshot;

use crate::{
    config::{Config, Trunk, TrunkId, line::Settings},
    engine::{self, Cx, Env, Input, Legs, Node, ShardId},
    metrics::{Metric, Metrics},
};

static LINK_UP: Metric =
    Metric { name: "qsigd_link_up", help: "1 while a line's data link is up.", labels: &["trunk"] };
static CHANNELS: Metric =
    Metric { name: "qsigd_channels", help: "A line's B-channels in service.", labels: &["trunk"] };
static CHANNELS_IN_USE: Metric =
    Metric { name: "qsigd_channels_in_use", help: "A line's B-channels that calls hold.", labels: &["trunk"] };

pub struct Mail(TrunkId, Note);

enum Note {
    // To the line's shard.
    Send(Message),
    /// A call left this channel without the PBX's agreement.
    Doubt(Timeslot),
    /// A call has taken a channel that was in doubt, so it must not be restarted.
    Trust(Timeslot),
    /// One shard's legs have done what a barrier asked.
    Passed,
    /// The next of the messages that waited behind a barrier.
    Next,
    Alarm,
    /// An operator's wish.
    Restart(Scope, restarts::Reply),

    // To any shard.
    Received(Message),
    Notice(Notice),
    /// A notice that is answered with `Passed`.
    Barrier(Notice),
    /// Waits its turn behind the reaping of the legs that a barrier ended, since that frees their channels.
    Reaped,
}

/// What a line tells all its legs.
#[derive(Clone, Copy, Debug)]
pub enum Notice {
    /// Up again, or reset.
    LinkUp,
    LinkDown,
    Restart(Scope),
    /// The PBX offers a call with this call reference and on this channel, and one of us holds one or the other.
    Contest(CallReference, Option<Timeslot>),
}

pub enum ToLeg<'a> {
    Message(Message),
    Notice(&'a Notice),
}

/// What every shard knows of one line.
pub struct Line {
    pub channels: Channels,
    up: AtomicBool,
    /// Half of the send queue is taken. The rest is for the calls in progress.
    congested: AtomicBool,
    references: AtomicU32,
}

impl Line {
    pub fn is_up(&self) -> bool {
        self.up.load(Relaxed)
    }

    pub fn is_congested(&self) -> bool {
        self.congested.load(Relaxed)
    }
}

/// What every shard knows of the lines.
pub struct Shared {
    lines: BTreeMap<TrunkId, Arc<Line>>,
}

impl Shared {
    pub fn new(config: &Config, _metrics: &Metrics) -> Self {
        let line = |settings: &Settings| Line {
            channels: Channels::new(settings.b_channels),
            up: AtomicBool::new(false),
            congested: AtomicBool::new(false),
            references: AtomicU32::new(0),
        };
        Self { lines: configured(config).map(|(trunk, settings)| (trunk.id, Arc::new(line(settings)))).collect() }
    }

    pub fn is_up(&self, trunk: TrunkId) -> bool {
        self.lines.get(&trunk).is_some_and(|line| line.is_up())
    }

    pub fn channels_in_use(&self, trunk: TrunkId) -> u32 {
        self.lines.get(&trunk).map_or(0, |line| line.channels.in_use())
    }

    /// The line of a `qsig` trunk.
    pub fn line(&self, trunk: TrunkId) -> &Arc<Line> {
        &self.lines[&trunk]
    }
}

fn configured(config: &Config) -> impl Iterator<Item = (&Arc<Trunk>, &Settings)> {
    config.trunks.iter().filter_map(|trunk| Some((trunk, trunk.line.as_ref()?)))
}

/// Sets gauges before a scrape.
pub fn measure(node: &Node) {
    for (trunk, settings) in configured(&node.config()) {
        let gauge = |metric| node.metrics.gauge(metric, &[&trunk.name]);
        node.metrics.counter(&LINK_EVENTS, &[&trunk.name, "down"]).increment(0);
        gauge(&LINK_UP).set(u8::from(node.lines.is_up(trunk.id)));
        gauge(&CHANNELS).set(settings.b_channels.len() as u32);
        gauge(&CHANNELS_IN_USE).set(node.lines.channels_in_use(trunk.id));
    }
}

/// Ends the calls in `scope` and restarts it (Q.931 5.5.1). From any thread.
pub fn restart(node: &Node, trunk: TrunkId, scope: Scope) -> oneshot::Receiver<Restart> {
    let (reply, outcome) = oneshot::channel();
    node.post(node.shard_of_line(trunk), engine::Mail::Line(Mail(trunk, Note::Restart(scope, reply))));
    outcome
}

/// Sends a message on the leg's line.
pub fn send(message: Message, cx: &mut Cx<'_>) {
    cx.trace_sent(&message);
    tell_link(cx.trunk.id, Note::Send(message), cx);
}

/// Has a channel restarted, because the PBX never confirmed its release.
pub fn doubt(held: &Held, cx: &mut Cx<'_>) {
    held.doubt();
    tell_link(cx.trunk.id, Note::Doubt(held.timeslot()), cx);
}

/// To be called when a call takes a channel, before it sends anything.
pub fn put_to_use(held: &Held, cx: &mut Cx<'_>) {
    if held.trust() {
        tell_link(cx.trunk.id, Note::Trust(held.timeslot()), cx);
    }
}

/// Gives the leg a free call reference whose value names its shard.
pub fn new_reference(cx: &mut Cx<'_>) -> Option<CallReference> {
    let shards = cx.node.shard_count() as u32;
    let rounds = (u32::from(CallReference::MAX) + 1) / shards;
    let counter = &cx.node.lines.line(cx.trunk.id).references;
    let reference = (0..rounds)
        .map(|_| CallReference::new((counter.fetch_add(1, Relaxed) % rounds * shards + u32::from(cx.shard.0)) as u16))
        .find(|it| !it.is_global() && cx.leg_with_reference(cx.trunk.id, key(it.reversed())).is_none())?;
    cx.claim_reference(key(reference.reversed()));
    Some(reference)
}

/// A call reference as the engine's table holds it.
pub fn key(as_received: CallReference) -> u16 {
    as_received.value() | u16::from(as_received.flag()) << 15
}

fn tell(shard: ShardId, trunk: TrunkId, note: Note, env: &mut Env) {
    env.post(shard, engine::Mail::Line(Mail(trunk, note)));
}

fn tell_link(trunk: TrunkId, note: Note, env: &mut Env) {
    tell(env.node.shard_of_line(trunk), trunk, note, env);
}

/// Gives a message to its leg on this shard, or answers for a call that we do not have.
fn deliver(trunk: TrunkId, message: Message, legs: &mut Legs, env: &mut Env) {
    if let Some(leg) = env.leg_with_reference(trunk, key(message.call_reference)) {
        legs.deliver(leg, Input::Line(ToLeg::Message(message)), env);
    } else if let Some(answer) = qsigd_qsig::call::answer_unknown(&message) {
        env.count_drop("unknown_call_reference");
        tell_link(trunk, Note::Send(answer), env);
    }
}

fn notify(trunk: TrunkId, notice: Notice, legs: &mut Legs, env: &mut Env) {
    for leg in env.legs_on_line(trunk) {
        legs.deliver(leg, Input::Line(ToLeg::Notice(&notice)), env);
    }
}

/// One shard's part of the lines.
pub struct Lines {
    links: BTreeMap<TrunkId, DataLink>,
}

impl Lines {
    pub fn new(env: &mut Env) -> Self {
        let config = env.config.clone();
        let ours: Vec<_> = configured(&config).filter(|(it, _)| env.node.shard_of_line(it.id) == env.shard).collect();
        Self { links: ours.into_iter().map(|(trunk, it)| (trunk.id, DataLink::new(trunk, it, env))).collect() }
    }

    pub fn handle_frame(&mut self, trunk: TrunkId, frame: &[u8], legs: &mut Legs, env: &mut Env) {
        if let Some(link) = self.links.get_mut(&trunk) {
            link.handle_frame(frame, legs, env);
        }
    }

    pub fn handle_layer1(&mut self, trunk: TrunkId, up: bool, _legs: &mut Legs, env: &mut Env) {
        if let Some(link) = self.links.get_mut(&trunk) {
            link.handle_layer1(up, env);
        }
    }

    pub fn handle_mail(&mut self, Mail(trunk, note): Mail, legs: &mut Legs, env: &mut Env) {
        match note {
            Note::Received(message) => deliver(trunk, message, legs, env),
            Note::Notice(notice) => notify(trunk, notice, legs, env),
            Note::Barrier(notice) => {
                notify(trunk, notice, legs, env);
                tell(env.shard, trunk, Note::Reaped, env);
            }
            Note::Reaped => tell_link(trunk, Note::Passed, env),
            note => {
                if let Some(link) = self.links.get_mut(&trunk) {
                    link.handle_note(note, legs, env);
                }
            }
        }
    }
}
