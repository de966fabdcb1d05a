//! As much Markdown as the manual uses.

use std::path::{Path, PathBuf};

use crate::deploy::{files, read, source};

pub fn pages() -> Vec<PathBuf> {
    [vec![source("README.md")], files(&source("docs"), "md"), files(&source("deploy"), "md")].concat()
}

/// The lines outside code blocks, each with its offset.
fn prose(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let (mut offset, mut in_code) = (0, false);
    text.split_inclusive('\n').filter_map(move |line| {
        offset += line.len();
        in_code ^= line.trim_start().starts_with("```");
        (!in_code).then_some((offset - line.len(), line))
    })
}

/// The targets of links and pictures, other than those on the web.
pub fn links(text: &str) -> Vec<&str> {
    let targets = prose(text).flat_map(|(_, line)| line.split("](").skip(1)).filter_map(|rest| rest.split(')').next());
    targets.filter(|target| !target.contains("://")).collect()
}

/// What a link on `page` leads to: a section, a page, or for any other file no text.
pub fn follow(page: &Path, link: &str) -> Option<String> {
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { page.to_owned() } else { page.parent()?.join(file) };
    match (target.exists(), target.extension().is_some_and(|it| it == "md"), anchor) {
        (false, ..) => None,
        (true, false, _) => Some(String::new()),
        (true, true, "") => Some(read(target)),
        (true, true, _) => section(&read(target), anchor).map(str::to_owned),
    }
}

/// From the heading with this anchor to the next of its rank or above.
pub fn section<'a>(text: &'a str, anchor: &str) -> Option<&'a str> {
    let mut headings = prose(text).filter(|(_, line)| line.starts_with('#')).map(|(offset, line)| {
        let (marks, title) = line.trim_end().split_once(' ').unwrap_or_default();
        let kept = title.to_lowercase().replace(|c: char| !c.is_alphanumeric() && !" -_".contains(c), "");
        (offset, marks.len(), kept.replace(' ', "-"))
    });
    let (start, rank, _) = headings.find(|heading| heading.2 == anchor)?;
    Some(&text[start..headings.find(|heading| heading.1 <= rank).map_or(text.len(), |heading| heading.0)])
}

/// The cells of a table's row.
pub fn cells(line: &str) -> Option<Vec<&str>> {
    Some(line.strip_prefix('|')?.split('|').map(str::trim).collect())
}

/// What stands in backticks.
pub fn quoted(text: &str) -> Vec<&str> {
    text.split('`').skip(1).step_by(2).collect()
}
