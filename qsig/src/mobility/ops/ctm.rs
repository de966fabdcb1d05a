//! The earlier edition of authentication, CTAT and CTAN (I-ETS 300 809 table 1), which uses the same codes.

use super::{
    AuthArg, AuthChallenge, AuthExtension, AuthRes, NetworkResponse, SessionKey, TanInfo, TanParamArg, TanParamRes,
    TatInfo, TatMaterial, TatParamArg, TatParamRes, Units, UserId, Verdict,
};
use crate::addressing::PartyNumber;
use crate::facility::asn1::{Asn1, Never, choice, sequence};
use crate::facility::{Dictionary, OperationSyntax, operations};

operations! {
    /// See [`AuthWtmUser`](super::AuthWtmUser).
    pub AuthCtmUser "authCtmUser" = 72 (AuthCtmArg) -> AuthCtmRes;
    /// See [`GetWtatParam`](super::GetWtatParam).
    pub GetCtatParam "getCtatParam" = 73 (CtatParamArg) -> CtatParamRes;
    /// See [`WtatParamEnq`](super::WtatParamEnq).
    pub CtatParamEnq "ctatParamEnq" = 74 (CtatParamArg) -> CtatParamRes;
    /// See [`GetWtanParam`](super::GetWtanParam).
    pub GetCtanParam "getCtanParam" = 75 (CtanParamArg) -> CtanParamRes;
    /// See [`WtanParamEnq`](super::WtanParamEnq).
    pub CtanParamEnq "ctanParamEnq" = 76 (CtanParamArg) -> CtanParamRes;
    /// From the previous Visitor, beside the result of `pisnEnquiry`.
    pub TransferAuthParam "transferAuthParam" = 77 (CtatParamRes) -> Never;
}

/// Put this before [`DICTIONARY`](crate::mobility::DICTIONARY) to read as CTM the octets that suit both editions.
pub const DICTIONARY: Dictionary = Dictionary {
    operations: &[
        OperationSyntax::of::<AuthCtmUser>(),
        OperationSyntax::of::<GetCtatParam>(),
        OperationSyntax::of::<CtatParamEnq>(),
        OperationSyntax::of::<GetCtanParam>(),
        OperationSyntax::of::<CtanParamEnq>(),
        OperationSyntax::of::<TransferAuthParam>(),
    ],
    errors: &[],
};

super::extensions! {
    /// Manufacturers' additions.
    DummyExtension [3] [4]
}

sequence! {
    /// The argument of [`AuthCtmUser`].
    pub struct AuthCtmArg {
        user "pisnNumber": PartyNumber,
        units "calcCtatInfo" [1]: Option<Units>,
        extension "dummyExtension": Option<DummyExtension>,
    }
}

sequence! {
    /// The result of [`AuthCtmUser`].
    pub struct AuthCtmRes {
        verdict "autCtmResValue": Verdict,
        extension "dummyExtension": Option<DummyExtension>,
    }
}

sequence! {
    /// The argument of [`GetCtatParam`] and [`CtatParamEnq`].
    pub struct CtatParamArg {
        user "pisnNumber": PartyNumber,
        can_compute "canCompute": Option<()>,
        extension "dummyExtension": Option<DummyExtension>,
    }
}

choice! {
    /// What a Visitor gets to challenge a terminal with.
    pub enum CtatMaterial {
        Session "authSessionKeyInfo" [1] (SessionKey),
        Units "calcCtatInfo" [2] (Units),
    }
}

sequence! {
    /// That, with its algorithm.
    pub struct CtatParamInfo {
        algorithm "authAlgorithm": u8,
        material "ctatParamInfoChoice": CtatMaterial,
    }
}

sequence! {
    /// The result of [`GetCtatParam`] and [`CtatParamEnq`], and the argument of [`TransferAuthParam`].
    pub struct CtatParamRes {
        info "ctatParamInfo": CtatParamInfo,
        extension "dummyExtension": Option<DummyExtension>,
    }
}

sequence! {
    /// The argument of [`GetCtanParam`] and [`CtanParamEnq`].
    pub struct CtanParamArg {
        user "pisnNumber": PartyNumber,
        challenge "authChallenge": AuthChallenge,
        algorithm "authAlgorithm": u8,
        can_compute "canCompute": Option<()>,
        extension "dummyExtension": Option<DummyExtension>,
    }
}

choice! {
    /// A response for the terminal, or the means to compute one.
    pub enum CtanParamInfo {
        Session "authSessionKeyInfo" [1] (SessionKey),
        Response "calcCtanInfo" [2] (NetworkResponse),
    }
}

sequence! {
    /// The result of [`GetCtanParam`] and [`CtanParamEnq`].
    pub struct CtanParamRes {
        info "ctanParamInfo": CtanParamInfo,
        extension "dummyExtension": Option<DummyExtension>,
    }
}

