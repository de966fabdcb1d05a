//! SIP over TCP: segments put in order, and cut into messages.

use std::{collections::BTreeMap, net::SocketAddr};

use qsigd_sip::{Frame, Framer};

use super::{Found, Place, is_sip};
use crate::trace::Protocol;

/// Directions of connections that are followed at once. The one that has been silent longest gives way.
const MAX_STREAMS: usize = 1024;
/// Segments that wait behind a gap, before the gap is taken for lost.
const MAX_AHEAD: usize = 32;
const SYN: u8 = 0x02;

type Path = (SocketAddr, SocketAddr);

#[derive(Default)]
pub struct Streams(BTreeMap<Path, Stream>);

#[derive(Default)]
struct Stream {
    /// The sequence number that comes next.
    next: u32,
    ahead: Vec<(u32, Vec<u8>)>,
    pending: Vec<u8>,
    framer: Framer,
    /// Whether it has carried SIP. The faults of other streams are nobody's concern.
    has_sip: bool,
    /// Whether it waits for a segment that begins a message.
    is_adrift: bool,
    last_packet: u64,
}

impl Streams {
    pub fn segment(&mut self, segment: &[u8], is_cut: bool, place: &Place, found: &mut Vec<(Place, Found)>) {
        let (Some(path), Some(&[_, _, _, _, a, b, c, d, .., offset, flags])) =
            (place.path, segment.first_chunk::<14>())
        else {
            return;
        };
        let (opens, data) = (flags & SYN != 0, segment.get(usize::from(offset >> 4) * 4..).unwrap_or_default());
        let sequence = u32::from_be_bytes([a, b, c, d]).wrapping_add(opens.into());
        if is_cut && !opens {
            self.close(path, place, found);
            return found.extend(is_sip(data).then(|| (place.clone(), Found::cut())));
        }
        if opens || (!self.0.contains_key(&path) && is_sip(data)) {
            self.close(path, place, found);
            let idlest = self.0.iter().min_by_key(|(_, stream)| (stream.has_sip, stream.last_packet));
            if let Some((&idlest, _)) = idlest.filter(|_| self.0.len() >= MAX_STREAMS) {
                self.close(idlest, place, found);
            }
            self.0.insert(path, Stream { next: sequence, ..Stream::default() });
        }
        let Some(stream) = self.0.get_mut(&path).filter(|_| !data.is_empty()) else { return };
        stream.last_packet = place.packet;
        stream.ahead.push((sequence, data.to_vec()));
        stream.advance(MAX_AHEAD, &mut |it| found.push((place.clone(), it)));
        if stream.is_adrift && !stream.has_sip {
            self.0.remove(&path);
        }
    }

    pub fn finish(&mut self, place: &Place, found: &mut Vec<(Place, Found)>) {
        while let Some(&path) = self.0.keys().next() {
            self.close(path, place, found);
        }
    }

    fn close(&mut self, path: Path, place: &Place, found: &mut Vec<(Place, Found)>) {
        let Some(mut stream) = self.0.remove(&path) else { return };
        let place = Place { packet: stream.last_packet, time: place.time, path: Some(path), ..Place::default() };
        let mut report = |it| found.push((place.clone(), it));
        stream.advance(0, &mut report);
        if !stream.pending.is_empty() {
            stream.lose("the TCP stream ends inside a SIP message", &mut report);
        }
    }
}

impl Stream {
    /// Takes the segments that are next, and steps over gaps until at most `most_ahead` are left.
    fn advance(&mut self, most_ahead: usize, found: &mut impl FnMut(Found)) {
        loop {
            let distances = self.ahead.iter().map(|(sequence, _)| sequence.wrapping_sub(self.next).cast_signed());
            let Some((index, distance)) = distances.enumerate().min_by_key(|(_, distance)| *distance) else { return };
            if distance > 0 && !self.is_adrift {
                if self.ahead.len() <= most_ahead {
                    return;
                }
                self.lose("the capture lacks part of this TCP stream", found);
            }
            let (sequence, data) = self.ahead.swap_remove(index);
            let repeated = distance.min(0).unsigned_abs() as usize;
            if let Some(fresh @ [_, ..]) = data.get(repeated..) {
                self.next = sequence.wrapping_add(data.len() as u32);
                self.take(fresh, found);
            }
        }
    }

    fn take(&mut self, data: &[u8], found: &mut impl FnMut(Found)) {
        self.is_adrift &= !is_sip(data);
        if self.is_adrift {
            return;
        }
        self.pending.extend_from_slice(data);
        let mut taken = 0;
        loop {
            let rest = &self.pending[taken..];
            match self.framer.frame(rest) {
                Ok(Some(Frame::Message(length))) if self.has_sip || is_sip(rest) => {
                    found(Found::Message(Protocol::Sip, rest[..length].to_vec()));
                    (self.has_sip, taken) = (true, taken + length);
                }
                Ok(Some(Frame::Message(_))) => return self.lose("not SIP", found),
                Ok(Some(Frame::Ping(length) | Frame::Padding(length))) => taken += length,
                Ok(None) => return drop(self.pending.drain(..taken)),
                Err(error) => return self.lose(&error.to_string(), found),
            }
        }
    }

    fn lose(&mut self, why: &str, found: &mut impl FnMut(Found)) {
        self.has_sip |= is_sip(&self.pending);
        if self.has_sip {
            found(Found::Fault(why.to_owned()));
        }
        (self.pending, self.framer, self.is_adrift) = (Vec::new(), Framer::default(), true);
    }
}
