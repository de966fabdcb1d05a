//! The SIP leg: the SIP half of RFC 4497, and one half of a back-to-back user agent.
//!
//! | Phase | File | Ends with |
//! |---|---|---|
//! | Answering the peer's INVITE | `incoming` | our 2xx: Up |
//! | Dialling | `outgoing` | the peer's 2xx: Up |
//! | Up | this one | a release either way, in any phase: Released |
//! | Released | | the session's last timer |

pub mod causes;
mod dialect;
pub mod dtmf;
mod incoming;
mod link;
mod login;
mod negotiation;
mod outgoing;
pub mod party;

use std::time::Instant;

use qsigd_qsig::q931::CauseValue;
use qsigd_sip::{self as sip, End, Message, Method, RequestId};

pub use self::{
    dialect::Dialect,
    link::{Link, Style, drive},
    login::{Logins, admit},
    negotiation::Negotiation,
};
use self::{
    dialect::{Plain, media_type, read_carried, write_body, write_carried},
    incoming::Answering,
    outgoing::Dialling,
};
use crate::{
    call::{Carried, Event, Media, Release},
    engine::{Cx, Input, Leg},
    legs::request::Command,
};

pub fn incoming() -> Box<dyn Leg> {
    incoming_as::<Plain>()
}

pub fn outgoing() -> Box<dyn Leg> {
    outgoing_as::<Plain>()
}

/// The first input decides which way a leg faces, so both start alike.
pub use incoming_as as outgoing_as;

pub fn incoming_as<D: Dialect>() -> Box<dyn Leg> {
    Box::new(None::<SipLeg<D>>)
}

struct SipLeg<D> {
    link: Link,
    media: Negotiation,
    phase: Phase,
    dialect: D,
}

enum Phase {
    Answering(Box<Answering>),
    Dialling(Box<Dialling>),
    Up,
    Released,
}

/// `None` before the first input, and after it if that was refused.
impl<D: Dialect> Leg for Option<SipLeg<D>> {
    fn handle(&mut self, input: Input<'_>, cx: &mut Cx<'_>) {
        match (&mut *self, input) {
            (Some(leg), Input::Event(event)) => leg.hear_call(event, cx),
            (Some(leg), Input::Request(Command::Admitted(admission))) => leg.admitted(admission, cx),
            (Some(leg), input) => leg.hear_wire(&input, cx),
            (None, Input::Sip(invite, flow)) => *self = SipLeg::accept(invite, flow, cx),
            (None, Input::Event(Event::Setup(setup))) => *self = SipLeg::dial(setup, cx),
            (None, _) => {}
        }
    }

    fn deadline(&self) -> Option<Instant> {
        let leg = self.as_ref()?;
        let own = if let Phase::Answering(answering) = &leg.phase { answering.deadline() } else { None };
        leg.link.deadline().into_iter().chain(own).min()
    }

    fn is_finished(&self) -> bool {
        self.as_ref().is_none_or(|leg| matches!(leg.phase, Phase::Released) && leg.link.is_terminated())
    }
}

impl<D: Dialect> SipLeg<D> {
    fn hear_call(&mut self, event: Event, cx: &mut Cx<'_>) {
        match (&self.phase, event) {
            (Phase::Released, _) => {}
            (_, Event::Release(release)) => self.hang_up(release, cx),
            (_, Event::Media(Media::Dtmf(key))) => self.send_info(cx, |writer| dtmf::write(writer, key)),
            (_, Event::Media(media)) => match self.media.tell(media, &mut self.link, cx) {
                Ok(reply) => reply.into_iter().for_each(|media| cx.emit(Event::Media(media))),
                Err(release) => self.abandon(release, cx),
            },
            (Phase::Dialling(_), Event::Digits(digits)) => self.dial_on(&digits, cx),
            (_, event @ Event::Notify(_)) => {
                if let Some(part) = self.dialect.body(&event, cx) {
                    self.send_info(cx, |writer| write_body::<D>(writer, None, Some(&part)));
                }
            }
            (Phase::Answering(_), event) => self.respond(&event, cx),
            _ => {}
        }
    }

