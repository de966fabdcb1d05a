//! The digits of a number.

use std::fmt;
use std::ops::Deref;
use std::str::FromStr;

/// Why text is not a number's digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DigitsError {
    /// There are more than [`Digits::MAX`].
    #[error("a number has at most {} digits", Digits::MAX)]
    TooLong,
    /// This character cannot be dialled.
    #[error("{0:?} is not a digit: a number is made of 0-9, *, # and A-D")]
    NotADigit(char),
}

/// Up to 32 of `0`-`9`, `*`, `#` and `A`-`D`, held inline.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Digits {
    length: u8,
    digits: [u8; Self::MAX],
}

impl Digits {
    /// The most digits in a number.
    pub const MAX: usize = 32;

    /// The digits as text.
    pub fn as_str(&self) -> &str {
        std::str::from_utf8(&self.digits[..usize::from(self.length)]).unwrap_or_default()
    }

    /// Appends digits, as overlap dialling does. On error nothing changes.
    pub fn push_str(&mut self, more: &str) -> Result<(), DigitsError> {
        let mut longer = *self;
        more.chars().try_for_each(|digit| longer.push(digit))?;
        *self = longer;
        Ok(())
    }

    pub(super) fn push(&mut self, digit: char) -> Result<(), DigitsError> {
        if !matches!(digit, '0'..='9' | '*' | '#' | 'A'..='D' | 'a'..='d') {
            return Err(DigitsError::NotADigit(digit));
        }
        *self.digits.get_mut(usize::from(self.length)).ok_or(DigitsError::TooLong)? = digit.to_ascii_uppercase() as u8;
        self.length += 1;
        Ok(())
    }
}

impl FromStr for Digits {
    type Err = DigitsError;

    fn from_str(text: &str) -> Result<Self, DigitsError> {
        let mut digits = Self::default();
        digits.push_str(text).map(|()| digits)
    }
}

impl Deref for Digits {
    type Target = str;

    fn deref(&self) -> &str {
        self.as_str()
    }
}

impl fmt::Display for Digits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self)
    }
}

impl fmt::Debug for Digits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
    }
}
