//! What to send, how much of it, and where.

use std::{fmt, net::SocketAddr, path::PathBuf, str::FromStr, time::Duration};

use crate::{
    config::{Endpoint, Protocol, Setting, Transport, Value, choice},
    number::Number,
};

pub const MAX_RATE: u32 = 1_000_000;
/// In one run. The called number has room for no more.
pub const MAX_OPERATIONS: u64 = 10_000_000_000;

choice! {
    pub enum Scenario {
        Calls = "calls",
        Signed = "signed",
        Apdus = "apdus",
        Updates = "updates",
        Roaming = "roaming",
        Messages = "messages",
    }
}

/// Scenarios with their weights, none of which is 0.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mix(Vec<(Scenario, u16)>);

impl Mix {
    const USUAL: &str = "calls=50,signed=10,roaming=30,messages=10";

    pub fn has_any(&self, scenarios: &[Scenario]) -> bool {
        self.0.iter().any(|(scenario, _)| scenarios.contains(scenario))
    }

    /// Whether it needs the caller and the callee.
    pub fn crosses(&self) -> bool {
        self.has_any(&[Scenario::Calls, Scenario::Signed, Scenario::Apdus])
    }

    /// Whether it needs the Visitors.
    pub fn visits(&self) -> bool {
        self.has_users() || self.has_messages()
    }

    pub fn has_users(&self) -> bool {
        self.has_any(&[Scenario::Updates, Scenario::Roaming])
    }

    pub fn has_messages(&self) -> bool {
        self.has_any(&[Scenario::Messages, Scenario::Roaming])
    }

    pub fn is_signed(&self) -> bool {
        self.has_any(&[Scenario::Signed])
    }

    /// Each scenario's part of the whole.
    pub fn shares(&self) -> impl Iterator<Item = (Scenario, f64)> {
        let total: f64 = self.0.iter().map(|(_, weight)| f64::from(*weight)).sum();
        self.0.iter().map(move |(scenario, weight)| (*scenario, f64::from(*weight) / total))
    }
}

impl FromStr for Mix {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = if text.trim().eq_ignore_ascii_case("mix") { Self::USUAL } else { text };
        let mut parts: Vec<(Scenario, u16)> = Vec::new();
        for part in text.split(',').filter(|part| !part.trim().is_empty()) {
            let (name, weight) = part.split_once('=').unwrap_or((part, "1"));
            let scenario = Scenario::read(&Value::String(name.into()))?;
            let weight = weight.trim().parse().map_err(|_| format!("the weight of {scenario} must be 0 to 65535"))?;
            if parts.iter().any(|(earlier, _)| *earlier == scenario) {
                return Err(format!("{scenario} is named twice"));
            }
            parts.push((scenario, weight));
        }
        parts.retain(|(_, weight)| *weight > 0);
        if parts.is_empty() { Err("name a scenario with a weight above 0".into()) } else { Ok(Self(parts)) }
    }
}

impl fmt::Display for Mix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let [(only, _)] = self.0[..] {
            return only.fmt(f);
        }
        let parts: Vec<_> = self.0.iter().map(|(scenario, weight)| format!("{scenario}={weight}")).collect();
        f.write_str(&parts.join(","))
    }
}

/// How one of our ends meets the gateway.
#[derive(Clone, Debug)]
pub enum End {
    /// From this address of ours.
    Sip(Protocol, SocketAddr),
    /// As a trunk's `line` key has it.
    Line(String),
}

impl End {
    pub fn protocol(&self) -> Protocol {
        match self {
            Self::Sip(protocol, _) => *protocol,
            Self::Line(_) => Protocol::Qsig,
        }
    }

    pub fn address(&self) -> Option<SocketAddr> {
        match self {
            Self::Sip(_, address) => Some(*address),
            Self::Line(_) => None,
        }
    }

    /// The scheme that signs calls toward this end.
    pub fn signature(&self) -> Option<&'static str> {
        match self.protocol() {
            Protocol::Sip => Some("stir"),
            Protocol::SipI => Some("cida"),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Layout {
    /// The gateway's SIP address.
    pub gateway: Endpoint,
    pub admin: Option<SocketAddr>,
    pub caller: End,
    pub callee: End,
    pub visitor: End,
    /// On a line, we are the network side.
    pub is_network: bool,
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub mix: Mix,
    pub layout: Layout,
    /// Operations a second.
    pub rate: u32,
    pub duration: Duration,
    pub hold: Duration,
    /// For an answer, and again for the clearing.
    pub timeout: Duration,
    /// The roaming rate is this many times as high for the first tenth of the run.
    pub rush: u8,
    /// The rate in the middle third of the run.
    pub surge: Option<u32>,
    pub users: u32,
    pub visitors: u16,
    pub seed: u64,
    /// The number of the Home, which is the Service Centre too.
    pub home: Number,
    /// Of the key that signs calls.
    pub certificate: Option<PathBuf>,
    /// This and the next are for a gateway that we configure. It is the caller's `max_calls_per_second`.
    pub limit: Option<u32>,
    pub max_queue_delay: Option<Duration>,
    pub allow_refusals: bool,
    pub verify: bool,
    /// At the end, wait for the gateway's cleared legs to go too.
    pub linger: bool,
}

impl Plan {
    /// The ends that the mix uses, by name.
    pub fn ends(&self) -> impl Iterator<Item = (&'static str, &End)> {
        let Layout { caller, callee, visitor, .. } = &self.layout;
        let crosses = self.mix.crosses();
        let all = [(crosses, "caller", caller), (crosses, "callee", callee), (self.mix.visits(), "visitor", visitor)];
        all.into_iter().filter_map(|(used, name, end)| used.then_some((name, end)))
    }

    /// The addresses of the caller and the callee, if calls are plain SIP over UDP at both.
    pub fn plain_ends(&self) -> Option<(SocketAddr, SocketAddr)> {
        match (&self.layout.caller, &self.layout.callee, self.layout.gateway.transport) {
            (End::Sip(Protocol::Sip, caller), End::Sip(Protocol::Sip, callee), Transport::Udp) => {
                self.mix.crosses().then_some((*caller, *callee))
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mix_is_read_in_any_case_and_spacing() {
        let mix: Mix = " Calls = 3, ROAMING, signed=0,".parse().unwrap();
        assert_eq!(mix.to_string(), "calls=3,roaming=1");
        assert_eq!(Vec::from_iter(mix.shares()), [(Scenario::Calls, 0.75), (Scenario::Roaming, 0.25)]);
        assert_eq!("mix".parse::<Mix>().unwrap().to_string(), Mix::USUAL);
    }

    #[test]
    fn a_bad_mix_says_why() {
        for (text, why) in [("cals", "calls"), ("calls=-1", "weight"), ("calls,calls", "twice"), ("calls=0", "above 0")]
        {
            assert!(text.parse::<Mix>().unwrap_err().contains(why), "{text}");
        }
    }
}
