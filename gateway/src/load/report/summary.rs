//! The words and cells that the table and the page share.

use std::fmt;

use super::{Attempt, Cost, Line, Report};

pub const COLUMNS: [&str; 9] =
    ["operation", "offered", "completed", "refused", "failed", "p50 ms", "p99 ms", "p99.9 ms", "max ms"];

pub fn megabytes(bytes: u64) -> f64 {
    bytes as f64 / 1e6
}

impl Line {
    fn cells(&self) -> Vec<String> {
        let counts = [self.counts.offered, self.counts.completed, self.counts.refused, self.counts.failed];
        let times = self.latency_ms.map(|it| [it.p50, it.p99, it.p999, it.max].map(|ms| format!("{ms:.2}")));
        let times = times.unwrap_or_else(|| ["-"; 4].map(String::from));
        [self.operation.to_owned()].into_iter().chain(counts.map(|count| count.to_string())).chain(times).collect()
    }
}

impl fmt::Display for Attempt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/s for {:.1} s: ", self.rate, self.seconds)?;
        match &self.problem {
            Some(problem) => write!(f, "failed, {problem}")?,
            None => write!(f, "held, p99 {:.2} ms", self.p99_ms.unwrap_or_default())?,
        }
        self.generator_limit.iter().try_for_each(|why| write!(f, " (the generator was the limit: {why})"))
    }
}

type Facts = Vec<(&'static str, String)>;

impl Cost {
    fn describe(&self, facts: &mut Facts) {
        let each =
            |time: Option<f64>, what| time.map(|time| format!(", {time:.1} µs for each {what}")).unwrap_or_default();
        let (operation, datagram) =
            (each(self.cpu_us_per_operation, "operation"), each(self.cpu_us_per_datagram, "datagram in"));
        facts.push(("Gateway CPU", format!("{:.2} s{operation}{datagram}", self.cpu_seconds)));
        let Some(memory) = &self.memory_bytes else { return };
        let [start, middle, end, peak] = [memory.start, memory.middle, memory.end, memory.peak].map(megabytes);
        let held = memory.per_call_held.map(|bytes| format!("; {bytes} bytes for each call held")).unwrap_or_default();
        let text =
            format!("{start:.1} MB at the start, {middle:.1} half-way, {end:.1} at the end, {peak:.1} at most{held}");
        facts.push(("Gateway memory", text));
    }
}

impl Report {
    pub(super) fn title(&self) -> String {
        let ends: Vec<_> = self.protocols.iter().map(|(name, protocol)| format!("{name} {protocol}")).collect();
        let cut = if self.interrupted { ", interrupted" } else { "" };
        format!("{} at {}/s for {:.1} s{cut} ({})", self.scenario, self.rate, self.offered_seconds, ends.join(", "))
    }

    pub(super) fn rows(&self) -> Vec<Vec<String>> {
        self.operations.iter().chain((self.operations.len() != 1).then_some(&self.total)).map(Line::cells).collect()
    }

    pub(super) fn verdict(&self) -> String {
        if self.passed { "Passed".into() } else { format!("FAILED: {}", self.problems.join("; ")) }
    }

    /// Everything else, as labelled sentences.
    pub(super) fn facts(&self) -> Facts {
        let mut facts = Facts::new();
        if let Some((search, rate)) = self.search.as_ref().and_then(|search| Some((search, search.max_rate?))) {
            let doubt =
                search.generator_limit.as_ref().map(|why| format!("; above it the generator was the limit: {why}"));
            facts.push(("Highest rate", format!("{rate}/s with no failure{}", doubt.unwrap_or_default())));
        }
        for failures in &self.failures {
            let text = format!("{} x {}: {}", failures.count, failures.operation.unwrap_or("message"), failures.reason);
            facts.push((if failures.is_refusal { "Refused" } else { "Failed" }, text));
        }
        facts.extend(self.throughput().map(|text| ("Throughput", text)));
        facts.extend(self.surge.as_ref().map(|surge| ("Surge", surge.to_string())));
        let traffic = self.traffic;
        let verified =
            if traffic.verified > 0 { format!(", {} read by rsip", traffic.verified) } else { String::new() };
        let text = format!(
            "{} sent, {} of them repeats; {} received{verified}",
            traffic.sent, traffic.retransmitted, traffic.received
        );
        facts.push(("Datagrams", text));
        if let Some(audit) = &self.locations {
            facts.push(("Locations", format!("the Home agrees on {} of {} users", audit.agreed, audit.users)));
            facts.extend(audit.examples.iter().map(|example| ("", example.clone())));
        }
        self.gateway.iter().for_each(|cost| cost.describe(&mut facts));
        facts.extend(self.activity().map(|text| ("Still active", text)));
        let generator = &self.generator;
        let late = generator.lateness_ms.map_or(0.0, |late| late.p99);
        facts.push((
            "Generator",
            format!("{:.2} s of CPU; 99 in 100 started within {late:.2} ms", generator.cpu_seconds),
        ));
        facts.extend(generator.limit.as_ref().map(|why| ("Warning", format!("the generator was the limit: {why}"))));
        facts
    }

    /// Over the whole seconds of the offering, but for the first, in which nothing is steady.
    fn throughput(&self) -> Option<String> {
        let steady = self.seconds.get(1..self.offered_seconds as usize)?.iter().map(|second| second.counts.answered);
        let (least, most) = (steady.clone().min()?, steady.max()?);
        Some(format!("{least} to {most} answered a second; at most {} in progress", self.most_in_progress))
    }

    fn activity(&self) -> Option<String> {
        let active = self.active_at_end.as_ref()?;
        let left: Vec<_> = Self::leftovers(active, false).collect();
        let legs = active.get(super::LEGS).copied().unwrap_or(0);
        Some(match (left.is_empty(), legs) {
            (true, 0) => "nothing".into(),
            (true, _) => format!("nothing; {legs} cleared legs wait for late repeats"),
            (false, _) => left.join(", "),
        })
    }
}
