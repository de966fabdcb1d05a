//! The operations, as the standards define them.

mod authentication;
mod calls;
pub mod ctm;
mod location;

pub use authentication::*;
pub use calls::*;
pub use location::*;

/// Each service has this CHOICE, under its own tags.
macro_rules! extensions {
    ($(#[$meta:meta])* $name:ident [$one:literal] [$many:literal]) => {
        $crate::facility::asn1::choice! {
            $(#[$meta])*
            pub enum $name {
                One "extension" [$one] ($crate::facility::Extension),
                Many "sequOfExtn" [$many] (Vec<$crate::facility::Extension>),
            }
        }
    };
}
use extensions;
