//! The store's metrics.

use crate::metrics::{Counter, Gauge, Histogram, Metric, Metrics};

const fn metric(name: &'static str, help: &'static str) -> Metric {
    Metric { name, help, labels: &[] }
}

static UP: Metric = metric("qsigd_store_up", "1 while the store's database is connected and answers.");
static USERS: Metric = metric("qsigd_users", "Users and guests in the store.");
static VISITORS: Metric = metric("qsigd_visitors", "Users who are registered at this node.");
static WAITING: Metric = metric("qsigd_store_queue_depth", "Requests waiting for the store.");
static REQUESTS: Metric = metric("qsigd_store_requests_total", "Requests that reached the store's database.");
static ERRORS: Metric = metric("qsigd_store_errors_total", "Requests that failed in the store.");
static REFUSED: Metric = metric("qsigd_store_refused_total", "Requests refused because the store's queue was full.");
static COMMIT: Metric = metric("qsigd_store_commit_seconds", "Time to write and sync one group of requests.");

#[derive(Clone)]
pub struct Meters {
    pub up: Gauge,
    pub users: Gauge,
    pub visitors: Gauge,
    pub waiting: Gauge,
    pub requests: Counter,
    pub errors: Counter,
    pub refused: Counter,
    pub commit: Histogram,
}

impl Meters {
    pub fn new(metrics: &Metrics) -> Self {
        let [up, users, visitors, waiting] =
            [&UP, &USERS, &VISITORS, &WAITING].map(|metric| metrics.gauge(metric, &[]));
        let [requests, errors, refused] = [&REQUESTS, &ERRORS, &REFUSED].map(|metric| metrics.counter(metric, &[]));
        Self { up, users, visitors, waiting, requests, errors, refused, commit: metrics.histogram(&COMMIT, &[]) }
    }
}
