//! A message with its keys masked, as it leaves the gateway and as `qsigd trace` reads it back.

use std::time::SystemTime;

use chrono::{DateTime, SecondsFormat, Utc};
use serde_json::{Value, json};

use super::{explain::Explainer, label};
use crate::config::{self, Direction, Endpoint, Setting, choice};

choice! {
    /// The outermost protocol of a message.
    pub enum Protocol {
        Sip = "sip",
        /// A whole Q.931 message, without the frames that carried it.
        Qsig = "qsig",
        Q921 = "q921",
    }
}

choice! {
    /// A leg's part in its call.
    pub enum Role {
        Caller = "caller",
        Callee = "callee",
    }
}

choice! {
    /// Our side of a line.
    pub enum Side {
        Network = "network",
        User = "user",
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub time: SystemTime,
    pub call: Option<String>,
    pub leg: Option<Role>,
    pub trunk: Option<String>,
    pub direction: Direction,
    pub protocol: Protocol,
    pub local: Option<Endpoint>,
    pub peer: Option<Endpoint>,
    pub side: Option<Side>,
    pub masked: bool,
    pub octets: Vec<u8>,
}

pub fn rfc3339(time: impl Into<DateTime<Utc>>) -> String {
    time.into().to_rfc3339_opts(SecondsFormat::Micros, true)
}

impl Record {
    /// The source and the destination of a SIP message.
    pub fn path(&self) -> Option<(Endpoint, Endpoint)> {
        let (local, peer) = (self.local?, self.peer?);
        Some(if self.direction == Direction::Out { (local, peer) } else { (peer, local) })
    }

    pub fn to_json(&self) -> Value {
        fn word(value: Option<impl ToString>) -> Option<String> {
            value.map(|value| value.to_string())
        }
        json!({
            "time": rfc3339(self.time),
            "call": self.call,
            "leg": word(self.leg),
            "trunk": self.trunk,
            "direction": self.direction.to_string(),
            "protocol": self.protocol.to_string(),
            "local": word(self.local),
            "peer": word(self.peer),
            "side": word(self.side),
            "masked": self.masked,
            "hex": hex::encode(&self.octets),
        })
    }

    /// With its label and its decoded parts.
    pub fn to_explained_json(&self, explainer: &mut Explainer) -> Value {
        let mut json = self.to_json();
        json["label"] = label::of(self.protocol, &self.octets).into();
        json["parts"] = explainer.record(self).iter().map(|part| part.to_json()).collect();
        json
    }

    pub fn from_json(json: &Value) -> Option<Self> {
        fn word<T: Setting>(value: &Value) -> Option<T> {
            T::read(&config::Value::String(value.as_str()?.into())).ok()
        }
        Some(Self {
            time: DateTime::parse_from_rfc3339(json["time"].as_str()?).ok()?.into(),
            call: word(&json["call"]),
            leg: word(&json["leg"]),
            trunk: word(&json["trunk"]),
            direction: word(&json["direction"])?,
            protocol: word(&json["protocol"])?,
            local: word(&json["local"]),
            peer: word(&json["peer"]),
            side: word(&json["side"]),
            masked: json["masked"].as_bool()?,
            octets: hex::decode(json["hex"].as_str()?).ok()?,
        })
    }
}
