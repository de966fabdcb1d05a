//! From a packet's link layer up to its messages.

use std::net::{IpAddr, SocketAddr};

use pcap_file::DataLink;

use super::{
    Found, Place, be16,
    ip::{Datagram, Fragments},
    is_sip, linux_lapd, pdu,
    tcp::Streams,
};
use crate::{config::Direction, trace::Protocol};

const IP: [u16; 2] = [0x0800, 0x86dd];
const VLAN: [u16; 3] = [0x8100, 0x88a8, 0x9100];
const FOR_PRIVATE_USE: std::ops::RangeInclusive<u32> = 147..=162;
const TCP: u8 = 6;
const UDP: u8 = 17;

#[derive(Default)]
pub struct Dissector {
    fragments: Fragments,
    streams: Streams,
    /// The link types that have been reported as unknown.
    unknown: Vec<DataLink>,
    found: Vec<(Place, Found)>,
}

impl Dissector {
    /// What is neither SIP nor a line's signalling is passed over.
    pub fn packet(&mut self, link: DataLink, data: &[u8], mut place: Place) {
        let after = |header: usize| data.get(header..).unwrap_or_default();
        let found = match link {
            DataLink::ETHERNET => return self.typed(be16(data, 12), after(14), place),
            DataLink::LINUX_SLL => return self.typed(be16(data, 14), after(16), place),
            DataLink::LINUX_SLL2 => return self.typed(be16(data, 0), after(20), place),
            DataLink::NULL | DataLink::LOOP => return self.ip(after(4), place),
            DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => return self.ip(data, place),
            DataLink::LAPD => Some(Found::Message(Protocol::Q921, data.to_vec())),
            DataLink::LINUX_LAPD => {
                place.direction = match data.get(1) {
                    Some(&linux_lapd::RECEIVED) => Some(Direction::In),
                    Some(&linux_lapd::SENT) => Some(Direction::Out),
                    _ => None,
                };
                Some(Found::Message(Protocol::Q921, after(linux_lapd::LENGTH).to_vec()))
            }
            DataLink::WIRESHARK_UPPER_PDU => exported(data, &mut place),
            _ if FOR_PRIVATE_USE.contains(&link.into()) => Some(Found::Bare(data.to_vec())),
            _ if self.unknown.contains(&link) => None,
            _ => {
                self.unknown.push(link);
                Some(Found::Fault(format!("link type {} ({link:?}) is not one that we read", u32::from(link))))
            }
        };
        self.found.extend(found.map(|found| (place, found)));
    }

    /// The capture has ended at `place`.
    pub fn finish(&mut self, place: &Place) {
        self.streams.finish(place, &mut self.found);
        let fault = || Found::Fault("a SIP message lacks some of its IP fragments".into());
        self.found
            .extend(self.fragments.take_unfinished().map(|packet| (Place { packet, ..Place::default() }, fault())));
    }

    pub fn found(&mut self) -> impl Iterator<Item = (Place, Found)> {
        self.found.drain(..)
    }

    fn typed(&mut self, mut ethertype: Option<u16>, mut data: &[u8], place: Place) {
        while ethertype.is_some_and(|found| VLAN.contains(&found)) {
            (ethertype, data) = (be16(data, 2), data.get(4..).unwrap_or_default());
        }
        if ethertype.is_some_and(|found| IP.contains(&found)) {
            self.ip(data, place);
        }
    }

    fn ip(&mut self, data: &[u8], mut place: Place) {
        let Some(Datagram { source, destination, protocol, payload, is_cut }) = self.fragments.take(data, place.packet)
        else {
            return;
        };
        let Some((from, to)) = be16(&payload, 0).zip(be16(&payload, 2)) else { return };
        place.path = Some(((source, from).into(), (destination, to).into()));
        match (protocol, payload.get(8..).filter(|message| is_sip(message))) {
            (TCP, _) => self.streams.segment(&payload, is_cut, &place, &mut self.found),
            (UDP, Some(_)) if is_cut => self.found.push((place, Found::cut())),
            (UDP, Some(message)) => self.found.push((place, Found::Message(Protocol::Sip, message.to_vec()))),
            _ => {}
        }
    }
}

impl Found {
    pub(super) fn cut() -> Self {
        Self::Fault("only the start of a SIP message was captured; capture whole packets (tcpdump -s 0)".into())
    }
}

fn exported(mut data: &[u8], place: &mut Place) -> Option<Found> {
    let (mut protocol, mut addresses, mut ports) = (None, [None::<IpAddr>; 2], [0; 2]);
    loop {
        let (tag, length) = (be16(data, 0)?, be16(data, 2)?);
        let value;
        (value, data) = data[4..].split_at_checked(length.into())?;
        let end = |tags: [u16; 2]| tags.iter().position(|known| *known == tag);
        if tag == pdu::END {
            break;
        } else if tag == pdu::DISSECTOR {
            protocol = match value.split(|octet| *octet == 0).next()? {
                b"sip" => Some(Protocol::Sip),
                b"q931" => Some(Protocol::Qsig),
                b"lapd" => Some(Protocol::Q921),
                _ => None,
            };
        } else if let Some(end) = end(pdu::IPV4) {
            addresses[end] = <[u8; 4]>::try_from(value).ok().map(IpAddr::from);
        } else if let Some(end) = end(pdu::IPV6) {
            addresses[end] = <[u8; 16]>::try_from(value).ok().map(IpAddr::from);
        } else if let Some(end) = end(pdu::PORT) {
            ports[end] = be16(value, 2).unwrap_or(0);
        }
    }
    let address = |end: usize| Some(SocketAddr::new(addresses[end]?, ports[end]));
    place.path = address(0).zip(address(1));
    Some(Found::Message(protocol?, data.to_vec()))
}
