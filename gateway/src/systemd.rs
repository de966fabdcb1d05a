//! Tells a service manager how we are, by the protocol of sd_notify(3).

use std::{
    fs, io,
    os::{
        linux::net::SocketAddrExt,
        unix::net::{SocketAddr, UnixDatagram},
    },
    path::{Path, PathBuf},
    time::Duration,
};

/// Names a file that gets the outcome of each reload. Neither a signal nor sd_notify can say that one failed, so the
/// unit's `ExecReload` waits for this file.
const RELOAD_REPORT: &str = "QSIGD_RELOAD_REPORT";
/// Characters of a refusal that go into the status. systemd ignores a message of over 4,096 octets.
const STATUS_LENGTH: usize = 400;

/// `status` is one line, which `systemctl status` shows.
pub fn ready(status: &str) {
    notify(&format!("READY=1\nSTATUS={status}"));
}

pub fn reloading() {
    notify("RELOADING=1");
}

pub fn reloaded(refusal: Option<&str>) {
    match refusal {
        None => ready("Running"),
        Some(why) => {
            let first: String = why.chars().take_while(|c| !c.is_control()).take(STATUS_LENGTH).collect();
            ready(&format!("Running on the old configuration: {first}"));
        }
    }
    if let Some(path) = std::env::var_os(RELOAD_REPORT).map(PathBuf::from)
        && let Err(error) = report(&path, refusal)
    {
        tracing::warn!(path = %path.display(), %error, "cannot write the reload's report");
    }
}

/// Asks for `time` in which to stop, whatever the unit allows.
pub fn stopping(time: Duration) {
    notify(&format!("STOPPING=1\nSTATUS=Waiting for calls to end\nEXTEND_TIMEOUT_USEC={}", time.as_micros()));
}

/// The file appears whole, and is empty if the reload was done.
fn report(path: &Path, refusal: Option<&str>) -> io::Result<()> {
    let unfinished = path.with_added_extension("new");
    fs::write(&unfinished, refusal.map(|why| format!("{why}\n")).unwrap_or_default())?;
    fs::rename(unfinished, path)
}

/// Does nothing unless a manager has asked to be told.
fn notify(state: &str) {
    let Some(name) = std::env::var_os("NOTIFY_SOCKET") else { return };
    let send = || {
        let address = match name.as_encoded_bytes() {
            [b'@', rest @ ..] => SocketAddr::from_abstract_name(rest)?,
            _ => SocketAddr::from_pathname(&name)?,
        };
        UnixDatagram::unbound()?.send_to_addr(state.as_bytes(), &address)
    };
    if let Err(error) = send() {
        tracing::warn!(%error, "cannot reach the service manager");
    }
}
