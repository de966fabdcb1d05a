//! Deregisters visitors whose last binding has run out. The store knows when, so there is no timer for each, and
//! those who expired while the node was down are found too.

use std::time::Duration;

use super::{
    Found, Mail, Registrar,
    flow::{Turn, on_shard_of, then},
};
use crate::{
    engine::{Env, ShardId},
    metrics::Metric,
    number::Number,
    store::{Error, Intent},
    users::UserId,
};

const SWEEP: Duration = Duration::from_secs(1);
/// The most overdue come first, and stay first until they are gone, so no more than this many are under way.
const BATCH: usize = 1024;
const TIDY: Duration = Duration::from_secs(30);

static EXPIRED: Metric = Metric {
    name: "qsigd_sip_registrations_expired_total",
    help: "Visitors who were deregistered because they did not refresh.",
    labels: &[],
};

pub fn start(env: &mut Env) {
    after(TIDY, tidy, env);
    if env.shard == ShardId(0) {
        after(SWEEP, sweep, env);
    }
}

fn after(delay: Duration, step: fn(&mut Registrar, &mut Env), env: &mut Env) {
    env.post_at(env.now + delay, Mail::Step(Box::new(step)).into());
}

fn tidy(registrar: &mut Registrar, env: &mut Env) {
    after(TIDY, tidy, env);
    registrar.authenticator.tidy(env.now);
}

fn sweep(registrar: &mut Registrar, env: &mut Env) {
    let listed = then(env, |_, expired: Result<Vec<Number>, Error>, env| {
        after(SWEEP, sweep, env);
        for number in expired.unwrap_or_default() {
            on_shard_of(UserId::Number(number), env, move |registrar, env| expire(number, registrar, env));
        }
    });
    registrar.store.expired_visits(env.unix_seconds(), BATCH, listed);
}

fn expire(number: Number, registrar: &mut Registrar, env: &mut Env) {
    let id = UserId::Number(number);
    if registrar.turns.contains_key(&id) {
        return;
    }
    registrar.in_turn(id, env, move |registrar, turn, env| {
        // The phone may have refreshed since the list was made.
        let found = then(env, move |registrar, found: Found, env| {
            if let (Some(turn), Ok(Some(visit))) = (turn, found)
                && visit.expires() <= env.unix_seconds()
            {
                deregister(number, turn, registrar, env);
            }
        });
        registrar.store.visit(id, found);
    });
}

/// Unless another node has begun to, or is renewing the registration.
fn deregister(number: Number, turn: Turn, registrar: &mut Registrar, env: &mut Env) {
    let announced = then(env, move |registrar, may: Result<bool, Error>, env| {
        if may == Ok(true) {
            registrar.leave(number, turn, env, |left, env| env.meters.add(&EXPIRED, &[], left.into()));
        }
    });
    registrar.store.announce(number, Intent::Expire, env.unix_seconds(), announced);
}
