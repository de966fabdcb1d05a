//! Text from outside: reading it from a file that a person or a spreadsheet saved, and showing it without harm.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Anything else is read as Windows-1252,
/// which leaves ASCII intact whatever the code page was.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
    encoding.decode_without_bom_handling(&bytes[mark..]).0
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

/// Whether a character would act on a terminal, break a line, or turn the text around it.
fn is_unprintable(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` on one line, with a space for each character that is not just shown.
pub fn printable(text: &str) -> String {
    text.replace(is_unprintable, " ")
}

/// Compact JSON in which those characters are escaped. JSON itself asks that only of the first 32.
pub fn json_line(value: &serde_json::Value) -> String {
    let line = value.to_string();
    if !line.contains(is_unprintable) {
        return line;
    }
    line.chars().map(|c| if is_unprintable(c) { format!("\\u{:04x}", u32::from(c)) } else { c.into() }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_that_is_shown_acts_on_a_terminal() {
        let name = "a\r\n\x1b[2J\x7f\u{9b}\u{202e}é";
        assert_eq!(printable(name), "a   [2J   é");
        let line = json_line(&name.into());
        assert_eq!(line, r#""a\r\n\u001b[2J\u007f\u009b\u202eé""#);
        assert_eq!(serde_json::from_str::<String>(&line).unwrap(), name);
    }

    #[test]
    fn every_encoding_reads_alike() {
        let files: [&[u8]; 7] = [
            b"a\xc3\xa9",
            b"\xef\xbb\xbfa\xc3\xa9",
            b"a\xe9",
            b"\xff\xfea\0\xe9\0",
            b"\xfe\xff\0a\0\xe9",
            b"a\0\xe9\0",
            b"\0a\0\xe9",
        ];
        for file in files {
            assert_eq!(decode(file), "aé", "{file:x?}");
        }
    }
}
