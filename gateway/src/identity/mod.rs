//! Verifies and signs caller identity.
//!
//! A leg puts what a call claims into a [`Claim`]. [`screen`] turns that into a verdict and applies the trunk's policy,
//! and [`sign`] settles what the next trunk is told. Signatures are made and checked by [`Workers`], never on a shard.

mod claim;
pub mod explain;
pub mod fetch;
pub mod files;
mod finding;
mod headers;
pub mod signing;
pub mod verifying;
mod workers;

use std::{
    collections::HashMap,
    ops::RangeInclusive,
    sync::{Mutex, MutexGuard, OnceLock, PoisonError},
    time::SystemTime,
};

pub use claim::Claim;
pub use finding::Finding;
use qsigd_crypto::identity::{Certificate, Reason, ReplayCache, format_time};
pub use signing::sign;
pub use verifying::screen;

use self::{
    fetch::Fetcher,
    finding::VERDICTS,
    workers::{SHED, SHED_REASONS, Workers},
};
use crate::{
    config::Config,
    engine::Node,
    metrics::{Gauge, Metric, Metrics},
};

static EXPIRY: Metric = Metric {
    name: "qsigd_identity_certificate_expiry_timestamp_seconds",
    help: "The Unix time at which a caller identity certificate, or one above it, expires.",
    labels: &["role", "subject", "serial"],
};
static QUEUE_DEPTH: Metric =
    Metric { name: "qsigd_identity_queue_depth", help: "Calls waiting to be signed or verified.", labels: &[] };
static REPLAY_ENTRIES: Metric =
    Metric { name: "qsigd_identity_replay_entries", help: "Signatures in the replay cache.", labels: &[] };

/// Our own certificate is warned about from this long before its end.
const RENEW_WITHIN: u64 = 14 * 86_400;

/// The threads start when a call first needs them, which may be after a reload.
pub struct Shared {
    workers: OnceLock<Workers>,
    fetcher: Fetcher,
    /// Only workers lock it, and a scrape.
    replay: Mutex<ReplayCache>,
    /// Every expiry that has been published, by its labels.
    expiries: Mutex<HashMap<[String; 3], Gauge>>,
}

impl Shared {
    pub fn new(config: &Config, _metrics: &Metrics) -> anyhow::Result<Self> {
        if let Some(signer) = &config.identity.signer {
            warn_of_lifetime(signer.certificate());
        }
        Ok(Self {
            workers: OnceLock::new(),
            fetcher: Fetcher::default(),
            replay: ReplayCache::new(config.identity.replay_cache).into(),
            expiries: Mutex::default(),
        })
    }

    /// Holds up every worker that finds a good signature, for as long as this is kept.
    #[cfg(test)]
    pub fn stall(&self) -> impl Sized {
        lock(&self.replay)
    }
}

/// What these locks guard is whole between any two statements, so a panic elsewhere does not spoil it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn unix_now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs())
}

fn warn_of_lifetime(certificate: &Certificate) {
    let (validity, now) = (certificate.validity(), unix_now());
    let (from, until) = (format_time(*validity.start()), format_time(*validity.end()));
    if !validity.contains(&now) {
        tracing::warn!(from, until, "our certificate is not valid now, so calls go out unsigned");
    } else if !validity.contains(&(now + RENEW_WITHIN)) {
        tracing::warn!(until, "our certificate expires soon; renew it");
    }
}

/// Sets gauges before a scrape.
pub fn measure(node: &Node) {
    measure_expiries(node);
    declare_counters(node);
    if let Some(workers) = node.identity.workers.get() {
        node.metrics.gauge(&QUEUE_DEPTH, &[]).set(workers.depth() as f64);
        node.metrics.gauge(&REPLAY_ENTRIES, &[]).set(lock(&node.identity.replay).len() as f64);
    }
}

/// An alert on a counter's increase misses the first count, unless the series was there at 0.
fn declare_counters(node: &Node) {
    let config = node.config();
    let declare = |metric, labels: &[&str]| node.metrics.counter(metric, labels).increment(0);
    if config.trunks.iter().any(|trunk| !trunk.identity.sign.is_empty() || !trunk.identity.verify.is_empty()) {
        SHED_REASONS.iter().for_each(|reason| declare(&SHED, &[reason]));
    }
    for trunk in &config.trunks {
        for scheme in &trunk.identity.verify {
            let forged = Finding::because(*scheme, Reason::BadSignature);
            declare(&VERDICTS, &forged.labels(trunk));
        }
    }
}

fn measure_expiries(node: &Node) {
    let config = node.config();
    let (signer, trust) = (&config.identity.signer, &config.identity.trust);
    let entry = |role: &str, certificate: &Certificate, validity: RangeInclusive<u64>| {
        ([role.into(), certificate.subject().into(), certificate.serial().to_string()], *validity.end() as f64)
    };
    let own = signer.iter().map(|own| entry("own", own.certificate(), own.certificate().validity()));
    let signers = trust.signers().iter().filter(|signer| !signer.is_revoked());
    let signers = signers.map(|signer| entry("signer", signer.certificate(), signer.validity()));
    let authorities = trust.authorities().map(|authority| entry("authority", authority, authority.validity()));
    let ends: HashMap<[String; 3], f64> = own.chain(signers).chain(authorities).collect();

    let mut gauges = lock(&node.identity.expiries);
    for labels in ends.keys() {
        gauges
            .entry(labels.clone())
            .or_insert_with(|| node.metrics.gauge(&EXPIRY, &labels.each_ref().map(String::as_str)));
    }
    // A series cannot be withdrawn. NaN keeps a certificate that a reload replaced from raising an alert.
    gauges.iter().for_each(|(labels, gauge)| gauge.set(ends.get(labels).copied().unwrap_or(f64::NAN)));
}
