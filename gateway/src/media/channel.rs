//! One timeslot in a call, on its media thread.

use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use super::dsp::dtmf::Digit;
use super::dsp::g711::Law;
use super::dsp::jitter::Depth;
use super::dsp::modem::CALLING_TONE;
use super::dsp::tone::Cadence;
use super::dsp::{MS, duration_of, samples_in};
use super::meters::MediaMeters;
use super::playout::Playout;
use super::rtp::{self, Destination, Output, Quality, Refusal, Session, Terms};
use super::{Patch, Ports};
use crate::span::sys::Watcher;
use crate::span::{Inbox, Payload};

/// When a line has given no samples for this long we send silence, or the peer would take the call for dead.
const LINE_SILENT: Duration = Duration::from_millis(200);
const FILLER: usize = 10 * MS;

/// What a timeslot is joined to.
pub enum Far {
    Rtp(Arc<Ports>, Terms),
    Line(Patch),
}

/// All that a stream begins with.
pub struct Plan {
    /// For the log.
    pub call: String,
    /// For the metrics: the trunk at the far side.
    pub trunk: Box<str>,
    pub far: Far,
    pub is_data: bool,
    pub depth: Depth,
    /// Runs on the media thread, and must not block.
    pub notify: Box<dyn Fn(Notice) + Send>,
}

/// From the call to its stream.
#[derive(Debug)]
pub enum Change {
    Terms(Terms),
    Ringback(Option<Cadence>),
    /// Play a digit that came by signalling.
    Digit(Digit, Duration),
    /// From now on, a peer that should send and is not heard for this long is taken for dead.
    Supervise(Duration),
}

/// From a stream to its call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notice {
    /// Heard on the line, for the signalling to carry.
    Digit(Digit, Duration),
    /// The figures so far, every few seconds and as the stream ends.
    Quality(Quality),
    TimedOut,
    /// The stream has stopped for a fault of ours.
    Failed,
}

struct Rtp {
    ports: Arc<Ports>,
    session: Session,
    /// The time-out, and when its present wait began at the earliest.
    supervision: Option<(Duration, Instant)>,
    /// The line's samples, or our silence in their place, have been sent up to here.
    fed_until: Instant,
    is_filling: bool,
    counted: Quality,
}

enum Link {
    Rtp(Box<Rtp>),
    Line(Patch),
}

/// The call as the stream reports to it.
struct Owner {
    call: String,
    trunk: Box<str>,
    notify: Box<dyn Fn(Notice) + Send>,
}

impl Owner {
    fn output(&self, ports: &Ports, meters: &mut MediaMeters, output: Output<'_>) {
        let sent = match output {
            Output::Datagram(Destination::FromRtpPort(to), packet) => ports.rtp.send_to(packet, to),
            Output::Datagram(Destination::FromRtcpPort(to), packet) => ports.rtcp.send_to(packet, to),
            Output::Digit(digit, length) => return (self.notify)(Notice::Digit(digit, length)),
        };
        if sent.is_err() {
            meters.not_sent(&self.trunk);
        }
    }
}

pub struct Channel {
    owner: Owner,
    law: Law,
    pub payload: Payload,
    playout: Playout,
    link: Link,
}

impl Channel {
    /// For a line in `law` that takes `block` samples at a time.
    pub fn new(now: Instant, law: Law, block: usize, plan: Plan) -> Channel {
        let (payload, link) = match plan.far {
            Far::Line(patch) => (Payload::TransitSound, Link::Line(patch)),
            Far::Rtp(ports, terms) => {
                let session = Session::new(now, law, terms, fastrand::Rng::new());
                let counted = Quality::default();
                let rtp = Rtp { ports, session, supervision: None, fed_until: now, is_filling: false, counted };
                (Payload::Sound, Link::Rtp(Box::new(rtp)))
            }
        };
        Channel {
            owner: Owner { call: plan.call, trunk: plan.trunk, notify: plan.notify },
            law,
            payload: if plan.is_data { Payload::Data } else { payload },
            playout: Playout::new((!plan.is_data).then_some(law), plan.depth, block),
            link,
        }
    }

    /// Registers the RTP port under `key`, and the RTCP port under the next.
    pub fn watch(&self, watcher: &Watcher, key: u8) -> io::Result<()> {
        let Link::Rtp(rtp) = &self.link else { return Ok(()) };
        watcher.watch(&rtp.ports.rtp, key).and_then(|()| watcher.watch(&rtp.ports.rtcp, key + 1))
    }

    pub fn forget(&self, watcher: &Watcher) {
        if let Link::Rtp(rtp) = &self.link {
            watcher.forget(&rtp.ports.rtp);
            watcher.forget(&rtp.ports.rtcp);
        }
    }

    pub fn change(&mut self, now: Instant, change: Change) {
        match (change, &mut self.link) {
            (Change::Ringback(tone), _) => self.playout.set_ringback(tone),
            (Change::Digit(digit, length), _) => self.playout.press(digit, samples_in(length) as usize, true),
            (Change::Terms(terms), Link::Rtp(rtp)) => {
                if !rtp.session.expects_packets() {
                    rtp.supervision = rtp.supervision.map(|(timeout, _)| (timeout, now));
                }
                rtp.session.renegotiate(now, terms);
            }
            (Change::Supervise(timeout), Link::Rtp(rtp)) => rtp.supervision = Some((timeout, now)),
            (Change::Terms(_) | Change::Supervise(_), Link::Line(_)) => {}
        }
    }

