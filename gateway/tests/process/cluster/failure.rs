//! Nodes and a database that die, and a database that hangs.

use std::{
    collections::HashSet,
    io,
    net::UdpSocket,
    sync::{
        Mutex,
        atomic::{AtomicBool, AtomicU32, Ordering::Relaxed},
    },
    thread,
    time::Duration,
};

use qsigd::internals::sms::{BIND_RECEIVER, BIND_TRANSMITTER, Client, DELIVER_SM, Sm};

use super::*;

const USERS: std::ops::Range<u32> = 20_000..30_000;
const PAUSE: Duration = Duration::from_millis(20);

/// What was acknowledged by one node.
#[derive(Default)]
struct Acknowledged {
    users: Mutex<Vec<String>>,
    messages: Mutex<Vec<u32>>,
}

impl Acknowledged {
    fn counts(&self) -> [usize; 2] {
        [self.users.lock().unwrap().len(), self.messages.lock().unwrap().len()]
    }

    #[track_caller]
    fn wait_for_more(&self) {
        let before = self.counts();
        wait_for("acknowledgements", || {
            self.counts().iter().zip(before).all(|(&now, then)| now >= then + 30).then_some(())
        });
    }
}

#[derive(Default)]
struct Load {
    by_node: [Acknowledged; 2],
    delivered: Mutex<Vec<u32>>,
    last_user: AtomicU32,
    last_message: AtomicU32,
    /// The receivers hold back their answers, so that a node that dies has claims.
    stalls: AtomicBool,
    stops_sending: AtomicBool,
    is_over: AtomicBool,
}

/// Ends the load, even in a panic.
struct Ending<'a>(&'a Load);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.stalls.store(false, Relaxed);
        self.0.stops_sending.store(true, Relaxed);
        self.0.is_over.store(true, Relaxed);
    }
}

impl Load {
    /// Each user registers once, so that no later registration can hide a lost one.
    fn register(&self, socket: &UdpSocket, node: SocketAddr, acknowledged: &Acknowledged) {
        let (own, mut buffer) = (socket.local_addr().unwrap(), [0; 4096]);
        socket.set_read_timeout(Some(PAUSE)).unwrap();
        while !self.stops_sending.load(Relaxed) {
            let user = USERS.start + self.last_user.fetch_add(1, Relaxed);
            let request = register_request(user, &user.to_string(), own);
            socket.send_to(request.as_bytes(), node).unwrap();
            while let Ok(length) = socket.recv(&mut buffer) {
                let response = qsigd_sip::Message::parse(&buffer[..length]).unwrap();
                let user = (response.status() == Some(200)).then(|| response.call_id().to_owned());
                acknowledged.users.lock().unwrap().extend(user);
            }
        }
    }

    /// Until the node is gone. Each text is its own sequence number.
    fn submit(&self, smpp: SocketAddr, acknowledged: &Acknowledged) -> io::Result<()> {
        const WINDOW: usize = 4;
        let mut client = Client::bind(smpp, BIND_TRANSMITTER, "app", "secret")?;
        while !self.stops_sending.load(Relaxed) {
            for id in [(); WINDOW].map(|()| self.last_message.fetch_add(1, Relaxed) + 1) {
                client.send(&Sm::new(&format!("81{:02}", id % 20), id.to_string()).submit(id))?;
            }
            for _ in 0..WINDOW {
                let response = client.receive()?;
                acknowledged.messages.lock().unwrap().extend((response.status == 0).then_some(response.sequence));
            }
            thread::sleep(PAUSE);
        }
        Ok(())
    }

    /// Until the node is gone. A message counts once its answer has been sent.
    fn collect(&self, smpp: SocketAddr) -> io::Result<()> {
        let mut client = Client::bind(smpp, BIND_RECEIVER, "app", "secret")?;
        loop {
            let pdu = client.receive()?;
            while self.stalls.load(Relaxed) {
                thread::sleep(PAUSE);
            }
            if pdu.id == DELIVER_SM {
                client.send(&pdu.taken())?;
                self.delivered.lock().unwrap().push(text(&Sm::read(&pdu.body).unwrap().message).parse().unwrap());
            }
        }
    }
}

