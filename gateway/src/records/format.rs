//! One record as one line.

use serde_json::Value;

use crate::{
    call::summary::Summary,
    config::records::{Format, Restricted, Settings},
    text,
};

/// Goes up when a field is removed or changes its meaning. New fields, and new columns at the end, leave it as it is.
const VERSION: u32 = 1;

/// Each is a field of the JSON, or `object_field` for one inside `identity` or `quality`.
const COLUMNS: [&str; 35] = [
    "version",
    "id",
    "kind",
    "started_at",
    "alerted_at",
    "answered_at",
    "ended_at",
    "duration_seconds",
    "calling",
    "calling_name",
    "calling_restricted",
    "dialled",
    "called",
    "emergency",
    "from",
    "from_channel",
    "to",
    "to_channel",
    "result",
    "cause",
    "cause_name",
    "sip_status",
    "cleared_by",
    "reason",
    "identity_verdict",
    "identity_source",
    "identity_reason",
    "quality_packets_sent",
    "quality_packets_received",
    "quality_packets_lost",
    "quality_packets_late",
    "quality_packets_lost_by_peer",
    "quality_loss_percent",
    "quality_jitter_ms",
    "quality_round_trip_ms",
];

/// What every file begins with.
pub fn header(format: Format) -> String {
    match format {
        Format::JsonLines => String::new(),
        Format::Csv => COLUMNS.join(",") + "\r\n",
    }
}

pub fn line(call: &Summary, settings: &Settings) -> String {
    let mut record = call.to_json();
    if call.restricted && settings.restricted == Restricted::Omit {
        (record["calling"], record["calling_name"]) = (Value::Null, Value::Null);
    }
    if let Some(fields) = record.as_object_mut() {
        fields.shift_remove("state");
        fields.shift_insert(0, "version".into(), VERSION.into());
    }
    match settings.format {
        Format::JsonLines => text::json_line(&record) + "\n",
        Format::Csv => COLUMNS.map(|column| cell(field(&record, column))).join(",") + "\r\n",
    }
}

fn field<'a>(record: &'a Value, column: &str) -> &'a Value {
    let inside = || column.split_once('_').map_or(&Value::Null, |(object, field)| &record[object][field]);
    record.get(column).unwrap_or_else(inside)
}

/// RFC 4180, with no line break in a cell, and an apostrophe before whatever a spreadsheet could take for a formula.
fn cell(value: &Value) -> String {
    let mut text = match value {
        Value::Null => return String::new(),
        Value::String(text) => text::printable(text),
        other => return other.to_string(),
    };
    let is_international = text.strip_prefix('+').is_some_and(|rest| rest.bytes().all(|byte| byte.is_ascii_digit()));
    if !is_international && text.trim_start().starts_with(['=', '+', '-', '@', '\'']) {
        text.insert(0, '\'');
    }
    if text.contains([',', ';', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_is_never_a_formula_or_a_second_line() {
        let cells = [
            ("+441632960001", "+441632960001"),
            ("<script>", "<script>"),
            ("=1+1", "'=1+1"),
            ("+1*2", "'+1*2"),
            ("-2+3", "'-2+3"),
            ("@SUM(A1)", "'@SUM(A1)"),
            ("\t=1+1", "' =1+1"),
            ("'quoted", "''quoted"),
            ("a\r\n=1+1", "a  =1+1"),
            ("a\",=1+1", "\"a\"\",=1+1\""),
        ];
        for (text, written) in cells {
            assert_eq!(cell(&text.into()), written);
        }
    }
}
