//! The way of a REGISTER: authenticate the terminal, prove the network if asked, ask the Home, store the bindings.

use qsigd_crypto::terminal::{AlgorithmId, Challenge};
use qsigd_sip::Message;

use super::{
    Found, Headers, Refusal, Registrar,
    authentication::Claim,
    bindings::{self, Update},
    flow::{Turn, on_shard_of, then},
    terminal,
};
use crate::{
    config::Trunk,
    engine::{self, Env, LegId},
    legs::request::Command,
    metrics::Metric,
    number::Number,
    services::{mobility, sms},
    store::{Error, INTENT_SECONDS, Intent},
    transport::Flow,
    users::{UserId, Visit},
};

static REGISTERS: Metric = Metric {
    name: "qsigd_sip_registers_total",
    help: "REGISTER requests, by our final response.",
    labels: &["status"],
};

/// A REGISTER that has yet to be answered.
struct Request {
    leg: LegId,
    update: Update,
    /// Our answer to the terminal's challenge.
    proof: Headers,
    /// The Home has accepted this very request.
    confirmed: bool,
}

fn respond(leg: LegId, status: u16, headers: Headers, env: &mut Env) {
    env.meters.count(&REGISTERS, &[itoa::Buffer::new().format(status)]);
    env.post(leg.shard(), engine::Mail::Request(leg, Command::Respond { status, headers }));
}

impl Request {
    fn refuse(self, refusal: Refusal, env: &mut Env) {
        respond(self.leg, refusal.status, refusal.headers, env);
    }

    fn accept(self, visit: Option<&Visit>, now: u64, env: &mut Env) {
        let contacts = visit.map(|visit| bindings::list(&visit.bindings, now)).unwrap_or_default();
        respond(self.leg, 200, [contacts, self.proof].concat(), env);
    }
}

pub fn receive(leg: LegId, trunk: &Trunk, flow: Flow, bytes: &[u8], env: &mut Env) {
    let read = || {
        let message = Message::parse(bytes).map_err(|_| Refusal::BAD_REQUEST)?;
        let claim = Claim::of_registrant(&message, trunk, flow, &env.config).ok_or(Refusal::NOT_FOUND)?;
        let wtan = terminal::network_challenge(claim.credentials.as_ref())?;
        Ok((claim, wtan, Update::read(&message, trunk, flow, &env.config)?))
    };
    let (claim, wtan, update) = match read() {
        Ok(read) => read,
        Err(Refusal { status, headers }) => return respond(leg, status, headers, env),
    };
    let request = Request { leg, update, proof: Headers::new(), confirmed: false };
    if trunk.trusted && trunk.registrar.authenticate != Some(true) {
        return prove_network(claim.id, wtan, request, env);
    }
    on_shard_of(claim.id, env, move |registrar, env| {
        registrar.authenticate(claim, env, move |_, proven, env| match proven {
            Ok(id) => prove_network(id, wtan, request, env),
            Err(refusal) => request.refuse(refusal, env),
        });
    });
}

/// Only for a terminal that has proved itself, so that no stranger can collect answers.
fn prove_network(id: UserId, wtan: Option<(AlgorithmId, Challenge)>, request: Request, env: &mut Env) {
    let Some((algorithm, challenge)) = wtan else { return queue(id, request, env) };
    let answered = then(env, move |_, answer, env| match answer {
        Ok(answer) => queue(id, Request { proof: vec![terminal::network_proof(&answer)], ..request }, env),
        Err(trouble) => request.refuse(Refusal::from(trouble), env),
    });
    mobility::prove_network(id, algorithm, challenge, env, answered);
}

fn queue(id: UserId, request: Request, env: &mut Env) {
    on_shard_of(id, env, move |registrar, env| {
        registrar.in_turn(id, env, move |registrar, turn, env| {
            let Some(turn) = turn else { return request.refuse(Refusal::unavailable(), env) };
            let found = then(env, move |registrar, found: Found, env| match found {
                Ok(visit) => registrar.decide(id, visit.as_deref(), request, turn, env),
                Err(_) => request.refuse(Refusal::unavailable(), env),
            });
            registrar.store.visit(id, found);
        });
    });
}

