//! A call as an operator is told of it: in the API while it lasts and a little after, and in its record.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use chrono::{DateTime, SecondsFormat, Utc};
use qsigd_qsig::q931::{CauseValue, Timeslot};
use serde_json::{Value, json};

use super::{Particulars, Side, outcome::Outcome};
use crate::{bridge::Voice, config::Trunk, engine::CallId, identity::Finding, media::rtp::Quality, number::Number};

/// Cheap to make and to clone, because a shard makes one for every call. [`to_json`](Self::to_json) is for other threads.
#[derive(Clone)]
pub struct Summary {
    pub id: CallId,
    pub call_independent: bool,
    pub state: State,
    pub started: SystemTime,
    /// These three are counted from `started`, by a clock that is never stepped.
    pub alerted: Option<Duration>,
    pub answered: Option<Duration>,
    pub age: Duration,
    pub calling: Option<Number>,
    /// The caller withholds their number or their name.
    pub restricted: bool,
    pub called: Number,
    pub emergency: bool,
    pub from: Arc<Trunk>,
    pub to: Option<Arc<Trunk>>,
    /// The caller's, then the callee's.
    pub timeslots: [Option<Timeslot>; 2],
    pub particulars: Option<Particulars>,
    pub voice: Option<Arc<Voice>>,
}

#[derive(Clone, Copy)]
pub enum State {
    Dialling,
    Routing,
    Alerting,
    Answered,
    Ended(Ending),
}

#[derive(Clone, Copy)]
pub struct Ending {
    pub outcome: Outcome,
    pub cause: CauseValue,
    pub status: Option<u16>,
    pub by: Clearer,
    pub reason: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Clearer {
    Party(Side),
    Gateway,
    Operator,
}

impl Clearer {
    pub fn label(self) -> &'static str {
        match self {
            Self::Party(Side::Caller) => "caller",
            Self::Party(Side::Callee) => "callee",
            Self::Gateway => "gateway",
            Self::Operator => "operator",
        }
    }
}

impl State {
    fn label(self) -> &'static str {
        match self {
            Self::Dialling => "dialling",
            Self::Routing => "routing",
            Self::Alerting => "alerting",
            Self::Answered => "answered",
            Self::Ended(_) => "ended",
        }
    }
}

impl Summary {
    /// When it ended, or when this was made.
    pub fn until(&self) -> SystemTime {
        self.started + self.age
    }

    pub fn talked(&self) -> Duration {
        self.answered.map_or(Duration::ZERO, |answered| self.age.saturating_sub(answered))
    }

    pub fn kind(&self) -> &'static str {
        if self.call_independent { "connection" } else { "call" }
    }

    pub fn dialled(&self) -> Number {
        self.particulars.as_ref().and_then(Particulars::dialled).unwrap_or(self.called)
    }

    pub fn to_json(&self) -> Value {
        let ending = if let State::Ended(ending) = self.state { Some(ending) } else { None };
        let at = |offset: Option<Duration>| offset.map(|offset| timestamp(self.started + offset));
        let channel = |trunk: Option<&Arc<Trunk>>, timeslot: Option<Timeslot>| {
            Some(trunk?.line.as_ref()?.plan.channel(timeslot?)?.number())
        };
        let particulars = self.particulars.as_ref();
        json!({
            "id": self.id.to_string(),
            "kind": self.kind(),
            "state": self.state.label(),
            "started_at": timestamp(self.started),
            "alerted_at": at(self.alerted),
            "answered_at": at(self.answered),
            "ended_at": at(ending.map(|_| self.age)),
            "duration_seconds": self.talked().as_millis() as f64 / 1e3,
            "calling": self.calling,
            "calling_name": particulars.and_then(Particulars::name),
            "calling_restricted": self.restricted,
            "dialled": self.dialled(),
            "called": self.called,
            "emergency": self.emergency,
            "from": self.from.name,
            "from_channel": channel(Some(&self.from), self.timeslots[0]),
            "to": self.to.as_ref().map(|to| &to.name),
            "to_channel": channel(self.to.as_ref(), self.timeslots[1]),
            "result": ending.map(|it| it.outcome.label()),
            "cause": ending.map(|it| it.cause.code()),
            "cause_name": ending.and_then(|it| it.cause.name()),
            "sip_status": ending.and_then(|it| it.status),
            "cleared_by": ending.map(|it| it.by.label()),
            "reason": ending.and_then(|it| it.reason),
            "identity": particulars.and_then(Particulars::finding).map(identity),
            "quality": self.voice.as_ref().and_then(|voice| voice.quality()).map(quality),
        })
    }
}

fn identity(finding: Finding) -> Value {
    json!({ "verdict": finding.verdict.name(), "source": finding.source.name(), "reason": finding.reason })
}

fn quality(quality: Quality) -> Value {
    let expected = quality.received + quality.lost;
    let loss = (10_000 * (quality.lost + quality.late)).checked_div(expected);
    json!({
        "packets_sent": quality.sent,
        "packets_received": quality.received,
        "packets_lost": quality.lost,
        "packets_late": quality.late,
        "packets_lost_by_peer": quality.lost_by_peer,
        "loss_percent": loss.map(|hundredths| hundredths as f64 / 100.0),
        "jitter_ms": milliseconds(quality.jitter),
        "round_trip_ms": quality.round_trip.map(milliseconds),
    })
}

/// To the microsecond.
pub fn milliseconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1e3
}

/// RFC 3339 in UTC, to the millisecond.
pub fn timestamp(time: SystemTime) -> String {
    DateTime::<Utc>::from(time).to_rfc3339_opts(SecondsFormat::Millis, true)
}
