//! docs/metrics.md, against the metrics that the source declares.

use std::collections::BTreeMap;

use super::{
    code,
    page::{cells, pages, quoted},
};
use crate::deploy::read;

const PAGE: &str = "docs/metrics.md";

/// Each metric's labels. The strings of a declaration are its name, its help, and then those.
pub fn declared() -> BTreeMap<String, Vec<String>> {
    let code = code("gateway/src").concat();
    let declarations = code.split(": Metric =").skip(1).map(|rest| rest.split(";\n").next().unwrap());
    let strings = declarations.map(|text| Vec::from_iter(text.split('"').skip(1).step_by(2).map(str::to_owned)));
    strings.map(|strings| (strings[0].clone(), strings[2..].to_vec())).collect()
}

fn rows(page: &str) -> impl Iterator<Item = Vec<&str>> {
    page.lines().filter_map(cells).filter(|row| row[0].starts_with("`qsigd_"))
}

#[test]
fn the_page_has_each_metric_with_its_labels_and_no_others() {
    let (page, mut declared) = (read(PAGE), declared());
    for row in rows(&page) {
        let labels = declared.remove(quoted(row[0])[0]).unwrap_or_else(|| panic!("{} is not declared", row[0]));
        assert_eq!(quoted(row[1]), labels, "{}", row[0]);
    }
    assert!(declared.is_empty(), "{PAGE} lacks {declared:#?}");
}

#[test]
fn the_page_has_each_reason_for_a_drop() {
    let (page, code) = (read(PAGE), code("gateway/src").concat());
    let literals = ["count_drop(\"", "&DROPS, &[\""].into_iter().flat_map(|call| code.split(call).skip(1));
    let reasons = literals.map(|rest| rest.split('"').next().unwrap());
    let (known, missing): (Vec<_>, Vec<_>) = reasons.partition(|reason| page.contains(&format!("`{reason}`")));
    assert!(missing.is_empty() && !known.is_empty(), "{PAGE} lacks {missing:?}");
}

#[test]
fn other_pages_name_only_metrics_that_exist_and_keep_no_table_of_them() {
    let (declared, mut faults) = (declared(), Vec::new());
    for page in pages().into_iter().filter(|page| !page.ends_with(PAGE)) {
        let text = read(&page);
        let names = text.split("`qsigd_").skip(1).map(|rest| rest.split(['`', '{']).next().unwrap());
        // A library's path begins in the same way.
        let names = names.filter(|name| !name.is_empty() && !name.contains("::")).map(|name| format!("qsigd_{name}"));
        let unknown = names.filter(|name| !declared.contains_key(name));
        faults.extend(unknown.map(|name| format!("{}: there is no {name}", page.display())));
        faults.extend(rows(&text).next().map(|_| format!("{}: move its table to {PAGE}", page.display())));
    }
    assert!(faults.is_empty(), "{faults:#?}");
}
