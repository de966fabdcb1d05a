//! What a database does for users.

use std::{ops::ControlFlow, sync::Arc};

use qsigd_crypto::terminal::{Algorithm, Unit};

use super::{Done, Error};
use crate::{
    number::Number,
    users::{Binding, Change, Location, User, UserId, Visit},
};

/// What became of a change of location.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Move {
    Done {
        previous: Option<Location>,
    },
    UnknownUser,
    /// The user is not enabled.
    Barred,
    /// The user has registered at another Visitor since, and stays there.
    Elsewhere,
}

impl Move {
    /// Whether a user of this Home who is at `previous` may go `to` another place, or to none.
    pub(super) fn judge(
        enabled: bool,
        previous: Option<Location>,
        to: Option<Location>,
        only_from: Option<Number>,
    ) -> Self {
        match previous.zip(only_from) {
            _ if to.is_some() && !enabled => Self::Barred,
            Some((previous, from)) if previous.visitor != from => Self::Elsewhere,
            _ => Self::Done { previous },
        }
    }
}

/// What a node is about to tell a visitor's Home. No two nodes may be at these at once, or the locDeReg could overtake
/// the locUpdate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    Renew,
    Expire,
}

/// How long an [`Intent`] holds if its node does not carry it out.
pub const INTENT_SECONDS: u64 = 60;

pub(super) fn read_bindings(visitor: Number, stored: &str) -> Result<Vec<Binding>, Error> {
    serde_json::from_str(stored)
        .map_err(|error| Error::failed(format_args!("the bindings of visitor {visitor}: {error}")))
}

/// Changes a visitor's entry, makes one, or removes it by leaving `None`.
pub type Edit = Box<dyn FnOnce(&mut Option<Visit>) + Send>;

/// Writes take effect in the order of submission, and complete once they are durable. A read sees every write that
/// has completed, and none that could still fail.
pub trait Users: Send + Sync {
    /// Whether `number` is a user or a visitor, which spares most calls a request. Where other nodes write to the
    /// database this may lag, so [`confirm`](Self::confirm) first.
    fn knows(&self, number: &Number) -> bool;

    /// Brings [`knows`](Self::knows) up to date for these numbers. Completions come in the order of submission.
    fn confirm(&self, _numbers: Vec<Number>, done: Done<()>) {
        done(Ok(()));
    }

    /// Fails while the database is known to be away.
    fn health(&self) -> Result<(), Error> {
        Ok(())
    }

    /// A user of this Home.
    fn user(&self, id: UserId, done: Done<Option<User>>);

    /// A user of this Home, or a guest.
    fn account(&self, id: UserId, done: Done<Option<User>>);

    fn set_location(&self, number: Number, location: Location, done: Done<Move>);

    /// With `only_at`, a registration at any other Visitor is kept.
    fn clear_location(&self, number: Number, only_at: Option<Number>, done: Done<Move>);

    /// Up to `count` precomputed challenges, which are never handed out again.
    fn spend_challenges(&self, number: Number, count: usize, done: Done<Vec<Unit>>);

    fn visit(&self, id: UserId, done: Done<Option<Arc<Visit>>>);

    /// Reads, edits and writes an entry as one step, and gives the entry as it then is.
    fn edit_visit(&self, number: Number, edit: Edit, done: Done<Option<Arc<Visit>>>);

    /// Up to `limit` visitors whose last binding had run out by `now`, the longest overdue first.
    fn expired_visits(&self, now: u64, limit: usize, done: Done<Vec<Number>>);

    /// False if another node's intent stands in the way, or if a visitor who is to expire has been renewed.
    fn announce(&self, _number: Number, _intent: Intent, _now: u64, done: Done<bool>) {
        done(Ok(true));
    }

    /// What authenticates `user`, good for `count` challenges if that many are left. `None` if nothing does.
    fn algorithm(&self, user: &User, count: usize, done: Done<Option<Box<dyn Algorithm>>>) {
        let Some(credentials) = &user.credentials else { return done(Ok(None)) };
        match (credentials.computed(), credentials.algorithm) {
            (None, id) if count > 0 => {
                let algorithm = move |units: Vec<Unit>| -> Option<Box<dyn Algorithm>> {
                    (!units.is_empty()).then(|| Box::new(qsigd_crypto::terminal::Precomputed::new(id, units)) as _)
                };
                self.spend_challenges(user.number, count, Box::new(move |units| done(units.map(algorithm))));
            }
            (computed, _) => done(Ok(computed)),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct Summary {
    pub added: usize,
    pub changed: usize,
    pub unchanged: usize,
    /// New users who have an algorithm, but neither a key nor challenges.
    pub without_key: usize,
}

#[derive(Clone, Copy, Debug)]
pub enum Selection {
    One(UserId),
    /// Up to `limit` users whose numbers sort after `after`, as text.
    Page {
        after: Number,
        limit: usize,
    },
    All,
}

/// Gets a user and their unspent challenges.
pub type Each<'a> = &'a mut dyn FnMut(User, Vec<Unit>) -> ControlFlow<()>;

/// Operators' commands. A change returns once it is durable and a running daemon has seen it.
pub trait Provisioning: Send {
    /// Makes every change, or none. `progress` gets how many are done.
    fn put(&mut self, changes: Vec<Change>, progress: &mut dyn FnMut(usize)) -> Result<Summary, Error>;

    /// Removes every one of these users, with their registrations here, or none if one is unknown.
    fn remove(&mut self, numbers: &[Number]) -> Result<(), Error>;

    fn has(&mut self, number: Number) -> Result<bool, Error>;

    /// Users and guests in the order of their numbers, all as of one moment.
    fn users(&mut self, selection: Selection, each: Each<'_>) -> Result<(), Error>;

    fn visit(&mut self, id: UserId) -> Result<Option<Visit>, Error>;
}
