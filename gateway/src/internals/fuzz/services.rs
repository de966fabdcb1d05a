//! A gateway with every role. It has a store and threads, so it is kept from one input to the next.

use std::{cell::RefCell, time::Duration};

use qsigd_qsig::q931::BearerCapability;
use tempfile::TempDir;

use super::{
    engine::{Play, carrying, hang_up},
    first,
    rig::Rig,
    steps,
};
use crate::{
    call::{Event, Party, Setup},
    legs::terminal::Act,
    store::Settings,
    users::csv,
};

const TRUNKS: [&str; 2] = ["protocol = 'sip'\ntrusted = true", "protocol = 'qsig'\ntrusted = true"];
const ROLES: &str = "verify = ['stir']
[mobility]
roles = ['home', 'visitor', 'auth-server', 'directory']
home = '7000'
[sms]
roles = ['service-centre', 'sending-pinx', 'receiving-pinx']
max_waiting = 20
[records]
format = 'csv'
connections = true
max_file_size = '1MB'
keep = 1
[registrar]";
const USERS: &[u8] = b"number,alternative_id,key\n3001,abcd,000102030405060708090a0b0c0d0e0f\n3002,,\n";
const MAX_STEPS: usize = 16;

thread_local! {
    static SITE: RefCell<(Play, TempDir)> = RefCell::new(open());
}

fn open() -> (Play, TempDir) {
    let directory = tempfile::tempdir().expect("a temporary directory");
    let rig = Rig::new(TRUNKS, ROLES, directory.path());
    let users = csv::read(USERS, &mut |_, _| {}).expect("a good file").changes;
    let mut store = Settings::in_directory(&directory.path().join("data")).provisioning().expect("the store opens");
    store.put(users, &mut |_| {}).expect("the users are stored");
    (Play::new(rig), directory)
}

/// The steps of [`engine`](super::engine), and two that send the contents of a Facility element from the PBX.
/// Returns how many answers the PBX heard.
pub(super) fn services(input: &[u8]) -> usize {
    SITE.with_borrow_mut(|(play, _)| {
        let (mut heard, mut newest) = (0, None);
        let mut listen = |rig: &mut Rig| {
            // The store answers from a thread of its own, so virtual time must not run away from it.
            for _ in 0..3 {
                rig.run_for(Duration::from_millis(5));
                std::thread::yield_now();
            }
            for report in rig.phones(1).reports() {
                heard += usize::from(!report.said && matches!(report.event, Event::Facility(_) | Event::Connect(_)));
                newest = Some(report.leg);
            }
            newest
        };
        for (letter, argument) in steps(input).take(MAX_STEPS) {
            match letter {
                b'f' => play.rig.phones(1).place(connection(argument)),
                b'a' => {
                    if let Some(leg) = listen(&mut play.rig) {
                        play.rig.phones(1).say(leg, Event::Facility(carrying(argument)));
                    }
                }
                _ => play.step(letter, argument),
            }
        }
        play.rig.plug(1, true);
        listen(&mut play.rig);
        play.rig.run_for(Duration::from_secs(40));
        play.rig.clear_all();
        listen(&mut play.rig);
        play.rig.phones(0).reports();
        play.delivered.clear();
        assert_eq!(play.rig.total(&["qsigd_panics_total"]), 0.0);
        heard
    })
}

/// The first octet chooses between the gateway's own number and a user's.
fn connection(argument: &[u8]) -> Vec<Act> {
    let (choice, contents) = first(argument);
    let called = ["7000", "3002"][usize::from(choice & 1)].parse().expect("digits");
    let calling = Party { number: "2001".parse().ok(), ..Party::default() };
    let (bearer, carried) = (BearerCapability::call_independent(), carrying(contents));
    let setup = Setup { calling, bearer, carried, ..Setup::new(called) };
    vec![Act::Say(Event::Setup(Box::new(setup))), Act::Pause(Duration::from_secs(10)), Act::Say(hang_up())]
}
