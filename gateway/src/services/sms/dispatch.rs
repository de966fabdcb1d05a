//! Sends one message along a way: reshapes it for what that carries, and sends the pieces in turn.

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

use qsigd_qsig::sms::{Answer, Content, Deliver, Error, FailureCause, Request};

use super::{
    Core, Then, back,
    gate::{self, GateId},
    qsig::{self, Called},
    sip,
    way::Way,
};
use crate::{
    config::{Transport, sms::Account},
    engine::Env,
    smpp::{self, Parcel},
    store::messages::{Link, MessageId},
};

/// No piece of a message is begun later than this after the first.
const ATTEMPT: Duration = Duration::from_secs(60);

/// How sending ended.
#[derive(Clone, Copy, Debug)]
pub struct Sent {
    pub answer: Answer,
    /// The next hop has taken it, but has not said that the recipient has.
    pub unconfirmed: bool,
}

impl From<Answer> for Sent {
    fn from(answer: Answer) -> Self {
        Self { answer, unconfirmed: false }
    }
}

/// A recipient who is known to be away, and of whose return we will hear.
const AWAY: Answer = Answer::Deferred(FailureCause::UNSPECIFIED);

enum Piece {
    Mailbox(Deliver),
    Smpp(smpp::Receiver, Parcel),
    Sip(Arc<sip::Target>, sip::Body),
    Qsig(Called, Request),
}

struct Transfer {
    pieces: VecDeque<Piece>,
    deadline: Instant,
    then: Then<Sent>,
}

impl Core {
    /// Sends `parts`, which are one request or the parts of one message. It succeeds only if all of it arrives.
    /// `id` names the message in a receipt, and keeps its concatenation reference the same at each attempt.
    pub(super) fn dispatch(&mut self, way: Way, parts: Vec<Request>, id: MessageId, then: Then<Sent>, env: &mut Env) {
        let pieces = match self.cut(&way, parts, id, env) {
            Ok(pieces) => pieces,
            Err(answer) => return then(self, answer.into(), env),
        };
        let deadline = env.now + ATTEMPT;
        let work = move |core: &mut Core, then, env: &mut Env| {
            core.send_next(Box::new(Transfer { pieces, deadline, then }), Answer::Accepted(None).into(), env);
        };
        let gate = match &way {
            Way::Account(account) => (GateId::Account(account.name.clone()), account.window),
            Way::Sip(target) => gate::of_trunk(&target.trunk),
            Way::Qsig { trunk, .. } => gate::of_trunk(trunk),
            _ => return work(self, then, env),
        };
        self.in_turn(gate, work, Answer::Refused(FailureCause::SC_BUSY).into(), then, env);
    }

    fn send_next(&mut self, mut transfer: Box<Transfer>, last: Sent, env: &mut Env) {
        let piece = transfer.pieces.pop_front().filter(|_| last.answer.cause().is_none());
        let Some(piece) = piece else { return (transfer.then)(self, last, env) };
        if env.now > transfer.deadline {
            return (transfer.then)(self, Answer::NoAnswer.into(), env);
        }
        let next = move |core: &mut Core, sent: Sent, env: &mut Env| core.send_next(transfer, sent, env);
        match piece {
            Piece::Mailbox(deliver) => self.keep(deliver, super::address(env.config.node.number), answered(next), env),
            Piece::Smpp(receiver, parcel) => receiver.deliver(parcel, back(env, answered(next))),
            Piece::Qsig(called, request) => qsig::invoke(called, None, request, answered(next), env),
            Piece::Sip(target, body) => self.send_over_sip(target, body, Box::new(next), env),
        }
    }

    fn cut(&mut self, way: &Way, parts: Vec<Request>, id: MessageId, env: &Env) -> Result<VecDeque<Piece>, Answer> {
        let reference = id as u8;
        let pieces = match way {
            Way::Absent => return Err(AWAY),
            Way::Unknown | Way::Elsewhere(_) => return Err(Answer::NoAnswer),
            Way::Mailbox => Ok(parts.into_iter().filter_map(into_deliver).map(Piece::Mailbox).collect()),
            Way::Account(account) => {
                let receiver = self.receiver(account).ok_or(AWAY)?;
                parcels(parts, id, account)
                    .map(|parcels| parcels.into_iter().map(|parcel| Piece::Smpp(receiver.clone(), parcel)).collect())
            }
            Way::Sip(target) => sip::bodies(parts, reference, &target.trunk)
                .map(|bodies| bodies.into_iter().map(|body| Piece::Sip(target.clone(), body)).collect()),
            Way::Qsig { called, trunk } => {
                let to = Called::of(*called, &parts);
                reshape(parts, |request| qsig::fit(request, *called, trunk, reference, env))
                    .map(|requests| requests.into_iter().map(|request| Piece::Qsig(to, request)).collect())
            }
        };
        pieces.map_err(|error| Answer::Refused(error.cause()))
    }

