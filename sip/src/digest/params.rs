//! The `name=value` list after the word Digest.

use std::fmt::{self, Write};

use super::{Algorithm, Error};

const MAX_OCTETS: usize = 4096;
const MAX_PARAMS: usize = 32;

/// Names in lower case, values without their quotes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Params(Vec<(String, String)>);

impl Params {
    pub(crate) fn parse(value: &[u8]) -> Result<Self, Error> {
        let text = std::str::from_utf8(value).ok().filter(|text| text.len() <= MAX_OCTETS).ok_or(Error::Syntax)?;
        let (scheme, mut rest) = text.trim_start().split_once(char::is_whitespace).ok_or(Error::Scheme)?;
        if !scheme.eq_ignore_ascii_case("Digest") {
            return Err(Error::Scheme);
        }
        let mut params = Self::default();
        loop {
            rest = rest.trim_start_matches(ends_value);
            if rest.is_empty() {
                return Ok(params);
            }
            let (name, after) = rest.split_once('=').ok_or(Error::Syntax)?;
            let name = name.trim_end().to_ascii_lowercase();
            if name.is_empty() || !name.chars().all(in_name) || params.get(&name).is_some() {
                return Err(Error::Syntax);
            }
            if params.0.len() == MAX_PARAMS {
                return Err(Error::Syntax);
            }
            let value;
            (value, rest) = split_value(after.trim_start())?;
            params.0.push((name, value));
        }
    }

    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(other, _)| other.eq_ignore_ascii_case(name)).map(|(_, value)| &**value)
    }

    pub(crate) fn set(&mut self, name: &str, value: &str) {
        let name: String = name.to_ascii_lowercase().chars().filter(|&c| in_name(c)).collect();
        self.take(&name);
        self.0.push((name, value.to_owned()));
    }

    pub(crate) fn take(&mut self, name: &str) -> Option<String> {
        let at = self.0.iter().position(|(other, _)| other == name)?;
        Some(self.0.remove(at).1)
    }

    pub(crate) fn require(&mut self, name: &'static str) -> Result<String, Error> {
        self.take(name).ok_or(Error::Parameter(name))
    }

    pub(crate) fn algorithm(&mut self) -> Result<Algorithm, Error> {
        self.take("algorithm").map_or(Ok(Algorithm::MD5), |name| name.parse())
    }
}

/// Each parameter after a comma, to end a header value with.
impl fmt::Display for Params {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(name, value)| write!(f, ", {name}={}", Quoted(value)))
    }
}

fn in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || "-.!%*_+`'~".contains(c)
}

fn ends_value(c: char) -> bool {
    c == ',' || c.is_ascii_whitespace()
}

fn split_value(text: &str) -> Result<(String, &str), Error> {
    let Some(quoted) = text.strip_prefix('"') else {
        let (token, rest) = text.split_at(text.find(ends_value).unwrap_or(text.len()));
        return if token.contains(char::is_control) { Err(Error::Syntax) } else { Ok((token.to_owned(), rest)) };
    };
    let (mut value, mut chars) = (String::new(), quoted.chars());
    loop {
        let c = match chars.next() {
            Some('"') => return Ok((value, chars.as_str())),
            Some('\\') => chars.next(),
            other => other,
        };
        value.push(c.filter(|&c| is_quotable(c)).ok_or(Error::Syntax)?);
    }
}

fn is_quotable(c: char) -> bool {
    c == '\t' || !c.is_control()
}

/// A quoted string. Control characters are dropped, so that no value can end the header line.
pub(super) struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for c in self.0.chars().filter(|&c| is_quotable(c)) {
            if matches!(c, '"' | '\\') {
                f.write_char('\\')?;
            }
            f.write_char(c)?;
        }
        f.write_char('"')
    }
}
