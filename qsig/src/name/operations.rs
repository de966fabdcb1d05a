//! The name operations as their ASN.1 has them.

use super::Name;
use crate::facility::asn1::{Never, Octets, Reader, Tag, ValueError, choice, sequence, wrapper};
use crate::facility::{Dictionary, Extension, OperationSyntax, operations};

pub(super) const MAX_OCTETS: usize = 50;

operations! {
    /// The caller's name, in SETUP or a later FACILITY.
    pub(super) CallingName "callingName" = 0 (NameArg) -> Never;
    /// The name of the user being alerted.
    pub(super) CalledName "calledName" = 1 (NameArg) -> Never;
    /// The name of the user who answered.
    pub(super) ConnectedName "connectedName" = 2 (NameArg) -> Never;
    /// The name of the busy user.
    pub(super) BusyName "busyName" = 3 (NameArg) -> Never;
}

/// The name operations, for JSON.
pub const DICTIONARY: Dictionary = Dictionary {
    operations: &[
        OperationSyntax::of::<CallingName>(),
        OperationSyntax::of::<CalledName>(),
        OperationSyntax::of::<ConnectedName>(),
        OperationSyntax::of::<BusyName>(),
    ],
    errors: &[],
};

/// The octets of a name. The standard asks for 1 to 50; we read none as no name, and cut off what is over.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct NameData(pub Octets<0, MAX_OCTETS>);

pub(super) fn cut(octets: &[u8]) -> Octets<0, MAX_OCTETS> {
    Octets::new(&octets[..octets.len().min(MAX_OCTETS)]).unwrap_or_default()
}

fn read_cut(reader: &mut Reader<'_, '_>, tag: Option<Tag>) -> Result<Octets<0, MAX_OCTETS>, ValueError> {
    Ok(cut(&reader.octets(tag.unwrap_or(Tag::OCTET_STRING))?))
}

wrapper!(NameData(Octets<0, MAX_OCTETS>), read = read_cut);

sequence! {
    /// A name with its character set.
    #[derive(Copy)]
    pub(super) struct NameSet {
        data "nameData": NameData,
        /// See [`CharacterSet`](super::CharacterSet).
        character_set "characterSet": Option<u8>,
    }
}

choice! {
    /// A name that may be shown.
    #[derive(Copy)]
    pub(super) enum NameAllowed {
        Simple "namePresentationAllowedSimple" [0] (NameData),
        Extended "namePresentationAllowedExtended" [1] (NameSet),
    }
}

choice! {
    /// A name that may not be shown.
    #[derive(Copy)]
    pub(super) enum NameRestricted {
        Simple "namePresentationRestrictedSimple" [2] (NameData),
        Extended "namePresentationRestrictedExtended" [3] (NameSet),
        Null "namePresentationRestrictedNull" [7],
    }
}

choice! {
    /// The standard's `Name`.
    #[derive(Copy)]
    pub(super) enum NameChoice {
        Allowed "namePresentationAllowed" (NameAllowed),
        Restricted "namePresentationRestricted" (NameRestricted),
        NotAvailable "nameNotAvailable" [4],
    }
}

choice! {
    /// Manufacturers' additions to a name.
    pub(super) enum NameExtension {
        Single "single" [5] (Extension),
        Multiple "multiple" [6] (Vec<Extension>),
    }
}

sequence! {
    /// The wrapped form of a name.
    pub(super) struct NameSequence {
        name "name": Name,
        extension "extension": Option<NameExtension>,
    }
}

choice! {
    /// The argument of every name operation.
    pub(super) enum NameArg {
        Name "name" (Name),
        Sequence "nameSequence" (NameSequence),
    }
}

impl NameArg {
    /// The name, wrapped or not.
    pub(super) fn name(&self) -> &Name {
        match self {
            Self::Name(name) | Self::Sequence(NameSequence { name, .. }) => name,
        }
    }
}
