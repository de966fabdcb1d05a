//! Offer and answer in a tunnel, which cannot wait for them: its 200 goes at once, and its INFOs queue behind an offer.
//!
//! An end that has no media details yet answers with port 0, and makes an offer when it has them (ECMA-355).

use std::time::{Duration, Instant};

use bytes::Bytes;
use qsigd_qsig::q931::CauseValue;
use qsigd_sip::{
    self as sip, Message,
    sdp::{Origin, Sdp, SdpWriter, write_refusal},
};

use crate::{
    call::{Event, Media, Release},
    config::tunnel::Flow,
    engine::Cx,
    legs::sip::{Link, Negotiation},
};

/// The longest Retry-After that a 500 to an offer may have (RFC 3261 14.2).
const MAX_RETRY_SECONDS: u64 = 10;

#[derive(Default)]
enum State {
    /// SDP passes as on any SIP leg.
    #[default]
    Plain,
    /// A call-independent connection: whatever is offered is refused.
    NoMedia,
    /// Egress, before its 200: the peer's offer, and the call's SDP so far.
    Unanswered(Bytes, Option<Media>),
    /// Ingress: our INVITE has had no usable answer. `blind` if the call made no offer.
    Unsettled { blind: bool },
    /// The peer's offer has had port 0. The call's answer to it will go as an offer.
    Deferred(Bytes),
    /// That offer is out, or waits for glare to pass. `stale` if another trunk or fork has answered since it went.
    Catching { theirs: Bytes, ours: Bytes, stale: bool },
    /// The call's offer is out. If the peer defers, the offer that it makes later is the answer.
    Offered(Bytes),
    /// The call has been told of a change that it cannot refuse, and its reply is of no use.
    Informing,
}

pub struct TunnelMedia {
    negotiation: Negotiation,
    state: State,
    /// The version of our last SDP, once we have written one of our own. The later ones keep its origin (RFC 3264 8).
    version: u32,
    /// The offer of `Catching` or `Offered` met an exchange in progress, and has not been sent.
    unsent: bool,
    /// When it goes again after a 500. The session times only the wait after a 491.
    retry: Option<Instant>,
}

type Outcome = Result<(), Release>;

/// Where the 200 is the answer to the call, it can bring the offer as on any SIP leg.
pub fn leaves_offer_to_peer(has_sdp: bool, cx: &Cx<'_>) -> bool {
    !has_sdp && cx.trunk.tunnel.flow == Flow::Cisco
}

fn has_media(sdp: &[u8]) -> bool {
    Sdp::parse(sdp).is_ok_and(|sdp| sdp.media().any(|media| media.port() != 0))
}

fn same_place(a: &[u8], b: &[u8]) -> bool {
    let place = |sdp| Sdp::parse(sdp).ok()?.media().find_map(|media| media.rtp_address());
    place(a) == place(b)
}

fn retry_after(response: &Message<'_>) -> Option<Duration> {
    let seconds: u64 = response.header("Retry-After")?.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()?;
    Some(Duration::from_secs(seconds.clamp(1, MAX_RETRY_SECONDS)))
}

fn origin(version: u32, link: &Link, cx: &Cx<'_>) -> Origin {
    let host = cx.trunk.sent_by(link.flow).parse::<std::net::SocketAddr>();
    let address = host.map_or(cx.config.listen[usize::from(link.flow.listener)].address.ip(), |host| host.ip());
    Origin::new(cx.node.hash(&[&cx.sip_tag()]) >> 33, version.into(), address)
}

impl TunnelMedia {
    fn new(negotiation: Negotiation, state: State) -> Self {
        Self { negotiation, state, version: 0, unsent: false, retry: None }
    }

    /// The media of an ingress leg, and the SDP for its INVITE.
    pub fn calling(offer: Option<Bytes>, call_independent: bool, link: &Link, cx: &Cx<'_>) -> (Self, Bytes) {
        if leaves_offer_to_peer(offer.is_some() || call_independent, cx) {
            return (Self::new(Negotiation::calling(false), State::Plain), Bytes::new());
        }
        let state = if call_independent { State::NoMedia } else { State::Unsettled { blind: offer.is_none() } };
        let mut media = Self::new(Negotiation::calling(true), state);
        let offer = offer.filter(|_| !call_independent).unwrap_or_else(|| media.refusal(b"", link, cx));
        (media, offer)
    }

    /// The media of an egress leg, and the offer for its call.
    pub fn answering(offer: Option<&[u8]>) -> (Self, Option<Bytes>) {
        let offer = offer.map(Bytes::copy_from_slice);
        let state = State::Unanswered(offer.clone().unwrap_or_default(), None);
        (Self::new(Negotiation::answering(offer.clone()), state), offer.filter(|offer| has_media(offer)))
    }

