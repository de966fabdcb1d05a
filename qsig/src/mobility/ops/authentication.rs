//! Authentication of the terminal (WTAT) and of the network (WTAN): ECMA-306, ISO/IEC 15433.
//!
//! These types can say all that the [`ctm`](super::ctm) edition can, so the roles use only these.

use super::UserId;
use crate::facility::asn1::{Any, Int, List, Never, Octets, Secret, choice, enumerated, sequence};
use crate::facility::operations;

operations! {
    /// Home to Visitor: challenge the terminal.
    pub AuthWtmUser "authWtmUser" = 72 (AuthArg) -> AuthRes;
    /// Visitor to Home: give me something to challenge the terminal with.
    pub GetWtatParam "getWtatParam" = 73 (TatParamArg) -> TatParamRes;
    /// The same, from Home to Authentication Server.
    pub WtatParamEnq "wtatParamEnq" = 74 (TatParamArg) -> TatParamRes;
    /// Visitor to Home: the terminal has challenged us.
    pub GetWtanParam "getWtanParam" = 75 (TanParamArg) -> TanParamRes;
    /// The same, from Home to Authentication Server.
    pub WtanParamEnq "wtanParamEnq" = 76 (TanParamArg) -> TanParamRes;
    /// To a Visitor, beside a result: parameters for later.
    pub TransferAuthParam "transferAuthParam" = 77 (TatParamRes) -> Never;
}

/// A challenge, in either direction.
pub type AuthChallenge = Octets<1, 8>;
/// The response to a challenge.
pub type AuthResponse = Secret<4>;
/// What else the terminal needs for its calculation.
pub type CalculationParam = Octets<1, 8>;

super::extensions! {
    /// Manufacturers' additions to an authentication operation.
    AuthExtension [5] [6]
}

sequence! {
    /// An algorithm: 0 is CT2, 1 DECT, 2 GSM. The editions differ from 3 on.
    pub struct AuthAlgorithm {
        id "authAlg": u8,
        param "param": Option<Any>,
    }
}

impl From<u8> for AuthAlgorithm {
    fn from(id: u8) -> Self {
        Self { id, param: None }
    }
}

sequence! {
    /// One challenge and the response to expect (`CalcWtatInfoUnit`).
    pub struct Unit {
        challenge "authChallenge": AuthChallenge,
        response "authResponse": AuthResponse,
        cipher_key "derivedCipherKey" [1]: Option<Secret<8>>,
        param "calculationParam" [2]: Option<CalculationParam>,
    }
}

/// `CalcWtatInfo`.
pub type Units = List<Unit, 5>;

sequence! {
    /// Lets a Visitor compute without the long-term key (`AuthSessionKeyInfo`).
    pub struct SessionKey {
        key "authSessionKey": Secret<16>,
        param "calculationParam": CalculationParam,
    }
}

choice! {
    /// What a Visitor gets to challenge a terminal with.
    pub enum TatMaterial {
        Session "authSessionKeyInfo" [1] (SessionKey),
        Units "calcWtatInfo" [2] (Units),
        /// The long-term key.
        Key "authKey" [3] (Secret<16>),
        ChallengeLength "challLen" [4] (Int<1, 8>),
    }
}

sequence! {
    /// `WtatParamInfo`.
    pub struct TatInfo {
        algorithm "authAlgorithm": AuthAlgorithm,
        material "wtatParamInfoChoice": TatMaterial,
    }
}

sequence! {
    /// The network's response to a terminal (`CalcWtanInfo`).
    pub struct NetworkResponse {
        response "authResponse": AuthResponse,
        param "calculationParam": Option<CalculationParam>,
    }
}

choice! {
    /// `WtanParamInfo`.
    pub enum TanInfo {
        Session "authSessionKeyInfo" [1] (SessionKey),
        Response "calcWtanInfo" [2] (NetworkResponse),
    }
}

sequence! {
    /// The argument of [`AuthWtmUser`].
    pub struct AuthArg {
        user "wtmUserId": UserId,
        units "calcWtatInfo" [1]: Option<Units>,
        extension "dummyExtension": Option<AuthExtension>,
    }
}

enumerated! {
    /// Whether the terminal gave the expected response.
    pub enum Verdict {
        Correct "auth-res-correct" = 0,
        Incorrect "auth-res-incorrect" = 1,
    }
}

sequence! {
    /// The result of [`AuthWtmUser`].
    pub struct AuthRes {
        verdict "autWtmResValue": Verdict,
        extension "dummyExtension": Option<AuthExtension>,
    }
}

sequence! {
    /// The argument of [`GetWtatParam`] and [`WtatParamEnq`].
    pub struct TatParamArg {
        user "wtmUserId": UserId,
        can_compute "canCompute": Option<()>,
        challenge "authChallenge": Option<AuthChallenge>,
        extension "dummyExtension": Option<AuthExtension>,
    }
}

sequence! {
    /// Their result, and the argument of [`TransferAuthParam`].
    pub struct TatParamRes {
        info "wtatParamInfo": TatInfo,
        extension "dummyExtension": Option<AuthExtension>,
    }
}

sequence! {
    /// The argument of [`GetWtanParam`] and [`WtanParamEnq`].
    pub struct TanParamArg {
        user "wtmUserId": UserId,
        challenge "authChallenge": AuthChallenge,
        algorithm "authAlgorithm": AuthAlgorithm,
        can_compute "canCompute": Option<()>,
        extension "dummyExtension": Option<AuthExtension>,
    }
}

sequence! {
    /// Their result.
    pub struct TanParamRes {
        info "wtanParamInfo": TanInfo,
        extension "dummyExtension": Option<AuthExtension>,
    }
}
