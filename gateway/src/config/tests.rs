use std::path::Path;

use super::*;

const SIP: &str = "[sip]\nlisten = [\"udp://127.0.0.1:5060\", \"tcp://127.0.0.1:5060\"]\n";

fn trunk(name: &str, peer: &str, keys: &str) -> String {
    format!("[[trunk]]\nname = {name:?}\nprotocol = \"sip\"\npeer = {peer:?}\n{keys}\n")
}

fn parse(text: &str) -> Config {
    Config::parse(text, Path::new("/etc/qsigd/q.toml")).unwrap_or_else(|invalid| panic!("{invalid}"))
}

fn problems(text: &str) -> String {
    Config::parse(text, Path::new("q.toml")).unwrap_err().to_string()
}

fn number(text: &str) -> Number {
    text.parse().unwrap()
}

#[test]
fn the_built_in_file_is_valid_and_paths_follow_the_file() {
    let config = parse(BUILT_IN);
    assert_eq!(config.node.data_dir, Path::new("/etc/qsigd/data"));
    assert_eq!(config.configured_trunks().len(), 3);
}

#[test]
fn letter_case_dashes_and_line_ends_make_no_difference() {
    let config = parse("[NODE]\r\nData-Dir = 'x'\r\nSHARDS = \"3\"\r\n[Log]\rLevel = ' Debug '\r\u{1a}");
    assert_eq!((config.node.shards, config.log_level), (3, LogLevel::Debug));
    assert_eq!(config.node.data_dir, Path::new("/etc/qsigd/x"));
}

#[test]
fn every_problem_is_reported_with_its_line_and_a_fix() {
    let text = format!(
        "{SIP}{}[[route]]\nprefix = +44\nto = [\"carier\"]\n[node]\nshards = 0\n",
        trunk("carrier", "udp://127.0.0.3:5080", "trustd = true")
    );
    let expected = [
        "q.toml:7: trunk.trustd: unknown key; did you mean `trusted`?",
        r#"q.toml:9: route.prefix: put the number in quotes, such as "+441632960001""#,
        r#"q.toml:10: route.to: no trunk is named "carier"; did you mean "carrier"?"#,
        "q.toml:12: node.shards: 0 is out of range; use 1 to 256",
    ];
    assert_eq!(problems(&text), expected.join("\n"));
}

