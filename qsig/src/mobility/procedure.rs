//! What a procedure may ask of its PINX, and what it hears back.

use std::time::Duration;

use super::ops::{
    AlternativeId, AuthChallenge, AuthResponse, NetworkResponse, RrClass, SessionKey, TatInfo, Unit, UserId,
};
use super::{Invocation, Reply};
use crate::addressing::PartyNumber;
use crate::facility::{ErrorCode, Failure};

/// One role's part in one request.
///
/// Give it [`Input::Start`], and then one input for each [`Step::Ask`], until [`Step::Done`]. Any input but the one
/// that it waits for counts as [`Input::Failed`]. Run those that change a user's VDB entry one at a time.
pub trait Procedure: Send {
    /// How it ends.
    type Outcome;

    /// Makes one transition.
    fn handle(&mut self, input: Input) -> Step<Self::Outcome>;
}

impl<P: Procedure + ?Sized> Procedure for Box<P> {
    type Outcome = P::Outcome;

    fn handle(&mut self, input: Input) -> Step<Self::Outcome> {
        (**self).handle(input)
    }
}

/// What a procedure does next.
#[derive(Debug, Clone, PartialEq, Eq)]
#[allow(clippy::large_enum_variant, reason = "steps are matched at once, never stored")]
pub enum Step<T> {
    /// It waits for this.
    Ask(Request),
    /// It has ended.
    Done(T),
}

impl<T> Step<T> {
    /// Goes on with `next` if this is the end of an inner procedure.
    pub(super) fn then<U>(self, next: impl FnOnce(T) -> Step<U>) -> Step<U> {
        match self {
            Self::Ask(request) => Step::Ask(request),
            Self::Done(outcome) => next(outcome),
        }
    }

    pub(super) fn invoke(peer: Peer, invocation: Invocation) -> Self {
        Self::Ask(Request::Invoke(peer, invocation))
    }
}

/// The PINX that an invoke goes to. It may be this one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Peer {
    /// The Home of the user with this number.
    HomeOf(PartyNumber),
    /// The PINX with this number.
    Pinx(PartyNumber),
    /// This Home's Authentication Server.
    AuthServer,
}

/// What a procedure waits for, and the [`Input`] that answers it. A PINX must serve each, so the list is closed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Request {
    /// Send this under its [`timer`](Invocation::timer). [`Input::Replied`] or [`Input::Unanswered`].
    Invoke(Peer, Invocation),
    /// Let this long pass. [`Input::Done`].
    Wait(Duration),

    /// Read the home database. [`Input::User`].
    FindUser(UserId),
    /// Record a location durably. [`Input::Moved`].
    SetLocation {
        /// Whose.
        user: PartyNumber,
        /// Where.
        visitor: PartyNumber,
    },
    /// Erase a location durably. [`Input::Moved`].
    ClearLocation {
        /// Whose.
        user: PartyNumber,
        /// Leave it, and say [`Move::Elsewhere`], if it is another than this.
        only_at: Option<PartyNumber>,
    },

    /// Read the visitor database. [`Input::Visit`].
    FindVisit(UserId),
    /// Make or renew an entry durably. [`Input::Done`].
    PutVisit(Visit),
    /// Remove an entry durably, and forget the parameters held for the user. [`Input::Done`].
    RemoveVisit(PartyNumber),

    /// At the Authentication Server: derive parameters from the user's keys. [`Input::Parameters`].
    Derive(PartyNumber, Wanted),
    /// At the Authentication Server: answer a terminal's challenge under this algorithm. [`Input::Response`].
    Respond(PartyNumber, u8, AuthChallenge),

    /// At a Visitor: keep parameters for later. [`Input::Done`].
    Hold(PartyNumber, TatInfo),
    /// At a Visitor: give up the parameters held. [`Input::Parameters`].
    HandOver(PartyNumber),
    /// At a Visitor: hold these parameters, if any; then spend or compute one challenge. [`Input::Challenge`].
    TakeChallenge(PartyNumber, Option<TatInfo>),
    /// At a Visitor: answer a terminal's challenge under this algorithm, with this key or else with one held.
    /// [`Input::Response`].
    Compute(PartyNumber, u8, AuthChallenge, Option<SessionKey>),
    /// Challenge the terminal. [`Input::Terminal`].
    ChallengeTerminal(PartyNumber, Challenge),
}

