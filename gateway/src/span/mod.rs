//! The drivers of lines. Each runs on a media thread, where it moves the samples of the B-channels and, but for a
//! `unix:` line, the frames of the D-channel and the alarms.

pub mod cesopsn;
pub mod dahdi;
pub mod hdlc;
pub mod sys;
pub mod voice;

#[cfg(test)]
pub mod tests;

use std::fmt;
use std::io;
use std::net::SocketAddr;
use std::os::fd::BorrowedFd;
use std::time::Instant;

use qsigd_qsig::q931::Timeslot;

use crate::transport::mmsg::Receiver;
use sys::{Ready, Watcher};

/// The longest packet that a media thread reads.
const MAX_PACKET: usize = 2047;

/// Room for a batch of packets. A thread has one, for all its sockets.
pub struct Inbox(Receiver);

impl Default for Inbox {
    fn default() -> Self {
        Inbox(Receiver::new(MAX_PACKET + 1))
    }
}

impl Inbox {
    /// What waits on `socket`: each packet's source, and its bytes unless it is too long. An error reads as no
    /// packets, since on these sockets it only tells of an earlier send.
    pub fn receive(&mut self, socket: BorrowedFd<'_>) -> impl Iterator<Item = (SocketAddr, Option<&[u8]>)> {
        self.0.receive(socket).into_iter().flatten().map(|(from, bytes)| {
            (SocketAddr::new(from.ip().to_canonical(), from.port()), (bytes.len() <= MAX_PACKET).then_some(bytes))
        })
    }
}

/// Why a line cannot carry calls.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Alarm {
    /// We receive no signal or no framing.
    Red,
    /// The far end receives none from us.
    Yellow,
    /// Something on the way sends the alarm indication signal.
    Blue,
    Loopback,
    /// No packets come over the pseudowire.
    PacketLoss,
    /// The far end of the pseudowire gets none of ours.
    RemotePacketLoss,
    /// The line is not as the configuration describes it, or its device is missing.
    Unusable(String),
}

impl Alarm {
    /// The values of the `alarm` label.
    pub const NAMES: [&str; 7] = ["red", "yellow", "blue", "loopback", "packet_loss", "remote_packet_loss", "unusable"];

    pub fn name(&self) -> &'static str {
        Self::NAMES[match self {
            Alarm::Red => 0,
            Alarm::Yellow => 1,
            Alarm::Blue => 2,
            Alarm::Loopback => 3,
            Alarm::PacketLoss => 4,
            Alarm::RemotePacketLoss => 5,
            Alarm::Unusable(_) => 6,
        }]
    }
}

impl fmt::Display for Alarm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Alarm::Red => "red alarm: no signal or framing from the PBX; check the cable, the line code and CRC-4",
            Alarm::Yellow => "yellow alarm: the PBX does not receive us; check the transmit pair",
            Alarm::Blue => "blue alarm: equipment on the way sends AIS; the fault is beyond it",
            Alarm::Loopback => "the span is looped back for maintenance",
            Alarm::PacketLoss => "no packets come over the pseudowire; check its addresses and ports at both ends",
            Alarm::RemotePacketLoss => "the far end of the pseudowire gets none of our packets, or refuses their size",
            Alarm::Unusable(why) => why,
        })
    }
}

/// What a driver counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// A D-channel frame that was aborted, or had a wrong length or check sequence.
    BadFrame,
    /// A D-channel frame that found the transmit queue full.
    FrameNotSent,
    PacketLost,
    /// A repeat, or a packet that came after its place was filled.
    PacketLate,
    PacketMalformed,
    /// From another address than the peer's.
    PacketStray,
    /// Samples that the line or its peer had no room for.
    SamplesNotSent,
}

impl Fault {
    pub fn name(self) -> &'static str {
        match self {
            Fault::BadFrame => "bad_frame",
            Fault::FrameNotSent => "frame_not_sent",
            Fault::PacketLost => "packet_lost",
            Fault::PacketLate => "packet_late",
            Fault::PacketMalformed => "packet_malformed",
            Fault::PacketStray => "packet_stray",
            Fault::SamplesNotSent => "samples_not_sent",
        }
    }
}

/// The rest of the gateway, as a driver sees it.
pub trait Exchange {
    fn samples_in(&mut self, timeslot: Timeslot, codes: &[u8]);
    /// Fills the next block of an open timeslot.
    fn samples_out(&mut self, timeslot: Timeslot, block: &mut [u8]);
    /// A Q.921 frame, without flags or FCS.
    fn frame_in(&mut self, frame: &[u8]);
    /// The line's condition. It may be told again though it has not changed.
    fn alarm(&mut self, alarm: Option<Alarm>);
    fn count(&mut self, fault: Fault, times: u64);
}

/// What a call puts on its timeslot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Payload {
    /// Sound to and from an IP network, whose delay makes the line's echo audible.
    Sound,
    /// Sound to and from another line.
    TransitSound,
    /// Octets that nothing may change.
    Data,
}

/// One kind of line. No method may block.
pub trait Driver: Send {
    /// The samples that [`Exchange::samples_out`] is asked for at a time.
    fn block(&self) -> usize;

    /// Registers the descriptors that should wake the thread.
    fn start(&mut self, _watcher: Watcher) -> io::Result<()> {
        Ok(())
    }

    fn open(&mut self, timeslot: Timeslot, payload: Payload);

    fn close(&mut self, timeslot: Timeslot);

    /// Queues a Q.921 frame. Returns false if it was dropped.
    fn send_frame(&mut self, frame: &[u8]) -> bool;

    /// One of its descriptors can be read.
    fn handle_ready(&mut self, _now: Instant, _ready: Ready, _inbox: &mut Inbox, _exchange: &mut dyn Exchange) {}

    /// Does what is due, and returns when more will be. It may be called early.
    fn handle_time(&mut self, now: Instant, exchange: &mut dyn Exchange) -> Option<Instant>;
}
