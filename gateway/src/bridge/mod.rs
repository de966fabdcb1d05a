//! Joins a line's B-channel to the other leg's media.
//!
//! A bridge sits between the two legs of a call that has a line in it, and sees every event. It keeps the media
//! events to itself, so that a line leg never meets SDP and a SIP leg never meets a timeslot.

mod offer;
mod packet;
mod shared;
mod voice;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use qsigd_qsig::q931::CauseValue;

use self::{packet::PacketBridge, voice::Reporter};
pub use self::{
    shared::{Shared, measure, send_frame, start},
    voice::Voice,
};
pub use crate::media::Notice;
use crate::{
    call::{Circuit, Event, Media, Release, Setup, Side},
    config::Trunk,
    engine::{CallId, Env, Mail},
    media::{Far, Patch, Plan, Stream},
};

/// Events for the legs, each with the side that it goes to, in order. A release clears the whole call.
pub type Relay = smallvec::SmallVec<[(Side, Event); 2]>;

/// The streams end, and the ports come back, as it is dropped.
pub struct Bridge(Kind);

enum Kind {
    /// Between a line and a trunk over SIP.
    Packet(Box<PacketBridge>),
    Lines(LineBridge),
}

/// What the streams of one call have in common.
#[derive(Clone, Copy)]
struct Carriage {
    call: CallId,
    is_data: bool,
}

impl Carriage {
    /// None if the node has no media threads, as in a simulation.
    fn open(
        self,
        circuit: Circuit,
        far: Far,
        far_trunk: &Trunk,
        reporter: Option<Reporter>,
        env: &Env,
    ) -> Result<Option<Stream>, Release> {
        let Some(line) = env.node.media.line(circuit.trunk) else { return Ok(None) };
        let (call, shard, node) = (self.call, env.shard, Arc::downgrade(&env.node));
        let notify = Box::new(move |notice| match (node.upgrade(), notice) {
            (_, Notice::Quality(quality)) => reporter.iter().for_each(|reporter| reporter.report(quality)),
            (Some(node), _) => node.post(shard, Mail::Bridge(call, notice)),
            (None, _) => {}
        });
        let (trunk, depth) = (far_trunk.name.clone(), env.config.media.depth);
        let plan = Plan { call: call.to_string(), trunk, far, is_data: self.is_data, depth, notify };
        line.open(circuit.timeslot, plan).map(Some).ok_or(CauseValue::RESOURCE_UNAVAILABLE.into())
    }
}

/// Between two lines.
struct LineBridge {
    carriage: Carriage,
    /// The caller's, then the callee's.
    circuits: [Option<Circuit>; 2],
    streams: [Option<Stream>; 2],
}

impl LineBridge {
    fn seize(&mut self, side: Side, circuit: Circuit, env: &Env) -> Result<(), Release> {
        let is_new = self.circuits[usize::from(side == Side::Callee)].replace(circuit) != Some(circuit);
        let (true, [Some(caller), Some(callee)]) = (is_new, self.circuits) else { return Ok(()) };
        self.streams = [None, None];
        let open = |near, far: Circuit, patch| {
            self.carriage.open(near, Far::Line(patch), env.config.trunk(far.trunk), None, env)
        };
        let [forward, backward] = Patch::pair();
        self.streams = [open(caller, callee, forward)?, open(callee, caller, backward)?];
        Ok(())
    }
}

/// Called before each trunk is tried. `relay` is delivered just after the outgoing leg has been given `setup`.
pub fn prepare(
    bridge: &mut Option<Box<Bridge>>,
    call: CallId,
    (from, to): (&Arc<Trunk>, &Arc<Trunk>),
    setup: &mut Setup,
    relay: &mut Relay,
    env: &mut Env,
) -> Result<(), Release> {
    let earlier = bridge.take();
    let has_media = |trunk: &Trunk| trunk.line.is_some() || trunk.protocol.is_over_sip();
    if setup.is_call_independent() || !has_media(from) || !has_media(to) || (from.line.is_none() && to.line.is_none()) {
        return Ok(());
    }
    if !setup.bearer.is_one_channel() {
        return Err(CauseValue::BEARER_NOT_IMPLEMENTED.into());
    }
    let kind = match (&from.line, &to.line) {
        (Some(_), Some(_)) => {
            let carriage = Carriage { call, is_data: !setup.bearer.is_audio() };
            Kind::Lines(LineBridge { carriage, circuits: [setup.circuit, None], streams: [None, None] })
        }
        (Some(_), None) => Kind::Packet(PacketBridge::from_line(call, (from, to), setup, env)?),
        _ => {
            let earlier =
                earlier.and_then(|bridge| if let Kind::Packet(packet) = bridge.0 { Some(packet) } else { None });
            Kind::Packet(PacketBridge::to_line(earlier, call, (from, to), setup, relay, env)?)
        }
    };
    *bridge = Some(Box::new(Bridge(kind)));
    Ok(())
}

impl Bridge {
    pub fn handle_event(&mut self, from: Side, event: Event, relay: &mut Relay, env: &mut Env) {
        let result = match (&mut self.0, event) {
            (Kind::Lines(lines), Event::Media(Media::Circuit(circuit))) => lines.seize(from, circuit, env),
            (Kind::Lines(_), Event::Media(_)) => Ok(()),
            (Kind::Packet(packet), Event::Media(media)) => packet.handle_media(from, media, relay, env),
            (kind, mut event) => {
                if let (Kind::Packet(packet), Side::Callee) = (kind, from) {
                    packet.follow(&mut event, env);
                }
                return relay.push((from.other(), event));
            }
        };
        relay.extend(result.err().map(|release| (from, Event::Release(release))));
    }

    pub fn handle_notice(&mut self, notice: Notice, relay: &mut Relay, _env: &mut Env) {
        match (notice, &mut self.0) {
            (Notice::Failed, _) => relay.push((Side::Caller, Event::release(CauseValue::RESOURCE_UNAVAILABLE))),
            (_, Kind::Packet(packet)) => packet.handle_notice(notice, relay),
            (_, Kind::Lines(_)) => {}
        }
    }

    /// Of a call that has RTP.
    pub fn voice(&self) -> Option<Arc<Voice>> {
        if let Kind::Packet(packet) = &self.0 { packet.voice.clone() } else { None }
    }
}
