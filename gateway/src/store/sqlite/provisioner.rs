//! Operators' commands, on a connection of their own. They leave notices for the daemon.

use std::{
    collections::HashMap,
    path::Path,
    thread,
    time::{Duration, Instant},
};

use rusqlite::{ErrorCode, Transaction};

use super::database::Database;
use crate::{
    number::Number,
    store::{
        Error, Provisioning, Selection, Summary,
        revision::{self, Revision},
        users::Each,
    },
    users::{Change, Location, Problems, User, UserId, Visit},
};

const DAEMON_TIMEOUT: Duration = Duration::from_secs(30);

pub struct Provisioner {
    database: Database,
    /// From this many changes on, the index is rebuilt and the daemon is told to read all users.
    pub(super) bulk: usize,
}

/// The state of one `put`.
#[derive(Default)]
struct Batch {
    summary: Summary,
    problems: Problems,
    touched: Vec<Number>,
    /// Users whose alternative id was another's at their turn. A later change may free it.
    contested: Vec<(u64, User)>,
}

impl Provisioner {
    pub fn open(path: &Path, key_file: &Path) -> Result<Self, Error> {
        let database = Database::open(path, key_file)?;
        // Room to sort a million alternative ids.
        database.connection.execute_batch("PRAGMA cache_size = -131072")?;
        Ok(Self { database, bulk: 100_000 })
    }

    fn begin(&self) -> Result<Transaction<'_>, Error> {
        let _turn = self.database.neighbours.take_turn()?;
        self.database.begin()
    }

    fn notify(&self, number: Option<Number>, removed: bool) -> Result<(), Error> {
        self.database
            .connection
            .prepare_cached("INSERT INTO notices VALUES (NULL, ?, ?)")?
            .execute((number, removed))?;
        Ok(())
    }

    /// Commits, and waits until a running daemon has taken the notices away.
    fn publish(&self, transaction: Transaction<'_>) -> Result<(), Error> {
        let last: Option<i64> = transaction.query_row("SELECT max(id) FROM notices", [], |row| row.get(0))?;
        transaction.commit()?;
        let unread = || self.database.connection.prepare_cached("SELECT 1 FROM notices WHERE id = ?")?.exists([last]);
        let start = Instant::now();
        while self.database.neighbours.daemon_runs() && unread().unwrap_or(false) && start.elapsed() < DAEMON_TIMEOUT {
            thread::sleep(Duration::from_millis(5));
        }
        Ok(())
    }

    fn put_each(&self, sorted: &[&Change], so_far: &Problems, progress: &mut dyn FnMut(usize)) -> Result<Batch, Error> {
        let mut batch = Batch { problems: so_far.clone(), ..Batch::default() };
        for (done, change) in (1..).zip(sorted) {
            self.put_one(change, &mut batch)?;
            progress(done);
        }
        self.settle(&mut batch)?;
        Ok(batch)
    }

    /// Alternative ids come in no order, so building their index afresh is faster than inserting each. If two are
    /// alike, the slow way finds out which.
    fn put_in_bulk(
        &self,
        sorted: &[&Change],
        so_far: &Problems,
        progress: &mut dyn FnMut(usize),
    ) -> Result<Batch, Error> {
        let connection = &self.database.connection;
        let sql = "SELECT sql FROM sqlite_schema WHERE name = 'users_by_alternative_id'";
        let index: String = connection.query_row(sql, [], |row| row.get(0))?;
        connection.execute_batch("SAVEPOINT bulk; DROP INDEX users_by_alternative_id")?;
        let batch = self.put_each(sorted, so_far, progress)?;
        match connection.execute_batch(&index) {
            Err(error) if error.sqlite_error_code() == Some(ErrorCode::ConstraintViolation) => {
                connection.execute_batch("ROLLBACK TO bulk")?;
                self.put_each(sorted, so_far, progress)
            }
            other => Ok(other.map(|()| batch)?),
        }
    }

    fn put_one(&self, change: &Change, batch: &mut Batch) -> Result<(), Error> {
        let old = self.database.user(UserId::Number(change.number))?;
        let Some(revision) = Revision::new(change, old, &mut batch.problems) else { return Ok(()) };
        if revision.voids_challenges() {
            self.database.drop_unspent_challenges(change.number)?;
        }
        revision.count(self.database.add_challenges(change.number, &change.challenges)? > 0, &mut batch.summary);
        if revision.changes_user() {
            let user = revision.new;
            batch.touched.push(user.number);
            if !self.database.write_user(&user)? {
                self.database.write_user(&User { alternative_id: None, ..user.clone() })?;
                batch.contested.push((change.row, user));
            }
        }
        Ok(())
    }

    fn settle(&self, batch: &mut Batch) -> Result<(), Error> {
        for (row, user) in &batch.contested {
            if let Some(id) = user.alternative_id
                && !self.database.write_user(user)?
            {
                let holder =
                    self.database.user(UserId::Alternative(id))?.map(|holder| holder.number).unwrap_or_default();
                revision::contested(*row, id, holder, &mut batch.problems);
            }
        }
        Ok(())
    }

    fn locations(&self, first: Number, last: Option<Number>) -> Result<HashMap<Number, Option<Location>>, Error> {
        let mut locations = HashMap::new();
        self.database.replay_locations(first, last, |number, location| locations.extend([(number, location)]))?;
        Ok(locations)
    }

    /// Hands `user` over, and says whether more are wanted.
    fn give(&self, user: User, locations: &HashMap<Number, Option<Location>>, each: Each<'_>) -> Result<bool, Error> {
        let challenges = match user.credentials {
            Some(_) => self.database.challenges(user.number, u32::MAX)?.into_iter().map(|(_, unit)| unit).collect(),
            None => Vec::new(),
        };
        let location = locations.get(&user.number).copied().flatten();
        Ok(each(User { location, ..user }, challenges).is_continue())
    }
}

