//! `status`, `route`, `calls`, `trunk`, `completions` and `man`.

use serde_json::{Value, json};

use crate::support::{Daemon, Lab, text, wait_for};

const FILE: &str = "gateway-1.toml";

/// 4xxx leads to the line `a.sock` and 6xxx to `b.sock`. +44 leads to SIP at host 2, and `a` dials it with a 0.
fn trunks(lab: &Lab) -> String {
    let line = |name| {
        format!("[[trunk]]\nname = '{name}'\nprotocol = 'qsig'\nline = 'unix:{name}.sock'\nnational_prefix = '0'\n")
    };
    let sip = format!("[[trunk]]\nname = 'the carrier'\nprotocol = 'sip'\npeer = 'udp://{}'\n", lab.address(2));
    let route = |(prefix, to)| format!("[[route]]\nprefix = '{prefix}'\nto = ['{to}']\n");
    let routes = [("4", "a"), ("6", "b"), ("+44", "the carrier")].map(route).concat();
    ["country_code = '44'\n".into(), line("a"), line("b"), sip, routes].concat()
}

/// The exit status, and what it printed.
fn run(lab: &Lab, args: &[&str]) -> (i32, String) {
    let output = lab.qsigd(&[args, &["-c", FILE]].concat());
    (output.status.code().unwrap(), text(&output.stdout) + &text(&output.stderr))
}

#[track_caller]
fn printed(lab: &Lab, args: &[&str]) -> String {
    let (status, output) = run(lab, args);
    assert_eq!(status, 0, "{output}");
    output
}

#[track_caller]
fn json(lab: &Lab, args: &[&str]) -> Value {
    serde_json::from_str(&printed(lab, &[args, &["--json"]].concat())).unwrap()
}

/// Whatever the columns' widths.
#[track_caller]
fn assert_shows(output: &str, wanted: &str) {
    let squeezed = Vec::from_iter(output.split_whitespace()).join(" ");
    assert!(squeezed.contains(wanted), "no {wanted:?} in\n{output}");
}

#[test]
fn without_a_gateway_route_uses_the_file_and_the_others_say_so() {
    let lab = Lab::new();
    lab.configure(1, &trunks(&lab));
    for command in [&["status"][..], &["calls"], &["calls", "clear", "0-0-1"], &["trunk", "block", "a"]] {
        let (status, output) = run(&lab, command);
        assert!(status == 1 && output.contains("is `qsigd run` running"), "{output}");
    }
    let explanation = printed(&lab, &["route", "020 7946 0123", "--from", "a"]);
    assert_shows(&explanation, "From the file alone");
    assert_shows(&explanation, "The call goes to the carrier as +442079460123.");
    let (status, output) = run(&lab, &["route", "5"]);
    assert!(status == 1 && output.contains("refused with cause 3 (no route to destination)"), "{output}");
    assert_eq!(
        run(&lab, &["route", "5", "--from", "c"]),
        (1, "qsigd: no trunk is named \"c\"; try a, b, the carrier\n".into())
    );
}

#[test]
fn slips_on_the_command_line_are_forgiven_or_named() {
    let lab = Lab::new();
    let gateway = lab.daemon(1, &trunks(&lab));
    assert_shows(&printed(&lab, &["route", "+44", "20", "7946", "0123"]), "goes to the carrier as +442079460123.");
    assert_eq!(run(&lab, &["route", "+"]), (1, "qsigd: give the digits that would be dialled\n".into()));
    assert_eq!(gateway.get("/api/v1/route?number=%2B").0, 400);
    assert_shows(&run(&lab, &["trunk", "block", ""]).1, "a value is required");

    let open = lab.read(FILE);
    lab.write(FILE, open.replace("[admin]", "[admin]\ntoken = 'a-token-that-the-command-lacks'"));
    gateway.process.signal("HUP");
    gateway.wait_for_metric("qsigd_reloads_total", &["done"], 1.0);
    printed(&lab, &["status"]);
    lab.write(FILE, open);
    assert_shows(&run(&lab, &["status"]).1, "wants its admin.token; give its configuration with -c");
}

#[test]
fn a_block_shows_everywhere_and_outlasts_a_reload() {
    let lab = Lab::new();
    let gateway = lab.daemon(1, &trunks(&lab));
    assert_shows(
        &printed(&lab, &["trunk", "block", "The Carrier"]),
        "the carrier is blocked; calls in progress: 0 in, 0 out",
    );
    gateway.process.signal("HUP");
    gateway.wait_for_metric("qsigd_reloads_total", &["done"], 1.0);
    assert_eq!(gateway.metric("qsigd_trunk_blocked", &[]), 1.0);
    let status = printed(&lab, &["status"]);
    assert_shows(&status, " is ready, ");
    assert_shows(&status, "a qsig down 0 0 0/30 unix:a.sock");
    assert_shows(&status, "the carrier sip up, blocked 0 0 - udp://");
    assert_eq!(json(&lab, &["status"])["trunks"], json!({ "total": 3, "up": 1, "blocked": 1 }));
    assert_shows(&run(&lab, &["route", "+441"]).1, "the carrier sip; passed over: it is blocked");
    assert_eq!(json(&lab, &["route", "+441", "--offline"])["refusal"], Value::Null);
    assert_eq!(json(&lab, &["trunk", "unblock", "the carrier"])["blocked"], false);
    assert_eq!(json(&lab, &["route", "+441"])["live"], true);
}

