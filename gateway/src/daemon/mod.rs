//! The threads of a running gateway: one for each shard, and one for the admin port and whatever else may wait.

mod pace;
mod worker;

use std::{
    net::SocketAddr,
    sync::{Arc, mpsc},
    thread::JoinHandle,
    time::Duration,
};

use anyhow::{Context, anyhow};
use ring::rand::{SecureRandom, SystemRandom};
use tokio::sync::oneshot;

use self::worker::Worker;
use crate::{admin, bridge, config::Config, engine::Node, services, trace, transport::Listeners};

const HOUSEKEEPING: Duration = Duration::from_secs(5);

/// A running node. Dropping it clears its calls and ends its threads.
pub struct Gateway {
    pub(crate) node: Arc<Node>,
    admin_address: Option<SocketAddr>,
    shards: Vec<JoinHandle<()>>,
    admin: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Gateway {
    pub fn start(config: Config) -> anyhow::Result<Self> {
        Self::run(Self::open(config)?)
    }

    /// A node that is not running yet, so that a tap or terminals can be set on it first.
    pub(crate) fn open(config: Config) -> anyhow::Result<Arc<Node>> {
        let mut secret = [0; 16];
        SystemRandom::new().fill(&mut secret).map_err(|_| anyhow!("the system has no random numbers"))?;
        Node::open(config, secret)
    }

    pub(crate) fn run(node: Arc<Node>) -> anyhow::Result<Self> {
        let listeners = Arc::new(Listeners::bind(&node)?);
        let mut gateway = Self { node: node.clone(), admin_address: None, shards: Vec::new(), admin: None };
        let (stop, stopped) = oneshot::channel();
        let (thread, admin_address) = spawn("admin".into(), {
            let node = node.clone();
            move || {
                let address = node.config().admin.listen.map(|address| admin::start(&node, address)).transpose()?;
                bridge::start(&node)?;
                services::start(&node)?;
                crate::peers::start(&node)?;
                trace::start(&node)?;
                Ok((address, keep_house(node, stopped)))
            }
        })?;
        (gateway.admin, gateway.admin_address) = (Some((stop, thread)), admin_address);
        for id in node.shard_ids() {
            let (node, listeners) = (node.clone(), listeners.clone());
            let (thread, ()) =
                spawn(format!("shard-{id}"), move || Ok(((), Worker::new(node, id, &listeners)?.run())))?;
            gateway.shards.push(thread);
        }
        node.set_started();
        Ok(gateway)
    }

    pub fn admin_address(&self) -> Option<SocketAddr> {
        self.admin_address
    }

    /// The text of `/metrics`.
    pub fn metrics(&self) -> String {
        self.node.scrape()
    }

    /// Whether a thread has ended by itself, which only a fault of ours can cause.
    pub fn has_failed(&self) -> bool {
        self.shards.iter().chain(self.admin.iter().map(|(_, thread)| thread)).any(JoinHandle::is_finished)
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        self.node.stop();
        for thread in self.shards.drain(..) {
            let _ = thread.join();
        }
        self.node.records.close();
        trace::stop(&self.node);
        if let Some((stop, thread)) = self.admin.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

/// Runs `prepare` in a new thread's runtime and waits for its result. The thread goes on with the future that it made.
fn spawn<T: Send + 'static, F: Future<Output = ()>>(
    name: String,
    prepare: impl FnOnce() -> anyhow::Result<(T, F)> + Send + 'static,
) -> anyhow::Result<(JoinHandle<()>, T)> {
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_all().on_thread_park(pace::before_sleep).build()?;
    let (report, prepared) = mpsc::sync_channel(1);
    let thread = std::thread::Builder::new().name(name).spawn(move || {
        runtime.block_on(async {
            match prepare() {
                Ok((value, work)) => {
                    let _ = report.send(Ok(value));
                    work.await;
                }
                Err(error) => drop(report.send(Err(error))),
            }
        });
    })?;
    Ok((thread, prepared.recv().context("a thread ended as it started")??))
}

async fn keep_house(node: Arc<Node>, mut stopped: oneshot::Receiver<()>) {
    while tokio::time::timeout(HOUSEKEEPING, &mut stopped).await.is_err() {
        node.metrics.upkeep();
    }
}
