//! The fields that TPDUs and relay messages are made of.

use crate::sms::address::DIGITS;
use crate::sms::header::counted;
use crate::sms::{Address, Alphabet, Content, Error, Header, MAX_USER_DATA, Period, Text, Time, Validity, gsm7};

/// TP-VPF, in its place in the first octet.
const VALIDITY_ENHANCED: u8 = 0x08;
const VALIDITY_RELATIVE: u8 = 0x10;
const VALIDITY_ABSOLUTE: u8 = 0x18;

const SINGLE_SHOT: u8 = 0x40;
/// In an indicator octet: another one follows.
pub(super) const EXTENDED: u8 = 0x80;

/// The octets that are still to be read.
pub(super) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub(crate) fn take(&mut self, length: usize, field: &'static str) -> Result<&'a [u8], Error> {
        self.0.split_off(..length).ok_or(Error::Truncated(field))
    }

    pub(crate) fn octet(&mut self, field: &'static str) -> Result<u8, Error> {
        Ok(self.take(1, field)?[0])
    }

    pub(crate) fn counted(&mut self, field: &'static str) -> Result<&'a [u8], Error> {
        let contents;
        (contents, self.0) = counted(self.0).ok_or(Error::Truncated(field))?;
        Ok(contents)
    }

    pub(crate) fn time(&mut self) -> Result<Time, Error> {
        let octets = self.take(7, "time")?;
        octets.try_into().ok().and_then(Time::from_gsm).ok_or(Error::Invalid("time"))
    }

    /// 9.1.2.5. The length counts semi-octets.
    pub(crate) fn address(&mut self) -> Result<Address, Error> {
        let length = usize::from(self.octet("address")?);
        let kind = self.octet("address")?;
        read_address(kind, self.take(length.div_ceil(2), "address")?, length)
    }

    pub(crate) fn validity(&mut self, first_octet: u8) -> Result<Option<Validity>, Error> {
        Ok(match first_octet & VALIDITY_ABSOLUTE {
            VALIDITY_RELATIVE => Some(Validity::Relative(self.octet("validity period")?)),
            VALIDITY_ABSOLUTE => Some(Validity::Absolute(self.time().map_err(|_| Error::Validity)?)),
            VALIDITY_ENHANCED => Some(read_enhanced_validity(self.take(7, "validity period")?)?),
            _ => None,
        })
    }

    /// TP-UDL and TP-UD (9.2.3.16 and 9.2.3.24).
    pub(crate) fn user_data(&mut self, coding_scheme: u8, has_header: bool) -> Result<Content, Error> {
        let (alphabet, class) = Content::read_coding_scheme(coding_scheme);
        let length = usize::from(self.octet("user data")?);
        let size = if alphabet == Alphabet::Gsm7 { (length * 7).div_ceil(8) } else { length };
        if size > MAX_USER_DATA {
            return Err(Error::TooLong("user data"));
        }
        let octets = self.take(size, "user data")?;
        let (headers, rest) = if has_header && size > 0 { Header::decode_all(octets)? } else { (Vec::new(), octets) };
        let text = if alphabet == Alphabet::Gsm7 {
            let header_septets = ((size - rest.len()) * 8).div_ceil(7);
            gsm7::unpack(octets).get(header_septets..length).ok_or(Error::Truncated("user data"))?.to_vec()
        } else {
            rest.to_vec()
        };
        Ok(Content { headers, class, text: Text::from_octets(alphabet, text) })
    }
}

pub(super) fn read_address(kind: u8, octets: &[u8], semi_octets: usize) -> Result<Address, Error> {
    let (type_of_number, plan) = ((kind >> 4) & 7, kind & 0x0f);
    let value: String = if type_of_number == Address::ALPHANUMERIC {
        let mut septets = gsm7::unpack(octets);
        septets.truncate(semi_octets * 4 / 7);
        gsm7::decode(&septets)
    } else {
        let halves = octets.iter().flat_map(|octet| [octet & 0x0f, octet >> 4]).take(semi_octets);
        halves.filter_map(|half| DIGITS.get(usize::from(half))).map(|&digit| char::from(digit)).collect()
    };
    Address::new(type_of_number, plan, &value)
}

/// 9.2.3.12.3.
fn read_enhanced_validity(octets: &[u8]) -> Result<Validity, Error> {
    let last_indicator = octets.iter().position(|octet| octet & EXTENDED == 0).ok_or(Error::Validity)?;
    let period = match (octets[0] & 7, &octets[last_indicator + 1..]) {
        (0, _) => None,
        (1, &[step, ..]) => Some(Period::Relative(step)),
        (2, &[seconds, ..]) => Some(Period::Seconds(seconds)),
        (3, &[hours, minutes, seconds, ..]) => Some(Period::SemiOctets([hours, minutes, seconds])),
        _ => return Err(Error::Validity),
    };
    Ok(Validity::Enhanced { single_shot: octets[0] & SINGLE_SHOT != 0, period })
}

/// Appends the type octet and the value, and returns the value's length in semi-octets.
pub(super) fn put_address_value(address: &Address, out: &mut Vec<u8>) -> usize {
    out.push(0x80 | (address.type_of_number() << 4) | address.plan());
    if address.is_name() {
        let septets = gsm7::encode(address.value()).unwrap_or_default();
        gsm7::pack(&septets, 0, out);
        return (septets.len() * 7).div_ceil(4);
    }
    let half = |digit: Option<&u8>| DIGITS.iter().position(|known| Some(known) == digit).unwrap_or(0x0f) as u8;
    out.extend(address.value().as_bytes().chunks(2).map(|pair| half(pair.first()) | (half(pair.get(1)) << 4)));
    address.value().len()
}

pub(super) fn put_address(address: &Address, out: &mut Vec<u8>) {
    let at = out.len();
    out.push(0);
    out[at] = put_address_value(address, out) as u8;
}

/// Appends TP-VP and returns TP-VPF.
pub(super) fn put_validity(validity: Option<Validity>, out: &mut Vec<u8>) -> u8 {
    match validity {
        None => 0,
        Some(Validity::Relative(step)) => {
            out.push(step);
            VALIDITY_RELATIVE
        }
        Some(Validity::Absolute(time)) => {
            out.extend(time.to_gsm());
            VALIDITY_ABSOLUTE
        }
        Some(Validity::Enhanced { single_shot, period }) => {
            let (form, [a, b, c]) = match period {
                None => (0, [0; 3]),
                Some(Period::Relative(step)) => (1, [step, 0, 0]),
                Some(Period::Seconds(seconds)) => (2, [seconds, 0, 0]),
                Some(Period::SemiOctets(octets)) => (3, octets),
            };
            out.extend([form | flag(single_shot, SINGLE_SHOT), a, b, c, 0, 0, 0]);
            VALIDITY_ENHANCED
        }
    }
}

/// Appends TP-UDL and TP-UD. `content` is in a GSM alphabet already.
pub(super) fn put_user_data(content: &Content, out: &mut Vec<u8>) -> Result<(), Error> {
    let (header_size, text) = (Header::size_of_all(&content.headers), content.text.octets());
    if header_size > MAX_USER_DATA || text.len() > content.gsm_room() {
        return Err(Error::TooLong("user data"));
    }
    let septets = content.text.alphabet() == Alphabet::Gsm7;
    let header_length = if septets { (header_size * 8).div_ceil(7) } else { header_size };
    out.push((header_length + text.len()) as u8);
    Header::encode_all(&content.headers, out)?;
    if septets {
        gsm7::pack(text, header_length * 7 - header_size * 8, out);
    } else {
        out.extend(text);
    }
    Ok(())
}

pub(super) fn flag(set: bool, mask: u8) -> u8 {
    if set { mask } else { 0 }
}
