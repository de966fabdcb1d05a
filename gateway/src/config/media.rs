//! `[media]`, and the voice keys of a trunk.

use std::{net::IpAddr, ops::RangeInclusive, time::Duration};

use super::{Endpoint, Protocol, Section, Setting, Value, choice};
use crate::media::{
    PortPool,
    dsp::{jitter::Depth, samples_in, tone::Cadence},
    rtp::Latching,
};

const fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

#[derive(Debug)]
pub struct Settings {
    pub ports: RangeInclusive<u16>,
    pub addresses: Addresses,
    pub threads: usize,
    pub realtime: bool,
    pub dscp: u8,
    pub timeout: Option<Duration>,
    pub depth: Depth,
}

impl Settings {
    pub fn read(section: &mut Section<'_>, _listen: &[Endpoint]) -> Self {
        let min = section.within("jitter_min", ms(0)..=ms(1000)).unwrap_or(ms(10));
        let max = section.within("jitter_max", min..=ms(2000)).unwrap_or(ms(200).max(2 * min));
        let threads = section.within("threads", 1..=64).unwrap_or(1);
        let processors = std::thread::available_parallelism().map_or(1, usize::from);
        let timeout = section.or("timeout", Duration::from_secs(60));
        if !timeout.is_zero() && timeout < ms(1000) {
            section
                .problem("timeout", "is too short to tell a dead call from a slow one; use 1s or more, or 0 for none");
        }
        Self {
            // Below the ports that Linux hands out by itself.
            ports: section.or("ports", PortRange(16_384..=32_767)).0,
            addresses: Addresses::read(section, ["address", "advertise"]),
            threads,
            // A flooded real-time thread keeps its processor, so one must be left for the signalling.
            realtime: section.or("realtime", processors > threads),
            // Expedited forwarding (RFC 4594).
            dscp: section.within("dscp", 0..=63).unwrap_or(46),
            timeout: Some(timeout).filter(|timeout| !timeout.is_zero()),
            depth: Depth { min: samples_in(min) as usize, max: samples_in(max) as usize },
        }
    }
}

struct PortRange(RangeInclusive<u16>);

impl Setting for PortRange {
    fn read(value: &Value<'_>) -> Result<Self, String> {
        let text = String::read(value).unwrap_or_default();
        let ends = text
            .split_once(['-', '–'])
            .and_then(|(low, high)| Some(low.trim().parse().ok()?..=high.trim().parse().ok()?));
        let usable = |range: &RangeInclusive<u16>| *range.start() >= 1024 && PortPool::pairs(range).next().is_some();
        ends.filter(usable).map(Self).ok_or_else(|| {
            r#"expected a range such as "16384-32767", above 1023, with an even port and the next for each call"#.into()
        })
    }
}

/// Where RTP is received, and what our SDP says about that. Each follows the SIP listener if it is not given.
#[derive(Clone, Copy, Debug, Default)]
pub struct Addresses {
    pub bind: Option<IpAddr>,
    pub advertise: Option<IpAddr>,
}

impl Addresses {
    fn read(section: &mut Section<'_>, [bind, advertise]: [&'static str; 2]) -> Self {
        let addresses = Self { bind: section.get(bind), advertise: section.get(advertise) };
        match (addresses.bind, addresses.advertise) {
            (_, Some(ip)) if ip.is_unspecified() || ip.is_multicast() => {
                section.problem(advertise, "peers cannot send to this; name the address that they reach us at");
            }
            (Some(own), Some(ip)) if own.is_ipv4() != ip.is_ipv4() => {
                section.problem(advertise, format!("is not of the same IP version as {bind}"));
            }
            _ => {}
        }
        addresses
    }
}

choice! {
    pub enum Codec {
        Pcma = "pcma",
        Pcmu = "pcmu",
    }
}

choice! {
    /// How digits from a line are sent.
    #[derive(Default)]
    pub enum Dtmf {
        /// In band, if the peer does not take telephone events.
        #[default]
        Rfc4733 = "rfc4733",
        Info = "info",
        Inband = "inband",
    }
}

