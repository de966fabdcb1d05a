//! `qsigd trunk`.

use std::process::ExitCode;

use clap::builder::NonEmptyStringValueParser;
use serde_json::Value;

use super::{
    ConfigFile,
    terminal::{Output, items, shown, table},
};
use crate::admin::client::{Client, escape};

/// Show, block and restart the trunks of a running gateway
#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    file: ConfigFile,
    #[command(flatten)]
    output: Output,
}

#[derive(clap::Subcommand)]
enum Command {
    /// List the trunks (the default)
    List,
    /// Show a trunk with its channels, or its peer's addresses
    Show {
        /// The trunk
        #[arg(value_parser = NonEmptyStringValueParser::new())]
        name: String,
    },
    /// Take no new calls from a trunk and send it none; calls in progress go on
    Block {
        /// The trunk
        #[arg(value_parser = NonEmptyStringValueParser::new())]
        name: String,
    },
    /// Put a blocked trunk back in service
    Unblock {
        /// The trunk
        #[arg(value_parser = NonEmptyStringValueParser::new())]
        name: String,
    },
    /// Send a Q.931 RESTART, which ends the calls on one channel or on the whole line
    Restart {
        /// A qsig trunk
        #[arg(value_parser = NonEmptyStringValueParser::new())]
        name: String,
        /// The channel, as signalling numbers it [default: the whole line]
        channel: Option<u8>,
    },
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let client = Client::new(&args.file.load()?)?;
    let about =
        |method, name: &str, action: &str| client.request(method, &format!("/trunks/{}{action}", escape(name)), None);
    match args.command.as_ref().unwrap_or(&Command::List) {
        Command::List => args.output.print(&client.request("GET", "/trunks", None)?, list)?,
        Command::Show { name } => args.output.print(&about("GET", name, "")?, details)?,
        Command::Block { name } => args.output.print(&about("POST", name, "/block")?, blocking)?,
        Command::Unblock { name } => args.output.print(&about("POST", name, "/unblock")?, blocking)?,
        Command::Restart { name, channel } => {
            let query = channel.map(|channel| format!("?channel={channel}")).unwrap_or_default();
            let reply = about("POST", name, &format!("/restart{query}"))?;
            args.output.print(&reply, restart)?;
            if reply["acknowledged"] != true {
                return Ok(ExitCode::FAILURE);
            }
        }
    }
    Ok(ExitCode::SUCCESS)
}

pub fn list(reply: &Value) -> String {
    match items(&reply["trunks"]) {
        [] => "No trunk is configured.".into(),
        trunks => summary(trunks),
    }
}

fn summary(trunks: &[Value]) -> String {
    let row = |trunk: &Value| {
        let [name, protocol, state, calls_in, calls_out, address] =
            ["name", "protocol", "state", "calls_in", "calls_out", "address"].map(|key| shown(&trunk[key]));
        let state = if trunk["blocked"] == true { state + ", blocked" } else { state };
        let channels = items(&trunk["channels"]);
        let busy = channels.iter().filter(|channel| channel["state"] == "busy").count();
        let channels = if channels.is_empty() { "-".into() } else { format!("{busy}/{}", channels.len()) };
        [name, protocol, state, calls_in, calls_out, channels, address]
    };
    let heading = ["TRUNK", "PROTOCOL", "STATE", "IN", "OUT", "CHANNELS", "ADDRESS"].map(String::from);
    table([heading].into_iter().chain(trunks.iter().map(row)))
}

fn details(trunk: &Value) -> String {
    fn part<const N: usize>(list: &Value, keys: [&str; N]) -> String {
        let rows = items(list).iter().map(|item| keys.map(|key| shown(&item[key])));
        if rows.len() == 0 { String::new() } else { table([keys.map(str::to_uppercase)].into_iter().chain(rows)) }
    }
    let channels = part(&trunk["channels"], ["channel", "timeslot", "state", "call"]);
    let peers = part(&trunk["peers"], ["address", "transport", "state"]);
    format!("{}\n{channels}{peers}", summary(std::slice::from_ref(trunk)))
}

fn blocking(trunk: &Value) -> String {
    let state = if trunk["blocked"] == true { "blocked" } else { "unblocked" };
    let [name, calls_in, calls_out] = ["name", "calls_in", "calls_out"].map(|key| shown(&trunk[key]));
    format!("{name} is {state}; calls in progress: {calls_in} in, {calls_out} out")
}

fn restart(reply: &Value) -> String {
    let what = reply["channel"].as_u64().map_or("the whole line".into(), |channel| format!("channel {channel}"));
    let trunk = shown(&reply["trunk"]);
    if reply["acknowledged"] == true {
        format!("{trunk}: the PBX has acknowledged the restart of {what}")
    } else {
        format!("{trunk}: the PBX has not answered; {what} takes no calls until it does, or for 4 minutes")
    }
}
