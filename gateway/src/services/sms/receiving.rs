//! The receiving roles: what a Service Centre sends for the terminals, accounts and mailboxes of this node.

use std::{collections::HashSet, time::Duration};

use qsigd_qsig::sms::{
    Address, Answer, Deliver, FailureCause, Part, Request, StatusReport, Submit, Time,
    roles::{Held, Notice, ReceivingUserMessageCentre, ReceivingUserPinx, ReportConditions},
};

use super::{Core, Mail, Refusal, Then, back, dispatch::Sent, number, way::Way};
use crate::{
    config::{TrunkId, sms::Role},
    engine::Env,
    number::Number,
    store::{
        self,
        messages::{Letter, MessageId, Queue, Source, Submitted},
    },
};

/// Past this many at once, a Service Centre is told to try again.
const MAX_PASSING: usize = 4096;
/// A message in a mailbox stays until it is fetched, so that the lamp is never wrong.
const NEVER: i64 = 1 << 40;
/// A Home hears of a registration before the Visitor has stored it.
const LAMP_DELAY: Duration = Duration::from_secs(2);

/// The sender, recipient, time stamp and part of a message.
type Identity = (Address, Address, Time, Option<Part>);

#[derive(Default)]
pub struct Receiving {
    pinx: ReceivingUserPinx,
    mailboxes: ReceivingUserMessageCentre,
    /// What is being passed on. Anything that comes again meanwhile has gone round a loop of routes.
    passing: HashSet<Identity>,
    /// Tells apart the messages that are split on their way through.
    serial: MessageId,
}

impl Core {
    /// smsDeliver from `centre`, on a connection to `called` that came in on `trunk`.
    pub(super) fn receive(
        &mut self,
        deliver: Deliver,
        centre: Option<Address>,
        (trunk, called): (TrunkId, Number),
        then: Then<Answer>,
        env: &mut Env,
    ) {
        let to = number(&deliver.destination);
        let confirmed = move |core: &mut Core, known: Result<(), store::Error>, env: &mut Env| match known {
            Ok(()) => core.take_delivery(deliver, centre, (trunk, called), then, env),
            Err(error) => then(core, Answer::Refused(Refusal::from(error).cause()), env),
        };
        self.confirm([to], confirmed, env);
    }

    fn take_delivery(
        &mut self,
        deliver: Deliver,
        centre: Option<Address>,
        (trunk, called): (TrunkId, Number),
        then: Then<Answer>,
        env: &mut Env,
    ) {
        let to = number(&deliver.destination);
        // The Home may send for a visitor whom we have not stored yet, or who has left. The routes would misdeliver that.
        let for_visitor =
            env.config.mobility.is_visitor() && called == env.config.node.number && !self.serves(&to, env);
        let checked = move |way| match way {
            Way::Qsig { trunk: onward, .. } if onward.id != trunk => Way::Qsig { called: to, trunk: onward },
            _ => Way::Absent,
        };
        let found = move |core: &mut Core, way, env: &mut Env| match if for_visitor { checked(way) } else { way } {
            Way::Mailbox => core.keep(deliver, centre, then, env),
            _ if !env.config.sms.has(Role::ReceivingPinx) => {
                then(core, Answer::Refused(FailureCause::INVALID_ADDRESS), env)
            }
            // The node that the recipient is connected to will take it from the store.
            way if core.missing_link(&way, env).is_some() => core.queue_delivered(deliver, then, env),
            // The next part comes only once this one is answered, so a whole text must be gathered in the store.
            Way::Sip(_) | Way::Account(_) if deliver.content.part().is_some() => {
                core.queue_delivered(deliver, then, env)
            }
            way => {
                let Deliver { originator, destination, time_stamp, content, .. } = &deliver;
                let identity = (originator.clone(), destination.clone(), *time_stamp, content.part());
                core.pass_on(way, Request::Deliver(deliver), identity, centre, then, env);
            }
        };
        self.find_way(to, true, Box::new(found), env);
    }

