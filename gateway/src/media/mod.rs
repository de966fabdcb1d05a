//! Voice: the samples of B-channels, to and from RTP or another line, on threads of their own.
//!
//! A shard holds a [`Line`] and a [`Stream`] for each circuit in use. They only queue commands, so a shard never
//! waits for a media thread, and what the thread has to say comes back as a [`Notice`] or a [`LineEvent`].

mod channel;
pub mod dsp;
mod meters;
mod patch;
pub mod playout;
mod ports;
pub mod rtp;
mod threads;
mod worker;

#[cfg(test)]
pub mod tests;

pub use channel::{Change, Far, Notice, Plan};
pub use patch::Patch;
pub use ports::{PortPool, Ports};
pub use threads::{Line, LineEvent, Stream, Threads};
