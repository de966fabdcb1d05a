//! `qsigd demo`: a small network of real nodes on loopback, and scenes that are played on it and checked.

mod calls;
mod identity;
mod ladder;
mod roaming;
mod sms;
mod stage;
mod summary;

use std::{net::UdpSocket, process::ExitCode};

pub use stage::Stage;

use crate::sim::Blueprint;

/// Run a two-site network on loopback, and show its calls and services as ladders
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: &Args) -> anyhow::Result<ExitCode> {
    // A port that is free on every address; each node then takes it on a loopback address of its own.
    let port = UdpSocket::bind("0.0.0.0:0")?.local_addr()?.port();
    let mut blueprint = Blueprint::new(port)?;
    calls::configure(&mut blueprint);
    roaming::configure(&mut blueprint)?;
    identity::configure(&mut blueprint)?;
    sms::configure(&mut blueprint)?;
    let mut stage = Stage::start(blueprint)?;
    stage.print(calls::MAP);
    calls::play(&mut stage);
    roaming::play(&mut stage);
    identity::play(&mut stage);
    sms::play(&mut stage);
    Ok(stage.finish())
}
