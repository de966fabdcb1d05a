//! Checks that several targets share.

use std::fmt::Debug;

/// Checks that `value`, if it can be written, is read again, and that a second round changes nothing.
/// The first round may: a decoder accepts forms that the encoder does not write.
#[track_caller]
pub fn settles<T: PartialEq + Debug, E: Debug>(
    value: &T,
    encode: impl Fn(&T) -> Result<Vec<u8>, E>,
    decode: impl Fn(&[u8]) -> Result<T, E>,
) {
    let Ok(octets) = encode(value) else { return };
    let again = decode(&octets).unwrap_or_else(|error| panic!("{value:?} is written as {octets:02x?}: {error:?}"));
    assert_eq!(encode(&again).expect("what was written once is written twice"), octets, "{value:?}, then {again:?}");
}

/// Checks that `value`, if it can be written, is read back as the same value.
#[track_caller]
pub fn survives<T: PartialEq + Debug, E: Debug>(
    value: &T,
    encode: impl Fn(&T) -> Result<Vec<u8>, E>,
    decode: impl Fn(&[u8]) -> Result<T, E>,
) {
    let Ok(octets) = encode(value) else { return };
    let again = decode(&octets).unwrap_or_else(|error| panic!("{value:?} is written as {octets:02x?}: {error:?}"));
    assert_eq!(&again, value, "written as {octets:02x?}");
}

/// Checks that CR and LF occur only as CRLF, so that no reader can see a line that the writer did not mean.
#[track_caller]
pub fn whole_lines(text: &[u8]) {
    for (at, octet) in text.iter().enumerate() {
        let bare = match octet {
            b'\r' => text.get(at + 1) != Some(&b'\n'),
            b'\n' => !text[..at].ends_with(b"\r"),
            _ => false,
        };
        assert!(!bare, "a bare CR or LF at {at} in {}", text.escape_ascii());
    }
}

/// Formats a value as a log would.
pub fn show(value: impl Debug) {
    std::hint::black_box(format!("{value:?}"));
}
