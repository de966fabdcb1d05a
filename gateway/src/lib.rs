//! The qsigd daemon and its commands. Its interface is the command line, the configuration file, the admin port and the
//! wire; the protocols are in the `qsigd-qsig`, `qsigd-sip`, `qsigd-isup` and `qsigd-crypto` libraries.

mod admin;
mod bridge;
mod call;
mod cli;
mod config;
mod daemon;
mod demo;
mod engine;
mod identity;
mod inspect;
#[doc(hidden)]
pub mod internals;
mod legs;
mod line;
mod load;
mod log;
mod media;
mod metrics;
mod number;
mod peers;
mod records;
mod services;
mod sim;
mod smpp;
mod span;
mod store;
mod systemd;
mod text;
mod trace;
mod transport;
mod users;

pub use cli::main;
