//! Nodes joined by a fake network, in virtual time.

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use bytes::Bytes;

use super::{Blueprint, Phones};
use crate::{
    config::{Transport, TrunkId},
    engine::{Mail, Node, Shard},
    metrics::sum_samples,
    transport::Flow,
};

const LATENCY: Duration = Duration::from_millis(1);

/// Probabilities, for each SIP datagram and each frame.
#[derive(Clone, Copy, Default)]
pub struct Faults {
    pub loss: f64,
    pub duplication: f64,
    /// Held back by up to 300 ms, so that later ones pass it.
    pub reordering: f64,
    pub frame_loss: f64,
}

enum Packet {
    Sip { from: SocketAddr, bytes: Vec<u8> },
    Frame(TrunkId, Bytes),
}

struct Member {
    node: Arc<Node>,
    shards: Vec<Shard>,
    phones: Phones,
    /// The far end of each line that is plugged in.
    lines: BTreeMap<TrunkId, (usize, TrunkId)>,
}

pub struct Network {
    pub now: Instant,
    pub faults: Faults,
    /// SIP sent to addresses that no node has: where it went, and the message.
    pub outside: Vec<(SocketAddr, Vec<u8>)>,
    /// Frames sent on lines that lead to no node.
    pub loose_frames: Vec<(TrunkId, Bytes)>,
    members: Vec<Member>,
    in_flight: BTreeMap<(Instant, u64), (usize, Packet)>,
    sent: u64,
    rng: fastrand::Rng,
    pub blueprint: Blueprint,
}

impl Network {
    /// Starts the nodes that `plan` describes, and lets their lines come up.
    pub fn new(plan: impl FnOnce(&mut Blueprint)) -> Self {
        let mut blueprint = Blueprint::new(5060).unwrap();
        plan(&mut blueprint);
        let now = Instant::now();
        let members = (1..).zip(blueprint.names()).map(|(seed, name)| {
            let config = blueprint.config(name).unwrap_or_else(|invalid| panic!("{invalid}"));
            let node = Node::open(config, [seed; 16]).unwrap();
            let shards = node.shard_ids().map(|id| Shard::new(node.clone(), id, now, SystemTime::now())).collect();
            Member { phones: Phones::attach(&node), shards, lines: BTreeMap::new(), node }
        });
        let mut network = Self {
            now,
            faults: Faults::default(),
            outside: Vec::new(),
            loose_frames: Vec::new(),
            members: members.collect(),
            in_flight: BTreeMap::new(),
            sent: 0,
            rng: fastrand::Rng::with_seed(1),
            blueprint,
        };
        for (a, b) in network.blueprint.lines.clone() {
            network.set_line(&a, &b, true);
        }
        network.run_for(Duration::from_millis(100));
        network
    }

    pub fn node(&self, name: &str) -> &Arc<Node> {
        &self.members[self.blueprint.index(name)].node
    }

    pub fn phones(&mut self, name: &str) -> &mut Phones {
        &mut self.members[self.blueprint.index(name)].phones
    }

    pub fn trunk(&self, node: &str, trunk: &str) -> TrunkId {
        self.node(node).config().trunk_named(trunk).unwrap().id
    }

    /// The sum of a node's samples that have every one of `labels`, each written as `name="value"`.
    pub fn metric(&self, node: &str, name: &str, labels: &[&str]) -> f64 {
        sum_samples(&self.node(node).scrape(), name, labels)
    }

    /// Plugs in or pulls out the line between two nodes.
    pub fn set_line(&mut self, a: &str, b: &str, plugged: bool) {
        for (near, far) in [(a, b), (b, a)] {
            let (trunk, far_end) = (self.trunk(near, far), (self.blueprint.index(far), self.trunk(far, near)));
            let member = &mut self.members[self.blueprint.index(near)];
            if plugged {
                member.lines.insert(trunk, far_end)
            } else {
                member.lines.remove(&trunk)
            };
            member.node.post(member.node.shard_of_line(trunk), Mail::Layer1(trunk, plugged));
        }
    }

    /// Gives a node a datagram, and lets it answer.
    pub fn send_sip(&mut self, from: SocketAddr, to: &str, bytes: impl AsRef<[u8]>) {
        self.arrive(self.blueprint.index(to), Packet::Sip { from, bytes: bytes.as_ref().to_vec() });
        self.settle();
    }

    /// Plays the part of the thread that finds a node's socket still full, or empty.
    pub fn note_backlog(&mut self, node: &str, waiting: Option<crate::engine::Queue>) {
        let shard = &mut self.members[self.blueprint.index(node)].shards[0];
        shard.handle_timeout(self.now);
        shard.note_backlog(waiting);
    }

    /// Takes what has been sent to addresses outside, as text.
    pub fn take_outside(&mut self) -> Vec<String> {
        self.outside.drain(..).map(|(_, bytes)| String::from_utf8_lossy(&bytes).into_owned()).collect()
    }

