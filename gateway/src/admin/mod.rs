//! The admin port: health, metrics and the API.

pub mod client;
mod console;
mod errors;
mod guard;
mod openapi;

use std::{net::SocketAddr, sync::Arc};

use anyhow::Context;
use axum::{
    Router,
    extract::State,
    http::{StatusCode, header},
    middleware::{from_fn, from_fn_with_state},
    response::IntoResponse,
    routing::{any, get},
};

pub use self::errors::ApiError;
#[cfg(test)]
pub use self::openapi::check::{assert_described, operations};
use crate::{engine::Node, inspect, services, trace};

/// Serves the port on the current runtime, and returns the address that it got.
pub fn start(node: &Arc<Node>, address: SocketAddr) -> anyhow::Result<SocketAddr> {
    let listen = || {
        let listener = std::net::TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        tokio::net::TcpListener::from_std(listener)
    };
    let listener = listen().with_context(|| format!("cannot listen on {address} (admin.listen)"))?;
    let bound = listener.local_addr()?;
    let api = services::api().merge(inspect::api()).merge(trace::api()).merge(openapi::api());
    let api = api.fallback(errors::no_such_route).layer(from_fn(errors::as_json));
    let api = api.layer(from_fn_with_state(node.clone(), guard::admit));
    let router = Router::new()
        .route("/healthz", get(|| async { "ok\n" }))
        .route("/readyz", get(ready))
        .route("/metrics", get(metrics))
        .nest("/api/v1", api)
        .route("/api/v1/", any(errors::no_such_route))
        .merge(console::routes())
        .with_state(node.clone());
    tokio::spawn(axum::serve(listener, router).into_future());
    Ok(bound)
}

/// Ready is "will take calls". A line that is down shows in the metrics; the other trunks still work.
async fn ready(State(node): State<Arc<Node>>) -> (StatusCode, &'static str) {
    if node.is_ready() { (StatusCode::OK, "ready\n") } else { (StatusCode::SERVICE_UNAVAILABLE, "not ready\n") }
}

async fn metrics(State(node): State<Arc<Node>>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], node.scrape())
}
