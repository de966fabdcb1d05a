//! Registration and deregistration at the Home. No result leaves before the database has the change.

use std::time::Duration;

use crate::addressing::PartyNumber;
use crate::facility::{ErrorCode, Failure};
use crate::mobility::ops::{LocationArg, UserArg, UserId};
use crate::mobility::{Answer, Input, Invocation, Move, Peer, Procedure, Reply, Request, Step, Trouble};

/// Answers `locUpdate`.
#[derive(Debug)]
pub(crate) struct Update {
    user: UserId,
    visitor: PartyNumber,
}

impl Update {
    pub(crate) fn new(arg: LocationArg) -> Self {
        Self { user: arg.user, visitor: arg.visitor }
    }

    fn store(&mut self, user: PartyNumber) -> Step<Answer> {
        self.user = UserId::Number(user);
        Step::Ask(Request::SetLocation { user, visitor: self.visitor })
    }
}

impl Procedure for Update {
    type Outcome = Answer;

    fn handle(&mut self, input: Input) -> Step<Answer> {
        match (self.user, input) {
            (UserId::Number(user), Input::Start) => self.store(user),
            (id, Input::Start) => Step::Ask(Request::FindUser(id)),
            (_, Input::User(Some(user))) => self.store(user.number),
            (UserId::Number(user), Input::Moved(Move::Done { previous })) => {
                let left = previous.filter(|previous| !previous.same_as(&self.visitor));
                Step::Done(Answer { deletion: left.map(|left| Deletion::new(user, left)), ..Ok(Reply::DONE).into() })
            }
            (_, Input::User(None) | Input::Moved(Move::UnknownUser)) => Step::error(ErrorCode::INVALID_SERVED_USER_NR),
            (_, Input::Moved(Move::Barred)) => Step::error(ErrorCode::NOT_AUTHORIZED),
            _ => Step::error(ErrorCode::UNSPECIFIED),
        }
    }
}

/// Tells the previous Visitor that a user has left it. Failure does not undo the new registration.
#[derive(Debug)]
pub struct Deletion {
    user: PartyNumber,
    previous: PartyNumber,
    pauses: &'static [Duration],
}

impl Deletion {
    /// Before the second and third attempt.
    const PAUSES: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(15)];

    /// For a user who is no longer at `previous`.
    pub fn new(user: PartyNumber, previous: PartyNumber) -> Self {
        Self { user, previous, pauses: &Self::PAUSES }
    }

    /// The user, and the Visitor that they left.
    pub fn parties(&self) -> (PartyNumber, PartyNumber) {
        (self.user, self.previous)
    }
}

impl Procedure for Deletion {
    type Outcome = Result<(), Trouble>;

    fn handle(&mut self, input: Input) -> Step<Self::Outcome> {
        use Failure::{Error, Timeout, Unreachable};
        match input {
            // Before each attempt: the user may have gone back there.
            Input::Start | Input::Done => Step::Ask(Request::FindUser(UserId::Number(self.user))),
            Input::User(Some(user)) if user.location.is_some_and(|at| at.same_as(&self.previous)) => Step::Done(Ok(())),
            Input::User(_) => Step::invoke(Peer::Pinx(self.previous), Invocation::LocDelete(UserArg::new(self.user))),
            Input::Replied(..) => Step::Done(Ok(())),
            Input::Unanswered(failure @ (Timeout | Unreachable | Error(ErrorCode::TEMPORARILY_UNAVAILABLE))) => {
                match self.pauses.split_off_first() {
                    Some(&pause) => Step::Ask(Request::Wait(pause)),
                    None => Step::Done(Err(failure.into())),
                }
            }
            other => Step::Done(Err(Trouble::from_input(other))),
        }
    }
}

/// Answers `locDeReg`.
///
/// The operation names no Visitor, so the Calling party number is all that tells a late one from a current one.
#[derive(Debug)]
pub(crate) struct Deregistration {
    user: UserId,
    sender: Option<PartyNumber>,
}

impl Deregistration {
    pub(crate) fn new(user: UserId, sender: Option<PartyNumber>) -> Self {
        Self { user, sender }
    }
}

impl Procedure for Deregistration {
    type Outcome = Answer;

    fn handle(&mut self, input: Input) -> Step<Answer> {
        let clear = |user| Step::Ask(Request::ClearLocation { user, only_at: self.sender });
        match (self.user, input) {
            (UserId::Number(user), Input::Start) => clear(user),
            (id, Input::Start) => Step::Ask(Request::FindUser(id)),
            (_, Input::User(Some(user))) => clear(user.number),
            (_, Input::Moved(Move::Done { .. })) => Step::result(Reply::DONE),
            (_, Input::User(None) | Input::Moved(_)) => Step::error(ErrorCode::NOT_AVAILABLE),
            _ => Step::error(ErrorCode::UNSPECIFIED),
        }
    }
}
