//! One hop of a Via header (RFC 3261 20.42, RFC 3581).

use std::net::SocketAddr;

use crate::syntax::{Params, cut, is_closed, text, token};
use crate::uri::host_and_port;

/// One hop that a request took.
#[derive(Clone, Copy, Debug)]
pub struct Via<'a> {
    transport: &'a [u8],
    host: &'a str,
    port: Option<u16>,
    params: Params<'a>,
}

impl<'a> Via<'a> {
    pub(crate) fn parse(value: &'a [u8]) -> Option<Self> {
        let mut rest = value;
        for _name_then_version in 0..2 {
            rest = token(rest).1.trim_ascii_start().strip_prefix(b"/")?.trim_ascii_start();
        }
        let (transport, rest) = token(rest);
        let (sent_by, params) = cut(rest, b';');
        let (host, port) = host_and_port(str::from_utf8(sent_by.trim_ascii()).ok()?)?;
        let params = params.unwrap_or_default();
        is_closed(params).then_some(Via { transport, host, port, params: Params(params) })
    }

    /// `UDP`, `TCP` and so on, as written.
    pub fn transport(&self) -> &'a str {
        text(self.transport)
    }

    /// The host of sent-by; an IPv6 address has its brackets.
    pub fn host(&self) -> &'a str {
        self.host
    }

    /// The port of sent-by, if one is written.
    pub fn port(&self) -> Option<u16> {
        self.port
    }

    /// The parameters, such as `branch`, `received` and `rport`.
    pub fn params(&self) -> Params<'a> {
        self.params
    }

    /// Where a response to a datagram from `source` belongs: always that address, and its port too if the sender
    /// asked with `rport`; otherwise the port of sent-by (RFC 3261 18.2.2). `maddr` is not obeyed.
    pub fn response_address(&self, mut source: SocketAddr) -> SocketAddr {
        if self.params.get("rport").is_none() {
            source.set_port(self.port.unwrap_or(5060));
        }
        source
    }
}
