//! One run at one rate: offering, waiting for the last answers, and the checks at the end.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::{
    audit,
    ends::Ends,
    ledger::Ledger,
    note::{Fault, Note, Op},
    plan::{End, MAX_OPERATIONS, Plan, Scenario},
    population::Population,
    probe::{self, Probe, Subject},
    report::{Findings, Report},
    schedule::{Schedule, Source},
    sys,
    tally::Tally,
};

/// Operations started between two looks at the sockets.
const BURST: usize = 16;
/// We wake no more often than this to start operations, and no less often than [`LONGEST_SLEEP`].
const TICK: Duration = Duration::from_micros(250);
const LONGEST_SLEEP: Duration = Duration::from_millis(2);
/// How long a gateway has to become idle, without and with its cleared legs.
const IDLE_WITHIN: [Duration; 2] = [Duration::from_secs(20), Duration::from_secs(60)];
/// Longer than SIP's longest pause between repeats of a BYE or a response.
const QUIET: Duration = Duration::from_millis(4500);

#[derive(Clone, Copy)]
pub struct Pace {
    pub rate: u32,
    pub duration: Duration,
    /// It has no rush, and stops offering at the first failure.
    pub is_search: bool,
    /// The same gateway has the next trial too.
    pub is_reused: bool,
}

pub struct Trial<'a> {
    plan: &'a Plan,
    pace: Pace,
    ends: Ends,
    ledger: Ledger,
    notes: Vec<Note>,
    progress: ProgressBar,
}

impl<'a> Trial<'a> {
    pub fn new(plan: &'a Plan, pace: Pace) -> anyhow::Result<Self> {
        let population = Population::new(if plan.mix.has_users() { plan.users } else { 0 }, plan.visitors, plan.seed);
        let first = fastrand::u64(..8 * MAX_OPERATIONS);
        let ledger = Ledger::new(first, population, Tally::default(), plan.timeout, plan.hold);
        let progress = ProgressBar::new((pace.duration + plan.hold).as_secs())
            .with_style(ProgressStyle::with_template("{bar:20} {pos}/{len} s  {wide_msg}")?)
            .with_finish(ProgressFinish::AndClear);
        Ok(Self { plan, pace, ends: Ends::open(plan)?, ledger, notes: Vec::new(), progress })
    }

    pub fn run(mut self, gateway: Option<Subject>) -> anyhow::Result<Report> {
        let admin = self.plan.layout.admin;
        let panics_before = admin.map(probe::activity).transpose()?.map_or(0, |(_, panics)| panics);
        let probe = Probe::start(gateway)?;
        let (offered_for, elapsed) = self.offer();
        let (samples, traffic) = (probe.stop(), self.ends.traffic());
        let dropped = self.plan.ends().filter_map(|(_, end)| End::address(end)).map(probe::socket_drops).sum();
        self.ends.hang_up();

        let is_spoilt = self.pace.is_search && self.has_faults();
        let audit = (self.plan.mix.has_users() && !is_spoilt).then(|| self.audit()).flatten();
        let activity = if is_spoilt { None } else { self.wait_until_idle() };
        if is_spoilt && self.pace.is_reused {
            self.wait_until_quiet();
        }
        let findings = Findings {
            offered_for,
            elapsed,
            samples,
            traffic,
            dropped,
            processors: sys::processors().len().min(self.ends.threads()),
            audit,
            activity: activity.map(|read| read.map(|(active, panics)| (active, panics.saturating_sub(panics_before)))),
            interrupted: sys::is_interrupted(),
        };
        Ok(Report::new(self.plan, self.pace, self.ledger.tally, findings))
    }

    fn has_faults(&self) -> bool {
        !self.ledger.tally.faults.is_empty()
    }

    /// Returns for how long operations were offered, and when the last had ended.
    fn offer(&mut self) -> (Duration, Duration) {
        let (Pace { rate, duration, is_search, .. }, start) = (self.pace, Instant::now());
        let rush = if is_search { 1 } else { self.plan.rush };
        let mut schedule = Schedule::new(&self.plan.mix, rate, duration, rush, self.plan.surge);
        let (mut cut_at, mut last_start) = (None, Duration::ZERO);
        loop {
            let (more, now) = (self.turn(), Instant::now());
            let elapsed = now - start;
            self.ledger.expire(now);
            self.show(elapsed);
            if cut_at.is_none() && (sys::is_interrupted() || (is_search && self.has_faults())) {
                cut_at = Some(elapsed);
                schedule.stop();
                self.ends.hang_up();
            }
            let is_over = cut_at.is_some_and(|cut| elapsed > cut + self.plan.timeout);
            if is_over || (schedule.next_due().is_none() && self.ledger.in_progress() == 0) {
                self.ledger.abandon();
                self.ledger.tally.advance(elapsed + Duration::from_secs(1), 0);
                return (cut_at.unwrap_or(duration).min(duration), elapsed);
            }
            // Answers come first, so that a generator at its limit falls behind and says so, and loses nothing.
            if more {
                continue;
            }
            let due = std::iter::from_fn(|| schedule.take(elapsed)).take(BURST);
            if due.map(|(source, due)| self.start(source, start + due, now)).count() > 0 {
                last_start = elapsed;
            } else {
                let next = schedule.next_due().map_or(Duration::MAX, |due| due.max(last_start + TICK));
                self.ends.wait(next.saturating_sub(elapsed).min(LONGEST_SLEEP));
            }
        }
    }

