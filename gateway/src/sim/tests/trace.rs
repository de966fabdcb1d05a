//! Kept calls and live traces, at a gateway between whole nodes.

use std::time::Duration;

use qsigd_qsig::q931::{CauseValue, Element, ElementId};
use serde_json::Value;

use crate::{
    call::{Carried, Digits, Event, Name, Party, Setup},
    config::{Config, Direction},
    legs::terminal::{self, Act},
    sim::Network,
    trace::{Filter, Protocol, Record, Watch, label, messages_of},
};

const SECOND: Duration = Duration::from_secs(1);

/// `pbx ==line== gw --protocol-- far`, with `tables` at the gateway, where 9 is an outside line.
fn network(protocol: &str, keys: &str, tables: &str) -> Network {
    Network::new(|plan| {
        let keys = format!("trusted = true\n{keys}");
        plan.node("gw", "shards = 2").node("pbx", "").node("far", "").add("gw", tables);
        plan.join_line(("gw", "trusted = true"), ("pbx", "trusted = true\noverlap = true"));
        plan.join(protocol, ("gw", &keys), ("far", &keys));
        plan.route("pbx", "4", "terminal").route("pbx", "", "gw").route("far", "5", "terminal").route("far", "", "gw");
        plan.route("gw", "4", "pbx").route("gw", "5", "far");
    })
}

fn setup(calling: &str, called: &str) -> Setup {
    let calling = Party { number: calling.parse().ok(), ..Party::default() };
    Setup { calling, ..Setup::new(called.parse().unwrap()) }
}

fn place(network: &mut Network, from: &str, setup: Setup) {
    network.phones(from).place(terminal::call(setup, Duration::from_millis(50)));
}

fn watch(network: &Network, number: Option<&str>, trunk: Option<&str>) -> Watch {
    let (number, trunk) = (number.map(|it| it.parse().unwrap()), trunk.map(|name| network.trunk("gw", name)));
    Watch::start(network.node("gw"), Filter { number, trunk }).unwrap()
}

fn taken(watch: &mut Watch) -> Vec<Record> {
    assert_eq!(watch.take_lost(), 0);
    std::iter::from_fn(|| watch.take()).collect()
}

fn rungs(records: &[Record]) -> Vec<String> {
    let rung = |record: &Record| {
        let (trunk, arrow) = (record.trunk.as_deref(), if record.direction == Direction::In { '>' } else { '<' });
        format!("{} {arrow} {}", trunk.unwrap_or("?"), label::of(record.protocol, &record.octets))
    };
    records.iter().map(rung).collect()
}

/// The ids of the calls that a trace has seen, in their order.
fn calls(records: &[Record]) -> Vec<String> {
    let mut calls = Vec::new();
    for call in records.iter().filter_map(|record| record.call.clone()) {
        calls.extend((!calls.contains(&call)).then_some(call));
    }
    calls
}

fn kept(network: &Network, call: &str) -> Result<Value, String> {
    messages_of(network.node("gw"), call.parse().unwrap())
}

fn records(kept: &Value) -> Vec<Record> {
    kept["messages"].as_array().unwrap().iter().map(|message| Record::from_json(message).unwrap()).collect()
}

#[test]
fn a_call_is_kept_and_followed_from_its_first_message_to_its_last() {
    let mut network = network("sip-i", "", "");
    let mut live = watch(&network, Some("002"), None);
    place(&mut network, "pbx", setup("4001", "5002"));
    place(&mut network, "pbx", setup("4003", "5004"));
    network.run_for(SECOND);
    let seen = taken(&mut live);
    let [call] = &calls(&seen)[..] else { panic!("{:?}", rungs(&seen)) };
    let wanted = [
        "pbx > SETUP 5002",
        "far < INVITE + IAM",
        "pbx < CALL PROCEEDING",
        "far > 180 Ringing + ACM",
        "far < PRACK",
        "pbx < ALERTING",
        "far > 200 (PRACK)",
        "far > 200 (INVITE) + ANM",
        "far < ACK",
        "pbx < CONNECT",
        "pbx > CONNECT ACKNOWLEDGE",
        "pbx > DISCONNECT #16",
        "pbx < RELEASE",
        "far < BYE + REL",
        "far > 200 (BYE) + RLC",
        "pbx > RELEASE COMPLETE",
    ];
    assert_eq!(rungs(&seen), wanted);
    network.assert_drained();
    let kept = kept(&network, call).unwrap();
    assert_eq!((rungs(&records(&kept)), &kept["ended"], &kept["omitted"]), (rungs(&seen), &true.into(), &0.into()));
    let (first, invite) = (&kept["messages"][0], &kept["messages"][1]);
    assert!(first["leg"] == "caller" && first["call"] == **call && invite["leg"] == "callee", "{first} {invite}");
    assert_eq!(first["parts"][0]["decoded"]["message"], "SETUP");
    let parts: Vec<_> = invite["parts"].as_array().unwrap().iter().map(|part| &part["protocol"]).collect();
    assert_eq!(parts, ["sip", "sdp", "isup"]);
    assert!(invite["parts"][2]["text"].as_str().unwrap().contains("5002"), "{invite}");
}

