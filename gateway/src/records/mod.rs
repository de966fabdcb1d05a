//! A record of each call. A shard puts the call's [`Summary`] into a bounded queue, and a thread writes it.

mod files;
mod format;
#[cfg(test)]
mod tests;
mod writer;

use std::{
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{
            AtomicBool, AtomicU64,
            Ordering::{Relaxed, Release},
        },
    },
    thread::JoinHandle,
    time::{Duration, Instant},
};

use anyhow::Context;
use crossbeam_queue::ArrayQueue;
use qsigd_sip::{Message, Method};
use serde_json::{Value, json};

use self::{files::Files, writer::Writer};
use crate::{
    call::{
        Outcome, Particulars, Refusal,
        summary::{Clearer, Ending, State, Summary},
    },
    config::{Direction, Exceeded, Role, Trunk, records::Settings},
    engine::{Env, Mail, Node},
    legs::sip::party,
    metrics::Metric,
};

static WRITTEN: Metric = Metric { name: "qsigd_records_written_total", help: "Call records written.", labels: &[] };
static LOST: Metric = Metric {
    name: "qsigd_records_lost_total",
    help: "Call records given up, because the queue was full or the gateway stopped while it could not write.",
    labels: &[],
};
static WRITABLE: Metric =
    Metric { name: "qsigd_records_up", help: "0 while call records cannot be written.", labels: &[] };
static QUEUE_DEPTH: Metric =
    Metric { name: "qsigd_records_queue_depth", help: "Call records waiting to be written.", labels: &[] };

/// What the shards and the writer share. The writer looks at it by the clock, so that no shard has to wake it.
struct Desk {
    settings: Settings,
    /// Each with the time at which its call ended, on the real clock.
    queue: ArrayQueue<(Summary, Instant)>,
    written: AtomicU64,
    lost: AtomicU64,
    failing: AtomicBool,
    stopping: AtomicBool,
}

impl Desk {
    fn new(settings: &Settings) -> Self {
        let (written, lost, failing, stopping) = Default::default();
        Self { settings: settings.clone(), queue: ArrayQueue::new(settings.queue), written, lost, failing, stopping }
    }
}

#[derive(Default)]
pub struct Shared {
    /// `None` without `[records]`.
    desk: Option<Arc<Desk>>,
    writer: Mutex<Option<JoinHandle<()>>>,
}

impl Shared {
    pub fn new(settings: &Settings) -> anyhow::Result<Self> {
        if !settings.is_on {
            return Ok(Self::default());
        }
        let files = Files::open(settings).with_context(|| {
            format!("cannot write call records in {} (records.directory)", settings.directory.display())
        })?;
        let desk = Arc::new(Desk::new(settings));
        let writer = Writer::new(desk.clone(), files);
        let thread = std::thread::Builder::new().name("records".into()).spawn(|| writer.run())?;
        Ok(Self { desk: Some(desk), writer: Mutex::new(Some(thread)) })
    }

    /// Writes what is waiting, and ends the thread. For when the shards have ended.
    pub fn close(&self) {
        let thread = self.writer.lock().unwrap_or_else(PoisonError::into_inner).take();
        if let Some((desk, thread)) = self.desk.as_ref().zip(thread) {
            desk.stopping.store(true, Release);
            thread.thread().unpark();
            let _ = thread.join();
        }
    }

    pub fn status(&self) -> Option<Value> {
        let desk = self.desk.as_ref()?;
        Some(json!({
            "format": desk.settings.format.to_string(),
            "up": !desk.failing.load(Relaxed),
            "written": desk.written.load(Relaxed),
            "lost": desk.lost.load(Relaxed),
        }))
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.close();
    }
}

/// Sets the metrics before a scrape.
pub fn measure(node: &Node) {
    if let Some(desk) = &node.records.desk {
        node.metrics.counter(&WRITTEN, &[]).absolute(desk.written.load(Relaxed));
        node.metrics.counter(&LOST, &[]).absolute(desk.lost.load(Relaxed));
        node.metrics.gauge(&WRITABLE, &[]).set(u8::from(!desk.failing.load(Relaxed)));
        node.metrics.gauge(&QUEUE_DEPTH, &[]).set(desk.queue.len() as f64);
    }
}

/// Records a call that has ended.
pub fn write(call: &Summary, env: &Env) {
    let desk = env.node.records.desk.as_ref().filter(|desk| !call.call_independent || desk.settings.connections);
    if let Some(desk) = desk
        && desk.queue.push((call.clone(), Instant::now())).is_err()
    {
        desk.lost.fetch_add(1, Relaxed);
    }
}

/// Records an INVITE that is answered 503 before it has become a call.
pub fn refused(request: &Message<'_>, from: &Arc<Trunk>, limit: Exceeded, env: &mut Env) {
    let Some(desk) = env.node.records.desk.as_ref().filter(|_| request.method() == Method::Invite) else { return };
    // A flood of these must not crowd out the calls that are charged for.
    if desk.queue.len() >= desk.queue.capacity() / 2 {
        desk.lost.fetch_add(1, Relaxed);
        return;
    }
    let (from, caller) = (from.clone(), party::read_calling(request, from));
    let dialled = party::read_called(request).unwrap_or_default();
    let Refusal(cause, reason) = Refusal::over_limit(limit);
    let ending =
        Ending { outcome: Outcome::of(cause), cause, status: Some(503), by: Clearer::Gateway, reason: Some(reason) };
    // By mail, because it is the switch that gives out ids.
    let record = Mail::Inspect(Box::new(move |calls, _, env| {
        let rewritten = |role, number| from.numbering.rewrite(Direction::In, role, number).unwrap_or(number);
        let call = Summary {
            id: calls.new_id(env),
            call_independent: false,
            state: State::Ended(ending),
            started: env.wall_time(),
            alerted: None,
            answered: None,
            age: Duration::ZERO,
            calling: caller.number.map(|number| rewritten(Role::Calling, number)),
            restricted: caller.is_restricted(),
            called: rewritten(Role::Called, dialled),
            emergency: false,
            to: None,
            timeslots: [None; 2],
            particulars: Particulars::add(None, caller.name.as_ref().map(|name| &*name.text), Some(dialled), None),
            voice: None,
            from,
        };
        write(&call, env);
    }));
    env.post(env.shard, record);
}