    /// smsStatusReport from `centre`.
    pub(super) fn receive_report(
        &mut self,
        report: StatusReport,
        centre: Option<Address>,
        then: Then<Answer>,
        env: &mut Env,
    ) {
        match self.sending.receipts.find(&report) {
            Some((id, receipt)) => {
                let receipt = receipt.filter(|letter| letter.held.reports.include(report.status));
                let stored = move |core: &mut Core, answer: Answer, env: &mut Env| {
                    if answer.cause().is_none() {
                        core.sending.receipts.record(id, &report);
                    }
                    then(core, answer, env);
                };
                let Some(mut letter) = receipt else { return stored(self, Answer::Accepted(None), env) };
                letter.held.expires = (env.unix_seconds() + env.config.sms.rules.default_validity.as_secs()) as i64;
                self.queue(letter, Box::new(stored), env);
            }
            None => {
                let part = Part { reference: report.reference.into(), total: 0, sequence: report.status.0 };
                let identity = (report.recipient.clone(), report.destination.clone(), report.time_stamp, Some(part));
                self.find_and_pass_on(Request::StatusReport(report), identity, centre, then, env);
            }
        }
    }

    /// Message waiting, from a mailbox elsewhere.
    pub(super) fn receive_indication(&mut self, user: Address, count: u16, then: Then<Answer>, env: &mut Env) {
        let identity = (Address::default(), user.clone(), Time::from_unix(count.into(), 0), None);
        self.find_and_pass_on(Request::MessageWaiting { user, count }, identity, None, then, env);
    }

    fn find_and_pass_on(
        &mut self,
        request: Request,
        identity: Identity,
        centre: Option<Address>,
        then: Then<Answer>,
        env: &mut Env,
    ) {
        let to = number(&identity.1);
        self.find_way(
            to,
            false,
            Box::new(|core, way, env| core.pass_on(way, request, identity, centre, then, env)),
            env,
        );
    }

    /// The Receiving User PINX: the Service Centre hears what the terminal said.
    fn pass_on(
        &mut self,
        way: Way,
        request: Request,
        identity: Identity,
        centre: Option<Address>,
        then: Then<Answer>,
        env: &mut Env,
    ) {
        let receiving = &mut self.receiving;
        if receiving.passing.len() >= MAX_PASSING || !receiving.passing.insert(identity.clone()) {
            return then(self, Answer::Refused(FailureCause::UNSPECIFIED), env);
        }
        receiving.serial += 1;
        // As the id in a receipt, a serial number would name some other message. No message has the id 0.
        let id = if matches!(request, Request::StatusReport(_)) { 0 } else { receiving.serial };
        let is_absent = matches!(way, Way::Absent);
        // Another PINX's promise of an alert is made to us, and we pass that on too.
        let sent = move |core: &mut Core, sent: Sent, env: &mut Env| {
            core.receiving.passing.remove(&identity);
            let answer = core.receiving.pinx.handle_terminal(&identity.1, centre.as_ref(), sent.answer);
            then(core, answer, env);
            core.send_notices(env);
            if is_absent {
                core.look_again(identity.1, env);
            }
        };
        self.dispatch(way, vec![request], id, Box::new(sent), env);
    }

    /// A user who registered while we were finding them absent is owed the alert that we have just promised.
    fn look_again(&mut self, user: Address, env: &mut Env) {
        let to = number(&user);
        let found = move |core: &mut Core, way, env: &mut Env| {
            if matches!(way, Way::Sip(_) | Way::Qsig { .. }) && core.serves(&to, env) {
                core.alert_centres(&user, env);
            }
        };
        if env.config.store.is_shared() || self.serves(&to, env) {
            self.confirm([to], move |core, _, env| core.find_way(to, false, Box::new(found), env), env);
        }
    }

    fn queue_delivered(&mut self, deliver: Deliver, then: Then<Answer>, env: &mut Env) {
        let expires = env.unix_seconds() + env.config.sms.rules.default_validity.as_secs();
        self.queue(letter(deliver, Source::Delivered, expires as i64), then, env);
    }

    /// Puts a letter in the store for the courier.
    fn queue(&mut self, letter: Letter, then: Then<Answer>, env: &mut Env) {
        let stored = back(env, |core, stored: Result<Submitted, store::Error>, env| {
            let answer = match stored {
                Ok(Submitted::Stored(_)) => Answer::Accepted(None),
                Ok(_) => Answer::Refused(FailureCause::MEMORY_FULL),
                Err(error) => Answer::Refused(Refusal::from(error).cause()),
            };
            then(core, answer, env);
            core.kick(env);
        });
        let terms = self.terms(env);
        self.store.submit_message(terms, letter, 0, stored);
    }

