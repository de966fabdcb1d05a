//! How a call ended, for the metrics and the log.

use qsigd_qsig::q931::CauseValue;

use crate::{
    config::Trunk,
    metrics::{Metric, Metrics},
};

pub static CALLS: Metric = Metric {
    name: "qsigd_calls_total",
    help: "Calls and call-independent connections that have ended. Each trunk tried counts one.",
    labels: &["trunk", "direction", "kind", "result"],
};
pub static SETUP_LATENCY: Metric = Metric {
    name: "qsigd_call_setup_seconds",
    help: "Time from a complete number to the first progress, alerting or answer, by outgoing trunk.",
    labels: &["trunk"],
};

/// Makes the series that alerts go by exist before the first such call, so that it shows as an increase.
pub fn register_results(trunk: &Trunk, metrics: &Metrics) {
    for outcome in [Outcome::Answered, Outcome::Congested, Outcome::Failed] {
        for direction in ["in", "out"] {
            metrics.counter(&CALLS, &[&trunk.name, direction, "call", outcome.label()]).increment(0);
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Answered,
    Cancelled,
    Busy,
    NoAnswer,
    Rejected,
    Unroutable,
    Congested,
    Failed,
}

impl Outcome {
    /// Of a call that was not answered.
    pub fn of(cause: CauseValue) -> Self {
        match cause.code() {
            16 | 26 | 31 => Self::Cancelled,
            17 => Self::Busy,
            18..=20 => Self::NoAnswer,
            21 | 29 | 50 | 53 | 55 | 57 | 87 => Self::Rejected,
            1..=3 | 22 | 23 | 25 | 28 => Self::Unroutable,
            34 | 42 | 44 | 47 => Self::Congested,
            _ => Self::Failed,
        }
    }

    pub fn label(self) -> &'static str {
        match self {
            Self::Answered => "answered",
            Self::Cancelled => "cancelled",
            Self::Busy => "busy",
            Self::NoAnswer => "no_answer",
            Self::Rejected => "rejected",
            Self::Unroutable => "unroutable",
            Self::Congested => "congested",
            Self::Failed => "failed",
        }
    }

    /// Whether the network is to blame, so that an operator wants to hear of it.
    pub fn is_fault(self) -> bool {
        matches!(self, Self::Unroutable | Self::Congested | Self::Failed)
    }
}

/// Causes that speak of the trunk and not of the called party, so that another trunk may do better.
pub fn another_trunk_may_serve(cause: CauseValue) -> bool {
    matches!(cause.code(), 2 | 3 | 6 | 27 | 34 | 38 | 41 | 42 | 44 | 47 | 58 | 63 | 65 | 82 | 102)
}
