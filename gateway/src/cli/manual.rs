//! `qsigd completions` and `qsigd man`, both made from the definition of the command line.

use std::{
    io::{self, Write},
    process::ExitCode,
};

use clap::{Command, CommandFactory};
use clap_complete::Shell;

use super::Cli;

/// What the options do not say.
const CLOSING: &str = r".SH SIGNALS
.TP
SIGHUP
\fBqsigd run\fR reads its configuration again. No call is dropped, and a bad file leaves the old one in force.
.TP
SIGTERM
It refuses new calls, gives those in progress node.drain_time to end, and stops.
.TP
SIGINT
It clears every call and stops.
.SH EXIT STATUS
0 for success, 1 for failure, and 2 for a command line that cannot be read.
.SH EXAMPLES
.nf
qsigd init
qsigd check \-c qsigd.toml
qsigd run \-c qsigd.toml
qsigd status \-c qsigd.toml
qsigd route +441632960001 \-\-from pbx \-c qsigd.toml
.fi
";

/// Print completions for a shell
///
/// For this session of bash: source <(qsigd completions bash)
#[derive(clap::Args)]
pub struct Completions {
    /// The shell
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub fn completions(args: &Completions) -> anyhow::Result<ExitCode> {
    // The generators panic if they cannot write, as they cannot into a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "qsigd", &mut script);
    io::stdout().write_all(&script)?;
    Ok(ExitCode::SUCCESS)
}

/// One page for all the commands.
pub fn man() -> anyhow::Result<ExitCode> {
    let mut root = Cli::command().disable_help_subcommand(true);
    root.build();
    let (mut page, man) = (Vec::new(), clap_mangen::Man::new(root.clone()).title("QSIGD"));
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    man.render_options_section(&mut page)?;
    page.extend(b".SH COMMANDS\n");
    root.get_subcommands().try_for_each(|command| describe(command, &mut page))?;
    page.extend(CLOSING.as_bytes());
    io::stdout().write_all(&page)?;
    Ok(ExitCode::SUCCESS)
}

/// A subsection for the command, and one for each command under it.
fn describe(command: &Command, page: &mut Vec<u8>) -> io::Result<()> {
    if command.is_hide_set() {
        return Ok(());
    }
    let man = clap_mangen::Man::new(command.clone().mut_arg("help", |help| help.hide(true)));
    let mut sections = Vec::new();
    man.render_synopsis_section(&mut sections)?;
    man.render_description_section(&mut sections)?;
    man.render_options_section(&mut sections)?;
    writeln!(page, ".SS \"{}\"", command.get_bin_name().unwrap_or_default())?;
    for line in String::from_utf8_lossy(&sections).lines() {
        writeln!(page, "{}", if line.starts_with(".SH") { ".PP" } else { line })?;
    }
    command.get_subcommands().try_for_each(|command| describe(command, page))
}
