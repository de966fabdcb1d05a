//! `qsigd load`, at small rates. Nothing here asserts a time.

use std::process::Command;

use serde_json::Value;

use crate::support::{Lab, Process, text, wait_for};

/// So that a gateway that is starved of processor time refuses nothing.
const PATIENT: &str = "--max-queue-delay 10s";

fn command(lab: &Lab, args: &str) -> Command {
    let mut command = lab.command(env!("CARGO_BIN_EXE_qsigd"));
    command.args(args.split_whitespace());
    command
}

fn succeed(lab: &Lab, args: &str) -> String {
    let output = command(lab, args).output().unwrap();
    assert!(output.status.success(), "{args}: {}{}", text(&output.stdout), text(&output.stderr));
    text(&output.stdout)
}

/// The report of a run that must pass, or must fail.
#[track_caller]
fn load(lab: &Lab, passes: bool, args: &str) -> Value {
    let own = if args.contains("--target") { "" } else { PATIENT };
    let output = command(lab, &format!("load --json --no-pin --timeout 30s {own} {args}")).output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{}", text(&output.stderr)));
    let verdict = (output.status.success(), &report["passed"]);
    assert_eq!(verdict, (passes, &passes.into()), "{args}: {} {}", report["problems"], report["failures"]);
    report
}

fn addresses(lab: &Lab) -> String {
    let [target, caller, callee, visitor] = [1, 2, 3, 4].map(|host| lab.address(host));
    format!("--target {target} --caller {caller} --callee {callee} --visitor {visitor}")
}

/// Starts the gateway that the generator writes for `args`, after `edit` has had its configuration.
fn target(lab: &Lab, args: &str, edit: impl FnOnce(String) -> String) -> Process {
    let commands = succeed(lab, &format!("load --write-gateway . {PATIENT} {args}")).replace("qsigd ", "");
    lab.write("qsigd.toml", edit(lab.read("qsigd.toml").replace("\"warn\"", "\"info\"")));
    let mut commands: Vec<_> = commands.lines().collect();
    let run = commands.pop().unwrap();
    commands.iter().for_each(|import| drop(succeed(lab, import)));
    let gateway = lab.spawn(&mut command(lab, run));
    gateway.wait_for_output("running");
    gateway
}

#[test]
fn a_mix_completes_and_leaves_nothing_active() {
    let lab = Lab::new();
    let report = load(&lab, true, "mix -r 100 -d 2s --users 500 --visitors 3 --verify --html page.html");
    assert_eq!((&report["total"]["offered"], &report["total"]["completed"]), (&212.into(), &212.into()));
    let count = |name| report["operations"].as_array().unwrap().iter().find(|line| line["operation"] == name).unwrap();
    assert_eq!((&count("call")["completed"], &count("signed call")["completed"]), (&100.into(), &20.into()));
    assert!(report["traffic"]["verified"].as_u64().unwrap() >= 6 * 120);
    assert!(report["locations"]["agreed"].as_u64().unwrap() > 0);
    assert!(report["gateway"]["cpu_us_per_operation"].as_f64().unwrap() > 0.0);
    assert_eq!(report["active_at_end"]["qsigd_calls_active"], 0);
    let page = lab.read("page.html");
    assert!(page.matches("<svg").count() == 5 && page.contains("Passed") && !page.contains("http"), "{page}");
}

#[test]
fn every_protocol_carries_its_scenarios() {
    for args in ["calls,apdus", "calls,signed -p sip-i", "calls,roaming -p qsig --callee-protocol sip"] {
        let report = load(&Lab::new(), true, &format!("{args} -r 20 -d 1s --rush 1 --users 50 --visitors 2"));
        assert_eq!(report["total"]["completed"], 20, "{args}");
    }
}

#[test]
fn refusals_are_counted_apart_and_pass_only_if_allowed() {
    let lab = Lab::new();
    let args = format!("-r 30 -d 1s --hold 2s {}", addresses(&lab));
    let _gateway = target(&lab, &args, |config| config.replacen("trusted", "max_calls = 1\ntrusted", 1));
    let report = load(&lab, false, &args);
    assert_eq!(
        (&report["total"]["failed"], &report["failures"][0]["reason"]),
        (&0.into(), &"503 Service Unavailable".into())
    );
    load(&lab, true, &format!("{args} --allow-refusals"));
}

#[test]
fn a_surge_past_the_limit_is_refused_and_drops_no_call() {
    let report = load(&Lab::new(), true, "--limit 20 -r 5 --surge 60 -d 6s --hold 1s");
    let total = |name: &str| report["total"][name].as_u64().unwrap();
    assert_eq!((total("offered"), total("failed"), &report["surge"]["rate"]), (140, 0, &60.into()));
    assert!(total("refused") > 0 && total("completed") + total("refused") == 140, "{}", report["total"]);
}

