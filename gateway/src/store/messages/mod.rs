//! Waiting short messages. The database is their only home: a node holds just those that it is delivering.
//!
//! Messages wait in queues, one for each recipient. A node *claims* a queue that is due, delivers from its head, and
//! *settles* the claim. Nobody else can claim the queue until then, or until the claim's lease has run out, which
//! its holder prevents by renewing it.

pub mod format;
mod ledger;
mod letter;
mod requests;
mod tables;
#[cfg(test)]
mod tests;

use std::time::Duration;

use qsigd_qsig::sms::{Address, Command, Status, Time, roles::Effect};

pub use self::letter::{Letter, Link, MessageId, Outcome, Queue, Source};
pub(super) use self::{
    ledger::Ledger,
    tables::{Asked, EachRow, Keeper, Param, Row, Tables},
};
use super::Done;

/// How long a claim holds if it is neither settled nor renewed.
pub const LEASE: Duration = Duration::from_secs(10);

/// The time of a request, and the limits that it is made under.
#[derive(Clone, Copy, Debug)]
pub struct Terms {
    /// Unix milliseconds, like every moment here.
    pub now: i64,
    /// The same, as reports show it.
    pub clock: Time,
    /// The most messages that may wait in all, and from one sender or in one mailbox.
    pub total: u32,
    pub each: u32,
    /// How long the parts of a concatenated message wait for the next.
    pub gather: Duration,
    pub report_validity: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Submitted {
    Stored(MessageId),
    /// In a mailbox, which now holds this many messages.
    Kept(MessageId, u16),
    Duplicate,
    /// The sender, or the mailbox, is at its limit.
    OverQuota,
    Full,
}

/// A queue that is this node's to deliver from.
#[derive(Debug)]
pub struct Claim {
    pub queue: Queue,
    pub token: i64,
    /// When the present run of failures began.
    pub failing_since: Option<i64>,
    /// It has been waiting for a node with some link.
    pub offered: bool,
    /// From the head, in order. Each is one message: a letter, or the parts of a concatenated one.
    pub messages: Vec<Vec<Letter>>,
    /// More wait behind these.
    pub more: bool,
}

#[derive(Clone, Debug)]
pub struct Settlement {
    pub queue: Queue,
    pub token: i64,
    pub finished: Vec<(MessageId, Status)>,
    pub next: Next,
}

#[derive(Clone, Debug)]
pub enum Next {
    /// Go on at once, and hand out up to this many messages with the next claim.
    Continue(u16),
    Wait(Wait),
}

#[derive(Clone, Debug)]
pub struct Wait {
    /// The letters that could not be delivered, and why.
    pub tried: Vec<MessageId>,
    pub status: Status,
    pub until: i64,
    /// The recipient is known not to be ready, so a new message does not cause a new attempt.
    pub patient: bool,
    /// What this node lacked. A node that has it claims the queue without waiting.
    pub awaits: Option<Link>,
}

/// What a node tells the store and asks of it, in one request however busy it is.
#[derive(Clone, Debug, Default)]
pub struct Round {
    pub settled: Vec<Settlement>,
    /// Claims that are still being worked through, by queue and token.
    pub renewed: Vec<(Queue, i64)>,
    /// Queues to try at once. One that is claimed is tried again as soon as it is settled.
    pub woken: Vec<Wake>,
    /// How many queues to claim at most, and a random number that marks those claims.
    pub wanted: usize,
    pub token: i64,
    /// What this node has.
    pub links: Vec<Link>,
}

#[derive(Clone, Debug)]
pub enum Wake {
    One(Queue),
    /// Every queue whose name begins so.
    All(Queue),
    /// Those of them that an earlier round did not get to.
    Rest {
        prefix: Queue,
        from: Queue,
    },
}

#[derive(Debug, Default)]
pub struct Claimed {
    pub claims: Vec<Claim>,
    /// For the next round's `woken`.
    pub still_to_wake: Vec<Wake>,
    /// When there is next work for a round, apart from expiries.
    pub next: Option<i64>,
    pub expired: usize,
    pub waiting: u32,
    /// Since the store was made, for want of room.
    pub reports_dropped: u64,
}

/// What is known of a message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum State {
    Waiting(Box<Listed>),
    /// Kept for the latest messages of accounts and operators.
    Finished(Status, i64),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Listed {
    pub letter: Letter,
    /// The id of the first part of its message.
    pub place: MessageId,
    /// Why the last attempt on its queue failed.
    pub status: Option<Status>,
    /// `None` in a mailbox, and during an attempt.
    pub next_attempt: Option<i64>,
}

#[derive(Debug, Default)]
pub struct Page {
    pub letters: Vec<Listed>,
    /// In the whole store.
    pub waiting: u32,
}

/// Each request is one transaction, and completes once it is durable. Reports that it causes are queued with it.
pub trait Messages: Send + Sync {
    /// Voids the claims of an earlier run, where the database can tell that their holder is gone.
    fn recover(&self, done: Done<()>);

    /// Puts a letter in its queue, not to be delivered before `not_before`, in place of any that it replaces.
    fn submit_message(&self, terms: Terms, letter: Letter, not_before: i64, done: Done<Submitted>);

    /// Settles, renews, wakes, expires and claims, in that order.
    fn round(&self, terms: Terms, round: Round, done: Done<Claimed>);

    /// Carries out a command of `sender`. False if its message is not there.
    fn command(&self, terms: Terms, sender: Address, command: Command, effect: Effect, done: Done<bool>);

    /// Deletes a waiting letter of `owner`, or of anybody. False if there is none.
    fn cancel(&self, terms: Terms, id: MessageId, owner: Option<Source>, done: Done<bool>);

    fn message_state(&self, id: MessageId, owner: Option<Source>, done: Done<Option<State>>);

    /// Up to `limit` letters after `after`, of one queue or of all.
    fn list_messages(&self, queue: Option<Queue>, after: MessageId, limit: usize, done: Done<Page>);

    /// Takes the letters with ids up to `through` out of a mailbox, and says how many messages are left.
    fn empty_mailbox(&self, mailbox: Queue, through: MessageId, done: Done<u16>);
}
