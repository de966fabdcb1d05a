//! Operators' commands, on a connection of their own. Nodes need no telling, since they ask the database each time.

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    time::Duration,
};

use qsigd_crypto::terminal::Unit;
use tokio_postgres::Row;

use super::{
    Server,
    rows::{ask_for_users, octets, read_visit, select_users, texts},
    schema::Database,
    session::{Lock, values},
};
use crate::{
    number::Number,
    store::{
        Error, Provisioning, Selection, Settings, Summary,
        revision::{self, Revision},
        sealing::{self, SealedUnit},
        users::Each,
    },
    users::{AlternativeId, Change, Problems, User, UserId, Visit},
};

/// Users in one statement.
const CHUNK: usize = 2000;
/// A command may have to wait for another's import, or for the commit of its own.
const PATIENCE: Duration = Duration::from_secs(60);

pub struct Provisioner(pub(super) Database);

/// The state of one `put`.
#[derive(Default)]
struct Batch {
    summary: Summary,
    problems: Problems,
    added: Vec<Number>,
    /// The users who have been given an alternative id, with their rows. It may be another's until a later change.
    claimants: HashMap<Number, (u64, AlternativeId)>,
}

impl Provisioner {
    pub fn open(server: &Server, settings: &Settings) -> Result<Self, Error> {
        let mut database = Database::open(server, settings).map_err(|error| match error {
            Error::Away(cause) => Error::Away(format!("{server}: {cause}").into()),
            other => other.at(server),
        })?;
        database.session.set_patience(PATIENCE)?;
        Ok(Self(database))
    }

    fn put_some(&self, changes: &[&Change], batch: &mut Batch) -> Result<(), Error> {
        let [rows, _] = self.0.session.query_all(ask_for_users(changes.iter().map(|it| UserId::Number(it.number))))?;
        let read = |row| self.0.read_user(row).map(|user| (user.number, user));
        let mut old: HashMap<_, _> = rows.iter().map(read).collect::<Result<_, _>>()?;
        let revise = |&change| Some((change, Revision::new(change, old.remove(&change.number), &mut batch.problems)?));
        let revisions: Vec<(&Change, Revision)> = changes.iter().filter_map(revise).collect();

        let void = revisions.iter().filter(|(_, revision)| revision.voids_challenges());
        self.drop_unspent_challenges(void.map(|(change, _)| change.number))?;
        let challenged = self.add_challenges(revisions.iter().map(|(change, _)| *change))?;
        for (Change { number, row, .. }, revision @ Revision { old, new }) in &revisions {
            revision.count(challenged.contains(number), &mut batch.summary);
            batch.added.extend(old.is_none().then_some(*number));
            let had = old.as_ref().and_then(|old| old.alternative_id);
            batch.claimants.extend(new.alternative_id.filter(|id| Some(*id) != had).map(|id| (*number, (*row, id))));
        }
        let changed = revisions.iter().filter(|(_, revision)| revision.changes_user());
        self.write_users(&Vec::from_iter(changed.map(|(_, revision)| &revision.new)))
    }

    fn write_users(&self, users: &[&User]) -> Result<(), Error> {
        fn column<T>(users: &[&User], field: impl Fn(&User) -> T) -> Vec<T> {
            users.iter().map(|user| field(user)).collect()
        }
        let secrets = users.iter().map(|user| sealing::seal_user(&self.0.sealer, user));
        self.0.session.send(
            "INSERT INTO users SELECT * FROM
                 unnest($1::text[], $2::bytea[], $3::smallint[], $4::boolean[], $5::boolean[], $6::smallint[], $7::bytea[])
             ON CONFLICT (number) DO UPDATE SET (alternative_id, rr_class, enabled, home, algorithm, secrets) =
                 (excluded.alternative_id, excluded.rr_class, excluded.enabled, excluded.home, excluded.algorithm,
                  excluded.secrets)",
            values![
                column(users, |user| user.number.to_string()),
                column(users, |user| octets(user.alternative_id)),
                column(users, |user| user.rr_class.map(i16::from)),
                column(users, |user| user.enabled),
                column(users, |user| user.home),
                column(users, |user| user.credentials.as_ref().map(|credentials| i16::from(credentials.algorithm.0))),
                secrets.collect::<Result<Vec<_>, _>>()?,
            ],
        )
    }

