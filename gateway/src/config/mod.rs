//! The configuration file: reading it, and saying what is wrong with it.

mod address;
pub mod identity;
mod limits;
pub mod line;
pub mod media;
pub mod mobility;
pub mod network;
mod numbering;
mod own_address;
pub mod peer;
pub mod records;
pub mod registrar;
mod reload;
mod routes;
mod section;
mod setting;
pub mod sip;
pub mod sms;
mod sources;
pub mod store;
#[cfg(test)]
mod tests;
pub mod tls;
pub mod trace;
mod trunk;
pub mod tunnel;

use std::{
    fmt,
    io::{ErrorKind, Read},
    net::{IpAddr, SocketAddr},
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

pub use address::{AddressRange, Endpoint, Host, HostPort, Locator, Transport};
pub use limits::{Exceeded, Limits, Permit};
pub use network::Network;
pub use numbering::{Direction, Role};
pub use peer::Peer;
pub use routes::{Route, Routes};
pub use section::{Problem, Section};
pub(crate) use setting::choice;
pub use setting::{Secret, Setting, Value, one_of};
pub use trunk::{Protocol, Trunk, TrunkId};

use self::{
    reload::{Fixed, Register},
    section::Source,
    sources::Sources,
    trunk::Surroundings,
};
use crate::number::Number;

/// What `qsigd run` uses without a file, and `qsigd init` writes.
pub const BUILT_IN: &str = include_str!("built-in.toml");

pub const MAX_SHARDS: usize = 256;
const MAX_LISTENERS: usize = 64;
const MAX_FILE: u64 = 16 << 20;

choice! {
    pub enum LogLevel {
        Error = "error",
        Warn = "warn",
        Info = "info",
        Debug = "debug",
    }
}

choice! {
    pub enum LogFormat {
        Text = "text",
        Json = "json",
    }
}

#[derive(Debug)]
pub struct NodeSettings {
    /// This PINX's own PISN number. May be empty.
    pub number: Number,
    pub data_dir: PathBuf,
    pub shards: usize,
    /// Calls and call-independent connections at once, over all shards.
    pub max_calls: usize,
    /// How long input may wait for a shard before new calls are refused.
    pub max_queue_delay: Duration,
    /// How long a busy shard lets input gather between its turns.
    pub batch_delay: Duration,
    /// How long a stopping node waits for its calls to end.
    pub drain_time: Duration,
    country: Option<Number>,
}

#[derive(Debug)]
pub struct AdminSettings {
    pub listen: Option<SocketAddr>,
    /// What the API asks for.
    pub token: Option<Secret>,
}

#[derive(Debug)]
pub struct Config {
    pub node: NodeSettings,
    pub admin: AdminSettings,
    pub log_level: LogLevel,
    pub log_format: LogFormat,
    pub listen: Vec<Endpoint>,
    pub network: Network,
    /// By id: the node's own and the terminals' first, and after a reload also those that have left the file.
    pub trunks: Vec<Arc<Trunk>>,
    /// Those in the file, in its order.
    configured: Vec<Arc<Trunk>>,
    pub routes: Routes,
    pub media: media::Settings,
    pub identity: identity::Settings,
    pub mobility: mobility::Settings,
    pub registrar: registrar::Settings,
    pub sms: sms::Settings,
    pub store: store::Settings,
    pub records: records::Settings,
    pub trace: trace::Settings,
    sources: Sources,
    fixed: Fixed,
}

/// Everything that is wrong with a file, a line each, as compilers write it.
#[derive(Debug, thiserror::Error)]
pub struct Invalid {
    file: String,
    problems: Vec<Problem>,
}

impl fmt::Display for Invalid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<_> = self.problems.iter().map(|p| format!("{}:{}: {}", self.file, p.line, p.message)).collect();
        f.write_str(&lines.join("\n"))
    }
}

impl Config {
    /// Reads `file`, or without one the built-in configuration.
    pub fn load(file: Option<&Path>) -> anyhow::Result<Self> {
        Self::load_after(file, None)
    }

    /// Reads `file` again, to take this configuration's place in a running node.
    pub fn reload(&self, file: Option<&Path>) -> anyhow::Result<Self> {
        let new = Self::load_after(file, Some(self))?;
        let changed = self.fixed.differences(&new.fixed);
        anyhow::ensure!(changed.is_empty(), "only a restart can change {}", changed.join(", "));
        Ok(new)
    }

