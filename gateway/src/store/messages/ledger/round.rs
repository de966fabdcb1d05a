//! Settles and renews claims, wakes queues, expires letters, and hands out new claims.

use std::collections::BTreeMap;

use qsigd_qsig::sms::{Status, roles::ReportConditions};

use super::{ALL, Ledger, read_letter};
use crate::store::{
    Error,
    messages::{
        Claim, Claimed, LEASE, Letter, MessageId, Next, Param, Queue, Round, Row, Settlement, Terms, Wait, Wake,
        tables::params,
    },
};

/// Bounds one round, so that a wave of expiries does not hold up the other users of the store.
const MAX_EXPIRIES: usize = 256;
/// The same for the queues of a prefix. A round that outlasted the database's timeout would fail each time it was tried.
pub const MAX_WOKEN: usize = 1024;

/// A queue that is about to be claimed.
struct Due {
    queue: Queue,
    failing_since: Option<i64>,
    batch: usize,
    offered: bool,
}

/// A letter near the head of its queue.
struct Queued {
    id: MessageId,
    place: MessageId,
    letter: Option<Letter>,
}

pub fn round(ledger: &mut Ledger<'_>, terms: &Terms, round: &Round) -> Result<Claimed, Error> {
    ledger.fetch(round.settled.iter().flat_map(letters_of))?;
    round.settled.iter().try_for_each(|settlement| settle(ledger, terms, settlement))?;
    for (Queue(queue), token) in &round.renewed {
        let sql = "UPDATE queues SET due = ?1 WHERE queue = ?2 AND claim = ?3";
        ledger.run(sql, params![lease_end(terms), queue, *token])?;
    }
    let still_to_wake = wake(ledger, terms, &round.woken)?;
    let expired = expire(ledger, terms)?;
    if !round.settled.is_empty() || expired > 0 {
        ledger.forget_old_outcomes()?;
    }
    let claims = claim(ledger, terms, round)?;
    let next_due = ledger.value("SELECT due FROM queues WHERE due >= 0 ORDER BY due", [])?;
    let next = if expired == MAX_EXPIRIES || !still_to_wake.is_empty() { Some(terms.now) } else { next_due };
    let (waiting, reports_dropped) = (ledger.totals.waiting, ledger.totals.reports_dropped as u64);
    Ok(Claimed { claims, still_to_wake, next, expired, waiting, reports_dropped })
}

/// For a database whose only node has restarted.
pub fn end_leases(ledger: &Ledger<'_>) -> Result<(), Error> {
    ledger.run("UPDATE queues SET claim = NULL, due = 0, woken = 0, batch = 1 WHERE claim IS NOT NULL", [])
}

fn lease_end(terms: &Terms) -> i64 {
    terms.now + LEASE.as_millis() as i64
}

fn letters_of(settlement: &Settlement) -> impl Iterator<Item = MessageId> {
    let tried = if let Next::Wait(wait) = &settlement.next { &wait.tried[..] } else { &[] };
    settlement.finished.iter().map(|(id, _)| id).chain(tried).copied()
}

/// What was delivered is removed even if the lease has run out. The queue is left to whoever holds it now.
fn settle(ledger: &mut Ledger<'_>, terms: &Terms, settlement: &Settlement) -> Result<(), Error> {
    let Settlement { queue: Queue(queue), token, finished, next } = settlement;
    for &(id, status) in finished {
        if !status.is_success() && finished.len() > 1 {
            report_once_for_all_parts(ledger, id, status)?;
        }
        ledger.finish(terms, id, status, false)?;
    }
    match next {
        Next::Continue(batch) => {
            let sql = "DELETE FROM queues WHERE queue = ?1 AND claim = ?2
                       AND NOT EXISTS (SELECT 1 FROM letters WHERE queue = ?1)";
            ledger.run(sql, params![queue, *token])?;
            let sql =
                "UPDATE queues SET claim = NULL, due = ?1, batch = ?2, patient = 0, failing_since = NULL, status = NULL
                 WHERE queue = ?3 AND claim = ?4";
            ledger.run(sql, params![terms.now, *batch, queue, *token])
        }
        Next::Wait(Wait { tried, status, until, patient, awaits }) => {
            let sql = "UPDATE queues SET claim = NULL, batch = 1, patient = ?3, status = ?4, awaits = ?8,
                           due = CASE WHEN woken = 1 THEN ?1 ELSE ?2 END,
                           failing_since = CASE WHEN ?5 = 1 OR woken = 1 THEN ?1 ELSE coalesce(failing_since, ?1) END
                       WHERE queue = ?6 AND claim = ?7";
            let (progressed, awaits) = (!finished.is_empty(), Param::Text(awaits.as_ref().map(|link| &*link.0)));
            ledger.run(sql, params![terms.now, *until, *patient, status.0, progressed, queue, *token, awaits])?;
            tried.iter().try_for_each(|&id| report_still_trying(ledger, terms, id, *status))
        }
    }
}

