//! The console, and `qsigd demo --keep`.

use std::net::{TcpListener, UdpSocket};

use serde_json::Value;

use crate::support::{Lab, PATIENCE, Process, text, wait_for};

const TOKEN: &str = "a-token-of-the-console-test";
const MARKUP: &str = "<script>document.title=1</script><img src=x>";

/// The running demo, with its files in the lab's `scratch`, and its console's URL.
fn demo(lab: &Lab) -> (Process, String) {
    std::fs::create_dir(lab.path("scratch")).unwrap();
    let mut command = lab.command(env!("CARGO_BIN_EXE_qsigd"));
    let demo =
        lab.spawn(command.args(["demo", "--keep", "--listen", "127.0.0.1:0"]).env("TMPDIR", lab.path("scratch")));
    demo.wait_for_output("Press Ctrl-C");
    let url = demo.output().split_whitespace().find(|word| word.starts_with("http://")).unwrap().to_owned();
    (demo, url)
}

fn browse(lab: &Lab, args: &[&str]) {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/console/browse.py");
    let output = lab.command("python3").arg(script).args(args).output().unwrap();
    assert!(output.status.success(), "{}{}", text(&output.stdout), text(&output.stderr));
}

fn agent() -> ureq::Agent {
    ureq::Agent::config_builder().proxy(None).build().into()
}

/// A call of the demo's rogue signer has its certificate and signature in its ladder, decoded and not masked.
fn assert_a_signed_iam_is_shown(url: &str) {
    let get = |path: &str| -> Value {
        let mut response = agent().get(format!("{url}api/v1/{path}")).call().unwrap();
        serde_json::from_reader(response.body_mut().as_reader()).unwrap()
    };
    let id = wait_for("a signed call", || {
        let first = |list| get(&format!("{list}?trunk=rogue"))["calls"][0]["id"].as_str().map(str::to_owned);
        first("calls").or_else(|| first("calls/recent"))
    });
    let invite = &get(&format!("calls/{id}/messages"))["messages"][0];
    assert!(invite["label"] == "INVITE + IAM (signed)" && invite["masked"] == false, "{invite}");
    let iam = invite["parts"].as_array().unwrap().iter().find(|part| part["protocol"] == "isup").unwrap();
    for (name, field, digits) in [("Certificate", "key", 66), ("Signature", "signature", 128)] {
        let parameter = iam["decoded"]["parameters"].as_array().unwrap().iter().find(|it| it["name"] == name).unwrap();
        let value = parameter[field].as_str().unwrap();
        assert_eq!(value.len(), digits, "{iam}");
        assert!([&iam["text"], &invite["hex"]].iter().all(|it| it.as_str().unwrap().contains(value)), "{invite}");
    }
}

#[test]
fn the_page_allows_only_its_own_files() {
    let lab = Lab::new();
    let gateway = lab.daemon(1, "");
    for (path, content_type) in [("/", "text/html"), ("/console/views/call.js", "text/javascript")] {
        let response = agent().get(format!("http://{}{path}", gateway.admin)).call().unwrap();
        let header = |name| response.headers()[name].to_str().unwrap();
        assert!(header("content-type").starts_with(content_type));
        let policy = header("content-security-policy");
        assert!(policy.starts_with("default-src 'none'") && policy.contains("frame-ancestors 'none'"), "{policy}");
        assert!(!policy.contains("unsafe"), "{policy}");
    }
    assert_eq!(gateway.get("/console/mod.rs").0, 404);
}

#[test]
fn the_kept_demo_carries_traffic_until_it_is_interrupted_and_leaves_nothing() {
    let lab = Lab::new();
    let (mut demo, url) = demo(&lab);
    let wanted = [
        ("qsigd_channels_in_use", "trunk=\"hotel\""),
        ("qsigd_identity_verdicts_total", "verdict=\"passed\""),
        ("qsigd_identity_verdicts_total", "verdict=\"failed\""),
        ("qsigd_mobility_operations_total", "operation=\"locUpdate\""),
        ("qsigd_sms_waiting", ""),
    ];
    for (name, label) in wanted {
        wait_for(&format!("{name}{{{label}}}"), || {
            let metrics = agent().get(format!("{url}metrics")).call().unwrap().body_mut().read_to_string().unwrap();
            (qsigd::internals::sum_samples(&metrics, name, &[label]) > 0.0).then_some(())
        });
    }
    assert_a_signed_iam_is_shown(&url);
    let files = || std::fs::read_dir(lab.path("scratch")).unwrap().count();
    assert_eq!(files(), 1);
    demo.signal("INT");
    demo.finish();
    assert_eq!(files(), 0);
}

#[test]
fn the_demo_says_at_once_that_its_address_is_taken() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let output = Lab::new().qsigd(&["demo", "--keep", "--listen", &address]);
    assert!(text(&output.stderr).contains(&format!("cannot listen on {address} (--listen)")));
    assert_eq!((output.status.code(), text(&output.stdout)), (Some(1), String::new()));
}

#[test]
#[ignore = "needs chromium and playwright"]
fn an_operator_uses_every_page_of_the_demo() {
    let lab = Lab::new();
    let (_demo, url) = demo(&lab);
    browse(&lab, &["tour", &url]);
}

#[test]
#[ignore = "needs chromium and playwright"]
fn behind_a_token_a_callers_markup_stays_text() {
    let lab = Lab::new();
    let (phone, address, admin) = (lab.address(2), lab.address(1), "127.0.0.1:0");
    let trunk = format!("[[trunk]]\nname = 'phone'\nprotocol = 'sip'\npeer = 'udp://{phone}'\ntrusted = true");
    let listeners = format!("[sip]\nlisten = ['udp://{address}']\n[admin]\nlisten = '{admin}'\ntoken = '{TOKEN}'");
    lab.write("gateway.toml", format!("[log]\nformat = 'json'\n{listeners}\n{trunk}"));
    let gateway = lab.spawn(lab.command(env!("CARGO_BIN_EXE_qsigd")).args(["run", "-c", "gateway.toml"]));
    let url = wait_for("the gateway to run", || {
        let output = gateway.output();
        let mut lines = output.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
        lines.find_map(|line| Some(format!("{}/", line["admin"].as_str()?)))
    });

    // No route has the number, so the call is refused, and is a recent one.
    let invite = format!(
        "INVITE sip:2001@{address} SIP/2.0\r\nVia: SIP/2.0/UDP {phone};branch=z9hG4bKmarkup\r\nMax-Forwards: 70\r\n\
         From: \"{MARKUP}\" <sip:1001@{phone}>;tag=1\r\nTo: <sip:2001@{address}>\r\nCall-ID: markup\r\n\
         CSeq: 1 INVITE\r\nContact: <sip:1001@{phone}>\r\nContent-Length: 0\r\n\r\n"
    );
    let socket = UdpSocket::bind(phone).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.send_to(invite.as_bytes(), address).unwrap();
    socket.recv(&mut [0; 2048]).unwrap();
    browse(&lab, &["guarded", &url, TOKEN, MARKUP]);
}
