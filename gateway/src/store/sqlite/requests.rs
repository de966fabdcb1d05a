//! The daemon's requests about users: reads from memory, writes through the writer.

use std::sync::Arc;

use qsigd_crypto::terminal::Unit;

use super::{Sqlite, Tx};
use crate::{
    number::Number,
    store::{Done, Edit, Error, Move, Users},
    users::{Location, User, UserId, Visit},
};

fn at_most(count: usize) -> u32 {
    count.try_into().unwrap_or(u32::MAX)
}

impl Tx<'_> {
    fn relocate(&self, number: Number, to: Option<Location>, only_from: Option<Number>) -> Result<Move, Error> {
        let Some(user) = self.memory.home_user(&UserId::Number(number)) else { return Ok(Move::UnknownUser) };
        let previous = self.pending.borrow().locations.get(&number).copied().unwrap_or(user.location);
        let outcome = Move::judge(user.enabled, previous, to, only_from);
        if matches!(outcome, Move::Done { .. }) && to != previous {
            self.database.append_location(number, to)?;
            self.pending.borrow_mut().locations.insert(number, to);
        }
        Ok(outcome)
    }

    fn edit_visit(&self, number: Number, edit: Edit) -> Result<Option<Arc<Visit>>, Error> {
        let pending = self.pending.borrow().visits.get(&number).cloned();
        let old = pending.unwrap_or_else(|| self.memory.visits.get(&UserId::Number(number)));
        let mut new = old.as_deref().cloned();
        edit(&mut new);
        let new = new.map(|visit| Arc::new(Visit { number, ..visit }));
        if new != old {
            self.database.write_visit(number, new.as_deref())?;
            self.pending.borrow_mut().visits.insert(number, new.clone());
        }
        Ok(new)
    }
}

impl Users for Sqlite {
    fn knows(&self, number: &Number) -> bool {
        self.memory.users.contains(number) || self.memory.visits.contains(number)
    }

    fn user(&self, id: UserId, done: Done<Option<User>>) {
        done(Ok(self.memory.home_user(&id)));
    }

    fn account(&self, id: UserId, done: Done<Option<User>>) {
        done(Ok(self.memory.users.get(&id)));
    }

    fn set_location(&self, number: Number, location: Location, done: Done<Move>) {
        self.submit(move |tx| tx.relocate(number, Some(location), None), done);
    }

    fn clear_location(&self, number: Number, only_at: Option<Number>, done: Done<Move>) {
        self.submit(move |tx| tx.relocate(number, None, only_at), done);
    }

    fn spend_challenges(&self, number: Number, count: usize, done: Done<Vec<Unit>>) {
        self.submit(move |tx| tx.database.spend_challenges(number, at_most(count)), done);
    }

    fn visit(&self, id: UserId, done: Done<Option<Arc<Visit>>>) {
        done(Ok(self.memory.visits.get(&id)));
    }

    fn edit_visit(&self, number: Number, edit: Edit, done: Done<Option<Arc<Visit>>>) {
        self.submit(move |tx| tx.edit_visit(number, edit), done);
    }

    fn expired_visits(&self, now: u64, limit: usize, done: Done<Vec<Number>>) {
        self.submit(move |tx| tx.database.expired_visits(now, at_most(limit)), done);
    }
}
