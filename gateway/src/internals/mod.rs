//! What the benchmarks and the fuzz targets reach into. None of it is a promise.

pub mod edge;
pub mod engine;
pub mod fuzz;
pub mod identity;
pub mod roaming;
pub mod sms;
pub mod store;
pub mod trace;
pub mod voice;

pub use crate::{config::Config, daemon::Gateway, metrics::sum_samples, number::Number};