#[test]
fn a_search_stops_at_a_limit() {
    let report = load(&Lab::new(), true, "--find-max --limit 4 -r 2 -d 1s");
    assert!((2..32).contains(&report["search"]["max_rate"].as_u64().unwrap()), "{}", report["search"]);
}

#[test]
fn wrong_answers_fail_the_run() {
    let lab = Lab::new();
    let common = format!("-r 10 -d 1s --rush 1 --users 20 {}", addresses(&lab));
    let mistake =
        "[[trunk.rewrite]]\ndirection = \"out\"\nnumber = \"calling\"\nprefix = \"+442\"\nstrip = 6\n[[route]]";
    let _gateway = target(&lab, &format!("mix {common}"), |config| config.replacen("[[route]]", mistake, 1));
    succeed(&lab, "load signed --write-gateway other");
    for (args, why) in [
        ("calls", "the callee was not shown the caller's number"),
        ("roaming --seed 2", "the Home's challenge does not suit the user's key"),
        ("signed --verify --certificate other/gateway.pem", "the call had no good signature"),
    ] {
        let report = load(&lab, false, &format!("{args} {common}"));
        assert_eq!((&report["failures"][0]["reason"], &report["total"]["failed"]), (&why.into(), &10.into()));
    }
    load(&lab, true, &format!("signed --verify --certificate gateway.pem {common}"));
}

#[test]
fn a_lost_location_fails_the_run() {
    let lab = Lab::new();
    // Nobody's turn comes twice.
    let args = format!("updates -r 5 -d 100s --timeout 30s --users 500 {}", addresses(&lab));
    let _gateway = target(&lab, &args, |config| config);
    let mut run = lab.spawn(&mut command(&lab, &format!("load {args}")));
    let user = wait_for("a registration", || {
        let users = succeed(&lab, "users export -c qsigd.toml");
        Some(users.lines().skip(1).find(|row| !row.ends_with(','))?.split(',').next()?.to_owned())
    });
    succeed(&lab, &format!("users remove -c qsigd.toml {user}"));
    run.signal("INT");
    assert_eq!(run.wait().code(), Some(1));
    let output = run.output();
    assert!(output.ends_with("FAILED: 1 users are not where the Home has them\n"), "{output}");
    assert!(output.contains(&format!("{user} is at 8")), "{output}");
}

#[test]
fn a_silent_target_fails_the_run() {
    let lab = Lab::new();
    let _silent = std::net::UdpSocket::bind(lab.address(1)).unwrap();
    let output = command(&lab, &format!("load -r 2 -d 1s --timeout 1s {}", addresses(&lab))).output().unwrap();
    assert!(!output.status.success() && text(&output.stdout).ends_with("FAILED: 2 failed\n"), "{output:?}");
}

#[test]
fn what_cannot_be_run_is_refused_with_the_cause() {
    let lab = Lab::new();
    lab.write("users.csv", "precious");
    for (args, why) in [
        ("cals", "calls"),
        ("-d 2d", "24h"),
        ("-d 0", "above 0"),
        ("--surge 100", "above --rate"),
        ("--surge 200 -d 5s", "6s or more"),
        ("apdus -p sip", "sip-q or a line"),
        ("signed -p sip-q", "sip or sip-i"),
        ("--pid 1", "--target"),
        ("--caller nowhere", "neither an address"),
        ("--html no/page.html", "cannot write no/page.html"),
        ("--write-users users.csv", "exists"),
        ("--write-gateway out --target 192.0.2.1", "give --caller"),
    ] {
        let output = command(&lab, &format!("load {args}")).output().unwrap();
        assert!(!output.status.success() && text(&output.stderr).contains(why), "{args}: {output:?}");
    }
    assert_eq!(lab.read("users.csv"), "precious");
}

#[test]
#[ignore = "needs kamailio"]
fn calls_follow_the_record_route_of_a_stateful_proxy() {
    let lab = Lab::new();
    let modules = ["tm", "sl", "rr", "pv", "siputils"].map(|name| format!("loadmodule \"{name}.so\"\n")).concat();
    let route = format!(
        "if (!has_totag()) {{ record_route(); $du = \"sip:{}\"; }} else if (!loose_route()) {{ exit; }} t_relay();",
        lab.address(3)
    );
    let head = format!("children=1\ndisable_tcp=yes\nauto_aliases=no\nlisten=udp:{}", lab.address(1));
    lab.write("proxy.cfg", format!("{head}\n{modules}request_route {{ {route} }}\n"));
    // It stops its workers on SIGTERM, which `timeout` passes on, or sends by itself if this test fails.
    let mut proxy = lab.spawn(lab.command("timeout").args("100 kamailio -f proxy.cfg -DD -E -Y . -w .".split(' ')));
    proxy.wait_for_output("Listening on");
    let report = load(&lab, true, &format!("-r 20 -d 1s --verify {}", addresses(&lab)));
    assert_eq!(report["total"]["completed"], 20);
    proxy.signal("TERM");
    proxy.wait();
}
