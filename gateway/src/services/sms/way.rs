//! Where a recipient is now.

use std::sync::Arc;

use super::{Core, Then, back, sip::Target};
use crate::{
    config::{Direction, Role, Trunk, TrunkId, mobility::Unregistered, sms::Account},
    engine::Env,
    number::Number,
    services::registrar,
    store::{Error, messages::Link},
    users::{User, UserId, Visit},
};

/// How many trunks of a route are tried in one attempt. Each may take 32 s to fail.
const MAX_SIP_TRUNKS: usize = 2;

#[derive(Clone)]
pub enum Way {
    Mailbox,
    Account(Arc<Account>),
    /// A phone that has registered, or a number behind a SIP trunk.
    Sip(Arc<Target>),
    /// The PINX that serves `called`, whose route begins with `trunk`.
    Qsig {
        called: Number,
        trunk: Arc<Trunk>,
    },
    /// A user of ours who is registered nowhere.
    Absent,
    /// A phone whose connection is to another node.
    Elsewhere(Link),
    /// There is no way now, and no telling when there will be.
    Unknown,
}

impl Core {
    /// Goes on once [`serves`](Self::serves) can be believed about `numbers`, in the order of asking.
    pub(super) fn confirm<const N: usize>(
        &mut self,
        numbers: [Number; N],
        then: impl FnOnce(&mut Core, Result<(), Error>, &mut Env) + Send + 'static,
        env: &mut Env,
    ) {
        match env.config.store.is_shared() {
            true => self.store.confirm(numbers.into(), back(env, then)),
            false => then(self, Ok(()), env),
        }
    }

    /// Whether `number` is that of an account, a mailbox or a user here.
    pub(super) fn serves(&self, number: &Number, env: &Env) -> bool {
        let settings = &env.config.sms;
        settings.account_for(number).is_some() || settings.has_mailbox(number) || self.store.knows(number)
    }

    pub(super) fn could_reach(&self, number: &Number, env: &Env) -> bool {
        self.serves(number, env) || !matches!(by_route(*number, env), Way::Unknown)
    }

    /// The way for a message to `number`, or if `to_mailbox` is false for a report or an indication.
    pub(super) fn find_way(&mut self, number: Number, to_mailbox: bool, then: Then<Way>, env: &mut Env) {
        let settings = &env.config.sms;
        let way = match settings.account_for(&number) {
            Some(account) => Way::Account(account.clone()),
            None if to_mailbox && settings.has_mailbox(&number) => Way::Mailbox,
            None if env.config.store.is_shared() || self.store.knows(&number) => {
                return self.find_user(number, then, env);
            }
            None => by_route(number, env),
        };
        then(self, way, env);
    }

    /// The Home's word counts first: a binding here may be from before the user moved on.
    fn find_user(&mut self, number: Number, then: Then<Way>, env: &mut Env) {
        let found = back(env, move |core, user: Result<Option<User>, Error>, env| {
            let way = match user.map(|user| user.map(|user| user.location.filter(|_| user.enabled))) {
                Err(_) => Way::Unknown,
                Ok(None) => return core.find_visitor(number, by_route(number, env), then, env),
                Ok(Some(None)) if env.config.mobility.unregistered == Unregistered::Route => by_route(number, env),
                Ok(Some(None)) => Way::Absent,
                Ok(Some(Some(at))) if at.visitor != env.config.node.number => by_route(at.visitor, env),
                Ok(Some(Some(_))) => return core.find_visitor(number, Way::Absent, then, env),
            };
            then(core, way, env);
        });
        self.store.user(UserId::Number(number), found);
    }

    /// `otherwise` is the way if the user is no visitor here.
    fn find_visitor(&mut self, number: Number, otherwise: Way, then: Then<Way>, env: &mut Env) {
        let found = back(env, move |core, visit: Result<Option<Arc<Visit>>, Error>, env| {
            let way = match visit {
                Ok(Some(visit)) => to_visitor(&visit, env),
                Ok(None) => otherwise,
                Err(_) => Way::Unknown,
            };
            then(core, way, env);
        });
        self.store.visit(UserId::Number(number), found);
    }
}

fn to_visitor(visit: &Visit, env: &Env) -> Way {
    let (config, now) = (&env.config, env.unix_seconds());
    if let Some(contact) = registrar::contact(visit, config, now) {
        let trunk = contact.trunk.clone();
        return Way::Sip(Arc::new(Target { trunk, contact: Some(contact), called: visit.number, fallback: None }));
    }
    // Otherwise a visitor without a contact is just arriving, or just leaving.
    registrar::foreign_listener(visit, config, now)
        .map_or(Way::Unknown, |theirs| Way::Elsewhere(Link::listener(theirs)))
}

/// The first trunk of the route decides between QSIG and SIP.
pub fn by_route(called: Number, env: &Env) -> Way {
    let route = env.config.routes.find(&called, TrunkId::LOCAL).filter(|_| called != env.config.node.number);
    let Some((route, trunk)) = route.and_then(|route| Some((route, route.to.first()?))) else { return Way::Unknown };
    if trunk.protocol.carries_qsig() {
        return Way::Qsig { called, trunk: trunk.clone() };
    }
    let alike = |other: &&Arc<Trunk>| !other.protocol.carries_qsig() && other.sms.format == trunk.sms.format;
    let trunks: Vec<_> = route.to.iter().filter(alike).take(MAX_SIP_TRUNKS).collect();
    let chain = trunks.into_iter().rev().fold(None, |fallback, trunk| {
        let onward =
            route.edit.apply(called).and_then(|onward| trunk.numbering.rewrite(Direction::Out, Role::Called, onward));
        let Ok(called) = onward else { return fallback };
        Some(Arc::new(Target { trunk: trunk.clone(), contact: None, called, fallback }))
    });
    chain.map_or(Way::Unknown, Way::Sip)
}
