//! The messages that call events become.

use qsigd_qsig::{
    call::State,
    name::Party as Whose,
    q931::{
        self, BearerCapability, CalledNumber, CallingNumber, Cause, CauseValue, ConnectedNumber, Element, ElementId,
        Elements, InformationElement, Location, MessageType as M, ProgressDescription, ProgressIndicator,
        TransitCounter,
    },
};

use super::{Core, from_wire::is_about_channel, names, numbers};
use crate::{
    call::{Digits, Event, Release, Setup, Signal},
    engine::Cx,
};

/// Keeps the received octets of an element that still says the same.
pub(super) fn update<T: InformationElement + PartialEq>(elements: &mut Elements, value: &T) {
    if elements.get::<T>().as_ref() != Some(value) {
        elements.set(value);
    }
}

pub(super) fn setup_elements(setup: &Setup, cx: &Cx<'_>) -> Elements {
    let (trunk, line) = (cx.trunk, cx.trunk.line.as_ref());
    let mut elements = setup.carried.qsig.clone();
    let bearer = setup.bearer.clone();
    update::<BearerCapability>(&mut elements, &if let Some(line) = line { bearer.with_law(line.law) } else { bearer });

    let called = numbers::wire(&setup.called, elements.get().map(|CalledNumber(number)| number), trunk);
    update(&mut elements, &CalledNumber(called));
    if setup.complete {
        elements.insert(Element::SENDING_COMPLETE);
    }
    match numbers::presented(&setup.calling, elements.get().map(|CallingNumber(number)| number), trunk) {
        Some(calling) => update(&mut elements, &CallingNumber(calling)),
        None => elements.remove(ElementId::CALLING_NUMBER),
    }
    names::set(Whose::Calling, setup.calling.name.as_ref(), &mut elements);

    let passed = TransitCounter::MAX.saturating_sub(setup.hops);
    if passed > 0 && line.is_none_or(|line| line.transit_counter) {
        update(&mut elements, &TransitCounter::new(passed));
    } else {
        elements.remove(ElementId::TRANSIT_COUNTER);
    }
    withhold(&mut elements, cx);
    elements
}

/// Removes all that says who is calling from the elements of a message that the caller sent.
pub fn strip_caller(elements: &mut Elements) {
    let shown = [ElementId::CALLING_NUMBER, ElementId::CALLING_SUBADDRESS, ElementId::DISPLAY];
    elements.retain(|element| !shown.contains(&element.id()));
    names::remove(Whose::Calling, elements);
}

fn withhold(elements: &mut Elements, cx: &Cx<'_>) {
    if !cx.trunk.trusted {
        numbers::withhold(elements);
        names::withhold(elements);
    }
}

impl Core {
    /// Media is the leg's own affair, and is ignored.
    pub fn handle_event(&mut self, mut event: Event, cx: &mut Cx<'_>) {
        if let (true, Some(carried)) = (self.caller_stripped, event.carried_mut()) {
            strip_caller(&mut carried.qsig);
        }
        let state = self.state();
        let no_proceeding_yet = matches!(state, State::CallPresent | State::OverlapReceiving);
        match event {
            Event::MoreDigits if state == State::CallPresent => self.send(M::SETUP_ACKNOWLEDGE, Elements::new(), cx),
            Event::Digits(digits) => self.send_digits(digits, cx),
            Event::Proceeding(carried) if no_proceeding_yet => self.send(M::CALL_PROCEEDING, carried.qsig, cx),
            Event::Proceeding(carried) => self.send_remains(carried.qsig, cx),
            Event::Progress(signal) => self.send_progress(signal, cx),
            Event::Alerting(signal) if no_proceeding_yet || state == State::IncomingCallProceeding => {
                self.send_alerting(signal, cx);
            }
            Event::Alerting(signal) => self.send_progress(signal, cx),
            Event::Connect(signal) => self.send_connect(signal, cx),
            Event::Facility(carried) if carried.qsig.contains(ElementId::FACILITY) => {
                self.send(M::FACILITY, carried.qsig, cx);
            }
            Event::Notify(carried) if carried.qsig.contains(ElementId::NOTIFICATION_INDICATOR) => {
                self.send(M::NOTIFY, carried.qsig, cx);
            }
            Event::Release(release) => self.send_release(release, cx),
            _ => {}
        }
    }

