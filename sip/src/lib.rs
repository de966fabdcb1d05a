//! SIP without I/O: a borrowed parser, a byte writer, multipart bodies, SDP, transactions and a user agent.
//!
//! A call between two [`Session`]s, with no network between them:
//!
//! ```
//! use std::time::Instant;
//! use qsigd_sip::{Context, Endpoint, Event, Message, Outbox, Quoted, Session, State, Transport};
//!
//! let (now, source) = (Instant::now(), "192.0.2.1:5060".parse()?);
//! let alice = Endpoint::new(Transport::Udp, "192.0.2.1:5060");
//! let bob = Endpoint::new(Transport::Udp, "192.0.2.2:5060");
//! let (mut to_bob, mut to_alice) = (Outbox::default(), Outbox::default());
//!
//! let cx = &mut Context::new(now, &alice, &mut to_bob);
//! let mut caller = Session::caller(cx, "f81d4fae", "a6c85cf", (Quoted("Alice"), " <sip:alice@192.0.2.1>"));
//! caller.invite(cx, "sip:bob@192.0.2.2", "sip:bob@192.0.2.2", 70, |message| {
//!     message.header("Subject", "lunch");
//! })?;
//!
//! let invite = Message::parse(to_bob.poll_transmit().ok_or("no INVITE")?.bytes)?;
//! assert_eq!(invite.from().display_name().as_deref(), Some("Alice"));
//! assert_eq!(invite.header("Subject"), Some("lunch"));
//! let cx = &mut Context::new(now, &bob, &mut to_alice);
//! let mut callee = Session::callee(cx, "314159", &invite, source)?;
//! callee.respond(cx, 200, |_| {})?;
//!
//! let ok = Message::parse(to_alice.poll_transmit().ok_or("no 200")?.bytes)?;
//! let event = caller.handle_message(&mut Context::new(now, &alice, &mut to_bob), &ok, "192.0.2.2:5060".parse()?);
//! assert_eq!(event, Some(Event::Answered));
//!
//! let ack = Message::parse(to_bob.poll_transmit().ok_or("no ACK")?.bytes)?;
//! callee.handle_message(&mut Context::new(now, &bob, &mut to_alice), &ack, source);
//! assert_eq!(callee.state(), State::Confirmed);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | read a datagram, or a stream | [`Message::parse`], [`Framer`], [`peek_call_id`] |
//! | answer without keeping state | [`write_response`], [`write_rejection`] |
//! | make or take a call | [`Session`] |
//! | send or serve a REGISTER, MESSAGE or OPTIONS | [`ClientTransaction`], [`ServerTransaction`] |
//! | read or write a body | [`Message::parts`], [`Writer::parts`], [`sdp`] |
//! | challenge or answer a challenge | [`digest`] |
//!
//! Nothing here opens a socket or reads a clock. The time and the local settings come in through a [`Context`], and
//! messages go out through an [`Outbox`]. The limits are the `MAX_` constants.
#![forbid(unsafe_code)]
#![warn(missing_docs, missing_debug_implementations, unreachable_pub)]

mod address;
mod body;
mod context;
pub mod digest;
mod message;
mod method;
pub mod sdp;
mod session;
mod syntax;
mod transaction;
mod uri;
mod via;
mod write;

pub use address::NameAddr;
pub use body::{MAX_MULTIPART_DEPTH, Part, Parts};
pub use context::{Context, Destination, Endpoint, Outbox, Transmit, Transport};
pub use message::{Frame, Framer, Header, MAX_HEADERS, MAX_MESSAGE_SIZE, Message, ParseError, peek_call_id};
pub use method::{Method, reason_phrase};
pub use session::{
    End, Event, MAX_FORKS, MAX_QUEUED_OCTETS, MAX_TRANSACTIONS, RequestId, Session, SessionError, State,
};
pub use syntax::Params;
pub use transaction::{ClientTransaction, Request, ServerTransaction};
pub use uri::{Scheme, Uri};
pub use via::Via;
pub use write::{Escaped, Quoted, Value, Writer, write_rejection, write_request, write_response};
