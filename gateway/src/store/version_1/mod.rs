//! A store of the first version opens, whatever has changed since.

use std::fs;

use qsigd_qsig::sms::{Status, Time};

use super::{
    Settings,
    messages::{Letter, Queue, Round, State, Submitted, Terms},
    testing::{Postgres, Site, wait},
    tests::number,
};
use crate::users::{UserId, csv::Secrets, report};

const USERS: &str = "number,alternative_id,rr_class,algorithm,key,opc,password,challenges,enabled,home,visitor,since
'+4420,,,,,,guest,,no,no,,
2001,0a1b,5,gsm-milenage,465b5ce8b199b49faa5f0a2ee238a6bc,cd63cb71954a9f4e48a5994e37a02baf,pw,,yes,yes,7000,2026-12-20T05:14:04Z
2002,,,dect,none,,,01:11:21:31 02:12,yes,yes,,";

/// Gives the database's file.
fn write(settings: &Settings) -> std::path::PathBuf {
    let file = settings.key_file.with_file_name("qsigd.db");
    fs::write(&settings.key_file, format!("qsigd-store-key-1 {}\n", "01".repeat(32))).unwrap();
    rusqlite::Connection::open(&file).unwrap().execute_batch(include_str!("store.sql")).unwrap();
    file
}

fn words(letter: &Letter) -> String {
    letter.held.submit.content.text.to_unicode().unwrap()
}

fn assert_whole(site: &Site) {
    let (store, mut export) = (site.open(), Vec::new());
    report::export(&mut *site.settings.provisioning().unwrap(), &mut export, Secrets::InClear).unwrap();
    assert_eq!(Vec::from_iter(str::from_utf8(&export).unwrap().lines()), Vec::from_iter(USERS.lines()));
    let user = wait(|done| store.user("id-0a1b".parse().unwrap(), done)).unwrap().unwrap();
    assert_eq!(user.location.unwrap().visitor, number("7000"));
    let visit = wait(|done| store.visit(UserId::Number(user.number), done)).unwrap().unwrap();
    assert_eq!((&*visit.bindings[0].contact, visit.expires()), ("sip:2001@192.0.2.9", 1_797_747_244));

    let delivered = State::Finished(Status::RECEIVED, 1_797_743_644_960);
    assert_eq!(wait(|done| store.message_state(1, None, done)), Ok(Some(delivered)));
    let mailbox = wait(|done| store.list_messages(Some(Queue::mailbox("2101")), 0, 9, done)).unwrap();
    assert_eq!((words(&mailbox.letters[0].letter), mailbox.waiting), ("boxed".into(), 2));

    let (now, (gather, report_validity)) = (1_797_744_545_084, Default::default());
    let terms = Terms { now, clock: Time::from_unix(now / 1000, 0), total: 9, each: 2, gather, report_validity };
    let mut claims = wait(|done| store.round(terms, Round { wanted: 9, ..Round::default() }, done)).unwrap().claims;
    let letter = claims.remove(0).messages.remove(0).remove(0);
    assert_eq!((words(&letter), letter.name.as_deref()), ("Zoë waits".into(), Some("Desk")));
    let again = || wait(|done| store.submit_message(terms, letter.clone(), 0, done)).unwrap();
    assert_eq!([again(), again()], [Submitted::Stored(4), Submitted::OverQuota]);
}

#[test]
fn it_is_read_whole() {
    let site = Site::sqlite();
    write(&site.settings);
    assert_whole(&site);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn it_is_copied_whole() {
    let postgres = Postgres::start();
    let site = Site::postgres(&postgres);
    site.settings.copy_from(&write(&site.settings)).unwrap();
    assert_whole(&site);
}
