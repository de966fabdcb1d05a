//! The SIP-I leg: the SIP leg, with an ISUP message in each of a call's messages (RFC 3204, RFC 3398).
//!
//! | SIP | ISUP | File |
//! |---|---|---|
//! | INVITE | IAM | `iam` |
//! | 18x, 200 | ACM, CPG; ANM, CON | `backward` |
//! | BYE or a failure response; the 200 to a BYE | REL; RLC | this one |
//! | INFO | SAM, SUS, RES, CPG | this one |

mod access;
mod backward;
pub mod iam;
mod numbers;

use qsigd_isup::{
    Code, Error, Exchange, Message as Isup, MessageType, Treatment,
    parameter::{self, Initiator, SubsequentNumber},
};
use qsigd_qsig::q931::{Cause, CauseValue, Element, ElementId, Location};
use qsigd_sip::Message;

use super::sip::{self, Dialect};
use crate::{
    call::{Carried, Digits, Event, Release, Setup},
    config::{Protocol, Trunk},
    engine::{Cx, Leg},
};

const MEDIA_TYPE: &str = "application/isup";

/// Q.931's Notification indicator: user suspended, and user resumed.
const NOTIFICATIONS: [(MessageType, [u8; 1]); 2] = [(MessageType::SUS, [0x80]), (MessageType::RES, [0x81])];

pub fn incoming() -> Box<dyn Leg> {
    sip::incoming_as::<SipI>()
}

pub fn outgoing() -> Box<dyn Leg> {
    sip::outgoing_as::<SipI>()
}

#[derive(Default)]
struct SipI {
    sent_acm: bool,
    /// What this leg receives will leave ISUP, so an unknown parameter cannot be passed on.
    is_last: bool,
}

impl Dialect for SipI {
    const CONTENT_TYPE: &'static str = "application/ISUP; version=itu-t92+";
    const DISPOSITION: &'static str = "signal; handling=required";

    fn read_invite(&mut self, invite: &Message<'_>, setup: &mut Setup, cx: &mut Cx<'_>) -> Result<(), Release> {
        let Some(part) = invite.part(MEDIA_TYPE) else { return Ok(()) };
        // ANSI's IAM has another layout, and would be misread.
        let variant = [part.params().get("version"), part.params().get("base")];
        let is_ansi = variant
            .iter()
            .flatten()
            .map(|name| name.to_ascii_lowercase())
            .any(|name| name.contains("ansi") || name.contains("gr317"));
        let read = if is_ansi { Err(Error::Truncated("ITU-T layout")) } else { whole_iam(invite, part.body) };
        match read {
            Ok(iam) => iam::read(iam, setup, cx.trunk),
            Err(_) if !part.is_required() => Ok(()),
            Err(_) if is_ansi => Err(Release::from(CauseValue::SERVICE_NOT_IMPLEMENTED).with_status(415)),
            Err(error) => {
                tracing::debug!(call = %cx.call_name(), trunk = &*cx.trunk.name, %error, "the IAM cannot be read");
                Err(Release::from(CauseValue::INVALID_MESSAGE).with_status(400))
            }
        }
    }

    fn read(&mut self, message: &Message<'_>, event: &mut Event, cx: &mut Cx<'_>) {
        let Some(part) = message.part(MEDIA_TYPE) else { return };
        // The SIP message says enough to go on with.
        let Ok(mut isup) = Isup::decode(part.body) else { return cx.count_drop("bad_isup") };
        match isup.apply_compatibility(if self.is_last { Exchange::End } else { Exchange::Transit }, is_known) {
            Treatment::Accept(_) => interpret(&numbers::as_believed(isup, cx.trunk), event, cx.trunk),
            Treatment::Release(cause) if !matches!(event, Event::Release(_)) => {
                *event = Event::release(cause_in(&cause))
            }
            _ => cx.count_drop("isup_discarded"),
        }
    }

