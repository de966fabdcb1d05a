//! Precomputed challenges.

use qsigd_crypto::terminal::Unit;

use super::database::Database;
use crate::{
    number::Number,
    store::{Error, sealing::SealedUnit},
};

impl Database {
    /// Returns how many were new.
    pub fn add_challenges(&self, number: Number, units: &[Unit]) -> Result<usize, Error> {
        let mut added = 0;
        for unit in units {
            let SealedUnit { challenge, param, secrets } = SealedUnit::new(&self.sealer, number, unit)?;
            let mut insert = self.connection.prepare_cached("INSERT OR IGNORE INTO challenges VALUES (?, ?, ?, ?)")?;
            added += insert.execute((number, challenge, param, secrets))?;
        }
        Ok(added)
    }

    /// The first `limit` that are unspent, in the order that they were added, each with its row.
    pub fn challenges(&self, number: Number, limit: u32) -> Result<Vec<(i64, Unit)>, Error> {
        let mut statement = self.connection.prepare_cached(
            "SELECT rowid, challenge, param, secrets FROM challenges
             WHERE number = ? AND secrets IS NOT NULL ORDER BY rowid LIMIT ?",
        )?;
        let rows = statement.query_and_then((number, limit), |row| {
            let (id, challenge, param, secrets) = row.try_into()?;
            Ok((id, SealedUnit { challenge, param, secrets }.open(&self.sealer, number)?))
        })?;
        rows.collect()
    }

    pub fn spend_challenges(&self, number: Number, count: u32) -> Result<Vec<Unit>, Error> {
        let mut spend = self.connection.prepare_cached("UPDATE challenges SET secrets = NULL WHERE rowid = ?")?;
        self.challenges(number, count)?.into_iter().map(|(id, unit)| Ok(spend.execute([id]).map(|_| unit)?)).collect()
    }

    pub fn drop_unspent_challenges(&self, number: Number) -> Result<(), Error> {
        let sql = "DELETE FROM challenges WHERE number = ? AND secrets IS NOT NULL";
        Ok(self.connection.prepare_cached(sql)?.execute([number]).map(drop)?)
    }
}
