//! Which messages get a rung in the demo's ladders.

use qsigd_qsig::q921::Frame;

use crate::{
    engine::Wire,
    trace::{Protocol, label},
};

/// `None` for a frame that carries no message.
pub fn of(wire: Wire, bytes: &[u8]) -> Option<String> {
    match wire {
        Wire::Q921 => {
            Frame::decode(bytes).ok().filter(label::carries_message).map(|_| label::of(Protocol::Q921, bytes))
        }
        Wire::Sip => Some(label::of(Protocol::Sip, bytes)),
    }
}
