//! Authentication of the terminal, at the Home (I-ETS 300 809 6.5.1 to 6.5.3).

use crate::addressing::PartyNumber;
use crate::facility::{ErrorCode, Failure};
use crate::mobility::ops::{AuthArg, TatMaterial, TatParamArg, Units, UserId, Verdict};
use crate::mobility::{Answer, Input, Invocation, Peer, Procedure, Reply, Request, Step, Trouble};

/// Has a user's Visitor challenge the terminal (6.5.1).
#[derive(Debug)]
pub struct Authentication {
    user: PartyNumber,
    supply_challenge: bool,
    state: InitState,
}

#[derive(Debug, Clone, Copy)]
#[allow(clippy::enum_variant_names, reason = "the standard's names")]
enum InitState {
    CtatHomeInitIdle,
    /// T2 runs.
    CtatHomeFetching {
        visitor: PartyNumber,
    },
    /// T1 runs.
    CtatHomeInitiating,
}

impl Authentication {
    /// With `supply_challenge` the Home fetches a challenge and sends it along. Without, the Visitor finds its own.
    pub fn new(user: PartyNumber, supply_challenge: bool) -> Self {
        Self { user, supply_challenge, state: InitState::CtatHomeInitIdle }
    }

    fn fetch(&mut self, visitor: PartyNumber) -> Step<Result<bool, Trouble>> {
        self.state = InitState::CtatHomeFetching { visitor };
        let arg = TatParamArg { user: UserId::Number(self.user), can_compute: None, challenge: None, extension: None };
        Step::invoke(Peer::AuthServer, Invocation::TatParamEnq(arg))
    }

    fn initiate(&mut self, visitor: PartyNumber, units: Option<Units>) -> Step<Result<bool, Trouble>> {
        self.state = InitState::CtatHomeInitiating;
        let arg = AuthArg { user: UserId::Number(self.user), units, extension: None };
        Step::invoke(Peer::Pinx(visitor), Invocation::AuthUser(arg))
    }
}

impl Procedure for Authentication {
    /// Whether the terminal gave the right response.
    type Outcome = Result<bool, Trouble>;

    fn handle(&mut self, input: Input) -> Step<Self::Outcome> {
        use InitState::*;
        match (self.state, input) {
            (CtatHomeInitIdle, Input::Start) => Step::Ask(Request::FindUser(UserId::Number(self.user))),
            (CtatHomeInitIdle, Input::User(user)) => match super::visitor_of(user) {
                Ok(visitor) if self.supply_challenge => self.fetch(visitor),
                Ok(visitor) => self.initiate(visitor, None),
                Err(trouble) => Step::Done(Err(trouble)),
            },
            (CtatHomeFetching { visitor }, Input::Replied(Reply::Tat(res), _)) => match res.info.material {
                TatMaterial::Units(units) => self.initiate(visitor, Some(units)),
                _ => Step::Done(Err(Trouble::NoParameters)),
            },
            (CtatHomeInitiating, Input::Replied(Reply::Verdict(res), _)) => {
                Step::Done(Ok(res.verdict == Verdict::Correct))
            }
            (_, other) => Step::Done(Err(Trouble::from_input(other))),
        }
    }
}

/// Answers `getCtatParam` (6.5.2) with what the Authentication Server gives (6.5.3).
#[derive(Debug)]
pub(crate) struct TatRequest {
    arg: TatParamArg,
    may_send_key: bool,
    state: RequestState,
}

#[derive(Debug, Clone, Copy)]
enum RequestState {
    CtatHomeRequestIdle,
    /// And `CtatHomeFetching`: T2 runs.
    CtatHomeRequesting,
}

impl TatRequest {
    pub(crate) fn new(arg: TatParamArg, may_send_key: bool) -> Self {
        Self { arg, may_send_key, state: RequestState::CtatHomeRequestIdle }
    }
}

impl Procedure for TatRequest {
    type Outcome = Answer;

    fn handle(&mut self, input: Input) -> Step<Answer> {
        use RequestState::*;
        match (self.state, input) {
            (CtatHomeRequestIdle, Input::Start) => Step::Ask(Request::FindUser(self.arg.user)),
            (CtatHomeRequestIdle, Input::User(None)) => Step::error(ErrorCode::INVALID_SERVED_USER_NR),
            (CtatHomeRequestIdle, Input::User(Some(user))) if !user.authorized => {
                Step::error(ErrorCode::NOT_AUTHORIZED)
            }
            (CtatHomeRequestIdle, Input::User(Some(user))) => {
                self.state = CtatHomeRequesting;
                let arg = TatParamArg { user: UserId::Number(user.number), ..self.arg.clone() };
                Step::invoke(Peer::AuthServer, Invocation::TatParamEnq(arg))
            }
            (CtatHomeRequesting, Input::Replied(Reply::Tat(res), _))
                if self.may_send_key || !matches!(res.info.material, TatMaterial::Key(_)) =>
            {
                Step::result(Reply::Tat(res))
            }
            (CtatHomeRequestIdle, _) | (CtatHomeRequesting, Input::Unanswered(Failure::Timeout)) => {
                Step::error(ErrorCode::TEMPORARILY_UNAVAILABLE)
            }
            (CtatHomeRequesting, _) => Step::error(ErrorCode::PARAM_NOT_AVAILABLE),
        }
    }
}
