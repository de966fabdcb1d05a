//! What both receiving roles share: the Short Message Waiting Data, and the invokes that they start.

use std::collections::{HashMap, VecDeque};

use super::ATTEMPTS;
use crate::sms::{Address, Answer, FailureCause, Request};

/// Past these limits no alert is promised, and the Service Centre tries again by itself.
const MAX_USERS: usize = 100_000;
const MAX_CENTRES_A_USER: usize = 4;

/// An alert or a message waiting indication that is to be invoked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notice {
    /// The number to call.
    pub to: Address,
    /// What to invoke there.
    pub request: Request,
    sent: u8,
}

#[derive(Debug, Default)]
pub(super) struct Notices {
    /// The Service Centres that were promised an alert, by the user's number.
    waiting: HashMap<String, Vec<Address>>,
    due: VecDeque<Notice>,
}

impl Notices {
    /// The error for a delivery that must wait, with the promise of an alert if there is someone to alert.
    pub(crate) fn defer(&mut self, user: &Address, centre: Option<&Address>, cause: FailureCause) -> Answer {
        let user = user.to_string();
        let room = self.waiting.len() < MAX_USERS || self.waiting.contains_key(&user);
        let Some(centre) = centre.filter(|centre| room && centre.is_number()) else { return Answer::Refused(cause) };
        let centres = self.waiting.entry(user).or_default();
        if !centres.contains(centre) {
            if centres.len() == MAX_CENTRES_A_USER {
                return Answer::Refused(cause);
            }
            centres.push(centre.clone());
        }
        Answer::Deferred(cause)
    }

    pub(crate) fn alert(&mut self, user: &Address) {
        for centre in self.waiting.remove(&user.to_string()).unwrap_or_default() {
            self.send(centre, Request::Alert(user.clone()));
        }
    }

    pub(crate) fn send(&mut self, to: Address, request: Request) {
        self.due.push_back(Notice { to, request, sent: 1 });
    }

    pub(crate) fn poll(&mut self) -> Option<Notice> {
        self.due.pop_front()
    }

    /// T6 and T7. Returns whether it is sent again.
    pub(crate) fn handle_answer(&mut self, notice: Notice, answer: Answer) -> bool {
        let again = answer == Answer::NoAnswer && notice.sent < ATTEMPTS;
        if again {
            self.due.push_back(Notice { sent: notice.sent + 1, ..notice });
        }
        again
    }
}