    fn body(&mut self, event: &Event, cx: &mut Cx<'_>) -> Option<Vec<u8>> {
        let message = match event {
            Event::Setup(setup) => {
                let from = cx.config.trunk(setup.origin).clone();
                self.is_last = from.protocol != Protocol::SipI;
                iam::write(setup, &from, cx.trunk).map(|iam| fit(iam, cx))
            }
            Event::Progress(signal) => {
                backward::write_progress(signal, false, std::mem::replace(&mut self.sent_acm, true))
            }
            Event::Alerting(signal) => {
                backward::write_progress(signal, true, std::mem::replace(&mut self.sent_acm, true))
            }
            Event::Connect(signal) => backward::write_answer(signal, self.sent_acm, cx.trunk),
            Event::Release(release) => write_release(release),
            Event::Notify(carried) => write_notice(carried)?,
            _ => return None,
        };
        let encoded = message.and_then(|mut message| {
            if !cx.trunk.trusted {
                numbers::withhold(&mut message)?;
            }
            message.encode()
        });
        let complain = |error: &Error| tracing::info!(call = %cx.call_name(), trunk = &*cx.trunk.name, %error, "sent without ISUP");
        encoded.inspect_err(complain).ok()
    }

    fn bye_reply(&self, bye: &Message<'_>) -> Option<Vec<u8>> {
        bye.part(MEDIA_TYPE).and_then(|_| Isup::new(MessageType::RLC).encode().ok())
    }
}

/// Refuses a call that ISUP's rules keep from the next trunk: its hop counter would be 0, or it would leave ISUP with an
/// unknown parameter that must be understood or passed on.
pub fn check_exit(setup: &Setup, to: &Trunk) -> Result<(), Release> {
    match to.protocol {
        Protocol::SipI if setup.hops < iam::HOP_FACTOR => Err(CauseValue::EXCHANGE_ROUTING_ERROR.into()),
        Protocol::SipI => Ok(()),
        _ => carried(&setup.carried, &[MessageType::IAM]).map_or(Ok(()), |mut iam| treat_iam(&mut iam, Exchange::End)),
    }
}

/// An INVITE must have an answer, so an IAM that is to be discarded is refused.
fn treat_iam(iam: &mut Isup, exchange: Exchange) -> Result<(), Release> {
    match iam.apply_compatibility(exchange, is_known) {
        Treatment::Accept(_) => Ok(()),
        Treatment::Discard(cause) => Err(cause.as_ref().map_or_else(|| CauseValue::new(110).into(), cause_in).into()),
        Treatment::Release(cause) => Err(cause_in(&cause).into()),
    }
}

fn is_known(code: Code) -> bool {
    code.name().is_some()
}

/// The IAM, with any SGM that the same INVITE has.
fn whole_iam(invite: &Message<'_>, octets: &[u8]) -> Result<Isup, Error> {
    let mut iam = Isup::decode(octets)?;
    if iam.kind() != MessageType::IAM {
        return Err(Error::Missing(Code::CALLED_PARTY_NUMBER));
    }
    if iam.is_segmented() {
        let mut others = invite.parts().filter(|part| part.is(MEDIA_TYPE)).flat_map(|part| Isup::decode(part.body));
        iam.merge(others.find(|other| other.kind() == MessageType::SGM).as_ref())?;
    }
    Ok(iam)
}

/// SIP takes any size, but the peer may have to put the IAM on a narrowband link. It can move some parameters to an SGM
/// itself; if that is not enough, the signature goes so that the call does not fail.
fn fit(mut iam: Isup, cx: &mut Cx<'_>) -> Isup {
    let (framing, codes) = (qsigd_isup::Framing::Isup, [Code::CERTIFICATE, Code::SIGNATURE]);
    let too_long = !iam.fits(framing) && !iam.fit(framing).is_ok_and(|fitted| !fitted.dropped_cida);
    if too_long && codes.iter().any(|code| iam.raw(*code).is_some()) {
        tracing::info!(call = %cx.call_name(), trunk = &*cx.trunk.name, "the IAM is over 272 octets; it goes unsigned");
        cx.count_drop("cida_too_long");
        codes.into_iter().for_each(|code| iam.discard(code));
    }
    iam
}