/// A WTM type that has a counterpart in this edition.
pub(crate) trait Twin: Asn1 {
    type Ctm: Asn1;

    fn from_ctm(ctm: Self::Ctm) -> Self;

    /// `None` if this edition cannot say it.
    fn into_ctm(self) -> Option<Self::Ctm>;
}

fn up(extension: Option<DummyExtension>) -> Option<AuthExtension> {
    extension.map(|extension| match extension {
        DummyExtension::One(one) => AuthExtension::One(one),
        DummyExtension::Many(many) => AuthExtension::Many(many),
    })
}

fn down(extension: Option<AuthExtension>) -> Option<DummyExtension> {
    extension.map(|extension| match extension {
        AuthExtension::One(one) => DummyExtension::One(one),
        AuthExtension::Many(many) => DummyExtension::Many(many),
    })
}

fn number(user: UserId) -> Option<PartyNumber> {
    if let UserId::Number(number) = user { Some(number) } else { None }
}

impl Twin for AuthArg {
    type Ctm = AuthCtmArg;

    fn from_ctm(AuthCtmArg { user, units, extension }: AuthCtmArg) -> Self {
        Self { user: UserId::Number(user), units, extension: up(extension) }
    }

    fn into_ctm(self) -> Option<AuthCtmArg> {
        Some(AuthCtmArg { user: number(self.user)?, units: self.units, extension: down(self.extension) })
    }
}

impl Twin for AuthRes {
    type Ctm = AuthCtmRes;

    fn from_ctm(AuthCtmRes { verdict, extension }: AuthCtmRes) -> Self {
        Self { verdict, extension: up(extension) }
    }

    fn into_ctm(self) -> Option<AuthCtmRes> {
        Some(AuthCtmRes { verdict: self.verdict, extension: down(self.extension) })
    }
}

impl Twin for TatParamArg {
    type Ctm = CtatParamArg;

    fn from_ctm(CtatParamArg { user, can_compute, extension }: CtatParamArg) -> Self {
        Self { user: UserId::Number(user), can_compute, challenge: None, extension: up(extension) }
    }

    /// A challenge that the Visitor proposed is left out: the result names the one to use.
    fn into_ctm(self) -> Option<CtatParamArg> {
        Some(CtatParamArg { user: number(self.user)?, can_compute: self.can_compute, extension: down(self.extension) })
    }
}

impl Twin for TatParamRes {
    type Ctm = CtatParamRes;

    fn from_ctm(CtatParamRes { info, extension }: CtatParamRes) -> Self {
        let material = match info.material {
            CtatMaterial::Session(session) => TatMaterial::Session(session),
            CtatMaterial::Units(units) => TatMaterial::Units(units),
        };
        Self { info: TatInfo { algorithm: info.algorithm.into(), material }, extension: up(extension) }
    }

    fn into_ctm(self) -> Option<CtatParamRes> {
        let material = match self.info.material {
            TatMaterial::Session(session) => CtatMaterial::Session(session),
            TatMaterial::Units(units) => CtatMaterial::Units(units),
            TatMaterial::Key(_) | TatMaterial::ChallengeLength(_) => return None,
        };
        let info = CtatParamInfo { algorithm: self.info.algorithm.id, material };
        Some(CtatParamRes { info, extension: down(self.extension) })
    }
}

impl Twin for TanParamArg {
    type Ctm = CtanParamArg;

    fn from_ctm(CtanParamArg { user, challenge, algorithm, can_compute, extension }: CtanParamArg) -> Self {
        Self {
            user: UserId::Number(user),
            challenge,
            algorithm: algorithm.into(),
            can_compute,
            extension: up(extension),
        }
    }

    fn into_ctm(self) -> Option<CtanParamArg> {
        let Self { user, challenge, algorithm, can_compute, extension } = self;
        let (user, extension) = (number(user)?, down(extension));
        Some(CtanParamArg { user, challenge, algorithm: algorithm.id, can_compute, extension })
    }
}

impl Twin for TanParamRes {
    type Ctm = CtanParamRes;

    fn from_ctm(CtanParamRes { info, extension }: CtanParamRes) -> Self {
        let info = match info {
            CtanParamInfo::Session(session) => TanInfo::Session(session),
            CtanParamInfo::Response(response) => TanInfo::Response(response),
        };
        Self { info, extension: up(extension) }
    }

    fn into_ctm(self) -> Option<CtanParamRes> {
        let info = match self.info {
            TanInfo::Session(session) => CtanParamInfo::Session(session),
            TanInfo::Response(response) => CtanParamInfo::Response(response),
        };
        Some(CtanParamRes { info, extension: down(self.extension) })
    }
}
