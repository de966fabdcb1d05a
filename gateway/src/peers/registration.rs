//! Keeps us registered with a trunk's peer (RFC 3261 10.2).

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use qsigd_sip::{Message, Method, Uri};

use super::{Mail, choice::is_usable, next_flow, transport_parameter, uri};
use crate::{
    config::{Trunk, TrunkId, peer},
    engine::Env,
    legs::request::Addressed,
    metrics::Metric,
    transport::Flow,
};

static REGISTERED: Metric = Metric {
    name: "qsigd_peer_registered",
    help: "1 while we are registered with the trunk's peer.",
    labels: &["trunk"],
};
static ATTEMPTS: Metric = Metric {
    name: "qsigd_peer_registrations_total",
    help: "Our attempts to register with the trunk's peer.",
    labels: &["trunk", "result"],
};

/// A refresh starts this long before the end, or half way if that is later: time for one address to stay silent.
const MARGIN: Duration = Duration::from_secs(60);
const LONGEST_EXPIRY: u32 = 86_400;
const LONGEST_WAIT: Duration = Duration::from_secs(3600);
/// The CSeq numbers that one attempt may use up in answering challenges.
const CSEQ_STEP: u32 = 4;

/// What a REGISTER came to.
pub struct Answer {
    call_id: String,
    flow: Flow,
    status: u16,
    cseq: Option<u32>,
    /// In seconds: what was granted, Min-Expires or Retry-After, as the status has it.
    time: Option<u32>,
}

pub struct Registration {
    trunk: Arc<Trunk>,
    settings: peer::Registration,
    call_id: String,
    cseq: u32,
    /// What we ask for, in seconds.
    expires: u32,
    /// `None` while a request is under way.
    due: Option<Instant>,
    /// With which address, and until when.
    bound: Option<(Flow, Instant)>,
    /// The addresses that have failed this attempt.
    failed: Vec<Flow>,
    /// Attempts that have failed in a row.
    failures: u32,
}

impl Registration {
    /// The registration that `trunk` asks for. It is taken from `kept` unless a reload has changed what it is for.
    pub fn of(trunk: &Arc<Trunk>, kept: &mut BTreeMap<TrunkId, Self>, env: &mut Env) -> Option<Self> {
        let peer = trunk.peer.as_ref()?;
        let settings = peer.registration.as_ref()?;
        let is_same = |old: &Self| {
            old.settings == *settings && old.trunk.peer.as_ref().is_some_and(|old| old.locator == peer.locator)
        };
        let Some(mut old) = kept.remove(&trunk.id).filter(is_same) else {
            return Some(Self {
                trunk: trunk.clone(),
                settings: settings.clone(),
                call_id: format!("{:016x}{:016x}", env.unguessable(), env.unguessable()),
                cseq: 0,
                expires: settings.expires.as_secs() as u32,
                due: Some(env.now),
                bound: None,
                failed: Vec::new(),
                failures: 0,
            });
        };
        // The reload may have mended the password, or changed our address.
        if !Arc::ptr_eq(&old.trunk, trunk) {
            (old.trunk, old.due) = (trunk.clone(), old.due.and(Some(env.now)));
        }
        Some(old)
    }

    pub fn tick(&mut self, env: &mut Env) {
        self.bound.take_if(|(_, until)| *until <= env.now);
        self.publish(self.bound.is_some(), env);
        let registrar = self.bound.map(|(flow, _)| flow);
        let usable = registrar.filter(|flow| self.may_use(*flow));
        let has_lost_registrar = registrar != usable && self.failures == 0;
        if self.due.is_some_and(|due| due <= env.now || has_lost_registrar)
            && let Some(flow) = usable.or_else(|| next_flow(&self.trunk, &[], env))
        {
            self.failed.clear();
            self.send(flow, env);
        }
    }

    fn may_use(&self, flow: Flow) -> bool {
        let Some(peer) = &self.trunk.peer else { return false };
        peer.targets.list().iter().any(|target| target.flow == flow && is_usable(peer, target))
    }

    /// A series cannot be withdrawn. NaN keeps a registration that a reload has ended from raising an alert.
    pub fn withdraw(self, env: &Env) {
        env.node.metrics.gauge(&REGISTERED, &[&self.trunk.name]).set(f64::NAN);
    }

