//! What a run found. The JSON is these types as they stand; the table and the page are made from them.

mod html;
mod plot;
mod summary;
mod surge;
mod text;

use std::{collections::BTreeMap, time::Duration};

use hdrhistogram::Histogram;
use serde::Serialize;

use self::surge::Surge;
use super::{
    audit::Audit, ends::Traffic, note::Op, plan::Plan, probe::LEGS, schedule::time_of_surge, tally::Tally, trial::Pace,
};

/// Past either of these the generator was the limit: its lateness at p99, and its use of its processors in a second.
const TOO_LATE_MS: f64 = 20.0;
const TOO_BUSY: f64 = 0.97;

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Counts {
    pub offered: u64,
    pub answered: u64,
    pub completed: u64,
    pub refused: u64,
    pub failed: u64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Latency {
    pub p50: f64,
    pub p90: f64,
    pub p99: f64,
    pub p999: f64,
    pub max: f64,
}

impl Latency {
    pub fn of(histogram: &Histogram<u64>) -> Option<Self> {
        let at = |quantile| histogram.value_at_quantile(quantile) as f64 / 1000.0;
        (!histogram.is_empty()).then(|| Self {
            p50: at(0.5),
            p90: at(0.9),
            p99: at(0.99),
            p999: at(0.999),
            max: at(1.0),
        })
    }
}

/// What happened in one second, whenever it was due.
#[derive(Debug, Serialize)]
pub struct Second {
    pub second: usize,
    #[serde(flatten)]
    pub counts: Counts,
    pub latency_ms: Option<Latency>,
    pub in_progress: u64,
}

/// CPU time counts from the start of the run.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Sample {
    pub at_seconds: f64,
    pub generator_cpu_seconds: f64,
    pub gateway_cpu_seconds: Option<f64>,
    pub gateway_memory_bytes: Option<u64>,
}

/// Processors kept busy between each two samples, with the time of the later. A short last step would be noise.
fn loads(samples: &[Sample], cpu: fn(&Sample) -> Option<f64>) -> impl Iterator<Item = (f64, f64)> {
    samples.windows(2).filter_map(move |pair| {
        let time = Some(pair[1].at_seconds - pair[0].at_seconds).filter(|time| *time > 0.5)?;
        Some((pair[1].at_seconds, (cpu(&pair[1])? - cpu(&pair[0])?) / time))
    })
}

#[derive(Debug, Serialize)]
struct Line {
    operation: &'static str,
    #[serde(flatten)]
    counts: Counts,
    latency_ms: Option<Latency>,
}

#[derive(Debug, Serialize)]
struct Failures {
    operation: Option<&'static str>,
    reason: String,
    is_refusal: bool,
    count: u64,
}

#[derive(Debug, Serialize)]
struct Generator {
    lateness_ms: Option<Latency>,
    cpu_seconds: f64,
    socket_drops: u64,
    /// Why the figures say more about the generator than about the gateway.
    limit: Option<String>,
}

#[derive(Debug, Serialize)]
struct Cost {
    cpu_seconds: f64,
    cpu_us_per_operation: Option<f64>,
    /// For each that the gateway received.
    cpu_us_per_datagram: Option<f64>,
    memory_bytes: Option<Memory>,
}

#[derive(Debug, Serialize)]
struct Memory {
    start: u64,
    /// Half-way through the offering, and at its end.
    middle: u64,
    end: u64,
    peak: u64,
    /// Growth from the start to the peak, for each operation in progress at once. Only when calls are held.
    per_call_held: Option<u64>,
}

#[derive(Debug, Serialize)]
pub struct Attempt {
    rate: u32,
    seconds: f64,
    pub held: bool,
    p99_ms: Option<f64>,
    problem: Option<String>,
    generator_limit: Option<String>,
}

impl Attempt {
    /// Whether its p99 was longer than `time`.
    pub fn is_slower_than(&self, time: std::time::Duration) -> bool {
        self.p99_ms.is_some_and(|p99| p99 > 1e3 * time.as_secs_f64())
    }

