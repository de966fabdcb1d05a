//! The one place that touches rasn's coder.

use std::borrow::Cow;

use rasn::ber::{de, enc};
use rasn::error::{DecodeError, EncodeError};
use rasn::types::fields::{Field, Fields};
use rasn::types::{Any, BitString, Constraints, Constructed, Identifier, TagTree};
use rasn::{Decoder as _, Encoder as _};

pub(crate) use rasn::types::Tag;

use super::{Asn1, ValueError};

const END_OF_CONTENTS: &[u8] = &[0, 0];

/// rasn wants a type for each SEQUENCE. This one leaves the fields to a closure.
struct Shell;

impl Constructed<1, 0> for Shell {
    const FIELDS: Fields<1> = Fields::from_static([Field::new_required(0, Tag::NULL, TagTree::Leaf(Tag::NULL), "")]);
}

fn refused(error: DecodeError) -> ValueError {
    ValueError::new(error.kind.to_string())
}

pub(super) fn decode<T: Asn1>(octets: &[u8], exact: bool) -> Result<T, ValueError> {
    let mut decoder = de::Decoder::new(octets, de::DecoderOptions::ber());
    let value = Reader { decoder: &mut decoder, exact }.value(None)?;
    match decoder.remaining().len() {
        0 => Ok(value),
        extra => Err(ValueError::new(format!("{extra} octets follow the value"))),
    }
}

/// Reads the elements of one constructed value, in order.
#[expect(missing_debug_implementations, reason = "it cannot be named outside this crate")]
pub struct Reader<'d, 'a> {
    decoder: &'d mut de::Decoder<'a>,
    exact: bool,
}

impl Reader<'_, '_> {
    /// The tag of the next element, if there is one.
    pub(crate) fn peek(&self) -> Option<Tag> {
        self.decoder.peek_tag().ok().filter(|tag| *tag != Tag::EOC)
    }

    /// Whether the next element is a `T` under `tag`.
    pub(crate) fn has<T: Asn1>(&self, tag: Option<Tag>) -> bool {
        self.peek().is_some_and(|next| tag.map_or_else(|| T::starts(next), |tag| tag == next))
    }

    /// Reads a `T` under `tag`, which is implicit where ASN.1 allows it.
    pub(crate) fn value<T: Asn1>(&mut self, tag: Option<Tag>) -> Result<T, ValueError> {
        if !self.has::<T>(tag) {
            return Err(self.unexpected());
        }
        match tag {
            Some(tag) if T::UNTAGGED => self.constructed(tag, |inner| inner.value(None)),
            _ => T::read(self, tag),
        }
    }

    pub(crate) fn unexpected(&self) -> ValueError {
        match (self.peek(), self.decoder.remaining().first()) {
            (Some(_), Some(octet)) => ValueError::new(format!("unexpected tag {octet:02x}")),
            _ => ValueError::new("missing"),
        }
    }

    /// Reads a constructed value with `fields`, and skips the elements that it leaves.
    pub(crate) fn constructed<T>(
        &mut self,
        tag: Tag,
        fields: impl FnOnce(&mut Reader<'_, '_>) -> Result<T, ValueError>,
    ) -> Result<T, ValueError> {
        let exact = self.exact;
        let mut read = None;
        let framing = self.decoder.decode_sequence::<1, 0, Shell, fn() -> Shell, _>(tag, None, |decoder| {
            let mut inner = Reader { decoder, exact };
            read = Some(fields(&mut inner).and_then(|value| inner.skip_rest().map(|()| value)));
            Ok(Shell)
        });
        match (read, framing) {
            (Some(Err(error)), _) => Err(error),
            (_, Err(error)) => Err(refused(error)),
            (read, Ok(Shell)) => read.unwrap_or_else(|| Err(ValueError::new("missing"))),
        }
    }

    fn skip_rest(&mut self) -> Result<(), ValueError> {
        while self.peek().is_some() {
            if self.exact {
                return Err(self.unexpected());
            }
            self.any()?;
        }
        Ok(())
    }

    pub(crate) fn any(&mut self) -> Result<Vec<u8>, ValueError> {
        self.decoder.decode_any(Tag::EOC).map(Any::into_bytes).map_err(refused)
    }

    pub(crate) fn boolean(&mut self, tag: Tag) -> Result<bool, ValueError> {
        self.decoder.decode_bool(tag).map_err(refused)
    }

    pub(crate) fn null(&mut self, tag: Tag) -> Result<(), ValueError> {
        self.decoder.decode_null(tag).map_err(refused)
    }

    pub(crate) fn integer(&mut self, tag: Tag) -> Result<i32, ValueError> {
        self.decoder.decode_integer(tag, &Constraints::NONE).map_err(refused)
    }

    /// The octets of any type of string, joined if it came in pieces.
    pub(crate) fn octets(&mut self, tag: Tag) -> Result<Cow<'_, [u8]>, ValueError> {
        self.decoder.decode_octet_string(tag, &Constraints::NONE).map_err(refused)
    }

    pub(crate) fn bits(&mut self, tag: Tag) -> Result<BitString, ValueError> {
        self.decoder.decode_bit_string(tag, &Constraints::NONE).map_err(refused)
    }

    pub(crate) fn arcs(&mut self, tag: Tag) -> Result<Vec<u32>, ValueError> {
        self.decoder.decode_object_identifier(tag).map(|oid| oid.to_vec()).map_err(refused)
    }
}

