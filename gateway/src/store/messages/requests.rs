//! Each request, as work on the ledger.

use qsigd_qsig::sms::{Address, Command, roles::Effect};

use super::{
    Claimed, Keeper, Letter, MessageId, Messages, Page, Queue, Round, Source, State, Submitted, Terms,
    ledger::{commands, round, submit},
};
use crate::store::Done;

impl<K: Keeper> Messages for K {
    fn recover(&self, done: Done<()>) {
        match self.is_shared() {
            true => done(Ok(())),
            false => self.with_ledger(None, |ledger| round::end_leases(ledger), done),
        }
    }

    fn submit_message(&self, terms: Terms, letter: Letter, not_before: i64, done: Done<Submitted>) {
        let payer = self.is_shared().then(|| letter.payer());
        self.with_ledger(payer, move |ledger| submit::submit(ledger, &terms, &letter, not_before), done);
    }

    fn round(&self, terms: Terms, round: Round, done: Done<Claimed>) {
        self.with_ledger(None, move |ledger| round::round(ledger, &terms, &round), done);
    }

    fn command(&self, terms: Terms, sender: Address, command: Command, effect: Effect, done: Done<bool>) {
        self.with_ledger(None, move |ledger| commands::command(ledger, &terms, sender, command, effect), done);
    }

    fn cancel(&self, terms: Terms, id: MessageId, owner: Option<Source>, done: Done<bool>) {
        self.with_ledger(None, move |ledger| commands::cancel(ledger, &terms, id, owner), done);
    }

    fn message_state(&self, id: MessageId, owner: Option<Source>, done: Done<Option<State>>) {
        self.with_ledger(None, move |ledger| commands::state(ledger, id, owner), done);
    }

    fn list_messages(&self, queue: Option<Queue>, after: MessageId, limit: usize, done: Done<Page>) {
        self.with_ledger(None, move |ledger| commands::list(ledger, queue, after, limit), done);
    }

    fn empty_mailbox(&self, mailbox: Queue, through: MessageId, done: Done<u16>) {
        self.with_ledger(None, move |ledger| commands::empty_mailbox(ledger, &mailbox, through), done);
    }
}
