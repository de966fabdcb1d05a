//! Visitors to and from their rows.

use rusqlite::Row;

use super::database::Database;
use crate::{
    number::Number,
    store::{Error, users::read_bindings},
    users::{UserId, Visit},
};

const SELECT: &str = "SELECT number, alternative_id, rr_class, since, bindings FROM visits";

fn read(row: &Row<'_>) -> Result<Visit, Error> {
    let (number, alternative_id, rr_class, since, bindings): (_, _, _, i64, String) = row.try_into()?;
    let bindings = read_bindings(number, &bindings)?;
    Ok(Visit { number, alternative_id, rr_class, since: since as u64, bindings })
}

impl Database {
    pub fn each_visit(&self, mut each: impl FnMut(Visit)) -> Result<(), Error> {
        self.connection.prepare(SELECT)?.query_and_then([], read)?.try_for_each(|visit| visit.map(&mut each))
    }

    pub fn visit(&self, id: UserId) -> Result<Option<Visit>, Error> {
        let column = if matches!(id, UserId::Number(_)) { "number" } else { "alternative_id" };
        self.connection.prepare(&format!("{SELECT} WHERE {column} = ?"))?.query_and_then([id], read)?.next().transpose()
    }

    pub fn write_visit(&self, number: Number, visit: Option<&Visit>) -> Result<(), Error> {
        let Some(visit) = visit else {
            self.connection.prepare_cached("DELETE FROM visits WHERE number = ?")?.execute([number])?;
            return Ok(());
        };
        let bindings = serde_json::to_string(&visit.bindings).map_err(Error::failed)?;
        let expires = visit.expires() as i64;
        let row = (number, visit.alternative_id, visit.rr_class, visit.since as i64, bindings, expires);
        self.connection.prepare_cached("REPLACE INTO visits VALUES (?, ?, ?, ?, ?, ?)")?.execute(row)?;
        Ok(())
    }

    pub fn expired_visits(&self, now: u64, limit: u32) -> Result<Vec<Number>, Error> {
        let sql = "SELECT number FROM visits WHERE expires <= ? ORDER BY expires LIMIT ?";
        let mut statement = self.connection.prepare_cached(sql)?;
        Ok(statement.query_map((now as i64, limit), |row| row.get(0))?.collect::<Result<_, _>>()?)
    }
}
