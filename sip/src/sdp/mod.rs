//! Session descriptions (RFC 8866) and the offer/answer model (RFC 3264).
//!
//! ```
//! use qsigd_sip::sdp::{self, Codec, Origin, Sdp};
//!
//! let offer = b"v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\nm=audio 4000 RTP/AVP 18 8\r\n";
//! let offer = Sdp::parse(offer)?;
//! let chosen = offer.select_audio(&[Codec::PCMA, Codec::PCMU]).ok_or("no common codec")?;
//! assert_eq!(chosen.remote, Some("192.0.2.1:4000".parse()?));
//!
//! let mut answer = Vec::new();
//! sdp::write_answer(&mut answer, &Origin::new(7, 1, "192.0.2.2".parse()?), &offer, &chosen, 5000);
//! assert!(str::from_utf8(&answer)?.contains("m=audio 5000 RTP/AVP 8\r\n"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod negotiate;
mod read;
mod write;

pub use negotiate::{Selection, write_answer, write_refusal};
pub use read::{MAX_FORMATS, MAX_MEDIA, Media, Sdp, SdpError};
pub use write::{Origin, SdpWriter};

/// The media type of a session description.
pub const CONTENT_TYPE: &str = "application/sdp";

/// Which way media flows, as seen by the side that wrote the description.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Direction {
    /// `sendrecv`
    #[default]
    SendRecv,
    /// `sendonly`
    SendOnly,
    /// `recvonly`
    RecvOnly,
    /// `inactive`
    Inactive,
}

impl Direction {
    const ALL: [Self; 4] = [Self::SendRecv, Self::SendOnly, Self::RecvOnly, Self::Inactive];

    /// The direction that sends and receives as told.
    pub fn new(sends: bool, receives: bool) -> Self {
        Self::ALL[usize::from(!sends) * 2 + usize::from(!receives)]
    }

    /// Whether this side sends.
    pub fn sends(self) -> bool {
        matches!(self, Self::SendRecv | Self::SendOnly)
    }

    /// Whether this side receives.
    pub fn receives(self) -> bool {
        matches!(self, Self::SendRecv | Self::RecvOnly)
    }

    /// The name of the attribute.
    pub fn as_str(self) -> &'static str {
        ["sendrecv", "sendonly", "recvonly", "inactive"][self as usize]
    }
}

/// An RTP payload format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Codec<'a> {
    /// The RTP payload type.
    pub payload_type: u8,
    /// The encoding name.
    pub name: &'a str,
    /// The RTP clock rate, in hertz.
    pub clock_rate: u32,
}

impl<'a> Codec<'a> {
    /// The format that `a=rtpmap:<payload_type> <name>/<clock_rate>` describes.
    pub const fn new(payload_type: u8, name: &'a str, clock_rate: u32) -> Self {
        Self { payload_type, name, clock_rate }
    }

    /// G.711 mu-law.
    pub const PCMU: Codec<'static> = Codec::new(0, "PCMU", 8000);
    /// G.711 A-law.
    pub const PCMA: Codec<'static> = Codec::new(8, "PCMA", 8000);
    /// 64 kbit/s unrestricted data (RFC 4040), with the dynamic type that we offer it under.
    pub const CLEARMODE: Codec<'static> = Codec::new(97, "CLEARMODE", 8000);
    /// DTMF events (RFC 4733), with the dynamic type that we offer them under.
    pub const TELEPHONE_EVENT: Codec<'static> = Codec::new(101, "telephone-event", 8000);

    /// Whether both are the same encoding, whatever their payload types.
    pub fn is(&self, other: &Codec<'_>) -> bool {
        self.clock_rate == other.clock_rate && self.name.eq_ignore_ascii_case(other.name)
    }
}
