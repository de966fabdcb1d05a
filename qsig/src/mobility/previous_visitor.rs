//! The previous Visitor PINX: lets go of a user, and tells the next Visitor who they are.

use super::ops::{AlternativeId, CheckResult, LocationArg, PisnEnqRes, TatMaterial, UserId};
use super::{Answer, Input, Invocation, Peer, Procedure, Reply, Request, Role, Settings, Step, directory};
use crate::addressing::PartyNumber;
use crate::facility::{ErrorCode, Failure};

/// Answers `locDelete`.
///
/// The operation does not say which registration it ends. If the user has left and come back, the Home is asked
/// whether it has them here, so that a late one cannot erase the newer registration.
#[derive(Debug)]
pub(super) struct Removal {
    here: PartyNumber,
    state: RemovalState,
}

#[derive(Debug, Clone, Copy)]
enum RemovalState {
    Idle(UserId),
    Checking(PartyNumber),
    Removing,
}

impl Removal {
    pub(crate) fn new(user: UserId, settings: &Settings) -> Self {
        Self { here: settings.number, state: RemovalState::Idle(user) }
    }

    fn remove(&mut self, user: PartyNumber) -> Step<Answer> {
        self.state = RemovalState::Removing;
        Step::Ask(Request::RemoveVisit(user))
    }
}

impl Procedure for Removal {
    type Outcome = Answer;

    fn handle(&mut self, input: Input) -> Step<Answer> {
        use RemovalState::*;
        match (self.state, input) {
            (Idle(user), Input::Start) => Step::Ask(Request::FindVisit(user)),
            (Idle(_), Input::Visit(None)) => Step::result(Reply::DONE),
            (Idle(_), Input::Visit(Some(visit))) if visit.follows_another => {
                self.state = Checking(visit.number);
                Step::invoke(
                    Peer::HomeOf(visit.number),
                    Invocation::LocInfoCheck(LocationArg::new(visit.number, self.here)),
                )
            }
            (Idle(_), Input::Visit(Some(visit))) => self.remove(visit.number),
            (Checking(user), Input::Replied(Reply::Check(check), _)) if check.result != CheckResult::Correct => {
                self.remove(user)
            }
            // A Home that cannot check is taken at its word.
            (Checking(user), Input::Unanswered(Failure::Error(_) | Failure::Rejected(_))) => self.remove(user),
            (Removing, Input::Done) => Step::result(Reply::DONE),
            _ => Step::error(ErrorCode::TEMPORARILY_UNAVAILABLE),
        }
    }
}

/// Answers `pisnEnquiry`, with the parameters held for the user (I-ETS 300 809 6.8.1.1).
#[derive(Debug)]
pub(super) struct Enquiry {
    id: AlternativeId,
    is_directory: bool,
    may_send_key: bool,
    state: EnquiryState,
}

#[derive(Debug, Clone, Copy)]
enum EnquiryState {
    Idle,
    Found(PartyNumber),
    AsDirectory,
}

impl Enquiry {
    pub(crate) fn new(id: AlternativeId, settings: &Settings, may_send_key: bool) -> Self {
        Self { id, is_directory: settings.is(Role::Directory), may_send_key, state: EnquiryState::Idle }
    }
}

impl Procedure for Enquiry {
    type Outcome = Answer;

    fn handle(&mut self, input: Input) -> Step<Answer> {
        use EnquiryState::*;
        match (self.state, input) {
            (Idle, Input::Start) => Step::Ask(Request::FindVisit(UserId::Alternative(self.id))),
            (Idle, Input::Visit(Some(visit))) => {
                self.state = Found(visit.number);
                Step::Ask(Request::HandOver(visit.number))
            }
            (Idle, Input::Visit(None)) if self.is_directory => {
                self.state = AsDirectory;
                directory::Enquiry(self.id).handle(Input::Start)
            }
            (Idle, Input::Visit(None)) => Step::error(ErrorCode::INVALID_SERVED_USER_NR),
            (Found(user), Input::Parameters(held)) => Step::Done(Answer {
                reply: Ok(Reply::Identity(PisnEnqRes { user: UserId::Number(user), extension: None })),
                transfer: held.filter(|info| self.may_send_key || !matches!(info.material, TatMaterial::Key(_))),
                deletion: None,
            }),
            (AsDirectory, input) => directory::Enquiry(self.id).handle(input),
            _ => Step::error(ErrorCode::UNSPECIFIED),
        }
    }
}
