//! A new call, and the steps that it passes on its way from one leg to the other.

use std::sync::Arc;

use bytes::Bytes;
use qsigd_qsig::q931::{BearerCapability, Layer1, Presentation, Screening, Timeslot};

use super::{Carried, Release};
use crate::{
    config::{Trunk, TrunkId},
    identity,
    number::Number,
    transport::Flow,
};

#[derive(Clone, Debug)]
pub struct Setup {
    pub called: Number,
    /// No more digits will follow.
    pub complete: bool,
    pub calling: Party,
    /// Also tells a call-independent connection from a call.
    pub bearer: BearerCapability,
    /// The caller's SDP offer.
    pub offer: Option<Bytes>,
    /// The caller's B-channel.
    pub circuit: Option<Circuit>,
    /// How many more exchanges the call may pass: Max-Forwards, or what a transit counter leaves. The switch takes one off.
    pub hops: u8,
    /// The trunk that it came in on. The switch sets it.
    pub origin: TrunkId,
    pub identity: identity::Claim,
    /// The caller's restriction class, if a roaming user.
    pub class: Option<u8>,
    /// Set by a service that knows better than the routes where the call should go.
    pub destination: Destination,
    pub carried: Carried,
}

impl Setup {
    /// A complete 3.1 kHz call from nobody in particular.
    pub fn new(called: Number) -> Self {
        Self {
            called,
            complete: true,
            calling: Party::default(),
            bearer: BearerCapability::audio(Layer1::A_LAW),
            offer: None,
            circuit: None,
            hops: 70,
            origin: TrunkId::LOCAL,
            identity: identity::Claim::default(),
            class: None,
            destination: Destination::Routed,
            carried: Carried::default(),
        }
    }

    pub fn is_call_independent(&self) -> bool {
        self.bearer.is_call_independent()
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Party {
    pub number: Option<Number>,
    pub presentation: Presentation,
    pub screening: Screening,
    pub name: Option<Name>,
}

impl Party {
    /// Whether the number or the name is withheld.
    pub fn is_restricted(&self) -> bool {
        self.presentation == Presentation::Restricted || self.name.as_ref().is_some_and(|name| name.restricted)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Name {
    pub text: Box<str>,
    pub restricted: bool,
}

/// One B-channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Circuit {
    pub trunk: TrunkId,
    pub timeslot: Timeslot,
}

#[derive(Clone, Debug, Default)]
pub enum Destination {
    /// By the routes.
    #[default]
    Routed,
    /// By the routes, to a number that a service put in place of the one dialled. It may go back out where it came in.
    Retargeted,
    /// To this trunk, which may be the node's own.
    Trunk(Arc<Trunk>),
    /// To a SIP phone that has registered.
    Contact(Arc<Contact>),
}

#[derive(Debug)]
pub struct Contact {
    pub trunk: Arc<Trunk>,
    pub flow: Flow,
    pub uri: Box<str>,
}

/// The result of a step that may have to wait: verifying, finding a user, signing.
#[derive(Debug)]
pub enum Step {
    Next(Box<Setup>),
    /// The step has the set-up, and will post `Mail::Resume` exactly once, however it ends.
    Later,
    Refuse(Release),
    /// A refusal for what the step has found, and put in the set-up.
    Reject(Box<Setup>, Release),
}
