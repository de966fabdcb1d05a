//! The bridge between a line and a trunk over SIP.

use std::{net::SocketAddr, sync::Arc};

use bytes::Bytes;
use qsigd_qsig::q931::{BearerCapability, CauseValue};

use super::{
    Carriage, Notice, Relay, Reporter, Voice,
    offer::{self, Negotiator, Unusable},
    shared::law_of,
};
use crate::{
    call::{Circuit, Dtmf, Event, Media, Release, Setup, Side},
    config::{Protocol, Trunk, media::Ringback},
    engine::{CallId, Env},
    media::{
        Change, Far, Ports, Stream,
        dsp::{dtmf::Digit, tone::Cadence},
        rtp::Terms,
    },
};

const NOT_ACCEPTABLE_HERE: u16 = 488;

pub struct PacketBridge {
    carriage: Carriage,
    /// The side that is over SIP, and its trunk.
    side: Side,
    trunk: Arc<Trunk>,
    ports: Arc<Ports>,
    negotiator: Negotiator,
    circuit: Option<Circuit>,
    stream: Option<Stream>,
    /// Of the latest stream.
    pub voice: Option<Arc<Voice>>,
    /// A phone stops its own ringback when RTP comes, so a SIP caller gets none until there is something to hear.
    is_through: bool,
    is_answered: bool,
}

fn incompatible() -> Release {
    Release::from(CauseValue::BEARER_NOT_IMPLEMENTED).with_status(NOT_ACCEPTABLE_HERE)
}

impl PacketBridge {
    /// Puts our offer into a call that comes from a line.
    pub fn from_line(
        call: CallId,
        (line, to): (&Trunk, &Arc<Trunk>),
        setup: &mut Setup,
        env: &mut Env,
    ) -> Result<Box<Self>, Release> {
        let carriage = Carriage { call, is_data: !setup.bearer.is_audio() };
        let mut bridge = Self::new(carriage, Side::Callee, (line, to), None, env)?;
        setup.offer = Some(bridge.negotiator.offer());
        if let Some(circuit) = setup.circuit {
            bridge.seize(circuit, env)?;
        }
        Ok(bridge)
    }

    /// Answers the offer of a call that goes to a line, or makes one. The bridge of an `earlier` try on another line
    /// has done that already, and the caller may have been told.
    pub fn to_line(
        earlier: Option<Box<Self>>,
        call: CallId,
        (from, line): (&Arc<Trunk>, &Trunk),
        setup: &mut Setup,
        relay: &mut Relay,
        env: &mut Env,
    ) -> Result<Box<Self>, Release> {
        let offer = setup.offer.take();
        // Plain SIP has no bearer but what its SDP implies. The other protocols name one, and it is never changed.
        if from.protocol == Protocol::Sip
            && setup.bearer.is_audio()
            && offer.as_deref().is_some_and(offer::asks_for_data)
        {
            setup.bearer = BearerCapability::unrestricted_digital();
        }
        if let Some(mut bridge) = earlier {
            (bridge.circuit, bridge.stream) = (None, None);
            return Ok(bridge);
        }
        let carriage = Carriage { call, is_data: !setup.bearer.is_audio() };
        let mut bridge =
            Self::new(carriage, Side::Caller, (line, from), offer.as_deref().and_then(offer::audio_address), env)?;
        let answer = offer.map(|offer| bridge.answer(&offer)).transpose().map_err(|_| incompatible())?;
        let has_stream = answer.as_deref().and_then(offer::audio_address).is_some();
        relay.extend(answer.map(|answer| (Side::Caller, Event::Media(Media::Answer(answer)))));
        if !has_stream {
            relay.push((Side::Caller, Event::Media(Media::Offer(bridge.negotiator.offer()))));
        }
        Ok(bridge)
    }

    fn new(
        carriage: Carriage,
        side: Side,
        (line, trunk): (&Trunk, &Arc<Trunk>),
        remote: Option<SocketAddr>,
        env: &mut Env,
    ) -> Result<Box<Self>, Release> {
        let (ports, address) = env.node.media.bind(&env.config, trunk, remote).map_err(|error| {
            tracing::warn!(call = %carriage.call, trunk = &*trunk.name, "{error}");
            Release::from(CauseValue::RESOURCE_UNAVAILABLE)
        })?;
        let law = law_of(line).filter(|_| !carriage.is_data);
        Ok(Box::new(Self {
            carriage,
            side,
            trunk: trunk.clone(),
            ports: Arc::new(ports),
            negotiator: Negotiator::new(law, &trunk.media, address, env.rng.u32(..).into()),
            circuit: None,
            stream: None,
            voice: None,
            is_through: side == Side::Callee || trunk.protocol == Protocol::SipQ,
            is_answered: false,
        }))
    }

