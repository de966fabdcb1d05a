//! The lexical rules that every header shares (RFC 3261 25.1).

use std::borrow::Cow;

const TOKEN: [bool; 256] = {
    let mut table = [false; 256];
    let mut i = 0;
    while i < 128 {
        let b = i as u8;
        table[i] = b.is_ascii_alphanumeric()
            || matches!(b, b'-' | b'.' | b'!' | b'%' | b'*' | b'_' | b'+' | b'`' | b'\'' | b'~');
        i += 1;
    }
    table
};

/// Splits off the token at the start of `bytes`.
pub(crate) fn token(bytes: &[u8]) -> (&[u8], &[u8]) {
    bytes.split_at(bytes.iter().position(|&b| !TOKEN[usize::from(b)]).unwrap_or(bytes.len()))
}

/// `bytes` as far as it is UTF-8.
pub(crate) fn text(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).unwrap_or_else(|_| bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid()))
}

/// A decimal number with no sign, and nothing else.
pub(crate) fn number<T: TryFrom<u64>>(bytes: &[u8]) -> Option<T> {
    if bytes.is_empty() {
        return None;
    }
    let value = bytes.iter().try_fold(0u64, |value, &b| {
        b.is_ascii_digit().then_some(())?;
        value.checked_mul(10)?.checked_add(u64::from(b - b'0'))
    })?;
    T::try_from(value).ok()
}

/// Splits at the first `separator`, which neither half keeps.
pub(crate) fn cut(bytes: &[u8], separator: u8) -> (&[u8], Option<&[u8]>) {
    match bytes.iter().position(|&b| b == separator) {
        Some(at) => (&bytes[..at], Some(&bytes[at + 1..])),
        None => (bytes, None),
    }
}

/// The length of the quoted string that opens `bytes`, with both quotes.
pub(crate) fn quoted_len(bytes: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        match bytes.get(at)? {
            b'"' => return Some(at + 1),
            b'\\' => at += 2,
            _ => at += 1,
        }
    }
}

/// Splits at the first `separator` outside quotes and angle brackets.
pub(crate) fn cut_unquoted(bytes: &[u8], separator: u8) -> (&[u8], Option<&[u8]>) {
    let mut at = 0;
    while let Some(skip) = bytes.get(at..).and_then(|rest| memchr::memchr3(separator, b'"', b'<', rest)) {
        at += skip;
        at += match bytes[at] {
            b'"' => quoted_len(&bytes[at..]).unwrap_or(bytes.len()),
            b'<' => memchr::memchr(b'>', &bytes[at..]).unwrap_or(bytes.len()),
            _ => return (&bytes[..at], Some(&bytes[at + 1..])),
        };
    }
    (bytes, None)
}

/// Whether every quote and angle bracket is closed. One that is not would swallow a parameter that we append.
pub(crate) fn is_closed(mut bytes: &[u8]) -> bool {
    while let Some(at) = memchr::memchr2(b'"', b'<', bytes) {
        let open = &bytes[at..];
        let length = if open[0] == b'"' { quoted_len(open) } else { memchr::memchr(b'>', open) };
        let Some(length) = length else { return false };
        bytes = &open[length..];
    }
    true
}

/// The items of a list, trimmed, without the empty ones.
pub(crate) fn items(bytes: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> + Clone {
    let mut rest = Some(bytes);
    std::iter::from_fn(move || {
        let (item, tail) = cut_unquoted(rest?, separator);
        rest = tail;
        Some(item.trim_ascii())
    })
    .filter(|item| !item.is_empty())
}

pub(crate) fn strip_quotes(bytes: &[u8]) -> &[u8] {
    match bytes {
        [b'"', inner @ .., b'"'] => inner,
        _ => bytes,
    }
}

/// UTF-8 if it is that, else Latin-1, which is what old equipment sends.
pub(crate) fn decode(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap_or_else(|error| error.as_bytes().iter().copied().map(char::from).collect())
}

/// Undoes `%` escapes. A `%` without two hex digits stands for itself.
pub(crate) fn unescape(escaped: &str) -> Cow<'_, str> {
    if !escaped.contains('%') {
        return Cow::Borrowed(escaped);
    }
    let hex = |b: &u8| char::from(*b).to_digit(16).map(|digit| digit as u8);
    let mut plain = Vec::with_capacity(escaped.len());
    let mut rest = escaped.as_bytes();
    while let [first, tail @ ..] = rest {
        match (first, tail.first().and_then(hex), tail.get(1).and_then(hex)) {
            (b'%', Some(high), Some(low)) => {
                plain.push(high << 4 | low);
                rest = &tail[2..];
            }
            _ => {
                plain.push(*first);
                rest = tail;
            }
        }
    }
    Cow::Owned(decode(plain))
}

/// The `;name=value` parameters of a header value or a URI.
#[derive(Clone, Copy, Debug, Default)]
pub struct Params<'a>(pub(crate) &'a [u8]);

impl<'a> Params<'a> {
    /// Splits a value such as `Q.850;cause=16` into what comes first and its parameters.
    pub fn split(value: &'a str) -> (&'a str, Self) {
        let (first, params) = cut_unquoted(value.as_bytes(), b';');
        (value[..first.len()].trim_ascii(), Params(params.unwrap_or_default()))
    }

    /// The value of the parameter `name`, in any letter case, without its quotes. A flag such as `lr` gives `""`.
    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.pairs().find(|(found, _)| found.eq_ignore_ascii_case(name.as_bytes())).map(|(_, value)| text(value))
    }

    /// Every name and value, in order.
    pub fn iter(&self) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
        self.pairs().map(|(name, value)| (text(name), text(value)))
    }

    fn pairs(&self) -> impl Iterator<Item = (&'a [u8], &'a [u8])> + use<'a> {
        items(self.0, b';').map(|item| {
            let (name, value) = cut(item, b'=');
            (name.trim_ascii_end(), strip_quotes(value.unwrap_or_default().trim_ascii_start()))
        })
    }
}
