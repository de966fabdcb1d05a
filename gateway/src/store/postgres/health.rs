//! Whether the database is there, for requests, the metric and the log.

use std::sync::{Arc, Mutex, PoisonError};

use arc_swap::ArcSwapOption;

use crate::{metrics::Gauge, store::Error};

/// The database is up while every lane is.
pub struct Health {
    place: String,
    gauge: Gauge,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    lanes_down: usize,
    /// The last fault that was logged in this outage.
    logged: Option<Error>,
}

impl Health {
    pub fn new(place: String, gauge: Gauge) -> Arc<Self> {
        gauge.set(1);
        Arc::new(Self { place, gauge, state: Mutex::default() })
    }

    /// An outage has one line, and another only if it turns into a refusal that somebody must mend.
    fn lose(&self, is_new: bool, error: &Error) {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.lanes_down += usize::from(is_new);
        self.gauge.set(0);
        let is_refusal = |error: &Error| !matches!(error, Error::Away(_));
        if state.logged.as_ref().is_none_or(|logged| is_refusal(error) && !is_refusal(logged)) {
            tracing::error!(database = self.place, %error, "the store is down; calls go on, and services fail");
            state.logged = Some(error.clone());
        }
    }

    fn regain(&self) {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.lanes_down -= 1;
        if state.lanes_down == 0 {
            state.logged = None;
            tracing::info!(database = self.place, "the store is up again");
            self.gauge.set(1);
        }
    }
}

/// One lane's part. Only the lane's thread changes it, and any thread reads it without a lock.
pub struct Status {
    health: Arc<Health>,
    fault: ArcSwapOption<Error>,
}

impl Status {
    pub fn new(health: &Arc<Health>) -> Self {
        Self { health: health.clone(), fault: ArcSwapOption::empty() }
    }

    pub fn check(&self) -> Result<(), Error> {
        self.fault.load().as_deref().cloned().map_or(Ok(()), Err)
    }

    pub fn set_down(&self, error: &Error) {
        self.health.lose(self.fault.swap(Some(error.clone().into())).is_none(), error);
    }

    pub fn set_up(&self) {
        if self.fault.swap(None).is_some() {
            self.health.regain();
        }
    }
}
