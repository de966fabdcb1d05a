//! The manual says what the program does: its links lead somewhere, its references are whole, and its commands run.

mod keys;
pub mod metrics;
mod page;
mod walk_through;

use std::fs;

use self::page::{cells, follow, links, pages, quoted, section};
use crate::deploy::{files, read, source};

/// The text of each source file in `folder`, without its tests.
fn code(folder: &str) -> Vec<String> {
    let mut paths = files(&source(folder), "rs");
    paths.retain(|path| !path.strip_prefix(source(folder)).unwrap().to_str().unwrap().contains("tests"));
    let without_tests = |text: String| text.split("#[cfg(test)]\nmod tests {").next().unwrap().to_owned();
    paths.iter().map(|path| without_tests(fs::read_to_string(path).unwrap())).collect()
}

#[test]
fn each_link_leads_to_a_file_and_a_heading() {
    let mut broken = Vec::new();
    for page in pages() {
        let text = read(&page);
        let lost = links(&text).into_iter().filter(|link| follow(&page, link).is_none());
        broken.extend(lost.map(|link| format!("{}: {link}", page.display())));
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn the_readme_lists_each_page() {
    let readme = read("README.md");
    let mut pages = pages();
    pages.retain(|page| page.parent() == Some(&source("docs")));
    pages.retain(|page| !readme.contains(&format!("(docs/{})", page.file_name().unwrap().display())));
    assert!(pages.is_empty(), "{pages:#?}");
}

#[test]
fn troubleshooting_quotes_messages_that_exist() {
    let (page, code) = (read("docs/troubleshooting.md"), [code("gateway/src"), code("qsig/src")].concat().concat());
    let rows = section(&page, "by-log-message").unwrap().lines().filter_map(cells);
    let (known, unknown): (Vec<_>, Vec<_>) = rows.flat_map(|row| quoted(row[0])).partition(|it| code.contains(it));
    assert!(unknown.is_empty() && !known.is_empty(), "{unknown:#?}");
}

#[test]
fn each_alert_has_a_section_and_a_test() {
    let (page, tests) = (read("docs/troubleshooting.md"), read("deploy/prometheus/alerts.test.yml"));
    let alerts = crate::deploy::alerts();
    for (name, rule) in &alerts {
        let heading = name.to_lowercase();
        assert!(rule.contains(&format!("runbook: docs/troubleshooting.md#{heading}\n")), "{name}");
        assert!(section(&page, &heading).is_some() && tests.contains(&format!("alertname: {name}\n")), "{name}");
    }
    assert_eq!(page.matches("\n### Qsigd").count(), alerts.len());
}