/// What a caller on a line hears while a SIP peer rings without early media.
#[derive(Clone, Debug, Default)]
pub enum Ringback {
    /// That of the part of the world that uses the line's law.
    #[default]
    Usual,
    /// The PBX is left to make its own.
    Off,
    Tone(Cadence),
}

impl Setting for Ringback {
    fn read(value: &Value<'_>) -> Result<Self, String> {
        match String::read(value)? {
            text if text.trim().eq_ignore_ascii_case("off") => Ok(Self::Off),
            text => text.parse().map(Self::Tone),
        }
    }
}

#[derive(Debug, Default)]
pub struct TrunkSettings {
    /// In order of preference. If empty, the line's law and then the other.
    pub codecs: Vec<Codec>,
    /// In milliseconds: 10, 20 or 30.
    pub packet_time: u16,
    pub dtmf: Dtmf,
    pub latching: Latching,
    pub addresses: Addresses,
    pub ringback: Ringback,
    pub driver: Driver,
}

impl TrunkSettings {
    pub fn read(trunk: &mut Section<'_>, protocol: Protocol) -> Self {
        if !protocol.is_over_sip() {
            return Self { ringback: trunk.or_default("ringback"), driver: Driver::read(trunk), ..Self::default() };
        }
        let packet_time = trunk.or("packet_time", ms(20));
        if ![10, 20, 30].map(ms).contains(&packet_time) {
            trunk.problem("packet_time", r#"use "10ms", "20ms" or "30ms""#);
        }
        let dtmf = trunk.or_default("dtmf");
        let mut codecs: Vec<Codec> = trunk.or_default("codecs");
        codecs.dedup();
        if codecs.len() > 2 {
            trunk.problem("codecs", "name each codec once");
        }
        Self {
            codecs,
            packet_time: packet_time.as_millis() as u16,
            dtmf,
            latching: trunk.or_default("latching"),
            addresses: Addresses::read(trunk, ["media_address", "media_advertise"]),
            ..Self::default()
        }
    }
}

/// The keys that only one kind of line has.
#[derive(Clone, Copy, Debug, Default)]
pub struct Driver {
    /// `dahdi:`, in samples.
    pub echo_taps: u16,
    /// `dahdi:`
    pub buffers: u8,
    /// `cesopsn:`
    pub frames_per_packet: usize,
    /// `cesopsn:`: the packets have only the timeslots in service, and the D-channel.
    pub fractional: bool,
}

/// What a `line` begins with. Whatever is wrong with it is reported where the whole is read.
struct Scheme(String);

impl Setting for Scheme {
    fn read(value: &Value<'_>) -> Result<Self, String> {
        let text = value.as_str().and_then(|text| text.split(':').next()).unwrap_or_default();
        Ok(Self(text.trim().to_ascii_lowercase()))
    }
}

impl Driver {
    /// With all 31 timeslots, the most that fit in an Ethernet frame over IPv6.
    const MAX_FRAMES: usize = 46;

    fn read(trunk: &mut Section<'_>) -> Self {
        let scheme = trunk.get("line").map(|Scheme(scheme)| scheme).unwrap_or_default();
        let keys = [
            ("echo_cancel", "dahdi"),
            ("buffers", "dahdi"),
            ("frames_per_packet", "cesopsn"),
            ("fractional", "cesopsn"),
        ];
        for (key, kind) in keys.into_iter().filter(|&(key, kind)| trunk.has(key) && scheme != kind) {
            trunk.problem(key, format!("only a {kind}: line has this; remove it"));
        }
        let tail = trunk.or("echo_cancel", ms(16));
        if ![0, 4, 8, 16, 32, 64, 128].map(ms).contains(&tail) {
            trunk.problem(
                "echo_cancel",
                r#"use the longest echo to cancel: "4ms", "8ms" and so on to "128ms", or 0 for none"#,
            );
        }
        Self {
            echo_taps: samples_in(tail) as u16,
            buffers: trunk.within("buffers", 2..=32).unwrap_or(4),
            // One millisecond, which every implementation must have (RFC 5086 5.2).
            frames_per_packet: trunk.within("frames_per_packet", 4..=Self::MAX_FRAMES).unwrap_or(8),
            fractional: trunk.or("fractional", false),
        }
    }
}
