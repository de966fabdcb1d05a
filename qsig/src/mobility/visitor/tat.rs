//! Authentication of the terminal, at the Visitor (I-ETS 300 809 6.5.4 to 6.5.6).

use crate::addressing::PartyNumber;
use crate::facility::{ErrorCode, Failure};
use crate::mobility::ops::{AuthArg, AuthRes, AuthResponse, TatParamArg, Unit, UserId, Verdict};
use crate::mobility::{
    Answer, Challenge, Input, Invocation, Peer, Procedure, Reply, Request, Settings, Step, TerminalAnswer, Trouble,
};

/// Gets one challenge: from the parameters held, or else from the Home (6.5.6).
#[derive(Debug)]
pub struct ChallengeRequest {
    user: PartyNumber,
    can_compute: bool,
    state: RequestState,
}

#[derive(Debug, Clone, Copy)]
enum RequestState {
    CtatVisitRequestIdle,
    /// T3 runs.
    CtatVisitRequesting,
    Calculating,
}

impl ChallengeRequest {
    /// For this user, who need not be registered yet.
    pub fn new(user: PartyNumber, settings: &Settings) -> Self {
        Self::offering(user, settings.can_compute)
    }

    fn offering(user: PartyNumber, can_compute: bool) -> Self {
        Self { user, can_compute, state: RequestState::CtatVisitRequestIdle }
    }

    fn ask_home(&mut self) -> Step<Result<Challenge, Trouble>> {
        self.state = RequestState::CtatVisitRequesting;
        let (user, can_compute) = (UserId::Number(self.user), self.can_compute.then_some(()));
        let arg = TatParamArg { user, can_compute, challenge: None, extension: None };
        Step::invoke(Peer::HomeOf(self.user), Invocation::GetTatParam(arg))
    }
}

impl Procedure for ChallengeRequest {
    type Outcome = Result<Challenge, Trouble>;

    fn handle(&mut self, input: Input) -> Step<Self::Outcome> {
        use RequestState::*;
        match (self.state, input) {
            (CtatVisitRequestIdle, Input::Start) => Step::Ask(Request::TakeChallenge(self.user, None)),
            (CtatVisitRequestIdle, Input::Challenge(None)) => self.ask_home(),
            (CtatVisitRequesting, Input::Replied(Reply::Tat(res), _)) => {
                self.state = Calculating;
                Step::Ask(Request::TakeChallenge(self.user, Some(res.info)))
            }
            (_, Input::Challenge(Some(challenge))) => Step::Done(Ok(challenge)),
            // canCompute names no algorithm, and the key may be for one that we lack.
            (Calculating, Input::Challenge(None)) if self.can_compute => {
                self.can_compute = false;
                self.ask_home()
            }
            (Calculating, Input::Challenge(None)) => Step::Done(Err(Trouble::NoParameters)),
            (_, other) => Step::Done(Err(Trouble::from_input(other))),
        }
    }
}

/// Challenges the terminal of a user who is here (6.5.4, 6.5.5).
#[derive(Debug)]
pub struct Authentication {
    can_compute: bool,
    state: ExecState,
}

/// All but the first are `CtatVisitExecuting`.
#[derive(Debug)]
enum ExecState {
    CtatVisitExecIdle(UserId, Option<Unit>),
    Requesting(ChallengeRequest),
    Challenging(AuthResponse),
}

impl Authentication {
    /// On the Visitor's own initiative.
    pub fn new(user: PartyNumber, settings: &Settings) -> Self {
        Self { can_compute: settings.can_compute, state: ExecState::CtatVisitExecIdle(UserId::Number(user), None) }
    }

    fn challenge(&mut self, user: PartyNumber, challenge: Challenge) -> Step<Result<bool, Trouble>> {
        self.state = ExecState::Challenging(challenge.unit.response);
        Step::Ask(Request::ChallengeTerminal(user, challenge))
    }
}

impl Procedure for Authentication {
    /// Whether the terminal gave the right response.
    type Outcome = Result<bool, Trouble>;

    fn handle(&mut self, input: Input) -> Step<Self::Outcome> {
        use ExecState::*;
        match (&mut self.state, input) {
            (CtatVisitExecIdle(user, _), Input::Start) => Step::Ask(Request::FindVisit(*user)),
            (CtatVisitExecIdle(..), Input::Visit(None)) => Step::Done(Err(Trouble::NotRegistered)),
            (CtatVisitExecIdle(_, supplied), Input::Visit(Some(visit))) => match supplied.take() {
                Some(unit) => self.challenge(visit.number, Challenge { algorithm: None, unit }),
                None => {
                    self.state = Requesting(ChallengeRequest::offering(visit.number, self.can_compute));
                    self.handle(Input::Start)
                }
            },
            (Requesting(request), input) => {
                let user = request.user;
                request.handle(input).then(|outcome| match outcome {
                    Ok(challenge) => self.challenge(user, challenge),
                    Err(trouble) => Step::Done(Err(trouble)),
                })
            }
            (Challenging(expected), Input::Terminal(answer)) => Step::Done(match answer {
                TerminalAnswer::Response(response) => Ok(response == *expected),
                TerminalAnswer::Proved(proved) => Ok(proved),
                TerminalAnswer::Silent => Err(Trouble::TerminalSilent),
            }),
            _ => Step::Done(Err(Trouble::Database)),
        }
    }
}

/// Answers `authCtmUser` (6.5.5). A wrong response is a result, not an error.
#[derive(Debug)]
pub(crate) struct AuthRequest(Authentication);

impl AuthRequest {
    pub(crate) fn new(arg: AuthArg, settings: &Settings) -> Self {
        let supplied = arg.units.and_then(|units| units.into_vec().into_iter().next());
        Self(Authentication {
            can_compute: settings.can_compute,
            state: ExecState::CtatVisitExecIdle(arg.user, supplied),
        })
    }
}

impl Procedure for AuthRequest {
    type Outcome = Answer;

    fn handle(&mut self, input: Input) -> Step<Answer> {
        let verdict = |verdict| Step::result(Reply::Verdict(AuthRes { verdict, extension: None }));
        self.0.handle(input).then(|outcome| match outcome {
            Ok(true) => verdict(Verdict::Correct),
            Ok(false) => verdict(Verdict::Incorrect),
            Err(Trouble::NotRegistered | Trouble::UnknownUser) => Step::error(ErrorCode::INVALID_SERVED_USER_NR),
            // 6.5.5.2 points to the errors of 6.5.2.2: this one for a time-out, and paramNotAvailable for the rest.
            Err(Trouble::TerminalSilent | Trouble::Database | Trouble::Peer(Failure::Timeout)) => {
                Step::error(ErrorCode::TEMPORARILY_UNAVAILABLE)
            }
            Err(Trouble::Peer(_) | Trouble::NoParameters) => Step::error(ErrorCode::PARAM_NOT_AVAILABLE),
        })
    }
}
