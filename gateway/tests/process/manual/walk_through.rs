//! docs/first-call.md, typed into a shell.

use crate::{
    deploy::{path_with_qsigd, read},
    support::Lab,
};

/// The contents of the page's code blocks in this language.
fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// The page's addresses and ports are fixed, so it runs in a network of its own, and its processes end with it.
#[test]
#[ignore = "needs SIPp, curl and namespaces"]
fn the_commands_run_and_print_what_the_page_shows() {
    let (lab, page) = (Lab::new(), read("docs/first-call.md"));
    lab.write("page.sh", format!("ip link set lo up\n{}", String::from_iter(blocks(&page, "sh"))));
    let mut shell = lab.command("unshare");
    shell.args(["--map-root-user", "--net", "--pid", "--kill-child", "bash", "-e", "page.sh"]);
    let printed = lab.spawn(shell.env("PATH", path_with_qsigd())).finish();

    // Widths differ from run to run, and so does whatever the page gives as "...".
    let squeeze = |text: &str| Vec::from_iter(text.split_whitespace()).join(" ");
    let everything = squeeze(&printed);
    let shown = blocks(&page, "text").flat_map(str::lines).flat_map(|line| line.split("...")).map(squeeze);
    let (found, missing): (Vec<_>, Vec<_>) = shown.partition(|piece| everything.contains(piece));
    assert!(missing.is_empty() && !found.is_empty(), "{missing:#?} is not in:\n{printed}");
}
