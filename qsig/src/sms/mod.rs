//! The short message service (ECMA-325, ISO/IEC 21990), and the GSM forms of its messages.
//!
//! [`Submit`], [`Deliver`], [`StatusReport`] and [`Command`] are the same whether QSIG ([`Request`]) or a TPDU
//! ([`gsm::Tpdu`]) carries them. Their [`Content`] may be of any length, and is split for the protocol at hand.
//!
//! ```
//! use qsigd_qsig::facility::{Apdu, Header, MAX_CONTENTS};
//! use qsigd_qsig::sms::{Content, Packing, Request, Submit};
//!
//! let text = "Café: help needed, room 2 🚑 ".repeat(5);
//! let message = Request::Submit(Submit::new("2001".parse()?, "2002".parse()?, text.as_str()));
//!
//! let mut received = Vec::new();
//! for part in message.fit(Packing::Ia5, 1, MAX_CONTENTS)? {
//!     let invoke = part.to_invoke(1, Packing::Ia5)?;
//!     assert!(Header::END_TO_END.encode(&[Apdu::Invoke(invoke.clone())]).is_ok());
//!     let Some(Ok(Request::Submit(submit))) = Request::from_invoke(&invoke, Packing::Ia5) else { panic!() };
//!     received.push(submit.content);
//! }
//! assert_eq!(received.len(), 3);
//! assert_eq!(Content::join(&received).and_then(|whole| whole.text.to_unicode()), Some(text));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod address;
mod codes;
mod content;
mod error;
mod exchange;
pub mod gsm;
mod gsm7;
mod header;
mod message;
mod operations;
pub mod roles;
#[cfg(test)]
mod tests;
mod text;
mod time;

pub use address::Address;
pub use codes::{CommandType, FailureCause, ProtocolId, Status};
pub use content::{Content, MAX_USER_DATA};
pub use error::Error;
pub use exchange::{Answer, RESPONSE_TIMEOUT, Request};
pub use header::{Header, Part, Ports};
pub use message::{Command, Deliver, StatusReport, Submit};
pub use operations::{DICTIONARY, Packing};
pub use text::{Alphabet, Text};
pub use time::{Period, Time, Validity};
