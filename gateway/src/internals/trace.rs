//! What the benchmark of tracing calls.

use super::engine::BareShard;
use crate::trace::{Filter, Watch};

/// A live trace of a shard's node.
pub struct Reader(Watch);

impl Reader {
    pub fn start(shard: &BareShard, number: Option<&str>) -> anyhow::Result<Self> {
        let filter = Filter { number: number.map(str::parse).transpose()?, trunk: None };
        Ok(Self(Watch::start(&shard.1, filter)?))
    }

    /// Masks what has come, as another thread would, and says how many messages that was.
    pub fn read(&mut self) -> usize {
        std::iter::from_fn(|| self.0.take()).count()
    }
}
