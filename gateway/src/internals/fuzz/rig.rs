//! A gateway between two other nodes, in virtual time, with every packet held until the input lets it go.

use std::{
    collections::VecDeque,
    net::{Ipv4Addr, SocketAddr},
    path::Path,
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use qsigd_qsig::q921::Frame;
use qsigd_sip::Message;

use crate::{
    config::{Config, Transport, TrunkId},
    engine::{Mail, Node, Shard},
    metrics::sum_samples,
    sim::Phones,
    transport::Flow,
};

/// The ends are nodes 0 and 1, whose terminals have the numbers that start with 1 and with 2.
pub const GATEWAY: usize = 2;
/// More packets than this for one step are a storm.
const MAX_PACKETS: usize = 20_000;

#[derive(Clone)]
pub struct Packet {
    pub from: usize,
    pub to: usize,
    pub octets: Vec<u8>,
}

struct Member {
    node: Arc<Node>,
    shard: Shard,
    phones: Phones,
}

pub struct Rig {
    now: Instant,
    members: Vec<Member>,
    /// Whether each end is behind a line.
    lines: [bool; 2],
    pub in_flight: VecDeque<Packet>,
}

impl Rig {
    /// `trunks` has the keys of each end's trunk, for both its sides. `tables` go at the end of the gateway's file,
    /// where they follow the keys of its trunk to end 0.
    pub fn new(trunks: [&str; 2], tables: &str, directory: &Path) -> Self {
        let (now, lines) = (Instant::now(), trunks.map(|keys| keys.contains("'qsig'")));
        let trunk = |near: usize, far: usize| {
            let end = near.min(far);
            let link = match (lines[end], near) {
                (true, GATEWAY) => format!("line = 'unix:{end}'"),
                (true, _) => format!("line = 'unix:{end}'\nside = 'user'"),
                (false, _) => format!("peer = 'udp://{}'\nsession_expires = '90s'", address(far)),
            };
            format!("[[trunk]]\nname = '{far}'\n{link}\n{}\n", trunks[end])
        };
        let route = |prefix: &str, to: &str| format!("[[route]]\nprefix = '{prefix}'\nlength = 4\nto = ['{to}']\n");
        let files = [
            route("1", "terminal") + &route("", "2") + &trunk(0, GATEWAY),
            route("2", "terminal") + &route("", "2") + &trunk(1, GATEWAY),
            route("1", "0") + &route("2", "1") + &trunk(GATEWAY, 1) + &trunk(GATEWAY, 0) + tables,
        ];
        let members = files.iter().enumerate().map(|(index, tables)| {
            let (number, listen) = (["1000", "2000", "7000"][index], address(index));
            let text = format!("[node]\nshards = 1\nnumber = '{number}'\n[sip]\nlisten = ['udp://{listen}']\n{tables}");
            let config = Config::with_terminals(&text, &directory.join("fuzz.toml"));
            let config = config.unwrap_or_else(|invalid| panic!("{invalid}"));
            let node = Node::open(config, [index as u8; 16]).expect("the node opens");
            let id = node.shard_ids().next().expect("one shard");
            Member { shard: Shard::new(node.clone(), id, now, SystemTime::now()), phones: Phones::attach(&node), node }
        });
        let mut rig = Self { now, members: members.collect(), lines, in_flight: VecDeque::new() };
        (0..2).for_each(|end| rig.plug(end, true));
        rig.run_for(Duration::from_millis(100));
        rig
    }

    pub fn phones(&mut self, end: usize) -> &mut Phones {
        &mut self.members[end].phones
    }

    pub fn is_frame(&self, packet: &Packet) -> bool {
        self.lines[packet.from.min(packet.to)]
    }

    /// Plugs in or pulls out an end's line, if it has one.
    pub fn plug(&mut self, end: usize, plugged: bool) {
        for (near, far) in [(end, GATEWAY), (GATEWAY, end)] {
            if self.lines[end] {
                let trunk = self.trunk(near, far);
                self.members[near].shard.handle_mail(self.now, Mail::Layer1(trunk, plugged));
            }
        }
    }

    pub fn deliver(&mut self, packet: Packet) {
        if self.is_frame(&packet) {
            let trunk = self.trunk(packet.to, packet.from);
            self.members[packet.to].shard.handle_mail(self.now, Mail::Frame(trunk, packet.octets.into()));
        } else {
            let flow = Flow { peer: address(packet.from), transport: Transport::Udp, listener: 0 };
            self.members[packet.to].shard.handle_sip(self.now, flow, &packet.octets);
        }
        self.collect();
    }

    /// Lets `time` pass, or less if a timer is due, and delivers nothing.
    pub fn wait(&mut self, time: Duration) {
        self.collect();
        let timers = self.members.iter().filter_map(|member| member.shard.poll_timeout());
        self.now = timers.fold(self.now + time, Instant::min).max(self.now);
        self.members.iter_mut().for_each(|member| member.shard.handle_timeout(self.now));
        self.collect();
    }

    /// Lets `time` pass on a faultless network.
    pub fn run_for(&mut self, time: Duration) {
        let (end, mut packets) = (self.now + time, 0);
        while self.now < end || !self.in_flight.is_empty() {
            let Some(packet) = self.in_flight.pop_front() else {
                self.wait(end - self.now);
                continue;
            };
            packets += 1;
            assert!(packets < MAX_PACKETS, "a storm of {}", packet.octets.escape_ascii());
            self.deliver(packet);
        }
    }

    /// Clears every call, as a node does when it stops.
    pub fn clear_all(&mut self) {
        self.members.iter_mut().for_each(|member| member.shard.clear_all(self.now));
    }

    /// Waits up to `time` for the last call, leg and channel to go, and says what is left.
    pub fn drain(&mut self, time: Duration) -> Result<(), String> {
        let end = self.now + time;
        loop {
            self.run_for(Duration::from_secs(20));
            match self.members.iter().enumerate().find_map(|(index, member)| member.left_over(index)) {
                None => return Ok(()),
                Some(left) if self.now >= end => return Err(left),
                Some(_) => {}
            }
        }
    }

    /// The sum of some metrics over all nodes.
    pub fn total(&self, names: &[&str]) -> f64 {
        let pages = self.members.iter().map(|member| member.node.scrape());
        pages.map(|page| names.iter().map(|name| sum_samples(&page, name, &[])).sum::<f64>()).sum()
    }

    fn trunk(&self, near: usize, far: usize) -> TrunkId {
        self.members[near].node.config().trunk_named(&far.to_string()).expect("a neighbour").id
    }

    /// Takes what the nodes have written, and checks it. What they send elsewhere is lost.
    fn collect(&mut self) {
        for (from, Member { node, shard, .. }) in self.members.iter_mut().enumerate() {
            while shard.read_mailbox(self.now, 64) > 0 {}
            let outbox = shard.outbox();
            for (envelope, octets) in outbox.sip() {
                check_sip(octets);
                let is_there = |to: &usize| address(*to) == envelope.flow.peer && from.max(*to) == GATEWAY;
                let to = (0..=GATEWAY).filter(|to| *to != from).find(is_there).filter(|to| !self.lines[from.min(*to)]);
                self.in_flight.extend(to.map(|to| Packet { from, to, octets: octets.to_vec() }));
            }
            outbox.clear_sip();
            for (trunk, frame) in outbox.take_frames() {
                assert!(Frame::decode(&frame).is_ok(), "a node wrote the frame {frame:02x?}");
                let to = node.config().trunk(trunk).name.parse().expect("a trunk has the number of its far node");
                self.in_flight.push_back(Packet { from, to, octets: frame.to_vec() });
            }
        }
    }
}

impl Member {
    fn left_over(&self, index: usize) -> Option<String> {
        let (calls, legs, config) = (self.node.calls_active(), self.node.legs_active(), self.node.config());
        let lines = config.configured_trunks().iter().filter(|trunk| trunk.line.is_some());
        let busy = lines.filter(|trunk| self.node.lines.channels_in_use(trunk.id) > 0).count();
        (calls + legs + busy > 0 || !self.shard.is_empty())
            .then(|| format!("node {index} has {calls} calls, {legs} legs and {busy} lines with channels in use"))
    }
}

fn address(node: usize) -> SocketAddr {
    (Ipv4Addr::new(127, 0, 1, 1 + node as u8), 5060).into()
}

/// A node writes whole lines, and messages that it could read itself. Only a refusal may repeat a malformed header.
fn check_sip(octets: &[u8]) {
    for line in octets.split_inclusive(|octet| *octet == b'\n').take_while(|line| *line != b"\r\n") {
        let is_whole = line.strip_suffix(b"\r\n").is_some_and(|text| !text.contains(&b'\r'));
        assert!(is_whole, "a bare CR or LF in {}", octets.escape_ascii());
    }
    let is_refusal =
        [&b"SIP/2.0 400"[..], b"SIP/2.0 505", b"SIP/2.0 513"].iter().any(|start| octets.starts_with(start));
    if let (Err(error), false) = (Message::parse(octets), is_refusal) {
        panic!("{error}: a node wrote {}", octets.escape_ascii());
    }
}
