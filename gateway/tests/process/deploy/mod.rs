//! What deploy/ holds: the unit, the package, the examples, and the files for Prometheus and Grafana.

mod busy;
mod examples;
mod monitoring;
mod package;
mod service;

use std::{
    env,
    ffi::OsString,
    path::{Path, PathBuf},
    process::Command,
};

use crate::support::text;

pub const QSIGD: &str = env!("CARGO_BIN_EXE_qsigd");

/// A path from the root of the source.
pub fn source(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().join(path)
}

pub fn read(path: impl AsRef<Path>) -> String {
    let path = source(path);
    std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// The files with this extension in `folder` and below it. There must be some.
pub fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let (mut found, mut waiting) = (Vec::new(), vec![folder.to_owned()]);
    while let Some(path) = waiting.pop() {
        if path.is_dir() {
            waiting.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|its| its == extension) {
            found.push(path);
        }
    }
    assert!(!found.is_empty(), "no .{extension} file in {}", folder.display());
    found.sort();
    found
}

/// A `PATH` on which scripts find the binary under test.
pub fn path_with_qsigd() -> OsString {
    let (own, rest) = (Path::new(QSIGD).parent().unwrap().to_owned(), env::var_os("PATH").unwrap());
    env::join_paths([own].into_iter().chain(env::split_paths(&rest))).unwrap()
}

/// Runs a command that must succeed, and returns its standard output.
#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}; is it installed?"));
    assert!(output.status.success(), "{command:?}\n{}{}", text(&output.stdout), text(&output.stderr));
    text(&output.stdout)
}

/// Each alert's name, and the rest of its rule.
pub fn alerts() -> Vec<(String, String)> {
    let file = read("deploy/prometheus/alerts.yml");
    let rules = file.split("- alert: ").skip(1).filter_map(|rule| rule.split_once('\n'));
    rules.map(|(name, rule)| (name.to_owned(), rule.to_owned())).collect()
}