    pub fn handle_media(&mut self, from: Side, media: Media, relay: &mut Relay, env: &Env) -> Result<(), Release> {
        let reply = match media {
            Media::Circuit(circuit) => return self.seize(circuit, env),
            _ if from != self.side => None,
            Media::Offer(offer) => Some(self.answer(&offer).map_or(Media::Refused(NOT_ACCEPTABLE_HERE), Media::Answer)),
            Media::OfferWanted => Some(Media::Offer(self.negotiator.offer())),
            Media::Answer(answer) => {
                match self.negotiator.take_answer(&answer) {
                    Err(Unusable::NoStream) if self.is_tunnel() => self.negotiator.stop(),
                    result => result.map_err(|_| incompatible())?,
                }
                self.apply_terms();
                None
            }
            Media::Dtmf(Dtmf { key, duration }) => {
                Digit::from_char(key).into_iter().for_each(|digit| self.change(Change::Digit(digit, duration)));
                None
            }
            Media::Refused(_) => None,
        };
        relay.extend(reply.map(|reply| (from, Event::Media(reply))));
        Ok(())
    }

    /// Looks at an event on its way to the caller.
    pub fn follow(&mut self, event: &mut Event, env: &Env) {
        match event {
            Event::Connect(_) => {
                self.is_answered = true;
                self.change(Change::Ringback(None));
                self.connect_through();
                self.supervise(env);
            }
            Event::Progress(signal) | Event::Alerting(signal) if self.side == Side::Caller && signal.in_band => {
                self.connect_through();
            }
            Event::Progress(signal) if signal.cause.is_some() => self.change(Change::Ringback(None)),
            Event::Alerting(signal) => {
                if let Some(tone) = self.ringback(env) {
                    signal.in_band = true;
                    self.change(Change::Ringback(Some(tone)));
                }
            }
            _ => {}
        }
    }

    pub fn handle_notice(&mut self, notice: Notice, relay: &mut Relay) {
        let call = self.carriage.call;
        match notice {
            Notice::Digit(digit, duration) => {
                relay.push((self.side, Event::Media(Media::Dtmf(Dtmf { key: digit.to_char(), duration }))));
            }
            Notice::TimedOut => {
                tracing::info!(%call, trunk = &*self.trunk.name, "no RTP or RTCP has come for media.timeout; clearing");
                relay.push((self.side, Event::release(CauseValue::TIMER_EXPIRY)));
            }
            Notice::Quality(_) | Notice::Failed => {}
        }
    }

    fn is_tunnel(&self) -> bool {
        self.trunk.protocol == Protocol::SipQ
    }

    fn answer(&mut self, offer: &Bytes) -> Result<Bytes, Unusable> {
        let answer = match self.negotiator.answer(offer) {
            Err(Unusable::NoStream) if self.is_tunnel() => self.negotiator.answer_without_stream(offer),
            answer => answer,
        };
        answer.inspect(|_| self.apply_terms())
    }

    /// In a tunnel we are a transit exchange, and the tone is the far PBX's to give.
    fn ringback(&self, env: &Env) -> Option<Cadence> {
        let line = env.config.trunk(self.circuit?.trunk);
        match &line.media.ringback {
            _ if self.side == Side::Caller || self.is_tunnel() || self.carriage.is_data || self.is_answered => None,
            Ringback::Off => None,
            Ringback::Usual => law_of(line).map(Cadence::ringback),
            Ringback::Tone(tone) => Some(tone.clone()),
        }
    }

    fn seize(&mut self, circuit: Circuit, env: &Env) -> Result<(), Release> {
        if self.circuit.replace(circuit) != Some(circuit) {
            // The old stream must let go of the ports first.
            self.stream = None;
            let reporter = Reporter(self.voice.insert(Arc::default()).clone());
            let far = Far::Rtp(self.ports.clone(), self.terms());
            self.stream = self.carriage.open(circuit, far, &self.trunk, Some(reporter), env)?;
            self.supervise(env);
        }
        Ok(())
    }

    fn connect_through(&mut self) {
        if !std::mem::replace(&mut self.is_through, true) {
            self.apply_terms();
        }
    }

    fn supervise(&self, env: &Env) {
        if let Some(timeout) = env.config.media.timeout.filter(|_| self.is_answered) {
            self.change(Change::Supervise(timeout));
        }
    }

    fn terms(&self) -> Terms {
        let terms = self.negotiator.terms();
        Terms { send: terms.send && self.is_through, ..terms }
    }

    fn apply_terms(&self) {
        self.change(Change::Terms(self.terms()));
    }

    fn change(&self, change: Change) {
        if let Some(stream) = &self.stream {
            stream.change(change);
        }
    }
}
