//! Prometheus metrics. Each module declares its own [`Metric`]s beside the code that moves them.

mod process;

use std::{
    collections::HashMap,
    hash::{BuildHasherDefault, Hasher},
    sync::Arc,
    time::SystemTime,
};

pub use metrics::{Counter, Gauge, Histogram};
use metrics::{Key, Label, Level, Metadata, Recorder};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};

use crate::config::Config;

/// A metric's name, help text and label names. Label values must come from a bounded set, never from the wire.
pub struct Metric {
    pub name: &'static str,
    pub help: &'static str,
    pub labels: &'static [&'static str],
}

pub static DROPS: Metric = Metric {
    name: "qsigd_drops_total",
    help: "Messages dropped or refused before they reached a call.",
    labels: &["reason"],
};
pub static RETRANSMISSIONS: Metric = Metric {
    name: "qsigd_retransmissions_total",
    help: "SIP messages and Q.921 frames that we sent again.",
    labels: &["trunk"],
};

/// The reasons of [`DROPS`] that alerts watch. They exist from the start, because a rate cannot show a series' first step.
const OVERLOAD: [&str; 7] =
    ["socket_buffer", "overload", "queue_delay", "queue_full", "trunk_share", "max_calls", "max_calls_per_second"];

/// Every histogram is in seconds, or is a ratio.
const BUCKETS: [f64; 15] = [0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0];
/// The node's own and the terminals', which stand first in [`Config::trunks`].
const INTERNAL_TRUNKS: usize = 2;
const METADATA: Metadata<'static> = Metadata::new("qsigd", Level::INFO, None);

/// One node's registry. A look-up takes a lock, so keep the handle, or on a shard use [`Meters`].
#[derive(Clone)]
pub struct Metrics {
    recorder: Arc<PrometheusRecorder>,
    started: SystemTime,
}

impl Default for Metrics {
    fn default() -> Self {
        let builder = PrometheusBuilder::new().set_buckets(&BUCKETS).expect("BUCKETS is not empty");
        Self { recorder: Arc::new(builder.build_recorder()), started: SystemTime::now() }
    }
}

impl Metrics {
    pub fn counter(&self, metric: &Metric, values: &[&str]) -> Counter {
        self.recorder.describe_counter(metric.name.into(), None, metric.help.into());
        self.recorder.register_counter(&metric.key(values), &METADATA)
    }

    pub fn gauge(&self, metric: &Metric, values: &[&str]) -> Gauge {
        self.recorder.describe_gauge(metric.name.into(), None, metric.help.into());
        self.recorder.register_gauge(&metric.key(values), &METADATA)
    }

    pub fn histogram(&self, metric: &Metric, values: &[&str]) -> Histogram {
        self.recorder.describe_histogram(metric.name.into(), None, metric.help.into());
        self.recorder.register_histogram(&metric.key(values), &METADATA)
    }

    /// The text that Prometheus scrapes. It lacks the trunks that a reload has removed, whose last values would
    /// otherwise keep an alert firing.
    pub fn scrape(&self, config: &Config) -> String {
        process::measure(self, self.started);
        OVERLOAD.iter().for_each(|reason| self.counter(&DROPS, &[reason]).increment(0));
        let mut text = self.render();
        if config.trunks.len() > INTERNAL_TRUNKS + config.configured_trunks().len() {
            let is_current = |name: &str| {
                config.trunks[..INTERNAL_TRUNKS].iter().chain(config.configured_trunks()).any(|it| &*it.name == name)
            };
            text = text.split_inclusive('\n').filter(|line| trunk_of(line).is_none_or(is_current)).collect();
        }
        process::render_cpu_time(&mut text);
        text
    }

    /// Every series in the registry, as Prometheus text.
    pub fn render(&self) -> String {
        self.recorder.handle().render()
    }

    /// Folds samples into their buckets. Without it they pile up between scrapes.
    pub fn upkeep(&self) {
        self.recorder.handle().run_upkeep();
    }
}

