//! Roaming of wireless terminals: location registration (ECMA-302), calls to and from a roaming user (ECMA-304), and
//! authentication (ECMA-306, and its earlier edition I-ETS 300 809).
//!
//! [`ops`] has the operations. Each role is a set of [`Procedure`]s, one for each request in progress. A procedure asks
//! for one thing at a time, and its owner brings the answer when the peer, the disk or the terminal has given it.
//! A Transit PINX has no procedure: [`Header::disposition`](crate::facility::Header::disposition) is all it needs.
//!
//! ```
//! use qsigd_qsig::addressing::PartyNumber;
//! use qsigd_qsig::mobility::{Input, Invocation, Move, Origin, Procedure, Request, Role, Settings, Step};
//!
//! let [home, visitor, user] = ["7000", "7100", "2001"].map(|digits| PartyNumber::parse(digits).unwrap());
//! let settings = Settings::new(home, &[Role::Home]);
//! let mut procedure = settings.respond(Invocation::loc_update(user, visitor), &Origin::new(true)).unwrap();
//!
//! assert!(matches!(procedure.handle(Input::Start), Step::Ask(Request::SetLocation { .. })));
//! // Once that is on disk:
//! let Step::Done(answer) = procedure.handle(Input::Moved(Move::Done { previous: None })) else { panic!() };
//! assert!(answer.reply.is_ok());
//! ```

mod auth_server;
pub mod detecting;
mod dictionary;
mod directory;
pub mod home;
mod invocation;
pub mod ops;
mod previous_visitor;
mod procedure;
mod responder;
#[cfg(test)]
mod tests;
pub mod visitor;

pub use dictionary::DICTIONARY;
pub use invocation::{Edition, Invocation, Reply, Timer};
pub use procedure::{
    Challenge, HomeUser, Input, Move, Peer, Procedure, Request, Step, TerminalAnswer, Trouble, Visit, Wanted,
};
pub use responder::{Answer, Origin, Responder, Role, Settings};
