//! Users, visitors and challenges to and from their rows.

use qsigd_crypto::terminal::Unit;
use tokio_postgres::{
    Row,
    types::{FromSql, Type},
};

use super::{
    schema::Database,
    session::{Value, values},
};
use crate::{
    number::Number,
    store::{
        Error,
        sealing::{self, SealedUnit},
        users::read_bindings,
    },
    users::{AlternativeId, Location, User, UserId, Visit},
};

/// The payload of a notification that any number may have come or gone. Otherwise it lists those that have.
pub const ANY_NUMBER: &str = "all";
/// Keeps a payload under PostgreSQL's 8,000 octets.
const MAX_NOTIFIED: usize = 200;

type Malformed = Box<dyn std::error::Error + Send + Sync>;

impl FromSql<'_> for Number {
    fn from_sql(_: &Type, raw: &[u8]) -> Result<Self, Malformed> {
        Ok(Self::parse(raw)?)
    }

    fn accepts(kind: &Type) -> bool {
        *kind == Type::TEXT
    }
}

impl FromSql<'_> for AlternativeId {
    fn from_sql(_: &Type, raw: &[u8]) -> Result<Self, Malformed> {
        Ok(Self::new(raw).ok_or("an alternative id has 1 to 20 octets")?)
    }

    fn accepts(kind: &Type) -> bool {
        *kind == Type::BYTEA
    }
}

/// OFFSET keeps the planner from making a plain join of it, which might read every location for each user.
macro_rules! select_users {
    ($rest:literal) => {
        concat!(
            "SELECT number, alternative_id, rr_class, enabled, home, algorithm, secrets, visitor, since
             FROM users LEFT JOIN LATERAL (SELECT visitor, since FROM locations WHERE number = users.number OFFSET 0) AS place
             ON true ",
            $rest
        )
    };
}
pub(super) use select_users;

macro_rules! select_visits {
    ($rest:literal) => {
        concat!("SELECT number, alternative_id, rr_class, since, bindings, intent_until, leaving FROM visits ", $rest)
    };
}

/// `None` if there is nothing to ask.
pub type Query = Option<(&'static str, Vec<Value>)>;

pub fn texts(numbers: impl IntoIterator<Item = Number>) -> Vec<String> {
    numbers.into_iter().map(|number| number.to_string()).collect()
}

pub fn octets(id: Option<AlternativeId>) -> Option<Vec<u8>> {
    id.map(|id| id.as_bytes().into())
}

fn by_kind(ids: impl IntoIterator<Item = UserId>) -> (Vec<String>, Vec<Vec<u8>>) {
    let (mut numbers, mut alternatives) = (Vec::new(), Vec::new());
    for id in ids {
        match id {
            UserId::Number(number) => numbers.push(number.to_string()),
            UserId::Alternative(id) => alternatives.push(id.as_bytes().into()),
        }
    }
    (numbers, alternatives)
}

/// The queries for those of `ids` that are numbers, and for the others.
pub fn ask_for_users(ids: impl IntoIterator<Item = UserId>) -> [Query; 2] {
    let (numbers, others) = by_kind(ids);
    [
        (!numbers.is_empty()).then(|| (select_users!("WHERE number = ANY($1)"), values![numbers])),
        (!others.is_empty()).then(|| (select_users!("WHERE alternative_id = ANY($1)"), values![others])),
    ]
}

fn small(row: &Row, column: &str) -> Result<Option<u8>, Error> {
    Ok(row.try_get::<_, Option<i16>>(column)?.map(|value| value as u8))
}

pub fn read_location(row: &Row) -> Result<Option<Location>, Error> {
    let (visitor, since): (Option<Number>, Option<i64>) = (row.try_get("visitor")?, row.try_get("since")?);
    Ok(visitor.zip(since).map(|(visitor, since)| Location { visitor, since: since as u64 }))
}

pub fn read_visit(row: &Row) -> Result<Visit, Error> {
    let number = row.try_get("number")?;
    Ok(Visit {
        number,
        alternative_id: row.try_get("alternative_id")?,
        rr_class: small(row, "rr_class")?,
        since: row.try_get::<_, i64>("since")? as u64,
        bindings: read_bindings(number, row.try_get("bindings")?)?,
    })
}

impl Database {
    /// As [`ask_for_users`]. Of visitors who share an alternative id, the latest comes last.
    pub fn ask_for_visits(&self, ids: impl IntoIterator<Item = UserId>) -> [Query; 2] {
        let ((numbers, others), pinx) = (by_kind(ids), self.pinx.to_string());
        let by_number = select_visits!("WHERE number = ANY($1) AND pinx = $2");
        // The || keeps the planner off the primary key.
        let by_alternative = select_visits!("WHERE alternative_id = ANY($1) AND pinx || '' = $2 ORDER BY since");
        [
            (!numbers.is_empty()).then(|| (by_number, values![numbers, pinx.clone()])),
            (!others.is_empty()).then(|| (by_alternative, values![others, pinx])),
        ]
    }

    pub fn read_user(&self, row: &Row) -> Result<User, Error> {
        let (number, secrets) = (row.try_get("number")?, row.try_get("secrets")?);
        Ok(User {
            alternative_id: row.try_get("alternative_id")?,
            rr_class: small(row, "rr_class")?,
            enabled: row.try_get("enabled")?,
            home: row.try_get("home")?,
            location: read_location(row)?,
            ..sealing::open_user(&self.sealer, number, small(row, "algorithm")?, secrets)?
        })
    }

    pub fn read_unit(&self, row: &Row) -> Result<Unit, Error> {
        let (challenge, param, secrets) = (row.try_get("challenge")?, row.try_get("param")?, row.try_get("secrets")?);
        SealedUnit { challenge, param, secrets }.open(&self.sealer, row.try_get("number")?)
    }

    /// Tells every node, at the commit, that these users or visitors have come or gone.
    pub fn notify(&self, numbers: &[Number]) -> Result<(), Error> {
        if numbers.len() > 50 * MAX_NOTIFIED {
            return self.notify_with(ANY_NUMBER.into());
        }
        numbers.chunks(MAX_NOTIFIED).try_for_each(|some| self.notify_with(texts(some.iter().copied()).join(" ")))
    }

    pub fn notify_with(&self, payload: String) -> Result<(), Error> {
        self.session.send("SELECT pg_notify('qsigd_numbers', $1)", values![payload])
    }
}
