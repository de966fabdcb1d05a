//! A message as a shard sees it, the copy that it makes, and the only way to read that copy.

use std::{collections::HashMap, sync::Arc, time::SystemTime};

use bytes::Bytes;
use qsigd_qsig::{q921, q931};

use super::{Protocol, Record, Role, mask, record::Side};
use crate::{
    config::{Direction, Endpoint, Trunk, TrunkId},
    engine::CallId,
    transport::Flow,
};

#[derive(Clone, Copy)]
pub enum Payload<'a> {
    Sip(&'a [u8], Flow),
    Qsig(&'a q931::Message),
    Frame(&'a [u8]),
}

#[derive(Clone, Copy)]
pub struct Sighting<'a> {
    pub time: SystemTime,
    /// `None` for SIP that belongs to no trunk.
    pub trunk: Option<&'a Arc<Trunk>>,
    pub direction: Direction,
    pub payload: Payload<'a>,
}

/// It may hold keys, so it has no `Debug`.
#[derive(Clone)]
pub struct Packet {
    time: SystemTime,
    pub trunk: Option<Arc<Trunk>>,
    direction: Direction,
    protocol: Protocol,
    flow: Option<Flow>,
    octets: Bytes,
    pub call: Option<CallId>,
    pub leg: Option<Role>,
    /// The Call-ID of the call's first SIP leg.
    pub correlation: Option<Arc<[u8]>>,
}

impl Packet {
    pub fn copy_of(&Sighting { time, trunk, direction, payload }: &Sighting<'_>) -> Self {
        let (protocol, flow, octets) = match payload {
            Payload::Sip(octets, flow) => (Protocol::Sip, Some(flow), octets.to_vec()),
            Payload::Qsig(message) => (Protocol::Qsig, None, message.encode()),
            Payload::Frame(octets) => (Protocol::Q921, None, octets.to_vec()),
        };
        let (trunk, octets) = (trunk.cloned(), octets.into());
        Self { time, trunk, direction, protocol, flow, octets, call: None, leg: None, correlation: None }
    }

    /// The memory that it takes.
    pub fn size(&self) -> usize {
        size_of::<Self>() + self.octets.len()
    }
}

/// Turns packets into records. It must be given the frames of a line in order.
pub struct Masker {
    listen: Vec<Endpoint>,
    lines: HashMap<(Option<TrunkId>, Direction), mask::Frames>,
}

impl Masker {
    pub fn new(listen: &[Endpoint]) -> Self {
        Self { listen: listen.to_vec(), lines: HashMap::new() }
    }

    pub(super) fn record(&mut self, packet: &Packet) -> Record {
        let (trunk, mut octets) = (packet.trunk.as_deref(), packet.octets.to_vec());
        match packet.protocol {
            Protocol::Sip => mask::sip(&mut octets),
            Protocol::Qsig => mask::apdus(&mut octets),
            Protocol::Q921 => {
                self.lines.entry((trunk.map(|trunk| trunk.id), packet.direction)).or_default().mask(&mut octets);
            }
        }
        let line = trunk.and_then(|trunk| trunk.line.as_ref());
        Record {
            time: packet.time,
            call: packet.call.map(|call| call.to_string()),
            leg: packet.leg,
            trunk: trunk.map(|trunk| trunk.name.to_string()),
            direction: packet.direction,
            protocol: packet.protocol,
            local: packet.flow.and_then(|flow| self.local(trunk, flow)),
            peer: packet.flow.map(|flow| Endpoint { transport: flow.transport, address: flow.peer }),
            side: line.map(|line| if line.side == q921::Side::Network { Side::Network } else { Side::User }),
            masked: octets != packet.octets,
            octets,
        }
    }

    /// A wildcard listener is shown as the address that we give this trunk in Via.
    fn local(&self, trunk: Option<&Trunk>, flow: Flow) -> Option<Endpoint> {
        let listener = self.listen.get(usize::from(flow.listener))?.address;
        let named = || trunk.filter(|_| listener.ip().is_unspecified())?.sent_by(flow).parse().ok();
        Some(Endpoint { transport: flow.transport, address: named().unwrap_or(listener) })
    }
}
