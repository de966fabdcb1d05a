//! The message tables in SQLite.

use rusqlite::{Connection, ToSql, params_from_iter, types::Assign};

use super::Sqlite;
use crate::store::{
    Done, Error,
    messages::{Asked, EachRow, Keeper, Ledger, Param, Row, Tables},
};

/// The statements that make each version of the message tables from the one before.
pub const MIGRATIONS: &[&str] = &[MESSAGES_1, MESSAGES_2];

const MESSAGES_1: &str = "
    CREATE TABLE letters (
        id INTEGER PRIMARY KEY,
        queue TEXT NOT NULL,
        place INTEGER NOT NULL,      -- the id of its message's first part, so that parts lie together
        payer TEXT NOT NULL,
        not_before INTEGER NOT NULL, -- Unix milliseconds; 0 as a rule, so that no clock can change the order
        expires INTEGER NOT NULL,    -- Unix seconds
        reports INTEGER NOT NULL,
        sender TEXT NOT NULL,
        reference INTEGER,           -- if its sender numbers its messages
        replaces INTEGER,            -- its protocol identifier, if that is one that replaces
        gathering INTEGER,           -- concatenation reference and total, while parts are missing
        body BLOB NOT NULL
    ) STRICT;
    CREATE INDEX letters_in_order ON letters (queue, place);
    CREATE INDEX letters_by_expiry ON letters (expires);
    CREATE INDEX letters_by_reference ON letters (queue, sender, reference) WHERE reference IS NOT NULL;
    CREATE INDEX letters_to_replace ON letters (queue, sender, replaces) WHERE replaces IS NOT NULL;
    CREATE INDEX letters_gathering ON letters (queue, sender, gathering) WHERE gathering IS NOT NULL;

    CREATE TABLE queues (
        queue TEXT PRIMARY KEY,
        due INTEGER NOT NULL,        -- the next attempt, or the end of the claim's lease
        claim INTEGER,
        woken INTEGER NOT NULL DEFAULT 0,
        batch INTEGER NOT NULL DEFAULT 1,
        patient INTEGER NOT NULL DEFAULT 0,
        failing_since INTEGER,
        status INTEGER
    ) STRICT, WITHOUT ROWID;
    CREATE INDEX queues_by_due ON queues (due);

    CREATE TABLE payers (payer TEXT PRIMARY KEY, waiting INTEGER NOT NULL) STRICT, WITHOUT ROWID;
    CREATE TABLE letter_totals (waiting INTEGER NOT NULL, last_id INTEGER NOT NULL, reports_dropped INTEGER NOT NULL)
        STRICT;
    INSERT INTO letter_totals VALUES (0, 0, 0);
    CREATE TABLE outcomes (
        id INTEGER PRIMARY KEY,
        owner TEXT NOT NULL,
        status INTEGER NOT NULL,
        at INTEGER NOT NULL
    ) STRICT;
";

const MESSAGES_2: &str = "
    ALTER TABLE queues ADD COLUMN awaits TEXT; -- the link that the node which last tried it lacked
    CREATE INDEX queues_awaiting ON queues (awaits, due) WHERE awaits IS NOT NULL;
";

impl Keeper for Sqlite {
    fn with_ledger<T: Send + 'static>(
        &self,
        _payer: Option<String>,
        work: impl FnOnce(&mut Ledger<'_>) -> Result<T, Error> + Send + 'static,
        done: Done<T>,
    ) {
        self.submit(move |tx| Ledger::keep(&**tx, work), done);
    }

    fn is_shared(&self) -> bool {
        false
    }
}

impl Tables for Connection {
    fn run(&self, sql: &'static str, params: &[Param<'_>]) -> Result<(), Error> {
        Ok(self.prepare_cached(sql)?.execute(params_from_iter(params)).map(drop)?)
    }

    /// It stops stepping at the limit. SQLite would plan a statement again for each value bound to a LIMIT.
    fn read(&self, sql: &'static str, asked: &[Asked<'_>], each: EachRow<'_>) -> Result<(), Error> {
        let mut statement = self.prepare_cached(sql)?;
        for (index, &(params, limit)) in asked.iter().enumerate() {
            let mut rows = statement.query(params_from_iter(params))?;
            for _ in 0..limit {
                let Some(row) = rows.next()? else { break };
                each(index, row)?;
            }
        }
        Ok(())
    }
}

impl ToSql for Param<'_> {
    fn to_sql(&self, to: Assign<'_>) -> rusqlite::Result<()> {
        match self {
            Self::Integer(value) => value.to_sql(to),
            Self::Text(text) => text.to_sql(to),
            Self::Octets(octets) => octets.to_sql(to),
        }
    }
}

impl Row for rusqlite::Row<'_> {
    fn optional(&self, column: usize) -> Result<Option<i64>, Error> {
        Ok(self.get(column)?)
    }

    fn text(&self, column: usize) -> Result<&str, Error> {
        self.get_ref(column)?.as_str().map_err(Error::failed)
    }

    fn octets(&self, column: usize) -> Result<&[u8], Error> {
        self.get_ref(column)?.as_blob().map_err(Error::failed)
    }
}
