//! RTP and RTCP (RFC 3550) with telephone events (RFC 4733), for one call. Nothing here has a socket or a clock.

mod event;
mod latch;
pub mod packet;
mod reception;
mod rtcp;
mod sender;
mod session;

#[cfg(test)]
mod tests;

use std::net::SocketAddr;

pub use latch::Latching;
pub use rtcp::is_rtcp;
pub use session::{Destination, Output, Quality, Refusal, Session};

use super::dsp::g711::Law;

/// What the payload of a packet is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    G711(Law),
    /// The octets of a 64 kbit/s data channel (RFC 4040).
    Clearmode,
}

/// The payload type of one format in each direction. They differ if the answer renumbers a dynamic one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PayloadTypes {
    pub send: u8,
    pub receive: u8,
}

impl PayloadTypes {
    pub const fn both(payload_type: u8) -> PayloadTypes {
        PayloadTypes { send: payload_type, receive: payload_type }
    }

    /// Peers disagree on whose number counts, so both are taken.
    fn contains(self, payload_type: u8) -> bool {
        payload_type == self.receive || payload_type == self.send
    }
}

/// Where the peer listens. The two are equal if RTCP shares the RTP port (RFC 5761).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Remote {
    pub rtp: SocketAddr,
    pub rtcp: SocketAddr,
}

/// What offer and answer have settled so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Terms {
    /// None until the peer has named an address, and while it names none.
    pub remote: Option<Remote>,
    pub codec: Codec,
    pub payload: PayloadTypes,
    /// Set if telephone events were agreed.
    pub events: Option<PayloadTypes>,
    /// Digits from the line are reported to the call, for SIP INFO, and kept out of the RTP.
    pub digits_by_signalling: bool,
    /// Samples in each packet that we send: 80, 160 or 240.
    pub packet: usize,
    pub send: bool,
    pub receive: bool,
    pub latching: Latching,
}

impl Terms {
    /// A-law both ways in packets of 20 ms, with telephone events: the usual call, for tests and benchmarks.
    pub fn pcma(remote: Remote) -> Terms {
        Terms {
            remote: Some(remote),
            codec: Codec::G711(Law::A),
            payload: PayloadTypes::both(8),
            events: Some(PayloadTypes::both(101)),
            digits_by_signalling: false,
            packet: 160,
            send: true,
            receive: true,
            latching: Latching::Receive,
        }
    }
}
