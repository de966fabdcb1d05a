//! A thread with a connection and a bounded queue. Whatever arrived during one exchange goes into the next, so the
//! busier it is, the more requests share a round trip and a sync.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, TrySendError};

use super::{
    Server,
    health::{Health, Status},
    schema::Database,
};
use crate::store::{Done, Error, Settings, meters::Meters};

const MAX_GROUP: usize = 512;
/// How often an idle lane makes sure of its connection, and one without tries to connect.
const PULSE: Duration = Duration::from_millis(500);

/// What one kind of lane does.
pub trait Worker: Sized + Send + 'static {
    const NAME: &str;
    /// What a request wants read before it runs, so that a group's reads are made together.
    type Need: Send;
    /// What a request works on.
    type View<'a>;

    /// Runs every job. If it fails, so do they all.
    fn serve(&mut self, database: &Database, jobs: &mut [Job<Self>]) -> Result<(), Error>;

    fn connected(&mut self, _database: &Database) -> Result<(), Error> {
        Ok(())
    }

    /// Does a little of its own work between groups, and says whether more is left.
    fn tidy(&mut self, _database: &Database) -> Result<bool, Error> {
        Ok(false)
    }
}

pub struct Job<W: Worker> {
    pub need: W::Need,
    submitted: Instant,
    request: Box<dyn Task<W>>,
}

impl<W: Worker> Job<W> {
    /// A failure is its own, unless it was the database's, which the session remembers.
    pub fn run(&mut self, view: &mut W::View<'_>) {
        self.request.run(view);
    }
}

trait Task<W: Worker>: Send {
    fn run(&mut self, view: &mut W::View<'_>);
    /// Says whether it succeeded.
    fn finish(self: Box<Self>, group: Result<(), Error>) -> bool;
}

struct Request<F, T> {
    work: Option<F>,
    result: Result<T, Error>,
    done: Done<T>,
}

impl<W: Worker, T: Send, F: FnOnce(&mut W::View<'_>) -> Result<T, Error> + Send> Task<W> for Request<F, T> {
    fn run(&mut self, view: &mut W::View<'_>) {
        if let Some(work) = self.work.take() {
            self.result = work(view);
        }
    }

    fn finish(self: Box<Self>, group: Result<(), Error>) -> bool {
        let (result, done) = (group.and(self.result), self.done);
        let succeeded = result.is_ok();
        // The panic is reported by its hook, and must not take the other completions with it.
        let _ = catch_unwind(AssertUnwindSafe(|| done(result)));
        succeeded
    }
}

/// What the lanes of a store have in common.
#[derive(Clone)]
pub struct Common {
    pub server: Arc<Server>,
    pub settings: Settings,
    pub meters: Meters,
    pub health: Arc<Health>,
}

pub struct Lane<W: Worker> {
    pub status: Arc<Status>,
    meters: Meters,
    /// `None` only while being dropped.
    thread: Option<(Sender<Job<W>>, thread::JoinHandle<()>)>,
}

impl<W: Worker> Lane<W> {
    /// `first` is the outcome of the first attempt to connect.
    pub fn start(worker: W, first: Result<Database, Error>, common: &Common) -> Result<Self, Error> {
        let (sender, jobs) = crossbeam_channel::bounded(common.settings.queue);
        let status = Arc::new(Status::new(&common.health));
        let mut runner = Runner { worker, jobs, status: status.clone(), common: common.clone(), logged: None };
        let database = runner.adopt(first);
        let thread = thread::Builder::new().name(W::NAME.into()).spawn(move || runner.run(database));
        Ok(Self { status, meters: common.meters.clone(), thread: Some((sender, thread.map_err(Error::failed)?)) })
    }

