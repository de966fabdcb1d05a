//! From a stored binding to the way to its phone.

use std::{net::SocketAddr, sync::Arc};

use crate::{
    call::Contact,
    config::{Config, Endpoint, Transport},
    transport::Flow,
    users::{Binding, Visit},
};

/// Where a call or a message for this visitor goes: the live binding that was refreshed last.
pub fn contact(visit: &Visit, config: &Config, now: u64) -> Option<Arc<Contact>> {
    visit.bindings.iter().rev().filter(|binding| binding.expires > now).find_map(|binding| reach(binding, config))
}

/// The listener of another node to which this visitor is connected, if there is one.
pub fn foreign_listener<'a>(visit: &'a Visit, config: &Config, now: u64) -> Option<&'a str> {
    let is_foreign = |binding: &&Binding| binding.expires > now && listener(binding, config).is_none();
    visit.bindings.iter().rev().find(is_foreign).map(|binding| &*binding.listener)
}

/// The one that the REGISTER came to. If that was another node's, any node can send a datagram in its stead.
fn listener<'a>(binding: &Binding, config: &'a Config) -> Option<(u8, &'a Endpoint)> {
    let all = || (0..=u8::MAX).zip(&config.listen);
    all().find(|(_, own)| own.to_string() == binding.listener).or_else(|| {
        let peer: SocketAddr =
            binding.source.strip_prefix("udp://").filter(|_| config.store.is_shared())?.parse().ok()?;
        all().find(|(_, own)| own.transport == Transport::Udp && own.address.is_ipv4() == peer.is_ipv4())
    })
}

/// `None` if the configuration has changed since and no longer accepts the phone, or it is connected to another node.
fn reach(binding: &Binding, config: &Config) -> Option<Arc<Contact>> {
    let peer = binding.source.split_once("://")?.1.parse::<SocketAddr>().ok()?;
    let trunk = config.trunk_named(&binding.trunk).filter(|trunk| trunk.accepts(peer.ip()))?;
    let (listener, own) = listener(binding, config)?;
    let flow = Flow { peer, transport: own.transport, listener };
    Some(Arc::new(Contact { trunk: trunk.clone(), flow, uri: binding.contact.as_str().into() }))
}

/// The `source` and the `listener` of a binding that is made over `flow`.
pub fn describe(flow: Flow, config: &Config) -> (String, String) {
    let source = Endpoint { transport: flow.transport, address: flow.peer };
    (source.to_string(), config.listen.get(usize::from(flow.listener)).map(Endpoint::to_string).unwrap_or_default())
}
