//! Users to and from their rows.

use qsigd_crypto::terminal::Sealer;
use rusqlite::{
    Row, ToSql,
    types::{Assign, FromSql, FromSqlError, FromSqlResult, ValueRef},
};

use super::database::Database;
use crate::{
    number::Number,
    store::{Error, sealing},
    users::{AlternativeId, User, UserId},
};

impl ToSql for Number {
    fn to_sql(&self, to: Assign<'_>) -> rusqlite::Result<()> {
        self.as_str().to_sql(to)
    }
}

impl FromSql for Number {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        Self::parse(value.as_bytes()?).map_err(|error| FromSqlError::Other(error.into()))
    }
}

impl ToSql for AlternativeId {
    fn to_sql(&self, to: Assign<'_>) -> rusqlite::Result<()> {
        self.as_bytes().to_sql(to)
    }
}

impl FromSql for AlternativeId {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        Self::new(value.as_bytes()?).ok_or(FromSqlError::InvalidType)
    }
}

impl ToSql for UserId {
    fn to_sql(&self, to: Assign<'_>) -> rusqlite::Result<()> {
        match self {
            Self::Number(number) => number.to_sql(to),
            Self::Alternative(id) => id.to_sql(to),
        }
    }
}

macro_rules! select_users {
    ($rest:literal) => {
        concat!("SELECT number, alternative_id, rr_class, enabled, home, algorithm, secrets FROM users ", $rest)
    };
}

/// Users read here have no location: that is in another table.
impl Database {
    pub fn user(&self, id: UserId) -> Result<Option<User>, Error> {
        let mut statement = self.connection.prepare_cached(match id {
            UserId::Number(_) => select_users!("WHERE number = ?"),
            UserId::Alternative(_) => select_users!("WHERE alternative_id = ?"),
        })?;
        statement.query([id])?.next()?.map(|row| read_user(row, &self.sealer)).transpose()
    }

    /// In order, for as long as `each` returns true.
    pub fn users_after(&self, after: Number, mut each: impl FnMut(User) -> Result<bool, Error>) -> Result<(), Error> {
        let mut statement = self.connection.prepare_cached(select_users!("WHERE number > ? ORDER BY number"))?;
        let mut rows = statement.query([after])?;
        while let Some(row) = rows.next()?
            && each(read_user(row, &self.sealer)?)?
        {}
        Ok(())
    }

    /// False, and nothing is written, if another user has the alternative id.
    pub fn write_user(&self, user: &User) -> Result<bool, Error> {
        let secrets = sealing::seal_user(&self.sealer, user)?;
        let algorithm = user.credentials.as_ref().map(|credentials| credentials.algorithm.0);
        let mut statement = self.connection.prepare_cached(
            "INSERT INTO users VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT (number) DO UPDATE
             SET (alternative_id, rr_class, enabled, home, algorithm, secrets) = (?2, ?3, ?4, ?5, ?6, ?7)",
        )?;
        let row = (user.number, user.alternative_id, user.rr_class, user.enabled, user.home, algorithm, secrets);
        match statement.execute(row) {
            Err(error) if error.sqlite_error_code() == Some(rusqlite::ErrorCode::ConstraintViolation) => Ok(false),
            other => Ok(other? == 1),
        }
    }
}

fn read_user(row: &Row<'_>, sealer: &Sealer) -> Result<User, Error> {
    let user = sealing::open_user(sealer, row.get(0)?, row.get(5)?, row.get_ref(6)?.as_blob().ok())?;
    Ok(User { alternative_id: row.get(1)?, rr_class: row.get(2)?, enabled: row.get(3)?, home: row.get(4)?, ..user })
}
