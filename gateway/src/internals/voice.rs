//! For the voice benchmark: one media thread, with no signalling.

use std::{
    io,
    net::{Ipv4Addr, SocketAddr},
    path::Path,
    sync::Arc,
};

use qsigd_qsig::q931::Interface;

use crate::{
    config::Config,
    media::{
        Far, Line, Plan, PortPool, Stream, Threads,
        dsp::{g711::Law, jitter::Depth},
        rtp::{Remote, Terms},
    },
    metrics::Metrics,
    span::{
        Driver,
        cesopsn::{Format, Pseudowire},
        voice::VoiceSocket,
    },
};
pub use crate::{
    line::socket::dial,
    span::{
        Inbox,
        sys::{raise_file_limit, raise_priority, send_batch},
    },
};

/// E1 lines with a call on every channel. Each has PCMA and telephone events, so digits are listened for.
pub struct BusyLines {
    streams: Vec<Stream>,
    lines: Vec<Line>,
    threads: Threads,
    ports: PortPool,
    depth: Depth,
}

impl BusyLines {
    /// `media` is the keys of a `[media]` table. The thread starts with the first line, where its caller may run.
    pub fn new(media: &str) -> anyhow::Result<Self> {
        let media = Config::parse(&format!("[media]\n{media}"), Path::new("benchmark"))?.media;
        let (threads, ports) = (Threads::new(1, true, Metrics::default()), PortPool::new(&media.ports, media.dscp));
        Ok(Self { streams: Vec::new(), lines: Vec::new(), threads, ports, depth: media.depth })
    }

    /// Adds a line that listens on `path` plus `.voice`. Its calls send to `phone`, from the ports that are returned.
    pub fn add_unix(&mut self, path: &Path, phone: SocketAddr) -> io::Result<Vec<u16>> {
        self.add(Box::new(VoiceSocket::new(path, false)?), phone)
    }

    /// The same, for a pseudowire with a packet each millisecond.
    pub fn add_pseudowire(&mut self, local: SocketAddr, peer: SocketAddr, phone: SocketAddr) -> io::Result<Vec<u16>> {
        let format = Format::new(Interface::E1.b_channels(), Interface::E1.d_channel(), 8, Law::A.silence());
        self.add(Box::new(Pseudowire::bind(local, peer, format, 0)?), phone)
    }

    fn add(&mut self, driver: Box<dyn Driver>, phone: SocketAddr) -> io::Result<Vec<u16>> {
        let line = self.threads.add_line("line", Law::A, driver, drop)?;
        let terms = Terms::pcma(Remote { rtp: phone, rtcp: phone });
        let mut numbers = Vec::new();
        for timeslot in Interface::E1.b_channels().iter() {
            let ports = self.ports.take(Ipv4Addr::LOCALHOST.into())?;
            numbers.push(ports.number());
            let (far, depth) = (Far::Rtp(Arc::new(ports), terms), self.depth);
            let plan = Plan {
                call: String::new(),
                trunk: "phones".into(),
                far,
                is_data: false,
                depth,
                notify: Box::new(drop),
            };
            self.streams.push(line.open(timeslot, plan).ok_or(io::ErrorKind::WouldBlock)?);
        }
        self.lines.push(line);
        Ok(numbers)
    }
}
