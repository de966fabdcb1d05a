//! The two file formats.

use std::{
    error::Error,
    io::{self, Read},
    time::Duration,
};

use pcap_file::{
    DataLink,
    pcap::{PcapReader, PcapTsResolution},
    pcapng::{
        Block, PcapNgReader,
        blocks::{enhanced_packet::EnhancedPacketOption, interface_description::InterfaceDescriptionOption},
    },
};

use super::{Found, Place, link::Dissector};
use crate::config::Direction;

const PCAPNG: [u8; 4] = *b"\n\r\r\n";
/// With times in microseconds, and in nanoseconds.
const PCAP: [u32; 2] = [0xa1b2_c3d4, 0xa1b2_3c4d];
const BYTE_ORDER: u32 = 0x1a2b_3c4d;

/// Whether a file that begins so is pcap or pcapng. Twelve octets tell.
pub fn is_capture(start: &[u8]) -> bool {
    let is_at = |at: usize, magic: u32| {
        start.get(at..at + 4).is_some_and(|found| found == magic.to_be_bytes() || found == magic.to_le_bytes())
    };
    PCAP.iter().any(|magic| is_at(0, *magic)) || (start.starts_with(&PCAPNG) && is_at(8, BYTE_ORDER))
}

/// Gives `each` every message of a capture, and what is wrong with it. Returns the number of packets.
pub fn read(mut input: impl Read, mut each: impl FnMut(&Place, Found) -> io::Result<()>) -> io::Result<u64> {
    let mut magic = Vec::new();
    input.by_ref().take(4).read_to_end(&mut magic)?;
    let (mut dissector, mut place) = (Dissector::default(), Place::default());
    let mut packet = |link: DataLink, data: &[u8], at: Place| {
        place = Place { packet: place.packet + 1, ..at };
        dissector.packet(link, data, place.clone());
        dissector.found().try_for_each(|(place, found)| each(&place, found))
    };
    let input = magic.as_slice().chain(input);
    let outcome = if magic == PCAPNG { pcapng(input, &mut packet) } else { pcap(input, &mut packet) };
    let damage = match outcome {
        Ok(()) => None,
        Err(Stop::Output(error)) => return Err(error),
        Err(Stop::Damaged(why)) => Some(why),
    };
    dissector.finish(&place);
    dissector.found().try_for_each(|(place, found)| each(&place, found))?;
    if let Some(why) = damage {
        each(&Place { packet: place.packet + 1, ..Place::default() }, Found::Fault(why))?;
    }
    Ok(place.packet)
}

enum Stop {
    Damaged(String),
    Output(io::Error),
}

fn damaged(error: impl Error + 'static) -> Stop {
    let causes: Vec<_> = std::iter::successors(Some(&error as &dyn Error), |error| (*error).source()).collect();
    let is_end = |cause: &&(dyn Error + 'static)| {
        cause.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::UnexpectedEof)
    };
    Stop::Damaged(match causes.last() {
        Some(cause) if !is_end(cause) => format!("the capture is damaged: {cause}"),
        _ => "the capture is cut short, or has a block of more than 8 MB".to_owned(),
    })
}

type Packets<'a> = dyn FnMut(DataLink, &[u8], Place) -> io::Result<()> + 'a;

fn pcap(input: impl Read, packet: &mut Packets<'_>) -> Result<(), Stop> {
    let mut reader = PcapReader::new(input).map_err(damaged)?;
    let header = reader.header();
    let nanoseconds = if header.ts_resolution == PcapTsResolution::MicroSecond { 1000 } else { 1 };
    // Raw, because writers are careless of the snapshot length.
    while let Some(raw) = reader.next_raw_packet() {
        let raw = raw.map_err(damaged)?;
        let time = Duration::from_secs(raw.ts_sec.into()) + Duration::from_nanos(u64::from(raw.ts_frac) * nanoseconds);
        packet(header.datalink, &raw.data, Place { time: Some(time), ..Place::default() }).map_err(Stop::Output)?;
    }
    Ok(())
}

fn pcapng(input: impl Read, packet: &mut Packets<'_>) -> Result<(), Stop> {
    let mut reader = PcapNgReader::new(input).map_err(damaged)?;
    while let Some(block) = reader.next_block() {
        let (block, state) = block.map_err(damaged)?;
        let (interface, time, data, options) = match &block {
            Block::EnhancedPacket(it) => (it.interface_id, Some(it.timestamp), &it.data, &it.options[..]),
            Block::Packet(it) => (it.interface_id.into(), Some(it.timestamp), &it.data, &[][..]),
            Block::SimplePacket(it) => (0, None, &it.data, &[][..]),
            _ => continue,
        };
        let unknown = || Stop::Damaged("the capture is damaged: a packet names no interface".into());
        let interface = state.interfaces().get(interface as usize).ok_or_else(unknown)?;
        let name = interface.options.iter().find_map(|option| match option {
            InterfaceDescriptionOption::IfName(name) => Some(name.to_string()),
            _ => None,
        });
        let direction = options.iter().find_map(|option| match option {
            EnhancedPacketOption::Flags(flags) if flags & 3 == 1 => Some(Direction::In),
            EnhancedPacketOption::Flags(flags) if flags & 3 == 2 => Some(Direction::Out),
            _ => None,
        });
        packet(interface.linktype, data, Place { time, interface: name, direction, ..Place::default() })
            .map_err(Stop::Output)?;
    }
    Ok(())
}