/// The control header may ask that the failure of one part cancel the reports on the others.
fn report_once_for_all_parts(ledger: &mut Ledger<'_>, id: MessageId, status: Status) -> Result<(), Error> {
    if ledger.letter(id)?.is_some_and(|letter| letter.held.reports.cancel_other_parts(status)) {
        let sql = "SELECT id FROM letters WHERE id <> ?1 AND queue = (SELECT queue FROM letters WHERE id = ?1)
                   AND place = (SELECT place FROM letters WHERE id = ?1)";
        for other in ledger.ids(sql, params![id], ALL)? {
            ledger.set_reports(other, ReportConditions::NONE)?;
        }
    }
    Ok(())
}

/// Once for each message, however often it is tried.
fn report_still_trying(ledger: &mut Ledger<'_>, terms: &Terms, id: MessageId, status: Status) -> Result<(), Error> {
    let wanted = |letter: &Letter| letter.outcome.is_none() && letter.held.reports.include(status);
    let Some(letter) = ledger.letter(id)?.filter(wanted) else { return Ok(()) };
    ledger.set_reports(id, ReportConditions(letter.held.reports.0 & !ReportConditions::STILL_TRYING.0))?;
    ledger.report(terms, letter, status, false)
}

/// Gives what is left for the next round.
fn wake(ledger: &Ledger<'_>, terms: &Terms, woken: &[Wake]) -> Result<Vec<Wake>, Error> {
    // Where each prefix goes on, once however many sessions have asked.
    let mut prefixes = BTreeMap::new();
    for wake in woken {
        let (Queue(prefix), Queue(from)) = match wake {
            Wake::One(Queue(name)) => {
                wake_range(ledger, terms, name, name)?;
                continue;
            }
            Wake::All(prefix) => (prefix, prefix),
            Wake::Rest { prefix, from } => (prefix, from),
        };
        let earliest = prefixes.entry(prefix).or_insert(from);
        *earliest = from.min(*earliest);
    }
    let (mut room, mut left) = (MAX_WOKEN, Vec::new());
    for (prefix, from) in prefixes {
        let (sql, end) =
            ("SELECT queue FROM queues WHERE queue BETWEEN ?1 AND ?2 ORDER BY queue", format!("{prefix}\u{7f}"));
        let mut names = ledger.rows(sql, params![from, &end], room + 1, |row| Ok(Queue(row.text(0)?.into())))?;
        if names.len() > room {
            left.extend(names.pop().map(|from| Wake::Rest { prefix: Queue(prefix.clone()), from }));
        }
        if let Some(Queue(last)) = names.last() {
            wake_range(ledger, terms, from, last)?;
        }
        room -= names.len();
    }
    Ok(left)
}

fn wake_range(ledger: &Ledger<'_>, terms: &Terms, first: &str, last: &str) -> Result<(), Error> {
    let sql = "UPDATE queues SET woken = 1, patient = 0, failing_since = NULL,
                   due = CASE WHEN claim IS NULL AND ?1 < due THEN ?1 ELSE due END
               WHERE queue BETWEEN ?2 AND ?3";
    ledger.run(sql, params![terms.now, first, last])
}

/// A letter that is being delivered is left to the outcome of that.
fn expire(ledger: &mut Ledger<'_>, terms: &Terms) -> Result<usize, Error> {
    let sql = "SELECT id FROM letters WHERE expires <= ?1
               AND (SELECT claim FROM queues WHERE queue = letters.queue) IS NULL
               ORDER BY expires";
    let expired = ledger.ids(sql, params![terms.now / 1000], MAX_EXPIRIES)?;
    ledger.fetch(expired.iter().copied())?;
    expired.iter().try_for_each(|&id| ledger.finish(terms, id, Status::EXPIRED, false))?;
    Ok(expired.len())
}

fn claim(ledger: &Ledger<'_>, terms: &Terms, round: &Round) -> Result<Vec<Claim>, Error> {
    let due = due(ledger, terms, round)?;
    let (heads, mut claims) = (heads(ledger, terms, &due)?, Vec::with_capacity(due.len()));
    for (Due { queue, failing_since, batch, offered }, head) in due.into_iter().zip(heads) {
        let (messages, more) = into_messages(ledger, head, batch)?;
        if messages.is_empty() {
            rest(ledger, terms, &queue)?;
            continue;
        }
        let sql = "UPDATE queues SET claim = ?1, due = ?2, woken = 0, awaits = NULL WHERE queue = ?3";
        ledger.run(sql, params![round.token, lease_end(terms), &queue.0])?;
        claims.push(Claim { queue, token: round.token, failing_since, offered, messages, more });
    }
    Ok(claims)
}

