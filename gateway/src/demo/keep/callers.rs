//! The calls of a working day: who calls whom, how often, and how the callees behave.

use std::{
    ops::Range,
    time::{Duration, Instant},
};

use qsigd_qsig::q931::CauseValue;

use super::{any, happens, like};
use crate::{
    call::{Event, Setup, Signal},
    demo::{Stage, calls::named_setup},
    legs::terminal::{self, Act, Script},
};

/// The numbers are patterns for [`like`].
struct Flow {
    node: &'static str,
    calling: &'static str,
    names: &'static [&'static str],
    called: &'static str,
    a_minute: f64,
}

const STAFF: &[&str] = &["Réception", "Accounts", "Dispatch", "Help desk", "Post room", "Sales", "Workshop"];
const HOTEL: &[&str] = &["Front desk", "Concierge", "Room service", "Room 214"];
const PUBLIC: &[&str] = &["Taxi rank", "Town hall", "Pharmacy", "Station café", "Library"];
const BANK: &[&str] = &["Your bank"];

const FLOWS: [Flow; 13] = [
    Flow { node: "pbx-a", calling: "40xx", names: STAFF, called: "+442079460xxx", a_minute: 10.0 },
    Flow { node: "pbx-a", calling: "40xx", names: STAFF, called: "50xx", a_minute: 6.0 },
    Flow { node: "pbx-a", calling: "40xx", names: STAFF, called: "+120255501xx", a_minute: 1.5 },
    Flow { node: "pbx-b", calling: "50xx", names: STAFF, called: "40xx", a_minute: 4.0 },
    Flow { node: "pbx-b", calling: "50xx", names: STAFF, called: "61xx", a_minute: 4.0 },
    Flow { node: "hotel", calling: "61xx", names: HOTEL, called: "+441134960xxx", a_minute: 9.0 },
    Flow { node: "hotel", calling: "61xx", names: HOTEL, called: "40xx", a_minute: 2.0 },
    Flow { node: "carrier", calling: "+447700900xxx", names: PUBLIC, called: "+4416329640xx", a_minute: 5.0 },
    Flow { node: "carrier", calling: "+447700900xxx", names: PUBLIC, called: "61xx", a_minute: 5.0 },
    // To roaming users. Their handsets send no RTP, for which a line's gateway would clear the call.
    Flow { node: "carrier", calling: "+447700900xxx", names: PUBLIC, called: "210x", a_minute: 4.0 },
    // Signed; unsigned, since the bank does not own the number; and signed by somebody who may not.
    Flow { node: "bank", calling: "+441632960xxx", names: BANK, called: "+4416329640xx", a_minute: 6.0 },
    Flow { node: "bank", calling: "+441174960xxx", names: BANK, called: "+4416329640xx", a_minute: 1.5 },
    Flow { node: "spoofer", calling: "+441632960001", names: BANK, called: "+4416329640xx", a_minute: 2.5 },
];

const CALLEES: [&str; 4] = ["pbx-a", "pbx-b", "hotel", "carrier"];

pub struct Callers {
    began: Instant,
}

impl Callers {
    /// Begins with some calls of each kind, so that there is something to see at once.
    pub fn start(stage: &mut Stage) -> anyhow::Result<Self> {
        for flow in &FLOWS {
            for _ in 0..(flow.a_minute / 3.0).ceil() as u32 {
                stage.phones(flow.node).place(terminal::call(flow.setup()?, talk_time()));
            }
        }
        CALLEES.iter().for_each(|node| stage.phones(node).answer_with(callee));
        Ok(Self { began: Instant::now() })
    }

    pub fn tick(&self, stage: &mut Stage, time: Duration) -> anyhow::Result<()> {
        let tide = 1.0 + 0.4 * (self.began.elapsed().as_secs_f64() / 30.0).sin();
        for flow in FLOWS.iter().filter(|flow| happens(flow.a_minute * tide, time)) {
            stage.phones(flow.node).place(caller(flow.setup()?));
        }
        Ok(())
    }
}

impl Flow {
    fn setup(&self) -> anyhow::Result<Setup> {
        named_setup(&like(self.calling), any::<&str>(self.names), &like(self.called))
    }
}

/// One in twenty gives up at the first ring.
fn caller(mut setup: Setup) -> Script {
    if fastrand::u8(..20) > 0 {
        return terminal::call(setup, talk_time());
    }
    setup.offer = Some(terminal::SDP);
    vec![Act::Say(Event::Setup(Box::new(setup))), pause(1000..1500), release(CauseValue::NORMAL_CLEARING)]
}

fn callee(setup: &Setup) -> Script {
    if setup.is_call_independent() {
        return terminal::answer(setup, Duration::ZERO);
    }
    let finding_the_line = pause(if fastrand::u8(..12) == 0 { 200..450 } else { 50..160 });
    let rest = match fastrand::u8(..100) {
        0..9 => vec![release(CauseValue::USER_BUSY)],
        9..11 => vec![release(CauseValue::UNALLOCATED_NUMBER)],
        11..18 => {
            vec![Act::Say(Event::Alerting(Signal::default())), pause(8000..15_000), release(CauseValue::NO_ANSWER)]
        }
        _ => terminal::answer(setup, Duration::from_millis(fastrand::u64(1500..6000))),
    };
    [vec![finding_the_line], rest].concat()
}

/// Many calls are short, and a few are long.
fn talk_time() -> Duration {
    Duration::from_secs_f64(4.0 + 85.0 * fastrand::f64().powi(2))
}

fn pause(millis: Range<u64>) -> Act {
    Act::Pause(Duration::from_millis(fastrand::u64(millis)))
}

fn release(cause: CauseValue) -> Act {
    Act::Say(Event::release(cause))
}
