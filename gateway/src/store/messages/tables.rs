//! What the ledger needs of a database. Its statements are in the SQL that SQLite and PostgreSQL have in common, with
//! parameters written `?1` and truth values as 0 and 1. A `+ 0` keeps either planner off that column's index, and a
//! `due >= 0` lets PostgreSQL's onto that one. Subqueries stand in for joins, whose plans depend on the tables' sizes.

use super::ledger::Ledger;
use crate::store::{Done, Error};

#[derive(Clone, Copy)]
pub enum Param<'a> {
    Integer(Option<i64>),
    Text(Option<&'a str>),
    Octets(&'a [u8]),
}

macro_rules! integers {
    ($($integer:ty),+) => {$(
        impl From<$integer> for Param<'_> {
            fn from(value: $integer) -> Self {
                Self::Integer(Some(value.into()))
            }
        }

        impl From<Option<$integer>> for Param<'_> {
            fn from(value: Option<$integer>) -> Self {
                Self::Integer(value.map(i64::from))
            }
        }
    )+};
}
integers!(bool, u8, u16, u32, i64);

impl<'a> From<&'a String> for Param<'a> {
    fn from(text: &'a String) -> Self {
        Self::Text(Some(text))
    }
}

impl<'a> From<&'a str> for Param<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(Some(text))
    }
}

macro_rules! params {
    ($($value:expr),* $(,)?) => { [$($crate::store::messages::Param::from($value)),*] };
}
pub(super) use params;

pub trait Row {
    fn optional(&self, column: usize) -> Result<Option<i64>, Error>;
    fn text(&self, column: usize) -> Result<&str, Error>;
    fn octets(&self, column: usize) -> Result<&[u8], Error>;

    fn integer(&self, column: usize) -> Result<i64, Error> {
        self.optional(column)?.ok_or_else(|| Error::failed("a number is missing from a row"))
    }
}

/// The parameters of a query, and how many rows are wanted at most.
pub type Asked<'a> = (&'a [Param<'a>], usize);

/// Gets a row, and which of the queries it answers.
pub type EachRow<'a> = &'a mut dyn FnMut(usize, &dyn Row) -> Result<(), Error>;

/// An open transaction, in which nobody else writes to the message tables.
pub trait Tables {
    /// It need not wait for the database, so a later call or the commit may be what fails.
    fn run(&self, sql: &'static str, params: &[Param<'_>]) -> Result<(), Error>;

    /// Runs a query once for each of `asked`, all in one exchange with the database.
    fn read(&self, sql: &'static str, asked: &[Asked<'_>], each: EachRow<'_>) -> Result<(), Error>;
}

/// A database that holds the message tables.
pub trait Keeper: Send + Sync {
    /// Runs `work` in order of submission, and `done` once it is durable. It will ask about the quota of `payer`.
    fn with_ledger<T: Send + 'static>(
        &self,
        payer: Option<String>,
        work: impl FnOnce(&mut Ledger<'_>) -> Result<T, Error> + Send + 'static,
        done: Done<T>,
    );

    /// Whether other nodes may hold claims.
    fn is_shared(&self) -> bool;
}
