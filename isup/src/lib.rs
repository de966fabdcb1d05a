//! ISUP (Q.763) and BICC (Q.1902.3) call messages, without I/O.
//!
//! ```
//! use qsigd_isup::parameter::{CalledNumber, CallingNumber, Category, CidaIndicator, ForwardIndicators};
//! use qsigd_isup::parameter::{ConnectionIndicators, Medium, Nature, PartyNumber};
//! use qsigd_isup::{Framing, Message, MessageType};
//!
//! let mut iam = Message::new(MessageType::IAM);
//! iam.set(&ConnectionIndicators::default())?;
//! iam.set(&ForwardIndicators::ISDN)?;
//! iam.set(&Category::ORDINARY)?;
//! iam.set(&Medium::SPEECH)?;
//! iam.set(&CalledNumber::new(Nature::INTERNATIONAL, "442079460123"))?;
//! iam.set(&CallingNumber(PartyNumber::new(Nature::INTERNATIONAL, "12025550100")))?;
//!
//! // On circuit 17 of a signalling link. `encode` gives the same without a circuit, for a SIP body.
//! let octets = iam.encode_framed(Framing::Isup, 17)?;
//!
//! let (circuit, received) = Message::decode_framed(Framing::Isup, &octets)?;
//! assert_eq!(circuit, 17);
//! assert_eq!(received.require::<CalledNumber>()?.digits, "442079460123");
//! assert_eq!(received.get::<CidaIndicator>()?, None);
//! # Ok::<(), qsigd_isup::Error>(())
//! ```
//!
//! A [`Message`] holds its parameters as octets, in the order received, and reads one only when asked. So a
//! parameter that is unknown or malformed costs nothing and crosses a transit exchange unchanged.
//!
//! - [`parameter`] has the typed parameters, among them the three for caller identity (CIDA).
//! - [`Message::apply_compatibility`] treats unknown parameters as their sender instructed.
//! - [`Message::fit`] and [`Message::merge`] keep a message within the 272 octets of a narrowband link.
//! - [`explain`] puts a parameter into words.
//!
//! The formats are ITU-T's; ANSI ISUP lays the IAM out differently. Circuit supervision messages are not covered.
#![forbid(unsafe_code)]
#![warn(missing_docs, missing_debug_implementations, unreachable_pub)]

#[macro_use]
mod macros;

mod code;
mod compatibility;
mod error;
mod explain;
mod message;
pub mod parameter;
mod segment;
mod wire;

pub use code::{Code, MessageType};
pub use compatibility::{Exchange, Treatment};
pub use error::Error;
pub use explain::explain;
pub use message::Message;
pub use segment::Fitted;
pub use wire::{Framing, MAX_MESSAGE_LEN};
