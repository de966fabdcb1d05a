//! `qsigd trace`.

mod ladder;
mod output;

use std::{
    io::BufRead,
    path::PathBuf,
    process::ExitCode,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use anyhow::{Context, anyhow};
use serde_json::Value;
use tokio::{
    signal::unix::{SignalKind, signal},
    sync::oneshot,
};

use self::output::Output;
use super::ConfigFile;
use crate::{
    admin::client::{Client, escape},
    config::{self, Setting},
    engine::CallId,
    log::remark,
    number::Number,
    trace::Record,
};

/// How long the end of a trace waits for a reader of its output that has stopped reading.
const LAST_WRITE: Duration = Duration::from_secs(2);

/// Show messages as they cross the gateway, or those of a recent call, with keys masked
#[derive(clap::Args)]
pub struct Args {
    /// Only the calls, registrations and short messages with this in their calling or called number
    #[arg(long, short)]
    number: Option<Number>,
    /// Only the messages on this trunk
    #[arg(long, short, value_name = "NAME")]
    trunk: Option<String>,
    /// Show this call, which is in progress or recent, and end
    #[arg(long, value_name = "ID", conflicts_with_all = ["number", "trunk", "duration", "count"])]
    call: Option<CallId>,
    /// End after this time, such as 30s or 5m [default: at Ctrl-C]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| Duration::read(&config::Value::String(text.into())))]
    duration: Option<Duration>,
    /// End after this many messages
    #[arg(long, value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Print each message in full under its arrow
    #[arg(long, short, group = "form")]
    decode: bool,
    /// Print one JSON object a message
    #[arg(long, group = "form")]
    json: bool,
    /// Write a file for Wireshark; `-` is standard output
    #[arg(long, short = 'w', value_name = "FILE", group = "form")]
    pcapng: Option<PathBuf>,
    #[command(flatten)]
    file: ConfigFile,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let client = Client::new(&args.file.load()?)?;
    match args.call {
        Some(call) => recall(&client, call, &args)?,
        None => tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(follow(&client, &args))?,
    }
    Ok(ExitCode::SUCCESS)
}

fn record(json: &Value) -> anyhow::Result<Record> {
    Record::from_json(json).context("the gateway sent a message in a form that this version does not know")
}

fn recall(client: &Client, call: CallId, args: &Args) -> anyhow::Result<()> {
    let reply = client.request("GET", &format!("/calls/{call}/messages"), None)?;
    let mut output = Output::open(args)?;
    for message in reply["messages"].as_array().into_iter().flatten() {
        output.write(&record(message)?)?;
    }
    if let Some(omitted @ 1..) = reply["omitted"].as_u64() {
        remark(format_args!("{omitted} later messages were not kept (trace.bytes_per_call)"));
    }
    Ok(())
}

async fn follow(client: &Client, args: &Args) -> anyhow::Result<()> {
    let stream = client.stream(&path(args))?;
    let output = Arc::new(Mutex::new(Output::open(args)?));
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    remark("tracing; Ctrl-C ends it");
    let (done, ended) = oneshot::channel();
    let (shared, count) = (output.clone(), args.count.unwrap_or(u64::MAX));
    std::thread::spawn(move || done.send(copy(stream, &shared, count)));
    let outcome = tokio::select! {
        outcome = ended => outcome?,
        () = tokio::time::sleep(args.duration.unwrap_or(Duration::MAX)) => Ok(()),
        _ = interrupt.recv() => Ok(()),
        _ = terminate.recv() => Ok(()),
    };
    // The lock is held while a message is written, so the output ends with a whole one.
    let (done, closed) = oneshot::channel();
    std::thread::spawn(move || done.send(output.lock().unwrap_or_else(PoisonError::into_inner).close()));
    if let Ok(Ok(summary)) = tokio::time::timeout(LAST_WRITE, closed).await {
        remark(summary);
    }
    outcome
}

fn path(args: &Args) -> String {
    let parameter = |name: &str, value: &str| format!("{name}={}", escape(value));
    let number = args.number.map(|number| parameter("number", number.as_str()));
    let trunk = args.trunk.as_ref().map(|trunk| parameter("trunk", trunk));
    format!("/trace?{}", number.into_iter().chain(trunk).collect::<Vec<_>>().join("&"))
}

fn copy(stream: impl BufRead, output: &Mutex<Output>, count: u64) -> anyhow::Result<()> {
    // A line that the end of the stream has cut is no JSON.
    for line in stream.lines().map_while(|line| serde_json::from_str::<Value>(&line.ok()?).ok()) {
        let mut output = output.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(lost) = line["lost"].as_u64() {
            output.lose(lost);
        }
        if let Some(message) = line.get("message") {
            output.write(&record(message)?)?;
        }
        if output.written() >= count {
            return Ok(());
        }
    }
    Err(anyhow!("the gateway has ended the trace"))
}