    fn load_after(file: Option<&Path>, running: Option<&Self>) -> anyhow::Result<Self> {
        let Some(file) = file else { return Ok(Self::parse_with(BUILT_IN, Path::new("<built-in>"), false, running)?) };
        let mut bytes = Vec::new();
        std::fs::File::open(file)
            .and_then(|opened| opened.take(MAX_FILE + 1).read_to_end(&mut bytes))
            .map_err(|why| anyhow::anyhow!("cannot read {}: {why}{}", file.display(), reading_hint(why.kind())))?;
        anyhow::ensure!(bytes.len() as u64 <= MAX_FILE, "{} is over the limit of 16 MiB", file.display());
        let text = crate::text::decode(&bytes);
        let is_blank = text.chars().all(|c| c.is_whitespace() || c == '\0');
        anyhow::ensure!(!is_blank, "{} is empty; `qsigd init` writes a configuration", file.display());
        Ok(Self::parse_with(&text, file, false, running)?)
    }

    /// Reads `text` as if it were the contents of `file`.
    pub fn parse(text: &str, file: &Path) -> Result<Self, Invalid> {
        Self::parse_with(text, file, false, None)
    }

    /// Like [`parse`](Self::parse), but routes may name the trunk `terminal`.
    pub fn with_terminals(text: &str, file: &Path) -> Result<Self, Invalid> {
        Self::parse_with(text, file, true, None)
    }

    fn parse_with(text: &str, file: &Path, terminals: bool, running: Option<&Self>) -> Result<Self, Invalid> {
        // Line ends of any system, and the end-of-file mark that some editors leave.
        let text = text.trim_end_matches(['\u{1a}', '\0']).replace("\r\n", "\n").replace('\r', "\n");
        let directory = file.parent().unwrap_or(Path::new(""));
        let source = Source { text: &text, directory, problems: Default::default() };
        // Only the parser's message is shown: the line itself may hold a password.
        let table = toml::de::DeTable::parse(&text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            source.report(offset, format!("this is not TOML: {}{}", error.message(), syntax_hint(&text, offset)));
        });
        let config = table.as_ref().ok().map(|table| {
            Section::read(&source, Some(table.get_ref()), (String::new(), 0), |root| Self {
                fixed: Fixed::of(table.get_ref()),
                ..Self::read(root, terminals, running)
            })
        });
        let mut problems = source.problems.take();
        problems.sort();
        config.filter(|_| problems.is_empty()).ok_or_else(|| Invalid { file: file.display().to_string(), problems })
    }

    fn read(root: &mut Section<'_>, terminals: bool, running: Option<&Self>) -> Self {
        let node = root.table("node", NodeSettings::read);
        let (log_level, log_format) =
            root.table("log", |log| (log.or("level", LogLevel::Info), log.or("format", LogFormat::Text)));
        let (listen, network) = Network::read(root, read_listeners);
        let (trunks, register, broken) = read_trunks(root, &listen, &network, node.country, running);
        let routable = &trunks[if terminals { 0 } else { 2 }..];
        Self {
            admin: root.table("admin", AdminSettings::read),
            routes: Routes::read(root, routable, &broken),
            media: root.table("media", |section| media::Settings::read(section, &listen)),
            identity: root.table("identity", |section| identity::Settings::read(section, &trunks)),
            mobility: root.table("mobility", |section| mobility::Settings::read(section, &node)),
            registrar: root.table("registrar", |section| registrar::Settings::read(section, &node)),
            sms: root.table("sms", |section| sms::Settings::read(section, &node)),
            store: root.table("store", |section| store::Settings::read(section, &node)),
            records: root.table("records", |section| records::Settings::read(section, &node)),
            trace: root.table("trace", trace::Settings::read),
            sources: Sources::new(&trunks),
            node,
            log_level,
            log_format,
            listen,
            network,
            configured: trunks[2..].to_vec(),
            trunks: register.0,
            fixed: Fixed::default(),
        }
    }

    pub fn trunk(&self, id: TrunkId) -> &Arc<Trunk> {
        &self.trunks[usize::from(id.0)]
    }

    pub fn trunk_named(&self, name: &str) -> Option<&Arc<Trunk>> {
        self.configured.iter().find(|trunk| trunk.name.eq_ignore_ascii_case(name))
    }

    /// The trunks that the file lists.
    pub fn configured_trunks(&self) -> &[Arc<Trunk>] {
        &self.configured
    }

    /// The trunk that a SIP request from `source` belongs to.
    pub fn trunk_from(&self, source: SocketAddr, via_port: impl FnOnce() -> Option<u16>) -> Option<&Arc<Trunk>> {
        self.sources.find(source, via_port)
    }

    /// The trunks that a connection from `address` may belong to.
    pub fn trunks_at(&self, address: IpAddr) -> impl Iterator<Item = &Arc<Trunk>> {
        self.sources.candidates(address)
    }

    /// Whether any trunk accepts requests from `address`.
    pub fn accepts(&self, address: IpAddr) -> bool {
        self.trunks_at(address).next().is_some()
    }
}

