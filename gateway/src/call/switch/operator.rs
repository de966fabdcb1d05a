//! What an operator asks of a shard's calls, and does to them.

use std::sync::Arc;

use qsigd_qsig::q931::{CauseValue, Timeslot};

use super::{Books, Call, Calls, End};
use crate::{
    call::{
        Setup, Step,
        summary::{Clearer, Summary},
    },
    config::{Trunk, TrunkId},
    engine::{CallId, Env, Legs},
    number::Number,
    services,
};

/// How many places of the table one turn looks at, so that a search through a million calls holds none of them up.
const SLOTS_PER_TURN: usize = 4096;

pub(super) type Located = Box<dyn FnOnce(Step, &mut Env) + Send>;

/// Which calls are wanted. What is `None` matches all.
#[derive(Clone, Copy, Default)]
pub struct Filter {
    /// Any part of the calling, dialled or called number.
    pub number: Option<Number>,
    /// At either end.
    pub trunk: Option<TrunkId>,
    pub call_independent: Option<bool>,
}

impl Filter {
    fn admits(&self, call: &Summary) -> bool {
        let numbers = [call.calling, Some(call.dialled()), Some(call.called)];
        self.matches(numbers, (&call.from, call.to.as_ref()), call.call_independent)
    }

    /// Without making a summary, which would touch what all shards share.
    fn admits_active(&self, call: &Call) -> bool {
        let numbers = [call.calling, call.particulars.as_ref().and_then(|it| it.dialled()), Some(call.called)];
        self.matches(numbers, (&call.from, call.to.as_ref()), call.call_independent)
    }

    fn matches(
        &self,
        numbers: [Option<Number>; 3],
        (from, to): (&Trunk, Option<&Arc<Trunk>>),
        call_independent: bool,
    ) -> bool {
        self.call_independent.is_none_or(|wanted| wanted == call_independent)
            && self.trunk.is_none_or(|wanted| from.id == wanted || to.is_some_and(|to| to.id == wanted))
            && self.number.is_none_or(|part| numbers.iter().flatten().any(|it| it.digits().contains(part.digits())))
    }
}

impl Calls {
    pub fn books(&self) -> &Books {
        &self.books
    }

    /// One turn of a search: at most `limit` calls from `slot` on, and the slot at which the next turn begins.
    pub fn search(&self, filter: &Filter, slot: usize, limit: usize, env: &Env) -> (Vec<Summary>, Option<usize>) {
        let end = slot + SLOTS_PER_TURN;
        let found = self.table.within(slot..end).filter(|call| filter.admits_active(call));
        let next = Some(end).filter(|end| *end < self.table.slots() && self.table.len() > 0);
        (found.take(limit).map(|call| call.summary(env)).collect(), next)
    }

    /// The latest `limit` calls that have ended, and as many connections.
    pub fn recent(&self, filter: &Filter, limit: usize) -> Vec<Summary> {
        let latest =
            self.books.recent.iter().flat_map(|ring| ring.iter().filter(|call| filter.admits(call)).take(limit));
        latest.cloned().collect()
    }

    /// A call in progress, or one that has ended and is still remembered.
    pub fn find(&self, id: CallId, env: &Env) -> Option<Summary> {
        let active = self.table.get(id.0).map(|call| call.summary(env));
        active.or_else(|| self.books.recent.iter().flatten().find(|call| call.id == id).cloned())
    }

    /// The B-channels of a line that this shard's calls hold.
    pub fn on_line(&self, trunk: TrunkId, legs: &Legs, env: &Env) -> Vec<(Timeslot, CallId)> {
        let held = |leg| {
            let call = self.table.get(legs.call_of(leg)?.0)?;
            Some((call.timeslots[call.side_of(leg) as usize]?, call.id))
        };
        env.legs_on_line(trunk).into_iter().filter_map(held).collect()
    }

    /// Returns whether the call was in progress.
    pub fn clear_for_operator(&mut self, id: CallId, cause: CauseValue, legs: &mut Legs, env: &mut Env) -> bool {
        let is_active = self.table.get(id.0).is_some();
        self.end(id, Box::new(End { release: cause.into(), by: Clearer::Operator, reason: None }), legs, env);
        is_active
    }

    /// Asks the services where they would send a call, and makes none.
    pub fn rehearse(&mut self, setup: Box<Setup>, from: &Arc<Trunk>, env: &mut Env, done: Located) {
        let id = self.new_id(env);
        match services::locate(id, setup, from, env) {
            Step::Later => self.rehearsals.push((id, done)),
            step => done(step, env),
        }
    }
}
