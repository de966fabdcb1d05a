//! The rules of the message tables, for every database. This file adds and removes letters, and keeps the counts that
//! go with them.

pub(super) mod commands;
pub(super) mod round;
pub(super) mod submit;

use std::collections::HashMap;

use qsigd_qsig::sms::{Status, roles::ReportConditions};

use super::{Asked, Letter, MessageId, Param, Queue, Row, Source, Submitted, Tables, Terms, format, tables::params};
use crate::store::Error;

/// How many of the latest ids have their outcome kept.
const OUTCOMES_KEPT: i64 = 1_000_000;
/// As a limit of rows.
const ALL: usize = u32::MAX as usize;

/// The tables, for as long as nobody else can write to them.
pub struct Ledger<'a> {
    tables: &'a dyn Tables,
    totals: Totals,
    /// Written at the end, once for each.
    payers: HashMap<String, Payer>,
    /// Read ahead of their use, so that one exchange with the database brings many.
    fetched: HashMap<MessageId, Stored>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Totals {
    waiting: u32,
    last_id: MessageId,
    reports_dropped: i64,
}

#[derive(Default)]
struct Payer {
    /// What the table has, if it has been read.
    stored: Option<i64>,
    added: i64,
}

struct Stored {
    /// `None` if it is damaged.
    letter: Option<Letter>,
    payer: String,
}

/// Where a new letter goes.
struct Slot {
    queue: Queue,
    /// `None` is at the end.
    place: Option<MessageId>,
    not_before: i64,
    gathering: Option<i64>,
}

impl<'a> Ledger<'a> {
    pub fn keep<T>(tables: &'a dyn Tables, work: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        let mut before = None;
        tables.read("SELECT waiting, last_id, reports_dropped FROM letter_totals", &[(&[], 1)], &mut |_, row| {
            let (waiting, last_id, reports_dropped) = (row.integer(0)? as u32, row.integer(1)?, row.integer(2)?);
            before = Some(Totals { waiting, last_id, reports_dropped });
            Ok(())
        })?;
        let before = before.ok_or_else(|| Error::failed("the table letter_totals is empty"))?;
        let mut ledger = Self { tables, totals: before, payers: HashMap::new(), fetched: HashMap::new() };
        let result = work(&mut ledger)?;
        ledger.write_payers()?;
        if ledger.totals != before {
            let Totals { waiting, last_id, reports_dropped } = ledger.totals;
            let sql = "UPDATE letter_totals SET waiting = ?1, last_id = ?2, reports_dropped = ?3";
            tables.run(sql, &params![waiting, last_id, reports_dropped])?;
        }
        Ok(result)
    }

    fn write_payers(&self) -> Result<(), Error> {
        for (name, payer) in self.payers.iter().filter(|(_, payer)| payer.added != 0) {
            let sql = "INSERT INTO payers VALUES (?1, ?2)
                       ON CONFLICT (payer) DO UPDATE SET waiting = payers.waiting + ?2";
            self.run(sql, params![name, payer.added])?;
            if payer.added < 0 {
                self.run("DELETE FROM payers WHERE payer = ?1 AND waiting <= 0", params![name])?;
            }
        }
        Ok(())
    }

