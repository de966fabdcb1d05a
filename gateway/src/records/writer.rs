//! The thread that writes. While the disk refuses, records wait in the queue and it tries again.

use std::{
    io,
    sync::{
        Arc,
        atomic::Ordering::{Acquire, Relaxed},
    },
    time::{Duration, Instant, SystemTime},
};

use super::{Desk, Files, format};

const PAUSE: Duration = Duration::from_millis(50);
/// Between two syncs, and between two tries at a disk that has refused.
const LONG_PAUSE: Duration = Duration::from_secs(1);
/// How long after a call's end its record waits for the last figures of its RTP stream.
const VOICE_GRACE: Duration = Duration::from_secs(1);
const BATCH: usize = 512;

pub struct Writer {
    desk: Arc<Desk>,
    files: Files,
    /// Out of the queue, and not yet written.
    lines: Vec<String>,
    tended: Instant,
    /// The losses that the log has been told of.
    reported: u64,
}

impl Writer {
    pub(super) fn new(desk: Arc<Desk>, files: Files) -> Self {
        Self { desk, files, lines: Vec::new(), tended: Instant::now(), reported: 0 }
    }

    pub fn run(mut self) {
        while !self.desk.stopping.load(Acquire) {
            let outcome = self.drain();
            std::thread::park_timeout(if outcome.is_ok() { PAUSE } else { LONG_PAUSE });
            self.note(outcome);
        }
        let outcome = self.drain().and_then(|()| self.files.tend(SystemTime::now()));
        self.note(outcome);
        self.desk.lost.fetch_add((self.lines.len() + self.desk.queue.len()) as u64, Relaxed);
        self.report_losses();
    }

    /// Writes until the queue is empty.
    fn drain(&mut self) -> io::Result<()> {
        loop {
            if self.tended.elapsed() >= LONG_PAUSE {
                self.tended = Instant::now();
                self.report_losses();
                self.files.tend(SystemTime::now())?;
            }
            while self.lines.len() < BATCH
                && let Some((call, ended)) = self.desk.queue.pop()
            {
                call.voice.iter().for_each(|voice| voice.wait_for_end(ended + VOICE_GRACE));
                self.lines.push(format::line(&call, &self.desk.settings));
            }
            if self.lines.is_empty() {
                return Ok(());
            }
            let count = self.files.append(&self.lines, SystemTime::now())?;
            self.lines.drain(..count);
            self.desk.written.fetch_add(count as u64, Relaxed);
        }
    }

    /// Logs when writing stops working, and when it works again.
    fn note(&self, outcome: io::Result<()>) {
        let directory = self.desk.settings.directory.display();
        match (self.desk.failing.swap(outcome.is_err(), Relaxed), outcome) {
            (false, Err(error)) => {
                tracing::error!(%directory, %error, "cannot write call records; they wait in memory")
            }
            (true, Ok(())) => tracing::info!(%directory, "call records are being written again"),
            _ => {}
        }
    }

    fn report_losses(&mut self) {
        let lost = self.desk.lost.load(Relaxed);
        if lost > self.reported {
            tracing::error!(count = lost - self.reported, "call records were lost");
            self.reported = lost;
        }
    }
}
