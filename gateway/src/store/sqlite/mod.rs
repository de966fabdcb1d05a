//! The store of a single node: SQLite, with users and visitors also in memory.

mod backup;
mod challenges;
mod database;
mod letters;
mod locations;
mod memory;
mod neighbours;
mod provisioner;
mod requests;
mod rows;
mod schema;
#[cfg(test)]
mod tests;
mod visits;
mod writer;

use std::{path::Path, sync::Arc, thread};

use crossbeam_channel::{Sender, TrySendError};

pub use self::{backup::backup, database::Database, provisioner::Provisioner, writer::Tx};
use self::{memory::Memory, writer::Writer};
use super::{Done, Error, Settings, meters::Meters};
use crate::metrics::{Counter, Metrics};

type Queue = Sender<Box<dyn writer::Job>>;

pub struct Sqlite {
    memory: Arc<Memory>,
    refused: Counter,
    /// `None` only while being dropped.
    writer: Option<(Queue, thread::JoinHandle<()>)>,
}

impl Sqlite {
    pub fn open(path: &Path, settings: &Settings, metrics: &Metrics) -> Result<Self, Error> {
        let database = Database::open(path, &settings.key_file)?;
        database.neighbours.become_daemon().map_err(|cause| Error::open(path, cause))?;
        let meters = Meters::new(metrics);
        meters.up.set(1);
        let (writer, memory) = Writer::load(database, meters.clone()).map_err(|cause| Error::open(path, cause))?;
        let (sender, jobs) = crossbeam_channel::bounded(settings.queue);
        let thread = thread::Builder::new().name("store".into()).spawn(move || writer.run(&jobs));
        Ok(Self { memory, refused: meters.refused, writer: Some((sender, thread.map_err(Error::failed)?)) })
    }

    /// Runs `work` on the writer's thread, in order of submission, in a transaction that it shares with other
    /// requests. If it fails, only its own changes are undone. `done` runs once the transaction is synced or has failed.
    pub fn submit<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Tx<'_>) -> Result<T, Error> + Send + 'static,
        done: Done<T>,
    ) {
        let job = writer::job(work, done);
        let Some((sender, _)) = &self.writer else { return job.finish(Err(Error::failed("it is closed"))) };
        match sender.try_send(job) {
            Ok(()) => {}
            Err(TrySendError::Full(job)) => {
                self.refused.increment(1);
                job.finish(Err(Error::Busy));
            }
            Err(TrySendError::Disconnected(job)) => job.finish(Err(Error::failed("its writer has stopped"))),
        }
    }
}

impl Drop for Sqlite {
    fn drop(&mut self) {
        let Some((sender, thread)) = self.writer.take() else { return };
        drop(sender);
        // A completion may have held the last handle.
        if thread.thread().id() != thread::current().id() {
            let _ = thread.join();
        }
    }
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(rusqlite::ErrorCode::DiskFull) => Self::Full,
            _ => Self::failed(error),
        }
    }
}