#[test]
fn a_number_dialled_in_overlap_is_followed_from_the_setup() {
    let mut network = network("sip", "", "");
    let mut live = watch(&network, Some("5002"), None);
    let mut script = vec![Act::Say(Event::Setup(Box::new(Setup { complete: false, ..setup("4001", "5") })))];
    for (more, complete) in [("00", false), ("2", true)] {
        let digits = Digits { more: more.parse().unwrap(), complete, ..Digits::default() };
        script.extend([Act::Pause(SECOND), Act::Say(Event::Digits(digits))]);
    }
    script.extend([Act::Await("connect"), Act::Say(Event::release(CauseValue::NORMAL_CLEARING))]);
    network.phones("pbx").place(script);
    network.assert_drained();
    let wanted = ["pbx > SETUP 5", "pbx < SETUP ACKNOWLEDGE", "pbx > INFORMATION 00", "pbx > INFORMATION 2"];
    assert_eq!(rungs(&taken(&mut live))[..4], wanted);
}

#[test]
fn a_trunk_that_failed_stays_in_its_call() {
    let spare = "[[trunk]]\nname = 'dead'\nprotocol = 'sip'\npeer = '192.0.2.1'\n[[route]]\nprefix = '50'\nto = ['dead', 'far']";
    let mut network = network("sip", "", spare);
    let mut live = watch(&network, Some("5002"), Some("far"));
    place(&mut network, "pbx", setup("4001", "5002"));
    network.assert_drained();
    let rungs = rungs(&records(&kept(&network, &calls(&taken(&mut live))[0]).unwrap()));
    let at = |rung: &str| rungs.iter().position(|found| found == rung).unwrap_or_else(|| panic!("{rungs:?}"));
    assert!(at("dead < INVITE") < at("far < INVITE") && at("far < INVITE") < at("pbx < CONNECT"));
}

#[test]
fn a_trunk_is_followed_with_its_frames_and_what_belongs_to_no_call() {
    let mut network = network("sip", "", "");
    let [mut line, mut all] = [Some("pbx"), None].map(|trunk| watch(&network, None, trunk));
    let mut both = watch(&network, Some("4002"), Some("far"));
    place(&mut network, "far", setup("5001", "4002"));
    network.run_for(SECOND);
    let frames = taken(&mut line);
    assert!(frames.iter().all(|record| record.protocol == Protocol::Q921));
    assert!(
        ["pbx < SETUP 4002", "pbx < RR"].iter().all(|it| rungs(&frames).contains(&it.to_string())),
        "{:?}",
        rungs(&frames)
    );
    let sip = rungs(&taken(&mut both));
    assert!(sip[0] == "far > INVITE" && sip.iter().all(|rung| rung.starts_with("far")), "{sip:?}");
    assert_eq!(taken(&mut all).len(), frames.len() + sip.len());

    let options = "OPTIONS sip:4002@gw SIP/2.0\r\nVia: SIP/2.0/UDP a;branch=z9hG4bK1\r\nFrom: <sip:a@a>;tag=1\r\n\
        To: <sip:4002@gw>\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\n\r\n";
    network.send_sip("192.0.2.1:5060".parse().unwrap(), "gw", options);
    network.send_sip(network.blueprint.address("far"), "gw", options);
    network.send_sip(network.blueprint.address("far"), "gw", "nonsense\r\n\r\n");
    let wanted = ["? > OPTIONS", "? < 403 Forbidden", "far > OPTIONS", "far < 200 (OPTIONS)", "far > malformed SIP"];
    assert_eq!(rungs(&taken(&mut all)), wanted);
    assert_eq!(rungs(&taken(&mut both)), wanted[2..4]);
    network.assert_drained();
}

