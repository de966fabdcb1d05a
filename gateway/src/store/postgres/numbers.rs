//! Which numbers were users' or visitors' when the database last said. Nothing else about them is kept in memory.

use std::{collections::HashSet, sync::Arc};

use dashmap::DashMap;
use tokio_postgres::Row;

use super::{
    rows::{ANY_NUMBER, Query, texts},
    schema::Database,
    session::values,
};
use crate::{
    number::Number,
    store::{Error, meters::Meters},
};

/// Numbers that are read between two groups of requests.
const PAGE: usize = 2000;

/// Each with the last full reading that it was seen in or after.
#[derive(Default)]
pub struct Numbers {
    users: DashMap<Number, u32>,
    visitors: DashMap<Number, u32>,
}

impl Numbers {
    pub fn contains(&self, number: &Number) -> bool {
        self.users.contains_key(number) || self.visitors.contains_key(number)
    }
}

/// Keeps [`Numbers`] up to date. All of it goes over one connection, so a newer answer is never overwritten by an older.
pub struct Follower {
    numbers: Arc<Numbers>,
    meters: Meters,
    reading: u32,
    /// Where the full reading of the users and of the visitors goes on, until it is done.
    after: [Option<Number>; 2],
}

impl Follower {
    pub fn new(numbers: Arc<Numbers>, meters: Meters) -> Self {
        Self { numbers, meters, reading: 0, after: [None; 2] }
    }

    /// Notifications were missed while there was no connection.
    pub fn connected(&mut self, database: &Database) -> Result<(), Error> {
        self.read_all();
        database.session.script("LISTEN qsigd_numbers")
    }

    fn read_all(&mut self) {
        (self.reading, self.after) = (self.reading.wrapping_add(1), [Some(Number::default()); 2]);
    }

    /// The queries whose rows [`learn`](Self::learn) takes.
    pub fn ask(database: &Database, numbers: &[Number]) -> [Query; 2] {
        if numbers.is_empty() {
            return [None, None];
        }
        let (texts, pinx) = (texts(numbers.iter().copied()), database.pinx.to_string());
        [
            Some(("SELECT number FROM users WHERE number = ANY($1)", values![texts.clone()])),
            Some(("SELECT number FROM visits WHERE number = ANY($1) AND pinx = $2", values![texts, pinx])),
        ]
    }

    pub fn learn(&self, asked: &[Number], answers: [Vec<Row>; 2]) -> Result<(), Error> {
        for (known, rows) in [&self.numbers.users, &self.numbers.visitors].into_iter().zip(answers) {
            let found: HashSet<Number> = rows.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?;
            for number in asked {
                match found.contains(number) {
                    true => _ = known.insert(*number, self.reading),
                    false => _ = known.remove(number),
                }
            }
        }
        Ok(())
    }

    /// Follows the notifications, and reads one more page if a full reading is under way. True until that is done.
    pub fn follow(&mut self, database: &Database) -> Result<bool, Error> {
        let (all, some): (Vec<_>, Vec<_>) = database.session.notifications().partition(|text| text == ANY_NUMBER);
        if !all.is_empty() {
            self.read_all();
        }
        let changed: Vec<Number> = some.iter().flat_map(|text| text.split(' ')).flat_map(str::parse).collect();
        self.learn(&changed, database.session.query_all(Self::ask(database, &changed))?)?;
        self.read_page(database)?;
        self.meters.users.set(self.numbers.users.len() as f64);
        self.meters.visitors.set(self.numbers.visitors.len() as f64);
        Ok(self.after != [None; 2])
    }

    fn read_page(&mut self, database: &Database) -> Result<(), Error> {
        let [users, visitors] = self.after.map(|after| after.map(|number| number.to_string()));
        let pages = database.session.query_all([
            users.map(|after| {
                ("SELECT number FROM users WHERE number > $1 ORDER BY number LIMIT $2", values![after, PAGE as i64])
            }),
            visitors.map(|after| {
                let sql = "SELECT number FROM visits WHERE number > $1 AND pinx = $2 ORDER BY number LIMIT $3";
                (sql, values![after, database.pinx.to_string(), PAGE as i64])
            }),
        ])?;
        let tables = [&self.numbers.users, &self.numbers.visitors].into_iter().zip(&mut self.after).zip(pages);
        for ((known, after), page) in tables.filter(|((_, after), _)| after.is_some()) {
            for row in &page {
                known.insert(*after.insert(row.try_get(0)?), self.reading);
            }
            if page.len() < PAGE {
                known.retain(|_, reading| *reading == self.reading);
                *after = None;
            }
        }
        Ok(())
    }
}
