//! Real calls through a gateway, on a network that the input controls. Since it changes real packets, it need not
//! guess tags, call references or sequence numbers to reach the later states of a call.

use std::{path::Path, time::Duration};

use qsigd_qsig::q931::{BearerCapability, CauseValue, Element, ElementId, Presentation};

use super::{
    first,
    rig::{GATEWAY, Packet, Rig},
    services::services,
    steps,
};
use crate::{
    call::{Carried, Digits, Dtmf, Event, Media, Name, Party, Setup, Signal},
    legs::terminal::{self, Act, Script},
    number::Number,
};

pub(super) const TRUNKS: [&str; 8] = [
    "protocol = 'sip'\ntrusted = true",
    "protocol = 'sip'\noverlap = true",
    "protocol = 'sip-q'\ntrusted = true\noverlap = true",
    "protocol = 'sip-q'\ntunnel_flow = 'cisco'\ntunnel_body = 'hex'",
    "protocol = 'sip-i'\ntrusted = true",
    "protocol = 'sip-i'\noverlap = true",
    "protocol = 'qsig'\ntrusted = true\noverlap = true",
    "protocol = 'qsig'\ninterface = 't1'",
];
const MAX_STEPS: usize = 64;
const SECOND: Duration = Duration::from_secs(1);

/// The first octet chooses the two trunks, or from 128 up the gateway with [`services`]. The rest are steps.
/// Returns how many calls were answered.
pub fn engine(input: &[u8]) -> usize {
    let (choice, input) = first(input);
    if choice >= 128 {
        return services(input);
    }
    let trunks = [choice & 7, choice >> 3 & 7].map(|kind| TRUNKS[usize::from(kind)]);
    let mut play = Play::new(Rig::new(trunks, "", Path::new("")));
    steps(input).take(MAX_STEPS).for_each(|(letter, argument)| play.step(letter, argument));

    let Play { mut rig, forged, .. } = play;
    (0..2).for_each(|end| rig.plug(end, true));
    let mut drained = rig.drain(400 * SECOND);
    if drained.is_err() && forged {
        // A forgery can make both ends forget a call, and the gateway is then right to keep it.
        rig.clear_all();
        drained = rig.drain(400 * SECOND);
    }
    assert_eq!(drained, Ok(()));
    assert_eq!(rig.total(&["qsigd_panics_total", "qsigd_rtp_ports_in_use"]), 0.0, "panics, or RTP ports left");
    let reports = (0..2).flat_map(|end| rig.phones(end).reports());
    reports.filter(|report| !report.said && matches!(report.event, Event::Connect(_))).count()
}

pub(super) struct Play {
    pub rig: Rig,
    pub delivered: Vec<Packet>,
    /// Whether a node has been given something that no node wrote.
    forged: bool,
}

impl Play {
    pub fn new(mut rig: Rig) -> Self {
        (0..2).for_each(|end| rig.phones(end).answer_with(callee));
        Self { rig, delivered: Vec::new(), forged: false }
    }

    /// The table in docs/fuzzing.md says what each letter does.
    pub fn step(&mut self, letter: u8, argument: &[u8]) {
        let (value, rest) = first(argument);
        let (count, end) = (usize::from(value), usize::from(value & 1));
        match letter {
            b'c' => self.rig.phones(end).place(caller(value, rest)),
            b'd' => (0..count % 32).for_each(|_| self.deliver_next()),
            b'l' => drop(self.take_next()),
            b'o' => {
                let overtaken = self.take_next();
                self.rig.in_flight.extend(overtaken);
            }
            b'r' => {
                if let Some(again) = self.delivered.iter().rev().nth(count % 16) {
                    self.rig.in_flight.push_front(again.clone());
                }
            }
            b't' => self.rig.run_for(Duration::from_millis(u64::from(value).pow(2))),
            b'w' => (0..count % 16).for_each(|_| self.rig.wait(40 * SECOND)),
            b'u' => self.rig.plug(end, value & 2 != 0),
            b'h' => self.forge(|octets| set_line(octets, argument)),
            b'e' => self.forge(|octets| splice(octets, argument)),
            b'i' => {
                self.forged = true;
                self.rig.deliver(Packet { from: end, to: GATEWAY, octets: rest.to_vec() });
            }
            _ => {}
        }
    }

    /// With nothing in flight, waits a little for a timer to send something.
    fn take_next(&mut self) -> Option<Packet> {
        for _ in 0..4 {
            if self.rig.in_flight.is_empty() {
                self.rig.wait(SECOND);
            }
        }
        self.rig.in_flight.pop_front()
    }

    fn deliver_next(&mut self) {
        if let Some(packet) = self.take_next() {
            self.delivered.push(packet.clone());
            self.rig.deliver(packet);
        }
    }

