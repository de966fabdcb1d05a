//! A SIP message's way to its shard and its leg, and the answers that need no state.

use std::sync::Arc;

use qsigd_sip::{Message, Method, ParseError, peek_call_id, write_rejection, write_response};

use super::{Env, Handle, Input, Leg, LegId, Legs, Node, ShardId, Wire, env::PeerName};
use crate::{
    config::{Direction, Role, Trunk, TrunkId},
    legs,
    number::Number,
    transport::Flow,
};

impl Node {
    /// The shard that owns a SIP message: the one that its Call-ID names if we chose it, else one by hash.
    pub fn shard_of_sip(&self, bytes: &[u8]) -> ShardId {
        if self.shard_count() == 1 {
            return ShardId(0);
        }
        let call_id = peek_call_id(bytes).unwrap_or_default();
        match call_id.strip_prefix(self.mark()).and_then(Handle::from_text) {
            Some(ours) if usize::from(ours.shard.0) < self.shard_count() => ours.shard,
            _ => self.shard_for(call_id),
        }
    }
}

/// Where a message ended.
enum Fate {
    Leg,
    KeepAlive,
    /// Dropped or answered here, and from this trunk if that is known.
    Legless(Option<TrunkId>),
}

pub(super) fn receive(flow: Flow, bytes: &[u8], legs: &mut Legs, env: &mut Env) {
    let queued = env.outbox.sip.len();
    if let Fate::Legless(trunk) = dispatch(flow, bytes, legs, env) {
        env.trace_legless(trunk, flow, bytes, queued);
    }
}

fn dispatch(flow: Flow, bytes: &[u8], legs: &mut Legs, env: &mut Env) -> Fate {
    let message = match Message::parse(bytes) {
        Ok(message) => message,
        Err(ParseError::Empty) => return Fate::KeepAlive,
        Err(error) => {
            reject_malformed(flow, bytes, error, env);
            return Fate::Legless(None);
        }
    };
    // In a dialog, and in any response, one of the tags is ours and names the leg.
    let our_tag = if message.is_request() { message.to_tag() } else { message.from_tag() };
    let leg = our_tag.and_then(|tag| Handle::from_text(tag.as_bytes())).map(LegId);
    if let Some(leg) = leg
        && let Some(trunk) = legs.trunk_of(leg).filter(|trunk| trunk.continues_over(flow))
    {
        env.tap(trunk, Direction::In, Wire::Sip, bytes);
        legs.deliver(leg, Input::Sip(&message, flow), env);
        return Fate::Leg;
    }
    if !message.is_request() {
        env.count_drop("stray_response");
        return Fate::Legless(None);
    }
    let Some(trunk) = flow.trunk_of(&env.config, || Some(message.via().port())).cloned() else {
        tracing::debug!(source = %flow.peer, "a request came from no configured trunk");
        env.count_drop("unknown_source");
        answer(None, &message, flow, 403, env);
        return Fate::Legless(None);
    };
    env.tap(&trunk, Direction::In, Wire::Sip, bytes);
    if our_tag.is_none() {
        return receive_initial(&trunk, &message, flow, legs, env);
    }
    answer(Some(&trunk), &message, flow, 481, env);
    Fate::Legless(Some(trunk.id))
}

