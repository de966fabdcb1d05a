//! Calls to a roaming user (WTMI) and from one (WTMO).

use std::sync::Arc;

use qsigd_qsig::{
    facility::{Apdu, Facility, Header, Operation},
    mobility::{
        Trouble, detecting,
        ops::{EnquiryRes, Identity, InformArg, WtmiInform, WtmoArg, WtmoCall},
    },
    q931::{CauseValue, Element, ElementId, Elements, Screening},
};

use super::{convert, store, tasks::Task, then};
use crate::{
    call::{Destination, Setup, Step},
    config::{
        Trunk, TrunkId,
        mobility::{Outgoing, Unregistered},
    },
    engine::{CallId, Env, Mail},
    number::Number,
    services::registrar,
    users::{User, UserId, Visit},
};

/// Whether `number` is the whole number of a user known here.
pub fn knows(number: &Number, env: &Env) -> bool {
    finds_users(env) && store(env).is_some_and(|store| store.knows(number))
}

fn may_know(id: &UserId, env: &Env) -> bool {
    !matches!(id, UserId::Number(number) if !knows(number, env))
}

/// Whether a number that no route matches could still be a user's.
pub fn finds_users(env: &Env) -> bool {
    env.config.mobility.is_home() || env.config.mobility.is_visitor()
}

/// What this node, in the roles that it has, knows of one user.
#[derive(Default)]
pub struct Known {
    pub user: Option<User>,
    pub visit: Option<Arc<Visit>>,
}

impl Known {
    /// `next` runs on this shard, and gets `None` if the store has failed.
    pub fn look_up(id: Option<UserId>, env: &mut Env, next: impl FnOnce(Option<Self>, &mut Env) + Send + 'static) {
        let id = id.filter(|id| may_know(id, env) || env.config.store.is_shared());
        let (Some(id), Some(store)) = (id, store(env)) else { return next(Some(Self::default()), env) };
        let (home, visitor) = (env.config.mobility.is_home(), env.config.mobility.is_visitor());
        let (done, again) = (then(env.shard, env, next), store.clone());
        let with_user = move |user: Result<Option<User>, _>| {
            let with_visit = move |visit: Result<Option<Arc<Visit>>, _>| {
                let both = user.ok().zip(visit.ok());
                done(both.map(|(user, visit)| Self { user: user.filter(|_| home), visit: visit.filter(|_| visitor) }));
            };
            again.visit(id, Box::new(with_visit));
        };
        store.user(id, Box::new(with_user));
    }

    fn class(&self) -> Option<u8> {
        self.user.as_ref().map_or_else(|| self.visit.as_ref()?.rr_class, |user| user.rr_class)
    }
}

/// Sends a call or connection for a roaming user to where they are, by setting `setup.destination`.
pub fn locate(call: CallId, mut setup: Box<Setup>, from: &Arc<Trunk>, env: &mut Env) -> Step {
    // Even if they are for another PINX, which would take them for ours.
    if !from.trusted
        && crate::services::rose::providers::guards_transit(env)
        && setup.carried.qsig.contains(ElementId::FACILITY)
        && (take::<WtmiInform>(&mut setup).is_some() || take::<WtmoCall>(&mut setup).is_some())
    {
        env.count_drop("untrusted_operation");
        return Step::Refuse(CauseValue::FACILITY_REJECTED.into());
    }
    let is_known = |number: &Number| knows(number, env);
    let concerns_us = match setup.destination {
        Destination::Routed if setup.is_call_independent() => is_known(&setup.called),
        Destination::Routed => {
            is_known(&setup.called)
                || setup.calling.number.as_ref().is_some_and(is_known)
                || (finds_users(env) && setup.called == env.config.node.number)
                || is_enquired(&setup, env)
        }
        _ => false,
    };
    if !concerns_us {
        return Step::Next(setup);
    }
    let search = Search { call, from: from.clone(), setup };
    match search.setup.is_call_independent() {
        true => search.look_up(|setup| Some(UserId::Number(setup.called)), env, Search::connect),
        false => search.find_caller(env),
    }
    Step::Later
}

fn is_enquired(setup: &Setup, env: &Env) -> bool {
    setup.complete && env.config.mobility.enquire.iter().any(|prefix| setup.called.starts_with(prefix))
}

/// A set-up on its way through the databases. Every path ends in `go` or `refuse`.
struct Search {
    call: CallId,
    from: Arc<Trunk>,
    setup: Box<Setup>,
}

