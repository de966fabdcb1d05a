//! Wireless terminal mobility: the roles' procedures, joined to the store, the trunks and the registrar.

mod ageing;
mod api;
mod calls;
mod convert;
mod databases;
mod parameters;
mod peers;
mod tasks;
mod visitor;

pub use qsigd_qsig::mobility::Trouble;
use qsigd_qsig::mobility::{Input, Request};

pub use self::{
    api::{Question, api, ask},
    calls::{finds_users, knows, locate},
    peers::{invoked, refusal, serves},
    visitor::{challenge, deregister, prove_network, register},
};
use self::{
    databases::Databases,
    parameters::Held,
    tasks::{Task, Tasks},
};
use super::database::Database;
use crate::{
    config::Config,
    engine::{Env, Handle, Legs, Node, ShardId},
    metrics::Metrics,
    number::Number,
    store::Store,
};

pub struct Shared {
    /// `None` on a node without roles.
    store: Option<Store>,
}

impl Shared {
    pub fn new(config: &Config, _metrics: &Metrics, database: &Database) -> anyhow::Result<Self> {
        Ok(Self { store: (!config.mobility.pinx.roles.is_empty()).then(|| database.store()).transpose()? })
    }
}

fn store(env: &Env) -> Option<&Store> {
    env.node.services.mobility.store.as_ref()
}

/// Sets gauges before a scrape.
pub fn measure(_node: &Node) {}

pub enum Mail {
    Start(Box<Task>),
    /// What a task was waiting for.
    Resume(Handle, Box<Input>),
    /// A request about parameters, sent to the shard that holds the user's.
    Parameters(Handle, Box<Request>),
    /// A registration failed here, though the Home may have taken it. Sent to the user's shard.
    Abandoned(Number),
    Then(Box<dyn FnOnce(&mut Env) + Send>),
}

/// A completion, for any thread, that goes on with `next` on `shard`.
pub(super) fn then<T: Send + 'static>(
    shard: ShardId,
    env: &Env,
    next: impl FnOnce(T, &mut Env) + Send + 'static,
) -> Box<dyn FnOnce(T) + Send> {
    let node = env.node.clone();
    Box::new(move |value| node.post(shard, Mail::Then(Box::new(move |env| next(value, env))).into()))
}

/// One shard's part.
pub struct Service {
    tasks: Tasks,
    databases: Databases,
    held: Held,
}

impl Service {
    pub fn new(env: &mut Env) -> Self {
        Self { tasks: Tasks::new(env), databases: Databases::new(env.now), held: Held::new(env.now) }
    }

    pub fn handle(&mut self, mail: Mail, _legs: &mut Legs, env: &mut Env) {
        match mail {
            Mail::Start(task) => {
                if let Some(handle) = self.tasks.admit(*task, env) {
                    self.advance(handle, Input::Start, env);
                }
            }
            Mail::Resume(handle, input) => self.advance(handle, *input, env),
            Mail::Parameters(handle, request) => tasks::resume(handle, self.held.serve(*request, env.now), env),
            Mail::Abandoned(user) => self.databases.supersede(user, env.now),
            Mail::Then(next) => next(env),
        }
    }

    fn advance(&mut self, handle: Handle, input: Input, env: &mut Env) {
        let Some((request, may_have_keys)) = self.tasks.advance(handle, input, env) else { return };
        match request {
            Request::Invoke(peer, invocation) => peers::invoke(handle, peer, invocation, may_have_keys, env),
            Request::Wait(pause) => {
                _ = env.post_at(env.now + pause, Mail::Resume(handle, Box::new(Input::Done)).into())
            }
            Request::Derive(..) | Request::Respond(..) => parameters::derive(handle, request, env),
            Request::Hold(user, _)
            | Request::HandOver(user)
            | Request::TakeChallenge(user, _)
            | Request::Compute(user, ..) => {
                let shard = env.node.shard_for(convert::number(&user).unwrap_or_default().as_bytes());
                env.post(shard, Mail::Parameters(handle, Box::new(request)).into());
            }
            Request::ChallengeTerminal(user, challenge) => visitor::challenge_terminal(handle, user, challenge, env),
            database => {
                if let Request::RemoveVisit(user) = &database {
                    self.held.forget(user);
                }
                self.databases.serve(handle, database, env);
            }
        }
    }
}
