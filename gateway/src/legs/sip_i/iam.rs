//! The IAM and the set-up.

use qsigd_isup::{
    Code, Error, Exchange, Message, MessageType,
    parameter::{
        CalledNumber, CallingNumber, Category, ConnectionIndicators, ForwardIndicators, GenericNumber, HopCounter,
        Medium, PartyNumber, Qualifier, Screening,
    },
};
use qsigd_qsig::q931::{
    self, BearerCapability, CauseValue, ElementId, InformationElement, Layer1, PresentedNumber, TransferCapability,
};

use super::{access, carry, numbers, start, treat_iam};
use crate::{
    call::{Party, Release, Setup},
    config::{Protocol, Trunk},
    number::Number,
};

/// Max-Forwards for each unit of the hop counter. With one taken off between reading and writing, it falls by one.
pub(super) const HOP_FACTOR: u8 = 2;

/// Amends the set-up that the INVITE's headers gave.
pub fn read(mut iam: Message, setup: &mut Setup, from: &Trunk) -> Result<(), Release> {
    treat_iam(&mut iam, Exchange::Transit)?;
    let iam = numbers::as_believed(iam, from);
    setup.bearer = read_bearer(&iam)?;
    if let Ok(Some(HopCounter(count))) = iam.get() {
        setup.hops = setup.hops.min(count * HOP_FACTOR);
    }
    let called = read_called(&iam, setup, from);
    let calling = read_calling(&iam, setup, from);
    setup.identity.read_iam(&iam, [calling, called], from);
    carry(&iam, &mut setup.carried);
    Ok(())
}

fn read_bearer(iam: &Message) -> Result<BearerCapability, CauseValue> {
    let stated = iam.raw(Code::USER_SERVICE_INFORMATION).and_then(|value| BearerCapability::decode(value).ok());
    match (stated.filter(BearerCapability::is_one_channel), iam.require()) {
        (Some(bearer), _) => Ok(bearer),
        (None, Ok(Medium::SPEECH)) => Ok(BearerCapability::speech(Layer1::A_LAW)),
        (None, Ok(Medium::AUDIO_3K1)) => Ok(BearerCapability::audio(Layer1::A_LAW)),
        (None, Ok(Medium::UNRESTRICTED_64K | Medium::PREFERRED_64K)) => Ok(BearerCapability::unrestricted_digital()),
        _ => Err(CauseValue::BEARER_NOT_IMPLEMENTED),
    }
}

/// The Request-URI outranks the IAM (RFC 3398 7.2.1.1). Returns the IAM's number.
fn read_called(iam: &Message, setup: &mut Setup, from: &Trunk) -> Option<Number> {
    let CalledNumber { nature, digits, end_of_pulsing, .. } = iam.require().ok()?;
    let number = numbers::neutral(nature, &digits, from)?;
    if numbers::is_same(setup.called, nature, &digits, from) {
        setup.called = number;
        setup.complete |= end_of_pulsing;
        if let Some(typed) = numbers::typed(&number, nature) {
            setup.carried.qsig.set(&q931::CalledNumber(typed));
        }
    }
    Some(number)
}

/// Returns the IAM's Calling party number, which alone a signature or an indicator is about.
fn read_calling(iam: &Message, setup: &mut Setup, from: &Trunk) -> Option<Number> {
    let calling = iam.get().ok().flatten().map(|CallingNumber(number)| number);
    let number = calling.as_ref().and_then(|calling| numbers::neutral(calling.nature, &calling.digits, from));
    if number.is_none() {
        let mut generic = iam.all::<GenericNumber>().flatten();
        if let Some(additional) = generic.find(|generic| generic.qualifier == Qualifier::ADDITIONAL_CALLING) {
            numbers::read_party(&additional.number, &mut setup.calling, from);
        }
    }
    let calling = calling?;
    numbers::read_party(&calling, &mut setup.calling, from);
    if let Some(number) = number.and_then(|number| numbers::typed(&number, calling.nature)) {
        let Party { presentation, screening, .. } = setup.calling;
        setup.carried.qsig.set(&q931::CallingNumber(PresentedNumber { number, presentation, screening }));
    }
    number
}

