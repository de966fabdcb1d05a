//! The `qsigd` binary, run as its users run it. Tests that need a peer are ignored unless asked for.

mod calls;
mod cluster;
mod commands;
mod console;
mod decode;
mod deploy;
mod edge;
mod identity;
mod libpri;
mod load;
mod manual;
mod operate;
mod records;
mod roaming;
mod sip;
mod sms;
mod support;
mod trace;
mod users;
mod voice;
