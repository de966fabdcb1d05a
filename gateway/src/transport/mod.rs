//! SIP transports: sockets in, whole messages to the shard that owns them, and the outbox out.

mod backlog;
mod connection;
mod fault;
pub mod mmsg;
mod pool;
mod quic;
mod quota;
mod tcp;
pub mod trust;
mod udp;

use std::{net::SocketAddr, sync::Arc, time::Instant};

use anyhow::Context as _;
use bytes::Bytes;
use qsigd_sip::Message;
use socket2::{Domain, Socket, Type};

use self::pool::{Outgoing, Outlet, Pool};
use crate::{
    config::{Config, Endpoint, Transport, Trunk},
    engine::{Node, Queue, Shard, ShardId},
};

/// A way to a peer: its address, and which of our listeners talks to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Flow {
    pub peer: SocketAddr,
    pub transport: Transport,
    /// An index into `sip.listen`.
    pub listener: u8,
}

impl Flow {
    pub fn is_reliable(self) -> bool {
        self.transport != Transport::Udp
    }

    pub fn sip_transport(self) -> qsigd_sip::Transport {
        match self.transport {
            Transport::Udp => qsigd_sip::Transport::Udp,
            Transport::Tcp => qsigd_sip::Transport::Tcp,
            Transport::Tls => qsigd_sip::Transport::Tls,
            Transport::Quic => qsigd_sip::Transport::Quic,
        }
    }

    /// The trunk that a request on this flow belongs to. `via_port` reads the port of its top Via, if that is needed.
    pub fn trunk_of(self, config: &Config, via_port: impl FnOnce() -> Option<Option<u16>>) -> Option<&Arc<Trunk>> {
        let claimed_port = || Some(via_port()?.unwrap_or(self.transport.default_port()));
        config.trunk_from(self.peer, claimed_port).filter(|trunk| trunk.allows(self.transport))
    }

    /// Where the responses to a request that came by this flow go (RFC 3261 18.2.2, RFC 3581).
    pub fn for_response(self, request: &Message<'_>) -> Self {
        self.back_to(request.via().response_address(self.peer))
    }

    /// The same connection, or over UDP the address that the Via asks for.
    pub fn back_to(self, address: SocketAddr) -> Self {
        if self.is_reliable() { self } else { Self { peer: address, ..self } }
    }
}

/// The sockets of `sip.listen`, bound before any shard starts so that a mistake stops the start.
pub struct Listeners {
    sockets: Vec<(Endpoint, Socket)>,
    pool: Arc<Pool>,
}

impl Listeners {
    pub fn bind(node: &Arc<Node>) -> anyhow::Result<Self> {
        let bind = |endpoint: &Endpoint| {
            let socket = bind(*endpoint).with_context(|| format!("cannot listen on {endpoint} (sip.listen)"))?;
            Ok((*endpoint, socket))
        };
        let sockets: Vec<_> = node.config().listen.iter().map(bind).collect::<anyhow::Result<_>>()?;
        if let Some((_, socket)) = sockets.iter().find(|(endpoint, _)| endpoint.transport.uses_datagrams()) {
            udp::check_buffer(socket);
        }
        Ok(Self { sockets, pool: Arc::new(Pool::new(node.clone())) })
    }
}

fn bind(Endpoint { transport, address }: Endpoint) -> std::io::Result<Socket> {
    let kind = if transport.uses_datagrams() { Type::DGRAM } else { Type::STREAM };
    let socket = Socket::new(Domain::for_address(address), kind.nonblocking(), None)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    if transport.uses_datagrams() {
        socket.set_recv_buffer_size(udp::SOCKET_BUFFER)?;
        socket.set_send_buffer_size(udp::SOCKET_BUFFER)?;
        socket.bind(&address.into())?;
    } else {
        socket.set_reuse_address(true)?;
        socket.bind(&address.into())?;
        socket.listen(1024)?;
    }
    Ok(socket)
}

/// One shard's use of the listeners. Every shard sends on all of them; each is read by one shard.
pub struct Transports {
    udp: udp::Sockets,
    connections: Outlet,
}

impl Transports {
    /// Must be called inside the shard's runtime.
    pub fn new(listeners: &Listeners, node: &Arc<Node>, shard: ShardId) -> anyhow::Result<Self> {
        let mut transports =
            Self { udp: udp::Sockets::new(node.clone()), connections: Outlet::new(listeners.pool.clone()) };
        for (listener, (endpoint, socket)) in (0..=u8::MAX).zip(&listeners.sockets) {
            let reads = usize::from(listener) % node.shard_count() == usize::from(shard.0);
            match endpoint.transport {
                Transport::Udp => transports.udp.add(listener, socket.try_clone()?, reads)?,
                _ if !reads => {}
                Transport::Quic => quic::listen(listeners.pool.clone(), listener, socket.try_clone()?)?,
                transport => tcp::listen(listeners.pool.clone(), transport, listener, socket.try_clone()?)?,
            }
        }
        Ok(transports)
    }

    /// Waits for datagrams and gives `shard` one batch from each socket that has any. Streams arrive as mail.
    pub fn poll_receive(&mut self, cx: &mut std::task::Context<'_>, shard: &mut Shard, now: Instant) -> Option<Queue> {
        self.udp.poll_receive(cx, |flow, bytes| shard.handle_sip(now, flow, bytes))
    }

    pub fn flush(&mut self, shard: &mut Shard) {
        let outbox = shard.outbox();
        self.udp.send(outbox);
        for (envelope, bytes) in outbox.sip().filter(|(envelope, _)| envelope.flow.is_reliable()) {
            let message =
                Outgoing { bytes: Bytes::copy_from_slice(bytes), sender: envelope.sender, trunk: envelope.trunk };
            self.connections.send(envelope.flow, message);
        }
        outbox.clear_sip();
    }
}
