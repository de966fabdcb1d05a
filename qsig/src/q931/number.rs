//! The Called party, Calling party and Connected number elements (Q.931 4.5.8 and 4.5.10).

use std::fmt;
use std::str::FromStr;

use super::{Digits, DigitsError, ElementError, ElementId, InformationElement};

codes! {
    /// How much of a number is given. In the private plan, 1 to 4 mean level 2 regional, level 1 regional,
    /// PISN-specific and local.
    TypeOfNumber, 0x07, {
        UNKNOWN = 0 "unknown",
        INTERNATIONAL = 1 "international",
        NATIONAL = 2 "national",
        NETWORK_SPECIFIC = 3 "network specific",
        SUBSCRIBER = 4 "subscriber",
        ABBREVIATED = 6 "abbreviated",
    }
}

codes! {
    /// The plan that a number belongs to.
    NumberingPlan, 0x0f, {
        UNKNOWN = 0 "unknown",
        E164 = 1 "E.164",
        DATA = 3 "X.121",
        TELEX = 4 "F.69",
        NATIONAL = 8 "national",
        PRIVATE = 9 "private",
    }
}

/// Whether a number may be shown to the other party.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Presentation {
    /// It may.
    #[default]
    Allowed = 0,
    /// It may not.
    Restricted = 1,
    /// There is no number, because of interworking.
    NotAvailable = 2,
}

/// Who vouches for a number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Screening {
    /// The user gave it, and nobody checked.
    #[default]
    NotScreened = 0,
    /// The user gave it, and it passed the check.
    VerifiedAndPassed = 1,
    /// The user gave it, and it failed the check.
    VerifiedAndFailed = 2,
    /// The network gave it.
    NetworkProvided = 3,
}

/// A party's number. As text, an international E.164 number begins with `+`, and any other is just its digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Number {
    /// How much of the number is given.
    pub type_of_number: TypeOfNumber,
    /// The plan that it belongs to.
    pub plan: NumberingPlan,
    /// Its digits, perhaps none.
    pub digits: Digits,
}

impl Number {
    /// A number of unknown type and plan: the digits as dialled.
    pub const fn unknown(digits: Digits) -> Self {
        Self { type_of_number: TypeOfNumber::UNKNOWN, plan: NumberingPlan::UNKNOWN, digits }
    }

    /// An E.164 number that begins with its country code.
    pub const fn international(digits: Digits) -> Self {
        Self { type_of_number: TypeOfNumber::INTERNATIONAL, plan: NumberingPlan::E164, digits }
    }

    /// Whether it begins with a country code. A level 2 regional number of the private plan does not.
    pub fn is_international(&self) -> bool {
        self.type_of_number == TypeOfNumber::INTERNATIONAL
            && matches!(self.plan, NumberingPlan::E164 | NumberingPlan::UNKNOWN)
    }

    fn decode(first: u8, digits: &[u8]) -> Result<Self, ElementError> {
        let mut number = Self {
            type_of_number: TypeOfNumber::new(first >> 4),
            plan: NumberingPlan::new(first),
            digits: Digits::default(),
        };
        // Equipment pads numbers, sets parity bits, and writes a + as people do.
        for digit in digits.iter().map(|octet| char::from(octet & 0x7f)) {
            match digit {
                '\0' | ' ' => {}
                '+' if number.digits.is_empty() => number = Self::international(number.digits),
                _ => number.digits.push(digit).map_err(|error| match error {
                    DigitsError::TooLong => ElementError::Invalid("number: more than 32 digits"),
                    DigitsError::NotADigit(_) => ElementError::Invalid("digit"),
                })?,
            }
        }
        Ok(number)
    }

    fn type_and_plan(&self) -> u8 {
        self.type_of_number.0 << 4 | self.plan.0
    }

    fn explain(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = if self.digits.is_empty() { "no digits" } else { &self.digits };
        match (self.plan, self.type_of_number.0) {
            (NumberingPlan::PRIVATE, level @ 1..=4) => {
                let name = ["level 2 regional", "level 1 regional", "PISN specific", "local"][usize::from(level) - 1];
                write!(f, "{digits}, type {name}, plan private")
            }
            _ => write!(f, "{digits}, type {}, plan {}", self.type_of_number, self.plan),
        }
    }
}

impl Default for Number {
    fn default() -> Self {
        Self::unknown(Digits::default())
    }
}

