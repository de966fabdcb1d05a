//! Messages in hex, for `qsigd keys`.

use std::io;

use crate::trace::logs::{Item, Text};

/// Gives `each` the number and the octets of every ISUP message in the arguments, or without any on standard input.
pub fn each_message(
    arguments: &[String],
    mut each: impl FnMut(usize, Result<Vec<u8>, String>) -> io::Result<()>,
) -> io::Result<()> {
    let text = Text::new(true, |line, item| match item {
        Item::Octets(octets) | Item::Frame(octets) | Item::Message(octets) => each(line, Ok(octets)),
        Item::Fault(why) => each(line, Err(why)),
    });
    if arguments.is_empty() || arguments == ["-"] { text.stream(io::stdin().lock()) } else { text.arguments(arguments) }
}
