//! How one RTP stream has fared. The media thread writes it, and the API and the records read it; a shard only holds it.

use std::{
    sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError},
    time::Instant,
};

use crate::media::rtp::Quality;

#[derive(Default)]
struct Figures {
    latest: Option<Quality>,
    are_final: bool,
}

#[derive(Default)]
pub struct Voice {
    figures: Mutex<Figures>,
    ended: Condvar,
}

impl Voice {
    /// `None` until the first report, a few seconds into the call or at its end.
    pub fn quality(&self) -> Option<Quality> {
        self.figures().latest
    }

    /// A stream ends a moment after its call.
    pub fn wait_for_end(&self, deadline: Instant) {
        let patience = deadline.saturating_duration_since(Instant::now());
        drop(self.ended.wait_timeout_while(self.figures(), patience, |figures| !figures.are_final));
    }

    fn figures(&self) -> MutexGuard<'_, Figures> {
        self.figures.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The stream's hold on a [`Voice`], whose figures are final once this is dropped.
pub(super) struct Reporter(pub Arc<Voice>);

impl Reporter {
    pub fn report(&self, quality: Quality) {
        self.0.figures().latest = Some(quality);
    }
}

impl Drop for Reporter {
    fn drop(&mut self) {
        self.0.figures().are_final = true;
        self.0.ended.notify_all();
    }
}
