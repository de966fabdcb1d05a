//! The restarts that an operator has asked for, until the PBX has answered or T316 has run out twice.

use qsigd_qsig::q931::Timeslots;
use tokio::sync::oneshot;

/// What became of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Restart {
    Acknowledged,
    Unanswered,
    /// Not begun.
    LinkDown,
    /// Not begun, because an earlier one has some of its channels.
    InProgress,
}

pub(super) type Reply = oneshot::Sender<Restart>;

/// No two have a channel in common. Each method returns the channels of them all.
#[derive(Default)]
pub(super) struct Restarts(Vec<(Timeslots, Reply)>);

impl Restarts {
    pub fn add(&mut self, timeslots: Timeslots, reply: Reply) -> Timeslots {
        self.0.push((timeslots, reply));
        self.timeslots()
    }

    /// Ends those that lie within `timeslots`.
    pub fn end(&mut self, timeslots: Timeslots, outcome: Restart) -> Timeslots {
        for (_, reply) in self.0.extract_if(.., |(own, _)| own.bits() & !timeslots.bits() == 0) {
            let _ = reply.send(outcome);
        }
        self.timeslots()
    }

    fn timeslots(&self) -> Timeslots {
        self.0.iter().flat_map(|(timeslots, _)| timeslots.iter()).collect()
    }
}
