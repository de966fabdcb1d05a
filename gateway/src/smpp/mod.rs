//! The SMPP 3.4 server, by which applications send and receive short messages.

mod connection;
mod deliver;
pub mod frame;
mod session;
pub mod submit;
#[cfg(test)]
mod tests;
mod time;

use std::{net::SocketAddr, sync::Arc, time::Duration};

use anyhow::Context;
use tokio::{net::TcpListener, sync::Semaphore};

pub use self::{deliver::Parcel, session::Receiver};
use crate::{engine::Node, metrics::Metric};

const MAX_CONNECTIONS: usize = 256;

static REFUSALS: Metric = Metric {
    name: "qsigd_smpp_refused_total",
    help: "SMPP connections, binds and PDUs that were refused.",
    labels: &["reason"],
};
pub static SESSIONS: Metric =
    Metric { name: "qsigd_smpp_sessions", help: "Bound SMPP sessions.", labels: &["account"] };

/// Serves the port on the current runtime.
pub fn start(node: &Arc<Node>, address: SocketAddr) -> anyhow::Result<()> {
    let listen = || {
        let listener = std::net::TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        TcpListener::from_std(listener)
    };
    let listener = listen().with_context(|| format!("cannot listen on {address} (sms.smpp)"))?;
    for account in &node.config().sms.accounts {
        node.metrics.gauge(&SESSIONS, &[&account.name]).set(0.0);
    }
    tokio::spawn(accept(listener, node.clone()));
    Ok(())
}

async fn accept(listener: TcpListener, node: Arc<Node>) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    loop {
        let Ok((stream, peer)) = listener.accept().await else {
            // Out of file descriptors, most likely.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let welcome = node.config().sms.accounts.iter().any(|account| session::admits(account, peer.ip()));
        match places.clone().try_acquire_owned() {
            Ok(place) if welcome => {
                let node = node.clone();
                tokio::spawn(async move {
                    let end = connection::serve(stream, peer, node).await;
                    tracing::debug!(%peer, ?end, "an SMPP connection has ended");
                    drop(place);
                });
            }
            _ => node.metrics.counter(&REFUSALS, &[if welcome { "connections" } else { "address" }]).increment(1),
        }
    }
}
