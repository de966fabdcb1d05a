//! Operations with typed arguments and results.

use super::asn1::{Any, Asn1, Oid, ValueError, sequence};
use super::{Apdu, Code, Encoded, ErrorCode, Invoke, InvokeId, Problem, Reject, ReturnError, ReturnResult};

/// A remote operation. The implementing type only names it.
pub trait Operation {
    /// Its standard code.
    const CODE: i32;
    /// Its name in ASN.1.
    const NAME: &'static str;
    /// What an invoke carries.
    type Argument: Asn1;
    /// What a return result carries: [`Never`](super::asn1::Never) if there is none.
    type Result: Asn1;
}

/// Declares operations: `pub LocUpdate "locUpdate" = 50 (LocUpdArg) -> DummyRes;`
macro_rules! operations {
    ($( $(#[$meta:meta])* $vis:vis $name:ident $key:literal = $code:literal ($argument:ty) -> $result:ty; )+) => {$(
        $(#[$meta])*
        #[doc = concat!("(`", $key, "`, ", $code, ")")]
        #[derive(Debug, Clone, Copy)]
        $vis enum $name {}

        impl $crate::facility::Operation for $name {
            const CODE: i32 = $code;
            const NAME: &'static str = $key;
            type Argument = $argument;
            type Result = $result;
        }
    )+};
}
pub(crate) use operations;

sequence! {
    /// A manufacturer's addition to an argument, result or error.
    pub struct Extension {
        /// Whose and which.
        id "extensionId": Oid,
        /// Required by the standard, but some peers send only the identifier.
        argument "extensionArgument": Option<Any>,
    }
}

/// Why an operation that we invoked gave no result.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// A return error. A manufacturer's own error counts as `unspecified`.
    #[error("the peer answered {0}")]
    Error(ErrorCode),
    /// The peer rejected the invoke, or we its answer.
    #[error("the operation was rejected: {0}")]
    Rejected(Problem),
    /// The timer expired.
    #[error("the peer did not answer in time")]
    Timeout,
    /// The connection could not be made, or was cleared before the answer.
    #[error("the peer cannot be reached")]
    Unreachable,
}

/// Peers leave out a NULL argument or result, so none reads as NULL.
fn decode<T: Asn1>(octets: Option<&[u8]>) -> Result<T, ValueError> {
    match octets {
        Some(octets) => T::from_ber(octets),
        None => T::from_ber(&[0x05, 0x00]).map_err(|_| ValueError::new("the value is missing")),
    }
}

impl Apdu<'_> {
    /// An invoke of `O`.
    pub fn invoke<O: Operation>(id: InvokeId, argument: &O::Argument) -> Apdu<'static> {
        Apdu::Invoke(Invoke { id, linked_id: None, code: Code::Local(O::CODE), argument: Some(Encoded::of(argument)) })
    }

    /// A return result of `O`.
    pub fn result<O: Operation>(id: InvokeId, result: &O::Result) -> Apdu<'static> {
        Apdu::Result(ReturnResult { id, code: Some(Code::Local(O::CODE)), result: Some(Encoded::of(result)) })
    }

    /// A return error without a parameter.
    pub fn error(id: InvokeId, error: ErrorCode) -> Apdu<'static> {
        Apdu::Error(ReturnError { id, code: Code::Local(error.0), parameter: None })
    }

    /// A return error with a parameter.
    pub fn error_with(id: InvokeId, error: ErrorCode, parameter: &impl Asn1) -> Apdu<'static> {
        Apdu::Error(ReturnError { id, code: Code::Local(error.0), parameter: Some(Encoded::of(parameter)) })
    }

    /// A reject of the APDU with this id.
    pub fn reject(id: InvokeId, problem: Problem) -> Apdu<'static> {
        Apdu::Reject(Reject { id: Some(id), problem })
    }

    /// Reads this APDU as the answer to an invoke of `O`.
    pub fn outcome<O: Operation>(&self) -> Result<O::Result, Failure> {
        match self {
            Self::Result(result) => result.value::<O>().map_err(|_| Failure::Rejected(Problem::MISTYPED_RESULT)),
            Self::Error(error) => Err(Failure::Error(error.error())),
            Self::Reject(reject) => Err(Failure::Rejected(reject.problem)),
            Self::Invoke(_) => Err(Failure::Rejected(Problem::LINKED_RESPONSE_UNEXPECTED)),
        }
    }
}

impl Invoke<'_> {
    /// Whether this invokes `O`.
    pub fn is<O: Operation>(&self) -> bool {
        self.code.number() == Some(O::CODE)
    }

    /// Decodes the argument. On an error, reject with [`Problem::MISTYPED_ARGUMENT`].
    pub fn argument<O: Operation>(&self) -> Result<O::Argument, ValueError> {
        decode(self.argument.as_deref())
    }
}

impl ReturnResult<'_> {
    /// Decodes the result. On an error, reject with [`Problem::MISTYPED_RESULT`].
    pub fn value<O: Operation>(&self) -> Result<O::Result, ValueError> {
        match &self.code {
            Some(code) if code.number() != Some(O::CODE) => {
                Err(ValueError::expected(format_args!("a result of {}, not of operation {code}", O::NAME)))
            }
            _ => decode(self.result.as_deref()),
        }
    }
}

impl ReturnError<'_> {
    /// The standard error. A manufacturer's own counts as `unspecified`.
    pub fn error(&self) -> ErrorCode {
        self.code.number().map_or(ErrorCode::UNSPECIFIED, ErrorCode)
    }

    /// Decodes the parameter. On an error, reject with [`Problem::MISTYPED_PARAMETER`].
    pub fn parameter<T: Asn1>(&self) -> Result<T, ValueError> {
        decode(self.parameter.as_deref())
    }
}
