//! The far ends of SIP trunks: finding their addresses, watching them, choosing among them, and registering with them.
//!
//! Names are resolved on the admin thread. Probes and registrations are kept by the first shard.

mod choice;
mod dns;
mod probe;
mod registration;
mod targets;

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use anyhow::Context as _;
use qsigd_sip::{Message, Method};
use tokio::task::JoinSet;

pub use self::{
    choice::{is_out, is_usable, next_flow, share_by_weight},
    targets::{Target, Targets},
};
use self::{probe::Probes, registration::Registration};
use crate::{
    config::{Config, Transport, Trunk, TrunkId},
    engine::{self, Alarm, Env, Node, ShardId},
    legs::request::{Addressed, Headers, Outgoing, Recipient},
    metrics::Metric,
    transport::Flow,
};

static PEER_UP: Metric = Metric {
    name: "qsigd_peer_up",
    help: "1 if the trunk's peer has an address that probes have not taken out.",
    labels: &["trunk"],
};
static ADDRESSES: Metric = Metric {
    name: "qsigd_peer_addresses",
    help: "Addresses of the trunk's peer, up and out.",
    labels: &["trunk", "state"],
};
static EXPIRY: Metric = Metric {
    name: "qsigd_tls_certificate_expiry_timestamp_seconds",
    help: "When the certificate that we show to the trunk expires. The trunk `local` stands for [tls].",
    labels: &["trunk"],
};

const KEEPER: ShardId = ShardId(0);
const TICK: Duration = Duration::from_secs(1);

pub enum Mail {
    Tick,
    Probed(TrunkId, Flow, u16),
    Registered(TrunkId, registration::Answer),
}

/// One shard's part, which is nothing on all but the first.
#[derive(Default)]
pub struct Peers {
    probes: Probes,
    registrations: BTreeMap<TrunkId, Registration>,
    alarm: Option<Alarm>,
}

impl Peers {
    pub fn new(env: &mut Env) -> Self {
        let mut peers = Self::default();
        if env.shard == KEEPER {
            peers.tick(env);
        }
        peers
    }

    pub fn handle(&mut self, mail: Mail, env: &mut Env) {
        match mail {
            Mail::Tick => self.tick(env),
            Mail::Probed(trunk, flow, status) => self.probes.hear(trunk, flow, status, env),
            Mail::Registered(trunk, answer) => {
                self.registrations.get_mut(&trunk).into_iter().for_each(|kept| kept.hear(&answer, env));
            }
        }
    }

    fn tick(&mut self, env: &mut Env) {
        let config = env.config.clone();
        self.probes.tick(&config, env);
        let mut former = std::mem::take(&mut self.registrations);
        for trunk in config.configured_trunks() {
            if let Some(mut registration) = Registration::of(trunk, &mut former, env) {
                registration.tick(env);
                self.registrations.insert(trunk.id, registration);
            }
        }
        former.into_values().for_each(|ended| ended.withdraw(env));
        self.alarm.take().into_iter().for_each(|alarm| env.cancel(alarm));
        let is_probed = |trunk: &Arc<Trunk>| trunk.peer.as_ref().is_some_and(|peer| peer.probe.is_some());
        if !self.registrations.is_empty() || config.configured_trunks().iter().any(is_probed) {
            self.alarm = Some(env.post_at(env.now + TICK, engine::Mail::Peers(Mail::Tick)));
        }
    }
}

/// `sip:` and the host that `trunk`'s peer goes by, with `user` between them if there is one.
fn uri(user: Option<&str>, trunk: &Trunk, flow: Flow) -> String {
    let host = trunk.domain().map_or_else(|| flow.peer.to_string(), str::to_owned);
    user.map_or_else(|| format!("sip:{host}"), |user| format!("sip:{user}@{host}"))
}

/// What a Request-URI or a Contact needs to be reached over `flow`.
fn transport_parameter(flow: Flow) -> String {
    if flow.transport == Transport::Udp { String::new() } else { format!(";transport={}", flow.transport) }
}

/// Sends a request, and brings the keeper what `report` makes of its outcome.
fn send(
    method: Method,
    to: Addressed,
    headers: Headers,
    env: &Env,
    report: impl FnOnce(u16, Option<&Message<'_>>) -> Mail + Send + 'static,
) {
    let request = Outgoing {
        method,
        to: Recipient::Flow(Box::new(to)),
        called: Default::default(),
        calling: Default::default(),
        headers,
        body: None,
        done: Box::new(|status, response, env| env.post(KEEPER, engine::Mail::Peers(report(status, response)))),
    };
    request.send(&env.node);
}

/// Resolves names, and starts afresh after each reload. Must be called inside a runtime that is no shard's.
pub fn start(node: &Arc<Node>) -> anyhow::Result<()> {
    let (node, mut config) = (node.clone(), node.config());
    let mut resolving = resolve_all(&config, &node)?;
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(TICK / 4).await;
            if !Arc::ptr_eq(&config, &node.config()) {
                config = node.config();
                match resolve_all(&config, &node) {
                    Ok(fresh) => std::mem::replace(&mut resolving, fresh).shutdown().await,
                    Err(error) => tracing::error!("{error:#}"),
                }
                node.post(KEEPER, engine::Mail::Peers(Mail::Tick));
            }
        }
    });
    Ok(())
}

fn resolve_all(config: &Config, node: &Node) -> anyhow::Result<JoinSet<()>> {
    let is_named = |trunk: &&Arc<Trunk>| trunk.peer.as_ref().is_some_and(|peer| peer.locator.address().is_none());
    let mut named = config.configured_trunks().iter().filter(is_named).peekable();
    if named.peek().is_none() {
        return Ok(JoinSet::new());
    }
    let resolver = dns::resolver(&config.network.name_servers)
        .context("the system has no name server for the peers' names; set `servers` in [dns]")?;
    Ok(named
        .map(|trunk| dns::follow(trunk.clone(), config.listen.clone(), resolver.clone(), node.metrics.clone()))
        .collect())
}

pub fn measure(node: &Node) {
    let config = node.config();
    if let Some(own) = &config.network.tls.identity {
        node.metrics.gauge(&EXPIRY, &[&config.trunk(TrunkId::LOCAL).name]).set(own.expires as f64);
    }
    for trunk in config.configured_trunks() {
        if let Some(own) = trunk.tls.as_ref().and_then(|tls| tls.identity.as_ref()) {
            node.metrics.gauge(&EXPIRY, &[&trunk.name]).set(own.expires as f64);
        }
        let Some(peer) = &trunk.peer else { continue };
        let targets = peer.targets.list();
        let up = targets.iter().filter(|target| choice::is_usable(peer, target)).count();
        node.metrics.gauge(&PEER_UP, &[&trunk.name]).set(u8::from(up > 0));
        node.metrics.gauge(&ADDRESSES, &[&trunk.name, "up"]).set(up as f64);
        node.metrics.gauge(&ADDRESSES, &[&trunk.name, "out"]).set((targets.len() - up) as f64);
    }
}
