//! `WWW-Authenticate` and `Proxy-Authenticate`.

use std::fmt;

use super::{
    Algorithm, Credentials, Error,
    credentials::Count,
    params::{Params, Quoted},
};

/// A server's challenge. `Display` writes the header value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Challenge {
    /// Says which password is meant.
    pub realm: String,
    /// Chosen by the server.
    pub nonce: String,
    /// How to compute the answer.
    pub algorithm: Algorithm,
    /// The password was right and only the nonce was not: answer again without asking the user.
    pub stale: bool,
    /// `qop=auth` is offered. Only a server that follows RFC 2069 leaves it out.
    qop: bool,
    others: Params,
}

/// What a client answers with. `Debug` hides the password.
#[derive(Clone, Copy)]
pub struct Login<'a> {
    /// The account.
    pub username: &'a str,
    /// Its password, which is binary in RFC 3310.
    pub password: &'a [u8],
}

impl fmt::Debug for Login<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Login").field("username", &self.username).finish_non_exhaustive()
    }
}

impl Challenge {
    /// A challenge that offers `qop=auth`.
    pub fn new(realm: impl Into<String>, nonce: impl Into<String>, algorithm: Algorithm) -> Self {
        Self { realm: realm.into(), nonce: nonce.into(), algorithm, stale: false, qop: true, others: Params::default() }
    }

    /// Reads one header value. A client answers the topmost that it can read (RFC 8760 clause 2.4).
    pub fn parse(value: &[u8]) -> Result<Self, Error> {
        let mut params = Params::parse(value)?;
        let qop = params.take("qop");
        if qop.as_ref().is_some_and(|list| !list.split(',').any(|qop| qop.trim().eq_ignore_ascii_case("auth"))) {
            return Err(Error::Qop);
        }
        let algorithm = params.algorithm()?;
        if algorithm.session && qop.is_none() {
            return Err(Error::Parameter("qop"));
        }
        Ok(Self {
            realm: params.require("realm")?,
            nonce: params.require("nonce")?,
            algorithm,
            stale: params.take("stale").is_some_and(|stale| stale.eq_ignore_ascii_case("true")),
            qop: qop.is_some(),
            others: params,
        })
    }

    /// A parameter that has no field here, such as `opaque`.
    pub fn param(&self, name: &str) -> Option<&str> {
        self.others.get(name)
    }

    /// With one more such parameter.
    pub fn with_param(mut self, name: &str, value: &str) -> Self {
        self.others.set(name, value);
        self
    }

    /// The credentials for one request. `count` is 1 for the first request with this nonce and rises with each
    /// further one; `cnonce` is random text of the client's.
    pub fn answer(&self, login: Login<'_>, method: &str, uri: &str, count: u32, cnonce: &str) -> Credentials {
        let mut credentials = Credentials {
            username: login.username.to_owned(),
            realm: self.realm.clone(),
            nonce: self.nonce.clone(),
            uri: uri.to_owned(),
            algorithm: self.algorithm.clone(),
            response: String::new(),
            count: self.qop.then(|| Count { qop: "auth".into(), nc: format!("{count:08x}"), cnonce: cnonce.into() }),
            others: Params::default(),
        };
        credentials.response = credentials.expected(method, login.password);
        match self.param("opaque") {
            Some(opaque) => credentials.with_param("opaque", opaque),
            None => credentials,
        }
    }
}

impl fmt::Display for Challenge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Digest realm={}, nonce={}, algorithm={}", Quoted(&self.realm), Quoted(&self.nonce), self.algorithm)?;
        let qop = if self.qop { ", qop=\"auth\"" } else { "" };
        let stale = if self.stale { ", stale=true" } else { "" };
        write!(f, "{qop}{stale}{}", self.others)
    }
}
