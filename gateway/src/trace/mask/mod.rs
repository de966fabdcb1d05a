//! Overwrites keys where they stand, so that every length stays true and the message still decodes.
//!
//! Nothing here needs the message to parse: keys are found by their own shape, in whatever surrounds them.

mod ber;
mod encoded;
#[cfg(test)]
mod tests;
mod text;

use qsigd_qsig::{
    q921::{Control, Frame},
    q931::{CallReference, MessageType},
};

pub use self::ber::apdus;

pub fn sip(message: &mut [u8]) {
    apdus(message);
    encoded::apdus(message);
    text::secrets(message);
}

/// A URI that may be shown: a phone can put a password into its Contact.
pub fn uri(uri: &str) -> String {
    let mut octets = uri.as_bytes().to_vec();
    text::secrets(&mut octets);
    String::from_utf8_lossy(&octets).into_owned()
}

/// Masks the frames of one direction of a line, where a key may lie across segments (Q.931 annex H).
#[derive(Default)]
pub struct Frames {
    /// What marks the next segment: its N(S), its call reference, and how many remain after it.
    expected: Option<(u8, CallReference, u8)>,
    /// The segments before it, as they came.
    earlier: Vec<u8>,
}

impl Frames {
    const FIRST: u8 = 0x80;

    pub fn mask(&mut self, octets: &mut [u8]) {
        let Some((ns, reference, count, length)) = segment(octets) else { return apdus(octets) };
        let start = octets.len() - length;
        let part = &mut octets[start..];
        if count & Self::FIRST != 0 {
            self.earlier.clear();
        } else if self.expected != Some((ns, reference, count)) {
            // Without its beginning there is no telling what it holds.
            return part.fill(0);
        }
        self.expected = (count & !Self::FIRST).checked_sub(1).map(|left| ((ns + 1) % 128, reference, left));
        self.earlier.extend_from_slice(part);
        let mut joined = self.earlier.clone();
        apdus(&mut joined);
        part.copy_from_slice(&joined[joined.len() - length..]);
    }
}

/// Of a frame with a SEGMENT: N(S), the call reference, the octet that counts the segments, and the length of the part.
fn segment(octets: &[u8]) -> Option<(u8, CallReference, u8, usize)> {
    let Frame { control, information, .. } = Frame::decode(octets).ok()?;
    let reference = CallReference::peek(information).ok()?;
    let ns = if let Control::Information { ns, .. } = control { ns } else { 0 };
    match information[2 + usize::from(information[1])..] {
        [kind, ..] if kind != MessageType::SEGMENT.code() => None,
        [_, 0, 2, count, _, ref part @ ..] => Some((ns, reference, count, part.len())),
        // A count that no segment is expected with.
        ref broken => Some((ns, reference, !Frames::FIRST, broken.len() - 1)),
    }
}
