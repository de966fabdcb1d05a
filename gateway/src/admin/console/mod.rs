//! The console: a page and its files, built into the binary. They hold no data, so they need no token.

use std::sync::Arc;

use axum::{
    Router,
    extract::Path,
    http::{StatusCode, header},
    response::{IntoResponse, Response},
    routing::get,
};

use crate::engine::Node;

/// Only our own files and API; no inline script or style, no markup made from a string, and no frame around us.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

const PAGE: &str = include_str!("web/index.html");

macro_rules! files {
    ($($name:literal),+ $(,)?) => {
        &[$(($name, include_str!(concat!("web/", $name)))),+]
    };
}

const FILES: &[(&str, &str)] = files![
    "api.js",
    "dom.js",
    "feed.js",
    "format.js",
    "frame.js",
    "icon.svg",
    "main.js",
    "parts/actions.js",
    "parts/calls.js",
    "parts/confirm.js",
    "parts/decoded.js",
    "parts/history.js",
    "parts/icons.js",
    "parts/ladder.js",
    "parts/plot.js",
    "parts/trunks.js",
    "parts/widgets.js",
    "place.js",
    "style/base.css",
    "style/call.css",
    "style/frame.css",
    "style/overview.css",
    "style/widgets.css",
    "views/call.js",
    "views/calls.js",
    "views/messages.js",
    "views/overview.js",
    "views/route.js",
    "views/users.js",
];

pub fn routes() -> Router<Arc<Node>> {
    Router::new().route("/", get(|| async { serve("index.html", PAGE) })).route("/console/{*name}", get(file))
}

async fn file(Path(wanted): Path<String>) -> Response {
    let found = FILES.iter().find(|(name, _)| *name == wanted);
    found.map_or_else(|| StatusCode::NOT_FOUND.into_response(), |(name, text)| serve(name, text))
}

fn serve(name: &str, text: &'static str) -> Response {
    let content_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "application/octet-stream",
    };
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_FRAME_OPTIONS, "DENY"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        // After an upgrade, no old module may meet a new one.
        (header::CACHE_CONTROL, "no-cache"),
    ];
    (headers, text).into_response()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    /// The files that `text` names, from its folder: the page's links, and a module's imports.
    fn named_by(name: &str, text: &'static str) -> Vec<String> {
        let quoted = |line: &'static str| line.split('"').skip(1).step_by(2);
        if name == "index.html" {
            return quoted(text).filter_map(|link| link.strip_prefix("console/")).map(Into::into).collect();
        }
        let folder = name.rfind('/').map_or("", |slash| &name[..=slash]);
        let imports = text.lines().filter(|line| line.starts_with("import ")).flat_map(quoted);
        imports
            .map(|path| path.strip_prefix("../").map_or_else(|| path.replacen("./", folder, 1), Into::into))
            .collect()
    }

    #[test]
    fn the_files_built_in_are_those_that_the_page_loads() {
        let all = FILES.iter().copied().chain([("index.html", PAGE)]);
        let loaded: BTreeSet<_> = all.flat_map(|(name, text)| named_by(name, text)).collect();
        assert_eq!(loaded, FILES.iter().map(|(name, _)| (*name).to_owned()).collect());
    }

    /// Not every browser enforces Trusted Types.
    #[test]
    fn no_script_makes_markup_from_a_string() {
        for (name, text) in FILES {
            for sink in ["innerHTML", "outerHTML", "insertAdjacentHTML", "document.write", "DOMParser", "srcdoc"] {
                assert!(!text.contains(sink), "{name} uses {sink}");
            }
        }
    }
}
