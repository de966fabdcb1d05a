//! The command line.

mod calls;
mod check;
mod decode;
mod init;
mod keys;
mod load;
mod manual;
mod route;
mod run;
mod sms;
mod status;
mod store;
mod terminal;
mod trace;
mod trunk;
mod users;

use std::{path::PathBuf, process::ExitCode};

use clap::{Parser, Subcommand};

use crate::{
    config::{Config, Invalid},
    demo,
    log::remark,
};

/// A gateway between SIP networks and QSIG PBXs
#[derive(Parser)]
#[command(name = "qsigd", version, arg_required_else_help = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Args),
    /// Run the gateway
    Run(ConfigFile),
    Init(init::Args),
    /// Say what is wrong with a configuration file
    Check(ConfigFile),
    Status(status::Args),
    Calls(calls::Args),
    Trunk(trunk::Args),
    Route(route::Args),
    Trace(trace::Args),
    Decode(decode::Args),
    Users(users::Args),
    Keys(keys::Args),
    Sms(sms::Args),
    Store(store::Args),
    Load(Box<load::Args>),
    Completions(manual::Completions),
    /// Print the manual page, as roff: qsigd man | man -l -
    Man,
}

#[derive(clap::Args)]
pub struct ConfigFile {
    /// The configuration [default: the built-in one, which `qsigd init` writes out]
    #[arg(short, long = "config", value_name = "FILE", global = true)]
    config: Option<PathBuf>,
}

impl ConfigFile {
    pub fn load(&self) -> anyhow::Result<Config> {
        Config::load(self.path())
    }

    pub fn path(&self) -> Option<&std::path::Path> {
        self.config.as_deref()
    }
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Demo(args) => demo::run(&args),
        Command::Run(file) => run::run(&file),
        Command::Init(args) => init::run(&args),
        Command::Check(file) => check::run(&file),
        Command::Status(args) => status::run(&args),
        Command::Calls(args) => calls::run(&args),
        Command::Trunk(args) => trunk::run(&args),
        Command::Route(args) => route::run(&args),
        Command::Trace(args) => trace::run(args),
        Command::Decode(args) => decode::run(args),
        Command::Users(args) => users::run(args),
        Command::Keys(args) => keys::run(args),
        Command::Sms(args) => sms::run(args),
        Command::Store(args) => store::run(args),
        Command::Load(args) => load::run(&args),
        Command::Completions(args) => manual::completions(&args),
        Command::Man => manual::man(),
    };
    outcome.unwrap_or_else(|error| {
        // The reader of a pipe has gone, as `head` does: nothing is wrong, and there is nobody to tell.
        if error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe) {
            return ExitCode::SUCCESS;
        }
        let prefix = if error.is::<Invalid>() { "" } else { "qsigd: " };
        remark(format_args!("{prefix}{error:#}"));
        ExitCode::FAILURE
    })
}