    pub fn run_for(&mut self, time: Duration) {
        let end = self.now + time;
        self.settle();
        while let Some(next) = self.next_time().filter(|next| *next <= end) {
            self.now = self.now.max(next);
            while let Some(due) = self.in_flight.first_entry().filter(|entry| entry.key().0 <= next) {
                let (member, packet) = due.remove();
                self.arrive(member, packet);
            }
            self.members
                .iter_mut()
                .flat_map(|member| &mut member.shards)
                .for_each(|shard| shard.handle_timeout(self.now));
            self.settle();
        }
        self.now = end;
    }

    /// For what waits on real threads (the store, signing): virtual time goes no faster than real time until `done`.
    #[track_caller]
    pub fn run_until(&mut self, mut done: impl FnMut(&mut Self) -> bool) {
        for _ in 0..30_000 {
            self.run_for(Duration::from_millis(1));
            if done(self) {
                return;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        panic!("it did not happen in 30 s");
    }

    /// Lets every transaction time out, then checks that no call, leg or channel is left and that nothing panicked.
    #[track_caller]
    pub fn assert_drained(&mut self) {
        self.run_for(Duration::from_secs(200));
        for (name, member) in self.blueprint.names().zip(&self.members) {
            let node = &member.node;
            assert_eq!((node.calls_active(), node.legs_active()), (0, 0), "calls and legs left at {name}");
            assert!(member.shards.iter().all(Shard::is_empty), "names of legs left at {name}");
            for trunk in node.config().configured_trunks().iter().filter(|trunk| trunk.line.is_some()) {
                assert_eq!(node.lines.channels_in_use(trunk.id), 0, "channels left at {name} to {}", trunk.name);
            }
            assert_eq!(self.metric(name, "qsigd_rtp_ports_in_use", &[]), 0.0, "RTP ports left at {name}");
            assert_eq!(self.metric(name, "qsigd_panics_total", &[]), 0.0, "panics at {name}");
        }
    }

    fn next_time(&self) -> Option<Instant> {
        let timers = self.members.iter().flat_map(|member| &member.shards).filter_map(Shard::poll_timeout);
        timers.chain(self.in_flight.keys().next().map(|key| key.0)).min()
    }

    fn arrive(&mut self, member: usize, packet: Packet) {
        let Member { node, shards, .. } = &mut self.members[member];
        match packet {
            Packet::Sip { from, bytes } => {
                shards[0].handle_sip(self.now, Flow { peer: from, transport: Transport::Udp, listener: 0 }, &bytes);
            }
            Packet::Frame(trunk, frame) => node.post(node.shard_of_line(trunk), Mail::Frame(trunk, frame)),
        }
    }

    /// Lets every shard read its mail, and puts what they have written on the network.
    fn settle(&mut self) {
        for member in 0..self.members.len() {
            let shards = &mut self.members[member].shards;
            while shards.iter_mut().map(|shard| shard.read_mailbox(self.now, 64)).sum::<usize>() > 0 {}
            let (mut datagrams, mut frames) = (Vec::new(), Vec::new());
            for outbox in shards.iter_mut().map(Shard::outbox) {
                datagrams.extend(outbox.sip().map(|(envelope, bytes)| (envelope.flow.peer, bytes.to_vec())));
                outbox.clear_sip();
                frames.extend(outbox.take_frames());
            }
            datagrams.into_iter().for_each(|(to, bytes)| self.carry_sip(member, to, bytes));
            frames.into_iter().for_each(|(trunk, frame)| self.carry_frame(member, trunk, frame));
        }
    }

    fn carry_sip(&mut self, sender: usize, to: SocketAddr, bytes: Vec<u8>) {
        let address = |member: &Member| member.node.config().listen[0].address;
        let Some(receiver) = self.members.iter().position(|member| address(member) == to) else {
            return self.outside.push((to, bytes));
        };
        let from = address(&self.members[sender]);
        for _ in 0..1 + u8::from(self.rng.f64() < self.faults.duplication) {
            let late = if self.rng.f64() < self.faults.reordering { self.rng.u64(1..300) } else { 0 };
            if self.rng.f64() >= self.faults.loss {
                self.launch(
                    LATENCY + Duration::from_millis(late),
                    receiver,
                    Packet::Sip { from, bytes: bytes.clone() },
                );
            }
        }
    }

    fn carry_frame(&mut self, sender: usize, trunk: TrunkId, frame: Bytes) {
        match self.members[sender].lines.get(&trunk) {
            Some(_) if self.rng.f64() < self.faults.frame_loss => {}
            Some(&(receiver, far)) => self.launch(LATENCY, receiver, Packet::Frame(far, frame)),
            None => self.loose_frames.push((trunk, frame)),
        }
    }

    fn launch(&mut self, delay: Duration, receiver: usize, packet: Packet) {
        self.sent += 1;
        self.in_flight.insert((self.now + delay, self.sent), (receiver, packet));
    }
}
