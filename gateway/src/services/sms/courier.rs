//! The Service Centre's deliveries: claims queues that are due, works through them, and settles them.

use std::{
    collections::{HashSet, VecDeque},
    mem::take,
    time::{Duration, Instant},
};

use qsigd_qsig::sms::{Answer, Status, roles::Disposition};

use super::{Core, Mail, back, clock::unix_millis, dispatch::Sent, number, way::Way};
use crate::{
    engine::{Alarm, Env},
    metrics::{Counter, Gauge, Metric},
    store::{
        Error,
        messages::{Claim, Claimed, LEASE, Letter, MessageId, Next, Queue, Round, Settlement, Source, Wait, Wake},
    },
};

/// Queues that are delivered from at once, and claimed in one round.
const MAX_CLAIMS: usize = 1024;
const MAX_CLAIMS_A_ROUND: usize = 256;
/// Past this many, a queue that should have been woken waits for its own time.
const MAX_WAKES: usize = 65_536;
/// A claim holds as many messages as its recipient took in this time before, so a command rarely comes too late.
const BATCH_TIME: Duration = Duration::from_millis(100);
const MAX_BATCH: u16 = 32;
/// The longest time between rounds, which is how late an expiry can be.
const TICK: Duration = Duration::from_secs(1);
/// How often the leases of the claims in hand are renewed, in milliseconds.
const RENEWAL: i64 = LEASE.as_millis() as i64 / 5;
/// Time for every other node to have made a round.
const OTHERS_TURN: Duration = Duration::from_secs(3);

static WAITING: Metric =
    Metric { name: "qsigd_sms_waiting", help: "Short messages, parts and reports in the store.", labels: &[] };
static ATTEMPTS: Metric = Metric {
    name: "qsigd_sms_deliveries_total",
    help: "Attempts to deliver a whole message or a report from the store.",
    labels: &["kind", "result"],
};
static EXPIRED: Metric =
    Metric { name: "qsigd_sms_expired_total", help: "Short messages and reports whose validity ran out.", labels: &[] };

static DROPPED: Metric = Metric {
    name: "qsigd_sms_reports_dropped_total",
    help: "Status reports and receipts that found their quota full.",
    labels: &[],
};

/// One round is in the store at a time. What happens meanwhile goes into the next.
#[derive(Default)]
pub struct Courier {
    next: Round,
    /// A round is in the store, or we are waiting after one that failed.
    busy: bool,
    /// Something has changed since the last round began.
    wanted: bool,
    /// By queue and token.
    claims: HashSet<(Queue, i64)>,
    /// When their leases were last renewed, in Unix milliseconds.
    renewed: i64,
    /// Leases have run out while the database was away, and their holders are to have the first word.
    claims_nothing_until: Option<Instant>,
    alarm: Option<Alarm>,
    /// What waits, and the reports that were dropped.
    totals: Option<(Gauge, Counter)>,
}

impl Courier {
    /// A node that is about to stop claims nothing, so that all that it has delivered is recorded by then.
    fn room(&self, env: &Env) -> usize {
        let holds_back = env.node.is_draining() || self.claims_nothing_until.is_some_and(|until| env.now < until);
        if holds_back { 0 } else { (MAX_CLAIMS - self.claims.len()).min(MAX_CLAIMS_A_ROUND) }
    }

    fn renewals(&mut self, now: i64) -> Vec<(Queue, i64)> {
        if (now - self.renewed).abs() < RENEWAL {
            return Vec::new();
        }
        self.renewed = now;
        self.claims.iter().cloned().collect()
    }
}

/// A claim that is being worked through.
struct Job {
    claim: Claim,
    messages: VecDeque<Vec<Letter>>,
    finished: Vec<(MessageId, Status)>,
    way: Way,
    started: Instant,
    delivered: u32,
}

impl Core {
    pub(super) fn recover(&mut self, env: &mut Env) {
        self.courier.busy = true;
        self.courier.totals = Some((env.node.metrics.gauge(&WAITING, &[]), env.node.metrics.counter(&DROPPED, &[])));
        env.meters.add(&EXPIRED, &[], 0);
        self.store.recover(back(env, |core, recovered: Result<(), Error>, env| match recovered {
            Ok(()) => core.resume(env),
            Err(_) => _ = env.post_at(env.now + TICK, Mail::run(Core::recover)),
        }));
    }

    pub(super) fn wake(&mut self, queues: impl IntoIterator<Item = Wake>, env: &mut Env) {
        if self.courier.next.woken.len() < MAX_WAKES {
            self.courier.next.woken.extend(queues);
        }
        self.kick(env);
    }

    /// Has a round made as soon as may be.
    pub(super) fn kick(&mut self, env: &mut Env) {
        self.courier.wanted = true;
        if self.courier.busy {
            return;
        }
        let (terms, links) = (self.terms(env), self.links(env));
        let courier = &mut self.courier;
        (courier.busy, courier.wanted) = (true, false);
        if let Some(alarm) = courier.alarm.take() {
            env.cancel(alarm);
        }
        let (wanted, renewed) = (courier.room(env), courier.renewals(terms.now));
        let round = Round { wanted, renewed, links, token: env.unguessable() as i64, ..take(&mut courier.next) };
        let copy = round.clone();
        self.store.round(terms, round, back(env, |core, outcome, env| core.end_round(copy, outcome, env)));
    }

    fn resume(&mut self, env: &mut Env) {
        self.courier.busy = false;
        self.kick(env);
    }

