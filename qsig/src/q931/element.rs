//! One information element: its identifier, its octets, and the trait of those that have a type (Q.931 4.5.1).

use std::fmt;

use super::{
    BearerCapability, CallState, CalledNumber, CallingNumber, Cause, ChannelIdentification, ConnectedNumber,
    ProgressIndicator, RestartClass, TransitCounter,
};

/// A codeset and a code in it. A single-octet element's code is its whole octet.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ElementId {
    codeset: u8,
    code: u8,
}

macro_rules! element_ids {
    ($($constant:ident = $codeset:literal $code:literal $name:literal,)*) => {
        impl ElementId {
            $(#[doc = concat!($name, ".")] pub const $constant: Self = Self::new($codeset, $code);)*

            /// The standard's name for the element, if it is one that we know of.
            pub const fn name(self) -> Option<&'static str> {
                match (self.codeset, self.code) {
                    $(($codeset, $code) => Some($name),)*
                    (0, 0xb0..=0xbf) => Some("Congestion level"),
                    (0, 0xd0..=0xdf) => Some("Repeat indicator"),
                    _ => None,
                }
            }
        }
    };
}

element_ids! {
    SEGMENTED_MESSAGE = 0 0x00 "Segmented message",
    BEARER_CAPABILITY = 0 0x04 "Bearer capability",
    CAUSE = 0 0x08 "Cause",
    CALL_STATE = 0 0x14 "Call state",
    CHANNEL_IDENTIFICATION = 0 0x18 "Channel identification",
    FACILITY = 0 0x1c "Facility",
    PROGRESS_INDICATOR = 0 0x1e "Progress indicator",
    NETWORK_SPECIFIC_FACILITIES = 0 0x20 "Network-specific facilities",
    NOTIFICATION_INDICATOR = 0 0x27 "Notification indicator",
    DISPLAY = 0 0x28 "Display",
    DATE_TIME = 0 0x29 "Date/time",
    KEYPAD_FACILITY = 0 0x2c "Keypad facility",
    SIGNAL = 0 0x34 "Signal",
    CONNECTED_NUMBER = 0 0x4c "Connected number",
    CONNECTED_SUBADDRESS = 0 0x4d "Connected subaddress",
    CALLING_NUMBER = 0 0x6c "Calling party number",
    CALLING_SUBADDRESS = 0 0x6d "Calling party subaddress",
    CALLED_NUMBER = 0 0x70 "Called party number",
    CALLED_SUBADDRESS = 0 0x71 "Called party subaddress",
    REDIRECTING_NUMBER = 0 0x74 "Redirecting number",
    REDIRECTION_NUMBER = 0 0x76 "Redirection number",
    TRANSIT_NETWORK_SELECTION = 0 0x78 "Transit network selection",
    RESTART_INDICATOR = 0 0x79 "Restart indicator",
    LOW_LAYER_COMPATIBILITY = 0 0x7c "Low layer compatibility",
    HIGH_LAYER_COMPATIBILITY = 0 0x7d "High layer compatibility",
    USER_USER = 0 0x7e "User-user",
    MORE_DATA = 0 0xa0 "More data",
    SENDING_COMPLETE = 0 0xa1 "Sending complete",
    TRANSIT_COUNTER = 4 0x31 "Transit counter",
    PARTY_CATEGORY = 5 0x32 "Party category",
}

impl ElementId {
    /// The element `code` of `codeset`, which is 0 to 7.
    pub const fn new(codeset: u8, code: u8) -> Self {
        Self { codeset: codeset & 7, code }
    }

    /// 0 is Q.931's own, 4 is ISO's, 5 national (ETSI's and Ecma's), 6 the local network's and 7 the user's.
    pub const fn codeset(self) -> u8 {
        self.codeset
    }

    /// The identifier octet.
    pub const fn code(self) -> u8 {
        self.code
    }

    /// Whether the element is just its identifier octet, with no length and no contents.
    pub(crate) const fn is_single_octet(self) -> bool {
        self.code >= 0x80
    }

    /// Whether a receiver that does not know the element must refuse the message (Q.931 5.8.7.1).
    pub(crate) const fn requires_comprehension(self) -> bool {
        self.codeset == 0 && self.code < 0x10
    }

