//! `[store]`.

use std::time::Duration;

use zeroize::Zeroizing;

use super::{NodeSettings, Secret, Section};
pub use crate::store::Settings;
use crate::store::{Database, Server};

impl Settings {
    pub fn read(section: &mut Section<'_>, node: &NodeSettings) -> Self {
        let usual = Self::in_directory(&node.data_dir);
        let timeouts = Duration::from_millis(100)..=Duration::from_secs(60);
        Self {
            database: read_url(section).unwrap_or(usual.database),
            key_file: section.path("key_file").unwrap_or(usual.key_file),
            queue: section.within("queue", 16..=4_000_000).unwrap_or(usual.queue),
            timeout: section.within("timeout", timeouts).unwrap_or(usual.timeout),
            pinx: node.number,
        }
    }
}

/// No message repeats the value, since a database's URL may hold a password.
fn read_url(section: &mut Section<'_>) -> Option<Database> {
    let (url, password) = (section.get::<Secret>("url"), read_password(section));
    let (scheme, rest) = url.as_ref()?.expose().trim().split_once(':').unwrap_or_default();
    let path = rest.strip_prefix("//").unwrap_or(rest);
    let why = match &*scheme.to_ascii_lowercase() {
        "sqlite" if path == ":memory:" => "a store in memory would lose what it has acknowledged; name a file",
        "sqlite" if path.contains('?') => "takes no options; remove the ? and what follows it",
        "sqlite" if !path.is_empty() && !path.ends_with('/') => return Some(Database::Sqlite(section.resolve(path))),
        "postgres" | "postgresql" if rest.starts_with("//") => {
            let server = Server::parse(path, password.as_deref().map(String::as_str), |file| section.resolve(file));
            return server
                .map(|server| Database::Postgres(server.into()))
                .map_err(|why| section.problem("url", why))
                .ok();
        }
        _ => r#"expected "sqlite:data/qsigd.db" or "postgres://USER@HOST/DATABASE", or the like"#,
    };
    section.problem("url", why);
    None
}

/// The first line of `password_file`.
fn read_password(section: &mut Section<'_>) -> Option<Zeroizing<String>> {
    let path = section.path("password_file")?;
    let why = match std::fs::read(&path).map(Zeroizing::new) {
        Ok(file) => match crate::text::decode(&file).lines().next().filter(|line| !line.is_empty()) {
            Some(line) => return Some(line.to_owned().into()),
            None => "its first line is empty; put the database's password there".to_owned(),
        },
        Err(error) => format!("cannot be read: {error}"),
    };
    section.problem("password_file", format!("{}: {why}", path.display()));
    None
}
