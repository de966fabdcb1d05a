//! A set-up's way from the caller's leg to a callee's: digits, limits, identity, location, and each trunk in turn.

use qsigd_qsig::q931::CauseValue;

use super::{Call, Clearer, End, Going, Side};
use crate::{
    bridge::{self, Relay},
    call::{
        Carried, Event, Release, Setup, Step,
        outcome::{Outcome, another_trunk_may_serve},
        routing::{BLOCKED, Refusal, Stage, dress_for},
    },
    config::{Exceeded, Permit},
    engine::{Env, Legs},
    identity, legs, services,
};

const UNPROVEN: &str = "the trunk's policy rejects this verdict on the caller's number";

impl Call {
    pub(super) fn collect(&mut self, legs: &mut Legs, env: &mut Env) -> Going {
        let Some(routing) = &mut self.routing else { return Ok(()) };
        (self.called, routing.since) = (routing.dialled, env.now);
        let setup = routing.collect(&self.from, env)?;
        if setup.as_ref().is_none_or(|setup| !setup.complete) && !std::mem::replace(&mut routing.asked_for_digits, true)
        {
            self.tell(Side::Caller, Event::MoreDigits, legs, env);
        }
        let Some(setup) = setup else { return Ok(()) };
        (self.calling, self.called) = (setup.calling.number, setup.called);
        self.remember(&setup, env);
        self.emergency = env.is_emergency(&self.called, &self.from);
        if self.from.limits.is_blocked() && !self.emergency {
            return Err(BLOCKED.into());
        }
        // A request over SIP was admitted before it was given a leg.
        let room = if self.from.protocol.is_over_sip() { Ok(()) } else { env.admit(&self.from) };
        self.permits[0] = self.excuse(room.and_then(|()| self.from.limits.take(env.now)), env)?;
        self.advance(Step::Next(setup), legs, env)
    }

    /// Lets an emergency call past a limit, and turns it into a refusal for any other.
    fn excuse(&self, permit: Result<Permit, Exceeded>, env: &mut Env) -> Result<Permit, Refusal> {
        permit.or_else(|reason| {
            if self.emergency {
                return Ok(Permit::default());
            }
            env.count_drop(reason);
            Err(Refusal::over_limit(reason))
        })
    }

    /// Takes the result of the current stage, and runs the stages after it until one has to wait.
    pub(super) fn advance(&mut self, mut step: Step, legs: &mut Legs, env: &mut Env) -> Going {
        while let Some(routing) = &mut self.routing {
            let setup = match step {
                Step::Next(setup) => setup,
                Step::Refuse(release) => return Err(release.into()),
                Step::Reject(setup, release) => {
                    self.remember(&setup, env);
                    return Err(Box::new(End { release, by: Clearer::Gateway, reason: Some(UNPROVEN) }));
                }
                // The caller's T303 is shorter than a search for a roaming user may be.
                Step::Later if !routing.asked_for_digits => {
                    self.tell(Side::Caller, Event::Proceeding(Carried::default()), legs, env);
                    break;
                }
                Step::Later => break,
            };
            step = match routing.stage {
                Stage::Collecting => {
                    routing.stage = Stage::Screening;
                    identity::screen(self.id, setup, &self.from, env)
                }
                Stage::Screening => {
                    routing.stage = Stage::Locating;
                    self.remember(&setup, env);
                    services::locate(self.id, setup, &self.from, env)
                }
                Stage::Locating => {
                    routing.plan(setup, &self.from, self.emergency, env)?;
                    self.sign_for_next_trunk(env)
                }
                Stage::Signing => {
                    routing.stage = Stage::Offered;
                    return self.offer(setup, legs, env);
                }
                Stage::Offered => break,
            };
        }
        Ok(())
    }

    /// Passes over the trunks that ISUP's rules keep the call from.
    fn sign_for_next_trunk(&mut self, env: &mut Env) -> Step {
        let mut refusal = Release::from(CauseValue::NO_ROUTE_TO_DESTINATION);
        while let Some(routing) = &mut self.routing {
            routing.stage = Stage::Signing;
            let Some((to, setup)) = routing.next_trunk() else { break };
            match legs::sip_i::check_exit(&setup, &to) {
                Ok(()) => return identity::sign(self.id, setup, &self.from, self.to.insert(to), env),
                Err(release) => refusal = release,
            }
        }
        Step::Refuse(refusal)
    }

    /// Makes the outgoing leg.
    fn offer(&mut self, mut setup: Box<Setup>, legs: &mut Legs, env: &mut Env) -> Going {
        let Some(to) = self.to.clone() else { return Ok(()) };
        dress_for(&to, &mut setup)?;
        let mut relay = Relay::default();
        match self.screen(Side::Caller, &mut setup.carried, env) {
            Some(Event::Release(release)) => return Err(release.into()),
            rejects => relay.extend(rejects.map(|rejects| (Side::Caller, rejects))),
        }
        let lacks_name = setup.calling.name.is_none() && !setup.identity.is_stripped();
        if let Some(routing) = self.routing.as_ref().filter(|_| lacks_name && !to.protocol.carries_qsig()) {
            setup.calling.name = routing.held.iter().find_map(|event| match event {
                Event::Facility(carried) => legs::qsig::calling_name(&carried.qsig),
                _ => None,
            });
            self.remember(&setup, env);
        }
        let prepared: Going = self.excuse(to.limits.take(env.now), env).map_err(Box::from).and_then(|permit| {
            self.permits[1] = permit;
            Ok(bridge::prepare(&mut self.bridge, self.id, (&self.from, &to), &mut setup, &mut relay, env)?)
        });
        match prepared {
            Err(end) if self.may_try_next(&end.release) => return self.try_next(&end.release, legs, env),
            prepared => prepared?,
        }
        let complete = setup.complete;
        let callee = legs.add(to.clone(), legs::outgoing(&to, &env.node), env);
        legs.set_call(callee, Some(self.id));
        env.tracer.offer(self.caller, callee);
        self.callee = Some(callee);
        self.tell(Side::Callee, Event::Setup(setup), legs, env);
        self.relay(relay, legs, env)?;
        if complete {
            self.tell(Side::Caller, Event::Proceeding(Carried::default()), legs, env);
        }
        let Some(routing) = &mut self.routing else { return Ok(()) };
        std::mem::take(&mut routing.held).into_iter().try_for_each(|event| self.hear(Side::Caller, event, legs, env))
    }

    pub(super) fn may_try_next(&self, release: &Release) -> bool {
        self.routing.as_ref().is_some_and(|routing| routing.has_next_trunk())
            && another_trunk_may_serve(release.cause.value)
    }

    pub(super) fn try_next(&mut self, release: &Release, legs: &mut Legs, env: &mut Env) -> Going {
        (self.permits[1], self.timeslots[1]) = (Permit::default(), None);
        if let Some(failed) = self.callee.take() {
            legs.set_call(failed, None);
        }
        if let Some(to) = self.to.take() {
            let cause = release.cause.value;
            tracing::info!(call = %self.id, trunk = &*to.name, cause = cause.code(), "trunk failed; trying the next");
            self.count(&to, "out", Outcome::of(cause), env);
        }
        let step = self.sign_for_next_trunk(env);
        self.advance(step, legs, env)
    }
}
