//! Authentication of the network, at the Home (I-ETS 300 809 7.5.2).

use crate::facility::{ErrorCode, Failure};
use crate::mobility::ops::{TanParamArg, UserId};
use crate::mobility::{Answer, Input, Invocation, Peer, Procedure, Reply, Request, Step};

/// Answers `getCtanParam` with what the Authentication Server gives.
#[derive(Debug)]
pub(crate) struct TanRequest {
    arg: TanParamArg,
    state: State,
}

#[derive(Debug, Clone, Copy)]
enum State {
    CtanHomeRequestIdle,
    /// T5 runs.
    CtanHomeFetching,
}

impl TanRequest {
    pub(crate) fn new(arg: TanParamArg) -> Self {
        Self { arg, state: State::CtanHomeRequestIdle }
    }
}

impl Procedure for TanRequest {
    type Outcome = Answer;

    fn handle(&mut self, input: Input) -> Step<Answer> {
        use State::*;
        match (self.state, input) {
            (CtanHomeRequestIdle, Input::Start) => Step::Ask(Request::FindUser(self.arg.user)),
            (CtanHomeRequestIdle, Input::User(None)) => Step::error(ErrorCode::INVALID_SERVED_USER_NR),
            (CtanHomeRequestIdle, Input::User(Some(user))) if !user.authorized => {
                Step::error(ErrorCode::NOT_AUTHORIZED)
            }
            (CtanHomeRequestIdle, Input::User(Some(user))) => {
                self.state = CtanHomeFetching;
                let arg = TanParamArg { user: UserId::Number(user.number), ..self.arg.clone() };
                Step::invoke(Peer::AuthServer, Invocation::TanParamEnq(arg))
            }
            (CtanHomeFetching, Input::Replied(reply @ Reply::Tan(_), _)) => Step::result(reply),
            (CtanHomeFetching, Input::Unanswered(Failure::Error(error))) => Step::error(error),
            (CtanHomeFetching, Input::Unanswered(Failure::Rejected(_))) => Step::error(ErrorCode::PARAM_NOT_AVAILABLE),
            _ => Step::error(ErrorCode::TEMPORARILY_UNAVAILABLE),
        }
    }
}
