//! Where a PostgreSQL database is, from a URL in the form that libpq reads.

use std::{collections::HashMap, fmt, path::PathBuf};

use tokio_postgres::{
    Config,
    config::{Host, SslMode, TargetSessionAttrs},
};

use super::tls::{Check, Tls};

/// The parameters that the driver does not read as libpq does.
const OURS: [&str; 4] = ["sslmode", "sslrootcert", "sslcert", "sslkey"];

/// Neither `Debug` nor `Display` shows the password.
pub struct Server {
    /// One for each host of the URL, to be tried in order.
    pub(super) hosts: Vec<Config>,
    pub(super) tls: Tls,
}

impl Server {
    /// `url` is what follows `postgres://`. No error repeats any of it, except the name of a file.
    pub fn parse(url: &str, password: Option<&str>, resolve: impl Fn(&str) -> PathBuf) -> Result<Self, String> {
        let (login, rest) = url.split_at(url.find('@').map_or(0, |at| at + 1));
        // Part of a password would otherwise pass for a host or a user, and those are logged.
        if rest.contains('@') || login.contains(['/', '?']) {
            return Err("in a password, write @ as %40, / as %2F and ? as %3F; or use password_file".into());
        }
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, database) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let pairs = query.split('&').filter(|pair| !pair.is_empty());
        let (ours, others): (Vec<_>, Vec<_>) = pairs.partition(|pair| OURS.contains(&name_and_value(pair).0));
        let (mode, tls) = read_tls(&ours.into_iter().map(name_and_value).collect(), resolve)?;
        let one = |host| {
            let config = format!("postgres://{login}{host}{database}?{}", others.join("&")).parse();
            let unreadable = "cannot be read; expected postgres://USER:PASSWORD@HOST:PORT/DATABASE?NAME=VALUE&..., with \
                              parameters such as sslmode, sslrootcert, host and application_name";
            complete(config.map_err(|_| unreadable)?, password, mode)
        };
        Ok(Self { hosts: hosts.split(',').map(one).collect::<Result<_, _>>()?, tls })
    }
}

fn name_and_value(pair: &str) -> (&str, &str) {
    pair.split_once('=').unwrap_or((pair, ""))
}

fn read_tls(given: &HashMap<&str, &str>, resolve: impl Fn(&str) -> PathBuf) -> Result<(SslMode, Tls), String> {
    let file = |name| given.get(name).map(|path| resolve(&unescape(path)));
    if given.get("sslrootcert") == Some(&"system") {
        return Err("sslrootcert must be a file, such as /etc/ssl/certs/ca-certificates.crt".into());
    }
    let authorities = file("sslrootcert");
    // As in libpq, authorities that are given are used, whatever the mode.
    let if_given = authorities.clone().map_or(Check::Nothing, Check::Issuer);
    let needed = || authorities.clone().ok_or("this sslmode needs the authority's certificate; add &sslrootcert=FILE");
    let (mode, check) = match &*given.get("sslmode").unwrap_or(&"prefer").to_ascii_lowercase() {
        "disable" => (SslMode::Disable, Check::Nothing),
        "allow" | "prefer" => (SslMode::Prefer, if_given),
        "require" => (SslMode::Require, if_given),
        "verify-ca" => (SslMode::Require, Check::Issuer(needed()?)),
        "verify-full" => (SslMode::Require, Check::IssuerAndName(needed()?)),
        _ => return Err("sslmode must be disable, allow, prefer, require, verify-ca or verify-full".into()),
    };
    if given.contains_key("sslcert") != given.contains_key("sslkey") {
        return Err("sslcert and sslkey go together; give both or neither".into());
    }
    let tls = Tls { check, identity: file("sslcert").zip(file("sslkey")) };
    tls.connector()?;
    Ok((mode, tls))
}

