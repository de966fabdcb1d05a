//! What senders and operators ask about messages that wait.

use qsigd_qsig::sms::{
    Address, Command, Status, Submit, Text,
    roles::{Effect, Held, ReportConditions},
};

use super::{ALL, Ledger, read_letter, submit::find};
use crate::store::{
    Error,
    messages::{Letter, Listed, MessageId, Page, Param, Queue, Row, Source, State, Terms, tables::params},
};

pub fn command(
    ledger: &mut Ledger<'_>,
    terms: &Terms,
    sender: Address,
    command: Command,
    effect: Effect,
) -> Result<bool, Error> {
    let queue = Queue::messages(&command.destination);
    let id = find(ledger, &queue, &sender.to_string(), command.message_number)?;
    let Some(letter) = id.map(|id| ledger.letter(id)).transpose()?.flatten() else {
        if command.status_report_request {
            let mut submit = Submit::new(sender, command.destination, Text::default());
            submit.reference = command.message_number;
            let held = Held { submit, time_stamp: terms.clock, expires: 0, reports: ReportConditions::NONE };
            ledger.report(terms, Letter::new(held, Source::Numbered), Status::NO_SUCH_MESSAGE, true)?;
        }
        return Ok(false);
    };
    match effect {
        Effect::Delete => ledger.finish(terms, letter.id, Status::DELETED_BY_SENDER, command.status_report_request)?,
        Effect::SetReports(reports) => ledger.set_reports(letter.id, reports)?,
        Effect::Report => {}
    }
    if effect == Effect::Report || effect != Effect::Delete && command.status_report_request {
        let status = ledger.value("SELECT status FROM queues WHERE queue = ?1", params![&queue.0])?;
        ledger.report(terms, letter, status.map_or(Status::NO_RESPONSE, status_of), true)?;
    }
    Ok(true)
}

pub fn cancel(ledger: &mut Ledger<'_>, terms: &Terms, id: MessageId, owner: Option<Source>) -> Result<bool, Error> {
    // A mailbox is emptied by its user, so that the lamp follows.
    let found = ledger.letter(id)?.is_some_and(|letter| letter.source != Source::Mailbox && owns(&owner, &letter));
    if found {
        let status = if owner.is_some() { Status::DELETED_BY_SENDER } else { Status::DELETED_BY_ADMINISTRATION };
        ledger.finish(terms, id, status, false)?;
    }
    Ok(found)
}

fn owns(owner: &Option<Source>, letter: &Letter) -> bool {
    owner.as_ref().is_none_or(|owner| *owner == letter.source && letter.outcome.is_none())
}

macro_rules! select_listed {
    ($rest:literal) => {
        concat!(
            "SELECT id, expires, reports, body, place, not_before,
                 (SELECT status FROM queues WHERE queue = letters.queue),
                 (SELECT due FROM queues WHERE queue = letters.queue AND claim IS NULL)
             FROM letters ",
            $rest
        )
    };
}

/// `None` if the letter is damaged.
fn read_listed(row: &dyn Row) -> Result<Option<Listed>, Error> {
    let (place, not_before, status) = (row.integer(4)?, row.integer(5)?, row.optional(6)?.map(status_of));
    let next_attempt = row.optional(7)?.map(|due| due.max(not_before));
    Ok(read_letter(row)?.map(|letter| Listed { letter, place, status, next_attempt }))
}

fn status_of(stored: i64) -> Status {
    Status(stored as u8)
}

pub fn state(ledger: &Ledger<'_>, id: MessageId, owner: Option<Source>) -> Result<Option<State>, Error> {
    if let Some(listed) = ledger.rows(select_listed!("WHERE id = ?1"), params![id], 1, read_listed)?.pop().flatten() {
        return Ok(owns(&owner, &listed.letter).then(|| State::Waiting(Box::new(listed))));
    }
    let sql = "SELECT status, at FROM outcomes WHERE id = ?1 AND (?2 = 1 OR owner = ?3)";
    let name = owner.as_ref().and_then(Source::owner);
    let read = |row: &dyn Row| Ok(State::Finished(status_of(row.integer(0)?), row.integer(1)?));
    Ok(ledger.rows(sql, params![id, owner.is_none(), Param::Text(name.as_deref())], 1, read)?.pop())
}

pub fn list(ledger: &Ledger<'_>, queue: Option<Queue>, after: MessageId, limit: usize) -> Result<Page, Error> {
    let letters = match queue {
        Some(Queue(queue)) => {
            let sql = select_listed!("WHERE queue = ?1 AND id + 0 > ?2 ORDER BY id + 0");
            ledger.rows(sql, params![&queue, after], limit, read_listed)
        }
        None => ledger.rows(select_listed!("WHERE id > ?1 ORDER BY id"), params![after], limit, read_listed),
    };
    Ok(Page { letters: letters?.into_iter().flatten().collect(), waiting: ledger.totals.waiting })
}

/// By id and not by place: a part that has come since the mailbox was read has the place of an earlier one.
pub fn empty_mailbox(ledger: &mut Ledger<'_>, mailbox: &Queue, through: MessageId) -> Result<u16, Error> {
    let mut ids = ledger.ids("SELECT id FROM letters WHERE queue = ?1", params![&mailbox.0], ALL)?;
    ids.retain(|&id| id <= through);
    ledger.fetch(ids.iter().copied())?;
    ids.into_iter().try_for_each(|id| ledger.remove(id).map(drop))?;
    ledger.count_mailbox(mailbox)
}
