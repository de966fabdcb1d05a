//! The folder of records: one file that grows by whole lines, and the closed ones beside it.

use std::{
    collections::BTreeSet,
    fs::{self, DirBuilder, File, TryLockError},
    io,
    os::unix::fs::{DirBuilderExt, FileExt, MetadataExt, OpenOptionsExt},
    path::PathBuf,
    time::SystemTime,
};

use chrono::{DateTime, NaiveDateTime, SubsecRound, TimeDelta, Utc};

use super::format;
use crate::config::records::Settings;

/// In a closed file's name: when it was last written to.
const STAMP: &str = "%Y-%m-%dT%H-%M-%S%.3fZ";
/// Far longer than any line.
const BLOCK: u64 = 64 << 10;

pub struct Files {
    settings: Settings,
    header: String,
    /// Locked, so that a second gateway cannot write here too.
    _directory: File,
    current: Option<Current>,
}

struct Current {
    file: File,
    /// Up to the end of the last whole line.
    length: u64,
    written_at: SystemTime,
    is_synced: bool,
}

impl Files {
    pub fn open(settings: &Settings) -> io::Result<Self> {
        DirBuilder::new().recursive(true).mode(0o750).create(&settings.directory)?;
        let directory = File::open(&settings.directory)?;
        // A file system that cannot lock a folder still serves.
        if let Err(TryLockError::WouldBlock) = directory.try_lock() {
            return Err(io::Error::other("another gateway is writing there"));
        }
        let header = format::header(settings.format);
        let mut files = Self { settings: settings.clone(), header, _directory: directory, current: None };
        files.current()?;
        Ok(files)
    }

    /// Appends as many of `lines` as belong in the current file, and says how many. After an error it has none of them.
    pub fn append(&mut self, lines: &[String], now: SystemTime) -> io::Result<usize> {
        self.close_if_due(lines.first().map_or(0, String::len), now)?;
        let limit = self.settings.max_file_size;
        let header = self.header.clone();
        let current = self.current()?;
        let mut batch = if current.length == 0 { header } else { String::new() };
        let mut count = 0;
        for line in lines {
            if count > 0 && current.length + (batch.len() + line.len()) as u64 > limit {
                break;
            }
            batch.push_str(line);
            count += 1;
        }
        if let Err(error) = current.file.write_all_at(batch.as_bytes(), current.length) {
            let _ = current.file.set_len(current.length);
            return Err(error);
        }
        (current.length, current.written_at, current.is_synced) = (current.length + batch.len() as u64, now, false);
        Ok(count)
    }

    /// Puts what has been written on the disk, and closes yesterday's file even if no call has come today.
    pub fn tend(&mut self, now: SystemTime) -> io::Result<()> {
        self.close_if_due(0, now)?;
        self.current()?.sync()
    }

    fn path(&self) -> PathBuf {
        self.settings.directory.join(format!("calls.{}", self.settings.format))
    }

    /// Opens the file afresh if another program has moved it, removed it or cut it short.
    fn current(&mut self) -> io::Result<&mut Current> {
        let named = fs::metadata(self.path()).ok();
        let is_ours = |current: &Current| {
            let both = named.as_ref().zip(current.file.metadata().ok());
            both.is_some_and(|(named, own)| named.ino() == own.ino() && named.len() == current.length)
        };
        let current = match self.current.take().filter(is_ours) {
            Some(current) => current,
            None => self.reopen()?,
        };
        Ok(self.current.insert(current))
    }

    fn reopen(&self) -> io::Result<Current> {
        let mut current = Current::open(self.path())?;
        let mut start = vec![0; self.header.len()];
        // A release with other columns has written it.
        if current.length > 0 && (current.file.read_exact_at(&mut start, 0).is_err() || start != self.header.as_bytes())
        {
            self.put_away(&mut current)?;
            current = Current::open(self.path())?;
        }
        Ok(current)
    }

    fn close_if_due(&mut self, coming: usize, now: SystemTime) -> io::Result<()> {
        let (limit, day) = (self.settings.max_file_size, |time| DateTime::<Utc>::from(time).date_naive());
        self.current()?;
        let is_due = |current: &mut Current| {
            current.length > 0 && (current.length + coming as u64 > limit || day(current.written_at) != day(now))
        };
        self.current.take_if(is_due).map_or(Ok(()), |mut current| self.put_away(&mut current))
    }

    fn put_away(&self, current: &mut Current) -> io::Result<()> {
        current.sync()?;
        let (closed, own) = (self.closed()?, DateTime::<Utc>::from(current.written_at).naive_utc().trunc_subsecs(3));
        // Files that fill in the same instant still get names of their own, in their order.
        let rival = closed.range(own..own + TimeDelta::minutes(1)).next_back();
        fs::rename(self.path(), self.closed_path(rival.map_or(own, |rival| *rival + TimeDelta::milliseconds(1))))?;
        // The file that has just been closed is one of those kept, whatever the clock has done.
        for old in closed.into_iter().rev().skip(self.settings.keep - 1).map(|time| self.closed_path(time)) {
            if let Err(error) = fs::remove_file(&old) {
                tracing::warn!(file = %old.display(), %error, "cannot remove old call records");
            }
        }
        Ok(())
    }

    fn closed_path(&self, time: NaiveDateTime) -> PathBuf {
        self.settings.directory.join(format!("calls-{}.{}", time.format(STAMP), self.settings.format))
    }

    /// Only those that have our names, so that nobody else's file is ever removed.
    fn closed(&self) -> io::Result<BTreeSet<NaiveDateTime>> {
        let time_of = |entry: fs::DirEntry| {
            let path = entry.path();
            let time =
                NaiveDateTime::parse_from_str(path.file_stem()?.to_str()?.strip_prefix("calls-")?, STAMP).ok()?;
            (path == self.closed_path(time)).then_some(time)
        };
        Ok(fs::read_dir(&self.settings.directory)?.flatten().filter_map(time_of).collect())
    }
}

impl Current {
    /// Cuts off the part of a line that a crash may have left.
    fn open(path: PathBuf) -> io::Result<Self> {
        let file = File::options().read(true).write(true).create(true).truncate(false).mode(0o640).open(&path)?;
        let found = file.metadata()?;
        let length = whole_lines(&file, found.len())?;
        if length < found.len() {
            tracing::warn!(file = %path.display(), bytes = found.len() - length, "an unfinished call record is cut off");
            file.set_len(length)?;
        }
        Ok(Self { file, length, written_at: found.modified()?, is_synced: true })
    }

    fn sync(&mut self) -> io::Result<()> {
        if !self.is_synced {
            self.file.sync_data()?;
            self.is_synced = true;
        }
        Ok(())
    }
}

/// Where the last line end before `end` is.
fn whole_lines(file: &File, mut end: u64) -> io::Result<u64> {
    while end > 0 {
        let start = end.saturating_sub(BLOCK);
        let mut block = vec![0; (end - start) as usize];
        file.read_exact_at(&mut block, start)?;
        if let Some(last) = block.iter().rposition(|byte| *byte == b'\n') {
            return Ok(start + last as u64 + 1);
        }
        end = start;
    }
    Ok(0)
}
