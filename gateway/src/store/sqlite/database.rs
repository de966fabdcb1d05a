//! One open connection, with the key that goes with it.

use std::{fs::OpenOptions, io, os::unix::fs::OpenOptionsExt, path::Path, time::Duration};

use qsigd_crypto::terminal::Sealer;
use rusqlite::{Connection, OpenFlags, OptionalExtension, Transaction, TransactionBehavior};

use super::{neighbours::Neighbours, schema};
use crate::store::{Error, key_file, sealing};

/// How long a write waits for another process's, such as an import. Under the 15 s that a peer waits for a result.
const LOCK_TIMEOUT: Duration = Duration::from_secs(14);

pub struct Database {
    pub connection: Connection,
    pub sealer: Sealer,
    pub neighbours: Neighbours,
}

impl Database {
    pub fn open(path: &Path, key_path: &Path) -> Result<Self, Error> {
        let at_path = |error: Error| error.at(path.display());
        create(path).map_err(|error| Error::open(path, error))?;
        let neighbours = Neighbours::of(path).map_err(|error| Error::open(path, error))?;
        let (connection, sealer) = {
            // Only one process at a time creates or upgrades the store.
            let _turn = neighbours.take_turn().map_err(at_path)?;
            let connection = connect(path).map_err(at_path)?;
            let sealer = sealer(&connection, key_path).map_err(at_path)?;
            (connection, sealer)
        };
        Ok(Self { connection, sealer, neighbours })
    }

    /// Opens a store that exists, and keeps any daemon off it until this is dropped.
    pub fn open_alone(path: &Path, key_path: &Path) -> Result<Self, Error> {
        connect_to_existing(path)?;
        let database = Self::open(path, key_path)?;
        let in_use = |_| Error::open(path, "a gateway is running on this store; stop it first");
        database.neighbours.become_daemon().map_err(in_use)?;
        Ok(database)
    }

    pub fn begin(&self) -> Result<Transaction<'_>, Error> {
        Ok(Transaction::new_unchecked(&self.connection, TransactionBehavior::Immediate)?)
    }
}

/// SQLite would let everyone read a new file. An existing one must not be opened here: closing it would drop the
/// locks that this process holds on it.
fn create(path: &Path) -> io::Result<()> {
    key_file::create_parent(path)?;
    match OpenOptions::new().write(true).create_new(true).mode(0o600).open(path) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    }
}

/// Creates and upgrades nothing.
pub fn connect_to_existing(path: &Path) -> Result<Connection, Error> {
    path.metadata().map_err(|error| Error::open(path, format_args!("there is no store here: {error}")))?;
    let checked = || {
        let connection = bare_connection(path)?;
        match schema::versions(&connection)?.is_empty() {
            true => Err(Error::failed("there is no store here: the file is empty")),
            false => Ok(connection),
        }
    };
    checked().map_err(|error| error.at(path.display()))
}

fn bare_connection(path: &Path) -> Result<Connection, Error> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags(path, flags)?;
    connection.busy_timeout(LOCK_TIMEOUT)?;
    Ok(connection)
}

fn connect(path: &Path) -> Result<Connection, Error> {
    let connection = bare_connection(path)?;
    connection.set_prepared_statement_cache_capacity(128);
    connection.execute_batch(
        "PRAGMA synchronous = FULL; PRAGMA temp_store = MEMORY; PRAGMA cache_size = -16384;
         PRAGMA journal_size_limit = 67108864",
    )?;
    // First, so that a file that is not ours is left as it is.
    schema::upgrade(&connection, schema::PARTS)?;
    let mode: String = connection.query_row("PRAGMA journal_mode = WAL", [], |row| row.get(0))?;
    if mode != "wal" {
        return Err(Error::failed("its file system cannot hold a write-ahead log"));
    }
    Ok(connection)
}

fn sealer(connection: &Connection, key_path: &Path) -> Result<Sealer, Error> {
    let proof = connection.query_row("SELECT proof FROM sealing", [], |row| row.get(0)).optional()?;
    sealing::sealer(key_path, proof, |proof| {
        Ok(connection.execute("INSERT INTO sealing VALUES (?)", [proof]).map(drop)?)
    })
}
