//! Who may use the API.

use std::{net::IpAddr, sync::Arc};

use axum::{
    extract::{Request, State},
    http::{HeaderMap, StatusCode, header, uri::Authority},
    middleware::Next,
    response::Response,
};
use subtle::ConstantTimeEq;

use super::ApiError;
use crate::{config::Secret, engine::Node};

pub async fn admit(State(node): State<Arc<Node>>, request: Request, next: Next) -> Result<Response, ApiError> {
    check(request.headers(), node.config().admin.token.as_ref())?;
    Ok(next.run(request).await)
}

fn check(headers: &HeaderMap, token: Option<&Secret>) -> Result<(), ApiError> {
    let value = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let host = value(header::HOST).unwrap_or_default();
    let is_foreign = |origin: &str| origin.split_once("://").is_none_or(|(_, from)| from != host);
    // A GET for an image or a frame has no Origin. Its page cannot read the reply, but could hold every trace.
    let is_marked_foreign = headers.get("sec-fetch-site").is_some_and(|site| site != "same-origin" && site != "none");
    if is_marked_foreign || value(header::ORIGIN).is_some_and(is_foreign) {
        return Err(ApiError(StatusCode::FORBIDDEN, "a page on another origin may not use this API".into()));
    }
    match token {
        Some(token) => {
            let given = value(header::AUTHORIZATION).and_then(|value| value.split_once(' '));
            let given = given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).unwrap_or_default().1;
            let right = bool::from(given.trim().as_bytes().ct_eq(token.expose().as_bytes()));
            right
                .then_some(())
                .ok_or_else(|| ApiError(StatusCode::UNAUTHORIZED, "send admin.token as `Authorization: Bearer`".into()))
        }
        // A web page can have its own host name resolve to loopback; it cannot make the browser send ours.
        None if is_loopback(host) => Ok(()),
        None => {
            Err(ApiError(StatusCode::FORBIDDEN, "without admin.token, use a loopback address or `localhost`".into()))
        }
    }
}

fn is_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost") || name.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::{Setting, Value};

    fn status(headers: &[(&'static str, &str)], token: Option<&str>) -> u16 {
        let headers = headers.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
        let token = token.map(|token| Secret::read(&Value::String(token.into())).unwrap());
        check(&headers, token.as_ref()).map_or_else(|error| error.0.as_u16(), |()| 200)
    }

    #[test]
    fn without_a_token_only_loopback_names_and_our_own_origin_pass() {
        assert_eq!(status(&[("host", "127.0.0.1:9464")], None), 200);
        assert_eq!(status(&[("host", "[::1]:9464"), ("origin", "http://[::1]:9464")], None), 200);
        assert_eq!(status(&[("host", "rebound.example:9464"), ("origin", "http://rebound.example:9464")], None), 403);
        assert_eq!(status(&[("host", "localhost:9464"), ("origin", "http://other.example")], None), 403);
        assert_eq!(status(&[("host", "localhost:9464"), ("origin", "null")], None), 403);
    }

    #[test]
    fn another_sites_get_is_refused_though_it_has_no_origin() {
        for (site, wanted) in [("cross-site", 403), ("same-site", 403), ("same-origin", 200), ("none", 200)] {
            assert_eq!(status(&[("host", "127.0.0.1:9464"), ("sec-fetch-site", site)], None), wanted, "{site}");
        }
    }

    #[test]
    fn a_token_must_match() {
        assert_eq!(status(&[("host", "gw.example"), ("authorization", "Bearer right")], Some("right")), 200);
        assert_eq!(status(&[("host", "gw.example"), ("authorization", "Bearer wrong")], Some("right")), 401);
        assert_eq!(status(&[("host", "localhost")], Some("right")), 401);
    }
}
