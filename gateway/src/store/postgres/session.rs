//! One connection, for a thread that may block. Statements are pipelined: they go out without waiting for the answers
//! to those before, and the thread waits only when it needs rows or a commit.

use std::{
    cell::RefCell,
    collections::{HashMap, VecDeque},
    error::Error as _,
    future::poll_fn,
    io,
    sync::{Arc, mpsc},
    time::Duration,
};

use futures_util::{
    FutureExt,
    future::{BoxFuture, ready},
};
use tokio::runtime::Runtime;
use tokio_postgres::{AsyncMessage, Client, Config, Row, Statement, error::SqlState, types::ToSql};

use super::Server;
use crate::store::Error;

/// Statements that may be unanswered.
const MAX_IN_FLIGHT: usize = 2048;

pub type Value = Box<dyn ToSql + Send + Sync>;

macro_rules! values {
    ($($value:expr),* $(,)?) => { vec![$(Box::new($value) as $crate::store::postgres::session::Value),*] };
}
pub(super) use values;

struct InFlight {
    rows: BoxFuture<'static, Result<Vec<Row>, tokio_postgres::Error>>,
    is_wanted: bool,
}

pub struct Session {
    client: Arc<Client>,
    clock: Clock,
    statements: RefCell<HashMap<&'static str, Statement>>,
    in_flight: RefCell<VecDeque<InFlight>>,
    answers: RefCell<Vec<Vec<Row>>>,
    /// After a failure PostgreSQL answers COMMIT with success and rolls back, so every later call must fail here.
    failure: RefCell<Option<Error>>,
    notifications: mpsc::Receiver<String>,
}

/// Runs the connection for as long as something is waited for.
struct Clock {
    /// `None` only while being dropped.
    runtime: Option<Runtime>,
    patience: Duration,
}

impl Clock {
    fn wait<T>(&self, reply: impl Future<Output = Result<T, tokio_postgres::Error>>) -> Result<T, Error> {
        let runtime = self.runtime.as_ref().ok_or_else(|| Error::failed("it is closed"))?;
        let silent = |_| Error::Away(format!("no answer in {:?}", self.patience).into());
        Ok(runtime.block_on(async { tokio::time::timeout(self.patience, reply).await }).map_err(silent)??)
    }
}

impl Drop for Clock {
    /// The client has gone before this, so one more turn lets the connection say goodbye. A DNS lookup that hangs is
    /// left behind.
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.block_on(tokio::task::yield_now());
            runtime.shutdown_background();
        }
    }
}

impl Session {
    /// To the first host that answers within `patience` and takes writes.
    pub fn connect(server: &Server, patience: Duration) -> Result<Self, Error> {
        let mut failure = None;
        for host in &server.hosts {
            match Self::connect_to(host, server, patience) {
                Ok(session) => return Ok(session),
                // A refusal says more than another host's absence.
                Err(Error::Away(_)) if failure.is_some() => {}
                Err(error) => failure = Some(error),
            }
        }
        Err(failure.unwrap_or_else(|| Error::failed("store.url names no host")))
    }

