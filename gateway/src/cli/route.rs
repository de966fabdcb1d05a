//! `qsigd route`.

use std::{process::ExitCode, sync::Arc};

use serde_json::Value;

use super::{
    ConfigFile,
    terminal::{Output, cause, items, shown, table},
};
use crate::{
    admin::client::{Client, NoAnswer, escape},
    call::Explanation,
    config::Config,
    inspect,
    number::Number,
};

/// Explain where a call to a number would go, and why
///
/// A running gateway is asked, and no call is made. If none answers, the configuration file alone is used. The exit
/// status is 1 if the call would be refused.
#[derive(clap::Args)]
pub struct Args {
    /// The number, as it is dialled; it may have spaces
    #[arg(required = true)]
    number: Vec<String>,
    /// The trunk that the call comes from [default: none, so only the routes without `from` apply]
    #[arg(long, value_name = "TRUNK")]
    from: Option<String>,
    /// Use the file even if a gateway is running, to try a change before a reload
    #[arg(long)]
    offline: bool,
    #[command(flatten)]
    file: ConfigFile,
    #[command(flatten)]
    output: Output,
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let number: Number = args.number.concat().parse()?;
    anyhow::ensure!(!number.digits().is_empty(), "give the digits that would be dialled");
    let config = Arc::new(args.file.load()?);
    let explanation = match ask_gateway(number, args, &config)? {
        Some(explanation) => explanation,
        None => Explanation::from_file(config.clone(), number, inspect::source_named(&config, args.from.as_deref())?),
    };
    args.output.print(&explanation, in_words)?;
    Ok(if explanation["refusal"].is_null() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn ask_gateway(number: Number, args: &Args, config: &Config) -> anyhow::Result<Option<Value>> {
    if args.offline || config.admin.listen.is_none() {
        return Ok(None);
    }
    let path = format!("/route?number={}&from={}", escape(number), escape(args.from.as_deref().unwrap_or_default()));
    match Client::new(config)?.request("GET", &path, None) {
        Err(error) if error.is::<NoAnswer>() => Ok(None),
        reply => reply.map(Some),
    }
}

fn in_words(explanation: &Value) -> String {
    let [dialled, from, called] = ["dialled", "from", "called"].map(|key| shown(&explanation[key]));
    let mut rows = vec![["Dialled".into(), dialled.clone(), format!("from {from}")]];
    if called != dialled {
        rows.push(["Rewritten".into(), called, format!("by the rules of {from}")]);
    }
    if !explanation["service"].is_null() {
        rows.push(["Service".into(), "roaming".into(), shown(&explanation["service"])]);
    }
    rows.extend(items(&explanation["routes"]).iter().map(route));
    rows.extend(items(&explanation["trunks"]).iter().map(trunk));
    let source = match explanation["live"].as_bool() {
        Some(true) => "",
        _ => "From the file alone, not a running gateway: every trunk is taken to be up and idle.\n",
    };
    format!("{source}{}{}", table(rows), conclusion(explanation))
}

fn route(route: &Value) -> [String; 3] {
    let from =
        if items(&route["from"]).is_empty() { String::new() } else { format!("from {} ", shown(&route["from"])) };
    let verdict = if route["chosen"] == true { "chosen" } else { "passed over" };
    let [prefix, to, reason] = ["prefix", "to", "reason"].map(|key| shown(&route[key]));
    ["Route".into(), format!("\"{prefix}\""), format!("{from}to {to}; {verdict}: {reason}")]
}

fn trunk(trunk: &Value) -> [String; 3] {
    let weight = trunk["weight"].as_u64().map(|weight| format!(", weight {weight}")).unwrap_or_default();
    let fate = match trunk["usable"].as_bool() {
        Some(true) => format!("would be sent {}", shown(&trunk["called"])),
        _ => format!("passed over: {}", shown(&trunk["reason"])),
    };
    ["Trunk".into(), shown(&trunk["name"]), format!("{}{weight}; {fate}", shown(&trunk["protocol"]))]
}

fn conclusion(explanation: &Value) -> String {
    let refusal = &explanation["refusal"];
    match items(&explanation["trunks"]).iter().find(|trunk| trunk["usable"] == true).filter(|_| refusal.is_null()) {
        Some(trunk) => {
            let others = if trunk["weight"].is_null() { "" } else { ", or to one that shares calls with it by weight" };
            let call = if explanation["emergency"] == true { "emergency call" } else { "call" };
            format!("The {call} goes to {} as {}{others}.", shown(&trunk["name"]), shown(&trunk["called"]))
        }
        None => format!("The call is refused with cause {}: {}.", cause(refusal), shown(&refusal["reason"])),
    }
}