/// Writes elements, in order.
#[expect(missing_debug_implementations, reason = "it cannot be named outside this crate")]
pub struct Writer<'e> {
    encoder: &'e mut enc::Encoder,
}

/// rasn's BER encoder fails only on a constraint or a bad OID. We pass it neither.
fn written(result: Result<(), EncodeError>) {
    debug_assert!(result.is_ok(), "{result:?}");
}

impl Writer<'_> {
    pub(crate) fn collect(write: impl FnOnce(&mut Writer<'_>)) -> Vec<u8> {
        let mut encoder = enc::Encoder::new(enc::EncoderOptions::ber());
        write(&mut Writer { encoder: &mut encoder });
        // The encoder reserves a kilobyte, and these values wait in queues.
        encoder.output().as_slice().to_vec()
    }

    /// Writes `value` under `tag`, which is implicit where ASN.1 allows it.
    pub(crate) fn value<T: Asn1>(&mut self, value: &T, tag: Option<Tag>) {
        match tag {
            Some(tag) if T::UNTAGGED => self.constructed(tag, |inner| value.write(inner, None)),
            _ => value.write(self, tag),
        }
    }

    pub(crate) fn constructed(&mut self, tag: Tag, fields: impl FnOnce(&mut Writer<'_>)) {
        let scope = |encoder: &mut enc::Encoder| {
            fields(&mut Writer { encoder });
            Ok(())
        };
        written(self.encoder.encode_sequence::<1, 0, Shell, _>(tag, scope, Identifier::EMPTY));
    }

    pub(crate) fn raw(&mut self, octets: &[u8]) {
        written(self.encoder.encode_any(Tag::EOC, &Any::new(octets.to_vec()), Identifier::EMPTY));
    }

    pub(crate) fn boolean(&mut self, tag: Tag, value: bool) {
        written(self.encoder.encode_bool(tag, value, Identifier::EMPTY));
    }

    pub(crate) fn integer(&mut self, tag: Tag, value: i32) {
        written(self.encoder.encode_integer(tag, &Constraints::NONE, &value, Identifier::EMPTY));
    }

    /// A primitive value with these contents.
    pub(crate) fn octets(&mut self, tag: Tag, contents: &[u8]) {
        written(self.encoder.encode_octet_string(tag, &Constraints::NONE, contents, Identifier::EMPTY));
    }

    pub(crate) fn arcs(&mut self, tag: Tag, arcs: &[u32]) {
        written(self.encoder.encode_object_identifier(tag, arcs, Identifier::EMPTY));
    }
}

/// Where one value lies in its input. rasn can only copy a value that it does not decode; transit must borrow it.
#[derive(Clone, Copy)]
pub(crate) struct Tlv<'a> {
    /// The first octet of the tag.
    pub tag: u8,
    pub contents: &'a [u8],
    /// Tag, length and contents.
    pub octets: &'a [u8],
}

impl<'a> Tlv<'a> {
    /// Takes the first value off `input`, unless it is cut short.
    pub(crate) fn take(input: &mut &'a [u8]) -> Option<Self> {
        let (length, body) = header(input)?;
        let (length, trailer) = match length {
            Some(length) => (length, 0),
            None => (indefinite_length(body)?, END_OF_CONTENTS.len()),
        };
        let contents = body.get(..length)?;
        let (octets, rest) = input.split_at(input.len() - body.len() + length + trailer);
        *input = rest;
        Some(Self { tag: octets[0], contents, octets })
    }

    /// Takes the first value only if it has this tag.
    pub(crate) fn take_if(input: &mut &'a [u8], tag: u8) -> Option<Self> {
        if input.first() == Some(&tag) { Self::take(input) } else { None }
    }

    /// The contents of a value that may be cut short.
    pub(crate) fn partial_contents(input: &'a [u8]) -> Option<&'a [u8]> {
        header(input).map(|(_, body)| body)
    }

    /// The contents as an INTEGER, whatever the tag.
    pub(crate) fn integer(self) -> Option<i32> {
        let mut decoder = de::Decoder::new(self.octets, de::DecoderOptions::ber());
        let tag = decoder.peek_tag().ok()?;
        decoder.decode_integer(tag, &Constraints::NONE).ok()
    }
}

/// The length (`None` if indefinite) and all that follows it.
fn header(input: &[u8]) -> Option<(Option<usize>, &[u8])> {
    let (&tag, mut rest) = input.split_first()?;
    if tag & 0x1f == 0x1f {
        rest = &rest[rest.iter().position(|octet| octet & 0x80 == 0)? + 1..];
    }
    match rest.split_first()? {
        (&length @ ..0x80, rest) => Some((Some(length.into()), rest)),
        (0x80, rest) => (tag & 0x20 != 0).then_some((None, rest)),
        (long, rest) => {
            let (digits, rest) = rest.split_at_checked(usize::from(long & 0x7f))?;
            let length = digits.iter().try_fold(0usize, |n, &digit| Some(n.checked_mul(256)? | usize::from(digit)))?;
            Some((Some(length), rest))
        }
    }
}

/// Counts open values instead of recursing, so nesting costs no stack.
fn indefinite_length(body: &[u8]) -> Option<usize> {
    let (mut rest, mut open) = (body, 1usize);
    loop {
        if let Some(after) = rest.strip_prefix(END_OF_CONTENTS) {
            open -= 1;
            if open == 0 {
                return Some(body.len() - rest.len());
            }
            rest = after;
        } else {
            let (length, after) = header(rest)?;
            open += usize::from(length.is_none());
            rest = after.get(length.unwrap_or(0)..)?;
        }
    }
}
