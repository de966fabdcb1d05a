//! Takes a message in: duplicates, the parts of a concatenated one, replacement and quotas.

use qsigd_qsig::sms::{Part, Status};

use super::{ALL, Ledger, Slot, read_letter};
use crate::store::{
    Error,
    messages::{Letter, MessageId, Queue, Source, Submitted, Terms, format, tables::params},
};

pub fn submit(ledger: &mut Ledger<'_>, terms: &Terms, letter: &Letter, not_before: i64) -> Result<Submitted, Error> {
    let (submit, queue) = (&letter.held.submit, letter.queue());
    // First, so that this failure leaves nothing to undo.
    let body = format::encode(letter).ok_or_else(|| Error::failed("a message has a field that is too long"))?;
    let sender = submit.originator.to_string();
    if submit.reject_duplicates && find(ledger, &queue, &sender, submit.reference)?.is_some() {
        return Ok(Submitted::Duplicate);
    }

    let part = submit.content.part().filter(|part| part.total > 1);
    let mut siblings = part.map_or(Ok(Vec::new()), |part| gathered(ledger, terms, &queue, &sender, part))?;
    if let Some(twin) = siblings.iter().find(|sibling| sibling.held.submit.content.part() == part) {
        if (&twin.held.submit.content, twin.held.submit.reference) == (&submit.content, submit.reference) {
            return stored(ledger, letter, twin.id);
        }
        // The sender has begun another message with the same reference, so the old one will never be whole.
        release(ledger, &siblings, None, 0)?;
        siblings.clear();
    }

    // A message that has been begun may be finished, so the quotas are stretched by what it can need.
    let slack = if siblings.is_empty() { 0 } else { u8::MAX.into() };
    let limits = Terms { total: terms.total + slack, each: terms.each + slack, ..*terms };
    let replaced = if siblings.is_empty() { replaced(ledger, letter, &queue, &sender)? } else { Vec::new() };
    if let (true, Some(refusal)) = (replaced.is_empty(), ledger.refusal(&limits, &letter.payer())?) {
        return Ok(refusal);
    }
    replaced.into_iter().try_for_each(|id| ledger.finish(terms, id, Status::REPLACED, false))?;

    let gathering = part.filter(|part| siblings.len() + 1 < part.total.into()).map(gathering_key);
    let not_before = not_before.max(gathering.map_or(0, |_| terms.now + terms.gather.as_millis() as i64));
    release(ledger, &siblings, gathering, not_before)?;
    let place = siblings.iter().map(|sibling| sibling.id).min();
    let id = ledger.insert(terms, letter, &body, &Slot { queue, place, not_before, gathering })?;
    stored(ledger, letter, id)
}

fn stored(ledger: &Ledger<'_>, letter: &Letter, id: MessageId) -> Result<Submitted, Error> {
    Ok(match letter.source {
        Source::Mailbox => Submitted::Kept(id, ledger.count_mailbox(&letter.queue())?),
        _ => Submitted::Stored(id),
    })
}

/// The latest message that `sender` gave this reference.
pub fn find(ledger: &Ledger<'_>, queue: &Queue, sender: &str, reference: u8) -> Result<Option<MessageId>, Error> {
    let sql = "SELECT id FROM letters WHERE queue = ?1 AND sender = ?2 AND reference = ?3";
    Ok(ledger.ids(sql, params![&queue.0, sender, reference], ALL)?.into_iter().max())
}

/// The parts that wait for `part`.
fn gathered(ledger: &Ledger<'_>, terms: &Terms, queue: &Queue, sender: &str, part: Part) -> Result<Vec<Letter>, Error> {
    let sql = "SELECT id, expires, reports, body FROM letters
               WHERE queue = ?1 AND sender = ?2 AND gathering = ?3 AND not_before > ?4";
    let parts = ledger.rows(sql, params![&queue.0, sender, gathering_key(part), terms.now], ALL, read_letter)?;
    Ok(parts.into_iter().flatten().collect())
}

fn gathering_key(part: Part) -> i64 {
    (i64::from(part.reference) << 8) | i64::from(part.total)
}

/// Says anew whether `parts` wait for more, and until when.
fn release(ledger: &Ledger<'_>, parts: &[Letter], gathering: Option<i64>, not_before: i64) -> Result<(), Error> {
    let sql = "UPDATE letters SET gathering = ?1, not_before = ?2 WHERE id = ?3";
    parts.iter().try_for_each(|part| ledger.run(sql, params![gathering, not_before, part.id]))
}

fn replaced(ledger: &Ledger<'_>, letter: &Letter, queue: &Queue, sender: &str) -> Result<Vec<MessageId>, Error> {
    let protocol_id = letter.held.submit.protocol_id;
    if !protocol_id.replaces() {
        return Ok(Vec::new());
    }
    // A part that comes late does not replace the earlier parts of its own message.
    let own = letter.held.submit.content.part().map(gathering_key);
    let sql = "SELECT id FROM letters WHERE queue = ?1 AND sender = ?2 AND replaces = ?3 AND payer = ?4
               AND (?5 IS NULL OR gathering IS NULL OR gathering <> ?5)";
    let mut ids = ledger.ids(sql, params![&queue.0, sender, protocol_id.0, &letter.payer(), own], ALL)?;
    ids.sort_unstable();
    Ok(ids)
}
