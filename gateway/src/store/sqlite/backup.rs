//! A copy of the store as of one moment, made while the daemon runs.

use std::{fs::File, io, os::unix::fs::MetadataExt, path::Path};

use rusqlite::Connection;

use super::database::connect_to_existing;
use crate::store::Error;

/// Writes `to` with mode 0600, whole or not at all, and gives its size. Writers are not held up meanwhile.
pub fn backup(store: &Path, key_file: &Path, to: &Path, replace: bool) -> Result<u64, Error> {
    let connection = connect_to_existing(store)?;
    if is_part_of_store(to, store, key_file) {
        return Err(Error::open(to, "this is one of the store's own files; name another"));
    }
    match to.symlink_metadata() {
        Ok(found) if !found.is_file() => return Err(Error::open(to, "this is not a plain file; name one")),
        Ok(_) if !replace => return Err(Error::open(to, "it exists; --force replaces it")),
        _ => {}
    }
    let write = || -> Result<u64, Box<dyn std::error::Error>> {
        let to = std::path::absolute(to)?;
        let directory = to.parent().unwrap_or(&to);
        let file = tempfile::Builder::new().prefix(".qsigd-backup-").tempfile_in(directory)?;
        connection.execute("VACUUM INTO ?", [file.path().to_str().ok_or("its name is not UTF-8")?])?;
        let verdict: String = Connection::open(file.path())?.query_row("PRAGMA quick_check", [], |row| row.get(0))?;
        if verdict != "ok" {
            return Err(format!("the copy is damaged: {verdict}").into());
        }
        file.as_file().sync_all()?;
        let file = if replace { file.persist(&to) } else { file.persist_noclobber(&to) }.map_err(io::Error::from)?;
        File::open(directory)?.sync_all()?;
        Ok(file.metadata()?.len())
    };
    write().map_err(|cause| Error::open(to, format_args!("no backup was made: {cause}")))
}

/// Also true of a log or a lock file that does not exist just now.
fn is_part_of_store(path: &Path, store: &Path, key_file: &Path) -> bool {
    let identity = |path: &Path| path.metadata().ok().map(|found| (found.dev(), found.ino()));
    let name = path.to_string_lossy();
    let stem = ["-wal", "-shm", "-journal", "-daemon", "-turn"].iter().find_map(|suffix| name.strip_suffix(suffix));
    let is = |path: &Path, other| identity(path).is_some_and(|own| Some(own) == identity(other));
    is(path, store) || is(path, key_file) || stem.is_some_and(|stem| is(Path::new(stem), store))
}