impl Search {
    fn look_up(self, id: impl FnOnce(&Setup) -> Option<UserId>, env: &mut Env, next: fn(Self, Known, &mut Env)) {
        let id = id(&self.setup);
        Known::look_up(id, env, move |known, env| match known {
            Some(known) => next(self, known, env),
            None if id.is_some_and(|id| may_know(&id, env)) => self.refuse(CauseValue::TEMPORARY_FAILURE, env),
            None => next(self, Known::default(), env),
        });
    }

    /// If the store fails, a user's own call goes on unless it could be one that their class bars.
    fn find_caller(self, env: &mut Env) {
        let id = self.setup.calling.number.map(UserId::Number).filter(|id| may_know(id, env));
        Known::look_up(id, env, move |known, env| match known {
            None if self.depends_on_caller(env) => self.refuse(CauseValue::TEMPORARY_FAILURE, env),
            known => self.screen_caller(known.unwrap_or_default(), env),
        });
    }

    fn depends_on_caller(&self, env: &Env) -> bool {
        let (called, config) = (self.setup.called, &env.config);
        config.mobility.outgoing == Outgoing::Home
            || called == config.node.number
            || config.routes.find(&called, self.from.id).is_some_and(|route| !route.barred_classes.is_empty())
    }

    fn go(mut self, destination: Option<Destination>, env: &mut Env) {
        if let Some(destination) = destination {
            self.setup.destination = destination;
        }
        env.post(self.call.shard(), Mail::Resume(self.call, Step::Next(self.setup)));
    }

    fn refuse(self, cause: CauseValue, env: &mut Env) {
        env.post(self.call.shard(), Mail::Resume(self.call, Step::Refuse(cause.into())));
    }

    /// A call-independent connection to a user is for that user's Home.
    fn connect(self, called: Known, env: &mut Env) {
        let local = called.user.map(|_| Destination::Trunk(env.config.trunk(TrunkId::LOCAL).clone()));
        self.go(local, env);
    }

    fn screen_caller(mut self, caller: Known, env: &mut Env) {
        let (settings, setup) = (&env.config.mobility, &mut self.setup);
        setup.class = setup.class.or(caller.class());
        let to_us = setup.called == env.config.node.number;
        if let Some(inform) = (to_us && settings.is_visitor()).then(|| take::<WtmiInform>(setup)).flatten() {
            return self.informed(&inform, env);
        }
        let to_home =
            settings.is_home() && (to_us || (caller.user.is_some() && setup.calling.number == Some(setup.called)));
        if let Some(dialled) = to_home.then(|| take::<WtmoCall>(setup)).flatten() {
            return self.dial_for_user(&dialled, &caller, env);
        }
        let proven = setup.calling.screening != Screening::NotScreened && !self.from.protocol.carries_qsig();
        match caller.visit.filter(|_| settings.outgoing == Outgoing::Home && caller.user.is_none() && proven) {
            Some(visit) => self.by_way_of_home(visit.number, env),
            None => self.look_up(|setup| Some(UserId::Number(setup.called)), env, Self::find_callee),
        }
    }

    /// At the Visitor: another PINX has rerouted the call to us.
    fn informed(self, inform: &InformArg, env: &mut Env) {
        self.look_up(
            |_| convert::user_id(&inform.identity.user()),
            env,
            |search, known, env| search.ring(known.visit, env),
        );
    }

    /// At the Visitor: the Home routes this user's calls.
    fn by_way_of_home(mut self, user: Number, env: &mut Env) {
        let Some(dialled) = convert::party(&self.setup.called) else { return self.go(None, env) };
        let argument = WtmoArg { destination: Some(dialled), sending_complete: Some(()), extension: None };
        put::<WtmoCall>(&mut self.setup, &argument);
        (self.setup.called, self.setup.class) = (env.config.mobility.home.unwrap_or(user), None);
        self.go(Some(Destination::Retargeted), env);
    }

    /// At the Home: a Visitor has sent us our user's call.
    fn dial_for_user(mut self, dialled: &WtmoArg, caller: &Known, env: &mut Env) {
        if !caller.user.as_ref().is_some_and(|user| user.enabled) {
            return self.refuse(CauseValue::FACILITY_REJECTED, env);
        }
        let Some(called) = dialled.destination.as_ref().and_then(convert::number) else {
            return self.refuse(CauseValue::INVALID_NUMBER_FORMAT, env);
        };
        (self.setup.called, self.setup.destination) = (called, Destination::Retargeted);
        self.look_up(|setup| Some(UserId::Number(setup.called)), env, Self::find_callee);
    }

