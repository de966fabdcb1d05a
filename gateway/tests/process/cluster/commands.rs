//! `qsigd store`.

use std::{
    fs,
    os::unix::fs::PermissionsExt,
    sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed},
    thread,
};

use super::*;

const KEY: &str = "465b5ce8b199b49faa5f0a2ee238a6bc";

/// A node on SQLite, with a registered user and a waiting message.
fn in_use(lab: &Lab) -> Daemon {
    let daemon = lab.daemon(1, &node(lab, 1, ""));
    lab.write("users.csv", format!("number,algorithm,key,challenges\n2001,,{KEY},\n2002,dect,,02:12 01:11"));
    qsigd(lab, 1, "users import users.csv").unwrap();
    assert_eq!(handset(lab, "2001", PHONES).register(daemon.address, 600).unwrap(), 200);
    qsigd(lab, 1, "sms send 2002 kept").unwrap();
    daemon
}

fn users(lab: &Lab, host: u8) -> [String; 2] {
    ["users export --with-keys", "users show 2001"].map(|command| qsigd(lab, host, command).unwrap())
}

#[test]
fn a_backup_made_under_load_is_restored() {
    let lab = Lab::new();
    let daemon = in_use(&lab);
    let (before, sent, stops) = (users(&lab, 1), AtomicU32::new(1), AtomicBool::new(false));
    let (at_least, backup) = thread::scope(|scope| {
        scope.spawn(|| {
            while !stops.load(Relaxed) {
                assert_eq!(daemon.request("POST", "/api/v1/messages", r#"{"to": "8001", "text": "x"}"#).0, 202);
                sent.fetch_add(1, Relaxed);
            }
        });
        let at_least = wait_for("messages", || Some(sent.load(Relaxed)).filter(|&sent| sent > 5));
        let backup = qsigd(&lab, 1, "store backup backup.db");
        stops.store(true, Relaxed);
        (at_least, backup)
    });
    assert!(backup.unwrap().starts_with("wrote backup.db ("));
    assert_eq!(lab.path("backup.db").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    qsigd(&lab, 1, "users remove 2001").unwrap();

    // As the manual says.
    drop(daemon);
    for log in ["data-1/qsigd.db-wal", "data-1/qsigd.db-shm"] {
        fs::remove_file(lab.path(log)).unwrap();
    }
    fs::copy(lab.path("backup.db"), lab.path("data-1/qsigd.db")).unwrap();
    let daemon = lab.daemon(1, &node(&lab, 1, ""));
    assert_eq!(users(&lab, 1), before);
    let queue: serde_json::Value = serde_json::from_str(&daemon.get("/api/v1/messages?limit=1000").1).unwrap();
    let (waiting, listed) = (queue["waiting"].as_u64().unwrap(), queue["messages"].as_array().unwrap().len() as u64);
    assert!(waiting >= at_least.into() && listed == waiting.min(1000), "{listed} of {waiting}");
}

#[test]
fn a_backup_harms_no_other_file() {
    let lab = Lab::new();
    lab.configure(1, &node(&lab, 1, ""));
    assert!(qsigd(&lab, 1, "store backup b").unwrap_err().contains("there is no store here"));
    assert!(!lab.path("data-1").exists());
    qsigd(&lab, 1, "users add 2001").unwrap();
    lab.write("old", "old");
    let files = || fs::read_dir(lab.path("")).unwrap().count();
    let before = files();
    for (args, why) in [
        ("backup old", "it exists; --force"),
        ("backup nowhere/b", "no backup was made"),
        ("backup data-1 --force", "not a plain file"),
        ("backup ./data-1/qsigd.db --force", "the store's own files"),
        ("backup data-1/qsigd.db-wal", "the store's own files"),
        ("backup store.key --force", "the store's own files"),
        ("copy data-1/qsigd.db", "must begin with postgres://"),
    ] {
        let complaint = qsigd(&lab, 1, &format!("store {args}")).unwrap_err();
        assert!(complaint.contains(why), "{args}: {complaint}");
    }
    assert_eq!((lab.read("old"), files()), ("old".into(), before));
    qsigd(&lab, 1, "store backup old --force").unwrap();
    assert!(lab.read("old").starts_with("SQLite format 3") && files() == before);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_store_is_copied_whole_or_not_at_all_and_survives_pg_dump() {
    let (lab, postgres) = (Lab::new(), Postgres::start());
    let old = in_use(&lab);
    let new = lab.daemon(2, &node(&lab, 2, &patient(&postgres.url())));
    let copy = || qsigd(&lab, 2, "store copy data-1/qsigd.db");
    assert!(copy().unwrap_err().contains("a gateway is running on this store"));
    assert!(qsigd(&lab, 2, "store copy nothing.db").unwrap_err().contains("there is no store here"));
    drop(old);

    postgres.sql("ALTER TABLE qsigd.letters ADD CONSTRAINT spoiled CHECK (id = 0)");
    assert!(copy().unwrap_err().contains("spoiled"));
    assert_eq!(postgres.sql("SELECT last_id, (SELECT count(*) FROM qsigd.users) FROM qsigd.letter_totals"), "0|0");
    postgres.sql("ALTER TABLE qsigd.letters DROP CONSTRAINT spoiled");
    assert_eq!(copy().unwrap(), "copied 2 users, 1 locations, 2 challenges, 1 visitors and 1 messages\n");
    assert!(copy().unwrap_err().contains("used already"));
    new.wait_for_metric("qsigd_users", &[], 2.0);
    drop(new);

    assert!(qsigd(&lab, 2, "store backup b").unwrap_err().contains("pg_dump --format=custom --schema=qsigd"));
    let run = |name, args: &[&str]| lab.spawn(lab.command(postgres::program(name)).args(args)).finish();
    run("pg_dump", &["--format=custom", "--schema=qsigd", "--file=qsigd.dump", &postgres.url()]);
    qsigd(&lab, 2, "users remove 2002").unwrap();
    run("pg_restore", &["--clean", "--if-exists", "--single-transaction", "--dbname", &postgres.url(), "qsigd.dump"]);

    let new = lab.daemon(2, &node(&lab, 2, &patient(&postgres.url())));
    assert_eq!(users(&lab, 2), users(&lab, 1));
    let mut phone = handset(&lab, "2002", PHONES);
    assert_eq!(phone.register(new.address, 600).unwrap(), 200);
    wait_for_message(&phone, "kept");
    assert_eq!(qsigd(&lab, 2, "sms send 2002 next").unwrap(), "message 2: waiting\n");
}
