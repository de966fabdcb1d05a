//! One end of a pseudowire, without its socket: order, loss, alarms, and the timeslots in each packet.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use qsigd_qsig::q931::{Timeslot, Timeslots};

use super::Format;
use super::pacer::Pacer;
use super::packet::{CONTROL_WORD, Circuit, ControlWord};
use crate::media::dsp::{MS, duration_of};
use crate::span::{Alarm, Exchange, Fault, hdlc};

/// The samples of a B-channel are passed on this many at a time.
pub const BLOCK: usize = 10 * MS;
/// How many frames a missing packet is waited for, once later ones have come.
const REORDER: usize = 8 * MS;
/// With no good packet for this long we are in the packet loss state (6.2.2), until so many have come in a row.
const LOSS: Duration = Duration::from_millis(100);
const PACKETS_TO_RECOVER: u8 = 8;
/// A defect becomes an alarm when it has lasted, and stops being one when it has been gone for a while (6.3).
const RAISE: Duration = Duration::from_millis(2500);
const CLEAR: Duration = Duration::from_millis(500);

type Blocks = [[u8; BLOCK]; 32];

/// Puts packets back in order.
struct Sequencer {
    /// Counts on from a sequence number, without wrapping.
    expected: i64,
    /// From the expected packet on; empty while packets come in order.
    held: VecDeque<Option<Vec<u8>>>,
}

/// Takes the timeslots out of packets.
struct Receiver {
    format: Format,
    hdlc: hdlc::Decoder,
    blocks: Box<Blocks>,
    filled: usize,
}

impl Receiver {
    /// An empty payload stands for one that was lost or meant nothing, and is replaced with the idle pattern.
    fn play(&mut self, payload: &[u8], open: Timeslots, exchange: &mut dyn Exchange) {
        let mut octets = payload.iter().copied();
        for _ in 0..self.format.frames {
            for &timeslot in self.format.timeslots() {
                if timeslot == self.format.d_channel {
                    self.hdlc.receive(octets.next().unwrap_or(0xFF), |frame| match frame {
                        Ok(frame) => exchange.frame_in(frame),
                        Err(hdlc::BadFrame) => exchange.count(Fault::BadFrame, 1),
                    });
                } else {
                    self.blocks[usize::from(timeslot.number())][self.filled] =
                        octets.next().unwrap_or(self.format.idle);
                }
            }
            self.filled = (self.filled + 1) % BLOCK;
            if self.filled == 0 {
                open.iter().for_each(|slot| exchange.samples_in(slot, &self.blocks[usize::from(slot.number())]));
            }
        }
    }
}

pub struct Wire {
    format: Format,
    pub open: Timeslots,
    pub hdlc: hdlc::Encoder,
    pacer: Pacer,
    sequence: u16,
    blocks: Box<Blocks>,
    taken: usize,
    sequencer: Option<Sequencer>,
    receiver: Receiver,
    /// When the last good packet came, and what it said.
    last: Option<(Instant, ControlWord)>,
    in_a_row: u8,
    /// When a packet of the wrong size last came, and its payload's size.
    misfit: Option<(Instant, usize)>,
    /// Whether there is a defect, and since when.
    defect: (bool, Instant),
    /// No other alarm is told before this, or a peer whose defect changes with each packet would fill the log.
    next_alarm: Instant,
}

impl Wire {
    pub fn new(now: Instant, format: Format, first_sequence: u16) -> Wire {
        let idle = || Box::new([[format.idle; BLOCK]; 32]);
        Wire {
            format,
            open: Timeslots::default(),
            hdlc: hdlc::Encoder::default(),
            pacer: Pacer::new(now, duration_of(format.frames)),
            sequence: first_sequence,
            blocks: idle(),
            taken: 0,
            sequencer: None,
            receiver: Receiver { format, hdlc: hdlc::Decoder::default(), blocks: idle(), filled: 0 },
            last: None,
            in_a_row: 0,
            misfit: None,
            defect: (true, now),
            next_alarm: now,
        }
    }