    /// The SDP for a response to the INVITE. After a final one, call [`answered`](Self::answered).
    pub fn for_response(&mut self, status: u16, audible: bool, link: &mut Link, cx: &mut Cx<'_>) -> Option<Bytes> {
        if let (State::Unanswered(offer, ours), 200..) = (&self.state, status) {
            let (offer, fits) =
                (offer.clone(), matches!(ours, Some(Media::Answer(_))) || offer.is_empty() && ours.is_some());
            if fits {
                self.state = State::Plain;
            } else {
                let refusal = self.refusal(&offer, link, cx);
                let _ = self.negotiation.tell(Media::Answer(refusal), link, cx);
            }
        }
        self.negotiation.for_response(status, audible, link, cx)
    }

    /// Our 200 has been given to the session: an offer that could not ride in it may follow.
    pub fn answered(&mut self, call_independent: bool, link: &mut Link, cx: &mut Cx<'_>) -> Outcome {
        let State::Unanswered(offer, ours) = std::mem::take(&mut self.state) else { return Ok(()) };
        self.state = if call_independent { State::NoMedia } else { State::Deferred(offer) };
        ours.map_or(Ok(()), |media| self.tell(media, link, cx))
    }

    /// Takes SDP from the call.
    pub fn tell(&mut self, media: Media, link: &mut Link, cx: &mut Cx<'_>) -> Outcome {
        let (state, onward) = match (std::mem::take(&mut self.state), media) {
            (state, Media::Circuit(_) | Media::Dtmf(_)) | (state @ State::NoMedia, _) => (state, None),
            (State::Informing, Media::Answer(_) | Media::Refused(_)) => (State::Plain, None),
            // The peer's offer had no media, so the call's offer cannot stand as the answer to it.
            (State::Unanswered(offer, _), ours @ Media::Offer(_)) if !offer.is_empty() && !has_media(&offer) => {
                (State::Unanswered(offer, Some(ours)), None)
            }
            (State::Unanswered(offer, _), ours @ (Media::Answer(_) | Media::Offer(_))) => {
                let sdp = if let Media::Answer(sdp) | Media::Offer(sdp) = &ours { Some(sdp.clone()) } else { None };
                (State::Unanswered(offer, sdp.map(Media::Answer)), Some(ours))
            }
            (State::Deferred(theirs), Media::Answer(ours)) => {
                (State::Catching { theirs, ours: ours.clone(), stale: false }, Some(Media::Offer(ours)))
            }
            (State::Deferred(theirs), Media::Offer(ours)) if !has_media(&theirs) => {
                (State::Offered(ours.clone()), Some(Media::Offer(ours)))
            }
            // The offer of the next trunk.
            (State::Offered(_), Media::Offer(ours)) => (State::Offered(ours.clone()), Some(Media::Offer(ours))),
            // The call takes its exchange for finished, and ours with the peer is not.
            (state @ State::Catching { .. }, Media::Offer(_) | Media::OfferWanted) => {
                cx.emit(Event::Media(Media::Refused(491)));
                (state, None)
            }
            (State::Deferred(_), Media::Refused(_)) => return Err(CauseValue::INCOMPATIBLE_DESTINATION.into()),
            (State::Deferred(_), media) => (State::Plain, Some(media)),
            (State::Catching { theirs, .. }, Media::Answer(ours)) => {
                (State::Catching { theirs, ours, stale: true }, None)
            }
            // Another trunk or fork has answered, and the peer has an answer already.
            (State::Plain, Media::Answer(ours)) if !self.negotiation.expects_answer(link) => {
                (State::Catching { theirs: Bytes::new(), ours: ours.clone(), stale: false }, Some(Media::Offer(ours)))
            }
            (state, media) => (state, Some(media)),
        };
        self.state = state;
        onward.map_or(Ok(()), |media| self.send(media, link, cx))
    }

    /// Takes any event of the session.
    pub fn hear(
        &mut self,
        event: sip::Event,
        message: Option<&Message<'_>>,
        link: &mut Link,
        cx: &mut Cx<'_>,
    ) -> Outcome {
        match self.negotiation.hear(event, message, link, cx) {
            Ok(Some(Media::Refused(_)))
                if self.own_offer().is_some() && message.and_then(Message::status) == Some(500) =>
            {
                match message.and_then(retry_after) {
                    Some(wait) => self.retry = Some(cx.now + wait),
                    None => self.receive(Media::Refused(488), link, cx)?,
                }
            }
            Ok(Some(media)) => self.receive(media, link, cx)?,
            // A call-independent connection can do without an answer.
            Err(release) if !matches!(self.state, State::NoMedia) => return Err(release),
            _ => {}
        }
        let due = std::mem::take(&mut self.unsent) || event == sip::Event::GlareOver;
        self.offer_again(due, link, cx)
    }

    /// Whether the call that we placed has had no SDP from the peer yet.
    pub fn is_unsettled(&self) -> bool {
        matches!(self.state, State::Unsettled { .. })
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.retry
    }

