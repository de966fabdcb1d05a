//! Where messages are seen as they cross the wire: by the tracer, and by the tap of the demo and the load generator.

use std::{sync::Arc, time::Instant};

use qsigd_qsig::q931;

use super::{Cx, Env, Input};
use crate::{
    config::{Direction, Trunk, TrunkId},
    line::ToLeg,
    trace::{Payload, Sighting},
    transport::Flow,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wire {
    Sip,
    Q921,
}

/// A copy with its keys, which stays inside the process.
#[derive(Clone, Debug)]
pub struct Tapped {
    pub at: Instant,
    pub trunk: Arc<Trunk>,
    pub direction: Direction,
    pub wire: Wire,
    pub bytes: Vec<u8>,
}

impl Env {
    pub(super) fn tap(&self, trunk: &Arc<Trunk>, direction: Direction, wire: Wire, bytes: &[u8]) {
        if let Some(tap) = self.node.tap.get() {
            let _ = tap.try_send(Tapped { at: self.now, trunk: trunk.clone(), direction, wire, bytes: bytes.to_vec() });
        }
        if wire == Wire::Q921 && self.tracer.wants(None) {
            let (time, trunk) = (self.wall_time(), Some(trunk));
            self.tracer.see_frame(&Sighting { time, trunk, direction, payload: Payload::Frame(bytes) });
        }
    }

    /// Shows the tracer a SIP message that reached no leg, and the answers that follow `queued` in the outbox.
    pub(super) fn trace_legless(&mut self, trunk: Option<TrunkId>, flow: Flow, bytes: &[u8], queued: usize) {
        if !self.tracer.wants(None) {
            return;
        }
        let trunk = trunk.map(|id| self.config.trunk(id)).or_else(|| flow.trunk_of(&self.config, || None));
        let time = self.wall_time();
        let answers = self.outbox.sip().skip(queued).map(|(envelope, bytes)| (Direction::Out, envelope.flow, bytes));
        for (direction, flow, bytes) in std::iter::once((Direction::In, flow, bytes)).chain(answers) {
            self.tracer.see(None, &Sighting { time, trunk, direction, payload: Payload::Sip(bytes, flow) });
        }
    }
}

impl Cx<'_> {
    pub(super) fn trace_input(&mut self, input: &Input<'_>) {
        match input {
            Input::Event(event) => self.env.tracer.hear(self.leg, self.trunk, Direction::Out, event),
            Input::Sip(message, flow) => self.trace(Direction::In, Payload::Sip(message.as_bytes(), *flow)),
            Input::Line(ToLeg::Message(message)) => {
                // Only its SETUP reaches a leg that has claimed no call reference.
                if self.name.is_none() {
                    self.env.tracer.open(self.leg, self.env.now);
                }
                self.trace(Direction::In, Payload::Qsig(message));
            }
            _ => {}
        }
    }

    /// Shows the tracer a message that the leg is sending on its line.
    pub fn trace_sent(&mut self, message: &q931::Message) {
        self.trace(Direction::Out, Payload::Qsig(message));
    }

    fn trace(&mut self, direction: Direction, payload: Payload<'_>) {
        if self.tracer.wants(Some(self.leg)) {
            let sighting = Sighting { time: self.wall_time(), trunk: Some(self.trunk), direction, payload };
            self.env.tracer.see(Some(self.leg), &sighting);
        }
    }
}