impl NodeSettings {
    fn read(section: &mut Section<'_>) -> Self {
        let processors = || std::thread::available_parallelism().map_or(1, usize::from).min(MAX_SHARDS);
        Self {
            number: section.or_default("number"),
            data_dir: section.path("data_dir").unwrap_or_else(|| section.resolve("data")),
            shards: section.within("shards", 1..=MAX_SHARDS).unwrap_or_else(processors),
            max_calls: section.within("max_calls", 1..=100_000_000).unwrap_or(2_000_000),
            max_queue_delay: section
                .within("max_queue_delay", Duration::from_millis(1)..=Duration::from_secs(10))
                .unwrap_or(Duration::from_millis(100)),
            batch_delay: section
                .within("batch_delay", Duration::ZERO..=Duration::from_millis(10))
                .unwrap_or(Duration::from_millis(1)),
            drain_time: section.or("drain_time", Duration::from_secs(30)),
            country: numbering::read_country(section),
        }
    }
}

impl AdminSettings {
    fn read(section: &mut Section<'_>) -> Self {
        let (listen, token): (Option<SocketAddr>, Option<Secret>) = (section.get("listen"), section.get("token"));
        if token
            .as_ref()
            .is_some_and(|token| token.expose().len() < 16 || !token.expose().bytes().all(|c| c.is_ascii_graphic()))
        {
            section.problem("token", "use at least 16 printable ASCII characters and no spaces");
        } else if !section.has("token") && listen.is_some_and(|listen| !listen.ip().is_loopback()) {
            section.problem("listen", r#"is not on loopback, so the API needs a token; add token = "..." to [admin]"#);
        }
        Self { listen, token }
    }
}

fn read_listeners(sip: &mut Section<'_>) -> Vec<Endpoint> {
    let listen: Vec<Endpoint> = sip.or_default("listen");
    if listen.len() > MAX_LISTENERS {
        sip.problem("listen", format!("too many addresses; the limit is {MAX_LISTENERS}"));
    } else if let Some(twice) = listen.iter().enumerate().find(|(index, own)| listen[..*index].contains(own)) {
        sip.problem("listen", format!("{} is listed twice; keep one", twice.1));
    }
    listen
}

/// The trunks in the order of the file and by id, and the names of those that could not be read.
fn read_trunks(
    root: &mut Section<'_>,
    listen: &[Endpoint],
    network: &Network,
    country: Option<Number>,
    running: Option<&Config>,
) -> (Vec<Arc<Trunk>>, Register, Vec<String>) {
    let internal = [(TrunkId::LOCAL, Protocol::Local), (TrunkId::TERMINAL, Protocol::Terminal)];
    let mut trunks = Vec::from(internal.map(|(id, protocol)| Arc::new(Trunk::internal(id, protocol))));
    let mut register = Register::new(&trunks, running);
    let broken = root.tables("trunk", |section| {
        let name: String = section.require("name", r#""pbx""#).unwrap_or_else(|| format!("unnamed {}", trunks.len()));
        let trunk = Trunk::read(section, name.trim(), &Surroundings { earlier: &trunks, listen, network, country });
        let broken = trunk.is_none().then_some(name);
        match trunk.map(|trunk| register.enter(trunk)) {
            Some(None) => section.problem("name", "too many trunks; the limit is 65,534"),
            entered => trunks.extend(entered.flatten()),
        }
        broken
    });
    (trunks, register, broken)
}

fn reading_hint(error: ErrorKind) -> &'static str {
    match error {
        ErrorKind::NotFound => "; `qsigd init` writes a configuration",
        ErrorKind::PermissionDenied => "; run this as a user who may read it",
        ErrorKind::IsADirectory => "; name the file in it",
        _ => "",
    }
}

/// The usual reasons why a hand-written line is not TOML.
fn syntax_hint(text: &str, offset: usize) -> &'static str {
    let start = text.get(..offset).and_then(|before| before.rfind('\n')).map_or(0, |end| end + 1);
    let line = text[start..].lines().next().unwrap_or_default();
    match line.split_once('=') {
        _ if line.contains(['“', '”', '‘', '’']) => r#"; replace the curly quotes with straight ones (")"#,
        _ if line.contains('\u{a0}') => "; replace the no-break space with a plain one",
        Some((_, value)) if value.contains('\\') => "; put text with a backslash in single quotes",
        Some((_, value)) if !value.contains(['"', '\'']) => "; text and numbers to dial go in quotes",
        None if !line.trim_start().starts_with('[') => "; a line is `key = value`, and a comment starts with #",
        _ => "",
    }
}
