//! The routing table: the longest prefix of the called number wins.

use std::sync::Arc;

use super::{Section, Trunk, TrunkId, numbering::Edit, setting::closest};
use crate::number::Number;

#[derive(Debug)]
pub struct Route {
    pub prefix: Number,
    /// Empty for any trunk.
    pub from: Vec<TrunkId>,
    /// Tried in order.
    pub to: Vec<Arc<Trunk>>,
    pub edit: Edit,
    /// A number this long is complete, so overlap dialling need not wait for more.
    pub length: Option<usize>,
    /// Restriction classes of roaming users who may not call here.
    pub barred_classes: Vec<u8>,
    /// Its calls pass every limit.
    pub emergency: bool,
}

impl Route {
    fn read(section: &mut Section<'_>, trunks: &[Arc<Trunk>], broken: &[String]) -> Option<Self> {
        let prefix = section.require("prefix", r#""+44""#);
        let from: Option<Vec<String>> = section.get("from");
        if from.as_ref().is_some_and(Vec::is_empty) {
            section.problem("from", "is empty; name a trunk, or remove the line to allow every trunk");
        }
        let to: Option<Vec<String>> = section.require("to", r#"["carrier"]"#);
        if to.as_ref().is_some_and(Vec::is_empty) {
            section.problem("to", "is empty; name at least one trunk");
        }
        let edit = Edit::read(section);
        let length = section.within("length", 1..=Number::MAX);
        let barred_classes = section.or_default("barred_classes");
        let emergency = section.or("emergency", false);
        let find = |key, name: &String| {
            let trunk = trunks.iter().find(|trunk| trunk.name.eq_ignore_ascii_case(name.trim()));
            if trunk.is_none() && !broken.iter().any(|other| other.eq_ignore_ascii_case(name)) {
                let fix = match closest(name, trunks.iter().map(|trunk| &*trunk.name)) {
                    Some(meant) => format!("did you mean {meant:?}?"),
                    None => "add a [[trunk]] with that name".to_owned(),
                };
                section.problem(key, format!("no trunk is named {name:?}; {fix}"));
            }
            trunk.cloned()
        };
        let from = from.iter().flatten().filter_map(|name| find("from", name)).map(|trunk| trunk.id).collect();
        let to = to?.iter().filter_map(|name| find("to", name)).collect();
        Some(Self { prefix: prefix?, from, to, edit, length, barred_classes, emergency })
    }

    /// Whether the route names `trunk` as a source, which is how a call may go back out where it came in.
    pub fn names_source(&self, trunk: TrunkId) -> bool {
        self.from.contains(&trunk)
    }

    pub fn serves(&self, trunk: TrunkId) -> bool {
        self.from.is_empty() || self.names_source(trunk)
    }

    fn shadows(&self, other: &Self) -> bool {
        let both_open = self.from.is_empty() && other.from.is_empty();
        self.prefix == other.prefix && (both_open || self.from.iter().any(|trunk| other.names_source(*trunk)))
    }
}

/// Routes sorted by prefix, those that name their sources first.
#[derive(Debug, Default)]
pub struct Routes {
    sorted: Vec<Arc<Route>>,
    /// Bit `n` is set if some prefix is `n` long, so that a look-up tries only those lengths.
    lengths: u32,
}

impl Routes {
    /// `broken` names the trunks that are in the file but could not be read.
    pub(super) fn read(file: &mut Section<'_>, trunks: &[Arc<Trunk>], broken: &[String]) -> Self {
        let mut by_prefix = std::collections::BTreeMap::<Number, Vec<Arc<Route>>>::new();
        file.tables("route", |section| {
            let route = Route::read(section, trunks, broken)?;
            let alike = by_prefix.entry(route.prefix).or_default();
            if alike.iter().any(|earlier| earlier.shadows(&route)) {
                section.problem("prefix", "an earlier route has this prefix and source; list both trunks in its `to`");
            }
            alike.push(Arc::new(route));
            alike.sort_by_key(|route| route.from.is_empty());
            Some(())
        });
        let lengths = by_prefix.keys().fold(0, |lengths, prefix| lengths | 1 << prefix.len());
        Self { sorted: by_prefix.into_values().flatten().collect(), lengths }
    }

    pub fn find(&self, called: &Number, from: TrunkId) -> Option<&Arc<Route>> {
        (0..=called.len()).rev().filter(|length| self.lengths >> length & 1 == 1).find_map(|length| {
            let prefix = &called.as_bytes()[..length];
            self.from(prefix).take_while(|route| route.prefix.as_bytes() == prefix).find(|route| route.serves(from))
        })
    }

    /// Whether more digits could select another route.
    pub fn could_extend(&self, called: &Number, from: TrunkId) -> bool {
        let mut longer = self.from(called.as_bytes()).take_while(|route| route.prefix.starts_with(called));
        longer.any(|route| route.prefix != *called && route.serves(from))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Arc<Route>> {
        self.sorted.iter()
    }

    fn from(&self, prefix: &[u8]) -> impl Iterator<Item = &Arc<Route>> {
        self.sorted[self.sorted.partition_point(|route| route.prefix.as_bytes() < prefix)..].iter()
    }
}
