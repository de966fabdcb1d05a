//! The SIP registrar: the air side of the Visitor PINX. A phone that registers becomes a roaming user.
//!
//! All that concerns one user runs on the shard that their name hashes to, so nonces, challenges and the order of
//! their registrations need no lock.

mod authentication;
mod bindings;
mod contacts;
mod expiry;
mod failures;
mod flow;
pub mod handset;
mod registration;
mod terminal;

use std::{collections::HashMap, sync::Arc};

use qsigd_crypto::terminal::{AlgorithmId, Unit};
use qsigd_qsig::facility::ErrorCode;
use qsigd_sip::Message;

pub use self::contacts::{contact, foreign_listener};
use self::{
    authentication::{Authenticator, Claim},
    flow::{Step, on_shard_of},
};
use super::{database::Database, mobility::Trouble};
use crate::{
    config::{Config, Protocol, Trunk},
    engine::{Env, LegId, Legs},
    legs::request::Headers,
    metrics::Metrics,
    number::Number,
    store::{Error, Store},
    transport::Flow,
    users::{UserId, Visit},
};

type Found = Result<Option<Arc<Visit>>, Error>;

pub struct Shared {
    /// `None` unless this node is a Visitor.
    store: Option<Store>,
}

impl Shared {
    pub fn new(config: &Config, _metrics: &Metrics, database: &Database) -> anyhow::Result<Self> {
        Ok(Self { store: config.mobility.is_visitor().then(|| database.store()).transpose()? })
    }
}

pub enum Mail {
    /// A REGISTER, whose leg is answered exactly once.
    Register { leg: LegId, trunk: Arc<Trunk>, flow: Flow, bytes: Vec<u8> },
    /// Puts a challenge to a visitor's terminal.
    Challenge { number: Number, algorithm: AlgorithmId, unit: Unit, done: Box<dyn FnOnce(Verdict) + Send> },
    /// The registrar's own next step.
    Step(Step),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Correct,
    Incorrect,
    /// No terminal answered, or none that knows what a challenge is.
    Silent,
}

#[derive(Debug)]
pub enum Admission {
    /// The sender has proved to be this registered user.
    User {
        number: Number,
        class: Option<u8>,
    },
    Refused {
        status: u16,
        headers: Headers,
    },
}

pub fn is_on(env: &Env) -> bool {
    env.node.services.registrar.store.is_some()
}

/// Whether a REGISTER from `trunk` is ours to answer.
pub fn takes(trunk: &Trunk, env: &Env) -> bool {
    is_on(env) && trunk.protocol == Protocol::Sip
}

/// Whether calls from `trunk` must pass [`admit`]. By default those of an untrusted trunk of phones must, and
/// those of a carrier, which has a peer, need not.
pub fn guards_calls(trunk: &Trunk, env: &Env) -> bool {
    trunk.registrar.authenticate.unwrap_or_else(|| !trunk.trusted && trunk.peer.is_none() && takes(trunk, env))
}

/// Finds out which registered user sent a call or a message. `done` runs once, on any thread.
pub fn admit(
    request: &Message<'_>,
    trunk: &Arc<Trunk>,
    flow: Flow,
    env: &mut Env,
    done: Box<dyn FnOnce(Admission) + Send>,
) {
    if !takes(trunk, env) {
        return done(Refusal::FORBIDDEN.into());
    }
    let claim = Claim::of_sender(request, trunk, flow, &env.config);
    on_shard_of(claim.id, env, move |registrar, env| {
        registrar.authenticate(claim, env, move |registrar, proven, _| match proven {
            Ok(id) => registrar.store.visit(
                id,
                Box::new(move |visit| {
                    done(match visit {
                        Ok(Some(visit)) => Admission::User { number: visit.number, class: visit.rr_class },
                        Ok(None) => Refusal::FORBIDDEN.into(),
                        Err(_) => Refusal::unavailable().into(),
                    });
                }),
            ),
            Err(refusal) => done(refusal.into()),
        });
    });
}

/// A final response other than 200.
#[derive(Debug, PartialEq, Eq)]
struct Refusal {
    status: u16,
    headers: Headers,
}

impl Refusal {
    const BAD_REQUEST: Self = Self::plain(400);
    const FORBIDDEN: Self = Self::plain(403);
    const NOT_FOUND: Self = Self::plain(404);

    const fn plain(status: u16) -> Self {
        Self { status, headers: Vec::new() }
    }

    /// The Home's verdict on the user, if that is what `trouble` is. Anything else may pass.
    fn by_home(trouble: Trouble) -> Option<Self> {
        match (trouble, trouble.error()) {
            (Trouble::UnknownUser, _) | (_, Some(ErrorCode::INVALID_SERVED_USER_NR)) => Some(Self::NOT_FOUND),
            (Trouble::NoParameters, _) | (_, Some(ErrorCode::NOT_AUTHORIZED | ErrorCode::PARAM_NOT_AVAILABLE)) => {
                Some(Self::FORBIDDEN)
            }
            _ => None,
        }
    }

    fn unavailable() -> Self {
        Self { status: 503, headers: vec![("Retry-After", "30".into())] }
    }
}

impl From<Trouble> for Refusal {
    fn from(trouble: Trouble) -> Self {
        Self::by_home(trouble).unwrap_or_else(Self::unavailable)
    }
}

impl From<Refusal> for Admission {
    fn from(Refusal { status, headers }: Refusal) -> Self {
        Self::Refused { status, headers }
    }
}

/// One shard's part.
pub struct Service(Option<Registrar>);

pub struct Registrar {
    store: Store,
    authenticator: Authenticator,
    /// The users for whom something is under way, and what waits behind it.
    turns: HashMap<UserId, flow::Waiting>,
}

impl Service {
    pub fn new(env: &mut Env) -> Self {
        let Some(store) = env.node.services.registrar.store.clone() else { return Self(None) };
        expiry::start(env);
        Self(Some(Registrar { store, authenticator: Authenticator::new(), turns: HashMap::new() }))
    }

    pub fn handle(&mut self, mail: Mail, _legs: &mut Legs, env: &mut Env) {
        match (mail, &mut self.0) {
            (Mail::Register { leg, trunk, flow, bytes }, _) => registration::receive(leg, &trunk, flow, &bytes, env),
            (Mail::Challenge { number, algorithm, unit, done }, Some(registrar)) => {
                registrar.challenge_terminal(number, algorithm, unit, done, env);
            }
            (Mail::Challenge { done, .. }, None) => done(Verdict::Silent),
            (Mail::Step(step), Some(registrar)) => step(registrar, env),
            (Mail::Step(_), None) => {}
        }
    }
}