    /// Never blocks. While the database is away, `done` hears so at once.
    pub fn submit<T: Send + 'static>(
        &self,
        need: W::Need,
        work: impl FnOnce(&mut W::View<'_>) -> Result<T, Error> + Send + 'static,
        done: Done<T>,
    ) {
        if let Err(error) = self.status.check() {
            self.meters.errors.increment(1);
            return done(Err(error));
        }
        let Some((sender, _)) = &self.thread else { return done(Err(Error::failed("it is closed"))) };
        let request = Box::new(Request { work: Some(work), result: Err(Error::Busy), done });
        self.meters.waiting.increment(1);
        let (job, error) = match sender.try_send(Job { need, submitted: Instant::now(), request }) {
            Ok(()) => return,
            Err(TrySendError::Full(job)) => (job, Error::Busy),
            Err(TrySendError::Disconnected(job)) => (job, Error::failed("its thread has stopped")),
        };
        self.meters.waiting.decrement(1);
        self.meters.refused.increment(1);
        job.request.finish(Err(error));
    }
}

impl<W: Worker> Drop for Lane<W> {
    fn drop(&mut self) {
        // A completion may have held the last handle.
        let running = self.thread.take().map(|(_, thread)| thread);
        if let Some(thread) = running.filter(|thread| thread.thread().id() != thread::current().id()) {
            let _ = thread.join();
        }
    }
}

struct Runner<W: Worker> {
    worker: W,
    jobs: Receiver<Job<W>>,
    status: Arc<Status>,
    common: Common,
    /// When a failed group was last logged.
    logged: Option<Instant>,
}

impl<W: Worker> Runner<W> {
    fn run(mut self, mut database: Option<Database>) {
        let mut has_more = database.is_some();
        while let Some(group) = self.next_group(if has_more { Duration::ZERO } else { PULSE }) {
            let Some(connected) = &database else {
                self.finish(group, &self.status.check());
                database = self.reconnect();
                has_more = database.is_some();
                continue;
            };
            let outcome = self.serve(connected, group).and_then(|()| self.worker.tidy(connected));
            has_more = outcome == Ok(true);
            if let Err(error) = outcome {
                // A new connection has no transaction left open, and is to the host that now takes writes.
                drop(database);
                self.note(&error);
                database = self.reconnect();
            }
        }
    }

    /// Empty if nothing came within `patience`, and `None` once the store is closed.
    fn next_group(&self, patience: Duration) -> Option<Vec<Job<W>>> {
        let first = match self.jobs.recv_timeout(patience) {
            Err(RecvTimeoutError::Disconnected) => return None,
            other => other.ok(),
        };
        let mut group: Vec<_> = first.into_iter().chain(self.jobs.try_iter()).take(MAX_GROUP).collect();
        self.common.meters.waiting.decrement(group.len() as f64);
        // Behind a database that answers but cannot keep up, a refusal is of more use than a late result.
        let late = group.partition_point(|job| job.submitted.elapsed() > self.common.settings.timeout);
        self.common.meters.refused.increment(late as u64);
        group.drain(..late).for_each(|job| _ = job.request.finish(Err(Error::Busy)));
        Some(group)
    }

    fn serve(&mut self, database: &Database, mut group: Vec<Job<W>>) -> Result<(), Error> {
        if group.is_empty() {
            return database.session.script("");
        }
        let outcome = catch_unwind(AssertUnwindSafe(|| self.worker.serve(database, &mut group)));
        let outcome = outcome.unwrap_or_else(|_| Err(Error::failed("a panic"))).and(database.session.check());
        // Before anybody hears of it and asks again.
        if let Err(error @ Error::Away(_)) = &outcome {
            self.status.set_down(error);
        }
        self.common.meters.requests.increment(group.len() as u64);
        self.finish(group, &outcome);
        outcome
    }

    fn finish(&self, group: Vec<Job<W>>, outcome: &Result<(), Error>) {
        let failed = group.into_iter().map(|job| job.request.finish(outcome.clone())).filter(|succeeded| !succeeded);
        self.common.meters.errors.increment(failed.count() as u64);
    }

    fn note(&mut self, error: &Error) {
        if let Error::Away(_) = error {
            self.go_down(error);
        } else if self.logged.is_none_or(|at| at.elapsed().as_secs() >= 10) {
            tracing::error!(%error, "a transaction failed, and its requests are refused");
            self.logged = Some(Instant::now());
        }
    }

    fn go_down(&self, error: &Error) {
        self.status.set_down(error);
        let waiting: Vec<_> = self.jobs.try_iter().collect();
        self.common.meters.waiting.decrement(waiting.len() as f64);
        self.finish(waiting, &Err(error.clone()));
    }

    fn reconnect(&mut self) -> Option<Database> {
        self.adopt(Database::open(&self.common.server, &self.common.settings))
    }

    fn adopt(&mut self, opened: Result<Database, Error>) -> Option<Database> {
        let ready = opened.and_then(|database| self.worker.connected(&database).map(|()| database));
        ready.inspect(|_| self.status.set_up()).inspect_err(|error| self.go_down(error)).ok()
    }
}
