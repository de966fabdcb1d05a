//! The two sites, and the scenes of basic calls.

use std::time::Duration;

use anyhow::{Context, ensure};
use qsigd_qsig::q931::{CauseValue, Screening};

use super::Stage;
use crate::{
    call::{Event, Name, Party, Setup},
    legs::terminal::{self, Act, Script},
    sim::Blueprint,
};

pub const MAP: &str = "\
Two sites on loopback. Each gateway has a QSIG line to its PBX, and a SIP tunnel joins them.

   pbx-a ==QSIG== site-a --sip-q-- site-b ==QSIG== pbx-b
   4xxx             |                              5xxx
                   sip
                    |
                 carrier  +44";

pub fn configure(blueprint: &mut Blueprint) {
    const TRUSTED: &str = "trusted = true";
    blueprint.node("site-a", "number = \"7000\"\nshards = 2").node("site-b", "number = \"7001\"\nshards = 2");
    blueprint.node("pbx-a", "number = \"7100\"").node("pbx-b", "number = \"7101\"").node("carrier", "");
    blueprint.join_line(("site-a", TRUSTED), ("pbx-a", TRUSTED)).join_line(("site-b", TRUSTED), ("pbx-b", TRUSTED));
    blueprint.join("sip-q", ("site-a", TRUSTED), ("site-b", TRUSTED)).join("sip", ("site-a", ""), ("carrier", TRUSTED));
    blueprint.route("pbx-a", "4", "terminal").route("pbx-a", "", "site-a");
    blueprint.route("pbx-b", "5", "terminal").route("pbx-b", "", "site-b");
    blueprint.route("carrier", "+44", "terminal").route("carrier", "", "site-a");
    blueprint.route("site-a", "4", "pbx-a").route("site-a", "+", "carrier").route("site-a", "", "site-b");
    blueprint.route("site-b", "5", "pbx-b").route("site-b", "", "site-a");
}

pub fn play(stage: &mut Stage) {
    stage.scene("A PBX calls out to a SIP carrier", &["pbx-a", "site-a", "carrier"], |stage| {
        answered(stage, "pbx-a", dial("4001", "Sales", "+441632960002")?, "carrier")
    });
    stage.scene("The carrier calls an extension that is busy", &["carrier", "site-a", "pbx-a"], |stage| {
        stage.phones("pbx-a").answer_with(|_| vec![Act::Say(Event::release(CauseValue::USER_BUSY))]);
        let call = stage.call("carrier", dial("+441632960002", "Library", "4001")?, "pbx-a");
        stage.phones("pbx-a").answer_with(|setup| terminal::answer(setup, Duration::from_millis(100)));
        let Some(Event::Release(release)) = call?.0.pop() else { anyhow::bail!("the call was not refused") };
        ensure!(release.status == Some(486), "the refusal was {release:?}");
        Ok(format!("cause {} became 486", release.cause.value.code()))
    });
    stage.scene("One PBX calls the other through the tunnel", &["pbx-a", "site-a", "site-b", "pbx-b"], |stage| {
        answered(stage, "pbx-a", dial("4001", "Sales", "5002")?, "pbx-b")
    });
}

/// A short call from a named caller.
pub fn dial(calling: &str, name: &str, called: &str) -> anyhow::Result<Script> {
    Ok(terminal::call(named_setup(calling, name, called)?, Duration::from_millis(50)))
}

pub fn named_setup(calling: &str, name: &str, called: &str) -> anyhow::Result<Setup> {
    let calling = Party {
        number: Some(calling.parse()?),
        name: Some(Name { text: name.into(), restricted: false }),
        screening: Screening::NetworkProvided,
        ..Party::default()
    };
    Ok(Setup { calling, ..Setup::new(called.parse()?) })
}

/// Checks that a call is answered, and that the callee is shown the caller's number and name.
pub fn answered(stage: &mut Stage, from: &str, script: Script, to: &str) -> anyhow::Result<String> {
    let Some(Act::Say(Event::Setup(sent))) = script.first().cloned() else { anyhow::bail!("the script does not call") };
    let (caller, callee) = stage.call(from, script, to)?;
    ensure!(
        caller.iter().any(|event| matches!(event, Event::Connect(_))),
        "no answer; the caller heard {:?}",
        caller.last()
    );
    let Some(Event::Setup(setup)) = callee.first() else { anyhow::bail!("no call came to {to}") };
    let (number, name) = setup.calling.number.zip(setup.calling.name.as_ref()).context("the caller was not shown")?;
    ensure!(
        (Some(number), Some(name)) == (sent.calling.number, sent.calling.name.as_ref()),
        "{to} was shown {:?}",
        setup.calling
    );
    Ok(format!("{} saw {:?} <{number}>, and answered", setup.called, name.text))
}
