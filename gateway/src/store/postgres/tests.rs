//! What only a database of several nodes must do.

use std::{
    collections::HashSet,
    sync::mpsc,
    thread,
    time::{Duration, Instant},
};

use crate::{
    store::{
        Database, Error, INTENT_SECONDS, Intent, Move, Server, Settings, Store,
        testing::{Postgres, Site, start, wait},
        tests::{KEY, at, knows, number, user},
    },
    users::{Binding, UserId, Visit},
};

#[test]
#[ignore = "needs PostgreSQL"]
fn nodes_share_one_truth() {
    let postgres = Postgres::start();
    for case in [
        nodes_that_start_at_once_create_the_tables_once,
        what_one_node_writes_the_other_reads,
        no_challenge_is_spent_on_two_nodes,
        an_import_that_voids_challenges_holds_up_no_registration,
        a_visitor_is_not_renewed_and_expired_at_once,
        a_failed_statement_is_not_acknowledged,
        a_frozen_node_bounds_its_queue_and_keeps_nobody_out,
        secrets_are_sealed_and_a_wrong_key_or_a_newer_schema_is_refused,
        the_tables_can_be_published,
        it_is_not_healthy_while_a_connection_is_missing,
        a_database_that_cannot_hold_every_name_is_refused,
    ] {
        case(&Site::postgres(&postgres), &postgres);
    }
}

fn nodes_that_start_at_once_create_the_tables_once(site: &Site, postgres: &Postgres) {
    thread::scope(|scope| {
        for node in [(); 4].map(|()| scope.spawn(|| site.open())) {
            assert_eq!(node.join().unwrap().health(), Ok(()));
        }
    });
    assert_eq!(postgres.sql("SELECT count(*) FROM qsigd.sealing, qsigd.letter_totals"), "1");
}

fn put_visit(store: &Store, text: &str, expires: u64) {
    let visit = Visit { bindings: vec![Binding { expires, ..Binding::default() }], ..Visit::new(number(text), 5) };
    wait(|done| store.edit_visit(number(text), Box::new(|entry| *entry = Some(visit)), done)).unwrap();
}

fn what_one_node_writes_the_other_reads(site: &Site, _: &Postgres) {
    site.import("number\n1").unwrap();
    let (a, b) = (site.open(), site.open());
    wait(|done| a.set_location(number("1"), at("71"), done)).unwrap();
    assert_eq!(wait(|done| b.set_location(number("1"), at("72"), done)), Ok(Move::Done { previous: Some(at("71")) }));
    assert_eq!(user(&a, "1").unwrap().location, Some(at("72")));

    put_visit(&a, "2", 50);
    let other_pinx =
        Store::open(&Settings { pinx: number("7100"), ..site.settings.clone() }, &Default::default()).unwrap();
    assert_eq!([knows(&b, "2"), knows(&other_pinx, "2")], [true, false]);

    // Without being asked: 1 was there at the start, and of the others it is notified.
    put_visit(&a, "3", 50);
    site.import("number\n4").unwrap();
    wait(|done| a.edit_visit(number("2"), Box::new(|visit| *visit = None), done)).unwrap();
    eventually(|| ["1", "2", "3", "4"].map(|text| b.knows(&number(text))) == [true, false, true, true]);
}

#[track_caller]
fn eventually(holds: impl Fn() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed().as_secs() < 90, "it never came true");
        thread::sleep(Duration::from_millis(20));
    }
}

fn no_challenge_is_spent_on_two_nodes(site: &Site, _: &Postgres) {
    let challenges = Vec::from_iter((0..100).map(|n| format!("{n:02x}:01"))).join(" ");
    site.import(&format!("number,algorithm,challenges\n1,dect,{challenges}")).unwrap();
    let nodes = [site.open(), site.open()];
    let asked = Vec::from_iter((0..60).map(|n| start(|done| nodes[n % 2].spend_challenges(number("1"), 2, done))));
    let spent = Vec::from_iter(asked.iter().flat_map(|units| units.recv().unwrap().unwrap()));
    let distinct: HashSet<_> = spent.iter().map(|unit| unit.challenge.as_bytes()).collect();
    assert_eq!((spent.len(), distinct.len()), (100, 100));
}

fn an_import_that_voids_challenges_holds_up_no_registration(site: &Site, _: &Postgres) {
    site.import("number,algorithm,challenges\n1,dect,01:11\n2,dect,02:12").unwrap();
    let (store, csv) = (site.open(), format!("number,algorithm,key\n1,dect,{KEY}"));
    let changes = crate::users::csv::read(csv.as_bytes(), &mut |_, _| {}).unwrap().changes;
    let mut spent = None;
    let mut meanwhile = |_| {
        let asked = ["1", "2"].map(|text| start(|done| store.spend_challenges(number(text), 1, done)));
        spent = Some(asked.map(|units| units.recv().unwrap().map(|units| units.len())));
    };
    site.settings.provisioning().unwrap().put(changes, &mut meanwhile).unwrap();
    assert_eq!(spent, Some([Ok(0), Ok(1)]));
}

fn a_visitor_is_not_renewed_and_expired_at_once(site: &Site, _: &Postgres) {
    let (a, b) = (site.open(), site.open());
    let may = |node: &Store, intent, now| wait(|done| node.announce(number("1"), intent, now, done)).unwrap();
    put_visit(&a, "1", 50);
    assert!(may(&a, Intent::Renew, 49) && !may(&b, Intent::Expire, 50));
    put_visit(&a, "1", 55);
    assert!(!may(&b, Intent::Expire, 54) && may(&b, Intent::Expire, 55));
    assert!(!may(&a, Intent::Renew, 56) && !may(&a, Intent::Expire, 56));

    // The node that began it has died.
    let expired = |now| wait(|done| a.expired_visits(now, 9, done)).unwrap().len();
    assert_eq!([expired(56), expired(55 + INTENT_SECONDS)], [0, 1]);
    assert!(may(&a, Intent::Expire, 55 + INTENT_SECONDS));
}

