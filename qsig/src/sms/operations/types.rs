//! The arguments, results and error parameters of ECMA-325 6.3.1.
#![allow(clippy::large_enum_variant, reason = "strings are inline, and these values live only while they are coded")]

use std::fmt;

use crate::addressing::PartyNumber;
use crate::facility::Extension;
use crate::facility::asn1::{Bits8, GeneralizedTime, Int, Octets, choice, sequence, wrapper};
use crate::name::Name;

/// A protocol identifier.
pub(crate) type Pid = Int<0, 127>;
/// A 16-bit reference or port. The standard's upper limit is one too high.
pub(crate) type Wide = Int<0, 65536>;

sequence! {
    /// The argument of smsSubmit.
    pub(crate) struct SmsSubmitArg {
        destination "destinationAddress": PartyNumber,
        originator "originatingAddress": PartyNumber,
        reference "messageReference": u8,
        parameter "smSubmitParameter": SmSubmitParameter,
        user_data "userData": UserData,
        extension "smsExtension": Option<SmsExtension>,
    }
}

sequence! {
    /// The options of smsSubmit.
    pub(crate) struct SmSubmitParameter {
        protocol_id "protocolIdentifier": Pid,
        validity "validityPeriod": Option<ValidityPeriod>,
        status_report_request "statusReportRequest" [11]: bool = false,
        reply_path "replyPath" [12]: bool = false,
        reject_duplicates "rejectDuplicates" [13]: bool = false,
    }
}

choice! {
    /// How long a message is kept.
    pub(crate) enum ValidityPeriod {
        Relative "validityPeriodRel" [0] (u8),
        Absolute "validityPeriodAbs" [1] (GeneralizedTime),
        Enhanced "validityPeriodEnh" [2] (ValidityPeriodEnh),
    }
}

sequence! {
    /// The enhanced form of validity.
    pub(crate) struct ValidityPeriodEnh {
        single_shot "singleShotSM": bool = false,
        period "enhancedVP": Option<EnhancedVp>,
    }
}

choice! {
    /// The period of the enhanced form.
    pub(crate) enum EnhancedVp {
        Relative "validityPeriodRel" [0] (u8),
        Seconds "validityPeriodSec" [1] (u8),
        SemiOctets "validityPeriodSemi" [2] (Octets<3, 3>),
    }
}

sequence! {
    /// The result of smsSubmit.
    pub(crate) struct SmsSubmitRes {
        time_stamp "serviceCentreTimeStamp": GeneralizedTime,
        protocol_id "protocolIdentifier" [3]: Option<Pid>,
        user_data "userData" [4]: Option<UserData>,
        extension "smsExtension": Option<SmsExtension>,
    }
}

sequence! {
    /// The argument of smsDeliver.
    pub(crate) struct SmsDeliverArg {
        originator "originatingAddress": PartyNumber,
        destination "destinationAddress": PartyNumber,
        originator_name "originatingName": Option<Name>,
        parameter "smDeliverParameter": SmDeliverParameter,
        user_data "userData": UserData,
        extension "smsExtension": Option<SmsExtension>,
    }
}

sequence! {
    /// The options of smsDeliver.
    pub(crate) struct SmDeliverParameter {
        protocol_id "protocolIdentifier": Pid,
        time_stamp "serviceCentreTimeStamp": GeneralizedTime,
        priority "priority" [11]: bool = false,
        more_messages "moreMessagesToSend" [12]: bool = false,
        status_report_indication "statusReportIndication" [13]: bool = false,
        reply_path "replyPath" [14]: bool = false,
    }
}

sequence! {
    /// The result of smsDeliver.
    pub(crate) struct SmsDeliverRes {
        response "smsDeliverResponseChoice": Response,
        extension "smsExtension": Option<SmsExtension>,
    }
}

choice! {
    /// What a user adds to a result.
    pub(crate) enum Response {
        Null "null",
        ProtocolId "protocolIdentifier" (Pid),
        UserData "userData" [0] (UserData),
        Both "resChoiceSeq" [1] (ResChoiceSeq),
    }
}

sequence! {
    /// Both things that a user may add to a result.
    pub(crate) struct ResChoiceSeq {
        protocol_id "protocolIdentifier": Pid,
        user_data "userData": UserData,
    }
}

sequence! {
    /// The argument of smsStatusReport.
    pub(crate) struct SmsStatusReportArg {
        reference "messageReference": u8,
        time_stamp "serviceCentreTimeStamp": GeneralizedTime,
        discharge_time "dischargeTime": GeneralizedTime,
        recipient "recipientAddress": PartyNumber,
        recipient_name "recipientName" [10]: Option<Name>,
        destination "destinationAddress": PartyNumber,
        status "status": u8,
        priority "priority" [11]: bool = false,
        more_messages "moreMessagesToSend" [12]: bool = false,
        from_command "statusReportQualifier" [13]: bool = false,
        protocol_id "protocolIdentifier": Option<Pid>,
        user_data "userData": Option<UserData>,
        extension "smsExtension": Option<SmsExtension>,
    }
}

