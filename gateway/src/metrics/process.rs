//! What the process is and what it uses, under the names that Prometheus's own client libraries give these.

use std::{fmt::Write, fs, time::SystemTime};

use super::{Metric, Metrics};

static BUILD: Metric =
    Metric { name: "qsigd_build_info", help: "Always 1. The label is the running version.", labels: &["version"] };
static START: Metric =
    Metric { name: "qsigd_process_start_time_seconds", help: "When the gateway started, as Unix time.", labels: &[] };
static CPU: Metric =
    Metric { name: "qsigd_process_cpu_seconds_total", help: "User and system time of all threads.", labels: &[] };
static MEMORY: Metric = Metric { name: "qsigd_process_resident_memory_bytes", help: "Resident memory.", labels: &[] };
static OPEN_FILES: Metric = Metric { name: "qsigd_process_open_fds", help: "Open files and sockets.", labels: &[] };
static MAX_FILES: Metric = Metric { name: "qsigd_process_max_fds", help: "The limit on open files.", labels: &[] };

/// USER_HZ, in which /proc counts time.
const TICKS_A_SECOND: f64 = 100.0;

/// What /proc does not tell is left out.
pub fn measure(metrics: &Metrics, started: SystemTime) {
    metrics.gauge(&BUILD, &[env!("CARGO_PKG_VERSION")]).set(1);
    let readings = [
        (&START, started.duration_since(SystemTime::UNIX_EPOCH).ok().map(|time| time.as_secs() as f64)),
        (&MEMORY, number_after("/proc/self/status", "VmRSS:").map(|kib| kib * 1024.0)),
        (&OPEN_FILES, fs::read_dir("/proc/self/fd").ok().map(|files| files.count() as f64)),
        (&MAX_FILES, number_after("/proc/self/limits", "Max open files")),
    ];
    for (metric, value) in readings {
        value.inspect(|value| metrics.gauge(metric, &[]).set(*value));
    }
}

/// Written by hand, because the registry's counters are whole numbers.
pub fn render_cpu_time(text: &mut String) {
    let Some(seconds) = fs::read_to_string("/proc/self/stat").ok().and_then(|stat| cpu_seconds(&stat)) else { return };
    let Metric { name, help, .. } = CPU;
    let _ = writeln!(text, "# HELP {name} {help}\n# TYPE {name} counter\n{name} {seconds}");
}

/// Fields 14 and 15 of proc_pid_stat(5). The second, the program's name, may hold spaces and brackets.
fn cpu_seconds(stat: &str) -> Option<f64> {
    let times = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2);
    Some(times.map(|ticks| ticks.parse::<f64>().ok()).sum::<Option<f64>>()? / TICKS_A_SECOND)
}

fn number_after(file: &str, label: &str) -> Option<f64> {
    let text = fs::read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    #[test]
    fn cpu_time_is_user_plus_system_whatever_the_programs_name() {
        let stat = "7 (a) 1 (b) S 1 7 7 0 -1 4194304 109 0 0 0 250 75 900 900 20 0 1 0";
        assert_eq!(super::cpu_seconds(stat), Some(3.25));
    }
}