fn complete(mut config: Config, password: Option<&str>, mode: SslMode) -> Result<Config, &'static str> {
    if config.get_hosts().is_empty() {
        return Err("names no host; write postgres://USER@HOST/DATABASE, or add ?host=/run/postgresql for a socket");
    }
    match password {
        Some(_) if config.get_password().is_some() => return Err("has a password, and so has password_file; keep one"),
        Some(password) => _ = config.password(password),
        None => {}
    }
    if config.get_application_name().is_none() {
        config.application_name("qsigd");
    }
    // A hostaddr is reached over TCP, whatever the host.
    let is_local =
        config.get_hostaddrs().is_empty() && config.get_hosts().iter().all(|host| matches!(host, Host::Unix(_)));
    config.ssl_mode(if is_local { SslMode::Disable } else { mode });
    // A standby would answer from the past.
    config.target_session_attrs(TargetSessionAttrs::ReadWrite);
    Ok(config)
}

/// Undoes `%20` and the like.
fn unescape(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut octets = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match piece.get(..2).and_then(|digits| hex::decode(digits).ok()) {
            Some(octet) => octets.extend(octet.into_iter().chain(piece.bytes().skip(2))),
            None => octets.extend(format!("%{piece}").bytes()),
        }
    }
    String::from_utf8_lossy(&octets).into()
}

impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = |config: &Config| match config.get_hosts().last()? {
            Host::Tcp(name) if name.contains(':') => Some(format!("[{name}]:{}", config.get_ports().last()?)),
            Host::Tcp(name) => Some(format!("{name}:{}", config.get_ports().last().unwrap_or(&5432))),
            Host::Unix(directory) => Some(directory.display().to_string()),
        };
        let database = self.hosts.first().and_then(Config::get_dbname).unwrap_or_default();
        write!(f, "postgres://{}/{database}", Vec::from_iter(self.hosts.iter().filter_map(place)).join(","))
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(url: &str) -> Result<Server, String> {
        Server::parse(url, None, |file| file.into())
    }

    #[test]
    fn a_url_is_read_as_libpq_reads_it_and_shown_without_its_password() {
        let server = parse("me:hunter%402@one,[::1]:6000/db?sslmode=REQUIRE&application_name=a").unwrap();
        assert_eq!(format!("{server:?}"), "postgres://one:5432,[::1]:6000/db");
        for host in &server.hosts {
            assert_eq!((host.get_password(), host.get_ssl_mode()), (Some(&b"hunter@2"[..]), SslMode::Require));
        }
        assert_eq!(parse("one").unwrap().hosts[0].get_ssl_mode(), SslMode::Prefer);
        let local = parse("/db?host=/run/postgresql&sslmode=require").unwrap();
        assert_eq!(local.hosts[0].get_ssl_mode(), SslMode::Disable);
        let remote = parse("/db?host=/run/postgresql&hostaddr=192.0.2.1&sslmode=require").unwrap();
        assert_eq!(remote.hosts[0].get_ssl_mode(), SslMode::Require);
    }

    #[test]
    fn a_wrong_url_is_explained_without_its_password() {
        for (url, why) in [
            ("me:a@hunter2@host/db", "write @ as %40"),
            ("me:a/hunter2@host/db", "write @ as %40"),
            ("host/db?password=hunter2@a", "write @ as %40"),
            ("me:hunter2/db", "cannot be read"),
            ("host/db?password=a&hunter2=b", "cannot be read"),
            ("me:hunter2@/db", "names no host"),
            ("me:hunter2@host/db?sslmode=verify", "sslmode must be"),
            ("me:hunter2@host/db?sslmode=verify-full", "add &sslrootcert=FILE"),
            ("me:hunter2@host/db?sslmode=require&sslrootcert=no%20such%", "no such%: "),
            ("me:hunter2@host/db?sslcert=a", "go together"),
        ] {
            let error = parse(url).unwrap_err();
            assert!(error.contains(why) && !error.contains("hunter2"), "{url}: {error}");
        }
    }
}
