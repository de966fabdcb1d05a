//! The sip-q leg: the QSIG leg's own state machine, with a SIP dialog for its link (ECMA-355).
//!
//! The call is answered by the tunnelled CONNECT, never by the 200. What arrives is read alike in either flow; the
//! trunk's flow decides only where our messages go.

mod answer;
mod body;
mod carriage;
mod media;

use std::time::Instant;

use bytes::Bytes;
use qsigd_qsig::{
    call::{Profile, State},
    q931::{self, CallReference, Cause, CauseValue, MessageType, ProgressIndicator},
};
use qsigd_sip::{self as sip, End, Message, Method, Quoted, RequestId, write_response};

pub use self::body::read as messages_in;
use self::{answer::Answer, carriage::Carriage, media::TunnelMedia};
use super::{
    qsig::{Core, Out},
    sip::{
        Link, Style, causes, dtmf,
        party::{self, Presented, Target},
    },
};
use crate::{
    call::{Dtmf, Event, Media, Release, Setup},
    config::{Protocol, tunnel},
    engine::{Cx, Input, Leg},
    number::Number,
    peers,
    transport::Flow,
};

const STYLE: Style = Style { ordered: true, ..Style::PLAIN };
/// An offer in a reliable 18x might have to be answered before the caller could be shown it.
const LATE_OFFER: Style = Style { prack: false, ..STYLE };
/// The dialog names the call, so any reference will do.
const REFERENCE: u16 = 1;

pub fn incoming() -> Box<dyn Leg> {
    Box::new(None::<Tunnel>)
}

pub use incoming as outgoing;

struct Tunnel {
    link: Link,
    core: Core,
    media: TunnelMedia,
    answer: Answer,
    call_independent: bool,
    /// At egress, until our 200.
    owes_response: bool,
    /// At ingress, for as long as another address of the peer could be tried.
    invite: Option<Box<Invite>>,
}

struct Invite {
    called: Number,
    hops: u8,
    offer: Bytes,
    message: q931::Message,
}

/// `None` before the first input, and after it if that was refused.
impl Leg for Option<Tunnel> {
    fn handle(&mut self, input: Input<'_>, cx: &mut Cx<'_>) {
        match (&mut *self, input) {
            (Some(tunnel), Input::Event(event)) => tunnel.hear_call(event, cx),
            (Some(tunnel), input) => tunnel.hear_wire(&input, cx),
            (None, Input::Sip(invite, flow)) => *self = Tunnel::accept(invite, flow, cx),
            (None, Input::Event(Event::Setup(setup))) => *self = Tunnel::dial(&setup, cx),
            (None, _) => {}
        }
        if let Some(tunnel) = self {
            tunnel.settle_answer(cx);
            tunnel.drain(cx);
        }
    }

    fn deadline(&self) -> Option<Instant> {
        let tunnel = self.as_ref()?;
        let deadlines =
            [tunnel.link.deadline(), tunnel.core.deadline(), tunnel.media.deadline(), tunnel.answer.deadline()];
        deadlines.into_iter().flatten().min()
    }

    fn is_finished(&self) -> bool {
        self.as_ref().is_none_or(|tunnel| tunnel.core.is_finished() && tunnel.link.is_terminated())
    }
}

fn profile(cx: &Cx<'_>) -> Profile {
    match cx.trunk.tunnel.flow {
        tunnel::Flow::Ecma355 => Profile::tunnel(),
        tunnel::Flow::Cisco => Profile::tunnel().without_connect_acknowledge(),
    }
}

