//! Short messages: the five roles, and the ways in and out of them.
//!
//! ```text
//! QSIG, SIP, SMPP, API -> submission -> store -> courier -> way -> dispatch -> QSIG, SIP, SMPP, mailbox
//! ```
//!
//! All of it runs on one shard, as the [`Core`]: the store's one writer sets the pace, so more would gain nothing.

mod api;
mod clock;
mod courier;
mod dispatch;
mod gate;
mod qsig;
mod receipts;
mod receiving;
pub mod scripted;
mod sending;
mod sip;
mod submission;
mod way;

use std::{
    collections::HashMap,
    sync::{Arc, Weak},
};

use qsigd_qsig::sms::Address;

pub use self::{
    api::api,
    qsig::{claims, invoked, refusal},
    submission::{Refusal, Submission, Taken},
};
use self::{clock::Clock, courier::Courier, gate::Gates, receiving::Receiving, sending::Sending};
use super::database::Database;
use crate::{
    config::{Config, Direction, Role, Trunk, sms::Account},
    engine::{Env, LegId, Legs, Node, ShardId},
    metrics::Metrics,
    number::Number,
    smpp,
    store::{
        self, Store,
        messages::{MessageId, Queue, Source, State, Terms, Wake},
    },
    transport::Flow,
};

pub struct Shared {
    /// `None` without a role.
    store: Option<Store>,
}

impl Shared {
    pub fn new(config: &Config, _metrics: &Metrics, database: &Database) -> anyhow::Result<Self> {
        Ok(Self { store: config.sms.is_on().then(|| database.store()).transpose()? })
    }
}

/// The courier keeps the gauges up to date.
pub fn measure(_node: &Node) {}

/// Called once by the daemon, inside the admin thread's runtime, before the shards start.
pub fn start(node: &Arc<Node>) -> anyhow::Result<()> {
    node.config().sms.smpp.map_or(Ok(()), |address| smpp::start(node, address))
}

/// What is done with a value once it is there.
type Then<T> = Box<dyn FnOnce(&mut Core, T, &mut Env) + Send>;

pub enum Mail {
    /// A MESSAGE request, which is answered exactly once.
    Message {
        leg: LegId,
        trunk: Arc<Trunk>,
        flow: Flow,
        bytes: Vec<u8>,
    },
    Run(Task),
}

/// Work for the core, which only this module can make.
pub struct Task(Work);

type Work = Box<dyn FnOnce(&mut Core, &mut Env) + Send>;

impl Mail {
    fn run(task: impl FnOnce(&mut Core, &mut Env) + Send + 'static) -> crate::engine::Mail {
        Self::Run(Task(Box::new(task))).into()
    }
}

/// One shard's part.
pub struct Service(Option<Box<Core>>);

impl Service {
    pub fn new(env: &mut Env) -> Self {
        let store = env.node.services.sms.store.clone().filter(|_| env.shard == home(&env.node));
        Self(store.map(|store| Box::new(Core::new(store, env))))
    }

    pub fn handle(&mut self, mail: Mail, _legs: &mut Legs, env: &mut Env) {
        match (mail, &mut self.0) {
            (Mail::Message { leg, trunk, flow, bytes }, _) => sip::admit(leg, trunk, flow, bytes, env),
            (Mail::Run(Task(task)), Some(core)) => task(core, env),
            (Mail::Run(_), None) => {}
        }
    }
}

/// The state of the roles. Its methods are in the files of their topics.
struct Core {
    store: Store,
    clock: Clock,
    /// How many submissions await their verdict.
    submitting: usize,
    courier: Courier,
    gates: Gates,
    sending: Sending,
    receiving: Receiving,
    relays: sip::Relays,
    /// The SMPP sessions that take messages, by account.
    receivers: HashMap<Arc<str>, Vec<smpp::Receiver>>,
}

impl Core {
    fn new(store: Store, env: &mut Env) -> Self {
        let (courier, gates, receiving, relays, receivers) = Default::default();
        let (clock, sending) = (Clock::default(), Sending::new(env));
        let mut core = Self { store, clock, submitting: 0, courier, gates, sending, receiving, relays, receivers };
        core.recover(env);
        core
    }

    fn terms(&mut self, env: &Env) -> Terms {
        let settings = &env.config.sms;
        Terms {
            now: clock::unix_millis(env),
            clock: self.clock.read(env),
            total: settings.max_waiting,
            each: settings.max_per_sender,
            gather: settings.gather,
            report_validity: settings.rules.default_validity,
        }
    }

