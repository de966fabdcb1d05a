//! Failure causes, statuses, commands and protocol identifiers, with their GSM 03.40 values.

macro_rules! codes {
    ($(#[$doc:meta])* $name:ident, $other:literal { $($value:literal $constant:ident $meaning:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        pub struct $name(pub u8);

        impl $name {
            $(#[doc = concat!(stringify!($value), ": ", $meaning, ".")] pub const $constant: Self = Self($value);)*
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match self.0 {
                    $($value => f.write_str($meaning),)*
                    other => write!(f, "{} {other}", $other),
                }
            }
        }
    };
}
pub(super) use codes;

codes! {
    /// Why a message, command or report was refused (9.2.3.22).
    FailureCause, "failure cause" {
        128 TELEMATIC_INTERWORKING_UNSUPPORTED "telematic interworking is not supported",
        129 TYPE_0_UNSUPPORTED "short message type 0 is not supported",
        130 CANNOT_REPLACE "the message cannot be replaced",
        143 PROTOCOL_ID_ERROR "the protocol identifier is not supported",
        144 ALPHABET_UNSUPPORTED "the alphabet is not supported",
        145 CLASS_UNSUPPORTED "the message class is not supported",
        159 CODING_ERROR "the user data is badly coded or too long",
        160 COMMAND_NOT_ACTIONED "the command cannot be carried out",
        161 COMMAND_UNSUPPORTED "the command is not supported",
        175 COMMAND_ERROR "the command is wrong",
        176 PDU_UNSUPPORTED "this kind of message is not supported",
        192 SC_BUSY "the Service Centre is busy or full",
        193 NO_SC_SUBSCRIPTION "the sender may not use this Service Centre",
        194 SC_SYSTEM_FAILURE "the Service Centre has failed",
        195 INVALID_ADDRESS "the address is invalid",
        196 DESTINATION_BARRED "the destination is barred",
        197 DUPLICATE_REJECTED "the message is a duplicate",
        198 VALIDITY_FORMAT_UNSUPPORTED "the validity format is not supported",
        199 VALIDITY_UNSUPPORTED "the validity period is not supported",
        208 SIM_STORAGE_FULL "the SIM is full",
        209 NO_SIM_STORAGE "the SIM cannot store messages",
        210 TERMINAL_ERROR "error in the terminal",
        211 MEMORY_FULL "the recipient has no room",
        212 SIM_TOOLKIT_BUSY "the SIM toolkit is busy",
        213 SIM_DOWNLOAD_ERROR "the download to the SIM failed",
        255 UNSPECIFIED "unspecified error",
    }
}

codes! {
    /// What became of a message (9.2.3.15).
    Status, "status" {
        0 RECEIVED "delivered",
        1 FORWARDED "forwarded, but not confirmed",
        2 REPLACED "replaced",
        32 CONGESTION "congestion, still trying",
        33 BUSY "recipient busy, still trying",
        34 NO_RESPONSE "no response, still trying",
        35 SERVICE_REJECTED "service rejected, still trying",
        37 RECIPIENT_ERROR "error at the recipient, still trying",
        64 REMOTE_PROCEDURE_ERROR "refused by the recipient",
        65 INCOMPATIBLE_DESTINATION "incompatible destination",
        66 CONNECTION_REJECTED "connection rejected",
        67 NOT_OBTAINABLE "recipient not obtainable",
        69 NO_INTERWORKING "no interworking available",
        70 EXPIRED "expired",
        71 DELETED_BY_SENDER "deleted by the sender",
        72 DELETED_BY_ADMINISTRATION "deleted by the administrator",
        73 NO_SUCH_MESSAGE "no such message",
        96 GAVE_UP_CONGESTION "congestion, given up",
        97 GAVE_UP_BUSY "recipient busy, given up",
        98 GAVE_UP_NO_RESPONSE "no response, given up",
        99 GAVE_UP_SERVICE_REJECTED "service rejected, given up",
        101 GAVE_UP_RECIPIENT_ERROR "error at the recipient, given up",
    }
}

impl Status {
    /// The message arrived, was passed on or was replaced.
    pub fn is_success(self) -> bool {
        self.0 < 32
    }

    /// The Service Centre makes no more attempts.
    pub fn is_final(self) -> bool {
        !(32..64).contains(&self.0)
    }

    /// The same temporary error, once the Service Centre has stopped trying.
    pub(crate) fn given_up(self) -> Self {
        if self.is_final() { self } else { Self(self.0 + 64) }
    }
}

codes! {
    /// What a command asks of the Service Centre (9.2.3.19).
    CommandType, "command" {
        0 ENQUIRY "enquiry",
        1 CANCEL_REPORT "cancel the status report request",
        2 DELETE "delete",
        3 ENABLE_REPORT "enable status reports",
    }
}

codes! {
    /// What kind of message this is (9.2.3.9).
    ProtocolId, "protocol identifier" {
        0 PLAIN "plain message",
        64 TYPE_0 "type 0, acknowledged and then discarded",
        65 REPLACE_1 "replace type 1",
        95 RETURN_CALL "return call",
    }
}

impl ProtocolId {
    /// It takes the place of a waiting message with the same identifier, sender and recipient.
    pub fn replaces(self) -> bool {
        matches!(self.0, 65..=71 | 95)
    }

    /// It asks for conversion to telex, fax, e-mail or the like. 32 (implicit) and 63 (a mobile) ask for none.
    pub(crate) fn is_telematic(self) -> bool {
        (33..63).contains(&self.0)
    }
}
