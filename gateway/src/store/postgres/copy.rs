//! Moves a node from SQLite to PostgreSQL. Rows go over as they are, so secrets stay sealed.

use tokio_postgres::types::Type;

use super::{
    Provisioner, Server,
    rows::ANY_NUMBER,
    session::{Lock, Session, Value, values},
};
use crate::store::{Error, Settings, sqlite};

#[derive(Debug)]
pub struct Copied {
    pub users: usize,
    pub locations: usize,
    pub challenges: usize,
    pub visitors: usize,
    pub messages: usize,
}

/// In one transaction, and only into a store that has never held anything that could collide.
pub fn copy(source: &sqlite::Database, server: &Server, settings: &Settings) -> Result<Copied, Error> {
    let Provisioner(target) = Provisioner::open(server, settings)?;
    let session = &target.session;
    let table = |select: &str, insert| copy_rows(&source.connection, select, session, insert);
    // Keeps `qsigd users` out meanwhile.
    let _source_stands_still = source.begin()?;
    session.transaction(&[Lock::Provisioning, Lock::Registrations, Lock::Messages], || {
        let sql = "SELECT FROM letter_totals WHERE last_id > 0
                   OR EXISTS (SELECT FROM users) OR EXISTS (SELECT FROM visits) OR EXISTS (SELECT FROM challenges)";
        if !session.query(sql, values![])?.is_empty() {
            return Err(Error::failed("it has been used already; copy into a new database").at(server));
        }
        session.send("DELETE FROM letter_totals", values![])?;
        table("SELECT * FROM letter_totals", "INSERT INTO letter_totals VALUES ($1, $2, $3)")?;
        table("SELECT * FROM payers", "INSERT INTO payers VALUES ($1, $2)")?;
        table("SELECT * FROM outcomes", "INSERT INTO outcomes VALUES ($1, $2, $3, $4)")?;
        table("SELECT * FROM queues", "INSERT INTO queues VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)")?;
        target.notify_with(ANY_NUMBER.into())?;
        Ok(Copied {
            users: table("SELECT * FROM users", "INSERT INTO users VALUES ($1, $2, $3, $4, $5, $6, $7)")?,
            locations: table(
                "SELECT number, visitor, since FROM locations
                 WHERE id IN (SELECT max(id) FROM locations GROUP BY number) AND visitor IS NOT NULL",
                "INSERT INTO locations VALUES ($1, $2, $3)",
            )?,
            challenges: table(
                "SELECT * FROM challenges ORDER BY rowid",
                "INSERT INTO challenges (number, challenge, param, secrets) VALUES ($1, $2, $3, $4)",
            )?,
            // A number holds no quotation mark.
            visitors: table(
                &format!(
                    "SELECT number, '{}', alternative_id, rr_class, since, bindings, expires FROM visits",
                    target.pinx
                ),
                "INSERT INTO visits VALUES ($1, $2, $3, $4, $5, $6, $7)",
            )?,
            messages: table(
                "SELECT * FROM letters",
                "INSERT INTO letters VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)",
            )?,
        })
    })
}

/// Says how many there were.
fn copy_rows(from: &rusqlite::Connection, select: &str, to: &Session, insert: &'static str) -> Result<usize, Error> {
    let (mut select, insert) = (from.prepare(select)?, to.prepare(insert, || insert.into())?);
    let (mut rows, mut count) = (select.query([])?, 0);
    while let Some(row) = rows.next()? {
        let values = insert.params().iter().enumerate().map(|(column, kind)| convert(row, column, kind));
        to.start(insert.clone(), values.collect::<Result<_, _>>()?, false)?;
        count += 1;
    }
    Ok(count)
}

fn convert(row: &rusqlite::Row<'_>, column: usize, kind: &Type) -> rusqlite::Result<Value> {
    Ok(match *kind {
        Type::BOOL => Box::new(row.get::<_, bool>(column)?),
        Type::INT2 => Box::new(row.get::<_, Option<i16>>(column)?),
        Type::INT8 => Box::new(row.get::<_, Option<i64>>(column)?),
        Type::TEXT => Box::new(row.get::<_, Option<String>>(column)?.as_deref().map(super::letters::storable)),
        _ => Box::new(row.get::<_, Option<Vec<u8>>>(column)?),
    })
}
