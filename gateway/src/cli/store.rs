//! `qsigd store`.

use std::{
    io::{self, Write},
    path::PathBuf,
    process::ExitCode,
};

use anyhow::Context;

use crate::store::Copied;

/// Back up the store, or copy it into PostgreSQL
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: super::ConfigFile,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Write a SQLite store to one file, whether or not the gateway is running. The key file is not in it
    Backup {
        file: PathBuf,
        /// Replace the file if it exists
        #[arg(long)]
        force: bool,
    },
    /// Copy a SQLite store into the empty PostgreSQL database that store.url names, all or nothing
    Copy {
        /// The SQLite store or a backup of it, whose key must be in store.key_file
        #[arg(value_name = "SQLITE_FILE")]
        from: PathBuf,
    },
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let store = args.config.load()?.store;
    match args.command {
        Command::Backup { file, force } => {
            let (size, key) = (store.backup(&file, force)?, store.key_file.display());
            writeln!(io::stdout(), "wrote {} ({size} bytes); to restore it you also need {key}", file.display())?;
        }
        Command::Copy { from } => {
            // As it stood in store.url.
            let from = from.to_str().and_then(|url| url.strip_prefix("sqlite:")).map_or(from.clone(), PathBuf::from);
            let Copied { users, locations, challenges, visitors, messages } =
                store.copy_from(&from).context("the copy failed")?;
            writeln!(
                io::stdout(),
                "copied {users} users, {locations} locations, {challenges} challenges, {visitors} visitors and \
                 {messages} messages"
            )?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
