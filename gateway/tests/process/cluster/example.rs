//! The files of deploy/examples/cluster, with their addresses moved to loopback.

use std::{fs, net::TcpStream, path::Path};

use super::*;
use crate::support::Process;

/// The last octets of the example's addresses.
const CARRIER: u8 = 1;
const PROXY_FOR_PHONES: u8 = 9;
const PROXY: u8 = 10;
const NODES: [(&str, u8); 2] = [("node-a.toml", 11), ("node-b.toml", 12)];
const DATABASE: u8 = 20;
const PBX: u8 = 30;
const PHONE: u8 = 40;

/// Below the ports that the kernel hands out.
fn tcp(lab: &Lab, host: u8) -> SocketAddr {
    SocketAddr::new(lab.address(host).ip(), 10_000 + lab.address(host).port() % 10_000)
}

fn install(lab: &Lab) {
    let subnet = lab.address(0).ip().to_string();
    for file in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../deploy/examples/cluster")).unwrap() {
        let (path, name) = file.map(|file| (file.path(), file.file_name().into_string().unwrap())).unwrap();
        let host = NODES.iter().find(|(node, _)| *node == name).map_or(0, |&(_, host)| host);
        let words = [
            ("192.0.2.", subnet.trim_end_matches('0').to_owned()),
            (":5060", format!(":{}", lab.address(0).port())),
            ("20:5432/", format!("20:{}/", tcp(lab, DATABASE).port())),
            ("127.0.0.1:9464", tcp(lab, host).to_string()),
            ("/etc/kamailio/", lab.path("").display().to_string()),
        ];
        lab.write(
            &name,
            words.iter().fold(fs::read_to_string(path).unwrap(), |text, (from, to)| text.replace(from, to)),
        );
    }
}

fn start(lab: &Lab, (file, host): (&str, u8)) -> Daemon {
    let process = lab.spawn(lab.command(env!("CARGO_BIN_EXE_qsigd")).args(["run", "-c", file]));
    let daemon = Daemon { process, address: lab.address(host), admin: tcp(lab, host) };
    wait_for("the node", || TcpStream::connect(daemon.admin).ok().filter(|_| daemon.get("/readyz").0 == 200));
    daemon.wait_for_metric("qsigd_store_up", &[], 1.0);
    daemon
}

/// SIGKILL would leave its children running.
struct Kamailio(Process);

impl Drop for Kamailio {
    fn drop(&mut self) {
        self.0.signal("TERM");
        self.0.wait();
    }
}

#[test]
#[ignore = "needs PostgreSQL, Kamailio, SIPp and openssl"]
fn calls_spread_over_the_nodes_and_outlive_one() {
    let lab = Lab::new();
    install(&lab);
    lab.spawn(lab.command("sh").arg("make-keys")).finish();
    let mut postgres = Postgres::start_at(tcp(&lab, DATABASE));
    postgres.sql(&format!("ALTER USER qsigd PASSWORD '{}'", lab.read("database.password").trim()));
    postgres.sql("CHECKPOINT");
    postgres.admit("hostssl", "scram-sha-256");
    postgres.show_certificate(&lab.path("database.pem"), &lab.path("database.key"), &[]);
    let [mut a, b] = NODES.map(|node| start(&lab, node));
    let mut command = lab.command("kamailio");
    command.arg("-f").arg(lab.path("kamailio.cfg")).args(["-DD", "-E", "-Y"]).arg(lab.path(""));
    let (_kamailio, _pbx) = (Kamailio(lab.spawn(&mut command)), handset(&lab, "pbx", PBX));

    let calls = |number: &str, count: &str| {
        lab.sipp("caller.xml", CARRIER, &["-m", count, "-r", "50", "-s", number, &lab.address(PROXY).to_string()])
            .finish();
    };
    let carried = |node: &Daemon| node.metric("qsigd_calls_total", &["trunk=\"carrier\"", "direction=\"in\""]);
    wait_for("both nodes to have carried calls", || {
        calls("3000", "10");
        (carried(&a) >= 4.0 && carried(&b) >= 4.0).then_some(())
    });

    wait_for("a user", || {
        lab.qsigd(&["users", "add", "2001", "--password", "pw", "-c", "node-a.toml"]).status.success().then_some(())
    });
    let mut phone = Handset::start("2001", lab.address(PHONE), HandsetSecret::Password("pw".into())).unwrap();
    wait_for("a registration", || (phone.register(lab.address(PROXY_FOR_PHONES), 600).unwrap() == 200).then_some(()));
    calls("2001", "2");

    let before = carried(&b);
    a.process.kill();
    calls("3000", "10");
    calls("2001", "2");
    wait_for("the other node to count them", || (carried(&b) >= before + 12.0).then_some(()));
    wait_for("a registration", || (phone.register(lab.address(PROXY_FOR_PHONES), 600).unwrap() == 200).then_some(()));

    let a = start(&lab, NODES[0]);
    wait_for("the node to be given calls again", || {
        calls("3000", "2");
        (carried(&a) > 0.0).then_some(())
    });
}
