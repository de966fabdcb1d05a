//! How threads hand work to a shard.

use bytes::Bytes;
use crossbeam_queue::{ArrayQueue, SegQueue};
use tokio::sync::Notify;

use super::{CallId, Leg, LegId};
use crate::{
    bridge,
    call::{Event, Release, Step},
    config::TrunkId,
    legs::{local, request},
    line, services,
    transport::Flow,
};

pub enum Mail {
    /// One whole SIP message.
    Sip(Flow, Vec<u8>),
    /// What the leg sent could not be delivered.
    Unreachable(LegId),
    /// One Q.921 frame from a line's driver, without flags or FCS.
    Frame(TrunkId, Bytes),
    /// A line's driver has, or has lost, its peer or its signal.
    Layer1(TrunkId, bool),
    Line(line::Mail),
    Service(services::Mail),
    Peers(crate::peers::Mail),
    /// Runs with the shard's calls at hand.
    Inspect(crate::inspect::Task),
    Local(LegId, local::Command),
    Request(LegId, request::Command),
    Bridge(CallId, bridge::Notice),
    /// The end of a step that answered [`Step::Later`].
    Resume(CallId, Step),
    /// Clears both sides of a call.
    Clear(CallId, Release),
    /// A leg made elsewhere. Its first input is [`Input::Timer`](super::Input::Timer).
    Adopt(TrunkId, Box<dyn Leg>),
    /// Has a terminal say something that is not in its script.
    Say(LegId, Event),
}

/// A lock-free queue that refuses wire traffic when it is full, and never refuses the end of work already begun.
/// That work is bounded where it begins, so the queue is bounded too.
pub struct Mailbox {
    queue: SegQueue<Mail>,
    bell: Notify,
    /// Buffers of messages that have been read. Freeing another thread's memory would take the allocator's lock.
    envelopes: ArrayQueue<Vec<u8>>,
}

const ENVELOPE_SIZE: usize = 1500;

impl Default for Mailbox {
    fn default() -> Self {
        Self { queue: SegQueue::new(), bell: Notify::new(), envelopes: ArrayQueue::new(1024) }
    }
}

impl Mailbox {
    pub const CAPACITY: usize = 8192;

    pub fn post(&self, mail: Mail) {
        self.queue.push(mail);
        self.bell.notify_one();
    }

    /// A copy of `bytes`, for [`Mail::Sip`] to this mailbox.
    pub fn envelope(&self, bytes: &[u8]) -> Vec<u8> {
        let mut envelope = self.envelopes.pop().unwrap_or_else(|| Vec::with_capacity(ENVELOPE_SIZE));
        envelope.clear();
        envelope.extend_from_slice(bytes);
        envelope
    }

    pub fn recycle(&self, envelope: Vec<u8>) {
        if envelope.capacity() == ENVELOPE_SIZE {
            let _ = self.envelopes.push(envelope);
        }
    }

    pub fn take(&self) -> Option<Mail> {
        self.queue.pop()
    }

    pub fn depth(&self) -> usize {
        self.queue.len()
    }

    pub fn is_full(&self) -> bool {
        self.depth() >= Self::CAPACITY
    }

    /// New calls are refused from here on, which leaves the other half to the calls in progress.
    pub fn is_congested(&self) -> bool {
        self.depth() >= Self::CAPACITY / 2
    }

    pub fn ring(&self) {
        self.bell.notify_one();
    }

    pub async fn rung(&self) {
        self.bell.notified().await;
    }
}