    /// What this node can deliver over, and another may not.
    pub(super) fn links(&self, env: &Env) -> Vec<Link> {
        if !env.config.store.is_shared() {
            return Vec::new();
        }
        let bound =
            self.receivers.keys().filter(|account| self.is_bound(account)).map(|account| Link::session(account));
        let connected = env.config.listen.iter().filter(|own| own.transport != Transport::Udp);
        bound.chain(connected.map(Link::listener)).collect()
    }

    /// What this node lacks for `way`, and another may have.
    pub(super) fn missing_link(&self, way: &Way, env: &Env) -> Option<Link> {
        match way {
            _ if !env.config.store.is_shared() => None,
            Way::Account(account) if !self.is_bound(&account.name) => Some(Link::session(&account.name)),
            Way::Elsewhere(link) => Some(link.clone()),
            _ => None,
        }
    }

    fn is_bound(&self, account: &str) -> bool {
        self.receivers.get(account).is_some_and(|sessions| sessions.iter().any(|session| !session.is_gone()))
    }

    /// An account's sessions take turns.
    fn receiver(&mut self, account: &Account) -> Option<smpp::Receiver> {
        let sessions = self.receivers.get_mut(&account.name)?;
        sessions.retain(|session| !session.is_gone());
        let chosen = sessions.first()?.clone();
        sessions.rotate_left(1);
        Some(chosen)
    }
}

fn answered(then: impl FnOnce(&mut Core, Sent, &mut Env) + Send + 'static) -> Then<Answer> {
    Box::new(|core, answer, env| then(core, answer.into(), env))
}

fn parcels(parts: Vec<Request>, id: MessageId, account: &Account) -> Result<Vec<Parcel>, Error> {
    let parcel = |request| match request {
        Request::Deliver(deliver) => Some(Parcel::message(&deliver, account)),
        Request::StatusReport(report) => Some(Parcel::receipt(&report, id)),
        _ => None,
    };
    reshape(parts, |request| fit_gsm(request, id as u8))?.into_iter().filter_map(parcel).collect()
}

/// Passes parts on as they are if each fits. Else they are joined and split anew, for concatenation does not nest.
pub fn reshape(
    parts: Vec<Request>,
    fit: impl Fn(Request) -> Result<Vec<Request>, Error>,
) -> Result<Vec<Request>, Error> {
    let whole = join(&parts);
    let count = parts.len();
    let fitted: Result<Vec<_>, _> = parts.into_iter().map(&fit).collect();
    match (fitted.map(|fitted| fitted.concat()), whole) {
        (Ok(fitted), _) if fitted.len() == count => Ok(fitted),
        (_, Some(whole)) => fit(whole),
        (fitted, None) => fitted,
    }
}

/// The whole message, if `parts` are all of a concatenated one.
pub fn join(parts: &[Request]) -> Option<Request> {
    let contents = parts
        .iter()
        .filter_map(|part| if let Request::Deliver(deliver) = part { Some(&deliver.content) } else { None });
    let content = Content::join(contents)?;
    let mut whole = into_deliver(parts.first()?.clone())?;
    whole.content = content;
    Some(Request::Deliver(whole))
}

pub fn fit_gsm(request: Request, reference: u8) -> Result<Vec<Request>, Error> {
    let Request::Deliver(mut deliver) = request else { return Ok(vec![request]) };
    let parts = std::mem::take(&mut deliver.content).split_for_gsm(reference)?;
    let last = parts.len() - 1;
    let with = |(index, content)| {
        let mut part = deliver.clone();
        (part.content, part.more_messages) = (content, deliver.more_messages || index < last);
        Request::Deliver(part)
    };
    Ok(parts.into_iter().enumerate().map(with).collect())
}

fn into_deliver(request: Request) -> Option<Deliver> {
    if let Request::Deliver(deliver) = request { Some(deliver) } else { None }
}
