//! The authentication operations of QSIG (ECMA-306 and I-ETS 300 809), wherever their BER stands.
//!
//! In a value that can hold a key, every string is zeroed unless it is known to be public. So a manufacturer's
//! extension, or a tag that we would not accept, hides nothing from the mask.

use std::ops::Range;

use qsigd_qsig::facility::MAX_CONTENTS;

const BOOLEAN: u8 = 0x01;
const INTEGER: u8 = 0x02;
const OCTET_STRING: u8 = 0x04;
const OBJECT_IDENTIFIER: u8 = 0x06;
const ENUMERATED: u8 = 0x0a;
const SEQUENCE: u8 = 0x30;
const CONSTRUCTED: u8 = 0x20;
const INVOKE: u8 = 0xa1;
const RESULT: u8 = 0xa2;
/// Present, or absent with NULL.
const LINKED_ID: [u8; 2] = [0x80, 0x81];
const CHALLENGE_LENGTH: u8 = 0x84;

#[derive(Clone, Copy)]
enum Syntax {
    /// The argument of authWtmUser: a user, and challenges with their responses.
    AuthArg,
    /// A key, a session key, or challenges with their responses.
    TatParam,
    /// A session key, or the network's response.
    TanParam,
}

impl Syntax {
    fn of(apdu: u8, operation: u8) -> Option<Self> {
        match (apdu, operation) {
            (INVOKE, 72) => Some(Self::AuthArg),
            (RESULT, 73 | 74) | (INVOKE, 77) => Some(Self::TatParam),
            (RESULT, 75 | 76) => Some(Self::TanParam),
            _ => None,
        }
    }

    /// `path` has the tag, and the place among its neighbours, of each value from the outermost to this one.
    fn is_public(self, path: &[(u8, usize)], length: usize) -> bool {
        match (self, path) {
            (_, [.., (BOOLEAN | INTEGER | OBJECT_IDENTIFIER | ENUMERATED, _)]) => true,
            // The user.
            (Self::AuthArg, [_, (_, 0)] | [_, (_, 0), _]) => true,
            // The challenge of a unit.
            (Self::AuthArg, [_, (0xa1, _), (SEQUENCE, _), (OCTET_STRING, 0)]) => true,
            (Self::TatParam, [_, _, (0xa2, _), (SEQUENCE, _), (OCTET_STRING, 0)]) => true,
            (Self::TatParam, [_, _, (CHALLENGE_LENGTH, _)]) => length == 1,
            _ => false,
        }
    }
}

/// Zeroes the keys and expected responses of every APDU in `octets`, which may end in the middle of one.
pub fn apdus(octets: &mut [u8]) {
    for start in 0..octets.len() {
        if matches!(octets[start], INVOKE | RESULT) {
            let end = octets.len().min(start + MAX_CONTENTS);
            let apdu = &mut octets[start..end];
            secrets(apdu).into_iter().flatten().for_each(|secret| apdu[secret].fill(0));
        }
    }
}

fn secrets(octets: &[u8]) -> Option<Vec<Range<usize>>> {
    let apdu = Header::at(octets, 0)?;
    let octets = &octets[..apdu.contents.end];
    let id = Header::at(octets, apdu.contents.start).filter(|id| id.tag == INTEGER)?;
    let mut code = Header::at(octets, id.contents.end)?;
    if apdu.tag == INVOKE && LINKED_ID.contains(&code.tag) {
        code = Header::at(octets, code.contents.end)?;
    } else if apdu.tag == RESULT && code.tag == SEQUENCE {
        code = Header::at(octets, code.contents.start)?;
    }
    let operation = match (code.tag, &octets[code.contents.clone()]) {
        (INTEGER, [padding @ .., operation]) if padding.iter().all(|octet| *octet == 0) => *operation,
        // Under Ecma's arc, 1.3.12.9.
        (OBJECT_IDENTIFIER, [0x2b, 0x0c, 0x09, operation]) => *operation,
        _ => return None,
    };
    let mut walk = Walk { syntax: Syntax::of(apdu.tag, operation)?, path: Vec::new(), secrets: Vec::new() };
    walk.values(octets, code.contents.end, !apdu.is_definite);
    Some(walk.secrets)
}

struct Header {
    tag: u8,
    /// Up to the end of the octets, if the length is indefinite or runs past it.
    contents: Range<usize>,
    is_definite: bool,
}

impl Header {
    fn at(octets: &[u8], at: usize) -> Option<Self> {
        let mut rest = octets.get(at..)?.iter().copied();
        let tag = rest.next()?;
        if tag & 0x1f == 0x1f {
            rest.find(|octet| octet & 0x80 == 0)?;
        }
        let length = match rest.next()? {
            0x80 => None,
            short @ ..0x80 => Some(usize::from(short)),
            long => Some((0..long & 0x7f).try_fold(0, |length: usize, _| {
                Some(length.saturating_mul(256).saturating_add(rest.next()?.into()))
            })?),
        };
        let (start, room) = (octets.len() - rest.len(), rest.len());
        Some(Self { tag, contents: start..start + length.unwrap_or(room).min(room), is_definite: length.is_some() })
    }
}

struct Walk {
    syntax: Syntax,
    path: Vec<(u8, usize)>,
    secrets: Vec<Range<usize>>,
}

impl Walk {
    /// Visits the values from `at` to the end of `octets`, or to their end-of-contents, and returns where that is.
    fn values(&mut self, octets: &[u8], mut at: usize, is_indefinite: bool) -> usize {
        for place in 0.. {
            let Some(Header { tag, contents, is_definite }) = Header::at(octets, at) else { break };
            if is_indefinite && tag == 0 && contents.is_empty() {
                return contents.end;
            }
            self.path.push((tag, place));
            at = contents.end;
            if tag & CONSTRUCTED != 0 {
                at = self.values(&octets[..contents.end], contents.start, !is_definite);
            } else if !self.syntax.is_public(&self.path, contents.len()) {
                self.secrets.push(contents);
            }
            self.path.pop();
        }
        octets.len()
    }
}
