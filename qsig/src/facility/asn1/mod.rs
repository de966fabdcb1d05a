//! The simple types that arguments and results are made of. Each has a BER form and a JSON form.
//!
//! Every type holds only legal values, so encoding cannot fail.
//!
//! In JSON a SEQUENCE is an object, a CHOICE an object with one key, a string of octets or bits is hex, NULL is null
//! and ENUMERATED is its name. A field at its DEFAULT is left out.

// rasn reads and writes the octets. Types are declared with the macros here and not with rasn's derive, which refuses
// three things that PINXs send: unknown elements at the end of a SEQUENCE, an absent OPTIONAL CHOICE before another
// element, and unknown ENUMERATED values.
mod ber;
mod macros;
mod primitives;
mod strings;
pub(super) mod value;

pub(crate) use ber::{Reader, Tag, Tlv, Writer};
pub(crate) use macros::{Field, choice, enumerated, payload, sequence, single_key, tag, wrapper};
pub use primitives::{Int, List, Never, Oid};
pub use strings::{Any, Octets, Secret};
pub(crate) use strings::{Bits8, GeneralizedTime};
pub(crate) use value::{Asn1, ValueError};