/// A request without a To tag: a new one, a repeat of one, or its CANCEL.
fn receive_initial(trunk: &Arc<Trunk>, request: &Message<'_>, flow: Flow, legs: &mut Legs, env: &mut Env) -> Fate {
    let (method, cseq) = (request.method(), request.cseq());
    let stands_alone = matches!(method, Method::Register | Method::Message);
    let name = env.node.hash(&[
        &trunk.id.0.to_le_bytes(),
        request.call_id().as_bytes(),
        request.from_tag().unwrap_or_default().as_bytes(),
        &if stands_alone { u64::from(cseq) + 1 } else { 0 }.to_le_bytes(),
    ]);
    if let Some((leg, highest)) = env.by_sip_name.get_mut(&name) {
        let (leg, newer) = (*leg, method == Method::Invite && cseq > *highest);
        // After a refusal, an INVITE with a higher CSeq is another try (RFC 3261 8.1.3.5). Before one it is overlap.
        if !newer || legs.call_of(leg).is_some() {
            *highest = if newer { cseq } else { *highest };
            legs.deliver(leg, Input::Sip(request, flow), env);
            return Fate::Leg;
        }
    }
    if !legs::sip::admit(request, trunk, flow, env) {
        return Fate::Legless(Some(trunk.id));
    }
    match accept(trunk, request, env) {
        Ok(leg) => {
            let leg = legs.add(trunk.clone(), leg, env);
            env.by_sip_name.insert(name, (leg, cseq));
            if method == Method::Invite {
                env.tracer.open(leg, env.now);
            }
            legs.visit(leg, env, |leg, cx| {
                let input = Input::Sip(request, flow);
                cx.rename(PeerName::Sip(name));
                cx.trace_input(&input);
                leg.handle(input, cx);
            });
            Fate::Leg
        }
        Err(status) => {
            answer(Some(trunk), request, flow, status, env);
            Fate::Legless(Some(trunk.id))
        }
    }
}

/// A leg for a new request, or the status that answers it without one.
fn accept(trunk: &Arc<Trunk>, request: &Message<'_>, env: &mut Env) -> Result<Box<dyn Leg>, u16> {
    let method = request.method();
    let room = match method {
        Method::Invite => env.admit(trunk).and_then(|()| trunk.limits.check(env.now)),
        Method::Register | Method::Message => env.admit(trunk),
        // A busy node still answers probes, or its peers would take it out and bring it back in waves.
        Method::Options if env.node.is_draining() => Err("draining"),
        _ => Ok(()),
    };
    if let Err(reason) = room
        && !is_emergency(trunk, request, env)
    {
        env.count_drop(reason);
        crate::records::refused(request, trunk, reason, env);
        return Err(503);
    }
    match method {
        Method::Invite => Ok(legs::incoming_over_sip(trunk)),
        Method::Register | Method::Message => legs::request::incoming(method, env).ok_or(405),
        Method::Options => Err(200),
        Method::Ack | Method::Cancel | Method::Bye | Method::Prack | Method::Update | Method::Info => Err(481),
        Method::Other => Err(501),
        _ => Err(405),
    }
}

fn is_emergency(trunk: &Trunk, request: &Message<'_>, env: &Env) -> bool {
    let called = || {
        let dialled = Number::parse(request.uri()?.number()?.as_bytes()).ok()?;
        trunk.numbering.rewrite(Direction::In, Role::Called, dialled).ok()
    };
    request.method() == Method::Invite && called().is_some_and(|called| env.is_emergency(&called, trunk))
}

fn answer(trunk: Option<&Arc<Trunk>>, request: &Message<'_>, flow: Flow, status: u16, env: &mut Env) {
    if request.method() == Method::Ack {
        return;
    }
    let allow = legs::request::allowed_methods(env);
    env.send_sip(trunk, flow.for_response(request), None, |out| {
        write_response(out, request, flow.peer, status, |writer| match status {
            200 | 405 => drop(writer.header("Allow", allow)),
            503 => drop(writer.header("Retry-After", 1).header("Reason", "Q.850;cause=42")),
            _ => {}
        });
    });
}

fn reject_malformed(flow: Flow, bytes: &[u8], error: ParseError, env: &mut Env) {
    if !env.config.accepts(flow.peer.ip()) {
        return env.count_drop("unknown_source");
    }
    tracing::debug!(source = %flow.peer, %error, "malformed SIP");
    env.count_drop("malformed_sip");
    let mut rejection = Vec::new();
    if let Some(address) = write_rejection(&mut rejection, bytes, flow.peer, error) {
        env.send_sip(None, flow.back_to(address), None, |out| out.extend_from_slice(&rejection));
    }
}