    pub fn of(report: &Report) -> Self {
        let first_reason = report.failures.first().map(|failures| format!("{} x {}", failures.count, failures.reason));
        let interrupted = || report.interrupted.then(|| "interrupted".into());
        let problem = first_reason.or_else(|| report.problems.first().cloned()).or_else(interrupted);
        Self {
            rate: report.rate,
            seconds: report.offered_seconds,
            held: problem.is_none(),
            p99_ms: report.total.latency_ms.map(|latency| latency.p99),
            problem,
            generator_limit: report.generator.limit.clone(),
        }
    }
}

#[derive(Debug, Serialize)]
struct Search {
    max_rate: Option<u32>,
    /// Why the next rate up may have failed through no fault of the gateway's.
    generator_limit: Option<String>,
    attempts: Vec<Attempt>,
}

/// What a trial knows beside its tally.
pub struct Findings {
    pub offered_for: Duration,
    pub elapsed: Duration,
    pub samples: Vec<Sample>,
    pub traffic: Traffic,
    pub dropped: u64,
    /// How many the generator could keep busy.
    pub processors: usize,
    pub audit: Option<Audit>,
    /// The gateway's gauges at the end, and its panics during the run.
    pub activity: Option<anyhow::Result<(BTreeMap<&'static str, u64>, u64)>>,
    pub interrupted: bool,
}

#[derive(Debug, Serialize)]
pub struct Report {
    /// Of this layout.
    version: u8,
    pub passed: bool,
    /// Why it did not pass.
    problems: Vec<String>,
    scenario: String,
    protocols: BTreeMap<&'static str, String>,
    rate: u32,
    seed: u64,
    offered_seconds: f64,
    elapsed_seconds: f64,
    interrupted: bool,
    total: Line,
    operations: Vec<Line>,
    failures: Vec<Failures>,
    most_in_progress: u64,
    traffic: Traffic,
    generator: Generator,
    gateway: Option<Cost>,
    active_at_end: Option<BTreeMap<&'static str, u64>>,
    locations: Option<Audit>,
    search: Option<Search>,
    surge: Option<Surge>,
    seconds: Vec<Second>,
    samples: Vec<Sample>,
}

impl Report {
    pub(super) fn new(plan: &Plan, pace: Pace, tally: Tally, findings: Findings) -> Self {
        let line = |operation, row: &super::tally::Row| Line {
            operation,
            counts: row.counts,
            latency_ms: Latency::of(&row.latency),
        };
        let failures = tally.faults.iter().map(|&(op, fault, count)| Failures {
            operation: op.map(Op::name),
            reason: fault.to_string(),
            is_refusal: fault.is_refusal(),
            count,
        });
        let mut failures: Vec<_> = failures.collect();
        failures.sort_by_key(|failures| std::cmp::Reverse(failures.count));
        let problems = problems(plan, &tally, &findings);
        let offering = &tally.seconds[..tally.seconds.len().min(findings.offered_for.as_secs() as usize)];
        let surge = plan.surge.and_then(|rate| Surge::of(rate, time_of_surge(pace.duration), offering));
        Self {
            version: 1,
            passed: problems.is_empty(),
            problems,
            scenario: plan.mix.to_string(),
            protocols: plan.ends().map(|(name, end)| (name, end.protocol().to_string())).collect(),
            rate: pace.rate,
            seed: plan.seed,
            offered_seconds: findings.offered_for.as_secs_f64(),
            elapsed_seconds: findings.elapsed.as_secs_f64(),
            interrupted: findings.interrupted,
            total: line("all", &tally.total),
            operations: tally.rows.iter().map(|(op, row)| line(op.name(), row)).collect(),
            failures,
            most_in_progress: tally.most_in_progress,
            traffic: findings.traffic,
            generator: generator(&tally, &findings),
            gateway: cost(plan, &tally, &findings),
            active_at_end: findings.activity.and_then(Result::ok).map(|(active, _)| active),
            locations: findings.audit,
            search: None,
            surge,
            seconds: tally.seconds,
            samples: findings.samples,
        }
    }

