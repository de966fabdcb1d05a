//! Durable state: users, where they are, our visitors, and waiting messages.
//!
//! Shards use a [`Store`], which never blocks: each request takes a completion. Operators' commands use
//! [`Provisioning`], which does block, and which works from any process whether or not the daemon runs.

mod key_file;
pub mod messages;
mod meters;
mod postgres;
mod revision;
mod sealing;
mod sqlite;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod users;
#[cfg(test)]
mod version_1;
mod versions;

use std::{
    ops::Deref,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

pub use self::{
    postgres::{Copied, Server},
    users::{Edit, INTENT_SECONDS, Intent, Move, Provisioning, Selection, Summary, Users},
};
use crate::{metrics::Metrics, number::Number, users::Problems};

/// Called exactly once: at once, or later on another thread. It must not block.
pub type Done<T> = Box<dyn FnOnce(Result<T, Error>) + Send>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the store has too many requests waiting")]
    Busy,
    #[error("the store's disk is full")]
    Full,
    #[error("the store failed: {0}")]
    Failed(Arc<str>),
    /// It cannot be reached, or does not answer. A write may have been made all the same.
    #[error("the store's database is away: {0}")]
    Away(Arc<str>),
    /// A fault that only an operator can mend, in a file or a database.
    #[error("{place}: {cause}")]
    Open { place: String, cause: String },
    /// An operator's changes, none of which was made.
    #[error("{0}")]
    Refused(Problems),
}

impl Error {
    pub fn failed(cause: impl std::fmt::Display) -> Self {
        Self::Failed(cause.to_string().into())
    }

    fn open(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::Open { place: path.display().to_string(), cause: cause.to_string() }
    }

    /// Says where a plain failure happened.
    fn at(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Failed(cause) => Self::Open { place: place.to_string(), cause: cause.to_string() },
            other => other,
        }
    }
}

#[derive(Clone, Debug)]
pub enum Database {
    Sqlite(PathBuf),
    Postgres(Arc<Server>),
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub database: Database,
    pub key_file: PathBuf,
    /// How many requests may wait.
    pub queue: usize,
    /// How long a database on the network may be silent.
    pub timeout: Duration,
    /// This node's number. The nodes of a database that have the same one share their visitors.
    pub pinx: Number,
}

impl Settings {
    pub fn in_directory(directory: &Path) -> Self {
        Self {
            database: Database::Sqlite(directory.join("qsigd.db")),
            key_file: directory.join("store.key"),
            queue: 65_536,
            timeout: Duration::from_secs(3),
            pinx: Number::default(),
        }
    }

    /// Whether other nodes may be using the same database.
    pub fn is_shared(&self) -> bool {
        matches!(self.database, Database::Postgres(_))
    }

    /// Opens the store for operators' commands, creating it if need be.
    pub fn provisioning(&self) -> Result<Box<dyn Provisioning>, Error> {
        match &self.database {
            Database::Sqlite(path) => Ok(Box::new(sqlite::Provisioner::open(path, &self.key_file)?)),
            Database::Postgres(server) => Ok(Box::new(postgres::Provisioner::open(server, self)?)),
        }
    }

    /// Writes the store as it is at one moment to the file `to`, and gives that file's size.
    pub fn backup(&self, to: &Path, replace: bool) -> Result<u64, Error> {
        match &self.database {
            Database::Sqlite(path) => sqlite::backup(path, &self.key_file, to, replace),
            Database::Postgres(server) => {
                let how =
                    "PostgreSQL has its own tool for this: pg_dump --format=custom --schema=qsigd --file=FILE URL";
                Err(Error::failed(how).at(server))
            }
        }
    }

    /// Fills this store, which must be an empty one in PostgreSQL, from the SQLite store in the file `from`.
    pub fn copy_from(&self, from: &Path) -> Result<Copied, Error> {
        let Database::Postgres(server) = &self.database else {
            return Err(Error::failed("this is where to copy to, so it must begin with postgres://").at("store.url"));
        };
        postgres::copy(&sqlite::Database::open_alone(from, &self.key_file)?, server, self)
    }
}

/// Everything that a database has to do for the daemon.
pub trait Backend: Users + messages::Messages {}

impl<T: Users + messages::Messages> Backend for T {}

/// Dropping the last clone completes the requests that wait, and closes the database.
#[derive(Clone)]
pub struct Store(Arc<dyn Backend>);

impl Store {
    /// Opens the store for the daemon, creating it if need be. Blocks while SQLite's users are loaded, or for one
    /// attempt to reach PostgreSQL.
    pub fn open(settings: &Settings, metrics: &Metrics) -> Result<Self, Error> {
        match &settings.database {
            Database::Sqlite(path) => Ok(Self(Arc::new(sqlite::Sqlite::open(path, settings, metrics)?))),
            Database::Postgres(server) => Ok(Self(Arc::new(postgres::Postgres::open(server, settings, metrics)?))),
        }
    }
}

impl Deref for Store {
    type Target = dyn Backend;

    fn deref(&self) -> &Self::Target {
        &*self.0
    }
}
