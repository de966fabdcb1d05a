//! `cesopsn:` lines: an E1 or T1 as the basic NxDS0 service of RFC 5086, over UDP and without the RTP header.

mod pacer;
mod packet;
pub mod wire;

#[cfg(test)]
mod tests;

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsFd;
use std::time::Instant;

use qsigd_qsig::q931::{Timeslot, Timeslots};

use super::sys::{self, Ready, Watcher};
use super::{Driver, Exchange, Fault, Inbox, Payload};
use wire::Wire;

/// After a stall, this many packets are sent before the others on the thread get a turn.
const BURST: usize = 16;
const RECEIVE_BUFFER: usize = 1 << 20;

/// What each packet carries. Both ends must be set alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    bundle: [Timeslot; 31],
    count: usize,
    d_channel: Timeslot,
    frames: usize,
    idle: u8,
}

impl Format {
    /// `frames` of 125 µs, each with the `b_channels` and the D-channel. `idle` fills what is unused or lost.
    pub fn new(b_channels: Timeslots, d_channel: Timeslot, frames: usize, idle: u8) -> Format {
        let timeslots: Timeslots = b_channels.iter().chain([d_channel]).collect();
        let mut bundle = [d_channel; 31];
        bundle.iter_mut().zip(timeslots.iter()).for_each(|(place, timeslot)| *place = timeslot);
        Format { bundle, count: timeslots.len(), d_channel, frames, idle }
    }

    pub fn payload(&self) -> usize {
        self.count * self.frames
    }

    fn timeslots(&self) -> &[Timeslot] {
        &self.bundle[..self.count]
    }
}

pub struct Pseudowire {
    socket: UdpSocket,
    peer: SocketAddr,
    wire: Wire,
    packet: Vec<u8>,
}

impl Pseudowire {
    pub fn bind(local: SocketAddr, peer: SocketAddr, format: Format, dscp: u8) -> io::Result<Pseudowire> {
        let socket =
            UdpSocket::bind(local).map_err(|error| io::Error::new(error.kind(), format!("{local}: {error}")))?;
        socket.set_nonblocking(true)?;
        socket2::SockRef::from(&socket).set_recv_buffer_size(RECEIVE_BUFFER)?;
        sys::set_dscp(&socket, local.is_ipv4(), dscp)?;
        let wire = Wire::new(Instant::now(), format, fastrand::u16(..));
        Ok(Pseudowire { socket, peer, wire, packet: Vec::new() })
    }
}

impl Driver for Pseudowire {
    fn block(&self) -> usize {
        wire::BLOCK
    }

    fn start(&mut self, watcher: Watcher) -> io::Result<()> {
        watcher.watch(&self.socket, 0)
    }

    fn open(&mut self, timeslot: Timeslot, _: Payload) {
        self.wire.open = self.wire.open.iter().chain([timeslot]).collect();
    }

    fn close(&mut self, timeslot: Timeslot) {
        self.wire.open = self.wire.open.iter().filter(|&open| open != timeslot).collect();
    }

    fn send_frame(&mut self, frame: &[u8]) -> bool {
        self.wire.hdlc.send(frame)
    }

    fn handle_ready(&mut self, now: Instant, _: Ready, inbox: &mut Inbox, exchange: &mut dyn Exchange) {
        for (from, packet) in inbox.receive(self.socket.as_fd()) {
            // RFC 5086 4.2: the source address and our port name the pseudowire. The source port may be any.
            match packet {
                _ if from.ip() != self.peer.ip() => exchange.count(Fault::PacketStray, 1),
                Some(bytes) => self.wire.handle_packet(now, bytes, exchange),
                None => exchange.count(Fault::PacketMalformed, 1),
            }
        }
    }

    fn handle_time(&mut self, now: Instant, exchange: &mut dyn Exchange) -> Option<Instant> {
        for _ in 0..BURST {
            self.packet.clear();
            if !self.wire.poll_packet(now, &mut self.packet, exchange) {
                break;
            }
            if self.socket.send_to(&self.packet, self.peer).is_err() {
                exchange.count(Fault::SamplesNotSent, (self.packet.len() - packet::CONTROL_WORD) as u64);
            }
        }
        Some(self.wire.next_packet())
    }
}
