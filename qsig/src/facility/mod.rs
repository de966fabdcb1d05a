//! The contents of a Facility information element (ECMA-165): who it is for, and its ROSE APDUs.
//!
//! Parsing borrows, and leaves arguments as octets until a service asks for them.
//!
//! ```
//! use qsigd_qsig::addressing::PartyNumber;
//! use qsigd_qsig::facility::{Apdu, Disposition, Facility, Header, Position};
//! use qsigd_qsig::mobility::ops::{LocDelete, UserArg};
//!
//! let argument = UserArg::new(PartyNumber::parse("2001").unwrap());
//! let invoke = Apdu::invoke::<LocDelete>(1, &argument);
//! let contents = Header::END_TO_END.encode(&[invoke])?;
//!
//! let facility = Facility::parse(&contents)?;
//! assert_eq!(facility.header.disposition(Position::Transit, |_| false), Disposition::PassOn);
//! let Some(Ok(Apdu::Invoke(invoke))) = facility.apdus().next() else { panic!() };
//! assert_eq!(invoke.argument::<LocDelete>()?, argument);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod asn1;
mod codes;
mod element;
mod json;
mod operation;
mod rose;
#[cfg(test)]
pub(crate) mod tests;
mod transit;

pub use asn1::value::{Asn1, ValueError};
pub use codes::{Code, ErrorCode};
pub use element::{Component, Entity, Facility, FacilityError, Header, Interpretation, MAX_CONTENTS, Nfe, Profile};
pub use json::Dictionary;
pub(crate) use json::{ErrorSyntax, OperationSyntax};
pub(crate) use operation::operations;
pub use operation::{Extension, Failure, Operation};
pub use rose::{Apdu, Encoded, Invoke, InvokeId, Malformed, Problem, Reject, ReturnError, ReturnResult};
pub use transit::{Disposition, Position, Refusal};
