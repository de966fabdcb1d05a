//! Users whose handsets move between Visitors or are switched off, and the short messages that they are sent.

use std::{ops::RangeInclusive, time::Duration};

use qsigd_qsig::sms::{Submit, Validity};

use super::{
    any, happens, like,
    network::{HANDSETS, SITE, VISITORS},
};
use crate::{
    demo::{Stage, roaming::enrol},
    services::{
        registrar::handset::Handset,
        sms::{self, Submission},
    },
    store::messages::Source,
};

const USERS: RangeInclusive<u16> = 2101..=2112;
/// Their handsets are never on, so that some messages always wait.
const AWAY: RangeInclusive<u16> = 2111..=2112;
const REGISTRATION_SECONDS: u32 = 3600;
const VALIDITY_SECONDS: u32 = 600;
const TEXTS: [&str; 4] = [
    "Call the front desk",
    "Room 12 needs help",
    "Your visitor has arrived",
    "The meeting has moved to 14:30, in room B",
];

struct Roamer {
    handset: Handset,
    visitor: Option<&'static str>,
}

pub struct Roamers(Vec<Roamer>);

impl Roamers {
    pub fn start(stage: &Stage) -> anyhow::Result<Self> {
        let mut roamers = Vec::new();
        for (user, visitor) in USERS.zip(VISITORS.into_iter().cycle()) {
            let handset = enrol(stage.node(SITE), &user.to_string(), (HANDSETS, 0).into())?;
            if !AWAY.contains(&user) {
                let mut roamer = Roamer { handset, visitor: None };
                roamer.go(stage, Some(visitor))?;
                roamers.push(roamer);
            }
        }
        AWAY.chain(AWAY).try_for_each(|user| send_message(stage, user))?;
        Ok(Self(roamers))
    }

    pub fn tick(&mut self, stage: &Stage, time: Duration) -> anyhow::Result<()> {
        for roamer in self.0.iter_mut().filter(|_| happens(1.0, time)) {
            roamer.go(stage, (fastrand::u8(..5) > 0).then(|| *any(&VISITORS)))?;
        }
        if happens(6.0, time) { send_message(stage, fastrand::u16(USERS)) } else { Ok(()) }
    }
}

impl Roamer {
    /// Registers at a Visitor, or with `None` switches off. A refusal is no fault: the operator may have blocked a trunk.
    fn go(&mut self, stage: &Stage, to: Option<&'static str>) -> anyhow::Result<()> {
        let Some(visitor) = to.or(self.visitor) else { return Ok(()) };
        let seconds = if to.is_some() { REGISTRATION_SECONDS } else { 0 };
        if self.handset.register(stage.blueprint.address(visitor), seconds)? == 200 {
            self.visitor = to;
        }
        Ok(())
    }
}

fn send_message(stage: &Stage, user: u16) -> anyhow::Result<()> {
    let mut submit = Submit::new(like("40xx").parse()?, user.to_string().parse()?, *any(&TEXTS));
    submit.validity = Some(Validity::lasting(VALIDITY_SECONDS, false));
    sms::submit(stage.node(SITE), Submission::new(submit, Source::Operator), |_| {});
    Ok(())
}
