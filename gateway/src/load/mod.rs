//! The load generator. It plays both ends of a gateway, in an open loop, and checks what comes back.
//!
//! ```text
//! Schedule -> Trial -> Ends (Plain, Pinx) -> the gateway -> Ends -> Note -> Ledger -> Tally -> Report
//! ```

mod audit;
mod ends;
mod ledger;
mod local;
mod note;
mod numbers;
mod pinx;
mod plain;
pub mod plan;
pub mod population;
mod probe;
pub mod report;
mod schedule;
mod search;
pub mod setup;
mod sys;
mod tally;
mod trial;
mod verify;

use std::time::Duration;

pub use self::local::Local;
use self::{
    plan::Plan,
    probe::Subject,
    report::{Attempt, Report},
    search::{Length, Search},
    trial::{Pace, Trial},
};

/// How long a search holds a rate that it only wants to rule out. A target that answers late has not held it: it has
/// queued the work, and a longer trial would show that.
const GLANCE: Duration = Duration::from_secs(3);

/// What the load is aimed at.
pub enum Target {
    /// A gateway of our own, started afresh for each trial.
    Local(Local),
    /// Whatever is at the plan's addresses, perhaps with the id of its process on this machine.
    Given(Option<u32>),
}

/// Runs the plan at its rate.
pub fn run(plan: &Plan, target: &Target) -> anyhow::Result<Report> {
    sys::catch_interrupt();
    try_once(plan, target, Pace { rate: plan.rate, duration: plan.duration, is_search: false, is_reused: false })
}

/// Looks for the highest rate with no failure, and reports the trial that held it, or else the last one.
pub fn find_max(plan: &Plan, target: &Target) -> anyhow::Result<Report> {
    sys::catch_interrupt();
    let (mut search, mut attempts) = (Search::new(plan.rate, plan.duration > GLANCE), Vec::new());
    let mut best: Option<Report> = None;
    while let Some((rate, length)) = search.next().filter(|_| !sys::is_interrupted()) {
        let duration = if length == Length::Full { plan.duration } else { GLANCE };
        let report = try_once(
            plan,
            target,
            Pace { rate, duration, is_search: true, is_reused: matches!(target, Target::Given(_)) },
        )?;
        let attempt = Attempt::of(&report);
        crate::log::remark(&attempt);
        search.record(attempt.held && (length == Length::Full || !attempt.is_slower_than(GLANCE / 3)));
        if (attempt.held && length == Length::Full) || search.best().is_none() {
            best = Some(report);
        }
        attempts.push(attempt);
    }
    let report = best.ok_or_else(|| anyhow::anyhow!("interrupted before the first trial"))?;
    Ok(report.with_search(search.best(), attempts))
}

fn try_once(plan: &Plan, target: &Target, pace: Pace) -> anyhow::Result<Report> {
    match target {
        Target::Given(pid) => Trial::new(plan, pace)?.run(pid.map(Subject::with_descendants).transpose()?),
        Target::Local(local) => {
            let mut gateway = local.start(plan)?;
            let report = Trial::new(plan, pace).and_then(|trial| trial.run(Some(Subject::one(gateway.id()))));
            gateway.check()?;
            report
        }
    }
}