impl Tunnel {
    fn dial(setup: &Setup, cx: &mut Cx<'_>) -> Option<Self> {
        let (trunk, flow) = (cx.trunk, peers::next_flow(cx.trunk, &[], cx));
        let mut core = Core::outgoing(profile(cx), CallReference::new(REFERENCE), setup, None, cx);
        let (Some(flow), Some(Out::Send(message))) = (flow, core.poll(cx)) else {
            cx.emit(Event::release(CauseValue::NETWORK_OUT_OF_ORDER));
            return None;
        };
        let calling = Presented::calling(setup, trunk, cx);
        let call_independent = setup.is_call_independent();
        let late_offer = media::leaves_offer_to_peer(setup.offer.is_some() || call_independent, cx);
        let style = if late_offer { &LATE_OFFER } else { &STYLE };
        let link = Link::dial(flow, calling.from(party::own_host(trunk, flow)), style, cx);
        let (media, offer) = TunnelMedia::calling(setup.offer.clone(), call_independent, &link, cx);
        let invite = Some(Box::new(Invite { called: setup.called, hops: setup.hops, offer, message }));
        let from_sip = matches!(cx.config.trunk(setup.origin).protocol, Protocol::Sip | Protocol::SipI);
        let answer = if from_sip { Answer::NeedsMedia } else { Answer::Free };
        let mut tunnel = Self { link, core, media, answer, call_independent, owes_response: false, invite };
        tunnel.send_invite(cx);
        Some(tunnel)
    }

    fn send_invite(&mut self, cx: &mut Cx<'_>) {
        let Some(Invite { called, hops, offer, message }) = self.invite.as_deref() else { return };
        let (target, form) = (Target::new(*called, cx.trunk, self.link.flow), cx.trunk.tunnel.body);
        let content = |writer: &mut sip::Writer<'_>| body::write(writer, Some(offer), Some(message), form);
        if self.link.act(cx, |session, sip| session.invite(sip, target, target.in_to(), *hops, content)).is_err() {
            self.core.abort(CauseValue::TEMPORARY_FAILURE.into());
        }
    }

    fn accept(invite: &Message<'_>, flow: Flow, cx: &mut Cx<'_>) -> Option<Self> {
        let mut messages = body::read(invite);
        let Some(setup) = messages.next().flatten().filter(|setup| setup.message_type == MessageType::SETUP) else {
            cx.count_drop("unfit_invite");
            cx.send(flow.for_response(invite), |out| {
                write_response(out, invite, flow.peer, 400, |writer| {
                    writer.header(
                        "Warning",
                        ("399 - ", Quoted("this trunk tunnels QSIG, and the INVITE holds no SETUP")),
                    );
                });
            });
            return None;
        };
        let link = Link::accept(invite, flow, &STYLE, cx)?;
        let (media, offer) = TunnelMedia::answering(invite.sdp());
        let core = Core::incoming(profile(cx), setup);
        let mut tunnel = Self {
            link,
            core,
            media,
            answer: Answer::Free,
            call_independent: false,
            owes_response: true,
            invite: None,
        };
        match tunnel.core.poll(cx) {
            Some(Out::Emit(Event::Setup(mut setup))) => {
                tunnel.call_independent = setup.is_call_independent();
                setup.offer = offer.filter(|_| !tunnel.call_independent);
                setup.hops = invite.max_forwards().map_or(setup.hops, |left| left.min(setup.hops.into()) as u8);
                cx.emit(Event::Setup(setup));
            }
            Some(refusal) => tunnel.act_on(refusal, cx),
            None => {}
        }
        tunnel.receive(messages, cx);
        Some(tunnel)
    }

    fn hear_call(&mut self, event: Event, cx: &mut Cx<'_>) {
        match event {
            Event::Media(Media::Dtmf(key)) => self.send_key(key, cx),
            Event::Media(media) => {
                let told = self.media.tell(media, &mut self.link, cx);
                self.check(told, cx);
            }
            event => self.core.handle_event(event, cx),
        }
    }