    pub fn handle_timeout(&mut self, link: &mut Link, cx: &mut Cx<'_>) -> Outcome {
        let due = self.retry.take_if(|retry| *retry <= cx.now).is_some();
        self.offer_again(due && !link.session.is_over(), link, cx)
    }

    /// The offer that is ours to repeat, since the call will not.
    fn own_offer(&self) -> Option<&Bytes> {
        if let State::Catching { ours, .. } | State::Offered(ours) = &self.state { Some(ours) } else { None }
    }

    fn offer_again(&mut self, due: bool, link: &mut Link, cx: &mut Cx<'_>) -> Outcome {
        let offer = self.own_offer().filter(|_| due).cloned();
        offer.map_or(Ok(()), |offer| self.send(Media::Offer(offer), link, cx))
    }

    fn receive(&mut self, media: Media, link: &mut Link, cx: &mut Cx<'_>) -> Outcome {
        let (state, for_call, for_peer) = match (std::mem::take(&mut self.state), media) {
            (State::NoMedia, Media::Offer(offer)) => (State::NoMedia, None, Some(self.defer(&offer, link, cx))),
            (State::NoMedia, Media::OfferWanted) => (State::NoMedia, None, Some(Media::Refused(488))),
            (State::NoMedia, _) => (State::NoMedia, None, None),
            (state @ (State::Unsettled { .. } | State::Offered(_)), Media::Answer(sdp)) if !has_media(&sdp) => {
                (state, None, None)
            }
            // The caller will answer only in its ACK, after a CONNECT that would be queued behind this offer.
            (State::Unsettled { blind: true } | State::Deferred(_), Media::Offer(offer))
                if link.session.is_caller() =>
            {
                let reply = self.defer(&offer, link, cx);
                (State::Deferred(offer.clone()), Some(Media::Offer(offer)), Some(reply))
            }
            (State::Offered(ours), Media::Offer(theirs)) => {
                (State::Plain, Some(Media::Answer(theirs)), Some(Media::Answer(ours)))
            }
            (state @ (State::Catching { .. } | State::Offered(_)), Media::Refused(491)) => (state, None, None),
            (State::Catching { .. }, Media::Refused(_)) => return Err(CauseValue::INCOMPATIBLE_DESTINATION.into()),
            (State::Catching { theirs, ours, stale: true }, Media::Answer(_)) => {
                (State::Catching { theirs, ours: ours.clone(), stale: false }, None, Some(Media::Offer(ours)))
            }
            (State::Catching { theirs, .. }, Media::Answer(sdp)) if theirs.is_empty() || same_place(&theirs, &sdp) => {
                (State::Plain, None, None)
            }
            (State::Catching { .. }, Media::Answer(moved)) => (State::Informing, Some(Media::Offer(moved)), None),
            (state @ State::Unanswered(..), media) => (state, Some(media), None),
            (_, media) => (State::Plain, Some(media), None),
        };
        self.state = state;
        for_call.into_iter().for_each(|media| cx.emit(Event::Media(media)));
        for_peer.map_or(Ok(()), |media| self.send(media, link, cx))
    }

    fn send(&mut self, mut media: Media, link: &mut Link, cx: &mut Cx<'_>) -> Outcome {
        if let Media::Offer(sdp) | Media::Answer(sdp) = &mut media
            && self.version > 0
        {
            *sdp = self.adopt(sdp, link, cx);
        }
        let is_offer = matches!(media, Media::Offer(_));
        let reply = self.negotiation.tell(media, link, cx)?;
        if is_offer {
            self.unsent = reply.is_some() && self.own_offer().is_some();
        }
        reply.map_or(Ok(()), |reply| self.receive(reply, link, cx))
    }

    fn defer(&mut self, offer: &[u8], link: &Link, cx: &Cx<'_>) -> Media {
        Media::Answer(self.refusal(offer, link, cx))
    }

    /// Port 0 for each stream of `offer`, and so no `m=` line if it has none.
    fn refusal(&mut self, offer: &[u8], link: &Link, cx: &Cx<'_>) -> Bytes {
        self.version = self.version.max(1);
        let (mut out, origin) = (Vec::new(), origin(self.version, link, cx));
        match Sdp::parse(offer) {
            Ok(offer) => write_refusal(&mut out, &origin, &offer),
            Err(_) => drop(SdpWriter::new(&mut out, &origin)),
        }
        out.into()
    }

    /// `sdp` with our own origin, in its next version.
    fn adopt(&mut self, sdp: &[u8], link: &Link, cx: &Cx<'_>) -> Bytes {
        self.version += 1;
        let own = self.refusal(b"", link, cx);
        let lines = |sdp| <[u8]>::split_inclusive(sdp, |octet| *octet == b'\n');
        let is_origin = |line: &&[u8]| line.starts_with(b"o=");
        let ours = lines(&own).find(is_origin).unwrap_or_default();
        lines(sdp).flat_map(|line| if is_origin(&line) { ours } else { line }).copied().collect()
    }
}
