//! Export of SIP messages in HEP version 3, as Homer and sngrep take it, from a thread of its own.

use std::{
    io,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket},
    sync::{Arc, OnceLock},
    time::{Duration, Instant, UNIX_EPOCH},
};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};

use super::{Masker, Record, feed::Feed};
use crate::{
    config::{Endpoint, trace::Hep},
    metrics::{Counter, Metric, Metrics},
};

static MESSAGES: Metric = Metric {
    name: "qsigd_hep_messages_total",
    help: "SIP messages for the HEP collector: sent, lost to a full queue, or failed.",
    labels: &["result"],
};

const POLL: Duration = Duration::from_millis(10);
/// How often the collector's name is looked up again, and how soon after a failure.
const LOOK_UP: Duration = Duration::from_secs(60);
const RETRY: Duration = Duration::from_secs(5);
/// How long a stopping node waits for the queue to empty.
const LAST_CHANCE: Duration = Duration::from_secs(2);

/// The chunk types of vendor 0.
#[derive(Clone, Copy)]
enum Chunk {
    Family = 1,
    IpProtocol = 2,
    SourceV4 = 3,
    DestinationV4 = 4,
    SourceV6 = 5,
    DestinationV6 = 6,
    SourcePort = 7,
    DestinationPort = 8,
    Seconds = 9,
    Microseconds = 10,
    PayloadType = 11,
    CaptureId = 12,
    Password = 14,
    Payload = 15,
    Correlation = 17,
}

const SIP: u8 = 1;

#[derive(Default)]
pub struct Exporter {
    pub feed: Arc<Feed>,
    /// The thread takes from it when its queue is empty, and ends when it is dropped.
    nudge: OnceLock<Sender<()>>,
}

impl Exporter {
    pub fn start(&self, settings: &Hep, listen: &[Endpoint], metrics: &Metrics) -> io::Result<()> {
        let (feed, (nudge, nudged)) = (self.feed.clone(), crossbeam_channel::bounded(0));
        let [sent, lost, failed] = ["sent", "lost", "failed"].map(|result| metrics.counter(&MESSAGES, &[result]));
        let (settings, masker) = (settings.clone(), Masker::new(listen));
        let worker = Worker { settings, masker, socket: None, look_up: Instant::now(), sent, lost, failed };
        self.nudge.get_or_init(|| nudge);
        std::thread::Builder::new().name("hep".into()).spawn(move || worker.run(&feed, &nudged)).map(drop)
    }

    /// Waits a while for what is queued to be sent.
    pub fn flush(&self) {
        let Some(nudge) = self.nudge.get() else { return };
        // The second is taken only after a whole pass over the queue.
        for _ in 0..2 {
            let _ = nudge.send_timeout((), LAST_CHANCE / 2);
        }
    }
}

struct Worker {
    settings: Hep,
    masker: Masker,
    socket: Option<UdpSocket>,
    look_up: Instant,
    sent: Counter,
    lost: Counter,
    failed: Counter,
}

impl Worker {
    fn run(mut self, feed: &Feed, nudged: &Receiver<()>) {
        while nudged.recv_timeout(POLL) != Err(RecvTimeoutError::Disconnected) {
            while let Some(packet) = feed.take() {
                let record = self.masker.record(&packet);
                let datagram = encode(&record, packet.correlation.as_deref(), &self.settings);
                let was_sent = datagram.zip(self.socket()).is_some_and(|(datagram, to)| to.send(&datagram).is_ok());
                if was_sent { &self.sent } else { &self.failed }.increment(1);
                self.lost.increment(feed.take_lost());
            }
        }
    }

    /// While a name cannot be looked up, its last address is used.
    fn socket(&mut self) -> Option<&UdpSocket> {
        if self.look_up <= Instant::now() {
            let collector = self.settings.collector.to_string();
            let connected = connect(&collector)
                .inspect_err(|error| tracing::warn!(collector, %error, "the HEP collector cannot be reached"));
            self.look_up = Instant::now() + if connected.is_ok() { LOOK_UP } else { RETRY };
            self.socket = connected.ok().or(self.socket.take());
        }
        self.socket.as_ref()
    }
}

fn connect(collector: &str) -> io::Result<UdpSocket> {
    let attempt = |address: SocketAddr| {
        let any = if address.is_ipv4() { IpAddr::from(Ipv4Addr::UNSPECIFIED) } else { Ipv6Addr::UNSPECIFIED.into() };
        UdpSocket::bind((any, 0)).and_then(|socket| socket.connect(address).map(|()| socket))
    };
    let mut outcome = Err(io::Error::other("the name has no address"));
    for address in collector.to_socket_addrs()? {
        outcome = outcome.or_else(|_| attempt(address));
    }
    outcome
}

/// `None` if it does not fit a packet. Outside a call, a message's own Call-ID is its correlation.
fn encode(record: &Record, correlation: Option<&[u8]>, settings: &Hep) -> Option<Vec<u8>> {
    let ((source, destination), time) = (record.path()?, record.time.duration_since(UNIX_EPOCH).ok()?);
    let mut packet = b"HEP3\0\0".to_vec();
    let mut put = |chunk: Chunk, value: &[u8]| {
        packet.extend([0, chunk as u16, (6 + value.len()) as u16].into_iter().flat_map(u16::to_be_bytes));
        packet.extend_from_slice(value);
    };
    // The families are numbered as in Linux, and the protocols as in IP.
    put(Chunk::Family, &[if source.address.is_ipv4() { 2 } else { 10 }]);
    put(Chunk::IpProtocol, &[if source.transport.uses_datagrams() { 17 } else { 6 }]);
    put(Chunk::SourcePort, &source.address.port().to_be_bytes());
    put(Chunk::DestinationPort, &destination.address.port().to_be_bytes());
    put(Chunk::Seconds, &(time.as_secs() as u32).to_be_bytes());
    put(Chunk::Microseconds, &time.subsec_micros().to_be_bytes());
    put(Chunk::PayloadType, &[SIP]);
    put(Chunk::CaptureId, &settings.capture_id.to_be_bytes());
    let ends = [(source, Chunk::SourceV4, Chunk::SourceV6), (destination, Chunk::DestinationV4, Chunk::DestinationV6)];
    for (end, v4, v6) in ends {
        match end.address.ip() {
            IpAddr::V4(ip) => put(v4, &ip.octets()),
            IpAddr::V6(ip) => put(v6, &ip.octets()),
        }
    }
    if let Some(password) = &settings.password {
        put(Chunk::Password, password.expose().as_bytes());
    }
    put(Chunk::Payload, &record.octets);
    if let Some(correlation) = correlation.or_else(|| qsigd_sip::peek_call_id(&record.octets)) {
        put(Chunk::Correlation, correlation);
    }
    let length = u16::try_from(packet.len()).ok()?;
    packet[4..6].copy_from_slice(&length.to_be_bytes());
    Some(packet)
}