    fn find_callee(self, callee: Known, env: &mut Env) {
        let reachable = |visit: &Arc<Visit>| registrar::contact(visit, &env.config, env.unix_seconds()).is_some();
        let Some(user) = callee.user else {
            return match callee.visit.filter(reachable) {
                Some(visit) => self.ring(Some(visit), env),
                None if is_enquired(&self.setup, env) => self.enquire(env),
                None => self.go(None, env),
            };
        };
        let identity =
            convert::party(&user.number).map(|it| Identity::new(it, convert::alternative_id(user.alternative_id)));
        match user.location.filter(|_| user.enabled).zip(identity) {
            Some((at, _)) if at.visitor == env.config.node.number => self.ring(callee.visit, env),
            Some((at, identity)) => self.reroute(at.visitor, identity, env),
            None if env.config.mobility.unregistered == Unregistered::Route => self.go(None, env),
            None => self.refuse(CauseValue::SUBSCRIBER_ABSENT, env),
        }
    }

    fn ring(mut self, visit: Option<Arc<Visit>>, env: &mut Env) {
        let contact = visit.as_ref().and_then(|visit| registrar::contact(visit, &env.config, env.unix_seconds()));
        let Some((visit, contact)) = visit.zip(contact) else { return self.refuse(CauseValue::SUBSCRIBER_ABSENT, env) };
        self.setup.called = visit.number;
        self.go(Some(Destination::Contact(contact)), env);
    }

    /// We are our own rerouteing PINX, so `wtmiDivert` is never needed.
    fn reroute(mut self, visitor: Number, identity: Identity, env: &mut Env) {
        let route = env.config.routes.find(&visitor, self.from.id);
        // Plain SIP has no wtmiInform, so there the user's own number must say whom the call is for.
        if let Some(trunk) = route.and_then(|route| route.to.first()).filter(|trunk| !trunk.protocol.carries_qsig()) {
            return self.go(Some(Destination::Trunk(trunk.clone())), env);
        }
        put::<WtmiInform>(&mut self.setup, &InformArg { identity, extension: None });
        self.setup.called = visitor;
        self.go(Some(Destination::Retargeted), env);
    }

    /// If the Home gives no answer that we can use, the routes take the call to it.
    fn enquire(self, env: &mut Env) {
        let Some(user) = convert::party(&self.setup.called) else { return self.go(None, env) };
        let enquiry = detecting::Enquiry::new(user, Elements::new().with(&self.setup.bearer).as_bytes());
        Task::new(enquiry, |outcome, env| self.enquired(outcome, env)).start(env);
    }

    fn enquired(mut self, outcome: Result<EnquiryRes, Trouble>, env: &mut Env) {
        match outcome {
            Ok(EnquiryRes::Location(at)) => match convert::number(&at.visitor) {
                Some(visitor) if visitor != env.config.node.number => self.reroute(visitor, at.identity, env),
                _ => self.refuse(CauseValue::SUBSCRIBER_ABSENT, env),
            },
            Ok(EnquiryRes::Forwarded(forwarded)) => {
                self.setup.called = convert::number(&forwarded.to.number).unwrap_or(self.setup.called);
                self.go(Some(Destination::Retargeted), env);
            }
            Err(Trouble::NotRegistered) => self.refuse(CauseValue::SUBSCRIBER_ABSENT, env),
            Err(_) => self.go(None, env),
        }
    }
}

/// Adds an invoke of `O` to a set-up, in place of any that came with it. It is never answered, so any id will do.
fn put<O: Operation>(setup: &mut Setup, argument: &O::Argument) {
    take::<O>(setup);
    if let Ok(contents) = Header::DISCARDABLE.encode(&[Apdu::invoke::<O>(O::CODE, argument)]) {
        setup.carried.qsig.extend(Element::new(ElementId::FACILITY, &contents));
    }
}

/// Takes the invokes of `O` out of a set-up, and gives the first argument that decodes. Other components stay as they are.
fn take<O: Operation>(setup: &mut Setup) -> Option<O::Argument> {
    let (mut argument, mut remainders) = (None, Vec::new());
    setup.carried.qsig.retain(|element| {
        let parsed = (element.id() == ElementId::FACILITY).then(|| Facility::parse(element.contents()));
        let Some(Ok(facility)) = parsed else { return true };
        let (mut others, mut found) = (Vec::new(), false);
        for component in facility.components() {
            match &component.apdu {
                Ok(Apdu::Invoke(invoke)) if invoke.is::<O>() => {
                    (found, argument) = (true, argument.take().or_else(|| invoke.argument::<O>().ok()));
                }
                _ => others.push(component.octets),
            }
        }
        if found && !others.is_empty() {
            remainders.extend(facility.header.encode_raw(others));
        }
        !found
    });
    setup
        .carried
        .qsig
        .extend(remainders.iter().filter_map(|contents| Element::new(ElementId::FACILITY, contents).ok()));
    argument
}
