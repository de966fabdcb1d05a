//! A CONNECT that comes ahead of its media.
//!
//! A far end that answered our INVITE with port 0 may send CONNECT before it makes its offer. QSIG does not mind, but a
//! SIP caller's 200 must have SDP (RFC 3261 13.3.1.4), so for such a caller the answer waits.

use std::time::{Duration, Instant};

use crate::call::{Event, Signal};

/// Time for a re-INVITE to be sent five times over UDP.
const PATIENCE: Duration = Duration::from_secs(8);

pub enum Answer {
    /// It goes on as it comes.
    Free,
    NeedsMedia,
    /// Until there is media, or until this time.
    Held(Box<(Signal, Instant)>),
}

impl Answer {
    /// Gives `event` back, unless it is an answer that must wait.
    pub fn pass(&mut self, event: Event, awaits_media: bool, now: Instant) -> Option<Event> {
        match (&*self, event) {
            (Self::NeedsMedia, Event::Connect(signal)) if awaits_media => {
                *self = Self::Held(Box::new((signal, now + PATIENCE)));
                None
            }
            (_, event) => Some(event),
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        if let Self::Held(held) = self { Some(held.1) } else { None }
    }

    /// Ends the wait, and gives the answer if one was held.
    pub fn take(&mut self) -> Option<Event> {
        if let Self::Held(held) = std::mem::replace(self, Self::Free) { Some(Event::Connect(held.0)) } else { None }
    }
}
