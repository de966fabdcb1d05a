//! Stores for tests.

#[path = "../../tests/process/cluster/postgres.rs"]
mod postgres;

use std::{path::Path, sync::mpsc, time::Duration};

use tempfile::TempDir;

pub use self::postgres::Postgres;
use super::{Database, Done, Error, Server, Settings, Store, Summary};

/// Where a store is, or will be, in either database.
pub struct Site {
    pub settings: Settings,
    _directory: TempDir,
}

impl Site {
    pub fn sqlite() -> Self {
        let directory = tempfile::tempdir().unwrap();
        Self { settings: Settings::in_directory(directory.path()), _directory: directory }
    }

    /// Drops what the server held.
    pub fn postgres(postgres: &Postgres) -> Self {
        postgres.sql("DROP SCHEMA IF EXISTS qsigd CASCADE");
        let server = Server::parse(&postgres.socket_url()["postgres://".len()..], None, |file| file.into()).unwrap();
        let mut site = Self::sqlite();
        (site.settings.database, site.settings.timeout) = (Database::Postgres(server.into()), Duration::from_secs(60));
        site
    }

    pub fn open(&self) -> Store {
        Store::open(&self.settings, &Default::default()).unwrap()
    }

    pub fn import(&self, csv: &str) -> Result<Summary, Error> {
        put(&self.settings, csv)
    }
}

/// Makes tests of functions that take a [`Site`]: one for each on SQLite, and one for them all on PostgreSQL.
macro_rules! on_each_database {
    ($($case:ident),+ $(,)?) => {
        mod on_sqlite {
            $(#[test]
            fn $case() {
                super::$case(&$crate::store::testing::Site::sqlite());
            })+
        }

        #[test]
        #[ignore = "needs PostgreSQL"]
        fn on_postgres() {
            let postgres = $crate::store::testing::Postgres::start();
            $crate::store::postgres::plans::check(&postgres, || {
                $(println!(stringify!($case));
                $case(&$crate::store::testing::Site::postgres(&postgres));)+
            });
        }
    };
}
pub(super) use on_each_database;

pub fn temporary() -> (TempDir, Store) {
    let directory = tempfile::tempdir().unwrap();
    let store = open(directory.path());
    (directory, store)
}

pub fn open(directory: &Path) -> Store {
    Store::open(&Settings::in_directory(directory), &Default::default()).unwrap()
}

/// Imports a users file into the store in `directory`, open or not.
pub fn import(directory: &Path, csv: &str) -> Result<Summary, Error> {
    put(&Settings::in_directory(directory), csv)
}

fn put(settings: &Settings, csv: &str) -> Result<Summary, Error> {
    let sheet = crate::users::csv::read(csv.as_bytes(), &mut |_, _| {}).map_err(Error::Refused)?;
    settings.provisioning()?.put(sheet.changes, &mut |_| {})
}

/// Makes a request. Its result arrives on the receiver.
pub fn start<T: Send + 'static>(request: impl FnOnce(Done<T>)) -> mpsc::Receiver<Result<T, Error>> {
    let (sender, receiver) = mpsc::channel();
    request(Box::new(move |result| drop(sender.send(result))));
    receiver
}

/// Makes a request and waits for its result.
pub fn wait<T: Send + 'static>(request: impl FnOnce(Done<T>)) -> Result<T, Error> {
    start(request).recv().expect("every request is completed")
}
