//! Numbers between ISUP's parameters and the neutral form.

use qsigd_isup::{
    Code, Error, Message,
    parameter::{self as isup, CallingNumber, ConnectedNumber, Nature, PartyNumber, Plan},
};
use qsigd_qsig::q931::{self, ElementId, NumberingPlan, Presentation, Screening, TypeOfNumber};

use super::access;
use crate::{call::Party, config::Trunk, number::Number};

const NATURES: [(TypeOfNumber, Nature); 3] = [
    (TypeOfNumber::INTERNATIONAL, Nature::INTERNATIONAL),
    (TypeOfNumber::NATIONAL, Nature::NATIONAL),
    (TypeOfNumber::SUBSCRIBER, Nature::SUBSCRIBER),
];

/// Address signals as keys: code 11 is `*` and code 12 is `#`.
pub fn dialled(signals: &str) -> Option<Number> {
    match signals.contains(['B', 'C']) {
        true => Number::parse(signals.replace('B', "*").replace('C', "#").as_bytes()).ok(),
        false => Number::parse(signals.as_bytes()).ok(),
    }
}

pub fn neutral(nature: Nature, signals: &str, trunk: &Trunk) -> Option<Number> {
    let digits = dialled(signals).filter(|digits| !digits.is_empty())?;
    match nature {
        Nature::INTERNATIONAL => Number::international(digits.as_bytes()).ok(),
        Nature::NATIONAL => trunk.numbering.national(digits.as_bytes()).ok(),
        _ => Some(digits),
    }
}

/// Whether a number in a SIP header is this one of ISUP's, which then says better what kind of number it is.
pub fn is_same(in_header: Number, nature: Nature, signals: &str, trunk: &Trunk) -> bool {
    if in_header.is_international() {
        neutral(nature, signals, trunk) == Some(in_header)
    } else {
        dialled(signals) == Some(in_header)
    }
}

/// Nature and address signals. A number that is not international keeps the type that it had in QSIG, if it is unchanged.
pub fn address(number: &Number, in_qsig: Option<q931::Number>) -> (Nature, String) {
    let public = in_qsig.filter(|was| *was.digits == *number.as_str() && was.plan != NumberingPlan::PRIVATE);
    let had = public.and_then(|was| NATURES.iter().find(|(kind, _)| *kind == was.type_of_number));
    let nature =
        if number.is_international() { Nature::INTERNATIONAL } else { had.map_or(Nature::UNKNOWN, |row| row.1) };
    let signal = |key| match key {
        '*' => 'B',
        '#' => 'C',
        digit => digit,
    };
    (nature, number.digits().chars().map(signal).collect())
}

/// The QSIG form of a number whose type the neutral form cannot hold.
pub fn typed(number: &Number, nature: Nature) -> Option<q931::Number> {
    let (type_of_number, _) =
        *NATURES.iter().find(|(_, known)| *known == nature).filter(|_| !number.is_international())?;
    Some(q931::Number { type_of_number, plan: NumberingPlan::E164, digits: number.as_str().parse().ok()? })
}

pub fn is_restricted(number: &PartyNumber) -> bool {
    matches!(number.presentation, isup::Presentation::RESTRICTED | isup::Presentation::RESTRICTED_BY_NETWORK)
}

/// Puts a parameter's number into the party that the SIP headers gave. Either may restrict it, and only a trusted
/// trunk's word on screening counts. A trusted P-Asserted-Identity for another number outranks it.
pub fn read_party(received: &PartyNumber, party: &mut Party, from: &Trunk) {
    let asserted = party.number.filter(|_| party.screening == Screening::NetworkProvided);
    if let Some(number) = neutral(received.nature, &received.digits, from)
        && received.presentation != isup::Presentation::NOT_AVAILABLE
        && asserted.is_none_or(|asserted| is_same(asserted, received.nature, &received.digits, from))
    {
        party.number = Some(number);
        party.screening = match received.screening {
            isup::Screening::PASSED if from.trusted => Screening::VerifiedAndPassed,
            isup::Screening::FAILED if from.trusted => Screening::VerifiedAndFailed,
            isup::Screening::NETWORK if from.trusted => Screening::NetworkProvided,
            _ if asserted.is_some() => Screening::NetworkProvided,
            _ => Screening::NotScreened,
        };
        if party.presentation == Presentation::NotAvailable {
            party.presentation = Presentation::Allowed;
        }
    }
    if is_restricted(received) {
        party.presentation = Presentation::Restricted;
        party.name.iter_mut().for_each(|name| name.restricted = true);
    }
}

