//! Which trunk of a route, and which address of a trunk, is tried next.

use std::sync::Arc;

use super::Target;
use crate::{
    config::{Peer, Trunk},
    engine::Env,
    metrics::Metric,
    transport::Flow,
};

/// Addresses that one request is sent to, at most: the caller is waiting, and the route may have another trunk.
const MAX_TRIES: usize = 3;

static FAILOVERS: Metric = Metric {
    name: "qsigd_peer_failovers_total",
    help: "Requests sent to another address of the same peer after one failed.",
    labels: &["trunk"],
};

/// Where a request to `trunk`'s peer goes, once those in `failed` have failed it (RFC 2782, RFC 3263 4.3).
pub fn next_flow(trunk: &Trunk, failed: &[Flow], env: &mut Env) -> Option<Flow> {
    let peer = trunk.peer.as_ref()?;
    failed.iter().for_each(|flow| peer.targets.avoid(*flow, env.now));
    let (targets, now) = (peer.targets.list(), env.now);
    let open = targets.iter().filter(|target| is_usable(peer, target) && !failed.contains(&target.flow));
    let best = open.clone().map(|target| target.rank(now)).min().filter(|_| failed.len() < MAX_TRIES)?;
    let equals = open.filter(|target| target.rank(now) == best);
    let drawn = draw(equals.clone().map(|target| target.weight), &mut env.rng);
    if !failed.is_empty() {
        env.meters.count(&FAILOVERS, &[&trunk.name]);
    }
    equals.map(|target| target.flow).nth(drawn)
}

/// Whether `trunk` has a peer with no address to try.
pub fn is_out(trunk: &Trunk) -> bool {
    trunk.peer.as_ref().is_some_and(|peer| !peer.targets.list().iter().any(|target| is_usable(peer, target)))
}

/// A reload may have ended the probes, and then nothing would bring the address back.
pub fn is_usable(peer: &Peer, target: &Target) -> bool {
    !target.is_out || peer.probe.is_none()
}

/// Shuffles each run of trunks that have a weight. `trunks` are tried from the last to the first.
pub fn share_by_weight(trunks: &mut [Arc<Trunk>], rng: &mut fastrand::Rng) {
    for run in trunks.chunk_by_mut(|a, b| a.weight.is_some() && b.weight.is_some()) {
        for last in (1..run.len()).rev() {
            let drawn = draw(run[..=last].iter().map(|trunk| trunk.weight.map_or(1, u32::from)), rng);
            run.swap(drawn, last);
        }
    }
}

/// The index of one weight, with a chance in proportion to it.
fn draw(mut weights: impl Iterator<Item = u32> + Clone, rng: &mut fastrand::Rng) -> usize {
    let mut left = rng.u64(..weights.clone().map(u64::from).sum::<u64>().max(1));
    weights.position(|weight| left.checked_sub(weight.into()).map(|rest| left = rest).is_none()).unwrap_or(0)
}