    /// The Receiving User Message Centre: puts a message from `centre` in its recipient's mailbox.
    pub(super) fn keep(&mut self, deliver: Deliver, centre: Option<Address>, then: Then<Answer>, env: &mut Env) {
        if !ReceivingUserMessageCentre::keeps(&deliver) {
            return then(self, Answer::Accepted(None), env);
        }
        let user = plain(&deliver.destination);
        let stored = back(env, move |core, stored: Result<Submitted, store::Error>, env| {
            let mailboxes = &mut core.receiving.mailboxes;
            let answer = match stored {
                Ok(Submitted::Kept(_, count)) => mailboxes.handle_stored(&user, count),
                Ok(Submitted::OverQuota) => mailboxes.handle_full(&user, centre.as_ref()),
                Ok(_) => Answer::Refused(FailureCause::MEMORY_FULL),
                Err(error) => Answer::Refused(Refusal::from(error).cause()),
            };
            then(core, answer, env);
            core.send_notices(env);
        });
        let mut terms = self.terms(env);
        terms.each = env.config.sms.mailbox_size;
        self.store.submit_message(terms, letter(deliver, Source::Mailbox, NEVER), 0, stored);
    }

    /// Takes the letters with ids up to `through` out of a mailbox.
    pub(super) fn empty_mailbox(&mut self, user: Address, through: MessageId, done: store::Done<u16>, env: &mut Env) {
        let mailbox = Queue::mailbox(&user);
        let emptied = back(env, move |core, left: Result<u16, store::Error>, env| {
            if let Ok(count) = left {
                core.receiving.mailboxes.handle_retrieved(&user, count);
                core.send_notices(env);
            }
            done(left);
        });
        self.store.empty_mailbox(mailbox, through, emptied);
    }

    /// A user who has registered may have missed an indication, or have another terminal now.
    pub(super) fn renew_lamp(&mut self, user: Address, env: &mut Env) {
        if env.config.sms.has_mailbox(&number(&user)) {
            // No message has the id 0, so this only counts them.
            let count = Mail::run(move |core, env| core.empty_mailbox(user, 0, Box::new(|_| {}), env));
            env.post_at(env.now + LAMP_DELAY, count);
        }
    }

    pub(super) fn alert_centres(&mut self, user: &Address, env: &mut Env) {
        self.receiving.pinx.handle_available(user);
        self.send_notices(env);
    }

    fn send_notices(&mut self, env: &mut Env) {
        while let Some(notice) = self.receiving.pinx.poll_notice() {
            self.send_notice(notice, |receiving, notice, answer| receiving.pinx.handle_answer(notice, answer), env);
        }
        while let Some(notice) = self.receiving.mailboxes.poll_notice() {
            self.send_notice(
                notice,
                |receiving, notice, answer| receiving.mailboxes.handle_answer(notice, answer),
                env,
            );
        }
    }

    fn send_notice(&mut self, notice: Notice, tell: fn(&mut Receiving, Notice, Answer), env: &mut Env) {
        let (to, request) = (number(&notice.to), notice.request.clone());
        if let (Request::Alert(user), true) = (&request, to == env.config.node.number) {
            return self.available(user, env);
        }
        let sent = move |core: &mut Core, sent: Sent, env: &mut Env| {
            tell(&mut core.receiving, notice, sent.answer);
            core.send_notices(env);
        };
        self.find_way(
            to,
            false,
            Box::new(move |core, way, env| core.dispatch(way, vec![request], 0, Box::new(sent), env)),
            env,
        );
    }
}

fn letter(deliver: Deliver, source: Source, expires: i64) -> Letter {
    let mut submit = Submit::new(deliver.originator, deliver.destination, deliver.content);
    (submit.protocol_id, submit.reply_path) = (deliver.protocol_id, deliver.reply_path);
    let held = Held { submit, time_stamp: deliver.time_stamp, expires, reports: ReportConditions::NONE };
    Letter { name: deliver.originator_name, priority: deliver.priority, ..Letter::new(held, source) }
}

/// One spelling for a user whom senders write with different types and plans.
fn plain(address: &Address) -> Address {
    super::address(number(address)).unwrap_or_default()
}