    fn hear_wire(&mut self, input: &Input<'_>, cx: &mut Cx<'_>) {
        let Some(event) = self.link.handle(input, cx) else {
            return if matches!(input, Input::Timer) {
                self.run_answering_timer(cx)
            };
        };
        let received = if let Input::Sip(message, flow) = *input { Some((message, flow)) } else { None };
        if !matches!(self.phase, Phase::Released) {
            match self.media.hear(event, received.map(|(message, _)| message), &mut self.link, cx) {
                Ok(media) => media.into_iter().for_each(|media| cx.emit(Event::Media(media))),
                Err(release) => return self.abandon(release, cx),
            }
        }
        match (event, received) {
            (sip::Event::Ended(End::NoResponse | End::Unreachable) | sip::Event::Failed(503), _)
                if self.try_next_address(cx) => {}
            (sip::Event::Ended(end), _) => {
                tracing::debug!(call = %cx.call_name(), trunk = &*cx.trunk.name, why = %end, "the SIP session gave up");
                self.tell_call(Event::Release(causes::release_at(end)), cx);
            }
            (sip::Event::Bye(id), Some((bye, _))) => {
                let part = self.dialect.bye_reply(bye);
                self.reply(id, 200, cx, |writer| write_body::<D>(writer, None, part.as_deref()));
                self.peer_released(bye, causes::release_of(bye), cx);
            }
            (sip::Event::Cancelled, Some((cancel, _))) => self.peer_released(cancel, causes::release_of(cancel), cx),
            (sip::Event::Request(id), Some((info, _))) if info.method() == Method::Info => self.hear_info(id, info, cx),
            (sip::Event::NewInvite, Some((invite, flow))) => self.hear_more_digits(invite, flow, cx),
            (sip::Event::Progress(status), Some((response, _))) => self.hear_progress(status, response, cx),
            (sip::Event::Answered, Some((response, _))) => self.hear_answer(response, cx),
            (sip::Event::Failed(status), received) => {
                self.hear_failure(status, received.map(|(message, _)| message), cx)
            }
            _ => {}
        }
    }

    fn hear_info(&mut self, id: RequestId, info: &Message<'_>, cx: &mut Cx<'_>) {
        let is_dialect = media_type::<D>().is_some_and(|ours| info.part(ours).is_some());
        let (status, event) = match dtmf::read(info) {
            Some(Ok(key)) => (200, Some(Event::Media(Media::Dtmf(key)))),
            Some(Err(())) => (400, None),
            None if is_dialect => (200, Some(Event::Notify(Carried::default()))),
            None => (if info.parts().any(|part| part.is_required()) { 415 } else { 200 }, None),
        };
        self.reply(id, status, cx, |writer| {
            if status == 415 {
                writer.header("Accept", (dtmf::RELAY, ",", dtmf::BARE, media_type::<D>().map(|ours| (",", ours))));
            }
        });
        match event {
            Some(event @ Event::Notify(_)) => self.relay(info, event, cx),
            Some(event) => self.tell_call(event, cx),
            None => {}
        }
    }

    fn reply(&mut self, id: RequestId, status: u16, cx: &mut Cx<'_>, content: impl FnOnce(&mut sip::Writer<'_>)) {
        // It can fail only if the request has been answered already.
        let _ = self.link.act(cx, |session, sip| session.reply(sip, id, status, content));
    }

    fn send_info(&mut self, cx: &mut Cx<'_>, content: impl FnOnce(&mut sip::Writer<'_>)) {
        if self.link.act(cx, |session, sip| session.request(sip, Method::Info, content)).is_err() {
            cx.count_drop("sip_queue_full");
        }
    }

    fn peer_released(&mut self, message: &Message<'_>, mut release: Release, cx: &mut Cx<'_>) {
        release.carried = read_carried(message, cx.trunk);
        let mut event = Event::Release(release.clone());
        self.dialect.read(message, &mut event, cx);
        // The session is over, whatever the dialect made of the message.
        self.tell_call(if matches!(event, Event::Release(_)) { event } else { Event::Release(release) }, cx);
    }

    /// Tells the call what `message` means, once the dialect has had its say.
    fn relay(&mut self, message: &Message<'_>, mut event: Event, cx: &mut Cx<'_>) {
        self.dialect.read(message, &mut event, cx);
        match event {
            Event::Release(release) => self.abandon(release, cx),
            event => self.tell_call(event, cx),
        }
    }

    fn tell_call(&mut self, event: Event, cx: &mut Cx<'_>) {
        if matches!(self.phase, Phase::Released) {
            return;
        }
        if matches!(event, Event::Release(_)) {
            self.phase = Phase::Released;
        }
        cx.emit(event);
    }

    /// Clears both ways.
    fn abandon(&mut self, release: Release, cx: &mut Cx<'_>) {
        if !matches!(self.phase, Phase::Released) {
            cx.emit(Event::Release(release.clone()));
            self.hang_up(release, cx);
        }
    }

    /// RFC 4497 8.4.
    fn hang_up(&mut self, mut release: Release, cx: &mut Cx<'_>) {
        let moved = match std::mem::replace(&mut self.phase, Phase::Released) {
            Phase::Answering(answering) => answering.refusal(&mut release),
            _ => None,
        };
        let (status, host) = (causes::status_of(&release), cx.trunk.sent_by(self.link.flow));
        let cancels = self.link.session.is_caller() && !self.link.session.is_answered();
        let event = Event::Release(release);
        let part = if cancels { None } else { self.dialect.body(&event, cx) };
        let Event::Release(release) = &event else { return };
        self.link.act(cx, |session, sip| {
            session.hang_up(sip, status, |writer| {
                causes::write_reason(writer, &release.cause);
                if status == 503 && release.cause.value == CauseValue::CONGESTION {
                    writer.header("Retry-After", 1);
                }
                if let Some(number) = &moved {
                    writer.header("Contact", ("<", party::uri_of(number, None, host), ">"));
                }
                write_carried(writer, &release.carried);
                write_body::<D>(writer, None, part.as_deref());
            });
        });
    }
}
