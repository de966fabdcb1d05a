//! Calls to a roaming user (WTMI) and from one (WTMO): ECMA-304, ISO/IEC 15431.

use serde_json::Value;

use super::{AlternativeId, DummyRes, UserId};
use crate::addressing::{Address, PartyNumber, PartySubaddress, PresentedNumberScreened};
use crate::facility::asn1::{Asn1, Never, Octets, Reader, Tag, ValueError, Writer, choice, enumerated, sequence};
use crate::facility::{Extension, operations};
use crate::name::Name;

operations! {
    /// Detecting PINX to Home: where is the user?
    pub WtmiEnquiry "wtmiEnquiry" = 54 (EnquiryArg) -> EnquiryRes;
    /// Detecting PINX to rerouteing PINX, backwards in the call: send it there.
    pub WtmiDivert "wtmiDivert" = 55 (DivertArg) -> DummyRes;
    /// Rerouteing PINX to Visitor, in SETUP: whom the call is for.
    pub WtmiInform "wtmiInform" = 56 (InformArg) -> Never;
    /// Visitor to Home, in SETUP: what the user dialled.
    pub WtmoCall "wtmoCall" = 71 (WtmoArg) -> Never;
}

super::extensions! {
    /// Manufacturers' additions to a WTMI operation.
    WtmiExtension [4] [5]
}

/// Q.931 elements inside an APDU (`PSS1InformationElement`).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EmbeddedElements(pub Vec<u8>);

impl EmbeddedElements {
    const TAG: Tag = Tag::new_application(0);
}

impl Asn1 for EmbeddedElements {
    fn starts(tag: Tag) -> bool {
        tag == Self::TAG
    }

    fn read(reader: &mut Reader<'_, '_>, tag: Option<Tag>) -> Result<Self, ValueError> {
        Ok(Self(reader.octets(tag.unwrap_or(Self::TAG))?.into_owned()))
    }

    fn write(&self, writer: &mut Writer<'_>, tag: Option<Tag>) {
        writer.octets(tag.unwrap_or(Self::TAG), &self.0);
    }

    fn to_json(&self) -> Value {
        hex::encode(&self.0).into()
    }

    fn from_json(json: &Value) -> Result<Self, ValueError> {
        Octets::<0, 255>::from_json(json).map(|octets| Self(octets.to_vec()))
    }
}

sequence! {
    /// A user's number and identifier together.
    #[derive(Copy)]
    pub struct BothIdentities {
        number "pisnNumber": PartyNumber,
        alternative_id "alternativeId": AlternativeId,
    }
}

choice! {
    /// How WTMI names a user, which is not how [`UserId`] does.
    #[derive(Copy)]
    pub enum Identity {
        Number "pisnNumber" (PartyNumber),
        Alternative "alternativeId" [10] (AlternativeId),
        Both "both" [11] (BothIdentities),
    }
}

impl Identity {
    /// The number, with the identifier if there is one.
    pub fn new(number: PartyNumber, alternative_id: Option<AlternativeId>) -> Self {
        alternative_id
            .map_or(Self::Number(number), |alternative_id| Self::Both(BothIdentities { number, alternative_id }))
    }

    /// The number if there is one, else the identifier.
    pub fn user(self) -> UserId {
        match self {
            Self::Number(number) | Self::Both(BothIdentities { number, .. }) => UserId::Number(number),
            Self::Alternative(id) => UserId::Alternative(id),
        }
    }
}

sequence! {
    /// The argument of [`WtmiEnquiry`].
    pub struct EnquiryArg {
        user "pisnNumber": PartyNumber,
        /// The call's bearer capability and compatibility elements.
        elements "qSIGInfoElement": EmbeddedElements,
        extension "argExtension": Option<WtmiExtension>,
    }
}

sequence! {
    /// Where the user is.
    pub struct CurrentLocation {
        visitor "visitPINX": PartyNumber,
        identity "wtmIdentity": Identity,
        extension "argExtension": Option<WtmiExtension>,
    }
}

enumerated! {
    /// What the caller may be told of a diversion.
    pub enum SubscriptionOption {
        NoNotification "noNotification" = 0,
        WithoutNumber "notificationWithoutDivertedToNr" = 1,
        WithNumber "notificationWithDivertedToNr" = 2,
    }
}

sequence! {
    /// Where the user's calls are forwarded.
    pub struct CfuActivated {
        to "divToAddress": Address,
        options "divOptions": SubscriptionOption,
        name "wtmName" [1]: Option<Name>,
        extension "argExtension": Option<WtmiExtension>,
    }
}

choice! {
    /// The result of [`WtmiEnquiry`].
    pub enum EnquiryRes {
        Location "currLocation" [1] (CurrentLocation),
        Forwarded "cfuActivated" [2] (CfuActivated),
    }
}

sequence! {
    /// The argument of [`WtmiDivert`].
    pub struct DivertArg {
        visitor "visitPINX": PartyNumber,
        calling "callingNumber": PresentedNumberScreened,
        identity "wtmIdentity": Identity,
        elements "qSIGInfoElement": EmbeddedElements,
        calling_subaddress "callingUserSub" [1]: Option<PartySubaddress>,
        calling_name "callingName" [2]: Option<Name>,
        user_subaddress "wtmUserSub" [3]: Option<PartySubaddress>,
        extension "argExtension": Option<WtmiExtension>,
    }
}

sequence! {
    /// The argument of [`WtmiInform`].
    pub struct InformArg {
        identity "wtmIdentity": Identity,
        extension "argExtension": Option<WtmiExtension>,
    }
}

choice! {
    /// Manufacturers' additions to [`WtmoCall`].
    pub enum WtmoExtension {
        Single "single" [2] (Extension),
        Multiple "multiple" [3] (Vec<Extension>),
    }
}

sequence! {
    /// The argument of [`WtmoCall`].
    pub struct WtmoArg {
        destination "destinationNumber" [0]: Option<PartyNumber>,
        sending_complete "sendingComplete" [1]: Option<()>,
        extension "extension": Option<WtmoExtension>,
    }
}
