//! The API over HTTP, on nodes in virtual time. Every reply is held to the OpenAPI description.

mod calls;
mod description;
mod routes;
mod trunks;

use std::{net::SocketAddr, sync::mpsc, time::Duration};

use serde_json::{Value, json};
use tokio::sync::oneshot;

use super::engine::{SECOND, dial, results};
use crate::{
    admin,
    call::{Name, Party, Setup},
    legs::terminal::{self, Script},
    sim::{Blueprint, Network},
};

/// A network, and the admin port of its node `gw`.
struct Rig {
    net: Network,
    address: SocketAddr,
    /// How far virtual time moves at each look at a request that is under way.
    pace: Duration,
    _stop: oneshot::Sender<()>,
}

struct Reply {
    status: u16,
    allow: String,
    body: Value,
}

impl Rig {
    fn new(plan: impl FnOnce(&mut Blueprint)) -> Self {
        let net = Network::new(|blueprint| {
            plan(blueprint);
            blueprint.add("gw", "[admin]\nlisten = '127.0.0.1:9464'");
        });
        let (node, (stop, stopped), (tell, bound)) = (net.node("gw").clone(), oneshot::channel(), mpsc::channel());
        node.set_started();
        std::thread::spawn(move || {
            tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
                tell.send(admin::start(&node, ([127, 0, 0, 1], 0).into()).unwrap()).unwrap();
                let _ = stopped.await;
            });
        });
        Self { net, address: bound.recv().unwrap(), pace: Duration::ZERO, _stop: stop }
    }

    /// `pbx ==line== gw --sip-- carrier, backup`. The PBX has 4xxx, and dials 0 for +44. 112 is an emergency.
    fn usual() -> Self {
        Self::new(|plan| {
            plan.node("gw", "shards = 2\ncountry_code = '44'").node("pbx", "").node("carrier", "").node("backup", "");
            plan.join_line(("gw", "national_prefix = '0'"), ("pbx", "trusted = true"));
            plan.route("gw", "4", "pbx").route("pbx", "4", "terminal").route("pbx", "", "gw");
            plan.add("gw", "[[route]]\nprefix = '+44'\nto = ['carrier', 'backup']");
            plan.add("gw", "[[route]]\nprefix = '112'\nto = ['carrier', 'backup']\nemergency = true");
            for far in ["carrier", "backup"] {
                plan.join("sip", ("gw", ""), (far, "")).route(far, "4", "gw").route(far, "", "terminal");
            }
        })
    }

    #[track_caller]
    fn send(&mut self, method: &str, path: &str, body: &str) -> Reply {
        let request =
            ureq::http::Request::builder().method(method).uri(format!("http://{}/api/v1{path}", self.address));
        let request = request.header("Content-Type", "application/json").body(body.to_owned()).unwrap();
        let client = std::thread::spawn(move || {
            let agent: ureq::Agent =
                ureq::Agent::config_builder().proxy(None).http_status_as_error(false).build().into();
            let (head, mut body) = agent.run(request).unwrap().into_parts();
            (head, body.read_to_string().unwrap())
        });
        while !client.is_finished() {
            self.net.run_for(self.pace);
            std::thread::sleep(Duration::from_millis(1));
        }
        let (head, text) = client.join().unwrap();
        let header = |name| head.headers.get(name).map_or("", |value| value.to_str().unwrap());
        let media_type = header("content-type").split(';').next().unwrap();
        let body = if media_type == "application/json" { serde_json::from_str(&text).unwrap() } else { json!(text) };
        admin::assert_described(method, path, head.status.as_u16(), media_type, &body);
        Reply { status: head.status.as_u16(), allow: header("allow").into(), body }
    }

    #[track_caller]
    fn ask(&mut self, method: &str, path: &str) -> Value {
        let reply = self.send(method, path, "");
        assert_eq!(reply.status, 200, "{}", reply.body);
        reply.body
    }

    #[track_caller]
    fn get(&mut self, path: &str) -> Value {
        self.ask("GET", path)
    }

    /// The status and the words of a refusal.
    #[track_caller]
    fn refusal(&mut self, method: &str, path: &str) -> String {
        let reply = self.send(method, path, "");
        format!("{} {}", reply.status, reply.body["error"].as_str().unwrap())
    }

    /// Places a call that stays up, and returns 0 for its answer or else the cause that refused it.
    fn call(&mut self, node: &str, number: &str) -> u8 {
        self.net.phones(node).heard();
        self.net.phones(node).place(long_call(number));
        self.net.run_for(SECOND / 2);
        results(&mut self.net, node)[0]
    }
}

fn long_call(number: &str) -> Script {
    let name = Some(Name { text: "Night Desk".into(), restricted: false });
    let calling = Party { number: "4001".parse().ok(), name, ..Party::default() };
    terminal::call(Setup { calling, ..Setup::new(number.parse().unwrap()) }, SECOND * 100)
}

/// `actual` has each field of `wanted`.
#[track_caller]
pub fn assert_has(actual: &Value, wanted: &Value) {
    for (name, value) in wanted.as_object().unwrap() {
        assert_eq!(actual.get(name), Some(value), "{name} in {actual:#}");
    }
}

/// One field of each item.
fn column(list: &Value, name: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[name].clone()).collect()
}
