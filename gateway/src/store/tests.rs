//! What every database must do.

use std::ops::ControlFlow;

use qsigd_crypto::terminal::AlgorithmId;

use super::{testing::*, *};
use crate::{
    number::Number,
    users::{AlternativeId, Binding, Location, User, UserId, Visit},
};

pub const KEY: &str = "465b5ce8b199b49faa5f0a2ee238a6bc";

pub fn number(text: &str) -> Number {
    text.parse().unwrap()
}

pub fn at(visitor: &str) -> Location {
    Location { visitor: number(visitor), since: 1000 }
}

fn alternative(octet: u8) -> UserId {
    UserId::Alternative(AlternativeId::new(&[octet]).unwrap())
}

pub fn user(store: &Store, text: &str) -> Option<User> {
    wait(|done| store.user(UserId::Number(number(text)), done)).unwrap()
}

pub fn knows(store: &Store, text: &str) -> bool {
    wait(|done| store.confirm(vec![number(text)], done)).unwrap();
    store.knows(&number(text))
}

pub fn stored(site: &Site, selection: Selection) -> Vec<User> {
    let mut users = Vec::new();
    let each = &mut |user, _| {
        users.push(user);
        ControlFlow::Continue(())
    };
    site.settings.provisioning().unwrap().users(selection, each).unwrap();
    users
}

fn remove(site: &Site, numbers: &[&str]) -> Result<(), Error> {
    let numbers: Vec<_> = numbers.iter().map(|text| number(text)).collect();
    site.settings.provisioning()?.remove(&numbers)
}

fn moves_apply_in_order_and_a_late_deregistration_erases_nothing(site: &Site) {
    let store = site.open();
    site.import("number,enabled,home\n1\n2,no\n3,,no").unwrap();
    let results = [
        start(|done| store.set_location(number("1"), at("71"), done)),
        start(|done| store.set_location(number("1"), at("72"), done)),
        start(|done| store.clear_location(number("1"), Some(number("71")), done)),
        start(|done| store.set_location(number("2"), at("71"), done)),
        start(|done| store.set_location(number("3"), at("71"), done)),
        start(|done| store.set_location(number("4"), at("71"), done)),
    ];
    let moved = |previous| Move::Done { previous };
    assert_eq!(
        results.map(|result| result.recv().unwrap().unwrap()),
        [moved(None), moved(Some(at("71"))), Move::Elsewhere, Move::Barred, Move::UnknownUser, Move::UnknownUser]
    );
    assert_eq!(stored(site, Selection::All)[0].location, Some(at("72")));

    drop(store);
    let store = site.open();
    assert_eq!(wait(|done| store.clear_location(number("1"), Some(number("72")), done)), Ok(moved(Some(at("72")))));
    drop(store);
    assert_eq!(user(&site.open(), "1").unwrap().location, None);
}

fn a_running_daemon_sees_each_change_as_soon_as_the_command_returns(site: &Site) {
    let store = site.open();
    let holder = |octet| wait(|done| store.user(alternative(octet), done)).unwrap().map(|user| user.number);
    site.import("number,alternative_id\n1,0a\n2,0b").unwrap();
    wait(|done| store.set_location(number("1"), at("71"), done)).unwrap();

    site.import("number,alternative_id\n1,0b\n2,0a").unwrap();
    assert_eq!([holder(10), holder(11)], [Some(number("2")), Some(number("1"))]);
    assert_eq!(user(&store, "1").unwrap().location, Some(at("71")));

    remove(site, &["1"]).unwrap();
    assert_eq!((knows(&store, "1"), holder(11)), (false, None));
    site.import("number\n1").unwrap();
    assert_eq!(user(&store, "1"), Some(User::new(number("1"))));
    assert_eq!(stored(site, Selection::All)[0], User::new(number("1")));
}

fn changes_are_all_or_nothing(site: &Site) {
    site.import("number,alternative_id\n1,0a").unwrap();
    let before = stored(site, Selection::All);

    let file = format!("number,alternative_id,algorithm,key\n5\n2,0a\n3,,milenage,{KEY}\n5\n");
    assert_eq!(
        site.import(&file).unwrap_err().to_string(),
        "row 3: alternative_id 0a also belongs to user 1\n\
         row 4: gsm-milenage needs an opc as well as the key\n\
         row 5: number 5 is also in row 2"
    );
    assert_eq!(remove(site, &["1", "9"]).unwrap_err().to_string(), "there is no user 9");
    assert_eq!(stored(site, Selection::All), before);
}

