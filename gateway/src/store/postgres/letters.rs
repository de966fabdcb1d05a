//! The lane that keeps the message tables. A group is one transaction, and the nodes take turns, so ids rise in the
//! order of commits, quotas are exact, and a queue has one holder.

use tokio_postgres::types::Type;

use super::{
    lane::{Job, Worker},
    schema::Database,
    session::{Lock, Session, Value},
};
use crate::{
    metrics::Histogram,
    store::{
        Error,
        messages::{Asked, EachRow, Ledger, Param, Row, Tables},
    },
};

/// With the time that each commit takes.
pub struct Letters(pub Histogram);

impl Worker for Letters {
    const NAME: &str = "store-messages";
    /// A payer whose quota will be asked about.
    type Need = Option<String>;
    type View<'a> = Ledger<'a>;

    fn serve(&mut self, Database { session, .. }: &Database, jobs: &mut [Job<Self>]) -> Result<(), Error> {
        let start = std::time::Instant::now();
        let work = |ledger: &mut Ledger<'_>| {
            ledger.fetch_payers(jobs.iter_mut().filter_map(|job| job.need.take()))?;
            jobs.iter_mut().for_each(|job| job.run(ledger));
            Ok(())
        };
        session.transaction(&[Lock::Messages], || Ledger::keep(session, work))?;
        self.0.record(start.elapsed());
        Ok(())
    }
}

impl Tables for Session {
    fn run(&self, sql: &'static str, params: &[Param<'_>]) -> Result<(), Error> {
        self.start(self.prepare(sql, || translate(sql, params))?, params.iter().map(value).collect(), false)
    }

    fn read(&self, sql: &'static str, asked: &[Asked<'_>], each: EachRow<'_>) -> Result<(), Error> {
        for &(params, limit) in asked {
            let statement = self.prepare(sql, || format!("{} LIMIT ${}", translate(sql, params), params.len() + 1))?;
            self.start(statement, params.iter().chain([&Param::from(limit as i64)]).map(value).collect(), true)?;
        }
        for (index, rows) in self.answers()?.iter().enumerate() {
            rows.iter().try_for_each(|row| each(index, row))?;
        }
        Ok(())
    }
}

/// Gives each parameter its type.
fn translate(sql: &str, params: &[Param<'_>]) -> String {
    // From the last, or ?1 would match the start of ?10.
    params.iter().enumerate().rev().fold(sql.to_owned(), |sql, (index, param)| {
        let kind = match param {
            Param::Integer(_) => "bigint",
            Param::Text(_) => "text",
            Param::Octets(_) => "bytea",
        };
        sql.replace(&format!("?{}", index + 1), &format!("${}::{kind}", index + 1))
    })
}

fn value(param: &Param<'_>) -> Value {
    match *param {
        Param::Integer(value) => Box::new(value),
        Param::Text(text) => Box::new(text.map(storable)),
        Param::Octets(octets) => Box::new(octets.to_vec()),
    }
}

/// PostgreSQL refuses a NUL in text, and would fail a whole group for one sender's odd name.
pub fn storable(text: &str) -> String {
    text.replace('\0', "\u{fffd}")
}

impl Row for tokio_postgres::Row {
    fn optional(&self, column: usize) -> Result<Option<i64>, Error> {
        Ok(match self.columns().get(column).map(|column| column.type_()) {
            Some(&Type::INT4) => self.try_get::<_, Option<i32>>(column)?.map(i64::from),
            _ => self.try_get(column)?,
        })
    }

    fn text(&self, column: usize) -> Result<&str, Error> {
        Ok(self.try_get(column)?)
    }

    fn octets(&self, column: usize) -> Result<&[u8], Error> {
        Ok(self.try_get(column)?)
    }
}
