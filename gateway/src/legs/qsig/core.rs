//! A call machine that speaks call events, whatever carries its messages.

use std::{collections::VecDeque, time::Instant};

use qsigd_qsig::{
    call::{Call, Output, Profile, State},
    q931::{self, CallReference, Cause, Channel, ChannelIdentification, Message, NumberingPlan, TypeOfNumber},
};

use super::{facility::count_apdus, to_wire::setup_elements};
use crate::{
    call::{Event, Name, Setup},
    engine::Cx,
};

pub enum Out {
    Send(Message),
    /// For the leg to emit. Nothing follows a release.
    Emit(Event),
    /// The call reference is free. `in_doubt` if the peer never confirmed it.
    Released {
        in_doubt: bool,
    },
}

/// After each input, call [`poll`](Self::poll) until it gives `None`.
pub struct Core {
    pub(super) call: Call,
    pub(super) events: VecDeque<Event>,
    /// A release has been emitted or given.
    pub(super) released: bool,
    /// The peer has sent CONNECT.
    pub(super) answered: bool,
    /// The caller has been sent PROGRESS or ALERTING, and has been told to listen.
    pub(super) told_progress: bool,
    pub(super) told_in_band: bool,
    /// Policy took the caller out of our SETUP, so no later message may name them.
    pub(super) caller_stripped: bool,
    /// Of the called number that we sent, for the digits that follow it.
    pub(super) dialling: (TypeOfNumber, NumberingPlan),
    /// A name that came in a FACILITY, ahead of the ALERTING or CONNECT that it belongs with.
    pub(super) early_name: Option<(qsigd_qsig::name::Party, Name)>,
}

impl Core {
    pub fn incoming(profile: Profile, setup: Message) -> Self {
        Self::new(Call::incoming(profile, setup))
    }

    /// Without a `channel`, a call names channel 1, as in a tunnel.
    pub fn outgoing(
        profile: Profile,
        reference: CallReference,
        setup: &Setup,
        channel: Option<Channel>,
        cx: &mut Cx<'_>,
    ) -> Self {
        let mut elements = setup_elements(setup, cx);
        if let Some(channel) = channel {
            elements.add(&ChannelIdentification::exclusive(channel));
        }
        let called = elements.get().map(|q931::CalledNumber(number)| number).unwrap_or_default();
        let call = Call::outgoing(cx.now, profile, reference, elements);
        let caller_stripped = setup.identity.is_stripped();
        Self { dialling: (called.type_of_number, called.plan), caller_stripped, ..Self::new(call) }
    }

    fn new(call: Call) -> Self {
        Self {
            call,
            events: VecDeque::new(),
            released: false,
            answered: false,
            told_progress: false,
            told_in_band: false,
            caller_stripped: false,
            dialling: (TypeOfNumber::UNKNOWN, NumberingPlan::UNKNOWN),
            early_name: None,
        }
    }

    pub fn handle_message(&mut self, message: Message, cx: &mut Cx<'_>) {
        self.call.handle_message(cx.now, message);
    }

    pub fn handle_timeout(&mut self, cx: &mut Cx<'_>) {
        self.call.handle_timeout(cx.now);
    }

    /// Ends without the peer, which can no longer be reached or has forgotten the call.
    pub fn abort(&mut self, cause: Cause) {
        self.call.abort(cause);
    }

    pub fn state(&self) -> State {
        self.call.state()
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.call.poll_timeout()
    }

    pub fn is_finished(&self) -> bool {
        self.state() == State::Null
    }

    pub fn poll(&mut self, cx: &mut Cx<'_>) -> Option<Out> {
        loop {
            if let Some(event) = self.events.pop_front() {
                return Some(Out::Emit(event));
            }
            match self.call.poll_output() {
                Some(Output::Transmit(message)) => {
                    tracing::trace!(call = %cx.call_name(), ?message, "sent");
                    count_apdus(&message.elements, "out", cx);
                    return Some(Out::Send(message));
                }
                Some(Output::Released { in_doubt }) => return Some(Out::Released { in_doubt }),
                Some(output) => self.interpret(output, cx),
                None => {
                    self.events = VecDeque::new();
                    return None;
                }
            }
        }
    }

    pub(super) fn emit(&mut self, event: Event) {
        if !self.released {
            self.released = matches!(event, Event::Release(_));
            self.events.push_back(event);
        }
    }
}