    fn hear_wire(&mut self, input: &Input<'_>, cx: &mut Cx<'_>) {
        if matches!(input, Input::Timer) {
            self.core.handle_timeout(cx);
            let retried = self.media.handle_timeout(&mut self.link, cx);
            self.check(retried, cx);
        }
        let Some(event) = self.link.handle(input, cx) else { return };
        let message = if let Input::Sip(message, _) = *input { Some(message) } else { None };
        // More digits come in INFO, never in a second INVITE.
        if let (sip::Event::NewInvite, Input::Sip(invite, flow)) = (event, input) {
            return cx.send(flow.for_response(invite), |out| write_response(out, invite, flow.peer, 485, |_| {}));
        }
        if self.invite.is_some() && self.may_move(event, message) && self.link.try_next_address(cx) {
            return self.send_invite(cx);
        }
        self.invite = None;
        if !self.core.is_finished() {
            let heard = self.media.hear(event, message, &mut self.link, cx);
            self.check(heard, cx);
        }
        // The reply goes first, so that what the body sets off does not overtake it.
        match (event, message) {
            (sip::Event::Bye(id), _) => self.reply(id, 200, cx),
            (sip::Event::Request(id), Some(info)) if info.method() == Method::Info => self.hear_info(id, info, cx),
            _ => {}
        }
        if let Some(message) = message {
            self.receive(body::read(message), cx);
        }
        // After a clearing message the machine has its cause already, and this only spares it the handshake.
        if let Some(cause) = end_of_tunnel(event, message, cx.trunk.tunnel.flow) {
            self.core.abort(cause);
        }
    }

    /// Replies, and passes on any key. QSIG is left to the caller.
    fn hear_info(&mut self, id: RequestId, info: &Message<'_>, cx: &mut Cx<'_>) {
        let key = dtmf::read(info).filter(|_| !self.call_independent);
        let status = match key {
            Some(Ok(_)) => 200,
            Some(Err(())) if body::read(info).next().is_none() => 400,
            _ if body::is_foreign(info) => 415,
            _ => 200,
        };
        self.reply(id, status, cx);
        if let Some(Ok(key)) = key {
            cx.emit(Event::Media(Media::Dtmf(key)));
        }
    }

    fn reply(&mut self, id: RequestId, status: u16, cx: &mut Cx<'_>) {
        let _ = self.link.act(cx, |session, sip| {
            session.reply(sip, id, status, |writer| {
                if status == 415 {
                    writer.header("Accept", (body::ACCEPT, ",", dtmf::RELAY, ",", dtmf::BARE));
                }
            })
        });
    }

    /// QSIG has no message for a key, so it goes as on any SIP leg. The call outlives one that is lost or refused.
    fn send_key(&mut self, key: Dtmf, cx: &mut Cx<'_>) {
        let content = |writer: &mut sip::Writer<'_>| dtmf::write(writer, key);
        if self.link.act(cx, |session, sip| session.request(sip, Method::Info, content)).is_err() {
            cx.count_drop("sip_queue_full");
        }
    }

    /// Lets a held answer follow its media, or gives up on that.
    fn settle_answer(&mut self, cx: &mut Cx<'_>) {
        let Some(deadline) = self.answer.deadline() else { return };
        if self.core.state() != State::Active {
            self.answer = Answer::Free;
        } else if !self.media.is_unsettled() {
            self.answer.take().into_iter().for_each(|answer| cx.emit(answer));
        } else if deadline <= cx.now {
            self.answer = Answer::Free;
            self.check(Err(CauseValue::INCOMPATIBLE_DESTINATION.into()), cx);
        }
    }

    /// Whether the address failed before any gateway behind it had read the SETUP.
    fn may_move(&self, event: sip::Event, message: Option<&Message<'_>>) -> bool {
        matches!(event, sip::Event::Ended(End::NoResponse | End::Unreachable) | sip::Event::Failed(503))
            && self.core.state() == State::CallInitiated
            && message.is_none_or(|refusal| body::read(refusal).next().is_none())
    }

    fn receive(&mut self, messages: impl Iterator<Item = Option<q931::Message>>, cx: &mut Cx<'_>) {
        for message in messages {
            match message {
                Some(message) => self.core.handle_message(message, cx),
                None => cx.count_drop("malformed_qsig"),
            }
        }
    }

    /// Clears both ways if the media has failed.
    fn check(&mut self, outcome: Result<(), Release>, cx: &mut Cx<'_>) {
        if let Err(release) = outcome {
            cx.emit(Event::Release(release.clone()));
            self.core.handle_event(Event::Release(release), cx);
        }
    }

    fn drain(&mut self, cx: &mut Cx<'_>) {
        while let Some(out) = self.core.poll(cx) {
            self.act_on(out, cx);
        }
    }