    fn connect_to(host: &Config, server: &Server, patience: Duration) -> Result<Self, Error> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Error::failed)?;
        let handle = runtime.handle().clone();
        let clock = Clock { runtime: Some(runtime), patience };
        let (client, mut connection) = clock.wait(host.connect(server.tls.connector().map_err(Error::failed)?))?;
        let (notify, notifications) = mpsc::channel();
        handle.spawn(async move {
            while let Some(Ok(message)) = poll_fn(|cx| connection.poll_message(cx)).await {
                if let AsyncMessage::Notification(notification) = message {
                    let _ = notify.send(notification.payload().to_owned());
                }
            }
        });
        let (statements, in_flight, answers, failure) = Default::default();
        Ok(Self { client: client.into(), clock, statements, in_flight, answers, failure, notifications })
    }

    /// How long the database may be silent from now on. It gives up a wait for a lock sooner than that, and ends a
    /// transaction whose node has fallen silent, so that a frozen node cannot keep the others out.
    pub fn set_patience(&mut self, patience: Duration) -> Result<(), Error> {
        let millis = patience.as_millis();
        self.script(&format!(
            "SET lock_timeout = {}; SET statement_timeout = {millis}; SET idle_in_transaction_session_timeout = {millis};
             SET tcp_user_timeout = {millis}; SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5",
            millis * 3 / 4
        ))?;
        self.clock.patience = patience;
        Ok(())
    }

    /// Statements without parameters.
    pub fn script(&self, sql: &str) -> Result<(), Error> {
        self.settle()?;
        self.wait(self.client.batch_execute(sql))
    }

    /// The statement that is known as `name`. Its `text` is asked for the first time only.
    pub fn prepare(&self, name: &'static str, text: impl FnOnce() -> String) -> Result<Statement, Error> {
        if let Some(statement) = self.statements.borrow().get(name) {
            return Ok(statement.clone());
        }
        self.settle()?;
        let statement = self.wait(self.client.prepare(&text()))?;
        self.statements.borrow_mut().insert(name, statement.clone());
        Ok(statement)
    }

    /// Puts a statement in the pipeline. If its rows are wanted, [`answers`](Self::answers) has them.
    pub fn start(&self, statement: Statement, values: Vec<Value>, is_wanted: bool) -> Result<(), Error> {
        self.check()?;
        if self.in_flight.borrow().len() >= MAX_IN_FLIGHT {
            self.settle()?;
        }
        let client = self.client.clone();
        let query = async move {
            let values: Vec<&(dyn ToSql + Sync)> = values.iter().map(|value| &**value as _).collect();
            client.query(&statement, &values).await
        };
        let mut rows = query.boxed();
        // The first poll hands it to the connection, which fixes its place in the order.
        match (&mut rows).now_or_never() {
            Some(Err(error)) => return self.wait(ready(Err(error))),
            Some(answer) => rows = ready(answer).boxed(),
            None => {}
        }
        self.in_flight.borrow_mut().push_back(InFlight { rows, is_wanted });
        Ok(())
    }

    /// A statement that is not waited for. If it fails, so does the next call that waits.
    pub fn send(&self, sql: &'static str, values: Vec<Value>) -> Result<(), Error> {
        self.start(self.prepare(sql, || sql.into())?, values, false)
    }

    /// Waits for all that is in the pipeline, and gives the rows that were wanted, statement by statement.
    pub fn answers(&self) -> Result<Vec<Vec<Row>>, Error> {
        self.settle()?;
        Ok(self.answers.take())
    }

    pub fn query(&self, sql: &'static str, values: Vec<Value>) -> Result<Vec<Row>, Error> {
        let [rows] = self.query_all([Some((sql, values))])?;
        Ok(rows)
    }

    /// Several queries in one exchange. One that is `None` has no rows.
    pub fn query_all<const N: usize>(
        &self,
        queries: [Option<(&'static str, Vec<Value>)>; N],
    ) -> Result<[Vec<Row>; N], Error> {
        let is_asked = queries.each_ref().map(Option::is_some);
        for (sql, values) in queries.into_iter().flatten() {
            self.start(self.prepare(sql, || sql.into())?, values, true)?;
        }
        let mut answers = self.answers()?.into_iter();
        Ok(is_asked.map(|is_asked| is_asked.then(|| answers.next()).flatten().unwrap_or_default()))
    }

    /// Commits what `work` did, or else rolls it back. No two transactions hold one of the `locks` at once.
    pub fn transaction<T>(&self, locks: &[Lock], work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        let attempt = || {
            self.send("BEGIN", values![])?;
            locks.iter().try_for_each(|&lock| self.send("SELECT pg_advisory_xact_lock($1)", values![lock.key()]))?;
            let result = work()?;
            self.send("COMMIT", values![])?;
            self.settle().map(|()| result)
        };
        attempt().inspect_err(|error| {
            self.in_flight.take();
            self.answers.take();
            if !matches!(error, Error::Away(_)) {
                self.failure.take();
                let _ = self.script("ROLLBACK");
            }
        })
    }

    /// The payloads that have come since this was last asked.
    pub fn notifications(&self) -> impl Iterator<Item = String> {
        self.notifications.try_iter()
    }

    /// Fails if an earlier call has, and has not been rolled back.
    pub fn check(&self) -> Result<(), Error> {
        self.failure.borrow().clone().map_or(Ok(()), Err)
    }

    /// Each answer has its own time, so a long pipeline is not taken for silence.
    fn settle(&self) -> Result<(), Error> {
        self.check()?;
        for InFlight { rows, is_wanted } in self.in_flight.take() {
            let rows = self.wait(rows)?;
            self.answers.borrow_mut().extend(is_wanted.then_some(rows));
        }
        Ok(())
    }

    fn wait<T>(&self, reply: impl Future<Output = Result<T, tokio_postgres::Error>>) -> Result<T, Error> {
        self.clock.wait(reply).inspect_err(|error| *self.failure.borrow_mut() = Some(error.clone()))
    }
}

/// The advisory locks, in the order in which a transaction must take them. All releases must agree on their numbers.
#[derive(Clone, Copy)]
pub enum Lock {
    Schema = 0,
    Provisioning = 1,
    Registrations = 2,
    Messages = 3,
}

impl Lock {
    fn key(self) -> i64 {
        i64::from_be_bytes(*b"qsigd\0\0\0") + self as i64
    }
}

/// Of the server's words only the message is kept, since the detail may quote a row.
impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        if let Some(refusal) = error.as_db_error() {
            let code = refusal.code();
            // Class 08 is the connection, and 57P a server that is starting or stopping.
            return match code.code() {
                _ if *code == SqlState::DISK_FULL => Self::Full,
                class if class.starts_with("08") || class.starts_with("57P") => Self::Away(refusal.message().into()),
                _ => Self::failed(refusal.message()),
            };
        }
        let text = error.source().map_or_else(|| error.to_string(), |cause| format!("{error}: {cause}"));
        let is_tls = |cause: &io::Error| cause.get_ref().is_some_and(|inner| inner.is::<rustls::Error>());
        let is_network = error.source().and_then(|cause| cause.downcast_ref()).is_some_and(|cause| !is_tls(cause));
        if error.is_closed() || is_network { Self::Away(text.into()) } else { Self::Failed(text.into()) }
    }
}
