//! Whole nodes talking to each other in virtual time.

mod engine;
mod identity;
mod inspect;
mod lines;
mod overload;
mod peers;
mod records;
mod registrar;
mod roaming;
mod sip;
mod sms;
mod soak;
mod trace;
mod tunnel;
mod voice;
