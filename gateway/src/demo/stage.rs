//! The running network of the demo, and the frame of a scene.

use std::{
    io::Write,
    net::SocketAddr,
    process::ExitCode,
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::{Context, ensure};
use crossbeam_channel::Receiver;

use super::ladder::{self, Arrow};
use crate::{
    call::Event,
    config::Direction,
    daemon::Gateway,
    engine::{Node, Tapped},
    legs::terminal::Script,
    sim::{Blueprint, Phones},
};

const PATIENCE: Duration = Duration::from_secs(20);
/// A scene's ladder ends when the wire has been silent this long.
const QUIET: Duration = Duration::from_millis(60);

struct Member {
    gateway: Gateway,
    phones: Phones,
    tap: Receiver<Tapped>,
}

pub struct Stage {
    members: Vec<Member>,
    pub blueprint: Blueprint,
    played: usize,
    failed: usize,
}

impl Stage {
    pub fn start(blueprint: Blueprint) -> anyhow::Result<Self> {
        let start = |name| {
            let node = Gateway::open(blueprint.config(name)?)?;
            let (sender, tap) = crossbeam_channel::bounded(4096);
            node.tap.get_or_init(|| sender);
            Ok(Member { phones: Phones::attach(&node), gateway: Gateway::run(node)?, tap })
        };
        let members = blueprint.names().map(start).collect::<anyhow::Result<_>>()?;
        let mut stage = Self { members, blueprint, played: 0, failed: 0 };
        let lines_are_up = |member: &Member| {
            let node = &member.gateway.node;
            node.config().configured_trunks().iter().all(|trunk| trunk.line.is_none() || node.lines.is_up(trunk.id))
        };
        stage.wait_for("the lines to come up", |stage| stage.members.iter().all(lines_are_up).then_some(()))?;
        stage.take_arrows();
        Ok(stage)
    }

    pub fn node(&self, name: &str) -> &Arc<Node> {
        &self.members[self.blueprint.index(name)].gateway.node
    }

    pub fn admin_address(&self, name: &str) -> Option<SocketAddr> {
        self.members[self.blueprint.index(name)].gateway.admin_address()
    }

    pub fn phones(&mut self, name: &str) -> &mut Phones {
        &mut self.members[self.blueprint.index(name)].phones
    }

    /// Plays a scene, then shows what crossed the wire and the sentence that `play` returns, or why it failed.
    /// `columns` orders the ladder; other parties are added on its right.
    pub fn scene(&mut self, title: &str, columns: &[&str], play: impl FnOnce(&mut Self) -> anyhow::Result<String>) {
        self.played += 1;
        self.members.iter().for_each(|member| drop(member.phones.reports()));
        let outcome = play(self);
        self.failed += usize::from(outcome.is_err());
        let verdict = outcome.map_or_else(|error| format!("FAILED: {error:#}"), |seen| format!("ok: {seen}"));
        let ladder = ladder::draw(columns, &self.take_arrows());
        self.print(&format!("\n{}. {title}\n\n{ladder}\n{verdict}", self.played));
    }

    /// Polls `look` until it finds something.
    pub fn wait_for<T>(&mut self, what: &str, mut look: impl FnMut(&mut Self) -> Option<T>) -> anyhow::Result<T> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            if let Some(found) = look(self) {
                return Ok(found);
            }
            ensure!(Instant::now() < deadline, "waited in vain for {what}");
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    /// What a node's terminals hear until one of them has said or heard a release.
    pub fn heard_until_release(&mut self, node: &str) -> anyhow::Result<Vec<Event>> {
        let mut heard = Vec::new();
        self.wait_for(&format!("a call to end at {node}"), |stage| {
            let reports = stage.phones(node).reports();
            let released = reports.iter().any(|report| matches!(report.event, Event::Release(_)));
            heard.extend(reports.into_iter().filter(|report| !report.said).map(|report| report.event));
            released.then_some(())
        })?;
        Ok(heard)
    }

    /// Runs a call to its end, and returns what the caller and the callee heard.
    pub fn call(&mut self, from: &str, script: Script, to: &str) -> anyhow::Result<(Vec<Event>, Vec<Event>)> {
        self.phones(from).place(script);
        let caller = self.heard_until_release(from)?;
        let callee = self.heard_until_release(to).with_context(|| format!("the caller heard {:?}", caller.last()))?;
        Ok((caller, callee))
    }

    pub fn print(&self, text: &str) {
        let _ = writeln!(std::io::stdout(), "{text}");
    }

    pub fn sum_up(&self) -> ExitCode {
        self.print(&format!("\n{} of {} scenes succeeded.", self.played - self.failed, self.played));
        if self.failed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    }

    /// Drops what the terminals and the taps have reported, which piles up while no scene reads it.
    pub fn forget(&self) {
        for member in &self.members {
            drop(member.phones.reports());
            member.tap.try_iter().for_each(drop);
        }
    }

    /// Each message once: as its sender saw it, or as its receiver did if the sender is not one of our nodes.
    fn take_arrows(&self) -> Vec<Arrow> {
        let (mut arrows, deadline) = (Vec::new(), Instant::now() + PATIENCE);
        loop {
            std::thread::sleep(QUIET);
            let before = arrows.len();
            for (near, member) in self.blueprint.names().zip(&self.members) {
                let once = |tapped: &Tapped| {
                    tapped.direction == Direction::Out
                        || !self.blueprint.names().any(|name| name == &*tapped.trunk.name)
                };
                arrows.extend(member.tap.try_iter().filter(once).filter_map(|tapped| Arrow::new(near, &tapped)));
            }
            if arrows.len() == before || Instant::now() > deadline {
                arrows.sort_by_key(|arrow| arrow.at);
                return arrows;
            }
        }
    }
}

impl Drop for Stage {
    /// Each node takes a moment to stop, so they do it together.
    fn drop(&mut self) {
        self.members.iter().for_each(|member| member.gateway.node.stop());
    }
}
