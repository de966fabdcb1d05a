//! `qsigd decode`.

mod captures;
mod logs;

use std::fs::File;

use qsigd_qsig::{
    facility::{Apdu, Header},
    mobility::DICTIONARY,
    q931::{CallReference, Element, ElementId, Message, MessageType, segment},
};
use serde_json::{Value, json};

use crate::support::{Lab, text};

const VECTORS: &str = include_str!("../../../../qsig/tests/vectors/facility.jsonl");
const SETUP: &str =
    "08020001 05 04038090a3 1803a98381 1c179faa068001008201008b0100a109020101020100800141 7005 8032303031 a1";

/// The exit status, and what was printed.
fn decode(args: &[&str], input: impl AsRef<[u8]>) -> (i32, String) {
    let lab = Lab::new();
    let input = File::open(lab.write("input", input)).unwrap();
    let output = lab.command(env!("CARGO_BIN_EXE_qsigd")).arg("decode").args(args).stdin(input).output().unwrap();
    assert_eq!(text(&output.stderr), "");
    (output.status.code().unwrap(), text(&output.stdout))
}

fn objects(args: &[&str], input: impl AsRef<[u8]>) -> (i32, Vec<Value>) {
    let (status, printed) = decode(&[&["--json"], args].concat(), input);
    (status, printed.lines().map(|line| serde_json::from_str(line).unwrap()).collect())
}

#[test]
fn every_vector_gives_its_fields() {
    let vectors: Vec<Value> = VECTORS.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let input: String = vectors.iter().map(|vector| format!("{}\n", vector["hex"].as_str().unwrap())).collect();
    let (by_default, as_ctm) = (objects(&[], &input), objects(&["--edition", "CTM"], &input));
    assert_eq!((by_default.0, as_ctm.0, by_default.1.len(), as_ctm.1.len()), (0, 0, 180, 180));
    for (mut vector, readings) in vectors.into_iter().zip(by_default.1.iter().zip(&as_ctm.1)) {
        let readings = match (vector["either_edition"] == true, vector["edition"] == "ctm") {
            (true, true) => vec![readings.1],
            (true, false) => vec![readings.0],
            (false, _) => vec![readings.0, readings.1],
        };
        for apdu in vector["fields"]["apdus"].as_array_mut().unwrap() {
            apdu.as_object_mut().unwrap().remove("answers");
        }
        for (key, value) in vector["fields"].as_object().unwrap() {
            readings.iter().for_each(|read| assert_eq!(read.get(key), Some(value), "{key} of {}", vector["name"]));
        }
    }
}

#[test]
fn explains_a_message_in_words() {
    let (status, printed) = decode(&[SETUP], "");
    let lines: Vec<_> = printed.lines().collect();
    assert_eq!((status, lines[0]), (0, "SETUP, call reference 1 from originator"));
    let facility = [
        "  Facility: endPINX to endPINX, discardAnyUnrecognisedInvokePdu",
        "    invoke callingName (0), id 1",
        "      name.namePresentationAllowed.namePresentationAllowedSimple: 41",
        "      as text: \"A\"",
    ];
    assert_eq!(lines[3..7], facility);
    assert!(lines[7].contains("2001"), "{printed}");
}

#[test]
fn a_bad_line_is_reported_and_the_rest_go_on() {
    let long = "00".repeat(100_000);
    let cases = [
        ("08 02 zz", "'z' is not a hex digit"),
        ("08 020", "an odd number of hex digits (3) follows octet 1"),
        ("0802", "too short"),
        ("0001 0000 080200015a", "use --q921"),
        ("0802000162 1c209f", "Facility: the element runs past the end of the message"),
        ("0802000162 1c0192", "protocol profile 92"),
        ("0802000162 1c069f a103020101", "mistypedComponent"),
        ("0802000162 1c0b9f a108020101020132 3000", "invoke locUpdate (50): wtmUserId: missing"),
        (&long, "longer than 128 KiB"),
    ];
    let input: String = cases.iter().map(|(line, _)| format!("{line}\n080200015a\n")).collect();
    let (status, read) = objects(&[], input);
    assert_eq!((status, read.len()), (1, 2 * cases.len()));
    for (n, ((_, why), pair)) in cases.iter().zip(read.chunks(2)).enumerate() {
        assert!(pair[0]["error"].as_str().unwrap().contains(why) && pair[0]["line"] == 2 * n + 1, "{}", pair[0]);
        assert_eq!((&pair[1]["message"], pair[1].get("error")), (&json!("RELEASE COMPLETE"), None));
    }
}

#[test]
fn a_manufacturers_operation_is_no_error() {
    let (status, read) = objects(&["--facility"], "9f a10b 020101 06032b0c02 0401aa");
    let apdu = json!({"type": "invoke", "invoke_id": 1, "operation": null, "opcode": "1.3.12.2", "raw": "0401aa"});
    assert_eq!((status, &read[0]["apdus"]), (0, &json!([apdu])));
}