    fn run<const N: usize>(&self, sql: &'static str, params: [Param<'_>; N]) -> Result<(), Error> {
        self.tables.run(sql, &params)
    }

    fn rows<T, const N: usize>(
        &self,
        sql: &'static str,
        params: [Param<'_>; N],
        limit: usize,
        read: impl Fn(&dyn Row) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        let mut rows = Vec::new();
        self.tables.read(sql, &[(&params, limit)], &mut |_, row| read(row).map(|item| rows.push(item)))?;
        Ok(rows)
    }

    /// The rows for each set of parameters, up to its limit.
    fn rows_of_each<'p, T, const N: usize>(
        &self,
        sql: &'static str,
        each: impl IntoIterator<Item = ([Param<'p>; N], usize)>,
        read: impl Fn(&dyn Row) -> Result<T, Error>,
    ) -> Result<Vec<Vec<T>>, Error> {
        let each = Vec::from_iter(each);
        let asked: Vec<Asked<'_>> = each.iter().map(|(params, limit)| (&params[..], *limit)).collect();
        let mut rows: Vec<Vec<T>> = asked.iter().map(|_| Vec::new()).collect();
        if !asked.is_empty() {
            self.tables.read(sql, &asked, &mut |index, row| read(row).map(|item| rows[index].push(item)))?;
        }
        Ok(rows)
    }

    /// The first column of the first row.
    fn value<const N: usize>(&self, sql: &'static str, params: [Param<'_>; N]) -> Result<Option<i64>, Error> {
        Ok(self.rows(sql, params, 1, |row| row.optional(0))?.pop().flatten())
    }

    fn ids<const N: usize>(
        &self,
        sql: &'static str,
        params: [Param<'_>; N],
        limit: usize,
    ) -> Result<Vec<MessageId>, Error> {
        self.rows(sql, params, limit, |row| row.integer(0))
    }

    /// Reads letters that are about to be used, and the quotas of the reports on them.
    fn fetch(&mut self, ids: impl IntoIterator<Item = MessageId>) -> Result<(), Error> {
        let sql = "SELECT id, expires, reports, body, payer FROM letters WHERE id = ?1";
        let wanted = ids.into_iter().filter(|id| !self.fetched.contains_key(id)).map(|id| (params![id], 1));
        let read =
            |row: &dyn Row| Ok((row.integer(0)?, Stored { letter: read_letter(row)?, payer: row.text(4)?.into() }));
        let found: Vec<_> = self.rows_of_each(sql, wanted, read)?.into_iter().flatten().collect();
        let letters = found.iter().filter_map(|(_, stored)| stored.letter.as_ref());
        let reported =
            letters.filter(|letter| letter.outcome.is_none() && letter.held.reports != ReportConditions::NONE);
        self.fetch_payers(reported.map(Letter::payer_of_reports))?;
        self.fetched.extend(found);
        Ok(())
    }

    /// Reads the counts of payers whose quota is about to be asked about.
    pub fn fetch_payers(&mut self, names: impl IntoIterator<Item = String>) -> Result<(), Error> {
        let is_unread = |name: &String| self.payers.get(name).is_none_or(|payer| payer.stored.is_none());
        let mut names: Vec<_> = names.into_iter().filter(is_unread).collect();
        names.sort_unstable();
        names.dedup();
        let wanted = names.iter().map(|name| (params![name], 1));
        let counts = self.rows_of_each("SELECT waiting FROM payers WHERE payer = ?1", wanted, |row| row.integer(0))?;
        for (name, count) in names.into_iter().zip(counts) {
            self.payers.entry(name).or_default().stored = Some(count.first().copied().unwrap_or(0));
        }
        Ok(())
    }

    fn letter(&mut self, id: MessageId) -> Result<Option<Letter>, Error> {
        self.fetch([id])?;
        Ok(self.fetched.get(&id).and_then(|stored| stored.letter.clone()))
    }

    /// Why there is no room for another letter of `payer`.
    fn refusal(&mut self, terms: &Terms, payer: &str) -> Result<Option<Submitted>, Error> {
        if self.totals.waiting >= terms.total {
            return Ok(Some(Submitted::Full));
        }
        self.fetch_payers([payer.to_owned()])?;
        let waiting = self.payers.get(payer).map_or(0, |payer| payer.stored.unwrap_or(0) + payer.added);
        Ok((waiting >= terms.each.into()).then_some(Submitted::OverQuota))
    }

    /// `body` is the letter's stored form.
    fn insert(&mut self, terms: &Terms, letter: &Letter, body: &[u8], slot: &Slot) -> Result<MessageId, Error> {
        let (id, payer, held) = (self.totals.last_id + 1, letter.payer(), &letter.held);
        let is_message = letter.outcome.is_none();
        self.run(
            "INSERT INTO letters VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12)",
            params![
                id,
                &slot.queue.0,
                slot.place.unwrap_or(id),
                &payer,
                slot.not_before,
                held.expires,
                held.reports.0,
                &held.submit.originator.to_string(),
                (is_message && letter.source == Source::Numbered).then_some(held.submit.reference),
                (is_message && held.submit.protocol_id.replaces()).then_some(held.submit.protocol_id.0),
                slot.gathering,
                Param::Octets(body),
            ],
        )?;
        if letter.source != Source::Mailbox {
            self.run(
                "INSERT INTO queues (queue, due) VALUES (?1, ?2) ON CONFLICT (queue) DO UPDATE SET due = ?2
                 WHERE queues.claim IS NULL AND ?2 < queues.due AND (?3 = 1 OR queues.patient = 0)",
                params![&slot.queue.0, slot.not_before.max(terms.now), letter.priority],
            )?;
        }
        self.payers.entry(payer).or_default().added += 1;
        (self.totals.waiting, self.totals.last_id) = (self.totals.waiting + 1, id);
        Ok(id)
    }

    /// Returns the letter, unless it was not there or could not be read.
    fn remove(&mut self, id: MessageId) -> Result<Option<Letter>, Error> {
        self.fetch([id])?;
        let Some(Stored { letter, payer }) = self.fetched.remove(&id) else { return Ok(None) };
        self.run("DELETE FROM letters WHERE id = ?1", params![id])?;
        self.payers.entry(payer).or_default().added -= 1;
        self.totals.waiting = self.totals.waiting.saturating_sub(1);
        Ok(letter)
    }

    /// Removes a letter, records its outcome, and reports it if the sender asked or `always`.
    fn finish(&mut self, terms: &Terms, id: MessageId, status: Status, always: bool) -> Result<(), Error> {
        let Some(letter) = self.remove(id)?.filter(|letter| letter.outcome.is_none()) else { return Ok(()) };
        if let Some(owner) = letter.source.owner() {
            self.run("INSERT INTO outcomes VALUES (?1, ?2, ?3, ?4)", params![id, &owner, status.0, terms.now])?;
        }
        // An operator asks for outcomes, and is sent none.
        if (always || letter.held.reports.include(status)) && letter.source != Source::Operator {
            self.report(terms, letter, status, status == Status::DELETED_BY_SENDER)?;
        }
        Ok(())
    }

    /// Queues a report on `letter`, if there is room.
    fn report(&mut self, terms: &Terms, letter: Letter, status: Status, from_command: bool) -> Result<(), Error> {
        let report = letter.into_report(status, from_command, terms);
        match (self.refusal(terms, &report.payer())?, format::encode(&report)) {
            (None, Some(body)) => {
                let slot = Slot { queue: report.queue(), place: None, not_before: 0, gathering: None };
                self.insert(terms, &report, &body, &slot)?;
            }
            _ => self.totals.reports_dropped += 1,
        }
        Ok(())
    }

    fn set_reports(&mut self, id: MessageId, reports: ReportConditions) -> Result<(), Error> {
        if let Some(Stored { letter: Some(letter), .. }) = self.fetched.get_mut(&id) {
            letter.held.reports = reports;
        }
        self.run("UPDATE letters SET reports = ?1 WHERE id = ?2", params![reports.0, id])
    }

    fn forget_old_outcomes(&self) -> Result<(), Error> {
        self.run("DELETE FROM outcomes WHERE id <= ?1", params![self.totals.last_id - OUTCOMES_KEPT])
    }

    /// How many messages a mailbox holds, with the parts of one counted once.
    fn count_mailbox(&self, mailbox: &Queue) -> Result<u16, Error> {
        let count = self.value("SELECT count(DISTINCT place) FROM letters WHERE queue = ?1", params![&mailbox.0])?;
        Ok(count.unwrap_or(0).try_into().unwrap_or(u16::MAX))
    }
}

/// Reads `id, expires, reports, body` from the start of a row. `None` if the body is damaged.
fn read_letter(row: &dyn Row) -> Result<Option<Letter>, Error> {
    Ok(format::decode(row.integer(0)?, row.integer(1)?, ReportConditions(row.integer(2)? as u8), row.octets(3)?))
}