/// The `trunk` label of a line of Prometheus text. It is always the first, and a trunk's name needs no escapes.
fn trunk_of(line: &str) -> Option<&str> {
    line.split_once('{')?.1.strip_prefix("trunk=\"")?.split('"').next()
}

impl Metric {
    fn key(&self, values: &[&str]) -> Key {
        debug_assert_eq!(self.labels.len(), values.len(), "{}", self.name);
        debug_assert!(self.labels.iter().skip(1).all(|label| *label != "trunk"), "{}: put `trunk` first", self.name);
        let labels = self.labels.iter().zip(values).map(|(name, value)| Label::new(*name, (*value).to_owned()));
        Key::from_parts(self.name, labels.collect::<Vec<_>>())
    }

    /// FNV-1a over this metric's address and the label values.
    fn series(&'static self, values: &[&str]) -> u64 {
        let mix = |hash: u64, word: u64| (hash ^ word).wrapping_mul(0x0100_0000_01b3);
        let start = mix(0xcbf2_9ce4_8422_2325, std::ptr::from_ref(self).addr() as u64);
        values.iter().fold(start, |hash, value| value.bytes().map(u64::from).fold(mix(hash, 0x100), mix))
    }
}

/// A map whose keys are hashes already.
pub type PrehashedMap<V> = HashMap<u64, V, BuildHasherDefault<Prehashed>>;

#[derive(Default)]
pub struct Prehashed(u64);

impl Hasher for Prehashed {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |hash, byte| hash.rotate_left(8) ^ u64::from(*byte));
    }

    fn write_u64(&mut self, hash: u64) {
        self.0 = hash;
    }
}

/// One thread's handles into the registry, so that counting takes no lock and allocates nothing.
pub struct Meters {
    registry: Metrics,
    counters: PrehashedMap<Counter>,
    histograms: PrehashedMap<Histogram>,
}

impl Meters {
    pub fn new(registry: Metrics) -> Self {
        Self { registry, counters: PrehashedMap::default(), histograms: PrehashedMap::default() }
    }

    pub fn count(&mut self, metric: &'static Metric, values: &[&str]) {
        self.add(metric, values, 1);
    }

    pub fn add(&mut self, metric: &'static Metric, values: &[&str], amount: u64) {
        let register = || self.registry.counter(metric, values);
        self.counters.entry(metric.series(values)).or_insert_with(register).increment(amount);
    }

    pub fn observe(&mut self, metric: &'static Metric, values: &[&str], took: std::time::Duration) {
        let register = || self.registry.histogram(metric, values);
        self.histograms.entry(metric.series(values)).or_insert_with(register).record(took);
    }
}

/// The sum of every sample in Prometheus text whose name and labels contain each of `parts`.
pub fn sum_samples(text: &str, name: &str, parts: &[&str]) -> f64 {
    let samples = text.lines().filter_map(|line| line.rsplit_once(' '));
    let named = |series: &str| series.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('{'));
    let wanted = samples.filter(|(series, _)| named(series) && parts.iter().all(|part| series.contains(part)));
    wanted.filter_map(|(_, value)| value.parse::<f64>().ok()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    static PAIR: Metric = Metric { name: "qsigd_pair_total", help: "Pairs.", labels: &["a", "b"] };

    #[test]
    fn series_stay_apart_and_label_values_stay_text() {
        let registry = Metrics::default();
        let mut meters = Meters::new(registry.clone());
        meters.count(&PAIR, &["ab", "c"]);
        meters.add(&PAIR, &["a", "bc"], 2);
        meters.count(&PAIR, &["a", "bc"]);
        meters.count(&PAIR, &["\"\n", ""]);
        let text = registry.render();
        assert!(text.contains("# HELP qsigd_pair_total Pairs."), "{text}");
        assert!(text.contains(r#"qsigd_pair_total{a="ab",b="c"} 1"#), "{text}");
        assert!(text.contains(r#"qsigd_pair_total{a="a",b="bc"} 3"#), "{text}");
        assert!(text.contains(r#"a="\"\n""#), "{text}");
        assert_eq!(sum_samples(&text, "qsigd_pair_total", &[]), 5.0);
    }
}
