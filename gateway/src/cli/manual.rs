//! `qsigd completions` and `qsigd man`.

/// Print completions for a shell
#[derive(clap::Args)]
pub struct Completions {}

pub fn completions(_args: Completions) -> anyhow::Result<std::process::ExitCode> {
    anyhow::bail!("not built yet")
}

/// Print the manual page
#[derive(clap::Args)]
pub struct Man {}

pub fn man(_args: Man) -> anyhow::Result<std::process::ExitCode> {
    anyhow::bail!("not built yet")
}
