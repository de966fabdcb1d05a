//! The one door by which messages and commands come in, whatever carried them.

use qsigd_qsig::sms::{
    Address, Alphabet, Answer, Command, FailureCause, Submit, Text, Time,
    roles::{Held, ReportConditions, ServiceCentre},
};

use super::{Core, Then, back, number};
use crate::{
    config::sms::Role,
    engine::Env,
    metrics::Metric,
    store::{
        self,
        messages::{Letter, MessageId, Source, Submitted},
    },
};

/// Characters of text, or octets of data. The narrowest link carries this many in 255 parts.
pub const MAX_TEXT: usize = 8000;
/// Leaves most of the store's queue to registrations.
const MAX_SUBMITTING: usize = 8192;

static SUBMITTED: Metric = Metric {
    name: "qsigd_sms_submitted_total",
    help: "Short messages handed in. Each part of a concatenated one counts.",
    labels: &["source", "result"],
};

pub struct Submission {
    pub submit: Submit,
    pub source: Source,
    pub name: Option<String>,
    pub priority: bool,
    /// In place of what `submit` asks for.
    pub reports: Option<ReportConditions>,
    /// Unix seconds.
    pub not_before: Option<i64>,
    /// In place of the limit for each sender.
    pub quota: Option<u32>,
}

impl Submission {
    pub fn new(submit: Submit, source: Source) -> Self {
        Self { submit, source, name: None, priority: false, reports: None, not_before: None, quota: None }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Taken {
    pub id: MessageId,
    pub time_stamp: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("this node has no role that takes such a message")]
    NoRole,
    #[error("no user, account, mailbox or route has the recipient's number")]
    NoRoute,
    #[error("the text is over the limit of {MAX_TEXT} characters")]
    TooLong,
    #[error("the sender has as many messages waiting as it may")]
    Quota,
    #[error("as many messages are waiting as sms.max_waiting allows")]
    Full,
    #[error("too many messages are being handed in at once")]
    Busy,
    #[error("{0}")]
    Cause(FailureCause),
}

impl Refusal {
    pub fn cause(self) -> FailureCause {
        match self {
            Self::NoRole => FailureCause::NO_SC_SUBSCRIPTION,
            Self::NoRoute => FailureCause::INVALID_ADDRESS,
            Self::TooLong => FailureCause::CODING_ERROR,
            Self::Quota | Self::Full | Self::Busy => FailureCause::SC_BUSY,
            Self::Cause(cause) => cause,
        }
    }

    fn label(self) -> &'static str {
        match (self, self.cause()) {
            (Self::Quota, _) => "quota",
            (Self::Full, _) => "full",
            (_, FailureCause::SC_BUSY) => "busy",
            (_, FailureCause::SC_SYSTEM_FAILURE) => "failed",
            (_, FailureCause::DUPLICATE_REJECTED) => "duplicate",
            _ => "invalid",
        }
    }
}

impl From<store::Error> for Refusal {
    fn from(error: store::Error) -> Self {
        if error == store::Error::Busy { Self::Busy } else { Self::Cause(FailureCause::SC_SYSTEM_FAILURE) }
    }
}

/// The answer to a submit, as QSIG and GSM give it.
pub fn answer(verdict: Result<Taken, Refusal>) -> Answer {
    verdict.map_or_else(|refusal| Answer::Refused(refusal.cause()), |taken| Answer::Accepted(Some(taken.time_stamp)))
}

impl Core {
    /// Stores a message if this node is the Service Centre, and else takes it to the one that is.
    pub(super) fn submit(&mut self, submission: Submission, then: Then<Result<Taken, Refusal>>, env: &mut Env) {
        let source = match submission.source {
            Source::Account(_) => "smpp",
            Source::Operator => "api",
            Source::Plain => "text",
            _ => "pdu",
        };
        self.submitting += 1;
        let then: Then<Result<Taken, Refusal>> = Box::new(move |core, verdict, env| {
            core.submitting -= 1;
            env.meters.count(&SUBMITTED, &[source, verdict.map_or_else(Refusal::label, |_| "accepted")]);
            then(core, verdict, env);
        });
        if self.submitting > MAX_SUBMITTING {
            then(self, Err(Refusal::Busy), env);
        } else if length(&submission.submit.content.text) > MAX_TEXT {
            then(self, Err(Refusal::TooLong), env);
        } else if env.config.sms.has(Role::ServiceCentre) {
            let to = number(&submission.submit.destination);
            let confirmed = move |core: &mut Core, known: Result<(), store::Error>, env: &mut Env| match known {
                Ok(()) => core.take(submission, then, env),
                Err(error) => then(core, Err(error.into()), env),
            };
            // The second is for `drop_false_plus`.
            self.confirm([to, to.skip(1)], confirmed, env);
        } else {
            self.send_to_centre(submission, then, env);
        }
    }