    /// Gives the users for whom some were new.
    fn add_challenges<'a>(&self, changes: impl Iterator<Item = &'a Change>) -> Result<HashSet<Number>, Error> {
        let (mut numbers, mut challenges, mut params, mut secrets) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (number, unit) in changes.flat_map(|change| change.challenges.iter().map(|unit| (change.number, unit))) {
            let sealed = SealedUnit::new(&self.0.sealer, number, unit)?;
            numbers.push(number.to_string());
            challenges.push(sealed.challenge);
            params.push(sealed.param);
            secrets.push(sealed.secrets);
        }
        let sql = "INSERT INTO challenges (number, challenge, param, secrets)
                   SELECT * FROM unnest($1::text[], $2::bytea[], $3::bytea[], $4::bytea[])
                   ON CONFLICT DO NOTHING RETURNING number";
        numbers_of(&self.0.session.query(sql, values![numbers, challenges, params, secrets])?)
    }

    fn drop_unspent_challenges(&self, numbers: impl IntoIterator<Item = Number>) -> Result<(), Error> {
        let sql = "DELETE FROM challenges WHERE number = ANY($1) AND secrets IS NOT NULL";
        self.0.session.send(sql, values![texts(numbers)])
    }

    /// An alternative id that several now have stays with whoever had it before, or else with the first.
    fn find_contested(&self, Batch { claimants, problems, .. }: &mut Batch) -> Result<(), Error> {
        let ids = Vec::from_iter(BTreeSet::from_iter(claimants.values().map(|(_, id)| id.as_bytes().to_vec())));
        let sql = "SELECT array_agg(number ORDER BY number) FROM users WHERE alternative_id = ANY($1)
                   GROUP BY alternative_id HAVING count(*) > 1";
        for some in ids.chunks(CHUNK) {
            for row in self.0.session.query(sql, values![some.to_vec()])? {
                let sharers: Vec<Number> = row.try_get(0)?;
                let holder = sharers.iter().find(|number| !claimants.contains_key(number)).unwrap_or(&sharers[0]);
                for (row, id) in
                    sharers.iter().filter(|&other| other != holder).filter_map(|other| claimants.get(other))
                {
                    revision::contested(*row, id, holder, problems);
                }
            }
        }
        Ok(())
    }

    /// Hands users over with their challenges, and says whether more are wanted.
    fn give(&self, rows: &[Row], each: Each<'_>) -> Result<bool, Error> {
        let users: Vec<User> = rows.iter().map(|row| self.0.read_user(row)).collect::<Result<_, _>>()?;
        let numbers = texts(users.iter().filter(|user| user.credentials.is_some()).map(|user| user.number));
        let sql = "SELECT * FROM challenges WHERE number = ANY($1) AND secrets IS NOT NULL ORDER BY number, id";
        let mut challenges = HashMap::<Number, Vec<Unit>>::new();
        for row in self.0.session.query(sql, values![numbers])? {
            challenges.entry(row.try_get("number")?).or_default().push(self.0.read_unit(&row)?);
        }
        Ok(users.into_iter().all(|user| {
            let own = challenges.remove(&user.number).unwrap_or_default();
            each(user, own).is_continue()
        }))
    }

    fn give_pages(&self, mut after: Number, mut left: usize, each: Each<'_>) -> Result<(), Error> {
        let sql = select_users!("WHERE number > $1 ORDER BY number LIMIT $2");
        loop {
            let rows = self.0.session.query(sql, values![after.to_string(), left.min(CHUNK) as i64])?;
            match rows.last() {
                Some(last) if self.give(&rows, each)? => (after, left) = (last.try_get("number")?, left - rows.len()),
                _ => return Ok(()),
            }
        }
    }

    fn user_row(&self, id: UserId) -> Result<Option<Row>, Error> {
        Ok(self.0.session.query_all(ask_for_users([id]))?.into_iter().flatten().next())
    }
}

fn numbers_of(rows: &[Row]) -> Result<HashSet<Number>, Error> {
    rows.iter().map(|row| Ok(row.try_get(0)?)).collect()
}

impl Provisioning for Provisioner {
    fn put(&mut self, changes: Vec<Change>, progress: &mut dyn FnMut(usize)) -> Result<Summary, Error> {
        let mut batch = Batch::default();
        let sorted = revision::in_order(&changes, &mut batch.problems);
        self.0.session.transaction(&[Lock::Provisioning], || {
            for (before, some) in (0..).step_by(CHUNK).zip(sorted.chunks(CHUNK)) {
                self.put_some(some, &mut batch)?;
                (before + 1..=before + some.len()).for_each(&mut *progress);
            }
            self.find_contested(&mut batch)?;
            self.0.notify(&batch.added)?;
            batch.problems.or(batch.summary).map_err(Error::Refused)
        })
    }

    fn remove(&mut self, numbers: &[Number]) -> Result<(), Error> {
        let (session, all) = (&self.0.session, || values![texts(numbers.iter().copied())]);
        session.transaction(&[Lock::Provisioning, Lock::Registrations], || {
            let removed =
                numbers_of(&session.query("DELETE FROM users WHERE number = ANY($1) RETURNING number", all())?)?;
            let mut problems = Problems::default();
            for unknown in BTreeSet::from_iter(numbers.iter().filter(|number| !removed.contains(number))) {
                problems.add(0, format_args!("there is no user {unknown}"));
            }
            problems.or(()).map_err(Error::Refused)?;
            self.drop_unspent_challenges(numbers.iter().copied())?;
            session.send("DELETE FROM locations WHERE number = ANY($1)", all())?;
            session.send("DELETE FROM visits WHERE number = ANY($1)", all())?;
            self.0.notify(numbers)
        })
    }

    fn has(&mut self, number: Number) -> Result<bool, Error> {
        Ok(self.user_row(UserId::Number(number))?.is_some())
    }

    fn users(&mut self, selection: Selection, each: Each<'_>) -> Result<(), Error> {
        self.0.session.transaction(&[], || {
            // It holds no lock, so whoever reads an export may take their time.
            self.0.session.script(
                "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY;
                 SET LOCAL idle_in_transaction_session_timeout = 0",
            )?;
            match selection {
                Selection::One(id) => self.give(self.user_row(id)?.as_slice(), each).map(drop),
                Selection::Page { after, limit } => self.give_pages(after, limit, each),
                Selection::All => self.give_pages(Number::default(), usize::MAX, each),
            }
        })
    }

    fn visit(&mut self, id: UserId) -> Result<Option<Visit>, Error> {
        self.0.session.query_all(self.0.ask_for_visits([id]))?.iter().flatten().last().map(read_visit).transpose()
    }
}
