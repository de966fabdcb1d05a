//! A PBX's caller whom policy has stripped.

use std::time::Duration;

use qsigd_qsig::{
    name::{Name, Party as Whose},
    q931::{CauseValue, Element, ElementId, Screening},
};

use crate::{
    call::{Carried, Event, Party, Setup},
    legs::terminal::{self, Act},
    sim::Network,
};

const SECOND: Duration = Duration::from_secs(1);

fn carrying(id: ElementId, contents: &[u8]) -> Carried {
    let mut carried = Carried::default();
    carried.qsig.insert(Element::new(id, contents).unwrap());
    carried
}

fn name(text: &str) -> Act {
    Act::Say(Event::Facility(carrying(ElementId::FACILITY, &Whose::Calling.facility(1, &Name::allowed(text)))))
}

/// Which of the caller's names reach a callee over `protocol`. The first trunk is full, so that one name comes while the
/// call is still being routed.
fn names_shown(policy: &str, protocol: &str) -> Vec<&'static str> {
    let mut net = Network::new(|plan| {
        let trusted = "trusted = true";
        plan.node("pbx", "").node("gw", "").node("full", "").node("far", "");
        plan.join_line(("gw", &format!("{trusted}\non_failed = '{policy}'")), ("pbx", trusted));
        plan.join("sip", ("gw", ""), ("full", ""));
        match protocol {
            "qsig" => plan.join_line(("gw", trusted), ("far", trusted)),
            _ => plan.join(protocol, ("gw", trusted), ("far", trusted)),
        };
        plan.route("pbx", "", "gw").route("full", "", "terminal").route("far", "", "terminal");
        plan.add("gw", "[[route]]\nprefix = ''\nto = ['full', 'far']");
    });
    let refusal = [Act::Pause(2 * SECOND), Act::Say(Event::release(CauseValue::NO_CHANNEL_AVAILABLE))];
    net.phones("full").answer_with(move |_| refusal.to_vec());
    let setup = Setup {
        calling: Party { number: "4001".parse().ok(), screening: Screening::VerifiedAndFailed, ..Party::default() },
        carried: carrying(ElementId::DISPLAY, b"Shown"),
        ..Setup::new("5002".parse().unwrap())
    };
    let mut script = terminal::call(setup, SECOND);
    script.insert(2, name("Late"));
    script.splice(1..1, [Act::Pause(SECOND), name("Early")]);
    net.phones("pbx").place(script);
    net.assert_drained();

    let mut heard = net.phones("far").heard();
    let Some(Event::Setup(arrived)) = heard.first() else { panic!("{heard:?}") };
    let mut text = format!("{:?}", arrived.calling.name);
    text.extend(heard.iter_mut().filter_map(Event::carried_mut).map(|it| String::from_utf8_lossy(it.qsig.as_bytes())));
    ["Shown", "Early", "Late"].into_iter().filter(|name| text.contains(name)).collect()
}

#[test]
fn no_later_message_names_a_stripped_caller() {
    let all = ["Shown", "Early", "Late"];
    for (protocol, marked) in [("qsig", &all[..]), ("sip-q", &all), ("sip", &["Early"])] {
        assert_eq!(names_shown("mark", protocol), marked, "{protocol}");
        assert_eq!(names_shown("strip", protocol), [""; 0], "{protocol}");
    }
}
