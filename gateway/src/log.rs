//! The log: structured lines on standard error, written by a thread of their own so that a shard never waits for them.

use std::{fmt, io::Write};

use tracing::{
    Level,
    field::{Field, Visit},
};
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::{
    field::RecordFields,
    fmt::{FormatFields, format::Writer},
};

use crate::config::{LogFormat, LogLevel};

/// Lines waiting to be written. Past this, new ones are lost.
const BACKLOG: usize = 4096;

/// A command's own line on standard error. Unlike `eprintln!`, it does not panic when that has gone into `head`.
pub fn remark(text: impl fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

/// Lines are written until the guard is dropped.
pub fn start(level: LogLevel, format: LogFormat) -> WorkerGuard {
    let (writer, guard) =
        NonBlockingBuilder::default().buffered_lines_limit(BACKLOG).thread_name("log").finish(std::io::stderr());
    let level = match level {
        LogLevel::Error => Level::ERROR,
        LogLevel::Warn => Level::WARN,
        LogLevel::Info => Level::INFO,
        LogLevel::Debug => Level::DEBUG,
    };
    let subscriber = tracing_subscriber::fmt().with_writer(writer).with_max_level(level).with_target(false);
    // It fails only if a log has been started already, which then serves.
    let _ = match format {
        LogFormat::Text => subscriber.fmt_fields(OneLine).try_init(),
        LogFormat::Json => subscriber.json().flatten_event(true).try_init(),
    };
    guard
}

/// `message key=value ...`, with control characters escaped: nothing that a peer sends can start a line.
struct OneLine;

impl<'w> FormatFields<'w> for OneLine {
    fn format_fields<R: RecordFields>(&self, mut writer: Writer<'w>, fields: R) -> fmt::Result {
        let mut line = Line(String::new());
        fields.record(&mut line);
        line.0.trim_start().chars().try_for_each(|c| {
            if c.is_control() { write!(writer, "{}", c.escape_default()) } else { writer.write_char(c) }
        })
    }
}

struct Line(String);

impl Visit for Line {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        use fmt::Write;
        let _ = match field.name() {
            "message" => write!(self.0, " {value:?}"),
            name => write!(self.0, " {name}={value:?}"),
        };
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Seek};

    #[test]
    fn outside_text_cannot_start_a_line() {
        let mut file = tempfile::tempfile().unwrap();
        let subscriber = tracing_subscriber::fmt().fmt_fields(super::OneLine).without_time().with_target(false);
        tracing::subscriber::with_default(subscriber.with_writer(file.try_clone().unwrap()).finish(), || {
            tracing::info!(name = %"a\r\nERROR b", cause = 16, "call ended");
        });
        let mut text = String::new();
        file.rewind().unwrap();
        file.read_to_string(&mut text).unwrap();
        assert_eq!(text, " INFO call ended name=a\\r\\nERROR b cause=16\n");
    }
}
