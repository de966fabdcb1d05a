//! Location registration (WTLR) and information exchange (WTINFO): ECMA-302, ISO/IEC 15429.

use crate::addressing::PartyNumber;
use crate::facility::asn1::{Int, Octets, choice, enumerated, sequence};
use crate::facility::{Extension, operations};

operations! {
    /// Visitor to Home: the user is here now.
    pub LocUpdate "locUpdate" = 50 (LocationArg) -> DummyRes;
    /// Home to previous Visitor: the user has left you.
    pub LocDelete "locDelete" = 51 (UserArg) -> DummyRes;
    /// Visitor to Home: the user has signed off.
    pub LocDeReg "locDeReg" = 52 (UserArg) -> DummyRes;
    /// Visitor to previous Visitor or Directory: whose identifier is this?
    pub PisnEnquiry "pisnEnquiry" = 53 (PisnEnqArg) -> PisnEnqRes;
    /// Visitor to Home: what is the user's restriction class?
    pub GetRrcInf "getRRCInf" = 97 (UserArg) -> GetRrcInfRes;
    /// Either to the other: do you too have the user at this Visitor?
    pub LocInfoCheck "locInfoCheck" = 98 (LocationArg) -> LocInfoCheckRes;
}

/// A temporary or fixed identifier of a terminal.
pub type AlternativeId = Octets<1, 20>;

/// A route restriction class.
pub type RrClass = Int<0, 99>;

super::extensions! {
    /// Manufacturers' additions to a location operation.
    LrExtension [1] [2]
}

choice! {
    /// How an operation names a user.
    #[derive(Copy)]
    pub enum UserId {
        Number "pisnNumber" (PartyNumber),
        Alternative "alternativeId" (AlternativeId),
    }
}

enumerated! {
    /// The service that a registration is for.
    pub enum BasicService {
        All "allServices" = 0,
        Speech "speech" = 1,
        UnrestrictedDigital "unrestrictedDigitalInformation" = 2,
        Audio "audio3100Hz" = 3,
        Telephony "telephony" = 32,
        Teletex "teletex" = 33,
        Telefax "telefaxGroup4Class1" = 34,
        Videotex "videotexSyntaxBased" = 35,
        Videotelephony "videotelephony" = 36,
    }
}

sequence! {
    /// `LocUpdArg` and `LocInfoCheckArg`.
    pub struct LocationArg {
        user "wtmUserId": UserId,
        service "basicService": BasicService = BasicService::All,
        /// One number for the whole Visitor PINX, or a roaming number for this user.
        visitor "visitPINX": PartyNumber,
        extension "argExtension": Option<LrExtension>,
    }
}

impl LocationArg {
    /// For all services.
    pub fn new(user: PartyNumber, visitor: PartyNumber) -> Self {
        Self { user: UserId::Number(user), service: BasicService::All, visitor, extension: None }
    }
}

sequence! {
    /// `LocDelArg`, `LocDeRegArg` and `GetRRCInfArg`.
    pub struct UserArg {
        user "wtmUserId": UserId,
        service "basicService": BasicService = BasicService::All,
        extension "argExtension": Option<LrExtension>,
    }
}

impl UserArg {
    /// For all services.
    pub fn new(user: PartyNumber) -> Self {
        Self { user: UserId::Number(user), service: BasicService::All, extension: None }
    }
}

choice! {
    /// A result that says only "done".
    pub enum DummyRes {
        Null "null",
        One "extension" [1] (Extension),
        Many "sequOfExtn" [2] (Vec<Extension>),
    }
}

sequence! {
    /// The argument of [`PisnEnquiry`].
    pub struct PisnEnqArg {
        alternative_id "alternativeId": AlternativeId,
        extension "argExtension": Option<LrExtension>,
    }
}

sequence! {
    /// The result of [`PisnEnquiry`].
    pub struct PisnEnqRes {
        user "wtmUserId": UserId,
        extension "resExtension": Option<LrExtension>,
    }
}

sequence! {
    /// The result of [`GetRrcInf`].
    pub struct GetRrcInfRes {
        alternative_id "alternativeId": Option<AlternativeId>,
        rr_class "rrClass": Option<RrClass>,
        extension "argExtension": Option<LrExtension>,
    }
}

enumerated! {
    /// Whether the two databases agree.
    pub enum CheckResult {
        Correct "locInfChk-correct" = 0,
        Incorrect "locInfChk-incorrect" = 1,
    }
}

sequence! {
    /// The result of [`LocInfoCheck`].
    pub struct LocInfoCheckRes {
        result "checkResult": CheckResult,
        extension "argExtension": Option<LrExtension>,
    }
}