/// Those that await one of this node's links, and then those whose time has come.
fn due(ledger: &Ledger<'_>, terms: &Terms, round: &Round) -> Result<Vec<Due>, Error> {
    macro_rules! select {
        ($rest:literal) => {
            concat!("SELECT queue, failing_since, batch, claim, CASE WHEN awaits IS NULL THEN 0 ELSE 1 END ", $rest)
        };
    }
    let read = |row: &dyn Row| {
        // After a lapsed lease, one message: a node that keeps crashing then records some progress as early as it can.
        let batch = if row.optional(3)?.is_some() { 1 } else { row.integer(2)? as usize };
        Ok(Due {
            queue: Queue(row.text(0)?.into()),
            failing_since: row.optional(1)?,
            batch,
            offered: row.integer(4)? == 1,
        })
    };
    let links = round.links.iter().map(|link| (params![&link.0, terms.now], round.wanted));
    let awaiting =
        ledger.rows_of_each(select!("FROM queues WHERE awaits = ?1 AND due > ?2 ORDER BY due, queue"), links, read)?;
    let mut due: Vec<_> = awaiting.into_iter().flatten().take(round.wanted).collect();
    let room = round.wanted - due.len();
    due.extend(ledger.rows(
        select!("FROM queues WHERE due >= 0 AND due <= ?1 ORDER BY due, queue"),
        params![terms.now],
        room,
        read,
    )?);
    Ok(due)
}

/// For each queue, its first `batch` messages that may be delivered, and some of the next if there is one.
fn heads(ledger: &Ledger<'_>, terms: &Terms, due: &[Due]) -> Result<Vec<Vec<Queued>>, Error> {
    let sql = "SELECT id, expires, reports, body, place FROM letters
               WHERE queue = ?1 AND not_before <= ?2 AND expires + 0 > ?3 ORDER BY place, id";
    let read = |row: &dyn Row| Ok(Queued { id: row.integer(0)?, place: row.integer(4)?, letter: read_letter(row)? });
    let mut heads: Vec<Vec<Queued>> = due.iter().map(|_| Vec::new()).collect();
    // Most messages have one part. Where some have more, the queue is read again with a higher limit.
    let mut unread: Vec<_> = due.iter().map(|due| due.batch + 1).enumerate().collect();
    while !unread.is_empty() {
        let asked = unread.iter().map(|&(n, limit)| (params![&due[n].queue.0, terms.now, terms.now / 1000], limit));
        let answers = ledger.rows_of_each(sql, asked, read)?;
        for ((n, limit), rows) in std::mem::take(&mut unread).into_iter().zip(answers) {
            if rows.len() == limit && rows.chunk_by(|a, b| a.place == b.place).count() <= due[n].batch {
                unread.push((n, 8 * limit));
            }
            heads[n] = rows;
        }
    }
    Ok(heads)
}

/// The first `batch` messages, each with all its parts, and whether there are more.
fn into_messages(ledger: &Ledger<'_>, mut head: Vec<Queued>, batch: usize) -> Result<(Vec<Vec<Letter>>, bool), Error> {
    let (mut places, mut messages) = (head.chunk_by_mut(|a, b| a.place == b.place), Vec::new());
    for parts in places.by_ref().take(batch) {
        for Queued { id, .. } in parts.iter().filter(|part| part.letter.is_none()) {
            tracing::error!(id, "a stored message cannot be read, and is set aside until it expires");
            ledger.run("UPDATE letters SET not_before = expires * 1000 WHERE id = ?1", params![*id])?;
        }
        let letters: Vec<_> = parts.iter_mut().filter_map(|part| part.letter.take()).collect();
        messages.extend((!letters.is_empty()).then_some(letters));
    }
    Ok((messages, places.next().is_some()))
}

/// Puts a queue with nothing to deliver off until it has something, or drops it. Its failures are forgotten, or a new
/// message would wait as long as one that is scheduled.
fn rest(ledger: &Ledger<'_>, terms: &Terms, Queue(queue): &Queue) -> Result<(), Error> {
    let sql = "SELECT min(not_before) FROM letters WHERE queue = ?1 AND expires + 0 > ?2";
    match ledger.value(sql, params![queue, terms.now / 1000])? {
        Some(due) => {
            let sql = "UPDATE queues SET claim = NULL, due = ?1, patient = 0, failing_since = NULL, status = NULL,
                           awaits = NULL
                       WHERE queue = ?2";
            ledger.run(sql, params![due.max(0), queue])
        }
        None => ledger.run("DELETE FROM queues WHERE queue = ?1", params![queue]),
    }
}
