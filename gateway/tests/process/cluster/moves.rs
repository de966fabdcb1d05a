//! Users who move between two Visitors while the nodes of their Home, and its database, die.

use std::{
    collections::HashMap,
    net::UdpSocket,
    sync::{Arc, Mutex, Weak},
    thread,
    time::Duration,
};

use super::*;

const USERS: std::ops::Range<usize> = 20_000..25_000;
/// The number and host of each Visitor. The first asks the node at host 1, and the second the one at host 2.
const VISITORS: [(&str, u8); 2] = [("7100", 3), ("7200", 4)];

/// The users whose first registration was acknowledged, and those whose move was too.
type Acknowledged = Mutex<[Vec<usize>; 2]>;

/// Where a user first registers, at step 0, and where they move to.
fn visitor_of(user: usize, step: usize) -> usize {
    (user + step) % 2
}

fn tunnel(lab: &Lab, number: &str, host: u8) -> String {
    format!(
        "[[trunk]]\nname = \"to-{number}\"\nprotocol = \"sip-q\"\npeer = \"udp://{}\"\ntrusted = true\n\
         [[route]]\nprefix = \"{number}\"\nto = [\"to-{number}\"]\n",
        lab.address(host)
    )
}

fn visitor(lab: &Lab, (number, host): (&str, u8)) -> Daemon {
    // The locDelete comes from the other node, so it needs a trunk too. Nothing is sent to 7001.
    let home = tunnel(lab, "7000", host - 2) + &tunnel(lab, "7001", 5 - host);
    let phones = lab.address(PHONES).ip();
    let phones = format!("[[trunk]]\nname = \"phones\"\nprotocol = \"sip\"\naccept = [\"{phones}\"]\ntrusted = true");
    lab.daemon(
        host,
        &format!("number = \"{number}\"\n[mobility]\nroles = [\"visitor\"]\nhome = \"7000\"\n{home}{phones}"),
    )
}

/// For as long as anybody keeps the record. Each user moves once, so that no later move can hide a lost one.
fn roam(socket: &UdpSocket, visitors: [SocketAddr; 2], acknowledged: &Weak<Acknowledged>) {
    let (own, mut buffer) = (socket.local_addr().unwrap(), [0; 4096]);
    let register = |user: usize, step: usize| {
        let request = register_request(user, &format!("{user}-{step}"), own);
        socket.send_to(request.as_bytes(), visitors[visitor_of(user, step)]).unwrap();
    };
    socket.set_read_timeout(Some(Duration::from_millis(20))).unwrap();
    for user in USERS {
        let Some(acknowledged) = acknowledged.upgrade() else { return };
        register(user, 0);
        while let Ok(length) = socket.recv(&mut buffer) {
            let response = qsigd_sip::Message::parse(&buffer[..length]).unwrap();
            let (user, step) = response.call_id().split_once('-').unwrap();
            let (user, step): (usize, usize) = (user.parse().unwrap(), step.parse().unwrap());
            if response.status() == Some(200) {
                acknowledged.lock().unwrap()[step].push(user);
                if step == 0 {
                    register(user, 1);
                }
            }
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn every_acknowledged_move_stands_when_either_node_or_the_database_dies() {
    let (lab, mut postgres) = (&Lab::new(), Postgres::start());
    let (store, tunnels) =
        (patient(&postgres.url()), VISITORS.map(|(number, host)| tunnel(lab, number, host)).concat());
    let start = |host: u8| lab.daemon(host, &(node(lab, host, &store) + &tunnels));
    let (mut nodes, visitors) = ([1, 2].map(start), VISITORS.map(|it| visitor(lab, it)));
    lab.write("users.csv", USERS.fold("number".to_owned(), |file, user| format!("{file}\n{user}")));
    qsigd(lab, 1, "users import users.csv").unwrap();

    let (phones, record) = (UdpSocket::bind((lab.address(PHONES).ip(), 0)).unwrap(), Arc::<Acknowledged>::default());
    let (addresses, weak) = (visitors.each_ref().map(|visitor| visitor.address), Arc::downgrade(&record));
    let roaming = thread::spawn(move || roam(&phones, addresses, &weak));
    // Gives 20 users who began after now, and have moved.
    let more_moves = || {
        let newest = record.lock().unwrap()[0].iter().copied().max().unwrap_or(0);
        wait_for("moves", || {
            let moved = Vec::from_iter(record.lock().unwrap()[1].iter().copied().filter(|&user| user > newest));
            (moved.len() >= 20).then_some(moved)
        })
    };
    let undisturbed = more_moves();
    for user in undisturbed {
        let status = |step| visitors[visitor_of(user, step)].get(&format!("/api/v1/users/{user}")).0;
        wait_for("the locDelete", || ([status(0), status(1)] == [404, 200]).then_some(()));
    }
    for (node, host) in nodes.iter_mut().zip(1..) {
        node.process.kill();
        *node = start(host);
        more_moves();
    }
    postgres.crash();
    postgres.resume(&[]);
    more_moves();
    let [registered, moved] = record.lock().unwrap().clone();
    drop(record);
    roaming.join().unwrap();

    let rows = postgres.sql("SELECT number, visitor FROM qsigd.locations");
    let locations: HashMap<&str, &str> = rows.lines().filter_map(|row| row.split_once('|')).collect();
    let location = |user: usize| locations.get(&*user.to_string()).copied();
    // A move that was not acknowledged may have been made or not.
    assert_eq!(registered.iter().find(|&&user| location(user).is_none()), None);
    assert_eq!(moved.iter().find(|&&user| location(user) != Some(VISITORS[visitor_of(user, 1)].0)), None);
    println!("{} registrations and {} moves were acknowledged, and none lost", registered.len(), moved.len());
}
