use crate::{Code, MessageType};

/// Why a message or parameter could not be read or written. Offsets count from the message type octet.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The octets end too soon.
    #[error("the message ends before its {0}")]
    Truncated(&'static str),
    /// The octets end inside a parameter.
    #[error("the message ends inside {code}, which starts at offset {offset}")]
    #[non_exhaustive]
    TruncatedParameter {
        /// The parameter.
        code: Code,
        /// Where it starts.
        offset: usize,
    },
    /// A pointer leads backwards or out of the message.
    #[error("the pointer at offset {0} does not lead to a parameter")]
    Pointer(usize),
    /// The format of this message type is not known, so its parameters cannot be found.
    #[error("message type 0x{:02x} is not a call message that is supported", .0.0)]
    MessageType(MessageType),
    /// A parameter that must be there is not.
    #[error("{0} is missing")]
    Missing(Code),
    /// A parameter's content breaks its format.
    #[error("{code} {problem}")]
    #[non_exhaustive]
    Parameter {
        /// The parameter.
        code: Code,
        /// What is wrong with it.
        problem: &'static str,
    },
    /// The message is longer than its carrier or this crate allows.
    #[error("the message has {length} octets, and at most {limit} fit")]
    #[non_exhaustive]
    TooLong {
        /// Its length from the type octet on.
        length: usize,
        /// The most that is allowed.
        limit: usize,
    },
    /// The circuit code needs more than ISUP's 12 bits.
    #[error("circuit {0} does not fit ISUP's 12 bits; BICC has 32")]
    Circuit(u32),
}
