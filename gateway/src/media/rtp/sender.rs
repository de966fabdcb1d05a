//! Cuts the samples of a timeslot into RTP packets, and takes the digits out of them.

use super::event::Reporter;
use super::packet::{HEADER, Header};
use super::{Codec, Terms};
use crate::media::dsp::MS;
use crate::media::dsp::dtmf::{Detector, Digit};
use crate::media::dsp::g711::Law;

pub const MAX_PACKET: usize = 30 * MS;

pub enum Sent<'a> {
    Packet(&'a [u8]),
    /// A digit for the signalling, and its length in samples.
    Digit(Digit, usize),
}

/// Numbers and counts the packets of our source.
pub struct Source {
    pub ssrc: u32,
    pub packets: u64,
    pub octets: u64,
    sequence: u16,
}

impl Source {
    /// Writes the header at the start of `packet`.
    fn stamp(&mut self, packet: &mut [u8], marker: bool, payload_type: u8, timestamp: u32) {
        let header = Header { marker, payload_type, sequence: self.sequence, timestamp, ssrc: self.ssrc };
        packet[..HEADER].copy_from_slice(&header.to_bytes());
        self.sequence = self.sequence.wrapping_add(1);
        self.packets += 1;
        self.octets += (packet.len() - HEADER) as u64;
    }
}

pub struct Sender {
    pub source: Source,
    /// Digits are not listened for, whatever the terms allow.
    pub is_transparent: bool,
    law: Law,
    /// Of the first sample in `packet`.
    timestamp: u32,
    packet: [u8; HEADER + MAX_PACKET],
    filled: usize,
    /// Packets were left out before the next one.
    marker: bool,
    detector: Detector,
    reporter: Reporter,
    /// The digit that will go to the signalling when it ends, and its length so far.
    signalled: Option<(Digit, usize)>,
}

impl Sender {
    /// For a line in `law`.
    pub fn new(law: Law, random: &mut fastrand::Rng) -> Sender {
        Sender {
            source: Source { ssrc: random.u32(..), packets: 0, octets: 0, sequence: random.u16(..0x8000) },
            is_transparent: false,
            law,
            timestamp: random.u32(..),
            packet: [0; HEADER + MAX_PACKET],
            filled: 0,
            marker: true,
            detector: Detector::default(),
            reporter: Reporter::default(),
            signalled: None,
        }
    }

    /// The timestamp of the next sample.
    pub fn clock(&self) -> u32 {
        self.timestamp.wrapping_add(self.filled as u32)
    }

    /// The samples that an unfinished packet lacks.
    pub fn missing(&self, terms: &Terms) -> usize {
        terms.packet.saturating_sub(self.filled) % terms.packet
    }

    /// Drops the unfinished packet, and lets `samples` more go by unsent.
    pub fn skip(&mut self, samples: u32) {
        (self.timestamp, self.filled, self.marker) = (self.clock().wrapping_add(samples), 0, true);
    }

    pub fn push(&mut self, terms: &Terms, mut codes: &[u8], mut out: impl FnMut(Sent)) {
        if !terms.send || terms.remote.is_none() {
            self.drop_digit(&mut out);
            return self.skip(codes.len() as u32);
        }
        if self.filled >= terms.packet {
            self.skip(0);
        }
        while !codes.is_empty() {
            let (part, rest) = codes.split_at(codes.len().min(terms.packet - self.filled));
            self.packet[HEADER + self.filled..][..part.len()].copy_from_slice(part);
            (self.filled, codes) = (self.filled + part.len(), rest);
            if self.filled == terms.packet {
                self.flush(terms, &mut out);
                (self.timestamp, self.filled) = (self.clock(), 0);
            }
        }
    }

    fn flush(&mut self, terms: &Terms, out: &mut impl FnMut(Sent)) {
        if let Codec::G711(law) = terms.codec {
            if self.take_digits(terms, out) {
                return;
            }
            self.law.convert(law, &mut self.packet[HEADER..][..self.filled]);
        }
        // RFC 4040 3: the marker bit of CLEARMODE is always zero.
        let marker = std::mem::take(&mut self.marker) && terms.codec != Codec::Clearmode;
        let packet = &mut self.packet[..HEADER + self.filled];
        self.source.stamp(packet, marker, terms.payload.send, self.timestamp);
        out(Sent::Packet(packet));
    }

    /// We have stopped listening, perhaps with a key down. Its end, reported when we go on, would read as a new digit.
    fn drop_digit(&mut self, out: &mut impl FnMut(Sent)) {
        (self.detector, self.reporter) = Default::default();
        if let Some((digit, length)) = self.signalled.take() {
            out(Sent::Digit(digit, length));
        }
    }

    /// Moves a digit out of band, if the terms have a way. Returns true if an event has taken the packet's place.
    fn take_digits(&mut self, terms: &Terms, out: &mut impl FnMut(Sent)) -> bool {
        if self.is_transparent || (terms.events.is_none() && !terms.digits_by_signalling) {
            self.drop_digit(out);
            return false;
        }
        let codes = &mut self.packet[HEADER..][..self.filled];
        self.detector.listen(self.law, codes);
        if self.detector.hears_tone() {
            codes.fill(self.law.silence());
        }
        let down = self.detector.digit();
        let Some(events) = terms.events.filter(|_| !terms.digits_by_signalling) else {
            if let Some((digit, length)) = self.signalled.take_if(|(digit, _)| Some(*digit) != down) {
                out(Sent::Digit(digit, length));
            }
            self.signalled = down.map(|digit| (digit, self.signalled.map_or(0, |(_, length)| length) + self.filled));
            return false;
        };
        self.reporter.report(down, self.timestamp, self.filled as u16, |report| {
            let mut packet = [0; HEADER + 4];
            packet[HEADER..].copy_from_slice(&report.payload());
            self.source.stamp(&mut packet, report.first, events.send, report.start);
            out(Sent::Packet(&packet));
        });
        down.is_some()
    }
}
