//! The store of several nodes: PostgreSQL. Every answer comes from the database, over one of three lanes.

mod copy;
mod health;
mod lane;
mod letters;
mod lookups;
mod numbers;
#[cfg(test)]
pub mod plans;
mod provisioner;
mod registrations;
mod rows;
mod schema;
mod server;
mod session;
#[cfg(test)]
mod tests;
mod tls;

use std::sync::Arc;

use qsigd_crypto::terminal::Unit;

pub use self::{
    copy::{Copied, copy},
    provisioner::Provisioner,
    server::Server,
};
use self::{
    health::Health,
    lane::{Common, Lane},
    letters::Letters,
    lookups::{Lookups, Need as Look},
    numbers::{Follower, Numbers},
    registrations::{Need, Registrations},
    schema::Database,
};
use super::{
    Done, Edit, Error, Intent, Move, Settings, Users,
    messages::{Keeper, Ledger},
    meters::Meters,
};
use crate::{
    metrics::Metrics,
    number::Number,
    users::{Location, User, UserId, Visit},
};

pub struct Postgres {
    numbers: Arc<Numbers>,
    lookups: Lane<Lookups>,
    registrations: Lane<Registrations>,
    letters: Lane<Letters>,
}

impl Postgres {
    /// Fails only if the database answers, and is newer than this release or sealed with another key.
    pub fn open(server: &Arc<Server>, settings: &Settings, metrics: &Metrics) -> Result<Self, Error> {
        let first = match Database::open(server, settings) {
            Err(error @ Error::Open { .. }) => return Err(error),
            other => other,
        };
        let [second, third] =
            [(); 2].map(|()| first.as_ref().map_err(Error::clone).and_then(|_| Database::open(server, settings)));
        let (meters, numbers) = (Meters::new(metrics), Arc::<Numbers>::default());
        let health = Health::new(server.to_string(), meters.up.clone());
        let common = Common { server: server.clone(), settings: settings.clone(), meters: meters.clone(), health };
        Ok(Self {
            registrations: Lane::start(Registrations(meters.commit.clone()), first, &common)?,
            letters: Lane::start(Letters(meters.commit.clone()), second, &common)?,
            lookups: Lane::start(Lookups(Follower::new(numbers.clone(), meters)), third, &common)?,
            numbers,
        })
    }
}

impl Users for Postgres {
    fn knows(&self, number: &Number) -> bool {
        self.numbers.contains(number)
    }

    fn confirm(&self, numbers: Vec<Number>, done: Done<()>) {
        self.lookups.submit(Look::Numbers(numbers), |_| Ok(()), done);
    }

    fn health(&self) -> Result<(), Error> {
        self.lookups.status.check().and(self.registrations.status.check()).and(self.letters.status.check())
    }

    fn user(&self, id: UserId, done: Done<Option<User>>) {
        self.lookups.submit(Look::User(id), move |found| Ok(found.account(id)?.filter(|user| user.home)), done);
    }

    fn account(&self, id: UserId, done: Done<Option<User>>) {
        self.lookups.submit(Look::User(id), move |found| found.account(id), done);
    }

    fn set_location(&self, number: Number, location: Location, done: Done<Move>) {
        self.registrations.submit(
            Need::Location(number),
            move |group| group.relocate(number, Some(location), None),
            done,
        );
    }

    fn clear_location(&self, number: Number, only_at: Option<Number>, done: Done<Move>) {
        self.registrations.submit(Need::Location(number), move |group| group.relocate(number, None, only_at), done);
    }

    fn spend_challenges(&self, number: Number, count: usize, done: Done<Vec<Unit>>) {
        self.registrations.submit(Need::Nothing, move |group| group.spend_challenges(number, count), done);
    }

    fn visit(&self, id: UserId, done: Done<Option<Arc<Visit>>>) {
        self.lookups.submit(Look::Visit(id), move |found| found.visit(id), done);
    }

    fn edit_visit(&self, number: Number, edit: Edit, done: Done<Option<Arc<Visit>>>) {
        self.registrations.submit(Need::Visit(number), move |group| group.edit_visit(number, edit), done);
    }

    fn expired_visits(&self, now: u64, limit: usize, done: Done<Vec<Number>>) {
        self.lookups.submit(Look::Numbers(Vec::new()), move |found| found.expired_visits(now, limit), done);
    }

    fn announce(&self, number: Number, intent: Intent, now: u64, done: Done<bool>) {
        self.registrations.submit(Need::Visit(number), move |group| group.announce(number, intent, now), done);
    }
}

impl Keeper for Postgres {
    fn with_ledger<T: Send + 'static>(
        &self,
        payer: Option<String>,
        work: impl FnOnce(&mut Ledger<'_>) -> Result<T, Error> + Send + 'static,
        done: Done<T>,
    ) {
        self.letters.submit(payer, work, done);
    }

    fn is_shared(&self) -> bool {
        true
    }
}
