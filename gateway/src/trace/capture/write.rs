//! pcapng that Wireshark reads with no settings, and with no header that was not on the wire.
//!
//! SIP and whole Q.931 messages are exported PDUs, which name their dissector, so ports and TLS make no difference.

use std::{
    io::{self, Write},
    net::IpAddr,
    time::UNIX_EPOCH,
};

use pcap_file::{
    DataLink,
    pcapng::{
        PcapNgWriter,
        blocks::{
            enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption},
            interface_description::{InterfaceDescriptionBlock, InterfaceDescriptionOption},
            opt_common::CommonOption,
        },
    },
};

use super::{linux_lapd, pdu};
use crate::{
    config::Direction,
    trace::{Protocol, Record, record::Side},
};

pub struct Writer<W> {
    out: W,
    /// Blocks are made here, and go out whole.
    blocks: PcapNgWriter<Vec<u8>>,
    /// One for each trunk and link type.
    interfaces: Vec<(Option<String>, DataLink)>,
    lost: u64,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W) -> io::Result<Self> {
        let blocks = PcapNgWriter::new(Vec::new()).map_err(io::Error::other)?;
        let mut writer = Self { out, blocks, interfaces: Vec::new(), lost: 0 };
        // libpcap refuses a file without an interface. This one is for what belongs to no trunk.
        writer.interface(None, DataLink::WIRESHARK_UPPER_PDU)?;
        writer.flush().map(|()| writer)
    }

    /// The next packet says that so many went missing before it.
    pub fn lose(&mut self, count: u64) {
        self.lost += count;
    }

    pub fn write(&mut self, record: &Record) -> io::Result<()> {
        let (link, mut data) = match record.protocol {
            Protocol::Sip => (DataLink::WIRESHARK_UPPER_PDU, pdu_header(b"sip\0", record)),
            Protocol::Qsig => (DataLink::WIRESHARK_UPPER_PDU, pdu_header(b"q931", record)),
            Protocol::Q921 => (DataLink::LINUX_LAPD, lapd_header(record)),
        };
        data.extend_from_slice(&record.octets);
        let call = record.call.as_ref().map(|call| format!("call {call}"));
        let notes = call.into_iter().chain(record.masked.then(|| "keys are masked".into()));
        let mut options = vec![EnhancedPacketOption::Flags(if record.direction == Direction::In { 1 } else { 2 })];
        options.extend(notes.map(|note| EnhancedPacketOption::Common(CommonOption::Comment(note.into()))));
        options.extend((self.lost > 0).then(|| EnhancedPacketOption::DropCount(std::mem::take(&mut self.lost))));
        let packet = EnhancedPacketBlock {
            interface_id: self.interface(record.trunk.as_deref(), link)?,
            timestamp: record.time.duration_since(UNIX_EPOCH).unwrap_or_default(),
            original_len: data.len() as u32,
            data: data.into(),
            options,
        };
        self.blocks.write_pcapng_block(packet).map_err(io::Error::other)?;
        self.flush()
    }

    fn interface(&mut self, trunk: Option<&str>, linktype: DataLink) -> io::Result<u32> {
        if let Some(id) = self.interfaces.iter().position(|known| (known.0.as_deref(), known.1) == (trunk, linktype)) {
            return Ok(id as u32);
        }
        let options = Vec::from_iter(trunk.map(|name| InterfaceDescriptionOption::IfName(name.into())));
        let interface = InterfaceDescriptionBlock { linktype, snaplen: 0, options };
        self.blocks.write_pcapng_block(interface).map_err(io::Error::other)?;
        self.interfaces.push((trunk.map(str::to_owned), linktype));
        Ok(self.interfaces.len() as u32 - 1)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.write_all(&std::mem::take(self.blocks.get_mut()))?;
        self.out.flush()
    }
}

fn pdu_header(dissector: &[u8; 4], record: &Record) -> Vec<u8> {
    let mut header = Vec::new();
    let mut put = |tag: u16, value: &[u8]| {
        header.extend([tag, value.len() as u16].into_iter().flat_map(u16::to_be_bytes));
        header.extend_from_slice(value);
    };
    put(pdu::DISSECTOR, dissector);
    if let Some((source, destination)) = record.path() {
        put(pdu::PORT_TYPE, &if source.transport.uses_datagrams() { pdu::UDP } else { pdu::TCP }.to_be_bytes());
        for (end, address) in [source.address, destination.address].into_iter().enumerate() {
            match address.ip() {
                IpAddr::V4(ip) => put(pdu::IPV4[end], &ip.octets()),
                IpAddr::V6(ip) => put(pdu::IPV6[end], &ip.octets()),
            }
            put(pdu::PORT[end], &u32::from(address.port()).to_be_bytes());
        }
    }
    put(pdu::END, &[]);
    header
}

/// From the direction and our side, Wireshark tells commands from responses.
fn lapd_header(record: &Record) -> Vec<u8> {
    let kind = if record.direction == Direction::In { linux_lapd::RECEIVED } else { linux_lapd::SENT };
    let address = [u8::from(record.side == Some(Side::Network)), 0, 0, 0, 0, 0, 0, 0];
    const ARPHRD_LAPD: [u8; 2] = 8445_u16.to_be_bytes();
    [&[0, kind][..], &ARPHRD_LAPD, &[0, 1], &address, &linux_lapd::PROTOCOL].concat()
}