#[test]
fn keys_are_in_no_record_and_names_stay_text() {
    const KEY: &str = "f1e2d3c4b5a69788796a5b4c3d2e1f11";
    let facility = format!("9faa068001008201008b0100 a11f 020105 02014d 3017 3015 020101 8310{KEY}").replace(' ', "");
    let facility = hex::decode(facility).unwrap();
    for body in ["binary", "hex"] {
        let mut network = network("sip-q", &format!("tunnel_body = {body:?}"), "");
        let (sender, tap) = crossbeam_channel::unbounded();
        network.node("gw").tap.set(sender).unwrap();
        let mut live = watch(&network, None, None);
        // Seven of them need two segments, and one lies across both.
        let qsig = [Element::new(ElementId::FACILITY, &facility).unwrap(); 7].into_iter().collect();
        let mut setup = Setup { carried: Carried { qsig, ..Carried::default() }, ..setup("4001", "5002") };
        setup.calling.name = Some(Name { text: "A\u{1b}[2J\u{9b}".into(), restricted: false });
        place(&mut network, "pbx", setup);
        network.assert_drained();

        let has_key = |octets: &[u8]| {
            let (binary, text) = (hex::encode(octets), String::from_utf8_lossy(octets).to_lowercase());
            KEY.as_bytes()
                .chunks(8)
                .map(|it| str::from_utf8(it).unwrap())
                .any(|it| binary.contains(it) || text.contains(it))
        };
        assert_eq!(tap.try_iter().filter(|tapped| has_key(&tapped.bytes)).count(), 3, "two frames and an INVITE");
        let seen = taken(&mut live);
        assert_eq!(seen.iter().filter(|record| record.masked).count(), 3);
        let kept = kept(&network, &calls(&seen)[0]).unwrap();
        assert!(!seen.iter().chain(&records(&kept)).any(|record| has_key(&record.octets)));
        assert!(!has_key(kept.to_string().as_bytes()));
        for message in &kept["messages"].as_array().unwrap()[..2] {
            let part = message["parts"].as_array().unwrap().last().unwrap();
            assert!(message["masked"] == true && part["protocol"] == "qsig", "{message}");
            assert!(!part["text"].as_str().unwrap().contains(|c: char| c.is_control() && c != '\n'));
        }
    }
}

#[test]
fn what_is_kept_is_bounded_and_says_so() {
    let mut network = network("sip", "", "[trace]\ncalls = 4\ncalls_per_second = 3\nbytes_per_call = 2000");
    let mut live = watch(&network, None, None);
    let mut round = |network: &mut Network| {
        (0..5).for_each(|_| place(network, "pbx", setup("4001", "5002")));
        network.run_for(2 * SECOND);
        calls(&taken(&mut live))
    };
    let are_kept =
        |network: &Network, calls: &[String]| Vec::from_iter(calls.iter().map(|it| kept(network, it).is_ok()));
    let first = round(&mut network);
    assert_eq!(are_kept(&network, &first), [true, true, true, false, false]);
    assert!(kept(&network, &first[4]).unwrap_err().contains("at most 3 calls a second"));
    let second = round(&mut network);
    assert_eq!(are_kept(&network, &first), [false, false, true, false, false]);
    let cut = kept(&network, &second[0]).unwrap();
    let size: usize = records(&cut).iter().map(|record| record.octets.len()).sum();
    assert!((500..2000).contains(&size) && cut["omitted"].as_u64() > Some(5), "{cut}");
    network.assert_drained();
}

#[test]
fn with_no_calls_kept_a_live_trace_still_works() {
    let mut network = network("sip", "", "[trace]\ncalls = 0");
    let mut live = watch(&network, Some("4001"), None);
    place(&mut network, "pbx", setup("4001", "5002"));
    network.assert_drained();
    assert!(kept(&network, &calls(&taken(&mut live))[0]).unwrap_err().contains("trace.calls is 0"));
}

#[test]
fn mistakes_in_the_settings_are_named() {
    let mistakes = [
        ("[trace]\ncalls_per_second = 0", "trace.calls_per_second: 0 is out of range"),
        ("[trace.hep]\ncapture_id = 1", "trace.hep.collector: missing"),
        ("[trace.hep]\ncollector = 'tcp://homer.example'", "only over UDP"),
        ("[trace.hep]\ncollector = 'homer.example'\npassword = ''", "trace.hep.password: use 1 to 255 bytes"),
    ];
    for (text, why) in mistakes {
        let problems = Config::parse(text, "gw.toml".as_ref()).unwrap_err().to_string();
        assert!(problems.contains(why), "{problems}");
    }
    let config =
        Config::parse("[trace.hep]\ncollector = 'homer.example'\npassword = 'hush'", "gw.toml".as_ref()).unwrap();
    assert!(!format!("{config:?}").contains("hush"));
    assert_eq!(config.trace.hep.unwrap().collector.to_string(), "homer.example:9060");
}

#[test]
fn readers_are_few_and_one_that_stalls_is_told_what_it_lost() {
    let mut network = network("sip", "", "");
    let mut readers: Vec<_> = (0..4).map(|_| watch(&network, None, Some("far"))).collect();
    assert!(Watch::start(network.node("gw"), Filter::default()).is_err());
    readers.truncate(1);
    for _ in 0..200 {
        network.send_sip(network.blueprint.address("far"), "gw", [b'x'; 60_000]);
    }
    place(&mut network, "pbx", setup("4001", "5002"));
    network.run_for(SECOND);
    assert!(network.phones("pbx").heard().iter().any(|event| matches!(event, Event::Connect(_))));
    // 8 MiB hold 140 of them; the rest are lost, and so are the call's 8.
    assert_eq!(readers[0].take_lost(), 60 + 8);
    assert!(Watch::start(network.node("gw"), Filter::default()).is_ok());
}
