//! What a reload may change, and how trunks keep their identity across one.

use std::{collections::BTreeMap, sync::Arc};

use toml::de::DeTable;

use super::{Config, Trunk, TrunkId, Value, setting::same_name};

/// Tables and keys that were turned into threads, sockets and files at the start.
const FIXED: &[&str] = &[
    "identity.workers",
    "identity.queue",
    "identity.replay_cache",
    "node.number",
    "node.data_dir",
    "node.shards",
    "admin.listen",
    "log",
    "sip.listen",
    "media",
    "store",
    "mobility",
    "registrar",
    "sms",
    "records",
    "trace",
];

/// Of a `qsig` trunk, only these may change: the rest made its driver and its data link.
const FREE_ON_A_LINE: &[&str] = &[
    "on_failed",
    "on_unverified",
    "trusted",
    "owns",
    "edition",
    "overlap",
    "rewrite",
    "country_code",
    "national_prefix",
    "international_prefix",
    "dial_national",
    "max_calls",
    "max_calls_per_second",
    "sms_text",
];

/// The values that need a restart, by the name that an error gives them. Passwords are among them, so `Debug` shows only names.
#[derive(Default)]
pub(super) struct Fixed(BTreeMap<String, String>);

impl std::fmt::Debug for Fixed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}

impl Fixed {
    pub fn of(file: &DeTable<'_>) -> Self {
        let mut fixed = BTreeMap::new();
        for &path in FIXED {
            let value = match path.split_once('.') {
                Some((table, key)) => find(file, table).and_then(Value::as_table).and_then(|table| find(table, key)),
                None => find(file, path),
            };
            fixed.extend(value.map(|value| (path.to_owned(), canonical(value))));
        }
        // One `[trunk]` reads like one `[[trunk]]`.
        let trunks = find(file, "trunk");
        let listed = trunks.and_then(Value::as_array).into_iter().flatten().map(|trunk| trunk.get_ref());
        for trunk in listed.chain(trunks).filter_map(Value::as_table).filter(|trunk| find(trunk, "line").is_some()) {
            let name = find(trunk, "name").map(canonical).unwrap_or_default();
            for (key, value) in
                trunk.iter().filter(|(key, _)| !FREE_ON_A_LINE.iter().any(|free| same_name(key.get_ref(), free)))
            {
                fixed.insert(format!("`{}` of trunk {name}", key.get_ref()), canonical(value.get_ref()));
            }
        }
        Self(fixed)
    }

    pub fn differences<'a>(&'a self, other: &'a Self) -> Vec<&'a str> {
        let mut names: Vec<&str> = self.0.keys().chain(other.0.keys()).map(String::as_str).collect();
        names.retain(|name| self.0.get(*name) != other.0.get(*name));
        names.sort_unstable();
        names.dedup();
        names
    }
}

fn find<'a, 'i>(table: &'a DeTable<'i>, key: &str) -> Option<&'a Value<'i>> {
    table.iter().find(|(name, _)| same_name(name.get_ref(), key)).map(|(_, value)| value.get_ref())
}

/// The same text for the same value, wherever it stands in the file.
fn canonical(value: &Value<'_>) -> String {
    match value {
        Value::Table(table) => {
            format!(
                "{:?}",
                BTreeMap::from_iter(table.iter().map(|(key, value)| (key.get_ref(), canonical(value.get_ref()))))
            )
        }
        Value::Array(items) => format!("{:?}", Vec::from_iter(items.iter().map(|item| canonical(item.get_ref())))),
        Value::String(text) => format!("{text:?}"),
        other => format!("{other:?}"),
    }
}

/// Gives each trunk the id that its name had before, so that what is keyed by id stays true. A trunk that has left the
/// file keeps its id and its settings for the calls that it still has.
pub(super) struct Register(pub Vec<Arc<Trunk>>);

impl Register {
    pub fn new(internal: &[Arc<Trunk>], running: Option<&Config>) -> Self {
        Self(running.map_or(internal, |running| &running.trunks).to_vec())
    }

    /// `None` once the ids are used up.
    pub fn enter(&mut self, mut trunk: Trunk) -> Option<Arc<Trunk>> {
        let earlier = self.0.iter().skip(2).find(|earlier| earlier.name.eq_ignore_ascii_case(&trunk.name));
        trunk.id = match earlier {
            Some(earlier) => {
                trunk.limits.continue_from(&earlier.limits);
                trunk.keep_peer_of(earlier);
                earlier.id
            }
            None => TrunkId(self.0.len().try_into().ok()?),
        };
        let trunk = Arc::new(trunk);
        match self.0.get_mut(usize::from(trunk.id.0)) {
            Some(place) => *place = trunk.clone(),
            None => self.0.push(trunk.clone()),
        }
        Some(trunk)
    }
}
