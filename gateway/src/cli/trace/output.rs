//! Where a trace goes, and in what form.

use std::{
    fs::{File, OpenOptions},
    io::{self, IsTerminal, Write},
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
};

use anyhow::{Context, ensure};

use super::{Args, ladder};
use crate::{
    log::remark,
    text::json_line,
    trace::{Record, capture, explain::Explainer},
};

enum Form {
    Ladder,
    Decoded(Explainer),
    Json(Explainer),
    Pcapng(Box<capture::Writer<Box<dyn Write + Send>>>),
    Closed,
}

pub struct Output {
    form: Form,
    written: u64,
    lost: u64,
}

impl Output {
    pub fn open(args: &Args) -> anyhow::Result<Self> {
        let form = match &args.pcapng {
            Some(path) => Form::Pcapng(Box::new(capture::Writer::new(create(path)?)?)),
            None if args.json => Form::Json(Explainer::default()),
            None => {
                writeln!(io::stdout(), "{}", ladder::heading())?;
                if args.decode { Form::Decoded(Explainer::default()) } else { Form::Ladder }
            }
        };
        Ok(Self { form, written: 0, lost: 0 })
    }

    pub fn write(&mut self, record: &Record) -> io::Result<()> {
        let print = |text: String| writeln!(io::stdout(), "{text}");
        match &mut self.form {
            Form::Closed => return Ok(()),
            Form::Ladder if ladder::is_routine(record) => return Ok(()),
            Form::Ladder => print(ladder::rung(record))?,
            Form::Decoded(explainer) => print(ladder::rung_in_full(record, &explainer.record(record)))?,
            Form::Json(explainer) => print(json_line(&record.to_explained_json(explainer)))?,
            Form::Pcapng(file) => file.write(record)?,
        }
        self.written += 1;
        Ok(())
    }

    pub fn lose(&mut self, count: u64) {
        self.lost += count;
        remark(format_args!("{count} messages are missing"));
        if let Form::Pcapng(file) = &mut self.form {
            file.lose(count);
        }
    }

    pub fn written(&self) -> u64 {
        self.written
    }

    /// Writes nothing from now on, and says how it went.
    pub fn close(&mut self) -> String {
        self.form = Form::Closed;
        format!("{} messages, {} missing", self.written, self.lost)
    }
}

/// A file that takes each write whole or not at all, so that on a full disk it still ends with a whole message.
struct WholeWrites {
    file: File,
    path: PathBuf,
    length: u64,
}

impl Write for WholeWrites {
    fn write(&mut self, octets: &[u8]) -> io::Result<usize> {
        if let Err(error) = self.file.write_all(octets) {
            // A pipe or a device cannot be cut.
            let _ = self.file.set_len(self.length);
            return Err(io::Error::new(error.kind(), format!("cannot write {}: {error}", self.path.display())));
        }
        self.length += octets.len() as u64;
        Ok(octets.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// A trace has people's numbers and texts, so only its owner may read a new file.
fn create(path: &Path) -> anyhow::Result<Box<dyn Write + Send>> {
    if path == "-" {
        ensure!(
            !io::stdout().is_terminal(),
            "pcapng is not for a terminal; name a file, or pipe it to `wireshark -k -i -`"
        );
        return Ok(Box::new(io::stdout()));
    }
    let file = OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(path);
    let file = file.with_context(|| format!("cannot write {}", path.display()))?;
    Ok(Box::new(WholeWrites { file, path: path.into(), length: 0 }))
}