    pub fn samples_in(&mut self, now: Instant, codes: &[u8], meters: &mut MediaMeters) {
        self.playout.overhear(codes);
        match &mut self.link {
            Link::Line(patch) => patch.send(now, self.law, codes),
            Link::Rtp(rtp) => {
                let mut out = |output: Output<'_>| self.owner.output(&rtp.ports, meters, output);
                if std::mem::take(&mut rtp.is_filling) {
                    rtp.session.handle_gap(now, Duration::ZERO, &mut out);
                }
                rtp.fed_until = now;
                rtp.session.handle_samples(now, codes, out);
            }
        }
    }

    pub fn samples_out(&mut self, now: Instant, block: &mut [u8]) {
        if let Link::Line(patch) = &self.link {
            patch.deliver(&mut self.playout);
        }
        self.playout.pull(now, block);
    }

    pub fn receive(&mut self, now: Instant, on_rtcp_port: bool, inbox: &mut Inbox, meters: &mut MediaMeters) {
        let Link::Rtp(rtp) = &mut self.link else { return };
        let socket = if on_rtcp_port { &rtp.ports.rtcp } else { &rtp.ports.rtp };
        for (from, packet) in inbox.receive(socket.as_fd()) {
            let result = match packet {
                Some(bytes) if rtp::is_rtcp(bytes) => rtp.session.handle_rtcp(now, SystemTime::now(), from, bytes),
                Some(bytes) if !on_rtcp_port => rtp.session.handle_rtp(now, from, bytes, &mut self.playout),
                _ => Err(Refusal::Malformed),
            };
            if let Err(refusal) = result {
                meters.refused(&self.owner.trunk, refusal);
            }
        }
    }

    /// Does what depends on the time alone. It is called about every 20 ms.
    pub fn tend(&mut self, now: Instant, meters: &mut MediaMeters) {
        let owner = &self.owner;
        if let Some(hertz) = self.playout.poll_modem_tone() {
            tracing::debug!(call = owner.call, hertz, "a fax or modem tone has frozen the jitter buffer");
            meters.event(&owner.trunk, "modem_tone");
            // After a calling tone an extension may still be dialled. After the answer, a digit would be a false one.
            if let (Link::Rtp(rtp), true) = (&mut self.link, hertz != CALLING_TONE) {
                rtp.session.leave_digits_in_band();
            }
        }
        let Link::Rtp(rtp) = &mut self.link else { return };
        rtp.fill(now, |ports, output| owner.output(ports, meters, output));
        if rtp.session.is_report_due(now) {
            rtp.session.report(now, SystemTime::now(), false, |output| owner.output(&rtp.ports, meters, output));
            let quality = rtp.session.quality(&self.playout);
            meters.progress(&owner.trunk, &mut rtp.counted, &quality);
            (owner.notify)(Notice::Quality(quality));
        }
        if rtp.take_timeout(now) {
            meters.event(&owner.trunk, "timeout");
            (owner.notify)(Notice::TimedOut);
        }
    }

    /// Says goodbye, and records how the call fared.
    pub fn finish(&mut self, now: Instant, meters: &mut MediaMeters) {
        let (owner, Link::Rtp(rtp)) = (&self.owner, &mut self.link) else { return };
        rtp.session.report(now, SystemTime::now(), true, |output| owner.output(&rtp.ports, meters, output));
        let quality = rtp.session.quality(&self.playout);
        meters.progress(&owner.trunk, &mut rtp.counted, &quality);
        meters.call_ended(&owner.trunk, &quality);
        (owner.notify)(Notice::Quality(quality));
        tracing::debug!(call = owner.call, ?quality, buffer = ?self.playout.counts(), "the call's RTP has ended");
    }

    pub fn fail(&self, why: &str, meters: &mut MediaMeters) {
        tracing::error!(call = self.owner.call, "the call's media has stopped: {why}");
        meters.event(&self.owner.trunk, "failed");
        (self.owner.notify)(Notice::Failed);
    }
}

impl Rtp {
    /// Stands in for a line that gives no samples.
    fn fill(&mut self, now: Instant, mut out: impl FnMut(&Ports, Output<'_>)) {
        if now - self.fed_until > LINE_SILENT {
            self.session.handle_gap(now, now - self.fed_until, |output| out(&self.ports, output));
            (self.fed_until, self.is_filling) = (now, true);
        }
        while self.is_filling && self.fed_until <= now {
            self.fed_until += duration_of(FILLER);
            self.session.handle_silence(now, FILLER, |output| out(&self.ports, output));
        }
    }

    fn take_timeout(&mut self, now: Instant) -> bool {
        let (heard, expected) = (self.session.last_heard(), self.session.expects_packets());
        let is_over = |&mut (timeout, since): &mut (Duration, Instant)| {
            expected && now - heard.map_or(since, |heard| heard.max(since)) > timeout
        };
        self.supervision.take_if(is_over).is_some()
    }
}