sequence! {
    /// The result of smsStatusReport.
    pub(crate) struct SmsStatusReportRes {
        response "smsStatusReportResponseChoice": Response,
        extension "smsExtension": Option<SmsExtension>,
    }
}

sequence! {
    /// The argument of smsCommand.
    pub(crate) struct SmsCommandArg {
        destination "destinationAddress": PartyNumber,
        reference "messageReference": u8,
        message_number "messageNumber": u8,
        protocol_id "protocolIdentifier": Pid,
        command_type "commandType": u8,
        data "commandData": Option<Octets<0, 157>>,
        status_report_request "statusReportRequest": Option<bool>,
        extension "smsExtension": Option<SmsExtension>,
    }
}

sequence! {
    /// The result of smsCommand.
    pub(crate) struct SmsCommandRes {
        time_stamp "serviceCentreTimeStamp": GeneralizedTime,
        protocol_id "protocolIdentifier": Option<Pid>,
        user_data "userData": Option<UserData>,
        extension "smsExtension": Option<SmsExtension>,
    }
}

sequence! {
    /// The argument of scAlert.
    pub(crate) struct ScAlertArg {
        user "originatingAddress": PartyNumber,
        extension "smsExtension": Option<SmsExtension>,
    }
}

choice! {
    /// The result of scAlert.
    pub(crate) enum DummyRes {
        Null "null",
        Extension "smsExtension" (SmsExtension),
    }
}

sequence! {
    /// The parameter of smsSubmitError and smsCommandError.
    pub(crate) struct CentreError {
        cause "failureCause": u8,
        time_stamp "serviceCentreTimeStamp": GeneralizedTime,
        protocol_id "protocolIdentifier" [0]: Option<Pid>,
        user_data "userData" [1]: Option<UserData>,
    }
}

sequence! {
    /// The parameter of smsDeliverError and smsStatusReportError.
    pub(crate) struct UserError {
        cause "failureCause": u8,
        protocol_id "protocolIdentifier" [0]: Option<Pid>,
        user_data "userData" [1]: Option<UserData>,
        address_saved "scAddressSaved" [2]: bool = false,
    }
}

choice! {
    /// Manufacturers' additions. It is also the parameter of the error `unspecified`.
    pub(crate) enum SmsExtension {
        Single "single" [1] (Extension),
        Multiple "multiple" [2] (Vec<Extension>),
    }
}

sequence! {
    /// What a message says.
    pub(crate) struct UserData {
        headers "userDataHeader" [0]: Option<Vec<UserDataHeader>>,
        class "class" [1]: Option<Int<0, 3>>,
        compressed "compressed" [2]: bool = false,
        text "shortMessageText": ShortMessageText,
    }
}

sequence! {
    /// A text and its type.
    pub(crate) struct ShortMessageText {
        /// 0 iA5Coded, 1 octetCoded, 2 uniCoded, 3 compressedCoded.
        text_type "shortMessageTextType": Int<0, 8>,
        data "shortMessageTextData": TextData,
    }
}

/// The octets of a text. `Debug` shows only how many there are.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct TextData(pub Octets<0, 140>);

impl fmt::Debug for TextData {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{} octets>", self.0.len())
    }
}

wrapper!(TextData(Octets<0, 140>));

choice! {
    /// One element of the user data header.
    pub(crate) enum UserDataHeader {
        ServiceCentreControl "smscControlParameterHeader" [0] (Bits8),
        Concatenated8 "concatenated8BitSMHeader" [1] (Concatenated8),
        Concatenated16 "concatenated16BitSMHeader" [2] (Concatenated16),
        Ports8 "applicationPort8BitHeader" [3] (Ports8),
        Ports16 "applicationPort16BitHeader" [4] (Ports16),
        Source "dataHeaderSourceIndicator" [5] (u8),
        WirelessControl "wirelessControlHeader" [6] (Octets<0, 255>),
        Generic "genericUserValue" [99] (GenericUserValue),
    }
}

sequence! {
    /// Concatenation with an 8-bit reference.
    pub(crate) struct Concatenated8 {
        reference "concatenated8BitSMReferenceNumber": u8,
        total "maximumNumberOf8BitSMInConcatenatedSM": u8,
        sequence "sequenceNumberOf8BitSM": u8,
    }
}

sequence! {
    /// Concatenation with a 16-bit reference.
    pub(crate) struct Concatenated16 {
        reference "concatenated16BitSMReferenceNumber": Wide,
        total "maximumNumberOf16BitSMInConcatenatedSM": u8,
        sequence "sequenceNumberOf16BitSM": u8,
    }
}

sequence! {
    /// 8-bit ports.
    pub(crate) struct Ports8 {
        destination "destination8BitPort": u8,
        originator "originator8BitPort": u8,
    }
}

sequence! {
    /// 16-bit ports.
    pub(crate) struct Ports16 {
        destination "destination16BitPort": Wide,
        originator "originator16BitPort": Wide,
    }
}

sequence! {
    /// Any other element of a GSM header.
    pub(crate) struct GenericUserValue {
        identifier "parameterValue": u8,
        data "genericUserData": Octets<0, 255>,
    }
}