/// A received message, in which the numbers of a trunk that is not trusted all say "user provided, not verified".
pub fn as_believed(message: Message, from: &Trunk) -> Message {
    if from.trusted {
        return message;
    }
    let mut believed = Message::new(message.kind());
    for (code, value) in message.parameters() {
        let mut value = value.to_vec();
        let number = match code {
            Code::CALLING_PARTY_NUMBER
            | Code::CONNECTED_NUMBER
            | Code::LOCATION_NUMBER
            | Code::CALL_TRANSFER_NUMBER => &mut value[..],
            Code::GENERIC_NUMBER => value.get_mut(1..).unwrap_or_default(),
            _ => &mut [],
        };
        // The low two bits of the second octet. A number with no digits always says "network provided".
        if let [_, indicators, _, ..] = number {
            *indicators &= !0b11;
        }
        // It fails only for a value that no message could have held.
        let _ = believed.push_raw(code, &value);
    }
    believed
}

/// A party with no number gives one with no digits.
pub fn party_number(party: &Party, in_qsig: Option<q931::Number>) -> PartyNumber {
    let mut number = match party.number.filter(|number| !number.digits().is_empty()) {
        Some(number) => {
            let (nature, digits) = address(&number, in_qsig);
            PartyNumber { screening: isup::Screening(party.screening as u8), ..PartyNumber::new(nature, digits) }
        }
        None => PartyNumber::not_available(),
    };
    if party.presentation == Presentation::Restricted {
        number.presentation = isup::Presentation::RESTRICTED;
    }
    number
}

/// For a trunk that is not trusted: leaves of a restricted number only that it is restricted.
pub fn withhold(message: &mut Message) -> Result<(), Error> {
    let blank = || PartyNumber {
        plan: Plan::NONE,
        presentation: isup::Presentation::RESTRICTED,
        ..PartyNumber::not_available()
    };
    let calling = message.all().flatten().any(|CallingNumber(number)| is_restricted(&number));
    let connected = message.all().flatten().any(|ConnectedNumber(number)| is_restricted(&number));
    if calling {
        message.set(&CallingNumber(blank()))?;
        access::remove(message, ElementId::CALLING_SUBADDRESS)?;
    }
    if connected {
        message.set(&ConnectedNumber(blank()))?;
        access::remove(message, ElementId::CONNECTED_SUBADDRESS)?;
    }
    // Bit 3 of a number's second octet is set in both kinds of restriction.
    let restricted = |octet: Option<&u8>| octet.is_some_and(|octet| octet & 0x04 != 0);
    let redirection = message
        .raw(Code::REDIRECTION_NUMBER_RESTRICTION)
        .is_some_and(|value| matches!(value, [bits, ..] if bits & 1 != 0));
    message.retain(|code, value| match code {
        Code::GENERIC_NUMBER => !(calling || connected || restricted(value.get(2))),
        Code::REDIRECTING_NUMBER
        | Code::ORIGINAL_CALLED_NUMBER
        | Code::CALL_TRANSFER_NUMBER
        | Code::CALLED_IN_NUMBER => !restricted(value.get(1)),
        Code::LOCATION_NUMBER => !(calling || restricted(value.get(1))),
        Code::REDIRECTION_NUMBER => !redirection,
        _ => true,
    });
    Ok(())
}
