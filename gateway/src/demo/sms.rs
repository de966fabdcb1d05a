//! The short message scene.

use anyhow::{Context, ensure};
use qsigd_qsig::sms::{Answer, Request, Status, Submit};

use super::Stage;
use crate::{
    services::sms::scripted::{self, Heard},
    sim::Blueprint,
};

const TEXT: &str = "The café is open";

pub fn configure(blueprint: &mut Blueprint) -> anyhow::Result<()> {
    blueprint.add("site-a", "[sms]\nroles = [\"service-centre\"]");
    Ok(())
}

pub fn play(stage: &mut Stage) {
    let title = "A short message is stored, delivered and reported";
    stage.scene(title, &["pbx-a", "site-a", "site-b", "pbx-b"], |stage| {
        let mut submit = Submit::new("4001".parse()?, "5002".parse()?, TEXT);
        (submit.reference, submit.status_report_request) = (17, true);
        scripted::invoke(stage.phones("pbx-a"), "4001".parse()?, "7000".parse()?, &Request::Submit(submit))?;

        let Heard::Answer(Answer::Accepted(Some(stamp))) = next(stage, "pbx-a")? else {
            anyhow::bail!("it was refused")
        };
        let Heard::Request(Request::Deliver(deliver)) = next(stage, "pbx-b")? else { anyhow::bail!("no message came") };
        let text = deliver.content.text.to_unicode().unwrap_or_default();
        ensure!(text == TEXT && deliver.time_stamp == stamp, "5002 got {text:?}, stamped {}", deliver.time_stamp);
        let Heard::Request(Request::StatusReport(report)) = next(stage, "pbx-a")? else {
            anyhow::bail!("no report came")
        };
        ensure!(
            (report.reference, report.time_stamp, report.status) == (17, stamp, Status::RECEIVED),
            "4001 got {report:?}"
        );
        Ok(format!("5002 read {text:?}, and 4001 was told \"{}\"", report.status))
    });
}

fn next(stage: &mut Stage, pbx: &str) -> anyhow::Result<Heard> {
    let look = |stage: &mut Stage| {
        scripted::listen(stage.phones(pbx), |_| Answer::Accepted(None)).map(|mut heard| heard.pop()).transpose()
    };
    stage.wait_for(&format!("an operation at {pbx}"), look)?.context("an operation could not be read")
}
