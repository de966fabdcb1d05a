//! QSIG without I/O: bytes and the time go in, bytes and events come out.
//!
//! ```
//! use std::time::Instant;
//! use qsigd_qsig::call::{Call, Output, Profile, State};
//! use qsigd_qsig::q931::*;
//!
//! let now = Instant::now();
//! let setup = Elements::new()
//!     .with(&BearerCapability::speech(Layer1::A_LAW))
//!     .with(&ChannelIdentification::exclusive(Channel::FIRST))
//!     .with(&CalledNumber("4002".parse()?));
//! let mut caller = Call::outgoing(now, Profile::line(), CallReference::new(1), setup);
//! let Some(Output::Transmit(setup)) = caller.poll_output() else { unreachable!() };
//!
//! let mut callee = Call::incoming(Profile::line(), Message::decode(&setup.encode())?);
//! callee.send(now, MessageType::CONNECT, Elements::new())?;
//! while let Some(output) = callee.poll_output() {
//!     if let Output::Transmit(message) = output {
//!         caller.handle_message(now, message); // CALL PROCEEDING, then CONNECT
//!     }
//! }
//! assert_eq!(caller.state(), State::Active);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | Layer | Modules |
//! |---|---|
//! | Data link | [`q921`] |
//! | Messages and basic call | [`q931`], [`call`] |
//! | Remote operations | [`facility`], [`addressing`] |
//! | Services | [`name`], [`mobility`], [`sms`] |
#![forbid(unsafe_code)]
#![warn(missing_docs, missing_debug_implementations, unreachable_pub)]

pub mod addressing;
pub mod call;
pub mod facility;
pub mod mobility;
pub mod name;
pub mod q921;
pub mod q931;
pub mod sms;