fn until(flag: &AtomicBool, work: impl Fn() -> io::Result<()>) {
    while !flag.load(Relaxed) {
        let _ = work();
        thread::sleep(PAUSE);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn nothing_acknowledged_is_lost_when_either_node_or_the_database_dies() {
    let (lab, mut postgres, load) = (&Lab::new(), Postgres::start(), &Load::default());
    let store = patient(&postgres.url());
    let start = |index: usize| lab.daemon(index as u8 + 1, &node(lab, index as u8 + 1, &store));
    thread::scope(|scope| {
        let (_ending, mut nodes) = (Ending(load), [0, 1].map(start));
        lab.write("users.csv", USERS.fold("number".to_owned(), |file, user| format!("{file}\n{user}")));
        qsigd(lab, 1, "users import users.csv").unwrap();
        for (host, acknowledged) in (1..).zip(&load.by_node) {
            let phones = UdpSocket::bind((lab.address(PHONES).ip(), 0)).unwrap();
            scope.spawn(move || load.register(&phones, lab.address(host), acknowledged));
            scope.spawn(move || until(&load.stops_sending, || load.submit(smpp(lab, host), acknowledged)));
            scope.spawn(move || until(&load.is_over, || load.collect(smpp(lab, host))));
        }
        let both_carry_on = || load.by_node.iter().for_each(Acknowledged::wait_for_more);
        both_carry_on();
        let repeats = load.delivered.lock().unwrap().clone();
        assert_eq!(HashSet::<&u32>::from_iter(&repeats).len(), repeats.len(), "two nodes had one message");

        for (victim, other) in [(0, 1), (1, 0)] {
            load.stalls.store(true, Relaxed);
            both_carry_on();
            nodes[victim].process.kill();
            load.stalls.store(false, Relaxed);
            load.by_node[other].wait_for_more();
            nodes[victim] = start(victim);
        }
        both_carry_on();
        postgres.crash();
        postgres.resume(&[]);
        both_carry_on();

        // The last node must finish what the others had claimed.
        load.stops_sending.store(true, Relaxed);
        nodes[0].process.kill();
        wait_for("the queue to empty", || {
            thread::sleep(5 * PAUSE);
            nodes[1].get("/api/v1/messages?limit=1").1.contains("\"waiting\":0").then_some(())
        });
        assert_eq!(nodes[1].metric("qsigd_panics_total", &[]), 0.0);
    });

    let registered =
        postgres.sql("SELECT number FROM qsigd.locations JOIN qsigd.visits USING (number) WHERE bindings <> '[]'");
    let (registered, delivered) = (HashSet::<&str>::from_iter(registered.lines()), load.delivered.lock().unwrap());
    let distinct = HashSet::<&u32>::from_iter(delivered.iter());
    for Acknowledged { users, messages } in &load.by_node {
        let (users, messages) = (users.lock().unwrap(), messages.lock().unwrap());
        assert_eq!(users.iter().find(|user| !registered.contains(user.as_str())), None);
        assert_eq!(messages.iter().find(|id| !distinct.contains(id)), None);
        println!("a node acknowledged {} registrations and {} messages", users.len(), messages.len());
    }
    println!("none lost, {} delivered twice", delivered.len() - distinct.len());
    assert_eq!(postgres.sql("SELECT count(*) FROM qsigd.payers"), "0");
}

#[test]
#[ignore = "needs PostgreSQL and SIPp"]
fn calls_go_on_and_services_fail_while_the_database_is_away_or_hangs() {
    let (lab, mut postgres) = (Lab::new(), Postgres::start());
    lab.configure(1, &node(&lab, 1, &patient(&postgres.url())));
    lab.write("users.csv", "number,rr_class\n2001,\n+441632960001,1");
    qsigd(&lab, 1, "users import users.csv").unwrap();
    let (mut phone, _far) = (handset(&lab, "2001", PHONES), handset(&lab, "far", FAR));
    postgres.crash();

    let daemon = lab.daemon(1, &node(&lab, 1, &format!("url = \"{}\"\ntimeout = \"1s\"", postgres.url())));
    let mut is_down = || {
        assert!(call(&lab, &daemon, "5000"));
        assert_eq!(phone.register(daemon.address, 600).unwrap(), 503);
        daemon.wait_for_metric("qsigd_store_up", &[], 0.0);
        let (status, reply) = daemon.get("/api/v1/users/2001");
        assert!(status == 503 && reply.contains("is away") && !reply.contains(PASSWORD), "{reply}");
        assert_eq!(daemon.request("POST", "/api/v1/messages", r#"{"to": "8001", "text": "x"}"#).0, 503);
        let complaint = qsigd(&lab, 1, "users show 2001").unwrap_err();
        assert!(complaint.contains("is away: postgres://127.") && !complaint.contains(PASSWORD), "{complaint}");
    };
    is_down();
    daemon.process.wait_for_output("the store is down");
    assert_eq!(daemon.process.output().matches("the store is down").count(), 1);

    postgres.resume(&[]);
    daemon.wait_for_metric("qsigd_store_up", &[], 1.0);
    daemon.wait_for_metric("qsigd_users", &[], 2.0);
    wait_for("a call on a route that bars a class", || call(&lab, &daemon, "5900").then_some(()));
    postgres.freeze();
    is_down();
    assert!(!call(&lab, &daemon, "5900"), "the caller is a user, whose class cannot be read");

    postgres.thaw();
    wait_for("a registration", || (phone.register(daemon.address, 600).unwrap() == 200).then_some(()));
    daemon.process.wait_for_output("the store is up again");
    assert!(!daemon.process.output().contains(PASSWORD));
    daemon.assert_idle();
}