fn a_failed_statement_is_not_acknowledged(site: &Site, postgres: &Postgres) {
    site.import("number\n1").unwrap();
    let store = site.open();
    postgres.sql("ALTER TABLE qsigd.locations ADD CHECK (visitor <> '71')");
    assert!(matches!(wait(|done| store.set_location(number("1"), at("71"), done)), Err(Error::Failed(_))));
    assert_eq!(wait(|done| store.set_location(number("1"), at("72"), done)), Ok(Move::Done { previous: None }));
}

fn a_frozen_node_bounds_its_queue_and_keeps_nobody_out(site: &Site, _: &Postgres) {
    site.import("number\n1").unwrap();
    let other = site.open();
    let settings = Settings { queue: 1, timeout: Duration::from_secs(1), ..site.settings.clone() };
    let frozen = Store::open(&settings, &Default::default()).unwrap();
    // A loaded machine may need more than one try to get into a transaction in time.
    let try_to_freeze = |_| {
        let ((begin, begun), (thaw, thawed)) = (mpsc::channel(), mpsc::channel::<()>());
        let edit = move |visit: &mut Option<Visit>| {
            let _ = (begin.send(()), thawed.recv());
            *visit = Some(Visit::new(number("2"), 5));
        };
        let edited = start(|done| frozen.edit_visit(number("2"), Box::new(edit), done));
        begun.recv().inspect_err(|_| thread::sleep(Duration::from_millis(100))).ok().map(|()| (edited, thaw))
    };
    let (edited, thaw) = (0..900).find_map(try_to_freeze).unwrap();
    let [_, second] = [(); 2].map(|()| start(|done| frozen.set_location(number("1"), at("71"), done)));
    assert_eq!(second.try_recv(), Ok(Err(Error::Busy)));

    assert_eq!(wait(|done| other.set_location(number("1"), at("72"), done)), Ok(Move::Done { previous: None }));
    drop(thaw);
    assert!(edited.recv().unwrap().is_err() && !knows(&other, "2"));
}

fn secrets_are_sealed_and_a_wrong_key_or_a_newer_schema_is_refused(site: &Site, postgres: &Postgres) {
    site.import(&format!("number,algorithm,key,password,challenges\n1,dect,{KEY},hunter2,01:deadbeef\n2")).unwrap();
    let rows = postgres.sql("SELECT * FROM qsigd.users JOIN qsigd.challenges USING (number)");
    assert!(rows.starts_with("1|") && ![KEY, &hex::encode("hunter2"), "deadbeef"].iter().any(|it| rows.contains(it)));

    postgres.sql("UPDATE qsigd.users SET secrets = 'damaged' WHERE number = '1'");
    let store = site.open();
    let found = ["1", "2"].map(|text| start(|done| store.user(UserId::Number(number(text)), done)));
    assert_eq!(found.map(|user| user.recv().unwrap().is_ok()), [false, true]);

    let refusal = |settings: &Settings| Store::open(settings, &Default::default()).err().unwrap().to_string();
    let other = Site::sqlite();
    let with_other_key = Settings { key_file: other.settings.key_file.clone(), ..site.settings.clone() };
    assert!(refusal(&with_other_key).contains("key file is missing") && !with_other_key.key_file.exists());
    other.open();
    assert!(refusal(&with_other_key).contains("not the key that the store is sealed with"));
    postgres.sql("UPDATE qsigd.versions SET version = 99 WHERE part = 'messages'");
    assert!(refusal(&site.settings).contains("/qsigd: a newer qsigd wrote it (its messages tables have version 99"));
}

/// As for logical replication, which is how a database moves to a newer PostgreSQL without a pause.
fn the_tables_can_be_published(site: &Site, postgres: &Postgres) {
    site.open();
    postgres.sql(
        "CREATE PUBLICATION everything FOR ALL TABLES; UPDATE qsigd.letter_totals SET waiting = 0;
         DELETE FROM qsigd.sealing; DELETE FROM qsigd.challenges; DROP PUBLICATION everything",
    );
}

fn it_is_not_healthy_while_a_connection_is_missing(site: &Site, postgres: &Postgres) {
    eventually(|| postgres.sql("SELECT count(*) FROM pg_stat_activity WHERE usename = 'qsigd'") == "0");
    postgres.sql("ALTER USER qsigd CONNECTION LIMIT 3");
    let store = site.open();
    postgres.sql("ALTER USER qsigd CONNECTION LIMIT 2");
    postgres.sql(
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'qsigd' AND backend_start =
             (SELECT min(backend_start) FROM pg_stat_activity WHERE usename = 'qsigd')",
    );
    eventually(|| store.health().is_err());
    postgres.sql("ALTER USER qsigd CONNECTION LIMIT -1");
    eventually(|| store.health().is_ok());
}

fn a_database_that_cannot_hold_every_name_is_refused(site: &Site, postgres: &Postgres) {
    postgres.sql("CREATE DATABASE latin OWNER qsigd ENCODING LATIN1 TEMPLATE template0");
    let url = postgres.socket_url().replace("postgres://qsigd@/qsigd", "qsigd@/latin");
    let database = Database::Postgres(Server::parse(&url, None, |file| file.into()).unwrap().into());
    let refusal = Store::open(&Settings { database, ..site.settings.clone() }, &Default::default()).err().unwrap();
    assert!(refusal.to_string().contains("its encoding is LATIN1"), "{refusal}");
}