#[test]
fn every_way_of_writing_hex_reads_alike() {
    let plain = decode(&[], "080200015a\n080200025a");
    let wide: Vec<u8> = "\u{feff}080200015a\r\n080200025a\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let files: [&[u8]; 5] = [
        b"\xef\xbb\xbf08 02 00 01 5A\r\n\r\n08:02:00:02:5a\r\n",
        b"# from the PBX\n  [ 08 02 00 01 5a ]\n0x08, 0x2, 0x00, 0X02, 0x5a  # caf\xe9\n",
        b"080200015a\r080200025a\r",
        b"0x080200015A\t\n\"08-02-00-02-5a\"",
        &wide,
    ];
    files.iter().for_each(|file| assert_eq!(decode(&[], file), plain, "{}", text(file)));
    assert_eq!(decode(&["080200015a", "08 02 00 02 5a"], ""), plain);
    assert_eq!(decode(&["08", "02", "00", "01", "5a"], ""), decode(&["-"], "080200015a"));
    assert_eq!(decode(&[], ""), (0, String::new()));
}

fn facility_message(contents: &[&[u8]]) -> Message {
    let elements = contents.iter().map(|contents| Element::new(ElementId::FACILITY, contents).unwrap());
    Message::with_elements(CallReference::new(1), MessageType::FACILITY, elements.collect())
}

#[test]
fn segments_are_joined_and_frames_opened() {
    let name = qsigd_qsig::name::Party::Calling.facility(1, &qsigd_qsig::name::Name::allowed(&"A".repeat(50)));
    let segments = segment(&facility_message(&[&name[..]; 5]), 260).unwrap();
    let frames: String = segments.iter().map(|segment| format!("00010406 {}\n", hex::encode(segment))).collect();
    let (status, read) = objects(&["--q921"], format!("{frames}02017f"));
    assert_eq!((status, &read[0]["message"], &read[0]["frame"]["ns"]), (0, &json!("SEGMENT"), &json!(2)));
    assert_eq!((&read[1]["message"], read[1]["apdus"].as_array().unwrap().len()), (&json!("FACILITY"), 5));
    assert_eq!(read[2]["frame"]["type"], "SABME");
    assert_eq!(objects(&[], hex::encode(&segments[1])).0, 1, "a segment without its first");
}

#[test]
fn other_protocols_by_flag() {
    for (flag, message) in
        [("--isup", "0100 0c 0200 028090"), ("--bicc", "01000000 0c 0200 028090"), ("--isup-body", "0c 0200 028090")]
    {
        let (status, printed) = decode(&[flag, message], "");
        assert!(status == 0 && printed.contains("REL"), "{flag}: {printed}");
        assert_eq!(objects(&[flag], "01").0, 1);
    }
}

/// The vectors have no WTMI or WTMO, so tshark is the independent reader of those.
#[test]
#[ignore = "needs tshark"]
fn tshark_reads_our_call_operations() {
    let (user, visitor) = (json!({"unknownPartyNumber": "2001"}), json!({"unknownPartyNumber": "7100"}));
    let identity = json!({"both": {"pisnNumber": user, "alternativeId": "abcd"}});
    let (bearer, name) =
        ("04038090a3", json!({"namePresentationAllowed": {"namePresentationAllowedSimple": "416e6e"}}));
    let calling =
        json!({"presentationAllowedAddressNS": {"partyNumber": user, "screeningIndicator": "networkProvided"}});
    let forwarded = json!({"divToAddress": {"partyNumber": visitor}, "divOptions": "noNotification", "wtmName": name});
    let divert = json!({"visitPINX": visitor, "callingNumber": calling, "wtmIdentity": identity, "qSIGInfoElement": bearer, "callingName": name});
    let cases = [
        ("invoke", 54, json!({"pisnNumber": user, "qSIGInfoElement": bearer}), "Bearer capability"),
        (
            "returnResult",
            54,
            json!({"currLocation": {"visitPINX": visitor, "wtmIdentity": identity}}),
            "alternativeId: abcd",
        ),
        ("returnResult", 54, json!({"cfuActivated": forwarded}), "namePresentationAllowedSimple: Ann"),
        ("invoke", 55, divert, "screeningIndicator: networkProvided"),
        ("invoke", 56, json!({"wtmIdentity": {"alternativeId": "abcd"}}), "alternativeId: abcd"),
        ("invoke", 71, json!({"destinationNumber": user, "sendingComplete": null}), "sendingComplete"),
    ];
    let lab = Lab::new();
    let dump = cases.iter().map(|(kind, code, value, _)| {
        let apdu =
            Apdu::from_json(&json!({"type": kind, "invoke_id": 1, "opcode": code, "value": value}), &[DICTIONARY]);
        let message = facility_message(&[&Header::END_TO_END.encode(&[apdu.unwrap()]).unwrap()]).encode();
        format!("0000 {}\n", message.iter().map(|octet| format!("{octet:02x} ")).collect::<String>())
    });
    lab.write("dump.txt", dump.collect::<String>());
    lab.spawn(lab.command("text2pcap").args(["-q", "-l", "147", "dump.txt", "dump.pcap"])).finish();
    let options =
        [r#"uat:user_dlts:"User 0 (DLT=147)","q931","0","","0","""#, "q932.facility_encoding:Dissect facility as QSIG"];
    let shown =
        lab.spawn(lab.command("tshark").args(["-r", "dump.pcap", "-V", "-o", options[0], "-o", options[1]])).finish();
    let frames: Vec<_> = shown.split("\nQ.931\n").skip(1).collect();
    assert_eq!(frames.len(), cases.len(), "{shown}");
    for (frame, (.., wanted)) in frames.iter().zip(&cases) {
        assert!(frame.contains(wanted) && !frame.contains("Expert") && !frame.contains("Malformed"), "{frame}");
    }
}