fn an_absent_column_keeps_its_value_and_an_empty_cell_clears_it(site: &Site) {
    let put = |file: &str| (site.import(file).unwrap(), stored(site, Selection::All).remove(0));
    let (_, first) = put(&format!("number,rr_class,key,opc,password\n1,5,{KEY},{KEY},pw"));

    let (summary, same) = put("number,algorithm\n1,gsm-milenage\n2,gsm-milenage");
    assert_eq!((summary, &same), (Summary { added: 1, changed: 0, unchanged: 1, without_key: 1 }, &first));

    let (summary, cleared) = put("number,rr_class,algorithm\n1,,");
    assert_eq!((summary.changed, cleared), (1, User { rr_class: None, credentials: None, ..first }));
}

fn pages_follow_one_another(site: &Site) {
    site.import("number\n3\n+4\n1\n2").unwrap();
    let page = |after| {
        let users = stored(site, Selection::Page { after: number(after), limit: 3 });
        users.iter().map(|user| user.number.to_string()).collect::<Vec<_>>()
    };
    assert_eq!([page(""), page("2"), page("3")], [vec!["+4", "1", "2"], vec!["3"], vec![]]);
}

fn a_challenge_is_spent_once_even_if_it_is_imported_again(site: &Site) {
    let store = site.open();
    let file = "number,algorithm,challenges\n1,dect,03:13 01:11:21:31 02:12";
    let spend = |store: &Store, count| {
        let user = user(store, "1").unwrap();
        let mut algorithm = wait(|done| store.algorithm(&user, count, done)).unwrap()?;
        assert_eq!(algorithm.id(), AlgorithmId(1));
        Some(std::iter::from_fn(|| Some(algorithm.challenge([0; 16])?.response.as_bytes()[0])).collect::<Vec<_>>())
    };
    site.import(file).unwrap();
    assert_eq!(spend(&store, 2), Some(vec![0x13, 0x11]));

    drop(store);
    remove(site, &["1"]).unwrap();
    site.import(file).unwrap();
    let store = site.open();
    assert_eq!([spend(&store, 2), spend(&store, 2)], [Some(vec![0x12]), None]);
}

fn a_visitor_is_found_by_either_id_after_a_restart_and_expires(site: &Site) {
    let store = site.open();
    let binding = Binding { contact: "sip:1@a".into(), expires: 50, ..Binding::default() };
    let visit =
        Visit { alternative_id: AlternativeId::new(&[10]), bindings: vec![binding], ..Visit::new(number("1"), 5) };
    let new = visit.clone();
    start(|done| store.edit_visit(number("1"), Box::new(|visit| *visit = Some(new)), done));
    start(|done| store.edit_visit(number("1"), Box::new(|visit| visit.as_mut().unwrap().rr_class = Some(3)), done));

    drop(store);
    let store = site.open();
    let found = || wait(|done| store.visit(alternative(10), done)).unwrap();
    assert_eq!(found().as_deref(), Some(&Visit { rr_class: Some(3), ..visit }));
    assert_eq!(
        [49, 50].map(|now| wait(|done| store.expired_visits(now, 9, done)).unwrap()),
        [vec![], vec![number("1")]]
    );

    wait(|done| store.edit_visit(number("1"), Box::new(|visit| *visit = None), done)).unwrap();
    assert_eq!((found(), knows(&store, "1")), (None, false));
}

fn a_large_import_is_whole_and_in_order(site: &Site) {
    let file = (10_000..14_100).fold("number,alternative_id".to_owned(), |file, n| format!("{file}\n{n},{n:04x}"));
    let refusal = site.import(&format!("{file}\n99999,2710")).unwrap_err();
    assert_eq!(refusal.to_string(), "row 4102: alternative_id 2710 also belongs to user 10000");
    assert_eq!(site.import(&file).unwrap().added, 4100);
    assert!(stored(site, Selection::All).iter().map(|user| user.number.as_str().parse()).eq((10_000..14_100).map(Ok)));
}

on_each_database! {
    moves_apply_in_order_and_a_late_deregistration_erases_nothing,
    a_running_daemon_sees_each_change_as_soon_as_the_command_returns,
    changes_are_all_or_nothing,
    an_absent_column_keeps_its_value_and_an_empty_cell_clears_it,
    pages_follow_one_another,
    a_challenge_is_spent_once_even_if_it_is_imported_again,
    a_visitor_is_found_by_either_id_after_a_restart_and_expires,
    a_large_import_is_whole_and_in_order,
}
