//! The files: rotation, and what a crash or another program leaves.

use std::{
    fs,
    path::Path,
    time::{Duration, SystemTime},
};

use super::{Files, format};
use crate::config::{Config, records::Settings};

fn settings(directory: &Path, keys: &str) -> Settings {
    Config::parse(&format!("[records]\ndirectory = '.'\n{keys}"), &directory.join("qsigd.toml")).unwrap().records
}

/// Seconds after the start of 2031, which the files' own times have not reached.
fn at(seconds: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(1_924_992_000 + seconds)
}

/// Each file's name and contents, in order of name.
fn contents(directory: &Path) -> Vec<(String, String)> {
    let read =
        |entry: fs::DirEntry| (entry.file_name().into_string().unwrap(), fs::read_to_string(entry.path()).unwrap());
    let mut files: Vec<_> = directory.read_dir().unwrap().flatten().map(read).collect();
    files.sort();
    files
}

fn append(files: &mut Files, mut lines: &[String], now: SystemTime) {
    while !lines.is_empty() {
        lines = &lines[files.append(lines, now).unwrap()..];
    }
}

#[test]
fn files_keep_to_their_size_and_their_number_and_strangers_are_left_alone() {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join("calls-2020-audit.jsonl"), "mine").unwrap();
    let mut files = Files::open(&settings(directory.path(), "max_file_size = '4kB'\nkeep = 3")).unwrap();
    let lines: Vec<_> = (0..250).map(|index| format!("{index:99}\n")).collect();
    append(&mut files, &lines, at(0));
    let (names, texts): (Vec<_>, Vec<_>) = contents(directory.path()).into_iter().unzip();
    assert_eq!(Vec::from_iter(texts.iter().map(String::len)), [4, 4000, 4000, 4000, 1000], "{names:?}");
    assert_eq!(texts[1..].concat(), lines[120..].concat());
}

#[test]
fn a_file_is_closed_when_its_day_is_over_even_if_no_call_comes() {
    let directory = tempfile::tempdir().unwrap();
    let mut files = Files::open(&settings(directory.path(), "format = 'csv'")).unwrap();
    let header = format::header(crate::config::records::Format::Csv);
    append(&mut files, &["a\r\n".into()], at(10));
    append(&mut files, &["b\r\n".into()], at(86_399));
    files.tend(at(86_400)).unwrap();
    files.tend(at(3 * 86_400)).unwrap();
    append(&mut files, &["c\r\n".into()], at(3 * 86_400));
    let closed = ("calls-2031-01-01T23-59-59.000Z.csv".into(), format!("{header}a\r\nb\r\n"));
    assert_eq!(contents(directory.path()), [closed, ("calls.csv".into(), format!("{header}c\r\n"))]);
}

#[test]
fn what_a_crash_left_of_a_line_is_cut_off() {
    for (left, kept) in
        [("a\n{\"id\":".to_owned(), "a\n"), ("{".into(), ""), (format!("a\n{}", "\0".repeat(100_000)), "a\n")]
    {
        let directory = tempfile::tempdir().unwrap();
        fs::write(directory.path().join("calls.jsonl"), left).unwrap();
        let mut files = Files::open(&settings(directory.path(), "")).unwrap();
        append(&mut files, &["b\n".into()], SystemTime::now());
        assert_eq!(
            String::from_iter(contents(directory.path()).into_iter().map(|(_, text)| text)),
            format!("{kept}b\n")
        );
    }
}

#[test]
fn a_file_with_other_columns_or_one_that_is_taken_away_is_not_written_to() {
    let directory = tempfile::tempdir().unwrap();
    let path = |name| directory.path().join(name);
    fs::write(path("calls.csv"), "old,columns\r\n").unwrap();
    let mut files = Files::open(&settings(directory.path(), "format = 'csv'")).unwrap();
    append(&mut files, &["a\r\n".into()], at(0));
    fs::rename(path("calls.csv"), path("collected.csv")).unwrap();
    append(&mut files, &["b\r\n".into()], at(0));
    let endings = contents(directory.path()).into_iter().map(|(_, text)| text.rsplit(',').next().unwrap().to_owned());
    assert_eq!(
        Vec::from_iter(endings),
        ["columns\r\n", "quality_round_trip_ms\r\nb\r\n", "quality_round_trip_ms\r\na\r\n"]
    );
}

#[test]
fn two_gateways_cannot_share_a_folder() {
    let directory = tempfile::tempdir().unwrap();
    let _first = Files::open(&settings(directory.path(), "")).unwrap();
    let second = Files::open(&settings(directory.path(), "")).err().unwrap();
    assert_eq!(second.to_string(), "another gateway is writing there");
}

#[test]
fn sizes_have_units() {
    let size = |text: &str| Config::parse(&format!("[records]\nmax_file_size = {text}"), Path::new("a.toml"));
    let bytes = ["'10 mb'", "'1GiB'", "5000"].map(|text| size(text).unwrap().records.max_file_size);
    assert_eq!(bytes, [10_000_000, 1 << 30, 5000]);
    for wrong in ["100", "'big'", "'99999999999999GB'"] {
        assert!(size(wrong).unwrap_err().to_string().contains(r#"such as "100MB""#));
    }
}