    pub(super) const fn is_shift(self) -> bool {
        self.code & 0xf0 == 0x90
    }
}

impl fmt::Display for ElementId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => f.pad(name),
            None => write!(f, "Element {:#04x} of codeset {}", self.code, self.codeset),
        }
    }
}

impl fmt::Debug for ElementId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Why octets are not the contents of an element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ElementError {
    /// The contents end before a mandatory octet.
    #[error("the element ends before a mandatory octet")]
    TooShort,
    /// The contents, of this length, do not fit an element.
    #[error("{0} octets do not fit the element: the most is 255, and none for a single-octet element")]
    TooLong(usize),
    /// This field has a value that cannot be used.
    #[error("invalid {0}")]
    Invalid(&'static str),
}

/// An element with a type of its own.
pub trait InformationElement: Sized {
    /// Its identifier.
    const ID: ElementId;

    /// Reads the contents, which follow the length octet.
    fn decode(contents: &[u8]) -> Result<Self, ElementError>;

    /// Appends the contents. Octets beyond the 255 that an element holds are not sent.
    fn encode(&self, out: &mut Vec<u8>);
}

/// A view of one element, known or not. [`Elements`](super::Elements) is the owned form.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Element<'a> {
    pub(super) id: ElementId,
    pub(super) contents: &'a [u8],
}

impl<'a> Element<'a> {
    /// Says that the called number is complete.
    pub const SENDING_COMPLETE: Element<'static> = Element { id: ElementId::SENDING_COMPLETE, contents: &[] };

    /// An element with these contents. Shifts are not elements here: the codeset is part of `id`.
    pub fn new(id: ElementId, contents: &'a [u8]) -> Result<Self, ElementError> {
        if id.is_shift() {
            return Err(ElementError::Invalid("identifier: a shift"));
        }
        let most = if id.is_single_octet() { 0 } else { usize::from(u8::MAX) };
        if contents.len() > most {
            return Err(ElementError::TooLong(contents.len()));
        }
        Ok(Self { id, contents })
    }

    /// Its identifier.
    pub fn id(self) -> ElementId {
        self.id
    }

    /// The octets after the length octet.
    pub fn contents(self) -> &'a [u8] {
        self.contents
    }

    /// The contents in words, if the element has a type here.
    pub fn explain(self) -> Option<Result<String, ElementError>> {
        fn words<T: InformationElement + fmt::Display>(contents: &[u8]) -> Result<String, ElementError> {
            T::decode(contents).map(|value| value.to_string())
        }
        let explain = match self.id {
            ElementId::BEARER_CAPABILITY => words::<BearerCapability>,
            ElementId::CAUSE => words::<Cause>,
            ElementId::CALL_STATE => words::<CallState>,
            ElementId::CHANNEL_IDENTIFICATION => words::<ChannelIdentification>,
            ElementId::PROGRESS_INDICATOR => words::<ProgressIndicator>,
            ElementId::CONNECTED_NUMBER => words::<ConnectedNumber>,
            ElementId::CALLING_NUMBER => words::<CallingNumber>,
            ElementId::CALLED_NUMBER => words::<CalledNumber>,
            ElementId::RESTART_INDICATOR => words::<RestartClass>,
            ElementId::TRANSIT_COUNTER => words::<TransitCounter>,
            _ => return None,
        };
        Some(explain(self.contents))
    }
}

impl fmt::Display for Element<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.explain() {
            Some(Ok(words)) => write!(f, "{}: {words}", self.id),
            Some(Err(error)) => write!(f, "{}: {} ({error})", self.id, hex::encode(self.contents)),
            None if self.contents.is_empty() => write!(f, "{}", self.id),
            None => write!(f, "{}: {}", self.id, hex::encode(self.contents)),
        }
    }
}

/// Like `Display`, but a Facility element shows only its size: it may hold session keys, and `Debug` reaches logs.
impl fmt::Debug for Element<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.id {
            ElementId::FACILITY => write!(f, "{}: {} octets", self.id, self.contents.len()),
            _ => fmt::Display::fmt(self, f),
        }
    }
}
