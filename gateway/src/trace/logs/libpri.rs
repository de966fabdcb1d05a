//! The debug output of libpri, as Asterisk's `pri set debug` shows it.
//!
//! It has whole frames only at its most verbose. Otherwise a message's header is in words, and each element in hex.

use super::{Item, paste};

const HEADER: &str = "Protocol Discriminator: Q.931 (8)";
const FRAME_HEADER: &str = "SAPI: 00  C/R: ";
const MAX_MESSAGE: usize = 4096;

pub fn is_log(text: &str) -> bool {
    text.contains(HEADER) || text.contains(FRAME_HEADER)
}

/// What follows the `<` or `>` of a line, which may come after a logger's own prefix.
fn after_arrow(line: &str) -> Option<&str> {
    let is_arrow = |&(at, _): &(usize, &str)| line[..at].chars().next_back().is_none_or(char::is_whitespace);
    let (at, _) = line.match_indices(['<', '>']).find(is_arrow)?;
    line[at + 1..].strip_prefix(char::is_whitespace).map(str::trim)
}

/// A line such as `< [ 02 01 7f ]`. Others write Q.931 messages in the same way, and no frame of ours begins as those do.
pub fn frame(line: &str) -> Option<Vec<u8>> {
    let octets = paste::octets(after_arrow(line)?.strip_prefix("[ ")?.strip_suffix(']')?).ok()?;
    matches!(octets[..], [0x00 | 0x02 | 0xfc | 0xfe, _, _, ..]).then_some(octets)
}

/// The decimal number that follows `key`.
fn number_after(text: &str, key: &str) -> Option<usize> {
    text.split_once(key)?.1.trim_start().split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}

struct Partial {
    line: usize,
    length: usize,
    octets: Vec<u8>,
}

#[derive(Default)]
pub struct Log {
    partial: Option<Partial>,
    /// The next header is not to be read: its message was in the frame before it, or is yet to be sent.
    is_repeat: bool,
}

impl Log {
    /// What the line completes, with the line at which that began. Lines of prose complete nothing.
    pub fn line(&mut self, number: usize, line: &str) -> Vec<(usize, Item)> {
        if let Some(frame) = frame(line) {
            self.is_repeat = frame.get(4) == Some(&0x08) || frame[2..].starts_with(&[0x03, 0x08]);
            return self.finish().into_iter().chain([(number, Item::Frame(frame))]).collect();
        }
        let Some(text) = after_arrow(line) else { return Vec::new() };
        let mut items = Vec::new();
        if text.starts_with("DL-DATA request") || text.starts_with("DL-UNIT-DATA request") {
            self.is_repeat = true;
        } else if text.starts_with(HEADER) {
            items.extend(self.finish());
            let length = number_after(text, "len=").unwrap_or(0).min(MAX_MESSAGE);
            let is_new = !std::mem::take(&mut self.is_repeat);
            self.partial = is_new.then(|| Partial { line: number, length, octets: vec![0x08] });
        } else if let Some(partial) = &mut self.partial {
            partial.octets.extend(octets_in(text).unwrap_or_default());
        }
        if self.partial.as_ref().is_some_and(|partial| partial.octets.len() >= partial.length) {
            items.extend(self.finish());
        }
        items
    }

    pub fn finish(&mut self) -> Option<(usize, Item)> {
        let Partial { line, length, octets } = self.partial.take()?;
        let fault = |found| Item::Fault(format!("the log has {found} octets of a message of {length}"));
        Some((line, if octets.len() == length { Item::Message(octets) } else { fault(octets.len()) }))
    }
}

/// What one line of a message's description stands for.
fn octets_in(text: &str) -> Option<Vec<u8>> {
    if let Some(element) = text.strip_prefix('[') {
        return paste::octets(element.strip_suffix(']')?).ok();
    }
    if text.starts_with("Message Type:") || text.starts_with("Message type:") {
        return Some(vec![number_after(&text[text.rfind('(')?..], "(")?.try_into().ok()?]);
    }
    let length = number_after(text, "Call Ref: len=").filter(|length| *length <= 2)?;
    let value = u16::try_from(number_after(text, "(reference").unwrap_or(0)).ok()?;
    let mut reference = value.to_be_bytes()[2 - length..].to_vec();
    if let Some(first) = reference.first_mut().filter(|_| text.contains("to originator") || text.contains("Terminator"))
    {
        *first |= 0x80;
    }
    Some([vec![length as u8], reference].concat())
}
