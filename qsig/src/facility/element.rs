//! The layout of the element: profile, NFE, network protocol profile, Interpretation APDU, components.

use std::fmt;

use super::asn1::{Asn1, Tlv, ValueError, Writer, enumerated, sequence, tag};
use super::{Apdu, Malformed};
use crate::addressing::PartyNumber;

/// The most that an element holds. An APDU never spans two elements.
pub const MAX_CONTENTS: usize = 255;

const NFE: u8 = 0xaa;
const NETWORK_PROTOCOL_PROFILE: u8 = 0x92;
const INTERPRETATION: u8 = 0x8b;

/// Why an element cannot be read or written. One that cannot be read is discarded.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FacilityError {
    /// There is not even a protocol profile.
    #[error("the Facility element is empty")]
    Empty,
    /// The protocol profile is not one of QSIG's.
    #[error("protocol profile {0:02x} is neither networking extensions (9f) nor ROSE (91)")]
    Profile(u8),
    /// What precedes the components is broken.
    #[error("bad Facility header: {0}")]
    Header(ValueError),
    /// The contents would be this long.
    #[error("{0} octets do not fit a Facility element, which holds 255")]
    TooLong(usize),
}

/// The protocol profile.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Profile {
    /// Networking extensions.
    NetworkingExtensions = 0x9f,
    /// ROSE, from peers of the first edition.
    Rose = 0x91,
}

enumerated! {
    /// A kind of source or destination.
    pub enum Entity {
        EndPinx "endPINX" = 0,
        AnyTypeOfPinx "anyTypeOfPINX" = 1,
    }
}

sequence! {
    /// The Network Facility Extension: which PINX sent an element, and which it is for.
    #[derive(Copy)]
    pub struct Nfe {
        source "sourceEntity" [0]: Entity,
        source_address "sourceEntityAddress" [1]: Option<PartyNumber>,
        destination "destinationEntity" [2]: Entity,
        destination_address "destinationEntityAddress" [3]: Option<PartyNumber>,
    }
}

impl Nfe {
    /// From one End PINX to the other.
    pub const END_TO_END: Self =
        Self { source: Entity::EndPinx, source_address: None, destination: Entity::EndPinx, destination_address: None };
}

enumerated! {
    /// What the receiver does with an invoke that it does not know.
    pub enum Interpretation {
        Discard "discardAnyUnrecognisedInvokePdu" = 0,
        ClearCall "clearCallIfAnyInvokePduNotRecognised" = 1,
        Reject "rejectAnyUnrecognisedInvokePdu" = 2,
    }
}

/// All that precedes the components.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Header {
    /// The protocol profile.
    pub profile: Profile,
    /// Without one, the element is for the adjacent PINX.
    pub nfe: Option<Nfe>,
    /// If present, the components are not ROSE: 19 is ACSE and 32 is DSE.
    pub network_protocol_profile: Option<u8>,
    /// Without one, unknown invokes are rejected.
    pub interpretation: Option<Interpretation>,
}

impl Header {
    /// For the adjacent PINX.
    pub const ADJACENT: Self = Self {
        profile: Profile::NetworkingExtensions,
        nfe: None,
        network_protocol_profile: None,
        interpretation: None,
    };

    /// For the End PINX.
    pub const END_TO_END: Self = Self { nfe: Some(Nfe::END_TO_END), ..Self::ADJACENT };

    /// For the End PINX, which may drop what it does not know.
    pub const DISCARDABLE: Self = Self { interpretation: Some(Interpretation::Discard), ..Self::END_TO_END };

    /// The contents of an element with these APDUs.
    pub fn encode(&self, apdus: &[Apdu<'_>]) -> Result<Vec<u8>, FacilityError> {
        self.encode_with(|writer| apdus.iter().for_each(|apdu| apdu.write(writer)))
    }

    /// The contents of an element with these [`Component::octets`], unchanged.
    pub fn encode_raw<'a>(&self, components: impl IntoIterator<Item = &'a [u8]>) -> Result<Vec<u8>, FacilityError> {
        self.encode_with(|writer| components.into_iter().for_each(|octets| writer.raw(octets)))
    }

