//! Q.931 messages as QSIG uses them (ECMA-143 clause 14).
//!
//! A [`Message`] keeps its [`Elements`] as they were on the wire, so unknown and repeated elements, and shifts to
//! other codesets, survive in order and octet for octet. Typed elements are read on demand.
//!
//! ```
//! use qsigd_qsig::q931::{CallReference, Cause, CauseValue, Location, Message, MessageType};
//!
//! let busy = Cause::new(CauseValue::USER_BUSY, Location::PRIVATE_LOCAL);
//! let octets = Message::new(CallReference::new(7), MessageType::DISCONNECT).with(&busy).encode();
//! assert_eq!(octets, [0x08, 0x02, 0x00, 0x07, 0x45, 0x08, 0x02, 0x81, 0x91]);
//!
//! let message = Message::decode(&octets)?;
//! assert_eq!(message.elements.get::<Cause>(), Some(busy));
//! # Ok::<(), qsigd_qsig::q931::DecodeError>(())
//! ```

/// Defines a coded field whose unnamed values must survive too: a newtype, its constants and their names.
macro_rules! codes {
    ($(#[$meta:meta])* $type:ident, $mask:literal, { $($constant:ident = $code:literal $name:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $type(u8);

        impl $type {
            $(#[doc = concat!(stringify!($code), ": ", $name, ".")] pub const $constant: Self = Self($code);)*

            /// The value with this code. Bits beyond the width of the field are dropped.
            pub const fn new(code: u8) -> Self {
                Self(code & $mask)
            }

            /// The code on the wire.
            pub const fn code(self) -> u8 {
                self.0
            }

            /// The standard's name for the value, if it has one.
            pub const fn name(self) -> Option<&'static str> {
                match self.0 {
                    $($code => Some($name),)*
                    _ => None,
                }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match self.name() {
                    Some(name) => f.pad(name),
                    None => write!(f, "unassigned {:#04x}", self.0),
                }
            }
        }

        impl std::fmt::Debug for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                write!(f, "{self} ({})", self.0)
            }
        }
    };
}

mod bearer;
mod cause;
mod channel;
mod digits;
mod element;
mod elements;
mod indicators;
mod message;
mod number;
mod segment;
#[cfg(test)]
pub(crate) mod tests;
mod timeslot;
#[cfg(test)]
mod tshark_tests;

pub use bearer::{BearerCapability, Layer1, TransferCapability};
pub use cause::{Cause, CauseValue, Location};
pub use channel::{ChannelIdentification, Selection};
pub use digits::{Digits, DigitsError};
pub use element::{Element, ElementError, ElementId, InformationElement};
pub use elements::Elements;
pub use indicators::{CallState, ProgressDescription, ProgressIndicator, RestartClass, TransitCounter};
pub use message::{CallReference, DecodeError, Message, MessageType};
pub use number::{
    CalledNumber, CallingNumber, ConnectedNumber, Number, NumberingPlan, Presentation, PresentedNumber, Screening,
    TypeOfNumber,
};
pub use segment::{MAX_SEGMENTS, MessageTooLong, Reassembler, SegmentError, T314, segment};
pub use timeslot::{Channel, ChannelPlan, Interface, Numbering, Timeslot, Timeslots};