    fn end_round(&mut self, round: Round, outcome: Result<Claimed, Error>, env: &mut Env) {
        let Ok(Claimed { claims, still_to_wake, next, expired, waiting, reports_dropped }) = outcome else {
            // What was delivered must be recorded in the end, or it would be delivered again.
            self.courier.next.settled.extend(round.settled);
            self.courier.next.woken.extend(round.woken);
            self.courier.renewed = 0;
            self.courier.claims_nothing_until = env.config.store.is_shared().then(|| env.now + OTHERS_TURN);
            env.post_at(env.now + TICK, Mail::run(Core::resume));
            return;
        };
        self.courier.next.woken.extend(still_to_wake);
        env.meters.add(&EXPIRED, &[], expired as u64);
        if let Some((gauge, counter)) = &self.courier.totals {
            gauge.set(waiting);
            counter.absolute(reports_dropped);
        }
        self.courier.claims.extend(claims.iter().map(|claim| (claim.queue.clone(), claim.token)));
        for claim in claims {
            env.post(env.shard, Mail::run(|core, env| core.begin(claim, env)));
        }
        // After them, so that those that end at once are settled together.
        env.post(env.shard, Mail::run(move |core, env| core.plan_round(next, env)));
    }

    fn plan_round(&mut self, next: Option<i64>, env: &mut Env) {
        let due_in = |next: i64| Duration::from_millis((next - unix_millis(env)).max(0) as u64);
        let wait = next.filter(|_| self.courier.room(env) > 0).map_or(TICK, due_in).min(TICK);
        self.courier.busy = false;
        if self.courier.wanted || wait.is_zero() {
            self.kick(env);
        } else {
            self.courier.alarm = Some(env.post_at(env.now + wait, Mail::run(Core::kick)));
        }
    }

    fn begin(&mut self, mut claim: Claim, env: &mut Env) {
        let messages = VecDeque::from(take(&mut claim.messages));
        let first = &messages[0][0];
        let (is_report, submit) = (first.outcome.is_some(), &first.held.submit);
        let to = number(if is_report { &submit.originator } else { &submit.destination });
        let account = match &first.source {
            Source::Account(name) if is_report => Some(env.config.sms.account_named(name).cloned()),
            _ => None,
        };
        let start = move |core: &mut Core, way, env: &mut Env| {
            let job = Job { claim, messages, finished: Vec::new(), way, started: env.now, delivered: 0 };
            core.deliver_or_offer(job, env);
        };
        match account {
            Some(account) => start(self, account.map_or(Way::Unknown, Way::Account), env),
            None => self.find_way(to, !is_report, Box::new(start), env),
        }
    }

    /// A queue that only another node could deliver from is first left to the others. That counts as no attempt.
    fn deliver_or_offer(&mut self, job: Job, env: &mut Env) {
        let awaits = self.missing_link(&job.way, env);
        if awaits.is_none() || job.claim.offered {
            return self.advance(Box::new(job), env);
        }
        let until = unix_millis(env) + OTHERS_TURN.as_millis() as i64;
        let wait = Wait { tried: Vec::new(), status: Status::NO_RESPONSE, until, patient: true, awaits };
        self.settle(job, Next::Wait(wait), env);
    }

    fn advance(&mut self, mut job: Box<Job>, env: &mut Env) {
        let spent = env.now - job.started;
        let in_time = job.delivered == 0 || spent < 2 * BATCH_TIME;
        let Some(letters) = job.messages.pop_front().filter(|_| in_time) else {
            let pace = BATCH_TIME.as_micros() * u128::from(job.delivered) / spent.as_micros().max(1);
            return self.settle(*job, Next::Continue(pace.clamp(1, MAX_BATCH.into()) as u16), env);
        };
        let more = job.claim.more || !job.messages.is_empty();
        let parts = letters.iter().map(|letter| letter.request(more)).collect();
        let id = letters[0].outcome.map_or(letters[0].id, |outcome| outcome.about);
        let way = job.way.clone();
        self.dispatch(
            way,
            parts,
            id,
            Box::new(move |core, sent, env| core.judge_attempt(job, &letters, sent, env)),
            env,
        );
    }

    fn judge_attempt(&mut self, mut job: Box<Job>, letters: &[Letter], sent: Sent, env: &mut Env) {
        let now = unix_millis(env);
        let failing_since = job.claim.failing_since.filter(|_| job.delivered == 0).unwrap_or(now);
        let failing_for = Duration::from_millis((now - failing_since).max(0) as u64);
        let single_shot = letters[0].held.submit.validity.is_some_and(|validity| validity.is_single_shot());
        let kind = if letters[0].outcome.is_some() { "report" } else { "message" };
        match env.config.sms.rules.handle_answer(sent.answer, single_shot, failing_for) {
            Disposition::Finished(status) => {
                let status = if sent.unconfirmed && status.is_success() { Status::FORWARDED } else { status };
                env.meters.count(&ATTEMPTS, &[kind, if status.is_success() { "delivered" } else { "failed" }]);
                if !status.is_success() {
                    tracing::debug!(id = letters[0].id, %status, "a short message cannot be delivered");
                }
                job.finished.extend(letters.iter().map(|letter| (letter.id, status)));
                job.delivered += 1;
                self.advance(job, env);
            }
            Disposition::Waiting(status, wait) => {
                env.meters.count(&ATTEMPTS, &[kind, "deferred"]);
                let tried = letters.iter().map(|letter| letter.id).collect();
                let (until, patient) = (now + wait.as_millis() as i64, sent.answer != Answer::NoAnswer);
                let awaits = self.missing_link(&job.way, env);
                self.settle(*job, Next::Wait(Wait { tried, status, until, patient, awaits }), env);
            }
        }
    }

    fn settle(&mut self, Job { claim, finished, .. }: Job, next: Next, env: &mut Env) {
        self.courier.claims.remove(&(claim.queue.clone(), claim.token));
        self.courier.next.settled.push(Settlement { queue: claim.queue, token: claim.token, finished, next });
        self.kick(env);
    }
}
