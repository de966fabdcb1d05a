//! Where a call would go, and why: the switch's own steps, taken without a call.

use std::{sync::Arc, time::Instant};

use qsigd_qsig::q931::CauseValue;
use serde_json::{Value, json};

use super::{
    Calls, Destination, Setup, Step,
    outcome::another_trunk_may_serve,
    routing::{BLOCKED, Choice, Refusal, dress_for},
};
use crate::{
    config::{Config, Direction, Role, Route, Trunk},
    engine::{Env, Node},
    number::Number,
    peers,
    trace::mask,
};

/// A complete voice call from nobody in particular, and what has become of it so far.
pub struct Explanation {
    config: Arc<Config>,
    from: Arc<Trunk>,
    dialled: Number,
    called: Option<Number>,
    emergency: bool,
    service: Option<String>,
    routes: Vec<Value>,
    trunks: Vec<Value>,
}

impl Explanation {
    fn new(config: Arc<Config>, dialled: Number, from: Arc<Trunk>) -> Self {
        let (routes, trunks) = Default::default();
        Self { config, from, dialled, called: None, emergency: false, service: None, routes, trunks }
    }

    /// From the file alone. Every trunk is taken to be up and idle, and no user is looked up.
    pub fn from_file(config: Arc<Config>, dialled: Number, from: Arc<Trunk>) -> Value {
        let mut explanation = Self::new(config, dialled, from);
        let refusal = explanation.arrive().and_then(|setup| explanation.route(setup, None)).err();
        if explanation.config.mobility.is_home() || explanation.config.mobility.is_visitor() {
            explanation.service = Some("users were not looked up; a call to one would follow the user".into());
        }
        explanation.finish(refusal, false)
    }

    /// On a shard, with the node as it is now. `done` may have to wait for the store, or for a Home PINX.
    pub fn from_node(
        dialled: Number,
        from: Arc<Trunk>,
        calls: &mut Calls,
        env: &mut Env,
        done: impl FnOnce(Value) + Send + 'static,
    ) {
        let mut explanation = Self::new(env.config.clone(), dialled, from.clone());
        let setup = match explanation.arrive().and_then(|setup| explanation.admit(env).map(|()| setup)) {
            Ok(setup) => setup,
            Err(refusal) => return done(explanation.finish(Some(refusal), true)),
        };
        let located = move |step, env: &mut Env| {
            let refusal = match step {
                Step::Next(setup) => explanation.route(setup, Some((&env.node, env.now))).err(),
                Step::Refuse(release) | Step::Reject(_, release) => {
                    Some(Refusal(release.cause.value, "the number is a roaming user's, who cannot be reached"))
                }
                Step::Later => None,
            };
            done(explanation.finish(refusal, true));
        };
        calls.rehearse(setup, &from, env, Box::new(located));
    }

    fn arrive(&mut self) -> Result<Box<Setup>, Refusal> {
        let called = self.from.numbering.rewrite(Direction::In, Role::Called, self.dialled)?;
        self.called = Some(called);
        self.emergency = self.config.routes.find(&called, self.from.id).is_some_and(|route| route.emergency);
        Ok(Box::new(Setup { origin: self.from.id, ..Setup::new(called) }))
    }

    fn admit(&self, env: &Env) -> Result<(), Refusal> {
        if self.emergency {
            Ok(())
        } else if env.node.is_draining() {
            Err(Refusal::over_limit("draining"))
        } else if self.from.limits.is_blocked() {
            Err(BLOCKED)
        } else {
            self.from.limits.check(env.now).map_err(Refusal::over_limit)
        }
    }

    fn route(&mut self, mut setup: Box<Setup>, live: Option<(&Node, Instant)>) -> Result<(), Refusal> {
        self.service = service(&setup);
        let (config, from) = (self.config.clone(), self.from.clone());
        let is_out = if live.is_some() { peers::is_out } else { |_: &Trunk| false };
        let choice = Choice { routes: &config.routes, from: &from, emergency: self.emergency, is_out };
        let route = choice.route(&setup);
        if matches!(setup.destination, Destination::Routed | Destination::Retargeted) {
            let matching = config.routes.iter().filter(|route| setup.called.starts_with(&route.prefix));
            let mut matching: Vec<_> = matching.collect();
            matching.sort_by_key(|route| std::cmp::Reverse(route.prefix.len()));
            self.routes = matching.into_iter().map(|it| self.describe_route(it, route)).collect();
        }
        let listed = Choice::listed(route, &setup).iter();
        let passed_over: Vec<_> =
            listed.filter_map(|to| Some((to.clone(), choice.obstacle(to, route, &setup)?))).collect();
        let outcome = choice.trunks(&mut setup, None).and_then(|trunks| self.try_trunks(&trunks, &setup, live));
        for (to, obstacle) in passed_over {
            self.trunks.push(describe_trunk(&to, None, Some(obstacle.reason())));
        }
        outcome
    }

