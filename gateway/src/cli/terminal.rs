//! Shows the API's replies to a person, or to a program. Nothing in a reply can act on the terminal.

use std::io::{self, Write};

use serde_json::Value;

use crate::text;

#[derive(clap::Args)]
pub struct Output {
    /// Print JSON, as the API gives it
    #[arg(long, global = true)]
    pub json: bool,
}

impl Output {
    pub fn print(&self, reply: &Value, in_words: impl FnOnce(&Value) -> String) -> io::Result<()> {
        let text = if self.json { text::json_line(reply) } else { in_words(reply) };
        writeln!(io::stdout(), "{}", text.trim_end())
    }
}

/// A field as text, with a dash for none.
pub fn shown(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::String(text) => text::printable(text),
        Value::Array(items) => Vec::from_iter(items.iter().map(shown)).join(", "),
        other => other.to_string(),
    }
}

pub fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// Columns, each as wide as its widest cell.
pub fn table<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows = Vec::from_iter(rows);
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: [usize; N] = std::array::from_fn(width);
    let line = |row: &[String; N]| {
        let cells: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        format!("{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
}

/// `1:02:03`, after the days if there are any.
pub fn clock(seconds: &Value) -> String {
    let seconds = seconds.as_f64().unwrap_or(0.0) as u64;
    let time = format!("{}:{:02}:{:02}", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60);
    if seconds < 86_400 { time } else { format!("{}d {time}", seconds / 86_400) }
}

/// `16 (normal call clearing)`, from an object that has `cause` and `cause_name`.
pub fn cause(of: &Value) -> String {
    let name = of["cause_name"].as_str().map(|_| format!(" ({})", shown(&of["cause_name"])));
    shown(&of["cause"]) + &name.unwrap_or_default()
}