    pub(super) fn with_search(mut self, max_rate: Option<u32>, attempts: Vec<Attempt>) -> Self {
        if max_rate.is_none() {
            self.problems.push("no rate was held for the whole time".into());
            self.passed = false;
        }
        let ceiling = attempts.iter().filter(|attempt| !attempt.held).min_by_key(|attempt| attempt.rate);
        let generator_limit = ceiling.and_then(|attempt| attempt.generator_limit.clone());
        Self { search: Some(Search { max_rate, generator_limit, attempts }), ..self }
    }

    /// The gauges that should be 0 and are not.
    pub(super) fn leftovers(active: &BTreeMap<&'static str, u64>, with_legs: bool) -> impl Iterator<Item = String> {
        let left = active.iter().filter(move |(name, count)| **count > 0 && (with_legs || **name != LEGS));
        left.map(|(name, count)| format!("{name} is {count}"))
    }
}

fn problems(plan: &Plan, tally: &Tally, findings: &Findings) -> Vec<String> {
    let counts = tally.total.counts;
    let mut problems = Vec::new();
    let mut count = |count: u64, what: &str| problems.extend((count > 0).then(|| format!("{count} {what}")));
    count(counts.failed, "failed");
    count(if plan.allow_refusals { 0 } else { counts.refused }, "refused");
    count(tally.strays, "wrong messages");
    if let Some(audit) = &findings.audit {
        count(audit.disagreed, "users are not where the Home has them");
        count(audit.users - audit.agreed - audit.disagreed, "users could not be checked");
    }
    match &findings.activity {
        Some(Ok((active, panics))) => {
            count(*panics, "panics in the gateway");
            // Calls that an interruption left held are our doing.
            problems.extend(Report::leftovers(active, plan.linger).filter(|_| !findings.interrupted));
        }
        Some(Err(error)) => problems.push(format!("{error:#}")),
        None => {}
    }
    if counts.completed == 0 && problems.is_empty() {
        problems.push("nothing was completed".into());
    }
    problems
}

fn generator(tally: &Tally, findings: &Findings) -> Generator {
    let lateness_ms = Latency::of(&tally.lateness);
    let busiest = loads(&findings.samples, |sample| Some(sample.generator_cpu_seconds))
        .fold(0.0, |most, (_, load)| load.max(most));
    let limit = match lateness_ms {
        _ if findings.dropped > 0 => Some(format!("its sockets dropped {} datagrams", findings.dropped)),
        Some(late) if late.p99 > TOO_LATE_MS => Some(format!("it started 1 in 100 operations {:.0} ms late", late.p99)),
        _ if busiest > TOO_BUSY * findings.processors as f64 => Some("it had no processor time to spare".into()),
        _ => None,
    };
    let cpu_seconds = findings.samples.last().map_or(0.0, |last| last.generator_cpu_seconds);
    Generator { lateness_ms, cpu_seconds, socket_drops: findings.dropped, limit }
}

fn cost(plan: &Plan, tally: &Tally, findings: &Findings) -> Option<Cost> {
    let cpu_seconds = findings.samples.last()?.gateway_cpu_seconds?;
    let each = |count: u64| (count > 0).then(|| cpu_seconds * 1e6 / count as f64);
    let (samples, offered) = (&findings.samples, findings.offered_for.as_secs_f64());
    let at =
        |time: f64| samples.iter().find(|sample| sample.at_seconds >= time).or(samples.last())?.gateway_memory_bytes;
    let memory = || {
        let (start, peak) = (at(0.0)?, samples.iter().filter_map(|sample| sample.gateway_memory_bytes).max()?);
        let per_call_held = (peak - start).checked_div(tally.most_in_progress).filter(|_| !plan.hold.is_zero());
        Some(Memory { start, middle: at(offered / 2.0)?, end: at(offered)?, peak, per_call_held })
    };
    Some(Cost {
        cpu_seconds,
        cpu_us_per_operation: each(tally.total.counts.offered),
        cpu_us_per_datagram: each(findings.traffic.sent),
        memory_bytes: memory(),
    })
}
