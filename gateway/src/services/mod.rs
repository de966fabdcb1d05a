//! The services that end at this node.

pub mod database;
pub mod mobility;
pub mod registrar;
pub mod rose;
pub mod sms;

use std::sync::Arc;

pub use mobility::finds_users;

use self::database::Database;
use crate::{
    call::{Destination, Setup, Step},
    config::{Config, Trunk, TrunkId},
    engine::{self, CallId, Env, Legs, Node},
    metrics::Metrics,
    number::Number,
};

/// What the services of all shards share.
pub struct Shared {
    pub mobility: mobility::Shared,
    pub registrar: registrar::Shared,
    pub sms: sms::Shared,
    pub database: Database,
}

impl Shared {
    pub fn new(config: &Config, metrics: &Metrics) -> anyhow::Result<Self> {
        let database = Database::new(config, metrics)?;
        Ok(Self {
            mobility: mobility::Shared::new(config, metrics, &database)?,
            registrar: registrar::Shared::new(config, metrics, &database)?,
            sms: sms::Shared::new(config, metrics, &database)?,
            database,
        })
    }

    /// The kind of the store's database, and whether it is up. `None` on a node without a store.
    pub fn store_health(&self) -> Option<(&'static str, bool)> {
        self.database.health()
    }
}

/// Declares the mail of the services, and one shard's instance of each.
macro_rules! services {
    ($($variant:ident => $service:ident),+) => {
        pub enum Mail {
            $($variant($service::Mail)),+
        }

        $(impl From<$service::Mail> for engine::Mail {
            fn from(mail: $service::Mail) -> Self {
                Self::Service(Mail::$variant(mail))
            }
        })+

        pub struct Services {
            $($service: $service::Service),+
        }

        impl Services {
            pub fn new(env: &mut Env) -> Self {
                Self { $($service: $service::Service::new(env)),+ }
            }

            pub fn handle(&mut self, mail: Mail, legs: &mut Legs, env: &mut Env) {
                match mail {
                    $(Mail::$variant(mail) => self.$service.handle(mail, legs, env)),+
                }
            }
        }
    };
}
services!(Rose => rose, Mobility => mobility, Registrar => registrar, Sms => sms);

/// Whether `number` is complete because it is ours or a user's.
pub fn knows(number: &Number, env: &Env) -> bool {
    is_own(number, env) || mobility::knows(number, env)
}

/// Lets the services say where a call goes, before the routes do.
pub fn locate(call: CallId, setup: Box<Setup>, from: &Arc<Trunk>, env: &mut Env) -> Step {
    let Some(store) = env.node.services.database.shared().filter(|_| may_be_for_user(&setup, env)) else {
        return place(call, setup, from, env);
    };
    let (numbers, from) = (Vec::from_iter(setup.calling.number.into_iter().chain([setup.called])), from.clone());
    // If the database is away, the call goes on by what was last known.
    let confirmed = mobility::then(env.shard, env, move |_, env| match place(call, setup, &from, env) {
        Step::Later => {}
        step => env.post(call.shard(), engine::Mail::Resume(call, step)),
    });
    store.confirm(numbers, confirmed);
    Step::Later
}

fn may_be_for_user(setup: &Setup, env: &Env) -> bool {
    let concerns_users = if setup.is_call_independent() { !is_own(&setup.called, env) } else { finds_users(env) };
    concerns_users && matches!(setup.destination, Destination::Routed)
}

fn place(call: CallId, mut setup: Box<Setup>, from: &Arc<Trunk>, env: &mut Env) -> Step {
    let unclaimed = matches!(setup.destination, Destination::Routed);
    if unclaimed && setup.is_call_independent() && (is_own(&setup.called, env) || sms::claims(&setup, env)) {
        setup.destination = Destination::Trunk(env.config.trunk(TrunkId::LOCAL).clone());
        return Step::Next(setup);
    }
    mobility::locate(call, setup, from, env)
}

fn is_own(number: &Number, env: &Env) -> bool {
    !number.is_empty() && *number == env.config.node.number
}

/// Starts what runs beside the shards.
pub fn start(node: &Arc<Node>) -> anyhow::Result<()> {
    sms::start(node)
}

pub fn measure(node: &Node) {
    mobility::measure(node);
    sms::measure(node);
}

pub fn api() -> axum::Router<Arc<Node>> {
    database::api().merge(mobility::api()).merge(sms::api())
}
