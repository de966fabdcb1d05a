//! `qsigd sms`.

use std::{
    io::{Read, Write},
    process::ExitCode,
    time::{Duration, Instant},
};

use anyhow::{Context, bail, ensure};
use serde_json::{Value, json};

use crate::{admin::client::Client, number::Number};

/// Well over the longest text that the daemon takes.
const MAX_INPUT: u64 = 1 << 20;

/// Send a short message, or list those that wait
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    file: super::ConfigFile,
    /// Print the API's JSON
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Hand in a message. It is on disk when this returns
    Send(Draft),
    /// List what waits, without its text
    Queue {
        /// Only messages for this number
        to: Option<Number>,
        /// Start after this id
        #[arg(long, default_value_t = 0, value_name = "ID")]
        after: i64,
        #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u16).range(1..=1000))]
        limit: u16,
    },
    /// Say what became of a message
    Show { id: i64 },
    /// Delete a message that waits
    Cancel { id: i64 },
    /// Try a recipient's messages now
    Retry { to: Number },
    /// Read a mailbox
    Inbox {
        number: Number,
        /// Take the messages out, which turns message waiting off
        #[arg(long)]
        take: bool,
    },
}

#[derive(clap::Args)]
struct Draft {
    /// The recipient's number
    to: Number,
    /// The text [default: standard input]
    text: Vec<String>,
    /// The sender's number [default: the node's]
    #[arg(long)]
    from: Option<Number>,
    /// The sender's name
    #[arg(long)]
    name: Option<String>,
    /// The text is binary data in hex
    #[arg(long)]
    hex: bool,
    /// The application port
    #[arg(long)]
    port: Option<u16>,
    /// How long to go on trying
    #[arg(long, value_name = "SECONDS")]
    validity: Option<u32>,
    /// Try only once
    #[arg(long)]
    single_shot: bool,
    /// Have the terminal show it at once (class 0)
    #[arg(long)]
    flash: bool,
    /// Try even a recipient who is known to be away or full
    #[arg(long)]
    priority: bool,
    /// Wait this long for the outcome, and fail unless it is delivered
    #[arg(long, value_name = "SECONDS")]
    wait: Option<u32>,
}