    /// `trunks` are tried from the last to the first.
    fn try_trunks(
        &mut self,
        trunks: &[Arc<Trunk>],
        setup: &Setup,
        live: Option<(&Node, Instant)>,
    ) -> Result<(), Refusal> {
        let mut outcome = None;
        for to in trunks.iter().rev() {
            let mut setup = setup.clone();
            let dressed = dress_for(to, &mut setup);
            let tried = dressed.and_then(|()| live.map_or(Ok(()), |(node, now)| self.has_room(to, node, now)));
            let reason = tried.err().map(|Refusal(_, reason)| reason);
            self.trunks.push(describe_trunk(to, dressed.ok().map(|()| setup.called), reason));
            let goes_on = |earlier: Result<(), Refusal>| earlier.is_err_and(|it| another_trunk_may_serve(it.0));
            if outcome.is_none_or(goes_on) {
                outcome = Some(tried);
            }
        }
        outcome.unwrap_or(Ok(()))
    }

    /// What a call would meet as it was offered to the trunk.
    fn has_room(&self, to: &Trunk, node: &Node, now: Instant) -> Result<(), Refusal> {
        if !self.emergency {
            to.limits.check(now).map_err(Refusal::over_limit)?;
        }
        match to.line.as_ref().map(|_| node.lines.line(to.id)) {
            Some(line) if !line.is_up() => Err(Refusal(CauseValue::NETWORK_OUT_OF_ORDER, "the line is down")),
            Some(line) if line.is_congested() => Err(Refusal(CauseValue::CONGESTION, "the line is congested")),
            Some(line) if line.channels.idle().is_empty() => {
                Err(Refusal(CauseValue::NO_CHANNEL_AVAILABLE, "no channel is idle"))
            }
            _ => Ok(()),
        }
    }

    fn describe_route(&self, route: &Arc<Route>, chosen: Option<&Arc<Route>>) -> Value {
        let is_chosen = chosen.is_some_and(|chosen| Arc::ptr_eq(chosen, route));
        let reason = match chosen {
            _ if is_chosen => "the longest prefix that matches",
            _ if !route.serves(self.from.id) => "only for calls from the trunks that it names",
            Some(chosen) if chosen.prefix == route.prefix => "another route names the calling trunk",
            _ => "a longer prefix matches",
        };
        json!({
            "prefix": route.prefix,
            "from": Vec::from_iter(route.from.iter().map(|id| &self.config.trunk(*id).name)),
            "to": Vec::from_iter(route.to.iter().map(|to| &to.name)),
            "chosen": is_chosen,
            "reason": reason,
        })
    }

    fn finish(self, refusal: Option<Refusal>, live: bool) -> Value {
        let refusal = refusal.map(
            |Refusal(cause, reason)| json!({ "cause": cause.code(), "cause_name": cause.name(), "reason": reason }),
        );
        json!({
            "live": live,
            "dialled": self.dialled,
            "from": self.from.name,
            "called": self.called,
            "emergency": self.emergency,
            "service": self.service,
            "routes": self.routes,
            "trunks": self.trunks,
            "refusal": refusal,
        })
    }
}

fn service(setup: &Setup) -> Option<String> {
    Some(match &setup.destination {
        Destination::Routed => return None,
        Destination::Retargeted => format!("a roaming user, who is reached by way of {}", setup.called),
        Destination::Trunk(trunk) => format!("a roaming user, who is beyond trunk {}", trunk.name),
        Destination::Contact(contact) => {
            format!("a user whose phone is registered here as {}", mask::uri(&contact.uri))
        }
    })
}

fn describe_trunk(trunk: &Trunk, called: Option<Number>, reason: Option<&str>) -> Value {
    json!({
        "name": trunk.name,
        "protocol": trunk.protocol.to_string(),
        "weight": trunk.weight,
        "called": called,
        "usable": reason.is_none(),
        "reason": reason,
    })
}
