//! A ladder that is drawn a rung at a time: the gateway in the middle, callees on its right, all others on its left.

use chrono::{DateTime, Utc};
use qsigd_qsig::q921::{Control, Frame, Supervisory};

use crate::{
    config::Direction,
    text::printable,
    trace::{Protocol, Record, Role, explain::Part, label},
};

const TIME: usize = "00:00:00.000".len();
/// From a party's name to the gateway's line, both included. A longer label pushes the rest of its rung aside.
const SIDE: usize = 46;

pub fn heading() -> String {
    format!("{:TIME$}  {:>SIDE$}igd{:>rest$}  call", "UTC", "qs", "", rest = SIDE - 2)
}

/// Acknowledgements and polls, of which an idle line is full.
pub fn is_routine(record: &Record) -> bool {
    let is_ready = |frame: Frame<'_>| matches!(frame.control, Control::Supervisory(Supervisory::Rr, _));
    record.protocol == Protocol::Q921 && Frame::decode(&record.octets).is_ok_and(is_ready)
}

pub fn rung(record: &Record) -> String {
    let party = record.trunk.clone().or(record.peer.map(|peer| peer.address.to_string())).unwrap_or_default();
    let (party, label) = (printable(&party), format!(" {} ", label::of(record.protocol, &record.octets)));
    let is_right = record.leg == Some(Role::Callee);
    let width = SIDE.saturating_sub(party.chars().count() + 4);
    let arrow = if is_right == (record.direction == Direction::Out) {
        format!("-{label:-^width$}->")
    } else {
        format!("<-{label:-^width$}-")
    };
    let (left, right) = if is_right {
        (String::new(), format!("{arrow} {party}"))
    } else {
        (format!("{party} {arrow}"), String::new())
    };
    let (time, call) = (DateTime::<Utc>::from(record.time).format("%H:%M:%S%.3f"), record.call.as_deref());
    let room = (2 * SIDE).saturating_sub(left.chars().count().max(SIDE));
    format!("{time}  {left:SIDE$}|{right:room$}  {}", printable(call.unwrap_or_default())).trim_end().to_owned()
}

pub fn rung_in_full(record: &Record, parts: &[Part]) -> String {
    let path = record.path().map(|(source, destination)| format!("{source} > {}", destination.address));
    let notes = path.into_iter().chain(record.masked.then(|| "(keys are masked)".to_owned()));
    let parts = parts.iter().flat_map(|Part { report, .. }| {
        report.lines().chain(report.error.iter().map(|error| format!("error: {error}"))).chain([String::new()])
    });
    let lines = notes.chain(parts).map(|line| format!("    {line}").trim_end().to_owned());
    std::iter::once(rung(record)).chain(lines).collect::<Vec<_>>().join("\n")
}