#[test]
fn mistakes_name_their_cause() {
    let carrier = trunk("carrier", "udp://127.0.0.3:5080", "");
    let route = "[[route]]\nprefix = \"1\"\nto = \"carrier\"\n";
    let cases = [
        ("[[trunk]]\nname = \"a\"\nprotocol = \"sipq\"\npeer = \"x\"".into(), r#"did you mean "sip-q"?"#),
        ("[[trunk]]\nname = \"a\"\nprotocol = \"sip\"".into(), "q.toml:3: trunk.peer: missing"),
        (trunk("a", "udp://[::1]:5060", ""), "no listener has this transport and IP version"),
        (format!("{carrier}{}", trunk("Carrier", "udp://127.0.0.4", "")), "is the name of an earlier trunk"),
        (format!("{carrier}{}", trunk("b", "udp://127.0.0.3:5080", "")), "could not be told apart"),
        (format!("{carrier}{route}{route}"), "an earlier route has this prefix"),
        (format!("{carrier}{route}from = []"), "route.from: is empty"),
        ("[[route]]\nprefix = \"\"\nto = \"terminal\"".into(), "no trunk is named"),
        (trunk("a", "127.0.0.3", "national_prefix = \"0\""), "needs a country code"),
        (trunk("a", "127.0.0.3", "pass_headers = 'Attestation-Info'"), "trunk.pass_headers"),
        ("[node]\nshards = 1\nShards = 2".into(), "given twice"),
        ("[[node]]".into(), "write [node]"),
        ("[node]\nnumber = “7000”".into(), "curly quotes"),
        ("[admin]\nlisten = \"0.0.0.0:9464\"".into(), "needs a token"),
    ];
    for (text, expected) in cases {
        let found = problems(&format!("{SIP}{text}"));
        assert!(found.contains(expected) && found.lines().count() == 1, "{text}\ngave {found}");
    }
}

#[test]
fn a_secret_is_in_no_message() {
    for line in ["token = \"hunter2", "token = hunter2", "token = \"hunter2\"", "tokn = \"hunter2\""] {
        assert!(!problems(&format!("[admin]\n{line}")).contains("hunter2"), "{line}");
    }
    assert!(!format!("{:?}", parse("[admin]\ntoken = \"hunter2-hunter2-hunter2\"")).contains("hunter2"));
}

#[test]
fn the_longest_prefix_that_serves_the_source_wins() {
    let trunks: String =
        (1..).zip(["a", "b", "c"]).map(|(host, name)| trunk(name, &format!("127.0.0.{host}"), "")).collect();
    let routes = "route = [{prefix='', to='a'}, {prefix='+44', to='b'}, {prefix='+44', from='b', to='c'}, {prefix='+4420', from='c', to='a'}]\n";
    let config = parse(&format!("{routes}{SIP}{trunks}"));
    let id = |name| config.trunk_named(name).unwrap().id;
    let to = |called, from| &*config.routes.find(&number(called), id(from)).unwrap().to[0].name;
    assert_eq!(
        [to("+44207", "a"), to("+44207", "b"), to("+44207", "c"), to("+4", "c"), to("", "c")],
        ["b", "c", "a", "a", "a"]
    );
    let open = |called, from| config.routes.could_extend(&number(called), id(from));
    assert_eq!([open("+4", "a"), open("+44", "a"), open("+44", "c"), open("9", "c")], [true, false, true, false]);
}

#[test]
fn a_port_decides_only_between_trunks_that_share_an_address() {
    let trunks = [
        trunk("alone", "127.0.0.2:5070", "accept = ['127.9.0.0/16']"),
        trunk("left", "127.0.0.3:5080", "accept = ['127.9.1.0/24', '::1']"),
        trunk("right", "tcp://127.0.0.3:5082", ""),
    ];
    let config = parse(&format!("{SIP}{}", trunks.concat()));
    let from = |source: &str, via| config.trunk_from(source.parse().unwrap(), || Some(via)).map(|trunk| &*trunk.name);
    assert_eq!(from("127.0.0.2:1", 1), Some("alone"));
    assert_eq!(from("127.0.0.3:5080", 5082), Some("left"));
    assert_eq!(from("127.0.0.3:40000", 5082), Some("right"));
    assert_eq!(from("127.0.0.3:40000", 5060), None);
    assert_eq!(
        [from("127.9.1.1:1", 1), from("127.9.2.1:1", 1), from("[::1]:1", 1)],
        [Some("left"), Some("alone"), Some("left")]
    );
    assert_eq!(from("127.0.0.4:5070", 5070), None);
}

#[test]
fn national_forms_and_rules_rewrite_numbers() {
    let keys = "national_prefix = '0'\ninternational_prefix = '00'\ndial_national = true\n\
        rewrite = [{direction='in', number='calling', prefix='4', prepend='+44163296'}, {direction='out', prefix='+44163296', strip=9}]";
    let config = parse(&format!("[node]\ncountry_code = '+44'\n{SIP}{}", trunk("a", "127.0.0.2", keys)));
    let numbering = &config.configured_trunks()[0].numbering;
    let cases = [
        (Direction::In, Role::Called, "02079460123", "+442079460123"),
        (Direction::In, Role::Called, "0012025550100", "+12025550100"),
        (Direction::In, Role::Called, "4001", "4001"),
        (Direction::In, Role::Calling, "4001", "+441632964001"),
        (Direction::Out, Role::Called, "+441632964001", "4001"),
        (Direction::Out, Role::Calling, "+442079460123", "02079460123"),
        (Direction::Out, Role::Called, "+12025550100", "0012025550100"),
    ];
    for (direction, role, given, expected) in cases {
        assert_eq!(numbering.rewrite(direction, role, number(given)), Ok(number(expected)));
    }
    assert_eq!(numbering.national(b"2079460123"), Ok(number("+442079460123")));
    assert!(numbering.needs_more(Direction::In, &number("0")) && !numbering.needs_more(Direction::In, &number("02")));
}

#[test]
fn init_is_suggested_only_for_a_file_that_is_missing() {
    let folder = tempfile::tempdir().unwrap();
    let refusal = |path: &Path| Config::load(Some(path)).unwrap_err().to_string();
    assert!(refusal(&folder.path().join("absent")).ends_with("`qsigd init` writes a configuration"));
    assert!(refusal(folder.path()).ends_with("name the file in it"));
}

#[test]
fn an_empty_file_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for contents in [&b""[..], b"\xef\xbb\xbf\r\n", &[0; 64]] {
        std::fs::write(&file, contents).unwrap();
        assert!(Config::load(Some(file.path())).unwrap_err().to_string().contains("is empty"));
    }
}

#[test]
fn a_reload_cannot_add_a_line_however_its_table_is_written() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for header in ["[[trunk]]", "[trunk]"] {
        let line = "name = 'pbx'\nprotocol = 'qsig'\nline = 'unix:pbx.sock'\nside = 'user'";
        std::fs::write(&file, format!("{SIP}{header}\n{line}")).unwrap();
        let refusal = parse(SIP).reload(Some(file.path())).unwrap_err().to_string();
        assert!(refusal.contains("only a restart can change `line`"), "{header}: {refusal}");
    }
}
