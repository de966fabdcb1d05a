//! Names of shards, legs and calls. Each carries its shard, so any thread knows where to send mail for it.

use std::{fmt, str::FromStr};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ShardId(pub u8);

impl fmt::Display for ShardId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A place in a [`Table`](super::Table). The `nonce` tells it from whatever had the slot before or has it after.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Handle {
    pub(super) shard: ShardId,
    pub(super) slot: u32,
    pub(super) nonce: u32,
}

impl Handle {
    pub const TEXT_LEN: usize = 18;

    /// Shard, slot and nonce in hex.
    pub fn to_text(self) -> [u8; Self::TEXT_LEN] {
        let mut octets = [self.shard.0; 9];
        octets[1..5].copy_from_slice(&self.slot.to_be_bytes());
        octets[5..].copy_from_slice(&self.nonce.to_be_bytes());
        let mut text = [0; Self::TEXT_LEN];
        hex::encode_to_slice(octets, &mut text).expect("two digits an octet");
        text
    }

    pub fn from_text(text: &[u8]) -> Option<Self> {
        let mut octets = [0; 9];
        hex::decode_to_slice(text, &mut octets).ok()?;
        let [shard, a, b, c, d, nonce @ ..] = octets;
        Some(Self { shard: ShardId(shard), slot: u32::from_be_bytes([a, b, c, d]), nonce: u32::from_be_bytes(nonce) })
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}-{:08x}", self.shard, self.slot, self.nonce)
    }
}

macro_rules! handles {
    ($($(#[$about:meta])* $name:ident)+) => {$(
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub Handle);

        impl $name {
            pub fn shard(self) -> ShardId {
                self.0.shard
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(&self.0, f)
            }
        }
    )+};
}

handles! {
    /// One side of a call. Its text is our SIP tag, so a message in a dialog finds its leg without a search.
    LegId
    /// A call or call-independent connection. Its text is the call's name in the log.
    CallId
}

#[derive(Debug, thiserror::Error)]
#[error("a call's id looks like 0-12-9f3a01c2")]
pub struct NotACallId;

impl FromStr for CallId {
    type Err = NotACallId;

    fn from_str(text: &str) -> Result<Self, NotACallId> {
        let read = || {
            let (shard, rest) = text.trim().split_once('-')?;
            let (slot, nonce) = rest.split_once('-')?;
            let nonce = u32::from_str_radix(nonce, 16).ok()?;
            Some(Handle { shard: ShardId(shard.parse().ok()?), slot: slot.parse().ok()?, nonce })
        };
        read().map(Self).ok_or(NotACallId)
    }
}
