//! The metrics that media threads move.

use super::rtp::{Quality, Refusal};
use crate::metrics::{Meters, Metric, Metrics};
use crate::span::{Alarm, Fault};

static STREAMS: Metric =
    Metric { name: "qsigd_media_streams", help: "Timeslots whose samples are being carried.", labels: &["trunk"] };
static ALARM: Metric =
    Metric { name: "qsigd_line_alarm", help: "1 while a line has this alarm.", labels: &["trunk", "alarm"] };
static FAULTS: Metric = Metric {
    name: "qsigd_line_faults_total",
    help: "Frames, packets and samples that a line's driver lost or refused.",
    labels: &["trunk", "reason"],
};
static PACKETS: Metric = Metric {
    name: "qsigd_rtp_packets_total",
    help: "RTP packets that were received or sent.",
    labels: &["trunk", "direction"],
};
static LOST: Metric = Metric {
    name: "qsigd_rtp_packets_lost_total",
    help: "RTP packets that were lost on the way here.",
    labels: &["trunk"],
};
static LATE: Metric = Metric {
    name: "qsigd_rtp_packets_late_total",
    help: "RTP packets that came too late to play.",
    labels: &["trunk"],
};
static DROPS: Metric = Metric {
    name: "qsigd_rtp_drops_total",
    help: "RTP and RTCP packets that were refused, or could not be sent.",
    labels: &["trunk", "reason"],
};
static EVENTS: Metric = Metric {
    name: "qsigd_media_events_total",
    help: "Modem tones heard, media time-outs, and streams that failed.",
    labels: &["trunk", "event"],
};
static LOSS: Metric = Metric {
    name: "qsigd_call_loss_ratio",
    help: "For each call that received RTP, the share of packets that were lost or late.",
    labels: &["trunk"],
};
static JITTER: Metric = Metric {
    name: "qsigd_call_jitter_seconds",
    help: "For each call that received RTP, the highest interarrival jitter.",
    labels: &["trunk"],
};

pub struct MediaMeters {
    registry: Metrics,
    meters: Meters,
}

impl MediaMeters {
    pub fn new(registry: Metrics) -> MediaMeters {
        MediaMeters { meters: Meters::new(registry.clone()), registry }
    }

    pub fn streams(&self, line: &str) -> crate::metrics::Gauge {
        self.registry.gauge(&STREAMS, &[line])
    }

    pub fn alarm(&self, line: &str, alarm: Option<&Alarm>) {
        for name in Alarm::NAMES {
            self.registry.gauge(&ALARM, &[line, name]).set(u8::from(alarm.map(Alarm::name) == Some(name)));
        }
    }

    pub fn fault(&mut self, line: &str, fault: Fault, times: u64) {
        if times > 0 {
            self.meters.add(&FAULTS, &[line, fault.name()], times);
        }
    }

    pub fn refused(&mut self, trunk: &str, refusal: Refusal) {
        let reason = match refusal {
            Refusal::Malformed => "malformed",
            Refusal::WrongSource => "wrong_source",
            Refusal::UnknownPayload => "unknown_payload",
            Refusal::Duplicate => "duplicate",
        };
        self.meters.count(&DROPS, &[trunk, reason]);
    }

    pub fn not_sent(&mut self, trunk: &str) {
        self.meters.count(&DROPS, &[trunk, "not_sent"]);
    }

    pub fn event(&mut self, trunk: &str, event: &'static str) {
        self.meters.count(&EVENTS, &[trunk, event]);
    }

    /// Counts what `now` has more than `counted`. Loss can fall, when a packet is very late; a counter cannot.
    pub fn progress(&mut self, trunk: &str, counted: &mut Quality, now: &Quality) {
        let mut advance = |metric, labels: &[&str], counted: &mut u64, now: u64| {
            self.meters.add(metric, labels, now.saturating_sub(*counted));
            *counted = now.max(*counted);
        };
        advance(&PACKETS, &[trunk, "out"], &mut counted.sent, now.sent);
        advance(&PACKETS, &[trunk, "in"], &mut counted.received, now.received);
        advance(&LOST, &[trunk], &mut counted.lost, now.lost);
        advance(&LATE, &[trunk], &mut counted.late, now.late);
    }

    pub fn call_ended(&mut self, trunk: &str, quality: &Quality) {
        if quality.received > 0 {
            let loss = (quality.lost + quality.late) as f64 / (quality.received + quality.lost) as f64;
            self.registry.histogram(&LOSS, &[trunk]).record(loss);
            self.meters.observe(&JITTER, &[trunk], quality.jitter);
        }
    }
}