    pub(super) fn send(&mut self, message_type: M, mut elements: Elements, cx: &mut Cx<'_>) {
        withhold(&mut elements, cx);
        if let Err(error) = self.call.send(cx.now, message_type, elements) {
            tracing::debug!(call = %cx.call_name(), trunk = &*cx.trunk.name, %error, "message not sent");
        }
    }

    fn send_digits(&mut self, Digits { more, complete, carried }: Digits, cx: &mut Cx<'_>) {
        let mut elements = carried.qsig;
        if matches!(self.state(), State::CallInitiated | State::OverlapSending) {
            if let Ok(digits) = more.digits().parse::<q931::Digits>()
                && !digits.is_empty()
            {
                let (type_of_number, plan) = self.dialling;
                elements.set(&CalledNumber(q931::Number { type_of_number, plan, digits }));
            }
            if complete {
                elements.insert(Element::SENDING_COMPLETE);
            }
        }
        if !elements.is_empty() {
            self.send(M::INFORMATION, elements, cx);
        }
    }

    /// What came in a message that we have sent already goes on in a PROGRESS or a FACILITY.
    fn send_remains(&mut self, elements: Elements, cx: &mut Cx<'_>) {
        if elements.contains(ElementId::PROGRESS_INDICATOR) && !self.call.is_call_independent() {
            self.send(M::PROGRESS, elements, cx);
        } else if elements.contains(ElementId::FACILITY) {
            self.send(M::FACILITY, elements, cx);
        }
    }

    /// Another protocol's progress is reported only when it is news (RFC 4497 8.2): description 1, which stops the
    /// caller's T310, once and only before ALERTING; description 8 when sound begins or tells of a failure.
    fn send_progress(&mut self, signal: Signal, cx: &mut Cx<'_>) {
        let mut elements = signal.carried.qsig;
        if !self.call.is_call_independent() && !elements.contains(ElementId::PROGRESS_INDICATOR) {
            if !self.told_progress {
                elements.add(&indicator(ProgressDescription::NOT_END_TO_END_ISDN));
            }
            if signal.cause.is_some() || (signal.in_band && !self.told_in_band) {
                elements.add(&indicator(ProgressDescription::IN_BAND));
            }
        }
        (self.told_progress, self.told_in_band) = (true, self.told_in_band || signal.in_band);
        if let Some(cause) = &signal.cause {
            update(&mut elements, cause);
        }
        self.send_remains(elements, cx);
    }

    fn send_alerting(&mut self, signal: Signal, cx: &mut Cx<'_>) {
        let mut elements = signal.carried.qsig;
        if self.call.is_call_independent() {
            return self.send_remains(elements, cx);
        }
        if signal.in_band && !elements.get_all().any(ProgressIndicator::is_in_band) {
            elements.add(&indicator(ProgressDescription::IN_BAND));
        }
        (self.told_progress, self.told_in_band) = (true, signal.in_band);
        names::set(Whose::Called, signal.party.as_ref().and_then(|party| party.name.as_ref()), &mut elements);
        self.send(M::ALERTING, elements, cx);
    }

    fn send_connect(&mut self, signal: Signal, cx: &mut Cx<'_>) {
        let mut elements = signal.carried.qsig;
        if let Some(party) = &signal.party {
            match numbers::presented(party, elements.get().map(|ConnectedNumber(number)| number), cx.trunk) {
                Some(connected) => update(&mut elements, &ConnectedNumber(connected)),
                None => elements.remove(ElementId::CONNECTED_NUMBER),
            }
            names::set(Whose::Connected, party.name.as_ref(), &mut elements);
        }
        self.send(M::CONNECT, elements, cx);
    }

    fn send_release(&mut self, Release { mut cause, carried, .. }: Release, cx: &mut Cx<'_>) {
        self.released = true;
        self.events.clear();
        if is_about_channel(cause.value) {
            cause = Cause::new(CauseValue::NO_CHANNEL_AVAILABLE, cause.location);
        }
        let mut elements = carried.qsig;
        withhold(&mut elements, cx);
        self.call.clear(cx.now, &cause, elements);
    }
}

fn indicator(description: ProgressDescription) -> ProgressIndicator {
    ProgressIndicator::new(description, Location::PRIVATE_REMOTE)
}