impl FromStr for Number {
    type Err = DigitsError;

    fn from_str(text: &str) -> Result<Self, DigitsError> {
        match text.strip_prefix('+') {
            Some(digits) => digits.parse().map(Self::international),
            None => text.parse().map(Self::unknown),
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.is_international() { "+" } else { "" }, self.digits)
    }
}

/// A number that identifies a party to the other one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PresentedNumber {
    /// The number, which may have no digits.
    pub number: Number,
    /// Whether it may be shown.
    pub presentation: Presentation,
    /// Who vouches for it.
    pub screening: Screening,
}

impl PresentedNumber {
    fn decode(contents: &[u8]) -> Result<Self, ElementError> {
        let (first, indicators, digits) = split_number(contents)?;
        let presentation = match indicators >> 5 & 3 {
            0 => Presentation::Allowed,
            2 => Presentation::NotAvailable,
            // The reserved value errs on the side of privacy.
            _ => Presentation::Restricted,
        };
        let screening = match indicators & 3 {
            0 => Screening::NotScreened,
            1 => Screening::VerifiedAndPassed,
            2 => Screening::VerifiedAndFailed,
            _ => Screening::NetworkProvided,
        };
        Ok(Self { number: Number::decode(first, digits)?, presentation, screening })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.extend([self.number.type_and_plan(), 0x80 | (self.presentation as u8) << 5 | self.screening as u8]);
        out.extend_from_slice(self.number.digits.as_bytes());
    }
}

impl fmt::Display for PresentedNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.number.explain(f)?;
        f.write_str(match self.presentation {
            Presentation::Allowed => ", presentation allowed",
            Presentation::Restricted => ", presentation restricted",
            Presentation::NotAvailable => ", not available due to interworking",
        })?;
        f.write_str(match self.screening {
            Screening::NotScreened => ", not screened",
            Screening::VerifiedAndPassed => ", verified and passed",
            Screening::VerifiedAndFailed => ", verified and failed",
            Screening::NetworkProvided => ", network provided",
        })
    }
}

/// Splits the contents into octet 3, octet 3a (0 if absent) and the digits.
///
/// Extension bits are often wrong, so octet 3a is known by its shape: its three spare bits are clear, which is so
/// of no decimal digit. Only `#`, `A` to `C`, a space and NUL share that shape; there the extension bits decide.
fn split_number(contents: &[u8]) -> Result<(u8, u8, &[u8]), ElementError> {
    match *contents {
        [first, second, ref digits @ ..] if second & 0x1c == 0 && (first < 0x80 || second >= 0x80) => {
            Ok((first, second, digits))
        }
        // Both extension bits announce it, although its spare bits are set.
        [first @ ..0x80, second @ 0x80..=0xff, ref digits @ ..] => Ok((first, second, digits)),
        [first, ref digits @ ..] => Ok((first, 0, digits)),
        [] => Err(ElementError::TooShort),
    }
}

/// The Called party number element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CalledNumber(pub Number);

impl InformationElement for CalledNumber {
    const ID: ElementId = ElementId::CALLED_NUMBER;

    fn decode(contents: &[u8]) -> Result<Self, ElementError> {
        match *contents {
            // It has no octet 3a, but some equipment sends one.
            [first @ ..0x80, 0x80..=0xff, ref digits @ ..] | [first, ref digits @ ..] => {
                Number::decode(first, digits).map(Self)
            }
            [] => Err(ElementError::TooShort),
        }
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.push(0x80 | self.0.type_and_plan());
        out.extend_from_slice(self.0.digits.as_bytes());
    }
}

impl fmt::Display for CalledNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.explain(f)
    }
}

macro_rules! presented_number {
    ($(#[$meta:meta])* $type:ident, $id:ident) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $type(pub PresentedNumber);

        impl InformationElement for $type {
            const ID: ElementId = ElementId::$id;

            fn decode(contents: &[u8]) -> Result<Self, ElementError> {
                PresentedNumber::decode(contents).map(Self)
            }

            fn encode(&self, out: &mut Vec<u8>) {
                self.0.encode(out);
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

presented_number! {
    /// The Calling party number element.
    CallingNumber, CALLING_NUMBER
}

presented_number! {
    /// The Connected number element.
    ConnectedNumber, CONNECTED_NUMBER
}