    /// `user` can take messages again: try what waits here, and alert the Service Centres that were promised it.
    fn available(&mut self, user: &Address, env: &mut Env) {
        self.wake([Queue::messages(user), Queue::reports(user)].map(Wake::One), env);
        self.alert_centres(user, env);
    }
}

fn home(node: &Node) -> ShardId {
    ShardId((node.shard_count() - 1) as u8)
}

/// Runs `task` on the core, from any thread. Without a role it is dropped.
fn post(node: &Node, task: impl FnOnce(&mut Core, &mut Env) + Send + 'static) {
    node.post(home(node), Mail::run(task));
}

/// A callback, for any thread, that carries on in the core. It does not keep the node alive.
fn back<T: Send + 'static>(
    env: &Env,
    then: impl FnOnce(&mut Core, T, &mut Env) + Send + 'static,
) -> Box<dyn FnOnce(T) + Send> {
    let node: Weak<Node> = Arc::downgrade(&env.node);
    Box::new(move |value| {
        if let Some(node) = node.upgrade() {
            post(&node, move |core, env| then(core, value, env));
        }
    })
}

/// Whether this node has any short message role.
pub fn is_on(env: &Env) -> bool {
    env.config.sms.is_on()
}

/// A user has registered, here or at a Visitor.
pub fn registered(user: Number, env: &mut Env) {
    if let Some(user) = address(user).filter(|_| is_on(env)) {
        post(&env.node, move |core, env| {
            core.available(&user, env);
            core.renew_lamp(user, env);
        });
    }
}

/// Hands in a message from any thread. `done` runs once it is durable, or refused.
pub fn submit(node: &Node, submission: Submission, done: impl FnOnce(Result<Taken, Refusal>) + Send + 'static) {
    post(node, |core, env| core.submit(submission, Box::new(|_, verdict, _| done(verdict)), env));
}

/// What is known of a message of `owner`, or of anybody.
pub fn state(
    node: &Node,
    id: MessageId,
    owner: Option<Source>,
    done: impl FnOnce(Result<Option<State>, store::Error>) + Send + 'static,
) {
    post(node, move |core, _| core.store.message_state(id, owner, Box::new(done)));
}

/// Deletes a waiting message of `owner`, or of anybody.
pub fn cancel(
    node: &Node,
    id: MessageId,
    owner: Option<Source>,
    done: impl FnOnce(Result<bool, store::Error>) + Send + 'static,
) {
    post(node, move |core, env| {
        let terms = core.terms(env);
        core.store.cancel(terms, id, owner, Box::new(done));
        core.kick(env);
    });
}

/// Takes the letters with ids up to `through` out of a mailbox, and says how many messages are left.
pub fn empty_mailbox(node: &Node, user: Address, through: MessageId, done: store::Done<u16>) {
    post(node, move |core, env| core.empty_mailbox(user, through, done, env));
}

/// An SMPP session has bound to take messages.
pub fn attach(node: &Node, account: Arc<Account>, receiver: smpp::Receiver) {
    post(node, move |core, env| {
        let sessions = core.receivers.entry(account.name.clone()).or_default();
        sessions.retain(|session| !session.is_gone());
        sessions.push(receiver);
        let prefixes = account.prefixes.iter().map(Queue::messages).chain([Queue::receipts(&account.name, "")]);
        core.wake(prefixes.map(Wake::All), env);
        if let Some(number) = address(account.number) {
            core.available(&number, env);
        }
    });
}

fn address(number: Number) -> Option<Address> {
    number.as_str().parse().ok()
}

/// Empty if the address is no number.
fn number(address: &Address) -> Number {
    address.is_number().then(|| address.to_string().parse().ok()).flatten().unwrap_or_default()
}

/// Applies a trunk's dialling plan. An address that it leaves alone keeps its type and plan.
fn rewrite(written: &mut Address, trunk: &Trunk, direction: Direction, role: Role) {
    const NATIONAL: u8 = 2;
    let given = number(written);
    let is_national = (written.type_of_number(), written.plan()) == (NATIONAL, Address::E164);
    let read =
        if is_national && direction == Direction::In { trunk.numbering.national(given.as_bytes()) } else { Ok(given) };
    let meant = read.and_then(|number| trunk.numbering.rewrite(direction, role, number)).unwrap_or(given);
    if let Some(meant) = (meant != given && !given.is_empty()).then(|| address(meant)).flatten() {
        *written = meant;
    }
}
