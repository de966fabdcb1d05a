//! An ASN.1 value as indented lines.

use serde_json::Value;

/// Appends `value`'s fields. A chain of single fields, which is what a CHOICE makes, stays on one line.
pub fn write(value: &Value, indent: usize, lines: &mut Vec<String>) {
    match value {
        Value::Object(fields) => fields.iter().for_each(|(name, value)| field(name.clone(), value, indent, lines)),
        Value::Array(items) => (1..).zip(items).for_each(|(n, item)| field(format!("[{n}]"), item, indent, lines)),
        other => field("value".to_owned(), other, indent, lines),
    }
}

fn field(name: String, value: &Value, indent: usize, lines: &mut Vec<String>) {
    let margin = " ".repeat(indent);
    match value {
        Value::Object(fields) if fields.len() == 1 => {
            fields.iter().for_each(|(inner, value)| field(format!("{name}.{inner}"), value, indent, lines));
        }
        Value::Object(_) | Value::Array(_) => {
            lines.push(format!("{margin}{name}"));
            write(value, indent + 2, lines);
        }
        Value::Null => lines.push(format!("{margin}{name}")),
        Value::String(text) => lines.push(format!("{margin}{name}: {text}")),
        other => lines.push(format!("{margin}{name}: {other}")),
    }
}
