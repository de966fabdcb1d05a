//! The tables and their versions.

use rusqlite::{Connection, Transaction, TransactionBehavior};

use super::letters;
use crate::store::{
    Error,
    versions::{Parts, missing_steps},
};

/// "QSIG", in the file's header.
const APPLICATION_ID: i32 = 0x5153_4947;

pub const PARTS: Parts<'static> = &[("users", &[USERS_1]), ("messages", letters::MIGRATIONS)];

const USERS_1: &str = "
    CREATE TABLE sealing (proof BLOB NOT NULL) STRICT;

    CREATE TABLE users (
        number TEXT PRIMARY KEY,
        alternative_id BLOB,
        rr_class INTEGER,
        enabled INTEGER NOT NULL,
        home INTEGER NOT NULL,
        algorithm INTEGER,
        secrets BLOB
    ) STRICT, WITHOUT ROWID;
    CREATE UNIQUE INDEX users_by_alternative_id ON users (alternative_id) WHERE alternative_id IS NOT NULL;

    -- A log: a user's last row counts, and has no visitor if they deregistered.
    CREATE TABLE locations (id INTEGER PRIMARY KEY, number TEXT NOT NULL, visitor TEXT, since INTEGER) STRICT;

    -- A spent challenge keeps its row, without its secrets, so that importing it again does not revive it.
    CREATE TABLE challenges (
        number TEXT NOT NULL,
        challenge BLOB NOT NULL,
        param BLOB NOT NULL,
        secrets BLOB,
        UNIQUE (number, challenge, param)
    ) STRICT;
    CREATE INDEX challenges_unspent ON challenges (number) WHERE secrets IS NOT NULL;

    CREATE TABLE visits (
        number TEXT PRIMARY KEY,
        alternative_id BLOB,
        rr_class INTEGER,
        since INTEGER NOT NULL,
        bindings TEXT NOT NULL,
        expires INTEGER NOT NULL
    ) STRICT, WITHOUT ROWID;
    CREATE INDEX visits_by_expiry ON visits (expires);

    -- What commands changed and the daemon has yet to read. No number means any user.
    CREATE TABLE notices (id INTEGER PRIMARY KEY AUTOINCREMENT, number TEXT, removed INTEGER NOT NULL) STRICT;
";

/// Brings every part to its latest version, or changes nothing.
pub fn upgrade(connection: &Connection, parts: Parts<'_>) -> Result<(), Error> {
    if missing_steps(&versions(connection)?, parts)?.is_empty() {
        return Ok(());
    }
    let transaction = Transaction::new_unchecked(connection, TransactionBehavior::Immediate)?;
    let steps = missing_steps(&versions(connection)?, parts)?;
    connection.execute_batch(&format!(
        "PRAGMA application_id = {APPLICATION_ID};
         CREATE TABLE IF NOT EXISTS versions (part TEXT PRIMARY KEY, version INTEGER NOT NULL) STRICT"
    ))?;
    for (part, version, statements) in steps {
        connection.execute_batch(statements)?;
        connection.execute("REPLACE INTO versions VALUES (?, ?)", (part, version))?;
    }
    Ok(transaction.commit()?)
}

/// Empty for a new file.
pub fn versions(connection: &Connection) -> Result<Vec<(String, u32)>, Error> {
    let number = |sql| connection.query_row(sql, [], |row| row.get::<_, i32>(0));
    match (number("PRAGMA application_id")?, number("SELECT count(*) FROM sqlite_schema")?) {
        (0, 0) => Ok(Vec::new()),
        (APPLICATION_ID, _) => {
            let mut statement = connection.prepare("SELECT part, version FROM versions")?;
            Ok(statement.query_map([], |row| row.try_into())?.collect::<Result<_, _>>()?)
        }
        _ => Err(Error::failed("it is another program's database")),
    }
}