    pub fn handle_packet(&mut self, now: Instant, packet: &[u8], exchange: &mut dyn Exchange) {
        let Some((word, payload)) = ControlWord::parse(packet) else {
            return exchange.count(Fault::PacketMalformed, 1);
        };
        let payload = if word.circuit == Circuit::Failed { &[] } else { payload };
        if word.circuit != Circuit::Failed && payload.len() != self.format.payload() {
            self.misfit = Some((now, payload.len()));
            return exchange.count(Fault::PacketMalformed, 1);
        }
        let Some(ahead) = self.place(now, word.sequence) else { return exchange.count(Fault::PacketLate, 1) };
        let Some(Sequencer { expected, held }) = &mut self.sequencer else { return };
        self.last = Some((now, word));
        self.in_a_row = self.in_a_row.saturating_add(1);
        self.pacer.observe(now, *expected + ahead as i64);
        if ahead == 0 && held.is_empty() {
            *expected += 1;
            return self.receiver.play(payload, self.open, exchange);
        }
        held.resize(held.len().max(ahead + 1), None);
        held[ahead] = Some(payload.to_vec());
        let patience = (REORDER / self.format.frames).max(2);
        while held.len() > patience || held.front().is_some_and(Option::is_some) {
            let payload = held.pop_front().flatten();
            exchange.count(Fault::PacketLost, payload.is_none().into());
            *expected += 1;
            self.receiver.play(&payload.unwrap_or_default(), self.open, exchange);
        }
    }

    /// How many packets `sequence` is after the expected one. None if it has no place.
    fn place(&mut self, now: Instant, sequence: u16) -> Option<usize> {
        let room = (2 * LOSS.as_micros() / duration_of(self.format.frames).as_micros()) as usize;
        let ahead = self.sequencer.as_ref().and_then(|sequencer| {
            let ahead = usize::from(sequence.wrapping_sub(sequencer.expected as u16));
            (ahead <= room && sequencer.held.get(ahead).is_none_or(Option::is_none)).then_some(ahead)
        });
        if ahead.is_some() || !self.is_silent(now) {
            return ahead;
        }
        self.sequencer = Some(Sequencer { expected: sequence.into(), held: VecDeque::new() });
        self.pacer.let_go(now);
        Some(0)
    }

    /// Writes the next packet into `packet`, if it is due.
    pub fn poll_packet(&mut self, now: Instant, packet: &mut Vec<u8>, exchange: &mut dyn Exchange) -> bool {
        if !self.pacer.take_turn(now) {
            return false;
        }
        self.supervise(now, exchange);
        let word = ControlWord { circuit: Circuit::Normal, losing: self.is_losing(), sequence: self.sequence };
        self.sequence = self.sequence.wrapping_add(1);
        packet.reserve(CONTROL_WORD + self.format.payload());
        packet.extend(word.to_bytes(self.format.payload()));
        for _ in 0..self.format.frames {
            if self.taken == 0 {
                self.blocks.fill([self.format.idle; BLOCK]);
                self.open
                    .iter()
                    .for_each(|slot| exchange.samples_out(slot, &mut self.blocks[usize::from(slot.number())]));
            }
            for &timeslot in self.format.timeslots() {
                let is_d = timeslot == self.format.d_channel;
                packet.push(if is_d { self.hdlc.next_octet() } else { self.sample(timeslot) });
            }
            self.taken = (self.taken + 1) % BLOCK;
        }
        true
    }

    pub fn next_packet(&self) -> Instant {
        self.pacer.next()
    }

    fn sample(&self, timeslot: Timeslot) -> u8 {
        self.blocks[usize::from(timeslot.number())][self.taken]
    }

    fn is_silent(&self, now: Instant) -> bool {
        self.last.is_none_or(|(at, _)| now - at > LOSS)
    }

    fn is_losing(&self) -> bool {
        self.in_a_row < PACKETS_TO_RECOVER
    }

    fn supervise(&mut self, now: Instant, exchange: &mut dyn Exchange) {
        if self.is_silent(now) {
            self.in_a_row = 0;
        }
        let defect = self.find_defect(now);
        if defect.is_some() != self.defect.0 {
            self.defect = (defect.is_some(), now);
        }
        let lasted = now - self.defect.1;
        if defect.is_none() && lasted >= CLEAR {
            exchange.alarm(None);
        } else if defect.is_some() && lasted >= RAISE && now >= self.next_alarm {
            self.next_alarm = now + RAISE;
            exchange.alarm(defect);
        }
    }

    fn find_defect(&self, now: Instant) -> Option<Alarm> {
        match (self.last.filter(|_| !self.is_losing()), self.misfit) {
            (None, Some((at, size))) if now - at <= RAISE => Some(Alarm::Unusable(format!(
                "the pseudowire's packets carry {size} octets, not {} timeslots of {} frames; \
                 set interface, fractional and frames_per_packet as at its far end",
                self.format.timeslots().len(),
                self.format.frames
            ))),
            (None, _) => Some(Alarm::PacketLoss),
            (Some((_, word)), _) => match word.circuit {
                Circuit::Failed => Some(Alarm::Red),
                _ if word.losing => Some(Alarm::RemotePacketLoss),
                Circuit::RemoteDefect => Some(Alarm::Yellow),
                Circuit::Normal => None,
            },
        }
    }
}
