//! The threads that make and check signatures, and how their work is shed.
//!
//! A signature costs as much as several whole calls, so this work goes first when there is too much: it has its own
//! short queue and a lower priority, and a call that it cannot serve in time goes on without it.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    time::Instant,
};

use crossbeam_channel::{Receiver, Sender};
use qsigd_qsig::q931::CauseValue;

use super::{signing::Signing, verifying::Verifying};
use crate::{
    call::{Setup, Step},
    config::{Config, identity::Settings},
    engine::{CallId, Env, Mail, Mailbox, Node, PANICS},
    metrics::{Meters, Metric, Metrics},
};

pub(super) const SHED_REASONS: [&str; 4] = ["queue_full", "too_late", "shard_busy", "fetches_busy"];
pub(super) static SHED: Metric = Metric {
    name: "qsigd_identity_shed_total",
    help: "Calls that were not signed or verified for want of time.",
    labels: &["reason"],
};

/// Mail waiting for a shard at which it stops asking for signatures. It refuses calls only at four times this.
const SHARD_BUSY: usize = Mailbox::CAPACITY / 8;
const NICENESS: i32 = 5;

pub enum Work {
    Sign(Signing),
    Verify(Verifying),
}

/// A call that waits for a worker.
pub struct Job {
    pub ticket: Ticket,
    pub setup: Box<Setup>,
    pub work: Work,
}

/// The promise to resume a call. Dropped unkept, as by a panic, it clears the call.
pub struct Ticket {
    pub node: Arc<Node>,
    pub config: Arc<Config>,
    pub call: CallId,
    kept: bool,
}

impl Ticket {
    pub fn resume(mut self, step: Step) {
        self.kept = true;
        self.node.post(self.call.shard(), Mail::Resume(self.call, step));
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        if !self.kept {
            let refusal = Step::Refuse(CauseValue::TEMPORARY_FAILURE.into());
            self.node.post(self.call.shard(), Mail::Resume(self.call, refusal));
        }
    }
}

impl Job {
    /// Hands a call to the workers, from its shard.
    pub fn start(call: CallId, setup: Box<Setup>, work: Work, env: &mut Env) -> Step {
        let ticket = Ticket { node: env.node.clone(), config: env.config.clone(), call, kept: false };
        let job = Self { ticket, setup, work };
        if env.node.mailbox(env.shard).depth() >= SHARD_BUSY {
            job.shed("shard_busy", &mut env.meters);
        } else {
            job.queue(&mut env.meters);
        }
        Step::Later
    }

    pub fn queue(self, meters: &mut Meters) {
        let node = self.ticket.node.clone();
        let workers = node.identity.workers.get_or_init(|| Workers::start(&self.ticket.config.identity, &node.metrics));
        if let Err(refused) = workers.queue.try_send((Instant::now(), self)) {
            refused.into_inner().1.shed("queue_full", meters);
        }
    }

    pub fn shed(self, reason: &str, meters: &mut Meters) {
        meters.count(&SHED, &[reason]);
        let step = match self.work {
            Work::Sign(signing) => signing.give_up(self.setup, meters),
            Work::Verify(verifying) => verifying.give_up(self.ticket.call, self.setup, meters),
        };
        self.ticket.resume(step);
    }

    fn run(self, meters: &mut Meters) {
        let Self { ticket, mut setup, work } = self;
        match work {
            Work::Sign(signing) => {
                signing.run(&mut setup, &ticket.config.identity, meters);
                ticket.resume(Step::Next(setup));
            }
            Work::Verify(verifying) => verifying.run(ticket, setup, meters),
        }
    }
}

/// The threads end when this is dropped.
pub struct Workers {
    queue: Sender<(Instant, Job)>,
}

impl Workers {
    /// If no thread can be started the queue is closed, and all work is shed.
    fn start(settings: &Settings, metrics: &Metrics) -> Self {
        let (queue, jobs) = crossbeam_channel::bounded(settings.queue);
        for index in 0..settings.workers {
            let (jobs, meters) = (jobs.clone(), Meters::new(metrics.clone()));
            if let Err(error) =
                std::thread::Builder::new().name(format!("identity-{index}")).spawn(move || work(&jobs, meters))
            {
                tracing::error!(%error, "cannot start a thread for signatures");
            }
        }
        Self { queue }
    }

    pub fn depth(&self) -> usize {
        self.queue.len()
    }
}

fn work(jobs: &Receiver<(Instant, Job)>, mut meters: Meters) {
    yield_to_shards();
    for (queued, job) in jobs {
        let (call, late) = (job.ticket.call, queued.elapsed() > job.ticket.config.identity.max_wait);
        let serve = || if late { job.shed("too_late", &mut meters) } else { job.run(&mut meters) };
        if catch_unwind(AssertUnwindSafe(serve)).is_err() {
            tracing::error!(%call, "signing or verifying panicked; the call is cleared");
            meters.count(&PANICS, &[]);
        }
    }
}

/// Lowers this thread's priority. On Linux niceness belongs to the thread; elsewhere it would be the whole process's.
#[allow(unsafe_code)]
fn yield_to_shards() {
    if cfg!(target_os = "linux") {
        // SAFETY: nice takes and returns a plain integer. If it fails, the priority stays as it was.
        unsafe { libc::nice(NICENESS) };
    }
}
