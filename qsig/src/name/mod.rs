//! Calling, called, connected and busy name (ECMA-164).
//!
//! ```
//! use qsigd_qsig::facility::{Apdu, Facility};
//! use qsigd_qsig::name::{self, Name, Party};
//!
//! let contents = Party::Calling.facility(1, &Name::allowed("Night Desk"));
//!
//! let Some(Ok(Apdu::Invoke(invoke))) = Facility::parse(&contents)?.apdus().next() else { panic!() };
//! let (party, name) = name::read(&invoke).ok_or("another operation")??;
//! assert_eq!((party, name.text().as_deref()), (Party::Calling, Some("Night Desk")));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod charset;
mod operations;
#[cfg(test)]
mod tests;

pub use charset::CharacterSet;
pub use operations::DICTIONARY;

use self::operations::*;
use crate::facility::asn1::wrapper;
use crate::facility::{Apdu, Code, Encoded, Header, Invoke, InvokeId, Operation, ValueError};

/// A party's name, or the lack of one, and whether it may be shown.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Name(NameChoice);

wrapper!(Name(NameChoice));

impl Name {
    /// A name that may be shown: in ISO 8859-1 if it can be, else in UTF-8.
    pub fn allowed(text: &str) -> Self {
        Self::new(text, false, Self::set_for(text))
    }

    /// A name that may not be shown, encoded likewise.
    pub fn restricted(text: &str) -> Self {
        Self::new(text, true, Self::set_for(text))
    }

    /// A name in the given set, cut to 50 octets between characters. Characters that the set lacks become `?`.
    pub fn new(text: &str, restricted: bool, set: CharacterSet) -> Self {
        let data = NameData(cut(&set.encode(&tidy(text), MAX_OCTETS)));
        let extended = NameSet { data, character_set: Some(set.0) };
        Self(match (restricted, set) {
            (false, _) if data.0.is_empty() => NameChoice::NotAvailable,
            (true, _) if data.0.is_empty() => NameChoice::Restricted(NameRestricted::Null),
            (false, CharacterSet::LATIN_1) => NameChoice::Allowed(NameAllowed::Simple(data)),
            (true, CharacterSet::LATIN_1) => NameChoice::Restricted(NameRestricted::Simple(data)),
            (false, _) => NameChoice::Allowed(NameAllowed::Extended(extended)),
            (true, _) => NameChoice::Restricted(NameRestricted::Extended(extended)),
        })
    }

    fn set_for(text: &str) -> CharacterSet {
        if text.chars().all(|c| c <= '\u{ff}') { CharacterSet::LATIN_1 } else { CharacterSet::UTF_8 }
    }

    /// Whether the name must be kept from the other party.
    pub fn is_restricted(&self) -> bool {
        matches!(self.0, NameChoice::Restricted(_))
    }

    /// The name without padding or control characters, **even if it is restricted**.
    pub fn text(&self) -> Option<String> {
        let (data, set) =
            match &self.0 {
                NameChoice::Allowed(NameAllowed::Simple(data))
                | NameChoice::Restricted(NameRestricted::Simple(data)) => (data, None),
                NameChoice::Allowed(NameAllowed::Extended(set))
                | NameChoice::Restricted(NameRestricted::Extended(set)) => (&set.data, set.character_set),
                NameChoice::Restricted(NameRestricted::Null) | NameChoice::NotAvailable => return None,
            };
        let text = tidy(&set.map_or(CharacterSet::LATIN_1, CharacterSet).decode(&data.0));
        (!text.is_empty()).then_some(text)
    }
}

/// A name ends at a NUL, and stays on one line.
fn tidy(text: &str) -> String {
    text.split('\0').next().unwrap_or_default().replace(char::is_control, " ").trim().to_owned()
}

/// Whose name an operation carries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(i32)]
pub enum Party {
    /// The caller, in SETUP or a later FACILITY (`callingName`).
    Calling = CallingName::CODE,
    /// The user being alerted (`calledName`).
    Called = CalledName::CODE,
    /// The user who answered (`connectedName`).
    Connected = ConnectedName::CODE,
    /// The busy user (`busyName`).
    Busy = BusyName::CODE,
}

impl Party {
    /// The contents of a Facility element that gives this party's name to the End PINX.
    pub fn facility(self, id: InvokeId, name: &Name) -> Vec<u8> {
        let invoke = Invoke { id, linked_id: None, code: Code::Local(self as i32), argument: Some(Encoded::of(name)) };
        Header::DISCARDABLE.encode(&[Apdu::Invoke(invoke)]).expect("a name is at most 50 octets")
    }
}

/// Reads a name in any of its forms. `None` if `invoke` is of another operation.
pub fn read(invoke: &Invoke<'_>) -> Option<Result<(Party, Name), ValueError>> {
    let parties = [Party::Calling, Party::Called, Party::Connected, Party::Busy];
    let party = parties.into_iter().find(|&party| invoke.code.number() == Some(party as i32))?;
    Some(invoke.argument::<CallingName>().map(|argument| (party, *argument.name())))
}
