//! `qsigd demo`: a small network of real nodes on loopback, and scenes that are played on it and checked.

mod calls;
mod identity;
mod keep;
mod ladder;
mod roaming;
mod sms;
mod stage;
mod summary;

use std::{
    net::{SocketAddr, UdpSocket},
    process::ExitCode,
};

pub use stage::Stage;

use self::keep::Keep;
use crate::sim::Blueprint;

/// Run a two-site network on loopback, and show its calls and services as ladders
#[derive(clap::Args)]
pub struct Args {
    /// After the scenes, keep the network running with traffic until Ctrl-C, and serve the console of site-a
    #[arg(long)]
    keep: bool,
    /// The console's address. Off loopback, a token is made and printed [default: 127.0.0.1:9464, or a free port]
    #[arg(long, value_name = "ADDRESS", requires = "keep")]
    listen: Option<SocketAddr>,
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    // A port that is free on every address; each node then takes it on a loopback address of its own.
    let port = UdpSocket::bind("0.0.0.0:0")?.local_addr()?.port();
    let mut blueprint = Blueprint::new(port)?;
    calls::configure(&mut blueprint);
    roaming::configure(&mut blueprint)?;
    identity::configure(&mut blueprint)?;
    sms::configure(&mut blueprint)?;
    let keep = args.keep.then(|| Keep::configure(&mut blueprint, args.listen)).transpose()?;
    let mut stage = Stage::start(blueprint)?;
    stage.print(calls::MAP);
    calls::play(&mut stage);
    roaming::play(&mut stage);
    identity::play(&mut stage);
    sms::play(&mut stage);
    let outcome = stage.sum_up();
    if let Some(keep) = keep {
        keep.run(&mut stage)?;
    }
    Ok(outcome)
}
