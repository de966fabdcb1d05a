//! A PostgreSQL server of one test's own, in a temporary folder. The store's unit tests use this file too.
#![allow(dead_code, reason = "each of the two test programs uses a part")]

use std::{
    fs::{self, File},
    net::{Ipv4Addr, SocketAddr, TcpListener},
    os::unix::{
        fs::{MetadataExt, PermissionsExt, chown},
        process::CommandExt,
    },
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

pub const PASSWORD: &str = "hunter2-of-the-database";
/// PostgreSQL will not run as root.
const NOBODY: u32 = 65_534;

/// It has the database `qsigd`, whose owner `qsigd` is no superuser.
pub struct Postgres {
    pub address: SocketAddr,
    directory: tempfile::TempDir,
    is_root: bool,
    server: Option<Child>,
    frozen: Vec<String>,
}

pub fn program(name: &str) -> PathBuf {
    let versions = fs::read_dir("/usr/lib/postgresql").expect("is the package postgresql installed?");
    let programs = versions.map(|version| version.unwrap().path().join("bin"));
    programs.filter(|programs| programs.join("postgres").exists()).max().expect("no PostgreSQL server").join(name)
}

impl Postgres {
    /// At a loopback address that no other test has.
    pub fn start() -> Self {
        let free = TcpListener::bind((Ipv4Addr::new(127, fastrand::u8(2..255), fastrand::u8(..), 20), 0));
        Self::start_at(free.and_then(|listener| listener.local_addr()).unwrap())
    }

    pub fn start_at(address: SocketAddr) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let is_root = directory.path().metadata().unwrap().uid() == 0;
        let mut postgres = Self { address, directory, is_root, server: None, frozen: Vec::new() };
        postgres.hand_over(postgres.directory.path());
        let options = "-D data -U admin --no-sync --no-locale -E UTF8 --auth=trust";
        let made = postgres.command("initdb").args(options.split(' ')).output().unwrap();
        assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
        postgres.admit("host", "trust");
        postgres.resume(&[]);
        postgres.psql("postgres", &format!("CREATE USER qsigd PASSWORD '{PASSWORD}'")).unwrap();
        postgres.psql("postgres", "CREATE DATABASE qsigd OWNER qsigd").unwrap();
        postgres
    }

    pub fn url(&self) -> String {
        format!("postgres://qsigd:{PASSWORD}@{}/qsigd", self.address)
    }

    pub fn socket_url(&self) -> String {
        format!("postgres://qsigd@/qsigd?host={}&port={}", self.directory.path().display(), self.address.port())
    }

    /// How clients on TCP get in from the next start on. At first no password is asked for: SCRAM is slow in a debug build.
    pub fn admit(&self, connection: &str, method: &str) {
        let rules = format!("local all all trust\n{connection} all all 127.0.0.0/8 {method}\n");
        fs::write(self.path("data/pg_hba.conf"), rules).unwrap();
    }

    /// Starts the server, with more settings. It would lose commits in a crash if a client did not ask otherwise.
    pub fn resume(&mut self, settings: &[&str]) {
        let (ip, port) = (self.address.ip().to_string(), self.address.port().to_string());
        let mut command = self.command("postgres");
        command.args(["-D", "data", "-h", &ip, "-p", &port, "-k"]).arg(self.directory.path());
        for setting in ["fsync=off", "synchronous_commit=off", "shared_buffers=16MB"].iter().chain(settings) {
            command.args(["-c", setting]);
        }
        let log = File::options().create(true).append(true).open(self.path("log")).unwrap();
        self.server = Some(command.stdout(Stdio::null()).stderr(log).spawn().unwrap());
        let start = Instant::now();
        while let Err(why) = self.psql("postgres", "") {
            let runs = self.server.as_mut().unwrap().try_wait().unwrap().is_none();
            assert!(runs && start.elapsed().as_secs() < 90, "PostgreSQL did not start: {why}");
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    /// Restarts it with TLS.
    pub fn show_certificate(&mut self, certificate: &Path, key: &Path, settings: &[&str]) {
        self.crash();
        self.install(certificate, "server.crt");
        self.install(key, "server.key");
        self.resume(&[&["ssl=on"], settings].concat());
    }

    /// Copies a file into its data folder.
    pub fn install(&self, file: &Path, name: &str) {
        let copy = self.path("data").join(name);
        fs::copy(file, &copy).unwrap();
        fs::set_permissions(&copy, fs::Permissions::from_mode(0o600)).unwrap();
        self.hand_over(&copy);
    }

    /// An immediate shutdown: nothing more is written, and the next start recovers from the log.
    pub fn crash(&mut self) {
        self.thaw();
        if let Some(mut server) = self.server.take() {
            signal("QUIT", &[server.id().to_string()]);
            server.wait().unwrap();
        }
    }

    /// Stops the server and the processes of its clients, whose connections stay open and silent.
    pub fn freeze(&mut self) {
        self.frozen =
            self.sql("SELECT pid FROM pg_stat_activity WHERE usename = 'qsigd'").lines().map(Into::into).collect();
        self.frozen.push(self.server.as_ref().unwrap().id().to_string());
        signal("STOP", &self.frozen);
    }

    pub fn thaw(&mut self) {
        signal("CONT", &std::mem::take(&mut self.frozen));
    }

    /// As the administrator, in the database `qsigd`. Gives a line for each row, with `|` between the columns.
    #[track_caller]
    pub fn sql(&self, sql: &str) -> String {
        self.psql("qsigd", sql).unwrap()
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.path("log")).unwrap_or_default()).into()
    }

    fn psql(&self, database: &str, sql: &str) -> Result<String, String> {
        let mut command = self.command("psql");
        command.args(["-XAtq", "-U", "admin", "-d", database, "-c", sql, "-p", &self.address.port().to_string(), "-h"]);
        let output = command.arg(self.directory.path()).output().unwrap();
        let text = |bytes| String::from_utf8_lossy(bytes).trim_end().to_owned();
        if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
    }

    fn command(&self, name: &str) -> Command {
        let mut command = Command::new(program(name));
        command.current_dir(self.directory.path()).env_clear().stdin(Stdio::null());
        if self.is_root {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    fn hand_over(&self, path: &Path) {
        if self.is_root {
            chown(path, Some(NOBODY), Some(NOBODY)).unwrap();
        }
    }
}

fn signal(name: &str, processes: &[String]) {
    if !processes.is_empty() {
        Command::new("sh").args(["-c", &format!("kill -s {name} {}", processes.join(" "))]).status().unwrap();
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.crash();
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<_> = log.lines().collect();
            eprintln!("---- PostgreSQL ----\n{}", lines[lines.len().saturating_sub(20)..].join("\n"));
        }
    }
}
