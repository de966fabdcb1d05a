//! IPv4 and IPv6, with their fragments joined: a signed SIP-I INVITE does not fit one Ethernet frame.

use std::{
    borrow::Cow,
    collections::{BTreeMap, VecDeque},
    net::IpAddr,
};

use super::{be16, is_sip};

/// Datagrams that wait for fragments. The oldest gives way.
const MAX_WAITING: usize = 256;
const MAX_FRAGMENTS: usize = 128;
/// Hop-by-hop options, routing, and destination options.
const IPV6_OPTIONS: [u8; 3] = [0, 43, 60];
const IPV6_FRAGMENT: u8 = 44;

pub struct Datagram<'a> {
    pub source: IpAddr,
    pub destination: IpAddr,
    pub protocol: u8,
    pub payload: Cow<'a, [u8]>,
    /// The capture has only its start.
    pub is_cut: bool,
}

struct Fragment {
    id: u32,
    offset: usize,
    is_last: bool,
}

struct Waiting {
    name: (IpAddr, IpAddr, u8, u32),
    packet: u64,
    pieces: BTreeMap<usize, Vec<u8>>,
    length: Option<usize>,
}

#[derive(Default)]
pub struct Fragments {
    waiting: VecDeque<Waiting>,
    /// The packets at which SIP messages began that were never whole.
    unfinished: Vec<u64>,
}

impl Fragments {
    /// The datagram that this packet is, or completes.
    pub fn take<'a>(&mut self, octets: &'a [u8], packet: u64) -> Option<Datagram<'a>> {
        let (datagram, fragment) = match octets.first()? >> 4 {
            4 => v4(octets)?,
            6 => v6(octets)?,
            _ => return None,
        };
        if fragment.offset == 0 && (fragment.is_last || datagram.is_cut) {
            return Some(datagram);
        }
        let name = (datagram.source, datagram.destination, datagram.protocol, fragment.id);
        let known = self.waiting.iter().position(|waiting| waiting.name == name).and_then(|at| self.waiting.remove(at));
        let mut waiting = known.unwrap_or(Waiting { name, packet, pieces: BTreeMap::new(), length: None });
        if fragment.is_last {
            waiting.length = Some(fragment.offset + datagram.payload.len());
        }
        if waiting.pieces.len() < MAX_FRAGMENTS && !datagram.is_cut {
            waiting.pieces.insert(fragment.offset, datagram.payload.to_vec());
        }
        if let Some(whole) = waiting.join() {
            return Some(Datagram { payload: whole.into(), ..datagram });
        }
        self.waiting.push_back(waiting);
        self.give_up_beyond(MAX_WAITING);
        None
    }

    pub fn take_unfinished(&mut self) -> impl Iterator<Item = u64> {
        self.give_up_beyond(0);
        self.unfinished.drain(..)
    }

    fn give_up_beyond(&mut self, most: usize) {
        let oldest = self.waiting.drain(..self.waiting.len().saturating_sub(most));
        let began_sip = |waiting: &Waiting| waiting.pieces.get(&0).and_then(|first| first.get(8..)).is_some_and(is_sip);
        self.unfinished.extend(oldest.filter(began_sip).map(|waiting| waiting.packet));
    }
}

impl Waiting {
    fn join(&self) -> Option<Vec<u8>> {
        let (length, mut whole) = (self.length?, Vec::new());
        for (offset, piece) in &self.pieces {
            let overlap = whole.len().checked_sub(*offset)?;
            whole.extend_from_slice(piece.get(overlap..).unwrap_or_default());
        }
        whole.get(..length).map(<[u8]>::to_vec)
    }
}

/// Leaves out the link's padding. A length of 0 comes from a card that cuts up TCP itself.
fn trim(octets: &[u8], length: usize) -> (&[u8], bool) {
    if length == 0 { (octets, false) } else { octets.get(..length).map_or((octets, true), |whole| (whole, false)) }
}

fn address<const N: usize>(octets: &[u8], at: usize) -> Option<IpAddr>
where
    IpAddr: From<[u8; N]>,
{
    Some(IpAddr::from(*octets.get(at..)?.first_chunk::<N>()?))
}

fn v4(octets: &[u8]) -> Option<(Datagram<'_>, Fragment)> {
    let (source, destination) = (address::<4>(octets, 12)?, address::<4>(octets, 16)?);
    let (whole, is_cut) = trim(octets, be16(octets, 2)?.into());
    let (payload, flags) = (whole.get(usize::from(octets[0] & 0x0f) * 4..)?.into(), be16(octets, 6)?);
    let fragment =
        Fragment { id: be16(octets, 4)?.into(), offset: usize::from(flags & 0x1fff) * 8, is_last: flags & 0x2000 == 0 };
    Some((Datagram { source, destination, protocol: octets[9], payload, is_cut }, fragment))
}

fn v6(octets: &[u8]) -> Option<(Datagram<'_>, Fragment)> {
    let (source, destination) = (address::<16>(octets, 8)?, address::<16>(octets, 24)?);
    let (mut protocol, (mut rest, is_cut)) = (octets[6], trim(&octets[40..], be16(octets, 4)?.into()));
    while IPV6_OPTIONS.contains(&protocol) {
        (protocol, rest) = (*rest.first()?, rest.get((usize::from(*rest.get(1)?) + 1) * 8..)?);
    }
    let mut fragment = Fragment { id: 0, offset: 0, is_last: true };
    if protocol == IPV6_FRAGMENT {
        let (&[next, _, high, low, id @ ..], after) = rest.split_first_chunk::<8>()?;
        let offset = usize::from(u16::from_be_bytes([high, low]) & !7);
        fragment = Fragment { id: u32::from_be_bytes(id), offset, is_last: low & 1 == 0 };
        (protocol, rest) = (next, after);
    }
    Some((Datagram { source, destination, protocol, payload: rest.into(), is_cut }, fragment))
}
