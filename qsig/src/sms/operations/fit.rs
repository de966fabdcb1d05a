//! How seven-bit text is packed, and how a message is made to fit one Facility element.

use std::borrow::Cow;

use crate::sms::{Alphabet, Content, Error, MAX_USER_DATA, Request, Text, gsm7};

/// What an element needs beside the argument: the profile, the NFE, and an invoke with a two-octet id.
const AROUND_ARGUMENT: usize = 1 + 8 + 3 + 4 + 3;

/// What a peer means by iA5Coded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Packing {
    /// IA5, one character an octet: 140 characters.
    #[default]
    Ia5,
    /// IA5 in packed septets: 160 characters.
    Ia5Packed,
    /// GSM 03.38, one septet an octet.
    Gsm,
    /// GSM 03.38 in packed septets.
    GsmPacked,
}

impl Packing {
    pub(super) fn alphabet(self) -> Alphabet {
        match self {
            Self::Ia5 | Self::Ia5Packed => Alphabet::Ia5,
            Self::Gsm | Self::GsmPacked => Alphabet::Gsm7,
        }
    }

    fn is_packed(self) -> bool {
        matches!(self, Self::Ia5Packed | Self::GsmPacked)
    }

    pub(super) fn pack(self, septets: &[u8]) -> Cow<'_, [u8]> {
        if self.is_packed() { gsm7::pack_uncounted(septets).into() } else { septets.into() }
    }

    pub(super) fn unpack(self, octets: &[u8]) -> Vec<u8> {
        if self.is_packed() { gsm7::unpack_uncounted(octets) } else { octets.to_vec() }
    }

    /// How much of `text` goes into `octets`.
    fn room(self, text: &Text, octets: usize) -> usize {
        if !self.is_packed() || text.alphabet() != self.alphabet() {
            return octets;
        }
        // A carriage return at the very end is doubled.
        (octets * 8 / 7).saturating_sub(text.octets().contains(&gsm7::CARRIAGE_RETURN).into())
    }
}

impl Request {
    /// The invokes that carry this in Facility elements of at most `room` octets of contents.
    ///
    /// A message that is too long first loses the sender's name, and is then split into parts with the concatenation
    /// `reference`. It never loses text. The parts of a submit all have its message reference.
    pub fn fit(mut self, packing: Packing, reference: u8, room: usize) -> Result<Vec<Self>, Error> {
        let fits = |request: &Self| request.size(packing).map(|size| size <= room);
        match fits(&self) {
            Ok(true) => return Ok(vec![self]),
            Ok(false) | Err(Error::TooLong(_)) => {}
            Err(error) => return Err(error),
        }
        match &mut self {
            Self::Deliver(deliver) => deliver.originator_name = None,
            Self::StatusReport(report) => report.content = None,
            _ => {}
        }
        if fits(&self) == Ok(true) {
            return Ok(vec![self]);
        }
        let content = self.content_mut().map(std::mem::take).ok_or(Error::TooLong("argument"))?;
        let parts = content.for_peer(packing.alphabet()).split(reference, |part| self.room_for(part, packing, room))?;
        let count = parts.len();
        let parts = parts.into_iter().enumerate().map(|(index, part)| self.with(part, index + 1 < count));
        parts.map(|part| if fits(&part)? { Ok(part) } else { Err(Error::TooLong("argument")) }).collect()
    }

    /// The octets of the Facility element's contents.
    fn size(&self, packing: Packing) -> Result<usize, Error> {
        Ok(AROUND_ARGUMENT + self.to_invoke(0, packing)?.argument.map_or(0, |argument| argument.len()))
    }

    /// Measures with the longest text, since a shorter one never has longer length octets.
    fn room_for(&self, part: &Content, packing: Packing, room: usize) -> usize {
        let compressed = part.text.alphabet() == Alphabet::Compressed;
        let text =
            Text::from_octets(if compressed { Alphabet::Compressed } else { Alphabet::Binary }, [0; MAX_USER_DATA]);
        let longest = self.with(Content { headers: part.headers.clone(), class: part.class, text }, true);
        let excess = longest.size(packing).map_or(usize::MAX, |size| size.saturating_sub(room));
        // Parts stay small enough to go on over GSM.
        packing.room(&part.text, MAX_USER_DATA.saturating_sub(excess)).min(part.gsm_room())
    }

    fn with(&self, content: Content, more_follow: bool) -> Self {
        let mut request = self.clone();
        if let Self::Deliver(deliver) = &mut request {
            deliver.more_messages |= more_follow;
        }
        if let Some(place) = request.content_mut() {
            *place = content;
        }
        request
    }

    fn content_mut(&mut self) -> Option<&mut Content> {
        match self {
            Self::Submit(submit) => Some(&mut submit.content),
            Self::Deliver(deliver) => Some(&mut deliver.content),
            _ => None,
        }
    }
}
