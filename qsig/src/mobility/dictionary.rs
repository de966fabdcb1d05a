//! The operations by their codes.

use super::ops::*;
use crate::facility::{Dictionary, ErrorCode, ErrorSyntax, Extension, OperationSyntax};

/// Every operation of [`ops`](super::ops), for JSON. Octets that suit both editions are read as WTM.
pub const DICTIONARY: Dictionary = Dictionary {
    operations: &[
        OperationSyntax::of::<LocUpdate>(),
        OperationSyntax::of::<LocDelete>(),
        OperationSyntax::of::<LocDeReg>(),
        OperationSyntax::of::<PisnEnquiry>(),
        OperationSyntax::of::<GetRrcInf>(),
        OperationSyntax::of::<LocInfoCheck>(),
        OperationSyntax::of::<WtmiEnquiry>(),
        OperationSyntax::of::<WtmiDivert>(),
        OperationSyntax::of::<WtmiInform>(),
        OperationSyntax::of::<WtmoCall>(),
        OperationSyntax::of::<AuthWtmUser>(),
        OperationSyntax::of::<GetWtatParam>(),
        OperationSyntax::of::<WtatParamEnq>(),
        OperationSyntax::of::<GetWtanParam>(),
        OperationSyntax::of::<WtanParamEnq>(),
        OperationSyntax::of::<TransferAuthParam>(),
        OperationSyntax::of::<ctm::AuthCtmUser>(),
        OperationSyntax::of::<ctm::GetCtatParam>(),
        OperationSyntax::of::<ctm::CtatParamEnq>(),
        OperationSyntax::of::<ctm::GetCtanParam>(),
        OperationSyntax::of::<ctm::CtanParamEnq>(),
        OperationSyntax::of::<ctm::TransferAuthParam>(),
    ],
    errors: &[ErrorSyntax::of::<Extension>(ErrorCode::UNSPECIFIED)],
};
