//! What a message says, and how a long one is split and joined again.

use super::{Alphabet, Error, Header, Part, Ports, Text};

/// The most octets of user data in one short message.
pub const MAX_USER_DATA: usize = 140;

/// The user data of a message. It may be longer than one short message holds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Content {
    /// The user data header.
    pub headers: Vec<Header>,
    /// The message class, 0 to 3. Class 0 is shown at once and not stored.
    pub class: Option<u8>,
    /// The text.
    pub text: Text,
}

impl From<Text> for Content {
    fn from(text: Text) -> Self {
        Self { text, ..Self::default() }
    }
}

impl From<&str> for Content {
    fn from(text: &str) -> Self {
        Text::new(text).into()
    }
}

impl Content {
    /// Its place in a concatenated message. A header with impossible numbers counts as none (GSM 03.40 9.2.3.24.1).
    pub fn part(&self) -> Option<Part> {
        self.headers.iter().rev().find_map(Header::part).filter(|part| (1..=part.total).contains(&part.sequence))
    }

    /// The application ports, if it has any.
    pub fn ports(&self) -> Option<Ports> {
        self.headers.iter().rev().find_map(|header| match header {
            Header::Ports8(ports) | Header::Ports16(ports) => Some(*ports),
            _ => None,
        })
    }

    /// The same for a peer whose only seven-bit alphabet is `seven_bit`. See [`Text::for_peer`].
    pub fn for_peer(&self, seven_bit: Alphabet) -> Self {
        Self { headers: self.headers.clone(), class: self.class, text: self.text.for_peer(seven_bit).into_owned() }
    }

    /// How many [`Text::octets`] fit beside these headers in one GSM message.
    pub fn gsm_room(&self) -> usize {
        let octets = MAX_USER_DATA.saturating_sub(Header::size_of_all(&self.headers));
        match self.text.alphabet() {
            Alphabet::Ia5 | Alphabet::Gsm7 => octets * 8 / 7,
            _ => octets,
        }
    }

    /// The short messages that carry this over GSM or SMPP: itself if it fits one, or else concatenated parts.
    pub fn split_for_gsm(&self, reference: u8) -> Result<Vec<Self>, Error> {
        self.for_peer(Alphabet::Gsm7).split(reference, Self::gsm_room)
    }

    /// Splits so that each part's text is at most `room(part)` octets, never inside a character.
    ///
    /// Concatenation does not nest. A part that is too long becomes a concatenated message of its own, so
    /// [`join`](Self::join) the parts first where they are all at hand.
    pub(crate) fn split(mut self, reference: u8, room: impl Fn(&Self) -> usize) -> Result<Vec<Self>, Error> {
        if self.text.octets().len() <= room(&self) {
            return Ok(vec![self]);
        }
        let header = |total, sequence| Header::Concatenated8(Part { reference: reference.into(), total, sequence });
        self.headers.retain(|header| header.part().is_none());
        // The largest numbers are the longest in BER.
        self.headers.insert(0, header(u8::MAX, u8::MAX));
        let pieces = self.text.pieces(room(&self)).ok_or(Error::TooLong("user data header"))?;
        let total = u8::try_from(pieces.len()).map_err(|_| Error::TooManyParts(pieces.len()))?;
        let parts = pieces.into_iter().zip(1..=total).map(|(text, sequence)| {
            let mut headers = self.headers.clone();
            headers[0] = header(total, sequence);
            Self { headers, class: self.class, text }
        });
        Ok(parts.collect())
    }

    /// Joins the parts of one sender's message, given in any order, with or without repeats. `None` if one is missing.
    pub fn join<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Option<Self> {
        let mut parts = parts.into_iter().peekable();
        let message = parts.peek()?.part()?;
        let mut places = vec![None; message.total.into()];
        for content in parts {
            if let Some(part) = content.part().filter(|p| (p.reference, p.total) == (message.reference, message.total))
            {
                places[usize::from(part.sequence - 1)].get_or_insert(content);
            }
        }
        let places: Vec<&Self> = places.into_iter().collect::<Option<_>>()?;
        Some(Self {
            headers: places[0].headers.iter().filter(|header| header.part().is_none()).cloned().collect(),
            class: places[0].class,
            text: Text::concat(places.iter().map(|content| &content.text)),
        })
    }

    /// The GSM 03.38 data coding scheme octet (clause 4). IA5 has none of its own and counts as the default alphabet.
    pub fn coding_scheme(&self) -> u8 {
        let alphabet = match self.text.alphabet() {
            Alphabet::Ia5 | Alphabet::Gsm7 => 0x00,
            Alphabet::Binary => 0x04,
            Alphabet::Ucs2 => 0x08,
            Alphabet::Compressed => 0x20,
        };
        alphabet | self.class.map_or(0, |class| 0x10 | class & 3)
    }

    /// The alphabet and class that a data coding scheme octet names. Reserved values mean the default alphabet.
    pub fn read_coding_scheme(scheme: u8) -> (Alphabet, Option<u8>) {
        let class = Some(scheme & 3);
        match scheme {
            0x00..=0x7f => {
                let alphabet = match scheme & 0x2c {
                    0x20.. => Alphabet::Compressed,
                    0x04 => Alphabet::Binary,
                    0x08 => Alphabet::Ucs2,
                    _ => Alphabet::Gsm7,
                };
                (alphabet, class.filter(|_| scheme & 0x10 != 0))
            }
            0xe0..=0xef => (Alphabet::Ucs2, None),
            0xf0.. if scheme & 4 != 0 => (Alphabet::Binary, class),
            0xf0.. => (Alphabet::Gsm7, class),
            _ => (Alphabet::Gsm7, None),
        }
    }
}
