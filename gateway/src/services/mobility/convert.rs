//! Between the types of the operations, of the store and of the algorithms.

use qsigd_crypto::terminal;
use qsigd_qsig::{
    addressing::PartyNumber,
    facility::asn1::{Octets, Secret},
    mobility::{self, ops},
};

use crate::{number::Number, store, users};

pub fn number(party: &PartyNumber) -> Option<Number> {
    let digits = party.digits().as_bytes();
    if party.is_international() { Number::international(digits) } else { Number::parse(digits) }.ok()
}

/// `None` for a number that an APDU cannot hold: one with `*` or `#`, or of more than 20 digits.
pub fn party(number: &Number) -> Option<PartyNumber> {
    PartyNumber::parse(number.as_str())
}

pub fn user_id(id: &ops::UserId) -> Option<users::UserId> {
    match id {
        ops::UserId::Number(party) => number(party).map(users::UserId::Number),
        ops::UserId::Alternative(id) => users::AlternativeId::new(id).map(users::UserId::Alternative),
    }
}

pub fn alternative_id(id: Option<users::AlternativeId>) -> Option<ops::AlternativeId> {
    Octets::new(id?.as_bytes())
}

fn class(class: Option<u8>) -> Option<ops::RrClass> {
    ops::RrClass::new(class?.into())
}

pub fn home_user(user: &users::User) -> Option<mobility::HomeUser> {
    let mut entry = mobility::HomeUser::new(party(&user.number)?, user.enabled);
    (entry.alternative_id, entry.rr_class) = (alternative_id(user.alternative_id), class(user.rr_class));
    entry.location = user.location.and_then(|location| party(&location.visitor));
    Some(entry)
}

pub fn visit(visit: &users::Visit, follows_another: bool) -> Option<mobility::Visit> {
    let mut entry = mobility::Visit::new(party(&visit.number)?);
    (entry.alternative_id, entry.rr_class) = (alternative_id(visit.alternative_id), class(visit.rr_class));
    entry.follows_another = follows_another;
    Some(entry)
}

pub fn moved(moved: store::Move) -> mobility::Move {
    match moved {
        store::Move::Done { previous } => mobility::Move::Done { previous: previous.and_then(|at| party(&at.visitor)) },
        store::Move::UnknownUser => mobility::Move::UnknownUser,
        store::Move::Barred => mobility::Move::Barred,
        store::Move::Elsewhere => mobility::Move::Elsewhere,
    }
}

// Both sides have the standard's sizes, so none of these gives `None` for a value that is there.

pub fn unit_out(unit: &terminal::Unit) -> Option<ops::Unit> {
    Some(ops::Unit {
        challenge: Octets::new(unit.challenge.as_bytes())?,
        response: Secret::new(unit.response.as_bytes())?,
        cipher_key: unit.cipher_key.and_then(|key| Secret::new(key.as_bytes())),
        param: unit.param.and_then(|param| Octets::new(param.as_bytes())),
    })
}

pub fn unit_in(unit: &ops::Unit) -> Option<terminal::Unit> {
    Some(terminal::Unit {
        challenge: terminal::Octets::new(&unit.challenge)?,
        response: terminal::Octets::new(unit.response.expose())?,
        cipher_key: unit.cipher_key.and_then(|key| terminal::Octets::new(key.expose())),
        param: unit.param.and_then(|param| terminal::Octets::new(&param)),
    })
}

pub fn session_out(session: &terminal::Session) -> Option<ops::SessionKey> {
    Some(ops::SessionKey { key: Secret::new(session.key.as_bytes())?, param: Octets::new(session.param.as_bytes())? })
}

pub fn session_in(session: &ops::SessionKey) -> Option<terminal::Session> {
    Some(terminal::Session {
        key: terminal::Octets::new(session.key.expose())?,
        param: terminal::Octets::new(&session.param)?,
    })
}

pub fn response_out(answer: &terminal::NetworkAnswer) -> Option<ops::NetworkResponse> {
    let param = answer.param.and_then(|param| Octets::new(param.as_bytes()));
    Some(ops::NetworkResponse { response: Secret::new(answer.response.as_bytes())?, param })
}

pub fn response_in(answer: &ops::NetworkResponse) -> Option<terminal::NetworkAnswer> {
    let param = answer.param.and_then(|param| terminal::Octets::new(&param));
    Some(terminal::NetworkAnswer { response: terminal::Octets::new(answer.response.expose())?, param })
}