/// A gateway with calls from a libpri PBX on `a` to another on `b`.
fn calls_between_pbxs(lab: &Lab, count: usize, name: &str) -> (Daemon, [crate::support::Process; 2]) {
    let (gateway, count_text) = (lab.daemon(1, &trunks(lab)), count.to_string());
    let callee = lab.pbx("b.sock", &["--expect", "100"]);
    gateway.wait_for_metric("qsigd_link_up", &[], 1.0);
    let calls =
        ["--call", "6002", "--count", &count_text, "--parallel", &count_text, "--hold", "80000", "--name", name];
    let caller = lab.pbx("a.sock", &calls);
    wait_for("the answers", || (caller.output().matches(r#""event":"answered""#).count() == count).then_some(()));
    (gateway, [caller, callee])
}

#[test]
#[ignore = "needs libpri-dev"]
fn libpri_acknowledges_the_restart_of_a_channel_and_of_the_line() {
    let lab = Lab::new();
    let (gateway, [caller, callee]) = calls_between_pbxs(&lab, 20, "Desk");
    // Above the D-channel, where the channel is not the timeslot.
    assert_shows(
        &printed(&lab, &["trunk", "restart", "b", "17"]),
        "b: the PBX has acknowledged the restart of channel 17",
    );
    callee.wait_for_output(r#"{"event":"restart","channel":18}"#);
    caller.wait_for_output(r#""disconnect","cause":41"#);
    gateway.wait_for_metric("qsigd_calls_active", &[], 19.0);
    assert_shows(&printed(&lab, &["trunk", "show", "b"]), " 17 18 idle - 18 19 busy ");

    assert_eq!(json(&lab, &["trunk", "restart", "b"])["acknowledged"], true);
    wait_for("a second restart", || (callee.output().matches(r#""restart""#).count() == 2).then_some(()));
    gateway.assert_idle();
}

#[test]
#[ignore = "needs libpri-dev"]
fn a_call_is_listed_shown_and_cleared_and_its_name_stays_text() {
    let lab = Lab::new();
    let (gateway, [caller, callee]) = calls_between_pbxs(&lab, 1, "\x1b[2Ja\r\nb\x7f");
    let call = json(&lab, &["calls", "--trunk", "b"])["calls"][0].take();
    let id = call["id"].as_str().unwrap();
    for command in
        [&["calls"][..], &["calls", "list", "--number", "6002"], &["calls", "show", id], &["calls", "--json"]]
    {
        let output = printed(&lab, command);
        assert!(output.contains(id) && output.contains("[2Ja") && !output.contains("\nb"), "{output}");
        assert!(!output.contains(|c: char| c.is_control() && c != '\n'), "{output:?}");
    }
    assert_shows(&printed(&lab, &["calls", "clear", id, "--cause", "31"]), "is cleared with cause 31");
    [caller, callee].iter().for_each(|pbx| pbx.wait_for_output(r#""disconnect","cause":31"#));
    assert_shows(&printed(&lab, &["calls", "--recent"]), "answered #31 a 4001 b 6002");
    gateway.process.wait_for_output(&format!("call={id} "));
    assert_eq!(run(&lab, &["calls", "clear", id]), (1, format!("qsigd: call {id} has ended already\n")));
}

#[test]
#[ignore = "needs bash"]
fn bash_completes_commands_and_options() {
    let lab = Lab::new();
    lab.write("qsigd.bash", lab.qsigd(&["completions", "bash"]).stdout);
    let complete = |words: &str| {
        let script = format!(
            "source qsigd.bash; COMP_WORDS=({words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); \
             _qsigd qsigd \"${{COMP_WORDS[-1]}}\" \"${{COMP_WORDS[-2]}}\"; echo \"${{COMPREPLY[*]}}\""
        );
        text(&lab.command("bash").args(["-c", &script]).output().unwrap().stdout)
    };
    assert_eq!(
        ["qsigd sta", "qsigd trunk unb", "qsigd route 1 --fr"].map(complete),
        ["status\n", "unblock\n", "--from\n"]
    );
}

#[test]
#[ignore = "needs groff-base"]
fn groff_sets_the_manual_page_without_a_warning() {
    let lab = Lab::new();
    lab.write("qsigd.1", lab.qsigd(&["man"]).stdout);
    let page = lab.command("groff").args(["-man", "-ww", "-Tascii", "-P-cbou", "qsigd.1"]).output().unwrap();
    assert_eq!(text(&page.stderr), "");
    for wanted in ["qsigd - A gateway between", "qsigd trunk restart", "qsigd users import", "--from <TRUNK>", "SIGHUP"]
    {
        assert_shows(&text(&page.stdout), wanted);
    }
}
