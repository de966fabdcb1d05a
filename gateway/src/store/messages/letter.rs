//! What waits in a queue, and which queue that is. The same for every database.

use std::{fmt::Display, sync::Arc};

use qsigd_qsig::sms::{
    Deliver, Request, Status, Text, Time,
    roles::{Held, ReportConditions},
};

use super::Terms;

/// Rises with each letter, and is never used again.
pub type MessageId = i64;

/// Where a message came from, which says where its reports go and whose quota it is under.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    /// A PINX or terminal that numbers its messages: smsSubmit, or an SMS-SUBMIT over SIP.
    Numbered,
    /// A plain SIP MESSAGE.
    Plain,
    /// An SMPP account.
    Account(Arc<str>),
    /// The admin API.
    Operator,
    /// Another Service Centre delivered it to us, and has reported on it.
    Delivered,
    /// It is in its recipient's mailbox.
    Mailbox,
}

impl Source {
    /// The name under which outcomes are kept, for those who can ask for them.
    pub(super) fn owner(&self) -> Option<String> {
        match self {
            Self::Account(name) => Some(format!("account/{name}")),
            Self::Operator => Some("operator".to_owned()),
            _ => None,
        }
    }
}

/// What a report says about a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outcome {
    pub about: MessageId,
    pub status: Status,
    pub at: Time,
    pub from_command: bool,
}

/// A short message, one part of a concatenated one, or a report.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Letter {
    /// 0 until it is stored.
    pub id: MessageId,
    pub held: Held,
    pub source: Source,
    /// The sender's name.
    pub name: Option<String>,
    pub priority: bool,
    /// Makes this a report on `held`, whose text is then left out.
    pub outcome: Option<Outcome>,
}

impl Letter {
    pub fn new(held: Held, source: Source) -> Self {
        Self { id: 0, held, source, name: None, priority: false, outcome: None }
    }

    /// What is sent to deliver it.
    pub fn request(&self, more_messages: bool) -> Request {
        if let Some(outcome) = self.outcome {
            let mut report = self.held.report(outcome.status, outcome.at);
            (report.from_command, report.more_messages) = (outcome.from_command, more_messages);
            return Request::StatusReport(report);
        }
        let mut deliver = Deliver::new(self.held.submit.clone(), self.held.time_stamp);
        deliver.originator_name.clone_from(&self.name);
        deliver.status_report_indication = self.held.reports != ReportConditions::NONE;
        (deliver.priority, deliver.more_messages) = (self.priority, more_messages);
        Request::Deliver(deliver)
    }

    pub(super) fn queue(&self) -> Queue {
        let submit = &self.held.submit;
        match (&self.source, self.outcome) {
            (Source::Mailbox, _) => Queue::mailbox(&submit.destination),
            (_, None) => Queue::messages(&submit.destination),
            (Source::Account(name), Some(_)) => Queue::receipts(name, &submit.destination),
            (_, Some(_)) => Queue::reports(&submit.originator),
        }
    }

    /// Whose quota it is under. Reports have one of their own, so that uncollected ones do not stop their sender.
    pub(super) fn payer(&self) -> String {
        let payer = match &self.source {
            Source::Mailbox => self.queue().0,
            source => source.owner().unwrap_or_else(|| self.held.submit.originator.to_string()),
        };
        if self.outcome.is_some() { format!("reports/{payer}") } else { payer }
    }

    /// Whose quota the reports on this message are under.
    pub(super) fn payer_of_reports(&self) -> String {
        format!("reports/{}", self.payer())
    }

    pub(super) fn into_report(mut self, status: Status, from_command: bool, terms: &Terms) -> Self {
        self.outcome = Some(Outcome { about: self.id, status, at: terms.clock, from_command });
        self.held.submit.content.text = Text::default();
        self.held.submit.validity = None;
        self.held.expires = (terms.now / 1000).saturating_add_unsigned(terms.report_validity.as_secs());
        Self { id: 0, name: None, priority: false, ..self }
    }
}

/// A way to recipients that one node may have and another lack.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link(pub(super) String);

impl Link {
    /// An SMPP session that takes an account's messages.
    pub fn session(account: &str) -> Self {
        Self(format!("account/{account}"))
    }

    /// The connections that phones have made to an entry of `sip.listen`.
    pub fn listener(endpoint: impl Display) -> Self {
        Self(format!("listener/{endpoint}"))
    }
}

/// The name of a queue. Reports have their own, so that a recipient who is full still hears of what they sent.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Queue(pub(super) String);

impl Queue {
    pub fn messages(recipient: impl Display) -> Self {
        Self(recipient.to_string())
    }

    pub fn reports(sender: impl Display) -> Self {
        Self(format!("reports/{sender}"))
    }

    /// An account's receipts keep their order for each recipient only, so that many can be under way.
    pub fn receipts(account: &str, recipient: impl Display) -> Self {
        Self(format!("receipts/{account}/{recipient}"))
    }

    /// It is never due: its user fetches from it.
    pub fn mailbox(user: impl Display) -> Self {
        Self(format!("mailbox/{user}"))
    }
}