/// The IAM for a set-up. One that came with the call keeps whatever the set-up does not say otherwise.
pub fn write(setup: &Setup, from: &Trunk, to: &Trunk) -> Result<Message, Error> {
    let mut iam = start(MessageType::IAM, &setup.carried, &[MessageType::IAM])?;
    if iam.raw(Code::FORWARD_CALL_INDICATORS).is_none() {
        let is_isdn = matches!(from.protocol, Protocol::Qsig | Protocol::SipQ);
        iam.push(&ConnectionIndicators::default())?;
        iam.push(&if is_isdn { ForwardIndicators::ISDN } else { ForwardIndicators::INTERWORKED })?;
        iam.push(&Category::ORDINARY)?;
        iam.push(&match setup.bearer.transfer_capability() {
            TransferCapability::SPEECH => Medium::SPEECH,
            TransferCapability::AUDIO => Medium::AUDIO_3K1,
            _ => Medium::UNRESTRICTED_64K,
        })?;
        iam.push_raw(Code::USER_SERVICE_INFORMATION, setup.bearer.as_bytes())?;
    }
    write_called(setup, to, &mut iam)?;
    write_calling(setup, from, to, &mut iam)?;
    iam.set(&HopCounter(setup.hops / HOP_FACTOR).min(HopCounter::MAX))?;
    setup.identity.write_iam(&mut iam)?;
    Ok(iam)
}

fn write_called(setup: &Setup, to: &Trunk, iam: &mut Message) -> Result<(), Error> {
    let received: Option<CalledNumber> = iam.get().ok().flatten();
    let unchanged = |was: &CalledNumber| numbers::neutral(was.nature, &was.digits, to) == Some(setup.called);
    if received.as_ref().is_some_and(unchanged) && !setup.identity.is_signed_here() {
        return Ok(());
    }
    let (nature, digits) = numbers::address(&setup.called, setup.carried.qsig.get().map(|q931::CalledNumber(was)| was));
    let called = CalledNumber::new(nature, digits);
    let (internal_barred, ended) = received.map_or((false, false), |was| (was.internal_barred, was.end_of_pulsing));
    iam.set(&CalledNumber { internal_barred, end_of_pulsing: setup.complete && (ended || to.overlap), ..called })
}

/// A Calling party number is the network's word, so a number that nobody vouches for goes as a Generic number.
fn write_calling(setup: &Setup, from: &Trunk, to: &Trunk, iam: &mut Message) -> Result<(), Error> {
    let in_qsig = setup.carried.qsig.get().map(|q931::CallingNumber(was)| was.number);
    let mut number = numbers::party_number(&setup.calling, in_qsig);
    let received = iam.get().ok().flatten().map(|CallingNumber(was)| was).filter(|was| !was.digits.is_empty());
    let screened = matches!(number.screening, Screening::PASSED | Screening::NETWORK);
    match received.filter(|_| !number.digits.is_empty()) {
        // In transit it stays where it was, for the next verifier. The indicator says what we made of it.
        Some(mut was) => {
            if !from.trusted {
                was.screening = number.screening;
            }
            let unchanged = numbers::neutral(was.nature, &was.digits, to) == setup.calling.number;
            if unchanged && !setup.identity.is_signed_here() {
                let presentation = if numbers::is_restricted(&was) { was.presentation } else { number.presentation };
                number = PartyNumber { presentation, ..was };
            } else if !screened {
                number.screening = was.screening;
            }
        }
        None if screened && !number.digits.is_empty() => {}
        // A trusted PBX vouches for its extensions, unless the trunk has a number to stand for them.
        None if number.screening == Screening::NOT_VERIFIED
            && from.trusted
            && from.protocol == Protocol::Qsig
            && to.identity.default_number.is_none() =>
        {
            number.screening = Screening::NETWORK;
        }
        None => number = demote(number, setup, to, iam)?,
    }
    iam.set(&CallingNumber(number))
}

/// Puts the caller's own number, if any, in a Generic number, and returns what stands for it.
fn demote(own: PartyNumber, setup: &Setup, to: &Trunk, iam: &mut Message) -> Result<PartyNumber, Error> {
    iam.retain(|code, value| code != Code::GENERIC_NUMBER || value.first() != Some(&Qualifier::ADDITIONAL_CALLING.0));
    if setup.identity.is_stripped() {
        iam.discard(Code::LOCATION_NUMBER);
        iam.discard(Code::DISPLAY_INFORMATION);
        access::remove(iam, ElementId::CALLING_SUBADDRESS)?;
    }
    if !own.digits.is_empty() {
        iam.push(&GenericNumber { qualifier: Qualifier::ADDITIONAL_CALLING, number: own })?;
    }
    // A call that failed its check is not given the network's good name.
    let doubted = setup.identity.is_stripped() || setup.calling.screening == q931::Screening::VerifiedAndFailed;
    let number = to.identity.default_number.filter(|_| !doubted);
    let (presentation, screening) = (setup.calling.presentation, q931::Screening::NetworkProvided);
    Ok(numbers::party_number(&Party { number, presentation, screening, name: None }, None))
}
