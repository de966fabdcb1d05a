//! What the fuzz targets call. Each function takes any octets, and panics only if it finds a fault.

mod engine;
mod files;
mod media;
mod rig;
mod services;
#[cfg(test)]
mod tests;
mod trace;

pub use self::{engine::engine, files::files, media::media, trace::trace};

/// Cuts an input into steps, each a letter and its argument. A mutation of one step leaves the others as they were.
fn steps(mut input: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    const SEPARATOR: &[u8] = b"~~";
    std::iter::from_fn(move || {
        let (letter, rest) = input.split_first()?;
        let end = rest.windows(SEPARATOR.len()).position(|pair| pair == SEPARATOR).unwrap_or(rest.len());
        input = rest.get(end + SEPARATOR.len()..).unwrap_or_default();
        Some((*letter, &rest[..end]))
    })
}

/// An argument's first octet, or 0, and the rest.
fn first(argument: &[u8]) -> (u8, &[u8]) {
    argument.split_first().map_or((0, argument), |(first, rest)| (*first, rest))
}
