//! `qsigd status`.

use std::process::ExitCode;

use serde_json::{Value, json};

use super::{
    ConfigFile,
    terminal::{Output, clock, items, shown, table},
    trunk,
};
use crate::admin::client::Client;

/// Show the state of a running gateway and its trunks
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    file: ConfigFile,
    #[command(flatten)]
    output: Output,
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let client = Client::new(&args.file.load()?)?;
    let status = client.request("GET", "/status", None)?;
    let trunks = if args.output.json { json!({}) } else { client.request("GET", "/trunks", None)? };
    args.output.print(&status, |status| format!("{}\n{}", overview(status), trunk::list(&trunks)))?;
    Ok(ExitCode::SUCCESS)
}

fn overview(status: &Value) -> String {
    let (store, records) = (&status["store"], &status["records"]);
    let health = |part: &Value| if part["up"] == true { "up" } else { "DOWN" };
    let mut rows = vec![("Calls", format!("{}, and {} call-independent", status["calls"], status["connections"]))];
    if !status["number"].is_null() {
        rows.push(("Number", shown(&status["number"])));
    }
    if !items(&status["roles"]).is_empty() {
        rows.push(("Roles", shown(&status["roles"])));
    }
    if !store.is_null() {
        rows.push(("Store", format!("{}, {}", shown(&store["backend"]), health(store))));
    }
    if !records.is_null() {
        let [format, written, lost] = ["format", "written", "lost"].map(|key| shown(&records[key]));
        rows.push(("Records", format!("{format}, {}, {written} written, {lost} lost", health(records))));
    }
    let [version, state] = ["version", "state"].map(|key| shown(&status[key]));
    let rows = table(rows.into_iter().map(|(name, value)| [name.into(), value]));
    format!("qsigd {version} is {state}, and has run for {}\n{rows}", clock(&status["uptime_seconds"]))
}
