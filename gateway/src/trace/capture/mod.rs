//! Capture files: pcapng written for Wireshark, and pcap or pcapng read from anybody.

mod ip;
mod link;
mod read;
mod tcp;
mod write;

use std::{net::SocketAddr, time::Duration};

pub use self::{
    read::{is_capture, read},
    write::Writer,
};
use super::Protocol;
use crate::config::Direction;

/// The tags that stand before a message under Wireshark's link type for exported PDUs.
mod pdu {
    pub const END: u16 = 0;
    pub const DISSECTOR: u16 = 12;
    /// Of the source, then of the destination.
    pub const IPV4: [u16; 2] = [20, 21];
    pub const IPV6: [u16; 2] = [22, 23];
    pub const PORT: [u16; 2] = [25, 26];
    pub const PORT_TYPE: u16 = 24;
    pub const TCP: u32 = 2;
    pub const UDP: u32 = 3;
}

/// The header that Linux puts before a LAPD frame.
mod linux_lapd {
    pub const LENGTH: usize = 16;
    pub const RECEIVED: u8 = 0;
    pub const SENT: u8 = 4;
    pub const PROTOCOL: [u8; 2] = [0x00, 0x30];
}

/// Where in a capture something was found.
#[derive(Clone, Debug, Default)]
pub struct Place {
    /// From 1, as Wireshark counts. Of a message in pieces, the last.
    pub packet: u64,
    pub time: Option<Duration>,
    pub interface: Option<String>,
    pub direction: Option<Direction>,
    /// The source and the destination.
    pub path: Option<(SocketAddr, SocketAddr)>,
}

#[derive(Debug, PartialEq)]
pub enum Found {
    Message(Protocol, Vec<u8>),
    /// Under a link type for private use, which does not say what it holds.
    Bare(Vec<u8>),
    Fault(String),
}

/// Whether the octets begin with the start line of a SIP request or response.
fn is_sip(octets: &[u8]) -> bool {
    let line = octets.trim_ascii_start().split(|octet| *octet == b'\n').next().unwrap_or_default().trim_ascii_end();
    let is_version = |word: Option<&[u8]>| word.is_some_and(|word| word.eq_ignore_ascii_case(b"SIP/2.0"));
    let mut words = line.split(|octet| *octet == b' ');
    let first = words.next();
    // A request line that the capture has cut short still has its URI's scheme.
    let is_uri = |word: &[u8]| [&b"sip:"[..], b"sips:", b"tel:"].iter().any(|scheme| word.starts_with(scheme));
    let is_method = first.is_some_and(|word| !word.is_empty() && word.iter().all(u8::is_ascii_uppercase));
    is_version(first) || (is_method && (words.next().is_some_and(is_uri) || is_version(words.next_back())))
}

fn be16(octets: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*octets.get(at..)?.first_chunk()?))
}
