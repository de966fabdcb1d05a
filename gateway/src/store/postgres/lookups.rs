//! The lane that reads users and visitors. It takes no lock, so no write holds up a call.

use std::{collections::HashMap, sync::Arc};

use tokio_postgres::Row;

use super::{
    lane::{Job, Worker},
    numbers::Follower,
    rows::{ask_for_users, read_visit},
    schema::Database,
    session::values,
};
use crate::{
    number::Number,
    store::Error,
    users::{User, UserId, Visit},
};

pub struct Lookups(pub Follower);

pub enum Need {
    User(UserId),
    Visit(UserId),
    /// Only whether they are known.
    Numbers(Vec<Number>),
}

/// The rows that a group needed. Each request reads its own, so a damaged one fails no other.
pub struct Found<'a> {
    database: &'a Database,
    users: HashMap<UserId, Row>,
    visits: HashMap<UserId, Row>,
}

impl Worker for Lookups {
    const NAME: &str = "store-lookups";
    type Need = Need;
    type View<'a> = Found<'a>;

    fn serve(&mut self, database: &Database, jobs: &mut [Job<Self>]) -> Result<(), Error> {
        let (mut users, mut visits, mut numbers) = (Vec::new(), Vec::new(), Vec::new());
        for job in &*jobs {
            match &job.need {
                Need::User(id) => users.push(*id),
                Need::Visit(id) => visits.push(*id),
                Need::Numbers(some) => numbers.extend_from_slice(some),
            }
        }
        let ([a, b], [c, d], [e, f]) =
            (ask_for_users(users), database.ask_for_visits(visits), Follower::ask(database, &numbers));
        let [a, b, c, d, e, f] = database.session.query_all([a, b, c, d, e, f])?;
        self.0.learn(&numbers, [e, f])?;
        let mut found = Found { database, users: by_id(a, b)?, visits: by_id(c, d)? };
        jobs.iter_mut().for_each(|job| job.run(&mut found));
        Ok(())
    }

    fn connected(&mut self, database: &Database) -> Result<(), Error> {
        self.0.connected(database)
    }

    fn tidy(&mut self, database: &Database) -> Result<bool, Error> {
        self.0.follow(database)
    }
}

fn by_id(by_number: Vec<Row>, by_alternative: Vec<Row>) -> Result<HashMap<UserId, Row>, Error> {
    let numbers = by_number.into_iter().map(|row| Ok((UserId::Number(row.try_get("number")?), row)));
    let others = by_alternative.into_iter().map(|row| Ok((UserId::Alternative(row.try_get("alternative_id")?), row)));
    numbers.chain(others).collect()
}

impl Found<'_> {
    pub fn account(&self, id: UserId) -> Result<Option<User>, Error> {
        self.users.get(&id).map(|row| self.database.read_user(row)).transpose()
    }

    pub fn visit(&self, id: UserId) -> Result<Option<Arc<Visit>>, Error> {
        self.visits.get(&id).map(|row| read_visit(row).map(Arc::new)).transpose()
    }

    /// Not those that some node is already seeing to.
    pub fn expired_visits(&self, now: u64, limit: usize) -> Result<Vec<Number>, Error> {
        let sql = "SELECT number FROM visits WHERE expires BETWEEN 0 AND $1 AND intent_until <= $1 AND pinx = $2
                   ORDER BY expires LIMIT $3";
        let rows =
            self.database.session.query(sql, values![now as i64, self.database.pinx.to_string(), limit as i64])?;
        rows.iter().map(|row| Ok(row.try_get(0)?)).collect()
    }
}
