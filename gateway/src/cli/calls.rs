//! `qsigd calls`.

use std::process::ExitCode;

use serde_json::Value;

use super::{
    ConfigFile,
    terminal::{Output, cause, clock, items, shown, table},
};
use crate::{
    admin::client::{Client, escape},
    engine::CallId,
    number::Number,
};

/// List, show and clear the calls of a running gateway
#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    listing: Listing,
    #[command(flatten)]
    file: ConfigFile,
    #[command(flatten)]
    output: Output,
}

#[derive(clap::Subcommand)]
enum Command {
    /// List calls, newest first (the default)
    List(Listing),
    /// Show all that is known of a call in progress, or of a recent one
    Show {
        /// The call, as the list and the log name it
        id: CallId,
    },
    /// Clear both sides of a call
    Clear {
        /// The call, as the list and the log name it
        id: CallId,
        /// The Q.850 cause that both sides are given
        #[arg(long, default_value_t = 16, value_parser = clap::value_parser!(u8).range(1..=127))]
        cause: u8,
    },
}

#[derive(clap::Args, Default, PartialEq)]
struct Listing {
    /// List the calls that have ended, not those in progress
    #[arg(long)]
    recent: bool,
    /// Only calls with these digits in their calling, dialled or called number
    #[arg(long)]
    number: Option<Number>,
    /// Only calls from or to this trunk
    #[arg(long, value_name = "NAME")]
    trunk: Option<String>,
    /// Only calls, or only call-independent connections
    #[arg(long, value_parser = ["call", "connection"])]
    kind: Option<String>,
    /// At most this many, up to 1000 [default: 100]
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u16).range(1..=1000))]
    limit: Option<u16>,
}

impl Listing {
    fn path(&self) -> String {
        let filters = [
            self.number.map(|number| format!("number={}", escape(number))),
            self.trunk.as_ref().map(|trunk| format!("trunk={}", escape(trunk))),
            self.kind.as_ref().map(|kind| format!("kind={kind}")),
            self.limit.map(|limit| format!("limit={limit}")),
        ];
        let query = Vec::from_iter(filters.into_iter().flatten()).join("&");
        format!("/calls{}?{query}", if self.recent { "/recent" } else { "" })
    }
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let is_misplaced = args.command.is_some() && args.listing != Listing::default();
    anyhow::ensure!(!is_misplaced, "filters go with `qsigd calls` alone, or after `list`");
    let client = Client::new(&args.file.load()?)?;
    let print_list =
        |listing: &Listing| anyhow::Ok(args.output.print(&client.request("GET", &listing.path(), None)?, list)?);
    match &args.command {
        None => print_list(&args.listing)?,
        Some(Command::List(listing)) => print_list(listing)?,
        Some(Command::Show { id }) => {
            args.output.print(&client.request("GET", &format!("/calls/{id}"), None)?, details)?
        }
        Some(Command::Clear { id, cause: code }) => {
            let call = client.request("DELETE", &format!("/calls/{id}?cause={code}"), None)?;
            args.output.print(&call, |call| format!("call {id} is cleared with cause {}", cause(call)))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn list(reply: &Value) -> String {
    let row = |call: &Value| {
        let [id, started, state, from, calling, to, called, name] =
            ["id", "started_at", "state", "from", "calling", "to", "called", "calling_name"]
                .map(|key| shown(&call[key]));
        let state = if state == "ended" { format!("{} #{}", shown(&call["result"]), call["cause"]) } else { state };
        let started = started.get(5..19).unwrap_or_default().replace('T', " ");
        [id, started, clock(&call["duration_seconds"]), state, from, calling, to, called, name]
    };
    let calls = items(&reply["calls"]);
    if calls.is_empty() {
        return "No calls.".into();
    }
    let heading = ["ID", "STARTED (UTC)", "TALKED", "STATE", "FROM", "CALLING", "TO", "CALLED", "NAME"];
    let more = if reply["truncated"] == true { "There are more; use --number, --trunk or --limit." } else { "" };
    table([heading.map(String::from)].into_iter().chain(calls.iter().map(row))) + more
}

fn details(call: &Value) -> String {
    let known = |value: &Value| (!value.is_null()).then(|| shown(value));
    let field = |key: &str| known(&call[key]);
    let trunk = |side: &str| {
        let channel = field(&format!("{side}_channel")).map(|channel| format!(", channel {channel}"));
        Some(field(side)? + &channel.unwrap_or_default())
    };
    let flag = |key: &str, word: &'static str| if call[key] == true { word } else { "" };
    let identity = &call["identity"];
    let rows = [
        (if call["kind"] == "call" { "Call" } else { "Connection" }, field("id")),
        ("State", field("state")),
        ("From", trunk("from")),
        ("Calling", Some(shown(&call["calling"]) + flag("calling_restricted", " (restricted)"))),
        ("Name", field("calling_name")),
        ("Dialled", field("dialled")),
        ("Called", field("called").map(|called| called + flag("emergency", " (emergency)"))),
        ("To", trunk("to")),
        ("Started", field("started_at")),
        ("Alerted", field("alerted_at")),
        ("Answered", field("answered_at")),
        ("Ended", field("ended_at")),
        ("Talked", field("answered_at").map(|_| clock(&call["duration_seconds"]))),
        ("Result", field("result")),
        ("Cause", field("cause").map(|_| cause(call))),
        ("SIP status", field("sip_status")),
        ("Cleared by", field("cleared_by")),
        ("Reason", field("reason")),
        (
            "Identity",
            known(&identity["verdict"])
                .map(|it| format!("{it} ({}: {})", shown(&identity["source"]), shown(&identity["reason"]))),
        ),
        ("Voice", call["quality"].is_object().then(|| voice(&call["quality"]))),
    ];
    table(rows.into_iter().filter_map(|(name, value)| Some([name.into(), value?])))
}

fn voice(quality: &Value) -> String {
    let [sent, received, lost, late, jitter] =
        ["packets_sent", "packets_received", "packets_lost", "packets_late", "jitter_ms"]
            .map(|key| shown(&quality[key]));
    let round_trip =
        quality["round_trip_ms"].as_f64().map(|time| format!(", round trip {time} ms")).unwrap_or_default();
    format!("{sent} packets sent, {received} received, {lost} lost, {late} late; jitter {jitter} ms{round_trip}")
}
