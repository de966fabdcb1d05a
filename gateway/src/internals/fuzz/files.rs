//! What people and applications hand us: files, stored messages and SMPP.

use std::{hint::black_box, path::Path, sync::LazyLock};

use bytes::BytesMut;
use qsigd_qsig::sms::{Deliver, Time, roles::ReportConditions};
use rusmpp::Pdu;
use toml::Value;

use super::first;
use crate::{
    config::Config,
    number::Number,
    services::database::read_change,
    smpp::{Parcel, frame, submit},
    store::messages::format,
    text,
    users::{User, UserId, csv},
};

const NOW: i64 = 1_800_000_000;

/// The first octet chooses the reader.
pub fn files(input: &[u8]) {
    let (choice, input) = first(input);
    match choice {
        b'c' => configuration(&text::decode(input)),
        b'u' => users(input),
        b'j' => _ = black_box(read_change(input, None)),
        b'n' => numbers(&text::decode(input)),
        b'm' => stored_message(input),
        b's' => smpp(input),
        _ => {}
    }
}

fn configuration(text: &str) {
    // A configuration names files to read, and must not lead out of a directory that does not exist.
    let as_read = text.trim_end_matches(['\u{1a}', '\0']).replace("\r\n", "\n").replace('\r', "\n");
    if as_read.parse::<toml::Table>().map_or(text.contains(['/', '\\']), |table| table.values().any(has_absolute_path))
    {
        return;
    }
    if let Err(invalid) = Config::parse(text, Path::new("/nonexistent/qsigd.toml")) {
        assert!(!invalid.to_string().is_empty());
    }
}

fn has_absolute_path(value: &Value) -> bool {
    match value {
        Value::String(text) => {
            // The options of a database's URL name files too.
            let text = text.to_ascii_lowercase().replace("%2f", "/");
            text.split('=').any(|part| part.trim_start().starts_with('/'))
        }
        Value::Array(values) => values.iter().any(has_absolute_path),
        Value::Table(table) => table.values().any(has_absolute_path),
        _ => false,
    }
}

/// Whatever is imported is exported, and that file is imported to the same users.
fn users(file: &[u8]) {
    let import = |file: &[u8]| {
        let sheet = csv::read(file, &mut |_, _| {}).map_err(|problems| problems.to_string())?;
        let apply = |change: crate::users::Change| {
            let mut user = User::new(change.number);
            change.apply(&mut user).map(|()| (user, change.challenges)).map_err(String::from)
        };
        sheet.changes.into_iter().map(apply).collect::<Result<Vec<_>, String>>()
    };
    let Ok(users) = import(file) else { return };
    let mut writer = csv::Writer::new(Vec::new(), csv::Secrets::InClear).expect("memory");
    users.iter().for_each(|(user, challenges)| writer.write(user, challenges).expect("memory"));
    let exported = writer.finish().expect("memory");
    assert_eq!(import(&exported), Ok(users), "exported as {}", exported.escape_ascii());
}

fn numbers(text: &str) {
    if let Ok(number) = text.parse::<Number>() {
        assert_eq!(number.to_string().parse().ok(), Some(number));
    }
    if let Ok(id) = text.parse::<UserId>() {
        black_box(id.to_string());
    }
}

fn stored_message(body: &[u8]) {
    let decode = |body: &[u8]| format::decode(1, NOW, ReportConditions::NONE, body);
    if let Some(letter) = decode(body)
        && let Some(again) = format::encode(&letter)
    {
        assert_eq!(decode(&again), Some(letter));
    }
}

/// Each submit_sm in the stream goes on to a deliver_sm.
fn smpp(stream: &[u8]) {
    static CONFIG: LazyLock<Config> = LazyLock::new(|| {
        let text = "[node]\nnumber = '7000'\n[sms]\nroles = ['service-centre']\nsmpp = '127.0.0.1:2775'\n\
            [[sms.account]]\nname = 'a'\npassword = 'p'\nnumber = '8000'\nany_sender = true";
        Config::parse(text, Path::new("")).unwrap_or_else(|invalid| panic!("{invalid}"))
    });
    let (account, mut stream) = (&CONFIG.sms.accounts[0], BytesMut::from(stream));
    while let Ok(Some(frame)) = frame::take(&mut stream) {
        let Some(Pdu::SubmitSm(pdu)) = frame.pdu else { continue };
        let Ok(submission) = submit::submission(&pdu, account, NOW) else { continue };
        let mut deliver = Deliver::new(submission.submit, Time::from_unix(NOW, 0));
        for part in deliver.content.split_for_gsm(1).unwrap_or_default() {
            deliver.content = part;
            _ = black_box(Parcel::message(&deliver, account));
        }
    }
}