pub fn run(Args { file, json, command }: Args) -> anyhow::Result<ExitCode> {
    let client = Client::new(&file.load()?)?;
    let print = |reply: &Value, describe: fn(&Value) -> String| {
        writeln!(std::io::stdout(), "{}", if json { reply.to_string() } else { describe(reply) })
    };
    match command {
        Command::Send(draft) => {
            let reply = send(&client, &draft)?;
            print(&reply, outcome)?;
            return Ok(ExitCode::from(u8::from(draft.wait.is_some() && reply["state"] != "delivered")));
        }
        Command::Queue { to, after, limit } => {
            let to = to.map(|to| format!("&to={}", escape(&to))).unwrap_or_default();
            print(&client.request("GET", &format!("/messages?after={after}&limit={limit}{to}"), None)?, queue)?;
        }
        Command::Show { id } => print(&client.request("GET", &format!("/messages/{id}"), None)?, outcome)?,
        Command::Cancel { id } => print(&client.request("DELETE", &format!("/messages/{id}"), None)?, outcome)?,
        Command::Retry { to } => {
            let reply = client.request("POST", "/messages/retry", Some(&json!({ "to": to })))?;
            print(&reply, |reply| format!("trying the messages for {}", text(&reply["to"])))?;
        }
        Command::Inbox { number, take } => {
            let path = format!("/mailboxes/{}", escape(&number));
            let reply = client.request("GET", &path, None)?;
            print(&reply, inbox)?;
            // Only what was shown, and only once it has been.
            if take && !items(&reply).is_empty() {
                client.request("DELETE", &format!("{path}?through={}", reply["through"]), None)?;
            }
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn send(client: &Client, draft: &Draft) -> anyhow::Result<Value> {
    let words = if draft.text.is_empty() { read_input()? } else { draft.text.join(" ") };
    let (key, words) = if draft.hex { ("data", words.replace(char::is_whitespace, "")) } else { ("text", words) };
    let body = json!({
        "to": draft.to, "from": draft.from, "name": draft.name, key: words, "port": draft.port,
        "validity": draft.validity, "single_shot": draft.single_shot, "flash": draft.flash, "priority": draft.priority,
    });
    let mut reply = client.request("POST", "/messages", Some(&body))?;
    let deadline = Instant::now() + Duration::from_secs(draft.wait.unwrap_or(0).into());
    if draft.wait.is_some() && reply["state"] == "submitted" {
        bail!("the Service Centre has taken the message, but only its own node can wait for the outcome");
    }
    while reply["state"] == "waiting" && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(100));
        reply = client.request("GET", &format!("/messages/{}", reply["id"]), None)?;
    }
    Ok(reply)
}

fn read_input() -> anyhow::Result<String> {
    let mut bytes = Vec::new();
    std::io::stdin().take(MAX_INPUT).read_to_end(&mut bytes).context("cannot read the text")?;
    let words = crate::text::decode(&bytes).trim_end_matches(['\r', '\n']).to_owned();
    ensure!(!words.is_empty(), "there is no text; give it after the number, or on standard input");
    Ok(words)
}

fn outcome(reply: &Value) -> String {
    let (state, reason) = (text(&reply["state"]), text(&reply["reason"]));
    let why = if reason.is_empty() || reason == state { String::new() } else { format!(" ({reason})") };
    format!("message {}: {state}{why}", reply["id"])
}

fn queue(reply: &Value) -> String {
    let row = |[id, kind, from, to, part, submitted, next, reason]: [&str; 8]| {
        let line = format!("{id:>8}  {kind:7}  {from:15}  {to:15}  {part:7}  {submitted:20}  {next:20}  {reason}");
        line.trim_end().to_owned()
    };
    let mut lines: Vec<String> = items(reply)
        .iter()
        .map(|item| {
            let [kind, from, to, part, submitted, next, reason] =
                ["kind", "from", "to", "part", "submitted", "next_attempt", "reason"].map(|key| text(&item[key]));
            let reason = if item["state"] == "in-mailbox" { "in the mailbox" } else { reason };
            row([&item["id"].to_string(), kind, from, to, part, submitted, next, reason])
        })
        .collect();
    if !lines.is_empty() {
        lines.insert(0, row(["ID", "KIND", "FROM", "TO", "PART", "SUBMITTED", "NEXT ATTEMPT", "LAST ATTEMPT"]));
    }
    let more = reply["next"].as_i64().map(|next| format!("; for more, add --after {next}")).unwrap_or_default();
    lines.push(format!("{} waiting in all{more}", reply["waiting"]));
    lines.join("\n")
}

fn inbox(reply: &Value) -> String {
    let message = |item: &Value| {
        let partial = if item["complete"] == true { "" } else { " (parts are missing)" };
        let heading = format!("{} from {} {}", text(&item["submitted"]), text(&item["from"]), text(&item["name"]));
        let body = item["text"].as_str().unwrap_or(text(&item["data"]));
        let lines: String = body.lines().map(|line| format!("    {}\n", harmless(line))).collect();
        format!("{}{partial}\n{lines}", harmless(heading.trim_end()))
    };
    format!("{}{} in the mailbox", items(reply).iter().map(message).collect::<String>(), items(reply).len())
}

/// A sender must not be able to drive the operator's terminal.
fn harmless(line: &str) -> String {
    line.replace(char::is_control, "\u{fffd}")
}

fn items(reply: &Value) -> &[Value] {
    reply["messages"].as_array().map_or(&[], Vec::as_slice)
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn escape(number: &Number) -> String {
    number.as_str().replace('+', "%2B").replace('#', "%23")
}
