//! A gateway with most features on, and load for it.

use std::net::{SocketAddr, TcpStream};

use super::{QSIGD, succeed};
use crate::support::{Daemon, Lab, wait_for};

/// What `qsigd load` does not write: a line that is looped back, TLS, verifying and records.
const MORE: &str = r#"
[[trunk]]
name = "line"
protocol = "qsig"
line = "unix:line.sock"

[[trunk]]
name = "loop"
protocol = "qsig"
line = "unix:line.sock"
connect = true
side = "user"
trusted = true
owns = ["+441632960"]

[[route]]
prefix = "+999"
from = ["caller"]
to = ["line"]

[[trunk]]
name = "partner"
protocol = "sip-i"
accept = ["127.0.0.1/32"]
verify = ["cida"]

[[identity.trust]]
certificate = "gateway.pem"

[tls]
certificate = "gateway.pem"
key = "gateway.key"

[records]
"#;

fn load(lab: &Lab, args: &[&str]) -> String {
    let mut command = lab.command(QSIGD);
    command.args(["load", "--users", "100", "--visitors", "4", "--timeout", "60s"]);
    for (end, host) in [("--target", 1), ("--caller", 2), ("--callee", 3), ("--visitor", 4)] {
        command.args([end, &lab.address(host).to_string()]);
    }
    succeed(command.args(args))
}

/// `wrapper` is a command that runs the gateway in its own place.
pub fn start(lab: &Lab, wrapper: &[&str]) -> Daemon {
    let (address, admin) = (lab.address(1), SocketAddr::new(lab.address(1).ip(), 9464));
    load(lab, &["mix", "--write-gateway", "."]);
    let addresses = format!("[admin]\nlisten = '{admin}'\n[trace.hep]\ncollector = '{}'", lab.address(8));
    let patient = lab.read("qsigd.toml").replace("[node]\n", "[node]\nmax_queue_delay = '10s'\n");
    lab.write("qsigd.toml", patient + MORE + &addresses);
    succeed(lab.command(QSIGD).args(["users", "import", "-c", "qsigd.toml", "users.csv"]));
    let words = [wrapper, &[QSIGD, "run", "-c", "qsigd.toml"]].concat();
    let gateway = Daemon { process: lab.spawn(lab.command(words[0]).args(&words[1..])), address, admin };
    wait_for("the admin port", || TcpStream::connect(admin).ok());
    gateway.wait_for_metric("qsigd_link_up", &[], 2.0);
    gateway
}

/// Calls, roaming and messages. The calls cross the line, and are fewer than its channels.
pub fn offer_load(lab: &Lab) {
    load(lab, &["calls=4,roaming=3,messages=1", "--rate", "20", "--duration", "2s", "--allow-refusals"]);
}
