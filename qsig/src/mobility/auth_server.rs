//! The Authentication Server PINX. To its peers it is always in `CtatAuthenticationIdle` and `CtanAuthenticationIdle`:
//! it keeps nothing from one enquiry to the next.

use super::ops::{TanInfo, TanParamArg, TanParamRes, TatInfo, TatMaterial, TatParamArg, TatParamRes, UserId};
use super::{Answer, Input, Procedure, Reply, Request, Settings, Step, Wanted};
use crate::addressing::PartyNumber;
use crate::facility::ErrorCode;

/// Answers `ctatParamEnq` (I-ETS 300 809 6.5.7).
#[derive(Debug)]
pub(super) struct Tat {
    user: UserId,
    /// What the enquirer may be given, best first.
    offers: std::vec::IntoIter<Wanted>,
}

impl Tat {
    pub(crate) fn new(arg: &TatParamArg, settings: &Settings, may_send_key: bool) -> Self {
        let delegates = arg.can_compute.is_some() && !settings.always_compute;
        let offers = [
            delegates.then_some(Wanted::Session),
            (delegates && may_send_key).then_some(Wanted::Key),
            Some(Wanted::Units(settings.units)),
        ];
        Self { user: arg.user, offers: Vec::from_iter(offers.into_iter().flatten()).into_iter() }
    }

    fn next_offer(&mut self, user: PartyNumber) -> Step<Answer> {
        self.user = UserId::Number(user);
        match self.offers.next() {
            Some(wanted) => Step::Ask(Request::Derive(user, wanted)),
            None => Step::error(ErrorCode::PARAM_NOT_AVAILABLE),
        }
    }
}

impl Procedure for Tat {
    type Outcome = Answer;

    fn handle(&mut self, input: Input) -> Step<Answer> {
        match (self.user, input) {
            (user, Input::Start) => Step::Ask(Request::FindUser(user)),
            (_, Input::User(None)) => Step::error(ErrorCode::INVALID_SERVED_USER_NR),
            (_, Input::User(Some(user))) if user.authorized => self.next_offer(user.number),
            (UserId::Number(user), Input::Parameters(None)) => self.next_offer(user),
            (_, Input::Parameters(Some(info))) => Step::result(Reply::Tat(TatParamRes { info, extension: None })),
            _ => Step::error(ErrorCode::PARAM_NOT_AVAILABLE),
        }
    }
}

/// Answers `ctanParamEnq` (I-ETS 300 809 7.5.3).
#[derive(Debug)]
pub(super) struct Tan {
    arg: TanParamArg,
    delegates: bool,
}

impl Tan {
    pub(crate) fn new(arg: TanParamArg, settings: &Settings) -> Self {
        Self { delegates: arg.can_compute.is_some() && !settings.always_compute, arg }
    }

    fn respond(&self, user: PartyNumber) -> Step<Answer> {
        Step::Ask(Request::Respond(user, self.arg.algorithm.id, self.arg.challenge))
    }
}

impl Procedure for Tan {
    type Outcome = Answer;

    fn handle(&mut self, input: Input) -> Step<Answer> {
        let result = |info| Step::result(Reply::Tan(TanParamRes { info, extension: None }));
        match (self.arg.user, input) {
            (user, Input::Start) => Step::Ask(Request::FindUser(user)),
            (_, Input::User(None)) => Step::error(ErrorCode::INVALID_SERVED_USER_NR),
            (_, Input::User(Some(user))) if user.authorized && self.delegates => {
                self.arg.user = UserId::Number(user.number);
                Step::Ask(Request::Derive(user.number, Wanted::Session))
            }
            (_, Input::User(Some(user))) if user.authorized => self.respond(user.number),
            (_, Input::Parameters(Some(TatInfo { algorithm, material: TatMaterial::Session(key) })))
                if algorithm.id == self.arg.algorithm.id =>
            {
                result(TanInfo::Session(key))
            }
            (UserId::Number(user), Input::Parameters(_)) => self.respond(user),
            (_, Input::Response(Some(response))) => result(TanInfo::Response(response)),
            _ => Step::error(ErrorCode::PARAM_NOT_AVAILABLE),
        }
    }
}
