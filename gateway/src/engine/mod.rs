//! The sharded engine. A [`Shard`] has no sockets, clock or thread of its own: the daemon and the simulation drive it.
//!
//! ```text
//! transport -> Shard -> Leg -> Event -> Calls (route, policy, bridge) -> Event -> Leg -> Outbox -> transport
//! ```

mod admission;
mod env;
mod id;
mod leg;
mod mailbox;
mod node;
mod outbox;
mod shard;
mod sip_input;
mod table;
mod tap;
mod wheel;

pub use admission::Queue;
pub use env::{Alarm, Cx, Env};
pub use id::{CallId, Handle, LegId, ShardId};
pub use leg::{Input, Leg, Legs};
pub use mailbox::{Mail, Mailbox};
pub use node::Node;
pub use outbox::Outbox;
pub use shard::{PANICS, Shard};
pub use table::Table;
pub use tap::{Tapped, Wire};
pub use wheel::Wheel;
