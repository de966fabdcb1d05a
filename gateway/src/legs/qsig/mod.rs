//! The QSIG leg. [`Core`] is the protocol, the same on a line and in a tunnel; `on_line` adds the B-channel.

mod core;
mod facility;
mod from_wire;
mod names;
mod numbers;
mod on_line;
mod to_wire;

pub use self::{
    core::{Core, Out},
    facility::screen,
    names::calling_name,
    to_wire::strip_caller,
};
use crate::engine::Leg;

/// A leg that will be given a set-up to send on its line.
pub fn outgoing() -> Box<dyn Leg> {
    Box::<on_line::OnLine>::default()
}

/// A leg that will be given a SETUP from its line.
pub fn incoming() -> Box<dyn Leg> {
    Box::<on_line::OnLine>::default()
}
