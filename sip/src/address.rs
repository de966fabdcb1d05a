//! The value of From, To, Contact, Route and their like (RFC 3261 20.10).

use std::borrow::Cow;

use crate::Uri;
use crate::syntax::{Params, cut, decode, is_closed, quoted_len, strip_quotes, text};
use crate::uri::is_bare_uri;

/// A URI with an optional display name, and header parameters.
#[derive(Clone, Copy, Debug)]
pub struct NameAddr<'a> {
    name: &'a [u8],
    uri: &'a [u8],
    params: Params<'a>,
}

impl<'a> NameAddr<'a> {
    /// Reads `"Name" <uri>;params` or `uri;params`.
    pub fn parse(value: &'a [u8]) -> Option<Self> {
        let value = value.trim_ascii();
        let mut at = 0;
        while let Some(skip) = memchr::memchr2(b'<', b'"', &value[at..]) {
            at += skip;
            if value[at] == b'"' {
                at += quoted_len(&value[at..])?;
                continue;
            }
            let close = at + memchr::memchr(b'>', &value[at..])?;
            return Self::new(&value[..at], &value[at + 1..close], &value[close + 1..]);
        }
        let (uri, params) = cut(value, b';');
        Self::new(&[], uri, params.unwrap_or_default())
    }

    fn new(name: &'a [u8], uri: &'a [u8], params: &'a [u8]) -> Option<Self> {
        let uri = uri.trim_ascii();
        let params = Params(params.strip_prefix(b";").unwrap_or(params));
        (is_bare_uri(uri) && is_closed(params.0)).then_some(NameAddr { name: name.trim_ascii_end(), uri, params })
    }

    /// The display name without quotes, escapes and folding. A name that is not UTF-8 is read as Latin-1.
    pub fn display_name(&self) -> Option<Cow<'a, str>> {
        let name = strip_quotes(self.name);
        if name.is_empty() {
            return None;
        }
        if let Ok(plain) = str::from_utf8(name)
            && memchr::memchr2(b'\\', b'\n', name).is_none()
        {
            return Some(Cow::Borrowed(plain));
        }
        let mut plain = Vec::with_capacity(name.len());
        let mut rest = name;
        loop {
            let (byte, tail) = match rest {
                [] => return Some(Cow::Owned(decode(plain))),
                [b'\r' | b'\n', tail @ ..] => (b' ', tail.trim_ascii_start()),
                [b'\\', byte, tail @ ..] | [byte, tail @ ..] => (*byte, tail),
            };
            plain.push(byte);
            rest = tail;
        }
    }

    /// The URI, if it is a well-formed `sip:`, `sips:` or `tel:` one.
    pub fn uri(&self) -> Option<Uri<'a>> {
        Uri::parse(self.uri_text())
    }

    /// The URI as written, of any scheme. It holds no space, quote or angle bracket.
    pub fn uri_text(&self) -> &'a str {
        text(self.uri)
    }

    /// The header's parameters, such as `tag` and `expires`.
    pub fn params(&self) -> Params<'a> {
        self.params
    }
}
