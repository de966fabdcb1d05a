//! `qsigd demo --keep`: after the scenes, a working day at site-a, to be watched in its console.

mod callers;
mod network;
mod roamers;

use std::{
    net::{Ipv4Addr, SocketAddr, SocketAddrV4, TcpListener},
    time::Duration,
};

use anyhow::Context;
use qsigd_crypto::terminal::random;
use tokio::{
    runtime::Runtime,
    signal::unix::{Signal, SignalKind, signal},
};

use self::{callers::Callers, network::SITE, roamers::Roamers};
use super::Stage;
use crate::sim::Blueprint;

/// Where the built-in configuration has its admin port, so that commands without `-c` find the demo.
const USUAL: SocketAddr = SocketAddr::V4(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 9464));
const TICK: Duration = Duration::from_millis(200);

pub struct Keep {
    token: Option<String>,
    runtime: Runtime,
    stops: [Signal; 3],
}

impl Keep {
    /// Adds to the scenes' network. From here on a signal is held for [`run`](Self::run), so that files are removed.
    pub fn configure(blueprint: &mut Blueprint, listen: Option<SocketAddr>) -> anyhow::Result<Self> {
        let listen = match listen {
            Some(address) => TcpListener::bind(address)
                .map(|_| address)
                .with_context(|| format!("cannot listen on {address} (--listen)"))?,
            None => TcpListener::bind(USUAL).map_or(SocketAddr::new(USUAL.ip(), 0), |_| USUAL),
        };
        let token = (!listen.ip().is_loopback()).then(random::<16>).transpose()?.map(hex::encode);
        let token_key = token.as_ref().map(|token| format!("token = {token:?}")).unwrap_or_default();
        blueprint.add(SITE, &format!("[admin]\nlisten = \"{listen}\"\n{token_key}"));
        network::configure(blueprint);

        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let stops = {
            let _inside = runtime.enter();
            [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?, signal(SignalKind::hangup())?]
        };
        Ok(Self { token, runtime, stops })
    }

    pub fn run(mut self, stage: &mut Stage) -> anyhow::Result<()> {
        let mut roamers = Roamers::start(stage)?;
        let callers = Callers::start(stage)?;
        let mut address = stage.admin_address(SITE).context("the console has no address")?;
        if address.ip().is_unspecified() {
            address.set_ip(USUAL.ip());
        }
        stage.print(network::MAP);
        stage.print(&format!("\nThe console of {SITE} is at http://{address}/"));
        if let Some(token) = &self.token {
            stage.print(&format!("Its token is {token}"));
        } else if address == USUAL {
            stage.print("`qsigd status` and `qsigd trace` reach it too.");
        }
        stage.print("Press Ctrl-C to stop.");
        while !self.is_stopped_within(TICK) {
            callers.tick(stage, TICK)?;
            roamers.tick(stage, TICK)?;
            stage.forget();
        }
        Ok(())
    }

    fn is_stopped_within(&mut self, time: Duration) -> bool {
        let [interrupt, terminate, hangup] = &mut self.stops;
        self.runtime.block_on(async {
            tokio::select! {
                _ = interrupt.recv() => true,
                _ = terminate.recv() => true,
                _ = hangup.recv() => true,
                () = tokio::time::sleep(time) => false,
            }
        })
    }
}

/// Whether something that happens so many times a minute does so within `time`.
fn happens(a_minute: f64, time: Duration) -> bool {
    fastrand::f64() < a_minute * time.as_secs_f64() / 60.0
}

fn any<T>(choices: &[T]) -> &T {
    &choices[fastrand::usize(..choices.len())]
}

/// A number like `pattern`, with a random digit for each `x`.
fn like(pattern: &str) -> String {
    pattern.chars().map(|c| if c == 'x' { fastrand::digit(10) } else { c }).collect()
}
