//! The index in docs/configuration.md, against the keys that `qsigd check` says it takes.

use std::collections::BTreeSet;

use super::{
    code,
    page::{cells, follow, links, quoted, section},
};
use crate::{
    deploy::{read, source},
    support::{Lab, text},
};

const PAGE: &str = "docs/configuration.md";
/// So unlike any key that the answer to it is the list of all.
const STRANGER: &str = "zzzzzzzzzzzzzzzzzzzz";
/// Tables whose keys depend on other keys, in each of their forms.
const FORMS: &[(&str, &str)] = &[
    ("trunk", "protocol = 'qsig', line = 'unix:a'"),
    ("trunk", "protocol = 'qsig', line = 'dahdi:1'"),
    ("trunk", "protocol = 'qsig', line = 'cesopsn:127.0.0.1:1,127.0.0.1:2'"),
    ("trunk", "protocol = 'sip'"),
    ("trunk", "protocol = 'sip-q'"),
    ("trunk", "protocol = 'sip-i'"),
];

/// The keys of the table at `path`, or `None` if it is no table. `form` stands in the outermost.
fn keys_of(lab: &Lab, path: &[&str], form: &str) -> Option<Vec<String>> {
    let inner = [path.get(1..).unwrap_or_default(), &[STRANGER]].concat().join(".") + " = 1";
    let comma = if form.is_empty() { "" } else { "," };
    lab.write("probe.toml", path.first().map_or(inner.clone(), |top| format!("{top} = {{ {form}{comma} {inner} }}")));
    let answer = text(&lab.qsigd(&["check", "-c", "probe.toml"]).stderr);
    let list = answer.split_once(&format!("{STRANGER}: unknown key; the keys here are "))?.1.lines().next()?;
    Some(list.split(", ").map(str::to_owned).collect())
}

fn explore(lab: &Lab, path: &[&str], form: &str, found: &mut BTreeSet<String>) {
    let Some(keys) = keys_of(lab, path, form) else {
        found.insert(path.join("."));
        return;
    };
    for key in &keys {
        let path = [path, &[key.as_str()]].concat();
        let forms: Vec<_> = FORMS.iter().filter(|(table, _)| path == [*table]).map(|(_, form)| *form).collect();
        if !found.contains(&path.join(".")) {
            let forms = if forms.is_empty() { vec![form] } else { forms };
            forms.into_iter().for_each(|form| explore(lab, &path, form, found));
        }
    }
}

/// Each key's full name, with the link that its row has.
fn index() -> Vec<(String, String)> {
    let page = read(PAGE);
    let rows = section(&page, "every-key").unwrap().lines().filter_map(cells).skip(2);
    let entries = rows.flat_map(|row| {
        let (table, link) = (quoted(row[0])[0].trim_matches(['[', ']']), links(row[2])[0]);
        quoted(row[1]).into_iter().map(move |key| (format!("{table}.{key}"), link.to_owned()))
    });
    entries.collect()
}

#[test]
fn the_index_has_the_keys_that_are_accepted_and_no_others() {
    let mut accepted = BTreeSet::new();
    explore(&Lab::new(), &[], "", &mut accepted);
    let listed: BTreeSet<_> = index().into_iter().map(|(key, _)| key).collect();
    assert!(accepted == listed, "missing: {:?}\nnot accepted: {:?}", &accepted - &listed, &listed - &accepted);

    // A key that is read only in a form that FORMS lacks.
    let (code, words) =
        (code("gateway/src/config").concat(), BTreeSet::from_iter(listed.iter().flat_map(|key| key.split('.'))));
    for reader in [".or(\"", ".or_default(\"", ".require(\"", ".within(\"", ".path(\"", ".get(\"", ".table(\""] {
        for key in code.split(reader).skip(1).map(|rest| rest.split('"').next().unwrap()) {
            assert!(words.contains(key), "`{key}` is read, but is not in {PAGE}");
        }
    }
}

#[test]
fn each_key_is_described_where_the_index_says() {
    let mut undescribed = index();
    undescribed.retain(|(name, link)| {
        let (text, key) = (follow(&source(PAGE), link).unwrap_or_default(), name.rsplit('.').next().unwrap());
        let forms = [format!("`{key}`"), format!("`{name}`"), format!("`{key} = "), format!("\n{key} = ")];
        !forms.iter().any(|form| text.contains(form))
    });
    assert!(undescribed.is_empty(), "{undescribed:#?}");
}