    fn start(&mut self, source: Source, due: Instant, now: Instant) {
        let population = &mut self.ledger.population;
        let (wish, needs_user) = match source {
            Source::Steady(Scenario::Calls) => (Op::Call, false),
            Source::Steady(Scenario::Signed) => (Op::SignedCall, false),
            Source::Steady(Scenario::Apdus) => (Op::Apdu, false),
            Source::Steady(Scenario::Messages) => (Op::Message, false),
            Source::Steady(Scenario::Updates) => (Op::Update, true),
            Source::Steady(Scenario::Roaming) => (population.habit(), true),
            Source::Rush => (Op::Registration, true),
        };
        let (op, trip) = needs_user.then(|| population.take(wish)).flatten().unzip();
        let (op, late) = (op.unwrap_or(wish), now - due);
        let id = self.ledger.open(op, trip, due);
        self.ledger.tally.lateness.saturating_record(late.as_micros() as u64);
        let obstacle = match trip {
            None if needs_user => "every user was busy; give more --users",
            _ if late >= self.plan.timeout => "the generator was too far behind to start it",
            _ => return self.ends.start(id, op, trip, now),
        };
        self.ledger.hear(Note::new(id, Err(Fault::Wrong(obstacle)), now));
    }

    /// Returns whether more input may be waiting.
    fn turn(&mut self) -> bool {
        let more = self.ends.turn(&mut self.notes);
        self.notes.drain(..).for_each(|note| self.ledger.hear(note));
        more
    }

    fn show(&mut self, elapsed: Duration) {
        let in_progress = self.ledger.in_progress();
        let tally = &mut self.ledger.tally;
        let before = tally.seconds.len();
        tally.advance(elapsed, in_progress);
        if let Some(last) = tally.seconds[before..].last() {
            let (total, p99) = (tally.total.counts, last.latency_ms.map_or(0.0, |latency| latency.p99));
            self.progress.set_position(elapsed.as_secs());
            self.progress.set_message(format!(
                "{}/s answered, p99 {p99:.1} ms, {in_progress} in progress, {} refused, {} failed",
                last.counts.answered, total.refused, total.failed
            ));
        }
    }

    fn audit(&mut self) -> Option<audit::Audit> {
        self.progress.set_message("asking the Home where each user is");
        let invoker = self.ends.visitors()?;
        Some(audit::run(&self.ledger.population, &invoker, || _ = self.ends.turn(&mut self.notes)))
    }

    /// Goes on answering for a while.
    fn serve(&mut self, time: Duration) {
        let end = Instant::now() + time;
        while Instant::now() < end {
            if !self.turn() {
                self.ends.wait(LONGEST_SLEEP);
            }
        }
    }

    /// What the gateway is still busy with, once it has had time to finish.
    fn wait_until_idle(&mut self) -> Option<anyhow::Result<(BTreeMap<&'static str, u64>, u64)>> {
        let (admin, linger) = (self.plan.layout.admin?, self.plan.linger);
        let deadline = Instant::now() + IDLE_WITHIN[usize::from(linger)];
        self.progress.set_message("waiting for the gateway to be idle");
        loop {
            self.serve(Duration::from_millis(100));
            let read = probe::activity(admin);
            let is_busy = read.as_ref().is_ok_and(|(active, _)| Report::leftovers(active, linger).next().is_some());
            if !is_busy || Instant::now() > deadline {
                return Some(read);
            }
        }
    }

    /// Lets an overloaded gateway finish, so that the next trial does not pay for this one.
    fn wait_until_quiet(&mut self) {
        self.progress.set_message("waiting for the gateway to recover");
        let (deadline, mut heard) = (Instant::now() + IDLE_WITHIN[1], None);
        while heard.replace(self.ends.received()) != heard && Instant::now() < deadline && !sys::is_interrupted() {
            self.serve(QUIET);
        }
    }
}