    fn act_on(&mut self, out: Out, cx: &mut Cx<'_>) {
        match out {
            Out::Emit(event) => {
                if let Some(event) = self.answer.pass(event, self.media.is_unsettled(), cx.now) {
                    cx.emit(event);
                }
            }
            Out::Send(_) | Out::Released { .. } if self.link.session.is_over() => {}
            Out::Send(message) => self.send(&message, cx),
            Out::Released { .. } => self.hang_up(None, cx),
        }
    }

    fn send(&mut self, message: &q931::Message, cx: &mut Cx<'_>) {
        let tunnel::Settings { flow, body: form } = cx.trunk.tunnel;
        let carriage = carriage::of(message.message_type, flow, self.owes_response);
        // Even a SETUP that is refused gets its 200: the refusal is QSIG's.
        if flow == tunnel::Flow::Ecma355 && self.owes_response && carriage != Carriage::Response(200) {
            self.respond(200, None, cx);
        }
        match carriage {
            Carriage::Response(status) => self.respond(status, Some(message), cx),
            Carriage::Info => {
                let content = |writer: &mut sip::Writer<'_>| body::write(writer, None, Some(message), form);
                if self.link.act(cx, |session, sip| session.request(sip, Method::Info, content)).is_err() {
                    self.overflow(cx);
                }
            }
            Carriage::HangUp => {
                self.hang_up(Some(message), cx);
                self.core.abort(message.elements.get().unwrap_or_else(|| CauseValue::NORMAL_UNSPECIFIED.into()));
            }
            Carriage::Omitted => {}
        }
    }

    fn respond(&mut self, status: u16, message: Option<&q931::Message>, cx: &mut Cx<'_>) {
        let audible =
            message.is_some_and(|message| message.elements.get_all().any(|it: ProgressIndicator| it.is_in_band()));
        let (sdp, form) = (self.media.for_response(status, audible, &mut self.link, cx), cx.trunk.tunnel.body);
        let content = |writer: &mut sip::Writer<'_>| body::write(writer, sdp.as_deref(), message, form);
        if self.link.act(cx, |session, sip| session.respond(sip, status, content)).is_err() {
            return self.overflow(cx);
        }
        if status == 200 {
            self.owes_response = false;
            let offered = self.media.answered(self.call_independent, &mut self.link, cx);
            self.check(offered, cx);
        }
    }

    /// QSIG counts on its link to lose nothing, so a message that cannot be queued ends the call.
    fn overflow(&mut self, cx: &mut Cx<'_>) {
        cx.count_drop("sip_queue_full");
        self.core.abort(CauseValue::RESOURCE_UNAVAILABLE.into());
        self.hang_up(None, cx);
    }

    fn hang_up(&mut self, message: Option<&q931::Message>, cx: &mut Cx<'_>) {
        let (cause, form) = (message.and_then(|message| message.elements.get::<Cause>()), cx.trunk.tunnel.body);
        let status = cause.clone().map_or(500, |cause| causes::status_of(&cause.into()));
        self.link.act(cx, |session, sip| {
            session.hang_up(sip, status, |writer| {
                cause.iter().for_each(|cause| causes::write_reason(writer, cause));
                body::write(writer, None, message, form);
            });
        });
    }
}

/// The cause for the call if `event` is the end of the dialog.
fn end_of_tunnel(event: sip::Event, message: Option<&Message<'_>>, flow: tunnel::Flow) -> Option<Cause> {
    let stated = message.filter(|message| flow == tunnel::Flow::Cisco || message.q850_cause().is_some());
    Some(match (event, stated) {
        (sip::Event::Ended(end), _) => causes::release_at(end).cause,
        (sip::Event::Bye(_) | sip::Event::Cancelled | sip::Event::Failed(_), Some(message)) => {
            causes::release_of(message).cause
        }
        // With no clearing message, the link has failed.
        (sip::Event::Bye(_) | sip::Event::Cancelled, None) => CauseValue::TEMPORARY_FAILURE.into(),
        (sip::Event::Failed(status @ (408 | 482 | 483 | 500..600)), None) => causes::release_of_status(status).cause,
        // A refusal speaks of the tunnel, never of the called party.
        (sip::Event::Failed(_), None) => CauseValue::NO_ROUTE_TO_DESTINATION.into(),
        _ => return None,
    })
}
