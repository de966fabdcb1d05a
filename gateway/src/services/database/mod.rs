//! A node's store and users.

mod api;

use std::sync::{Arc, OnceLock};

use anyhow::Context;
use tokio::sync::Semaphore;

pub use self::api::{api, read_change};
use crate::{
    config::Config,
    metrics::Metrics,
    store::{self, Settings, Store},
};

pub struct Database {
    settings: Settings,
    metrics: Metrics,
    store: OnceLock<Store>,
    /// Each API request takes a thread and a connection, so only a few run at once.
    operators: Arc<Semaphore>,
}

impl Database {
    pub fn new(config: &Config, metrics: &Metrics) -> anyhow::Result<Self> {
        Ok(Self {
            settings: config.store.clone(),
            metrics: metrics.clone(),
            store: OnceLock::new(),
            operators: Arc::new(Semaphore::new(4)),
        })
    }

    pub fn health(&self) -> Option<(&'static str, bool)> {
        let kind = match self.settings.database {
            store::Database::Sqlite(_) => "sqlite",
            store::Database::Postgres(_) => "postgres",
        };
        Some((kind, self.store.get()?.health().is_ok()))
    }

    /// The store, if it is open and other nodes may write to it.
    pub fn shared(&self) -> Option<&Store> {
        self.store.get().filter(|_| self.settings.is_shared())
    }

    /// The store, which the first service to ask for it opens. A node without such a service leaves the disk alone.
    /// It blocks, so ask while the node starts, and keep the handle.
    pub fn store(&self) -> anyhow::Result<Store> {
        if let Some(store) = self.store.get() {
            return Ok(store.clone());
        }
        let store = Store::open(&self.settings, &self.metrics).context("cannot open the store")?;
        Ok(self.store.get_or_init(|| store).clone())
    }
}
