//! The operations as their ASN.1 has them, and their conversion to [`Request`](super::Request) and
//! [`Answer`](super::Answer).

mod answer;
mod convert;
mod fit;
mod request;
mod types;
mod waiting;

pub use fit::Packing;
pub(super) use types::*;
pub(super) use waiting::*;

use crate::facility::{Dictionary, ErrorCode, ErrorSyntax, OperationSyntax, operations};

operations! {
    /// Sending user to Service Centre.
    pub(super) SmsSubmit "smsSubmit" = 107 (SmsSubmitArg) -> SmsSubmitRes;
    /// Service Centre to receiving user.
    pub(super) SmsDeliver "smsDeliver" = 108 (SmsDeliverArg) -> SmsDeliverRes;
    /// Service Centre to sending user.
    pub(super) SmsStatusReport "smsStatusReport" = 109 (SmsStatusReportArg) -> SmsStatusReportRes;
    /// Sending user to Service Centre.
    pub(super) SmsCommand "smsCommand" = 110 (SmsCommandArg) -> SmsCommandRes;
    /// Receiving user to Service Centre.
    pub(super) ScAlert "scAlert" = 111 (ScAlertArg) -> DummyRes;
    /// Message Centre to served user.
    pub(super) MwiActivate "mwiActivate" = 80 (MwiActivateArg) -> MwiDummyRes;
    /// Message Centre to served user.
    pub(super) MwiDeactivate "mwiDeactivate" = 81 (MwiDeactivateArg) -> MwiDummyRes;
}

/// The short message and message waiting operations, for JSON.
pub const DICTIONARY: Dictionary = Dictionary {
    operations: &[
        OperationSyntax::of::<SmsSubmit>(),
        OperationSyntax::of::<SmsDeliver>(),
        OperationSyntax::of::<SmsStatusReport>(),
        OperationSyntax::of::<SmsCommand>(),
        OperationSyntax::of::<ScAlert>(),
        OperationSyntax::of::<MwiActivate>(),
        OperationSyntax::of::<MwiDeactivate>(),
    ],
    errors: &[
        ErrorSyntax::of::<UserError>(ErrorCode::SMS_DELIVER_ERROR),
        ErrorSyntax::of::<CentreError>(ErrorCode::SMS_SUBMIT_ERROR),
        ErrorSyntax::of::<UserError>(ErrorCode::SMS_STATUS_REPORT_ERROR),
        ErrorSyntax::of::<CentreError>(ErrorCode::SMS_COMMAND_ERROR),
        ErrorSyntax::of::<SmsExtension>(ErrorCode::UNSPECIFIED),
    ],
};