/// Lets the ISUP message say more exactly what the SIP message around it said.
fn interpret(isup: &Isup, event: &mut Event, from: &Trunk) {
    use MessageType as M;
    match (isup.kind(), &mut *event) {
        (M::ACM | M::CPG, Event::Progress(signal) | Event::Alerting(signal)) => {
            *event = backward::read_progress(isup, std::mem::take(signal));
        }
        (M::ANM | M::CON, Event::Connect(signal)) => backward::read_answer(isup, signal, from),
        (M::REL, Event::Release(release)) => read_release(isup, release),
        (M::REL, Event::Notify(_)) => {
            let mut release = CauseValue::NORMAL_UNSPECIFIED.into();
            read_release(isup, &mut release);
            *event = Event::Release(release);
        }
        (M::IAM, Event::Digits(digits)) => {
            digits.complete |= isup
                .get()
                .is_ok_and(|called| called.is_some_and(|called: parameter::CalledNumber| called.end_of_pulsing));
        }
        (M::SAM, Event::Notify(_)) if from.overlap => {
            if let Ok(SubsequentNumber { digits, end_of_pulsing }) = isup.require()
                && let Some(more) = numbers::dialled(&digits)
            {
                *event = Event::Digits(Digits { more, complete: end_of_pulsing, ..Digits::default() });
            }
        }
        (M::SUS | M::RES | M::CPG, Event::Notify(carried)) => {
            carry(isup, carried);
            let notification = NOTIFICATIONS.iter().filter(|(kind, _)| *kind == isup.kind());
            let by_user = notification.filter(|_| isup.get() == Ok(Some(Initiator::Subscriber)));
            carried
                .qsig
                .extend(by_user.flat_map(|(_, contents)| Element::new(ElementId::NOTIFICATION_INDICATOR, contents)));
        }
        _ => {}
    }
}

fn read_release(rel: &Isup, release: &mut Release) {
    if let Ok(cause) = rel.require() {
        release.cause = cause_in(&cause);
    }
    carry(rel, &mut release.carried);
}

fn write_release(release: &Release) -> Result<Isup, Error> {
    let mut rel = start(MessageType::REL, &release.carried, &[MessageType::REL])?;
    if !rel.require().is_ok_and(|received| cause_in(&received) == release.cause) {
        rel.set(&cause_out(&release.cause))?;
    }
    Ok(rel)
}

fn write_notice(from: &Carried) -> Option<Result<Isup, Error>> {
    if let Some(message) = carried(from, &[MessageType::SUS, MessageType::RES, MessageType::CPG]) {
        return Some(Ok(message));
    }
    let contents = from.qsig.find(ElementId::NOTIFICATION_INDICATOR)?;
    let mut message = Isup::new(NOTIFICATIONS.iter().find(|(_, known)| known == contents)?.0);
    Some(message.set(&Initiator::Subscriber).map(|()| message))
}

fn cause_in(cause: &parameter::Cause) -> Cause {
    Cause::new(CauseValue::new(cause.value), Location::new(cause.location.0)).with_diagnostics(&cause.diagnostic)
}

fn cause_out(cause: &Cause) -> parameter::Cause {
    let plain = parameter::Cause::new(parameter::Location(cause.location.code()), cause.value.code());
    parameter::Cause { diagnostic: cause.diagnostics().to_vec(), ..plain }
}

/// Sends a received message along with its event: whole for another SIP-I leg, and its access elements for a QSIG leg.
fn carry(message: &Isup, carried: &mut Carried) {
    carried.isup = message.encode().ok().map(Into::into);
    access::read(message, &mut carried.qsig);
}

/// The message that came with an event, if it is one of `kinds`.
fn carried(carried: &Carried, kinds: &[MessageType]) -> Option<Isup> {
    Isup::decode(carried.isup.as_deref()?).ok().filter(|message| kinds.contains(&message.kind()))
}

/// A message of `kind` with the parameters of one of `akin` that came with the event, or else with its access elements.
fn start(kind: MessageType, from: &Carried, akin: &[MessageType]) -> Result<Isup, Error> {
    let mut message = Isup::new(kind);
    match carried(from, akin) {
        Some(received) if received.kind() == kind => return Ok(received),
        Some(received) => {
            // Event information belongs to a CPG alone. Backward call indicators may stand in any of these.
            let mut others = received.parameters().filter(|(code, _)| *code != Code::EVENT_INFORMATION);
            others.try_for_each(|(code, value)| message.push_raw(code, value))?;
        }
        None => access::write(&from.qsig, &mut message)?,
    }
    Ok(message)
}
