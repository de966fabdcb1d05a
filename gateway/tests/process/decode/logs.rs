//! Hex as it is pasted from logs and dumps.

use super::*;

fn setup() -> Vec<u8> {
    hex::decode(SETUP.replace(' ', "")).unwrap()
}

#[test]
fn times_and_labels_before_a_message_are_passed_over() {
    let plain = decode(&[], "080200015a");
    for line in [
        "12:00:01.123 08 02 00 01 5a",
        "2026-12-20 12:00:01 08:02:00:01:5a",
        "2026-12-20T12:00:01+01:00 08 02 00 01 5a",
        "[Dec 20 12:00:01] [debug] 0x08,0x02,0x00,0x01,0x5A",
        "*Mar  1 00:01:02.345: ISDN Se0/0:15 Q931: RX <- 080200015A",
        "Net Tx: Len=5 08 02 00 01 5A",
        "span 1 data=080200015a",
        "> [ 08 02 00 01 5a ]",
        "{0x08, 0x02, 0x00, 0x01, 0x5a};",
        r#""\x08\x02\x00\x01\x5a""#,
        "08:02:00 01:5a",
    ] {
        assert_eq!(decode(&[], line), plain, "{line}");
    }
    for slip in ["08 02 zz 08 02 00 01 5a", "RX: 08 02 00 O1 5a", "RX:"] {
        assert!(decode(&[], slip).1.contains("is not a hex digit"), "{slip}");
    }
}

#[test]
fn pairs_of_octets_need_no_quotes() {
    assert_eq!(decode(&["0802", "0001", "5a"], ""), decode(&["080200015a"], ""));
    assert_eq!(decode(&["--isup-body", "0900", "1000"], ""), decode(&["--isup-body"], "0900\n1000"));
}

#[test]
fn a_dump_with_offsets_is_one_message() {
    let octets = setup();
    let dump = |offset: fn(usize) -> String, group: usize, middle: &str, text: fn(String) -> String| -> String {
        let row = |(index, row): (usize, &[u8])| {
            let half = |half: &[u8]| half.chunks(group).map(hex::encode).collect::<Vec<_>>().join(" ");
            let digits = row.chunks(8).map(half).collect::<Vec<_>>().join(middle);
            let width = 32 + 16 / group - 2 + middle.len();
            // The worst that the text can be is more hex.
            format!("{}{digits:width$}{}\n", offset(16 * index), text("ab cd ef 01 23 4"[..row.len()].into()))
        };
        octets.chunks(16).enumerate().map(row).collect()
    };
    let wireshark = dump(|at| format!("{at:04x}  "), 1, " ", |text| format!("   {text}"));
    let dumps = [
        wireshark.clone(),
        dump(|at| format!("{at:08x}: "), 2, " ", |text| format!("  {text}")),
        dump(|at| format!("{at:08x}  "), 1, "  ", |text| format!("  |{text}|")) + &format!("{:08x}\n", octets.len()),
        dump(|at| format!("{at:06x} "), 1, " ", |_| String::new()),
        dump(|at| format!("\t0x{at:04x}:  "), 2, " ", |text| format!("  {text}")),
    ];
    let plain = decode(&[], format!("{SETUP}\n{SETUP}\n0802 0001 5a"));
    for dump in dumps {
        assert_eq!(decode(&[], format!("{dump}{dump}0802 0001 5a")), plain, "{dump}");
    }
    let holed: Vec<_> = wireshark.lines().filter(|line| !line.starts_with("0010")).collect();
    assert_eq!(
        decode(&[], holed.join("\n")),
        (1, "error: line 1: the dump has offset 0x20 where 0x10 is due\n".into())
    );
    assert!(decode(&[], "0000  08 02 00 01 45 08 02 8l 90 1e 02 81 88").1.contains("not hex at offset 0x7"));
    assert_eq!(objects(&["--isup"], "0000 0c 0200 028090").1[0]["circuit"], 0);
}

#[test]
fn files_are_named_as_arguments() {
    let lab = Lab::new();
    lab.write("pbx.log", SETUP);
    assert_eq!(text(&lab.qsigd(&["decode", "pbx.log", "pbx.log"]).stdout), decode(&[SETUP, SETUP], "").1);
    lab.write("old.pcap.gz", [0x1f, 0x8b, 8, 0]);
    lab.write("old.pcap.zst", [0x28, 0xb5, 0x2f, 0xfd, 0x24]);
    let packed = [("old.pcap.gz", "zcat"), ("old.pcap.zst", "zstdcat")];
    for (name, why) in [("none.pcap", "cannot read none.pcap"), ("/", "is a folder")].into_iter().chain(packed) {
        let output = lab.qsigd(&["decode", name]);
        assert!(!output.status.success() && text(&output.stderr).contains(why), "{name}");
    }
}

#[test]
#[ignore = "needs libpri-dev"]
fn libpris_log_reads_alike_with_and_without_its_frames() {
    let lab = Lab::new();
    let _far = lab.pbx("line.sock", &["--listen", "--network"]);
    crate::support::wait_for("the socket", || lab.path("line.sock").exists().then_some(()));
    let log = lab.pbx("line.sock", &["--call", "5002", "--name", "Sales", "--hold", "10", "--debug"]).finish();
    let messages = |log: &str| {
        let (status, mut read) = objects(&[], log);
        assert_eq!(status, 0, "{read:?}");
        read.retain_mut(|object| {
            object.as_object_mut().unwrap().shift_remove("frame");
            object.get("message").is_some()
        });
        read
    };
    let from_frames = messages(&log);
    assert!(from_frames.len() >= 7 && from_frames[0]["apdus"][0]["operation"] == "callingName", "{from_frames:?}");
    let in_words = log.lines().filter(|line| !line.get(1..).is_some_and(|line| line.starts_with(" [ ")));
    let prefix = "[Dec 20 12:00:01] VERBOSE[71] chan_dahdi.c: PRI Span: 1";
    assert_eq!(messages(&in_words.map(|line| format!("{prefix} {line}\n")).collect::<String>()), from_frames);
}