impl Registrar {
    fn decide(&mut self, id: UserId, visit: Option<&Visit>, request: Request, turn: Turn, env: &mut Env) {
        let now = env.unix_seconds();
        let visit = match (id, visit) {
            (_, None) if !request.update.adds() => return request.accept(None, now, env),
            (_, None) => return self.ask_home(id, false, request, turn, env),
            // Turns are taken by number, whichever name the phone uses.
            (UserId::Alternative(_), Some(visit)) => return queue(UserId::Number(visit.number), request, env),
            (UserId::Number(_), Some(visit)) => visit,
        };
        let new = match request.update.apply(&visit.bindings, now) {
            Ok(new) => new,
            Err(refusal) => return request.refuse(refusal, env),
        };
        if new.is_empty() {
            self.leave(visit.number, turn, env, move |left, env| match left {
                true => request.accept(None, now, env),
                false => request.refuse(Refusal::unavailable(), env),
            });
        } else if !request.update.adds() || request.confirmed {
            self.bind(visit.number, request, turn, env);
        } else {
            // Even a refresh: the phone may have been elsewhere since, with that locDelete still on its way here.
            self.renew(visit, request, turn, env);
        }
    }

    /// A registration that is near its end must not expire on another node meanwhile.
    fn renew(&mut self, visit: &Visit, request: Request, turn: Turn, env: &mut Env) {
        let (id, now) = (UserId::Number(visit.number), env.unix_seconds());
        let refreshes = request.update.only_refreshes(&visit.bindings, now);
        if !env.config.store.is_shared() || visit.expires() > now + INTENT_SECONDS {
            return self.ask_home(id, refreshes, request, turn, env);
        }
        let announced = then(env, move |registrar, may: Result<bool, Error>, env| match may {
            Ok(true) => registrar.ask_home(id, refreshes, request, turn, env),
            _ => request.refuse(Refusal::unavailable(), env),
        });
        self.store.announce(visit.number, Intent::Renew, now, announced);
    }

    /// A phone that only `refreshes` stays registered while its Home is out of reach.
    fn ask_home(&mut self, id: UserId, refreshes: bool, request: Request, turn: Turn, env: &mut Env) {
        if request.confirmed {
            // A locDelete has come since.
            return request.refuse(Refusal::unavailable(), env);
        }
        let answered = then(env, move |registrar, answer, env| match (answer, id) {
            (Ok(number), UserId::Number(_)) => registrar.bind(number, request, turn, env),
            (Ok(number), _) => queue(UserId::Number(number), Request { confirmed: true, ..request }, env),
            (Err(trouble), UserId::Number(number)) if Refusal::by_home(trouble).is_some() => {
                registrar.forget(number, turn, env, move |_, env| request.refuse(Refusal::from(trouble), env));
            }
            (Err(_), UserId::Number(number)) if refreshes => registrar.bind(number, request, turn, env),
            (Err(trouble), _) => request.refuse(Refusal::from(trouble), env),
        });
        mobility::register(id, env, answered);
    }

    fn bind(&mut self, number: Number, request: Request, turn: Turn, env: &mut Env) {
        let (update, now) = (request.update.clone(), env.unix_seconds());
        let edit = move |visit: &mut Option<Visit>| {
            if let Some(visit) = visit
                && let Ok(new) = update.apply(&visit.bindings, now)
            {
                visit.bindings = new;
            }
        };
        let stored = then(env, move |_, stored: Found, env| {
            drop(turn);
            // Without an entry, a locDelete has overtaken this request.
            let Ok(Some(visit)) = stored else { return request.refuse(Refusal::unavailable(), env) };
            let adds = request.update.adds();
            request.accept(Some(&visit), now, env);
            if adds {
                sms::registered(number, env);
            }
        });
        self.store.edit_visit(number, Box::new(edit), stored);
    }

    /// Tells the Home, and forgets the visitor whatever it says: the phone is gone. `next` hears whether that is stored.
    pub(super) fn leave(
        &mut self,
        number: Number,
        turn: Turn,
        env: &mut Env,
        next: impl FnOnce(bool, &mut Env) + Send + 'static,
    ) {
        let told = then(env, move |registrar, _, env| registrar.forget(number, turn, env, next));
        mobility::deregister(number, env, told);
    }

    fn forget(
        &mut self,
        number: Number,
        turn: Turn,
        env: &mut Env,
        next: impl FnOnce(bool, &mut Env) + Send + 'static,
    ) {
        let stored = then(env, move |_, stored: Found, env| {
            drop(turn);
            next(stored.is_ok(), env);
        });
        self.store.edit_visit(number, Box::new(|visit| *visit = None), stored);
    }
}
