//! APDUs in a SIP body that is written in hex or base64.

use super::ber;

struct Alphabet {
    bits: usize,
    /// After this many symbols the octets fall as they did at the first.
    period: usize,
    value: fn(u8) -> Option<u8>,
    symbols: &'static [u8],
}

const HEX: Alphabet = Alphabet {
    bits: 4,
    period: 2,
    value: |symbol| char::from(symbol).to_digit(16).map(|value| value as u8),
    symbols: b"0123456789ABCDEF",
};
const BASE64: Alphabet = Alphabet {
    bits: 6,
    period: 4,
    value: |symbol| BASE64_SYMBOLS.iter().position(|known| *known == symbol).map(|value| value as u8),
    symbols: BASE64_SYMBOLS,
};
const BASE64_SYMBOLS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

pub fn apdus(message: &mut [u8]) {
    let has_base64 = message.windows(6).any(|word| word.eq_ignore_ascii_case(b"base64"));
    let ends_head = |at: &usize| matches!(message[*at..], [b'\n', b'\n', ..] | [b'\n', b'\r', b'\n', ..]);
    let start = (0..message.len()).find(ends_head).unwrap_or(0);
    let body = &mut message[start..];
    HEX.mask(body);
    if has_base64 {
        BASE64.mask(body);
    }
}

impl Alphabet {
    /// Reads every symbol of `text`, whatever stands between them, and tries each way that the octets can fall.
    fn mask(&self, text: &mut [u8]) {
        let value = |(at, symbol): (usize, &u8)| Some((at, (self.value)(*symbol)?));
        let mut symbols: Vec<_> = text.iter().enumerate().filter_map(value).collect();
        for skipped in 0..self.period.min(symbols.len()) {
            let symbols = &mut symbols[skipped..];
            let plain = regroup(symbols.iter().map(|(_, value)| *value), self.bits, 8);
            let mut masked = plain.clone();
            ber::apdus(&mut masked);
            if masked != plain {
                for ((at, value), new) in symbols.iter_mut().zip(regroup(masked.into_iter(), 8, self.bits)) {
                    if std::mem::replace(value, new) != new {
                        text[*at] = self.symbols[usize::from(new)];
                    }
                }
            }
        }
    }
}

/// The same bits in groups of another size. The last is filled up with zeros.
fn regroup(groups: impl Iterator<Item = u8>, from: usize, to: usize) -> Vec<u8> {
    let (mut regrouped, mut held, mut count) = (Vec::new(), 0_u32, 0);
    for group in groups {
        (held, count) = (held << from | u32::from(group), count + from);
        while count >= to {
            count -= to;
            regrouped.push((held >> count) as u8);
            held &= (1 << count) - 1;
        }
    }
    regrouped.extend((count > 0).then(|| (held << (to - count)) as u8));
    regrouped
}
