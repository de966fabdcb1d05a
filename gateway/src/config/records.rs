//! `[records]`.

use std::path::PathBuf;

use super::{NodeSettings, Section, Setting, Value, choice};

choice! {
    /// Also the ending of the files' names.
    pub enum Format {
        JsonLines = "jsonl",
        Csv = "csv",
    }
}

choice! {
    /// What becomes of the number and name of a caller who withholds either.
    pub enum Restricted {
        Record = "record",
        Omit = "omit",
    }
}

#[derive(Clone, Debug)]
pub struct Settings {
    /// The file has the table, if only empty.
    pub is_on: bool,
    pub directory: PathBuf,
    pub format: Format,
    /// In bytes.
    pub max_file_size: u64,
    /// How many closed files.
    pub keep: usize,
    pub queue: usize,
    /// Call-independent connections have records too.
    pub connections: bool,
    pub restricted: Restricted,
}

impl Settings {
    pub fn read(section: &mut Section<'_>, node: &NodeSettings) -> Self {
        Self {
            is_on: section.exists(),
            directory: section.path("directory").unwrap_or_else(|| node.data_dir.join("records")),
            format: section.or("format", Format::JsonLines),
            max_file_size: section.get("max_file_size").map_or(100_000_000, |FileSize(bytes)| bytes),
            keep: section.within("keep", 1..=100_000).unwrap_or(90),
            queue: section.within("queue", 16..=4_000_000).unwrap_or(32_768),
            connections: section.or("connections", false),
            restricted: section.or("restricted", Restricted::Record),
        }
    }
}

/// `"100MB"`, `"1GiB"`, or a bare number of bytes.
struct FileSize(u64);

impl Setting for FileSize {
    fn read(value: &Value<'_>) -> Result<Self, String> {
        const UNITS: [(&str, u64); 8] = [
            ("", 1),
            ("B", 1),
            ("kB", 1000),
            ("MB", 1_000_000),
            ("GB", 1_000_000_000),
            ("KiB", 1 << 10),
            ("MiB", 1 << 20),
            ("GiB", 1 << 30),
        ];
        let parse = |text: &str| {
            let (count, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
            let (_, bytes) = UNITS.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit.trim()))?;
            count.parse::<u64>().ok()?.checked_mul(*bytes)
        };
        let bytes = if let Value::String(text) = value { parse(text.trim()) } else { u64::read(value).ok() };
        bytes
            .filter(|bytes| *bytes >= 4000)
            .map(Self)
            .ok_or_else(|| r#"expected a size from "4kB" up, such as "100MB""#.into())
    }
}
