//! `qsigd users import` and `export`.

use std::{
    fs::File,
    io::{self, Read, Write},
    path::Path,
};

use anyhow::{Context, anyhow, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use zeroize::Zeroizing;

use crate::{
    log::remark,
    store::{Error, Settings, Summary},
    users::{
        Problems,
        csv::{self, Secrets},
        report,
    },
};

pub fn import(settings: &Settings, path: &Path) -> anyhow::Result<()> {
    let refused = |problems: Problems| anyhow!("nothing was imported from {}:\n{problems}", path.display());
    let bytes = read(path).with_context(|| format!("cannot read {}", path.display()))?;
    let sheet = csv::read(&bytes, &mut progress("reading")).map_err(refused)?;
    drop(bytes);
    for column in &sheet.ignored_columns {
        note(format_args!("column {column:?} is not a field of a user, and is ignored"));
    }
    let (count, mut writing) = (sheet.changes.len(), progress("writing"));
    let summary = settings.provisioning()?.put(sheet.changes, &mut |done| writing(done, count));
    drop(writing);
    let summary = summary.map_err(|error| match error {
        Error::Refused(problems) => refused(problems),
        other => anyhow!(other).context("nothing was imported"),
    })?;
    warn_of_missing_keys(&summary);
    let Summary { added, changed, unchanged, .. } = summary;
    let users = if count == 1 { "user" } else { "users" };
    Ok(writeln!(io::stdout(), "imported {count} {users}: {added} added, {changed} changed, {unchanged} unchanged")?)
}

fn read(path: &Path) -> anyhow::Result<Zeroizing<Vec<u8>>> {
    let file: Box<dyn Read> = if path == "-" { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut bytes = Zeroizing::new(Vec::new());
    file.take(csv::MAX_FILE as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() <= csv::MAX_FILE, "it is over the limit of {} MiB; import it in parts", csv::MAX_FILE >> 20);
    Ok(bytes)
}

/// A bar on standard error, if that is a terminal, which is gone when the closure is dropped.
fn progress(stage: &'static str) -> impl FnMut(usize, usize) {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {human_pos}/{human_len} rows");
    let bar = ProgressBar::no_length().with_message(stage).with_finish(ProgressFinish::AndClear);
    bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    move |done, all| {
        if done % 1024 == 0 {
            bar.set_length(all as u64);
            bar.set_position(done as u64);
        }
    }
}

pub fn warn_of_missing_keys(summary: &Summary) {
    if summary.without_key > 0 {
        let count = summary.without_key;
        note(format_args!(
            "new users with an algorithm but no key or challenges, who cannot be authenticated: {count}"
        ));
    }
}

fn note(text: std::fmt::Arguments<'_>) {
    remark(format_args!("qsigd: note: {text}"));
}

pub fn export(settings: &Settings, path: Option<&Path>, secrets: Secrets) -> anyhow::Result<()> {
    let mut store = settings.provisioning()?;
    let Some(path) = path.filter(|path| *path != "-") else {
        return report::export(&mut *store, io::stdout().lock(), secrets).map(drop);
    };
    let mut write = || -> anyhow::Result<usize> {
        // A device, a pipe or a link is written through, not replaced.
        if path.symlink_metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return report::export(&mut *store, File::options().write(true).truncate(true).open(path)?, secrets);
        }
        // It has mode 0600, and replaces an earlier export only once it is whole.
        let mut file = tempfile::NamedTempFile::new_in(std::path::absolute(path)?.parent().unwrap_or(path))?;
        let count = report::export(&mut *store, &mut file, secrets)?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        Ok(count)
    };
    let count = write().with_context(|| format!("cannot write {}", path.display()))?;
    note(format_args!("users written to {}: {count}", path.display()));
    Ok(())
}