impl Provisioning for Provisioner {
    fn put(&mut self, changes: Vec<Change>, progress: &mut dyn FnMut(usize)) -> Result<Summary, Error> {
        // In the table's own order, each page is written once.
        let mut problems = Problems::default();
        let sorted = revision::in_order(&changes, &mut problems);

        let transaction = self.begin()?;
        let batch = match sorted.len() >= self.bulk {
            true => self.put_in_bulk(&sorted, &problems, progress)?,
            false => self.put_each(&sorted, &problems, progress)?,
        };
        let summary = batch.problems.or(batch.summary).map_err(Error::Refused)?;
        match batch.touched.len() < self.bulk {
            true => batch.touched.into_iter().try_for_each(|number| self.notify(Some(number), false))?,
            false => self.notify(None, false)?,
        }
        self.publish(transaction)?;
        Ok(summary)
    }

    fn remove(&mut self, numbers: &[Number]) -> Result<(), Error> {
        let (transaction, mut problems) = (self.begin()?, Problems::default());
        for &number in std::collections::BTreeSet::from_iter(numbers) {
            if transaction.execute("DELETE FROM users WHERE number = ?", [number])? == 0 {
                problems.add(0, format_args!("there is no user {number}"));
            }
            self.database.drop_unspent_challenges(number)?;
            self.database.append_location(number, None)?;
            self.database.write_visit(number, None)?;
            self.notify(Some(number), true)?;
        }
        problems.or(()).map_err(Error::Refused)?;
        self.publish(transaction)
    }

    fn has(&mut self, number: Number) -> Result<bool, Error> {
        Ok(self.database.user(UserId::Number(number))?.is_some())
    }

    fn users(&mut self, selection: Selection, each: Each<'_>) -> Result<(), Error> {
        let _snapshot = self.database.connection.unchecked_transaction()?;
        let mut users = Vec::new();
        match selection {
            Selection::All => {
                let locations = self.locations(Number::default(), None)?;
                return self.database.users_after(Number::default(), |user| self.give(user, &locations, each));
            }
            Selection::One(id) => users.extend(self.database.user(id)?),
            Selection::Page { after, limit } => self.database.users_after(after, |user| {
                users.extend((limit > 0).then_some(user));
                Ok(users.len() < limit)
            })?,
        }
        let (Some(first), Some(last)) = (users.first(), users.last()) else { return Ok(()) };
        let locations = self.locations(first.number, Some(last.number))?;
        for user in users {
            if !self.give(user, &locations, each)? {
                break;
            }
        }
        Ok(())
    }

    fn visit(&mut self, id: UserId) -> Result<Option<Visit>, Error> {
        self.database.visit(id)
    }
}