    fn forge(&mut self, change: impl FnOnce(&mut Vec<u8>)) {
        let Some(mut packet) = self.take_next() else { return };
        change(&mut packet.octets);
        if !self.rig.is_frame(&packet) {
            // A datagram needs no length, and a wrong one would hide the change.
            set_line(&mut packet.octets, b"Content-Length:");
        }
        self.forged = true;
        self.rig.in_flight.push_front(packet);
    }
}

/// Puts `line` in place of the header of its name, or without one adds it. A name alone removes the header, and a line
/// with a space before any colon is the start line.
fn set_line(message: &mut Vec<u8>, line: &[u8]) {
    let find =
        |from: usize, wanted: &[u8]| Some(from + message[from..].windows(wanted.len()).position(|w| w == wanted)?);
    let (Some(first), Some(last)) = (find(0, b"\r\n"), find(0, b"\r\n\r\n")) else { return };
    let name = line.split_inclusive(|octet| b": ".contains(octet)).next().unwrap_or_default();
    if !name.ends_with(b":") {
        return drop(message.splice(..first, line.iter().copied()));
    }
    let old = find(0, &[b"\r\n", name].concat()).filter(|start| *start < last);
    let place = old.map_or(last..last, |start| start..find(start + 2, b"\r\n").unwrap_or(last));
    message.splice(place, if line == name { Vec::new() } else { [b"\r\n", line].concat() });
}

/// The argument is a distance from the end, where bodies and elements are, how many octets to cut, and what to put there.
fn splice(octets: &mut Vec<u8>, argument: &[u8]) {
    let [high, low, cut, ref new @ ..] = *argument else { return };
    let start = octets.len() - usize::from(u16::from_be_bytes([high, low])) % (octets.len() + 1);
    octets.splice(start..octets.len().min(start + usize::from(cut)), new.iter().copied());
}

/// The bits of `style` choose the caller's end, what it does and how the callee answers. Every caller hangs up.
fn caller(style: u8, facility: &[u8]) -> Script {
    let called: Number = format!("{}00{}", 2 - (style & 1), style >> 5).parse().expect("digits");
    let name = Some(Name { text: "Zoë".into(), restricted: false });
    let calling = Party { number: "+441632960001".parse().ok(), name, ..Party::default() };
    let mut setup = Setup { calling, offer: Some(terminal::SDP), carried: carrying(facility), ..Setup::new(called) };
    let mut middle = None;
    match style >> 1 & 15 {
        1 => setup.offer = None,
        2 => (setup.bearer, setup.offer) = (BearerCapability::call_independent(), None),
        3 => setup.bearer = BearerCapability::unrestricted_digital(),
        4 => setup.calling.presentation = Presentation::Restricted,
        5 => {
            (setup.called, setup.complete) = (called.as_str()[..2].parse().expect("digits"), false);
            middle = Some(Event::Digits(Digits { more: called.skip(2), complete: true, ..Digits::default() }));
        }
        6 => middle = Some(Event::Media(Media::Offer(terminal::SDP))),
        7 => middle = Some(Event::Media(Media::OfferWanted)),
        8 => middle = Some(Event::Media(Media::Dtmf(Dtmf { key: '5', duration: SECOND / 10 }))),
        9 => middle = Some(Event::Facility(std::mem::take(&mut setup.carried))),
        10 => middle = Some(hang_up()),
        _ => {}
    }
    let hold = if style >> 1 & 15 == 11 { 100 * SECOND } else { 2 * SECOND };
    let start = [Act::Say(Event::Setup(Box::new(setup))), Act::Pause(2 * SECOND)];
    start.into_iter().chain(middle.map(Act::Say)).chain([Act::Pause(hold), Act::Say(hang_up())]).collect()
}

/// The last digit chooses how to answer. Every callee hangs up too.
fn callee(setup: &Setup) -> Script {
    let mut script = terminal::answer(setup, SECOND / 2);
    match setup.called.as_bytes().last() {
        Some(b'1') => script = vec![Act::Say(Event::release(CauseValue::USER_BUSY))],
        Some(b'2') => script.insert(0, Act::Say(Event::Progress(Signal { in_band: true, ..Signal::default() }))),
        Some(b'3') => script.extend([Act::Pause(SECOND), Act::Say(hang_up())]),
        Some(b'4') => script.extend([Act::Pause(SECOND), Act::Say(Event::Media(Media::Offer(terminal::SDP)))]),
        Some(b'5') => script.truncate(1),
        Some(b'6') => script.clear(),
        _ => {}
    }
    script.extend([Act::Pause(120 * SECOND), Act::Say(hang_up())]);
    script
}

pub(super) fn hang_up() -> Event {
    Event::release(CauseValue::NORMAL_CLEARING)
}

/// A Facility element with these contents, if there are any and they fit.
pub(super) fn carrying(contents: &[u8]) -> Carried {
    let element = Element::new(ElementId::FACILITY, contents).ok().filter(|_| !contents.is_empty());
    Carried { qsig: element.into_iter().collect(), ..Carried::default() }
}
