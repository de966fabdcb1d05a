//! Which steps bring a database's tables to this release's version.

use super::Error;

/// Each part's name, and the statements that make each of its versions from the one before. Once released, a step
/// is never edited: a change is a new step.
pub type Parts<'a> = &'a [(&'a str, &'a [&'a str])];

/// A part, the version that it reaches, and the statements that take it there.
pub type Step<'a> = (&'a str, u32, &'a str);

/// Fails if a part of `stored` is newer than this release.
pub fn missing_steps<'a>(stored: &[(String, u32)], parts: Parts<'a>) -> Result<Vec<Step<'a>>, Error> {
    for (part, version) in stored {
        let known = parts.iter().find(|(name, _)| name == part).map_or(0, |(_, steps)| steps.len());
        if *version as usize > known {
            return Err(Error::failed(format_args!(
                "a newer qsigd wrote it (its {part} tables have version {version}, and this release reads up to \
                 {known}); upgrade qsigd, or restore a backup"
            )));
        }
    }
    let missing = parts.iter().flat_map(|&(part, steps)| {
        let have = stored.iter().find(|(name, _)| name == part).map_or(0, |&(_, version)| version);
        (1..).zip(steps).skip(have as usize).map(move |(version, &statements)| (part, version, statements))
    });
    Ok(missing.collect())
}
