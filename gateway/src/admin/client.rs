//! How commands talk to a running daemon.

use std::{
    fmt::Write,
    io::{BufRead, BufReader},
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    time::Duration,
};

use anyhow::{Context, anyhow};
use serde_json::Value;
use ureq::Body;

use crate::{
    config::{Config, Secret},
    text,
};

const MAX_REPLY: u64 = 256 << 20;
const MAX_REFUSAL: u64 = 1 << 20;
const PATIENCE: Duration = Duration::from_secs(120);

/// The context of an error that came before any reply.
#[derive(Debug, thiserror::Error)]
#[error("no answer from {0}; is `qsigd run` running, and with this configuration (-c)?")]
pub struct NoAnswer(SocketAddr);

pub struct Client {
    address: SocketAddr,
    token: Option<Secret>,
}

impl Client {
    pub fn new(config: &Config) -> anyhow::Result<Self> {
        let mut address =
            config.admin.listen.context(r#"this needs the admin port; add listen = "127.0.0.1:9464" to [admin]"#)?;
        if address.ip().is_unspecified() {
            address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
        }
        Ok(Self { address, token: config.admin.token.clone() })
    }

    /// `path` follows `/api/v1`. A refusal becomes an error with the daemon's own words.
    pub fn request(&self, method: &str, path: &str, body: Option<&Value>) -> anyhow::Result<Value> {
        let text = self.send(method, path, body, Some(PATIENCE))?.with_config().limit(MAX_REPLY).read_to_string()?;
        if text.is_empty() {
            return Ok(Value::Null);
        }
        serde_json::from_str(&text)
            .map_err(|_| anyhow!("what listens at {} does not answer as qsigd does", self.address))
    }

    /// A GET whose reply may go on for ever.
    pub fn stream(&self, path: &str) -> anyhow::Result<impl BufRead + Send + use<>> {
        Ok(BufReader::new(self.send("GET", path, None, None)?.into_reader()))
    }

    fn send(&self, method: &str, path: &str, body: Option<&Value>, limit: Option<Duration>) -> anyhow::Result<Body> {
        let settings = ureq::Agent::config_builder().proxy(None).max_redirects(0).http_status_as_error(false);
        let agent: ureq::Agent =
            settings.timeout_connect(Some(Duration::from_secs(5))).timeout_global(limit).build().into();
        let mut request =
            ureq::http::Request::builder().method(method).uri(format!("http://{}/api/v1{path}", self.address));
        if let Some(token) = &self.token {
            request = request.header("Authorization", format!("Bearer {}", token.expose()));
        }
        let request =
            request.header("Content-Type", "application/json").body(body.map(Value::to_string).unwrap_or_default())?;
        let (head, mut body) = agent.run(request).context(NoAnswer(self.address))?.into_parts();
        if head.status.is_success() {
            return Ok(body);
        }
        if head.status == ureq::http::StatusCode::UNAUTHORIZED {
            anyhow::bail!("the gateway at {} wants its admin.token; give its configuration with -c", self.address);
        }
        let reply: Value =
            serde_json::from_slice(&body.with_config().limit(MAX_REFUSAL).read_to_vec()?).unwrap_or_default();
        Err(match reply["error"].as_str() {
            Some(why) => anyhow!("{}", Vec::from_iter(why.lines().map(text::printable)).join("\n")),
            None => anyhow!("what listens at {} answers {}, and not as qsigd does", self.address, head.status),
        })
    }
}

/// `text` as one segment of a path, or one value of a query.
pub fn escape(text: impl ToString) -> String {
    text.to_string().bytes().fold(String::new(), |mut escaped, byte| {
        let is_plain = byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        let _ = if is_plain { escaped.write_char(byte.into()) } else { write!(escaped, "%{byte:02X}") };
        escaped
    })
}
