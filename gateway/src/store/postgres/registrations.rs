//! The lane that writes locations and visitors, and spends challenges. A group is one transaction, and the nodes take
//! turns, so each request sees all that came before it on any node.

use std::{collections::HashMap, sync::Arc};

use qsigd_crypto::terminal::Unit;
use tokio_postgres::Row;

use super::{
    lane::{Job, Worker},
    rows::{ask_for_users, octets, read_location, read_visit},
    schema::Database,
    session::{Lock, values},
};
use crate::{
    metrics::Histogram,
    number::Number,
    store::{Edit, Error, INTENT_SECONDS, Intent, Move},
    users::{Location, UserId, Visit},
};

/// With the time that each commit takes.
pub struct Registrations(pub Histogram);

pub enum Need {
    Location(Number),
    Visit(Number),
    Nothing,
}

/// What the group's requests need, as those before have left it.
pub struct Group<'a> {
    database: &'a Database,
    /// Whether each user of this Home is enabled, and where they are.
    users: HashMap<Number, (bool, Option<Location>)>,
    /// An error if the entry is damaged.
    visits: HashMap<Number, Result<Entry, Error>>,
    came_or_went: Vec<Number>,
}

#[derive(Clone)]
struct Entry {
    visit: Visit,
    /// With when it lapses.
    intent: (Intent, u64),
}

impl Entry {
    const NO_INTENT: (Intent, u64) = (Intent::Renew, 0);

    fn read(row: &Row) -> Result<Self, Error> {
        let intent = if row.try_get("leaving")? { Intent::Expire } else { Intent::Renew };
        Ok(Self { visit: read_visit(row)?, intent: (intent, row.try_get::<_, i64>("intent_until")? as u64) })
    }
}

impl Worker for Registrations {
    const NAME: &str = "store-users";
    type Need = Need;
    type View<'a> = Group<'a>;

    fn serve(&mut self, database: &Database, jobs: &mut [Job<Self>]) -> Result<(), Error> {
        let start = std::time::Instant::now();
        database.session.transaction(&[Lock::Registrations], || {
            let mut group = Group::read(database, jobs)?;
            jobs.iter_mut().for_each(|job| job.run(&mut group));
            database.notify(&group.came_or_went)
        })?;
        self.0.record(start.elapsed());
        Ok(())
    }
}

impl<'a> Group<'a> {
    fn read(database: &'a Database, jobs: &[Job<Registrations>]) -> Result<Self, Error> {
        let (mut users, mut visits) = (Vec::new(), Vec::new());
        for job in jobs {
            match job.need {
                Need::Location(number) => users.push(UserId::Number(number)),
                Need::Visit(number) => visits.push(UserId::Number(number)),
                Need::Nothing => {}
            }
        }
        let ([users, _], [visits, _]) = (ask_for_users(users), database.ask_for_visits(visits));
        let [users, visits] = database.session.query_all([users, visits])?;
        let mut group = Self { database, users: HashMap::new(), visits: HashMap::new(), came_or_went: Vec::new() };
        for row in &users {
            if row.try_get("home")? {
                group.users.insert(row.try_get("number")?, (row.try_get("enabled")?, read_location(row)?));
            }
        }
        for row in &visits {
            group.visits.insert(row.try_get("number")?, Entry::read(row));
        }
        Ok(group)
    }

    pub fn relocate(&mut self, number: Number, to: Option<Location>, only_from: Option<Number>) -> Result<Move, Error> {
        let Some((enabled, location)) = self.users.get_mut(&number) else { return Ok(Move::UnknownUser) };
        let (outcome, session) = (Move::judge(*enabled, *location, to, only_from), &self.database.session);
        if matches!(outcome, Move::Done { .. }) && to != *location {
            *location = to;
            match to {
                Some(Location { visitor, since }) => session.send(
                    "INSERT INTO locations VALUES ($1, $2, $3) ON CONFLICT (number) DO UPDATE SET visitor = $2, since = $3",
                    values![number.to_string(), visitor.to_string(), since as i64],
                )?,
                None => session.send("DELETE FROM locations WHERE number = $1", values![number.to_string()])?,
            }
        }
        Ok(outcome)
    }

    /// Those that are locked are being voided by an import, and to wait for that would hold up every node.
    pub fn spend_challenges(&self, number: Number, count: usize) -> Result<Vec<Unit>, Error> {
        let sql = "WITH taken AS (
                       SELECT * FROM challenges WHERE number = $1 AND secrets IS NOT NULL ORDER BY id LIMIT $2
                       FOR UPDATE SKIP LOCKED
                   ), spent AS (
                       UPDATE challenges SET secrets = NULL
                       WHERE number = $1 AND secrets IS NOT NULL AND id = ANY(ARRAY(SELECT id FROM taken))
                   )
                   SELECT * FROM taken ORDER BY id";
        let rows = self.database.session.query(sql, values![number.to_string(), count as i64])?;
        rows.iter().map(|row| self.database.read_unit(row)).collect()
    }

    pub fn edit_visit(&mut self, number: Number, edit: Edit) -> Result<Option<Arc<Visit>>, Error> {
        let old = self.visits.get(&number).cloned().transpose()?;
        let mut new = old.as_ref().map(|old| old.visit.clone());
        edit(&mut new);
        let new = new.map(|visit| Visit { number, ..visit });
        if new.as_ref() != old.as_ref().map(|old| &old.visit) {
            self.came_or_went.extend((old.is_some() != new.is_some()).then_some(number));
            // A renewal is done once the entry has a new end.
            let stands =
                |old: &Entry, new: &Visit| old.intent.0 == Intent::Expire || old.visit.expires() == new.expires();
            let entry = new.clone().map(|visit| {
                let intent = old.filter(|old| stands(old, &visit)).map_or(Entry::NO_INTENT, |old| old.intent);
                Entry { visit, intent }
            });
            self.write(number, entry)?;
        }
        Ok(new.map(Arc::new))
    }

    pub fn announce(&mut self, number: Number, intent: Intent, now: u64) -> Result<bool, Error> {
        let Some(Entry { visit, intent: (other, until) }) = self.visits.get(&number).cloned().transpose()? else {
            return Ok(intent == Intent::Renew);
        };
        let may = match intent {
            Intent::Renew => until <= now || other == Intent::Renew,
            Intent::Expire => until <= now && visit.expires() <= now,
        };
        if may {
            self.write(number, Some(Entry { visit, intent: (intent, now + INTENT_SECONDS) }))?;
        }
        Ok(may)
    }

    fn write(&mut self, number: Number, entry: Option<Entry>) -> Result<(), Error> {
        let (session, mut values) =
            (&self.database.session, values![number.to_string(), self.database.pinx.to_string()]);
        let Some(entry) = entry else {
            self.visits.remove(&number);
            return session.send("DELETE FROM visits WHERE number = $1 AND pinx = $2", values);
        };
        let Entry { visit, intent: (intent, until) } = &entry;
        values.extend(values![
            octets(visit.alternative_id),
            visit.rr_class.map(i16::from),
            visit.since as i64,
            serde_json::to_string(&visit.bindings).map_err(Error::failed)?,
            visit.expires() as i64,
            *until as i64,
            *intent == Intent::Expire,
        ]);
        self.visits.insert(number, Ok(entry));
        let sql = "INSERT INTO visits VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT (number, pinx) DO UPDATE
                   SET (alternative_id, rr_class, since, bindings, expires, intent_until, leaving)
                     = ($3, $4, $5, $6, $7, $8, $9)";
        session.send(sql, values)
    }
}
