//! The location check at the Visitor, in both directions.

use crate::addressing::PartyNumber;
use crate::facility::ErrorCode;
use crate::mobility::ops::{CheckResult, LocationArg, UserId};
use crate::mobility::{Answer, Input, Invocation, Peer, Procedure, Reply, Request, Settings, Step, Trouble};

/// Answers a Home's `locInfoCheck`.
#[derive(Debug)]
pub(crate) struct CheckRequest {
    user: UserId,
    names_us: bool,
}

impl CheckRequest {
    pub(crate) fn new(arg: LocationArg, settings: &Settings) -> Self {
        Self { user: arg.user, names_us: arg.visitor.same_as(&settings.number) }
    }
}

impl Procedure for CheckRequest {
    type Outcome = Answer;

    fn handle(&mut self, input: Input) -> Step<Answer> {
        match input {
            Input::Start => Step::Ask(Request::FindVisit(self.user)),
            Input::Visit(visit) => Step::result(Reply::check(self.names_us && visit.is_some())),
            _ => Step::error(ErrorCode::UNSPECIFIED),
        }
    }
}

/// Asks the Home whether it has a user here, and removes them from the VDB if it has not.
#[derive(Debug)]
pub struct LocationCheck(LocationArg, PartyNumber);

impl LocationCheck {
    /// For this user.
    pub fn new(user: PartyNumber, settings: &Settings) -> Self {
        Self(LocationArg::new(user, settings.number), user)
    }
}

impl Procedure for LocationCheck {
    /// Whether the Home agrees.
    type Outcome = Result<bool, Trouble>;

    fn handle(&mut self, input: Input) -> Step<Self::Outcome> {
        let Self(arg, user) = &*self;
        match input {
            Input::Start => Step::Ask(Request::FindVisit(arg.user)),
            Input::Visit(None) => Step::Done(Err(Trouble::NotRegistered)),
            Input::Visit(Some(_)) => Step::invoke(Peer::HomeOf(*user), Invocation::LocInfoCheck(arg.clone())),
            Input::Replied(Reply::Check(check), _) if check.result == CheckResult::Correct => Step::Done(Ok(true)),
            Input::Replied(Reply::Check(_), _) => Step::Ask(Request::RemoveVisit(*user)),
            Input::Done => Step::Done(Ok(false)),
            other => Step::Done(Err(Trouble::from_input(other))),
        }
    }
}