    fn encode_with(&self, components: impl FnOnce(&mut Writer<'_>)) -> Result<Vec<u8>, FacilityError> {
        use super::asn1::Field;
        let contents = Writer::collect(|writer| {
            writer.raw(&[self.profile as u8]);
            self.nfe.write_field(writer, tag!(10));
            self.network_protocol_profile.write_field(writer, tag!(18));
            self.interpretation.write_field(writer, tag!(11));
            components(writer);
        });
        if contents.len() > MAX_CONTENTS { Err(FacilityError::TooLong(contents.len())) } else { Ok(contents) }
    }
}

/// The contents of a Facility element. Only the header has been decoded.
#[derive(Clone, Copy)]
pub struct Facility<'a> {
    /// Who it is for, and how to read it.
    pub header: Header,
    body: &'a [u8],
}

/// One component of an element.
#[derive(Clone)]
#[non_exhaustive]
pub struct Component<'a> {
    /// As received, for passing on.
    pub octets: &'a [u8],
    /// What it says.
    pub apdu: Result<Apdu<'a>, Malformed>,
}

/// The octets may hold keys, so they are left out.
impl fmt::Debug for Component<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Component").field("apdu", &self.apdu).finish_non_exhaustive()
    }
}

impl<'a> Facility<'a> {
    /// Reads the octets after the element's identifier and length.
    pub fn parse(contents: &'a [u8]) -> Result<Self, FacilityError> {
        let (&first, mut body) = contents.split_first().ok_or(FacilityError::Empty)?;
        // Some peers clear the extension bit, though no octet follows.
        let profile = match first | 0x80 {
            0x9f => Profile::NetworkingExtensions,
            0x91 => Profile::Rose,
            _ => return Err(FacilityError::Profile(first)),
        };
        let mut header = Header { profile, ..Header::ADJACENT };
        while let Some(&(NFE | NETWORK_PROTOCOL_PROFILE | INTERPRETATION)) = body.first() {
            let tlv =
                Tlv::take(&mut body).ok_or_else(|| ValueError::new("cut short")).map_err(FacilityError::Header)?;
            match HeaderPart::from_ber(tlv.octets).map_err(FacilityError::Header)? {
                HeaderPart::Nfe(nfe) => header.nfe = Some(nfe),
                HeaderPart::NetworkProtocolProfile(profile) => header.network_protocol_profile = Some(profile),
                HeaderPart::Interpretation(interpretation) => header.interpretation = Some(interpretation),
            }
        }
        Ok(Self { header, body })
    }

    /// The ROSE components. One that is cut short is the last; padding with NULs is ignored.
    pub fn components(&self) -> impl Iterator<Item = Component<'a>> + use<'a> {
        let mut rest = if self.header.network_protocol_profile.is_some() { &[][..] } else { self.body };
        std::iter::from_fn(move || {
            if rest.iter().all(|&octet| octet == 0) {
                return None;
            }
            Some(match Tlv::take(&mut rest) {
                Some(tlv) => Component { octets: tlv.octets, apdu: Apdu::parse(tlv) },
                None => {
                    let octets = std::mem::take(&mut rest);
                    Component { octets, apdu: Err(Malformed::cut_short(octets)) }
                }
            })
        })
    }

    /// What each component says.
    pub fn apdus(&self) -> impl Iterator<Item = Result<Apdu<'a>, Malformed>> + use<'a> {
        self.components().map(|component| component.apdu)
    }
}

/// Arguments may hold keys, so only the header is shown.
impl std::fmt::Debug for Facility<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Facility").field("header", &self.header).finish_non_exhaustive()
    }
}

super::asn1::choice! {
    enum HeaderPart {
        Nfe "nfe" [10] (Nfe),
        NetworkProtocolProfile "networkProtocolProfile" [18] (u8),
        Interpretation "interpretation" [11] (Interpretation),
    }
}
