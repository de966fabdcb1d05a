//! The systemd unit, and the gateway's side of it. The tests play the service manager.

use std::{collections::BTreeSet, os::unix::net::UnixDatagram, process::Output};

use super::{QSIGD, busy, read, succeed};
use crate::support::{Daemon, Lab, PATIENCE, text, wait_for};

const UNIT: &str = "deploy/systemd/qsigd.service";

/// Each value that the unit gives `key`.
pub fn unit_values(key: &str) -> Vec<String> {
    read(UNIT).lines().filter_map(|line| Some(line.strip_prefix(key)?.strip_prefix('=')?.to_owned())).collect()
}

struct Manager {
    lab: Lab,
    socket: UnixDatagram,
    gateway: Daemon,
}

impl Manager {
    fn start(rest: &str) -> Self {
        let lab = Lab::new();
        let socket = UnixDatagram::bind(lab.path("notify")).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let file = lab.configure(1, rest);
        let mut command = lab.command("sh");
        command.args(["-c", r#"echo $$ > pid && exec "$@""#, "sh", QSIGD, "run", "-c", &file]);
        command.env("NOTIFY_SOCKET", lab.path("notify")).env("QSIGD_RELOAD_REPORT", lab.path("report"));
        let (process, address) = (lab.spawn(&mut command), lab.address(1));
        let admin = lab.read(&file).split("[admin]\nlisten = \"").nth(1).unwrap().split('"').next().unwrap().parse();
        let manager = Self { gateway: Daemon { process, address, admin: admin.unwrap() }, lab, socket };
        assert_eq!(manager.heard(), "READY=1\nSTATUS=Running");
        manager
    }

    fn heard(&self) -> String {
        let mut message = [0; 4096];
        let length = self.socket.recv(&mut message).unwrap();
        text(&message[..length])
    }

    /// Changes the file, and runs the unit's `ExecReload`.
    fn reload(&self, rest: &str) -> Output {
        self.lab.configure(1, rest);
        let line = unit_values("ExecReload").concat().replace("$$", "$");
        let mut command = self.lab.command("sh");
        command.env("MAINPID", self.lab.read("pid").trim()).env("QSIGD_RELOAD_REPORT", self.lab.path("report"));
        let output = command.args(["-c", &line]).output().unwrap();
        assert_eq!(self.heard(), "RELOADING=1");
        output
    }
}

#[test]
fn the_manager_hears_of_readiness_and_is_asked_for_the_drain_time() {
    let mut manager = Manager::start("drain_time = '10m'");
    assert_eq!(manager.gateway.get("/readyz").0, 200);
    manager.gateway.process.signal("TERM");
    assert_eq!(manager.heard(), "STOPPING=1\nSTATUS=Waiting for calls to end\nEXTEND_TIMEOUT_USEC=615000000");
    manager.gateway.process.finish();
}

#[test]
fn a_refused_reload_fails_with_its_reason_and_a_mended_file_clears_it() {
    let manager = Manager::start("");
    let refusals = [
        ("max_call = 1", "gateway-1.toml:8: node.max_call: unknown key; did you mean `max_calls`?"),
        ("number = '7000'", "only a restart can change node.number"),
    ];
    for (change, why) in refusals {
        let output = manager.reload(change);
        assert_eq!((output.status.code(), text(&output.stdout).trim()), (Some(1), why));
        assert_eq!(manager.heard(), format!("READY=1\nSTATUS=Running on the old configuration: {why}"));
        assert!(manager.gateway.get("/metrics").1.contains("\nqsigd_reload_successful 0\n"));
    }
    assert!(manager.reload("max_calls = 1").status.success());
    assert_eq!(manager.heard(), "READY=1\nSTATUS=Running");
    assert_eq!(manager.gateway.metric("qsigd_reload_successful", &[]), 1.0);
}

#[test]
fn a_removed_trunk_leaves_the_metrics() {
    let trunk = |name, host| format!("[[trunk]]\nname = '{name}'\nprotocol = 'sip'\npeer = 'udp://127.0.0.{host}:9'\n");
    let manager = Manager::start(&(trunk("old", 2) + &trunk("older", 3)));
    assert_eq!(manager.gateway.metric("qsigd_peer_up", &[]), 2.0);
    assert!(manager.reload(&trunk("older", 3)).status.success());
    let metrics = manager.gateway.get("/metrics").1;
    assert!(!metrics.contains("\"old\"") && metrics.contains("qsigd_peer_up{trunk=\"older\"} 1"), "{metrics}");
}

#[test]
#[ignore = "needs systemd-analyze"]
fn systemd_accepts_the_unit_and_finds_it_confined() {
    let lab = Lab::new();
    let unit = lab.write("qsigd.service", read(UNIT).replace("/usr/bin/qsigd", QSIGD));
    for drop_in in [String::new(), read("deploy/systemd/dahdi.conf")] {
        std::fs::create_dir_all(lab.path("qsigd.service.d")).unwrap();
        lab.write("qsigd.service.d/dahdi.conf", drop_in);
        // A key that it does not know is only a remark.
        let remarks = lab.command("systemd-analyze").args(["verify", "--man=no"]).arg(&unit).output().unwrap();
        assert!(remarks.status.success() && !text(&remarks.stderr).contains("qsigd"), "{}", text(&remarks.stderr));
        succeed(lab.command("systemd-analyze").args(["security", "--offline=true", "--threshold=20"]).arg(&unit));
    }
}

/// A system call's name, or all those of a group such as `@resources`.
fn expand(lab: &Lab, name: &str) -> BTreeSet<String> {
    if !name.starts_with('@') {
        return BTreeSet::from([name.to_owned()]);
    }
    let listing = succeed(lab.command("systemd-analyze").args(["syscall-filter", name]));
    let members = listing.lines().skip(1).map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    members.flat_map(|member| expand(lab, member)).collect()
}

#[test]
#[ignore = "needs systemd-analyze and strace"]
fn the_filter_passes_each_system_call_of_a_busy_gateway() {
    let lab = Lab::new();
    let mut allowed = BTreeSet::new();
    for line in unit_values("SystemCallFilter") {
        let named = line.trim_start_matches('~').split(' ').flat_map(|name| expand(&lab, name)).collect();
        allowed = if line.starts_with('~') { &allowed - &named } else { &allowed | &named };
    }
    // SQLite gives its files away when it is root, which the service is not.
    allowed.insert("fchown".into());

    let mut gateway = busy::start(&lab, &["strace", "--daemonize", "--follow-forks", "--output=calls"]);
    busy::offer_load(&lab);
    gateway.process.signal("HUP");
    gateway.wait_for_metric("qsigd_reloads_total", &["done"], 1.0);
    gateway.process.signal("TERM");
    gateway.process.finish();
    let trace = wait_for("strace to end", || Some(lab.read("calls")).filter(|trace| trace.contains("exit_group(")));

    let calls = trace.lines().filter_map(|line| Some(line.split_whitespace().nth(1)?.split_once('(')?.0.to_owned()));
    let made: BTreeSet<_> = calls.collect();
    assert!(made.contains("sendmmsg") && made.is_subset(&allowed), "{:?} of {made:?}", &made - &allowed);
}