    fn publish(&self, is_registered: bool, env: &Env) {
        env.node.metrics.gauge(&REGISTERED, &[&self.trunk.name]).set(u8::from(is_registered));
    }

    fn send(&mut self, flow: Flow, env: &Env) {
        let (trunk, user, call_id) = (self.trunk.clone(), &*self.settings.user, self.call_id.clone());
        let contact = format!("sip:{user}@{}{}", trunk.sent_by(flow), transport_parameter(flow));
        let headers = vec![("Contact", format!("<{contact}>")), ("Expires", self.expires.to_string())];
        let (id, record) = (trunk.id, uri(Some(user), &trunk, flow));
        let uri = uri(None, &trunk, flow) + &transport_parameter(flow);
        (self.due, self.cseq) = (None, self.cseq + 1);
        let request = Addressed {
            trunk,
            flow,
            uri,
            from: record.clone(),
            to: record,
            sequence: Some((call_id.clone(), self.cseq)),
        };
        super::send(Method::Register, request, headers, env, move |status, response| {
            let (cseq, time) = (response.map(Message::cseq), response.and_then(|response| time_in(response, &contact)));
            Mail::Registered(id, Answer { call_id, flow, status, cseq, time })
        });
    }

    pub fn hear(&mut self, answer: &Answer, env: &mut Env) {
        if answer.call_id != self.call_id {
            return;
        }
        self.cseq = answer.cseq.unwrap_or(self.cseq + CSEQ_STEP);
        match (answer.status, answer.time) {
            (200..=299, time) if time != Some(0) => self.succeed(answer.flow, time.unwrap_or(self.expires), env),
            (423, Some(least)) if least > self.expires && least <= LONGEST_EXPIRY => {
                self.expires = least;
                self.send(answer.flow, env);
            }
            (408 | 500..=599, _) => {
                self.failed.push(answer.flow);
                match next_flow(&self.trunk, &self.failed, env) {
                    Some(flow) => self.send(flow, env),
                    None => self.fail(answer, env),
                }
            }
            _ => self.fail(answer, env),
        }
    }

    fn succeed(&mut self, flow: Flow, seconds: u32, env: &mut Env) {
        env.meters.count(&ATTEMPTS, &[&self.trunk.name, "registered"]);
        if self.bound.is_none() {
            tracing::info!(trunk = &*self.trunk.name, peer = %flow.peer, seconds, "registered");
        }
        let granted = Duration::from_secs(seconds.min(self.expires).into());
        (self.bound, self.failures) = (Some((flow, env.now + granted)), 0);
        self.due = Some(env.now + granted - MARGIN.min(granted / 2));
        self.publish(true, env);
    }

    /// The wait doubles, because carriers lock an account that keeps giving a wrong password.
    fn fail(&mut self, answer: &Answer, env: &mut Env) {
        let is_refused = matches!(answer.status, 401 | 403 | 407);
        env.meters.count(&ATTEMPTS, &[&self.trunk.name, if is_refused { "refused" } else { "failed" }]);
        let asked = Duration::from_secs(answer.time.unwrap_or(0).into());
        let wait = (self.settings.retry * (1 << self.failures.min(4))).max(asked).min(LONGEST_WAIT);
        let hint = is_refused.then_some("see [trunk.login]");
        tracing::warn!(trunk = &*self.trunk.name, status = answer.status, ?wait, hint, "cannot register");
        (self.due, self.failures) = (Some(env.now + wait), self.failures.saturating_add(1));
    }
}

fn time_in(response: &Message<'_>, contact: &str) -> Option<u32> {
    match response.status()? {
        200..=299 => granted(response, contact).or_else(|| response.number("Expires")),
        423 => response.number("Min-Expires"),
        _ => response.header("Retry-After")?.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok(),
    }
}

/// A registrar lists every binding. One that has rewritten ours for a NAT leaves us to take the shortest.
fn granted(response: &Message<'_>, contact: &str) -> Option<u32> {
    let ours = Uri::parse(contact)?;
    let is_ours = |uri: Uri<'_>| uri.host().eq_ignore_ascii_case(ours.host()) && uri.port() == ours.port();
    let bindings = response.addresses("Contact").filter_map(|binding| {
        Some((!binding.uri().is_some_and(is_ours), binding.params().get("expires")?.parse().ok()?))
    });
    bindings.min().map(|(_, seconds)| seconds)
}