/// The kinds of parameter that an Authentication Server gives out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    /// A new session key.
    Session,
    /// The long-term key, if it is of use by itself.
    Key,
    /// Up to this many challenges, each never given out before.
    Units(usize),
}

/// The answer to a [`Request`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[allow(clippy::large_enum_variant, reason = "inputs are consumed at once")]
#[non_exhaustive]
pub enum Input {
    /// The first input.
    Start,
    /// A return result, and what a `transferAuthParam` in the same message carried.
    Replied(Reply, Option<TatInfo>),
    /// A return error, a reject, the timer's expiry, or the loss of the connection.
    Unanswered(Failure),
    /// The user's entry, if we are their Home.
    User(Option<HomeUser>),
    /// What became of a change of location.
    Moved(Move),
    /// The user's entry, if they are here.
    Visit(Option<Visit>),
    /// Parameters, if there are any of the kind.
    Parameters(Option<TatInfo>),
    /// A challenge, if one could be had.
    Challenge(Option<Challenge>),
    /// A response, if one could be computed.
    Response(Option<NetworkResponse>),
    /// What the terminal said.
    Terminal(TerminalAnswer),
    /// It is done.
    Done,
    /// A database could not be read or written.
    Failed,
}

/// An entry of the home database (HDB).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct HomeUser {
    /// The PISN number.
    pub number: PartyNumber,
    /// The terminal's fixed identifier.
    pub alternative_id: Option<AlternativeId>,
    /// The route restriction class.
    pub rr_class: Option<RrClass>,
    /// Whether the user may roam and be authenticated.
    pub authorized: bool,
    /// The Visitor, if registered.
    pub location: Option<PartyNumber>,
}

impl HomeUser {
    /// A user who is not registered anywhere.
    pub fn new(number: PartyNumber, authorized: bool) -> Self {
        Self { number, alternative_id: None, rr_class: None, authorized, location: None }
    }
}

/// What became of a change of location.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Move {
    /// It is on disk.
    Done {
        /// The location that it replaced.
        previous: Option<PartyNumber>,
    },
    /// We are not the user's Home.
    UnknownUser,
    /// The user is not authorized.
    Barred,
    /// The user is at another Visitor than the one named.
    Elsewhere,
}

/// An entry of the visitor database (VDB).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Visit {
    /// The PISN number.
    pub number: PartyNumber,
    /// The terminal's identifier.
    pub alternative_id: Option<AlternativeId>,
    /// The route restriction class.
    pub rr_class: Option<RrClass>,
    /// The user had an earlier registration here so recently that a `locDelete` could be meant for that one.
    pub follows_another: bool,
}

impl Visit {
    /// An entry with nothing but the number.
    pub fn new(number: PartyNumber) -> Self {
        Self { number, alternative_id: None, rr_class: None, follows_another: false }
    }
}

/// A challenge for a terminal.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Challenge {
    /// Not known if the Home supplied the challenge in `authWtmUser`.
    pub algorithm: Option<u8>,
    /// The challenge and the response to expect.
    pub unit: Unit,
}

/// What came of challenging a terminal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum TerminalAnswer {
    /// Its response, for us to check.
    Response(AuthResponse),
    /// Whether it proved that it knows the response, where that never travels.
    Proved(bool),
    /// It did not answer.
    Silent,
}

/// Why a procedure that this PINX began has failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Trouble {
    /// The other PINX gave no result.
    #[error(transparent)]
    Peer(#[from] Failure),
    /// Nobody has this number or identifier.
    #[error("there is no such user")]
    UnknownUser,
    /// The user is known, but not here or not anywhere.
    #[error("the user is not registered")]
    NotRegistered,
    /// The parameters that came are not for an algorithm that we have.
    #[error("there are no usable authentication parameters")]
    NoParameters,
    /// The terminal did not answer its challenge.
    #[error("the terminal did not answer")]
    TerminalSilent,
    /// See [`Input::Failed`].
    #[error("the database could not be read or written")]
    Database,
}

impl Trouble {
    /// The standard error that the peer returned, if that is what happened.
    pub fn error(self) -> Option<ErrorCode> {
        if let Self::Peer(Failure::Error(error)) = self { Some(error) } else { None }
    }

    /// For the last row of a table: whatever came in place of the input expected.
    pub(super) fn from_input(input: Input) -> Self {
        if let Input::Unanswered(failure) = input { Self::Peer(failure) } else { Self::Database }
    }
}