    fn take(&mut self, submission: Submission, then: Then<Result<Taken, Refusal>>, env: &mut Env) {
        let (quota, not_before) = (submission.quota, submission.not_before.unwrap_or(0));
        let mut terms = self.terms(env);
        let letter = match self.judge(submission, terms.clock, env) {
            Ok(letter) => letter,
            Err(refusal) => return then(self, Err(refusal), env),
        };
        terms.each = quota.unwrap_or(terms.each);
        let stored = back(env, move |core, stored: Result<Submitted, store::Error>, env| {
            let verdict = stored.map_err(Refusal::from).and_then(|stored| match stored {
                Submitted::Stored(id) | Submitted::Kept(id, _) => Ok(Taken { id, time_stamp: terms.clock }),
                Submitted::Duplicate => Err(Refusal::Cause(FailureCause::DUPLICATE_REJECTED)),
                Submitted::OverQuota => Err(Refusal::Quota),
                Submitted::Full => Err(Refusal::Full),
            });
            then(core, verdict, env);
            if verdict.is_ok() {
                core.kick(env);
            }
        });
        self.store.submit_message(terms, letter, not_before * 1000, stored);
    }

    fn judge(&self, submission: Submission, now: Time, env: &Env) -> Result<Letter, Refusal> {
        let Submission { mut submit, source, name, priority, reports, not_before, .. } = submission;
        if matches!(source, Source::Account(_)) {
            self.drop_false_plus(&mut submit.destination, env);
        }
        // A header must leave room for text in every part.
        if submit.content.gsm_room() < 64 && !submit.content.text.octets().is_empty() {
            submit.content.split_for_gsm(0).map_err(|_| Refusal::TooLong)?;
        }
        let held = env.config.sms.rules.handle_submit(submit, now).map_err(Refusal::Cause)?;
        if not_before.is_some_and(|start| start >= held.expires) {
            return Err(Refusal::Cause(FailureCause::VALIDITY_UNSUPPORTED));
        }
        if !self.could_reach(&number(&held.submit.destination), env) {
            return Err(Refusal::NoRoute);
        }
        let held = Held { reports: reports.unwrap_or(held.reports), ..held };
        Ok(Letter { name, priority, ..Letter::new(held, source) })
    }

    /// Many SMPP libraries call every number international, an extension too.
    fn drop_false_plus(&self, destination: &mut Address, env: &Env) {
        let (given, bare) = (number(destination), number(destination).skip(1));
        let meant_bare = given.is_international()
            && !self.serves(&given, env)
            && (self.serves(&bare, env) || !self.could_reach(&given, env));
        if let Some(bare) = super::address(bare).filter(|_| meant_bare) {
            *destination = bare;
        }
    }

    /// Carries out a command of `sender` if this node is the Service Centre, and else takes it to the one that is.
    pub(super) fn command(&mut self, sender: Address, command: Command, then: Then<Answer>, env: &mut Env) {
        if !env.config.sms.has(Role::ServiceCentre) {
            return self.command_centre(sender, command, then, env);
        }
        let effect = match ServiceCentre::handle_command(&command) {
            Ok(effect) if sender.is_number() => effect,
            Ok(_) => return then(self, Answer::Refused(FailureCause::COMMAND_NOT_ACTIONED), env),
            Err(cause) => return then(self, Answer::Refused(cause), env),
        };
        let terms = self.terms(env);
        let done = back(env, move |core, found: Result<bool, store::Error>, env| {
            let answer = match found {
                Ok(true) => Answer::Accepted(Some(terms.clock)),
                Ok(false) => Answer::Refused(FailureCause::COMMAND_NOT_ACTIONED),
                Err(error) => Answer::Refused(Refusal::from(error).cause()),
            };
            then(core, answer, env);
            core.kick(env);
        });
        // By the same way as a submit, so that it does not overtake its message.
        self.confirm([], move |core, _, _| core.store.command(terms, sender, command, effect, done), env);
    }
}

/// In UTF-16 units, which is what a text may have to become.
fn length(text: &Text) -> usize {
    text.octets().len() / if text.alphabet() == Alphabet::Ucs2 { 2 } else { 1 }
}
