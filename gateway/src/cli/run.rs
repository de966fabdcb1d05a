//! `qsigd run`: starts the gateway, reloads it on SIGHUP, and drains it on SIGTERM.

use std::{process::ExitCode, time::Duration};

use tokio::{
    signal::unix::{Signal, SignalKind, signal},
    time::sleep,
};

use super::ConfigFile;
use crate::{daemon::Gateway, engine::Node, log, metrics::Metric, systemd};

static RELOADS: Metric =
    Metric { name: "qsigd_reloads_total", help: "Reloads of the configuration.", labels: &["result"] };
static RELOADED: Metric = Metric {
    name: "qsigd_reload_successful",
    help: "0 if the last reload was refused, so that the file is not what runs.",
    labels: &[],
};

/// More than clearing the last calls and closing the store takes.
const TIME_TO_STOP: Duration = Duration::from_secs(15);

struct Signals {
    terminate: Signal,
    interrupt: Signal,
    hangup: Signal,
}

pub fn run(file: &ConfigFile) -> anyhow::Result<ExitCode> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    // The handlers come first, so that a signal during a slow start still ends in an orderly stop.
    let signals = {
        let _inside = runtime.enter();
        let (terminate, interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        Signals { terminate, interrupt, hangup: signal(SignalKind::hangup())? }
    };
    let config = file.load()?;
    let _log = log::start(config.log_level, config.log_format);
    let listen = config.listen.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ");
    let (shards, trunks) = (config.node.shards, config.configured_trunks().len());
    let gateway = Gateway::start(config)?;
    let admin = gateway.admin_address().map(|address| format!("http://{address}"));
    tracing::info!(version = env!("CARGO_PKG_VERSION"), shards, trunks, listen, admin, "running");
    gateway.node.metrics.counter(&RELOADS, &["failed"]).increment(0);
    gateway.node.metrics.gauge(&RELOADED, &[]).set(1);
    systemd::ready("Running");
    runtime.block_on(supervise(&gateway, file, signals))?;
    tracing::info!(calls = gateway.node.voice_calls_active(), "stopping");
    Ok(ExitCode::SUCCESS)
}

async fn supervise(gateway: &Gateway, file: &ConfigFile, mut signals: Signals) -> anyhow::Result<()> {
    let node = &gateway.node;
    loop {
        tokio::select! {
            _ = signals.terminate.recv() => break,
            _ = signals.interrupt.recv() => return Ok(()),
            _ = signals.hangup.recv() => reload(node, file),
            () = sleep(Duration::from_secs(1)) => anyhow::ensure!(!gateway.has_failed(), "a thread has ended"),
        }
    }
    node.drain();
    let time = node.config().node.drain_time;
    systemd::stopping(time.saturating_add(TIME_TO_STOP));
    tracing::info!(calls = node.voice_calls_active(), seconds = time.as_secs(), "draining; signal again to stop now");
    let drained = async {
        while node.voice_calls_active() > 0 {
            sleep(Duration::from_millis(50)).await;
        }
    };
    tokio::select! {
        _ = tokio::time::timeout(time, drained) => {}
        _ = signals.terminate.recv() => {}
        _ = signals.interrupt.recv() => {}
    }
    Ok(())
}

fn reload(node: &Node, file: &ConfigFile) {
    systemd::reloading();
    let refusal = match node.config().reload(file.path()) {
        Ok(config) => {
            tracing::info!(trunks = config.configured_trunks().len(), "reloaded");
            node.replace_config(config);
            None
        }
        Err(error) => Some(format!("{error:#}")),
    };
    for why in refusal.iter().flat_map(|refusal| refusal.lines()) {
        tracing::error!(why, "not reloaded; the old configuration stays");
    }
    node.metrics.counter(&RELOADS, &[if refusal.is_none() { "done" } else { "failed" }]).increment(1);
    node.metrics.gauge(&RELOADED, &[]).set(u8::from(refusal.is_none()));
    systemd::reloaded(refusal.as_deref());
}
