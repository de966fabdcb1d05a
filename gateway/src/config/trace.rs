//! `[trace]`: how much of recent calls is kept, and where messages are exported to.

use super::{HostPort, Locator, Secret, Section, Transport};

const HEP_PORT: u16 = 9060;
const MAX_PASSWORD: usize = 255;

#[derive(Debug)]
pub struct Settings {
    /// How many of the latest calls have their messages kept.
    pub calls: usize,
    pub calls_per_second: u32,
    pub bytes_per_call: usize,
    pub hep: Option<Hep>,
}

/// `[trace.hep]`.
#[derive(Clone, Debug)]
pub struct Hep {
    /// Always with its port.
    pub collector: HostPort,
    pub capture_id: u32,
    pub password: Option<Secret>,
}

impl Settings {
    pub fn read(section: &mut Section<'_>) -> Self {
        Self {
            calls: section.within("calls", 0..=100_000).unwrap_or(200),
            calls_per_second: section.within("calls_per_second", 1..=1_000_000).unwrap_or(20),
            bytes_per_call: section.within("bytes_per_call", 1024..=1 << 20).unwrap_or(64 << 10),
            hep: section.table("hep", Hep::read),
        }
    }
}

impl Hep {
    fn read(section: &mut Section<'_>) -> Option<Self> {
        if !section.exists() {
            return None;
        }
        let collector: Option<Locator> = section.require("collector", r#""192.0.2.9:9060""#);
        let (capture_id, password) = (section.or("capture_id", 0), section.get::<Secret>("password"));
        if password.as_ref().is_some_and(|password| !(1..=MAX_PASSWORD).contains(&password.expose().len())) {
            section.problem("password", format!("use 1 to {MAX_PASSWORD} bytes, or leave the key out"));
        }
        let Locator { transport, place } = collector?;
        if transport != Transport::Udp {
            section.problem("collector", format!(r#"HEP is sent only over UDP; write "udp://{place}""#));
        }
        Some(Self { collector: HostPort { port: place.port.or(Some(HEP_PORT)), ..place }, capture_id, password })
    }
}
