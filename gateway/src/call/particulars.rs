//! What not every call has, and no call keeps on a node that has neither an admin port nor records.

use std::sync::Arc;

use crate::{identity::Finding, number::Number};

/// With its length and the tag, this fills the allocator's smallest block.
const SHORT_NAME: usize = 22;

#[derive(Clone)]
pub enum Particulars {
    /// Most calls have just a short name.
    Name(u8, [u8; SHORT_NAME]),
    All(Arc<All>),
}

const _: () = assert!(size_of::<Particulars>() <= 24);

pub struct All {
    name: Option<Box<str>>,
    dialled: Option<Number>,
    finding: Option<Finding>,
}

impl Particulars {
    /// `known` with what it lacks filled in, or `None` if there is nothing new.
    pub fn add(
        known: Option<&Self>,
        name: Option<&str>,
        dialled: Option<Number>,
        finding: Option<Finding>,
    ) -> Option<Self> {
        let had = (known.and_then(Self::name), known.and_then(Self::dialled), known.and_then(Self::finding));
        let has = (had.0.or(name), had.1.or(dialled), had.2.or(finding));
        match has {
            (name, dialled, finding) if (name, dialled, finding.is_some()) == (had.0, had.1, had.2.is_some()) => None,
            (Some(name), None, None) if name.len() <= SHORT_NAME => {
                let mut octets = [0; SHORT_NAME];
                octets[..name.len()].copy_from_slice(name.as_bytes());
                Some(Self::Name(name.len() as u8, octets))
            }
            (name, dialled, finding) => Some(Self::All(Arc::new(All { name: name.map(Box::from), dialled, finding }))),
        }
    }

    /// The caller's.
    pub fn name(&self) -> Option<&str> {
        match self {
            Self::Name(length, octets) => str::from_utf8(&octets[..usize::from(*length)]).ok(),
            Self::All(all) => all.name.as_deref(),
        }
    }

    /// The called number as it came, if rewriting has changed it.
    pub fn dialled(&self) -> Option<Number> {
        if let Self::All(all) = self { all.dialled } else { None }
    }

    pub fn finding(&self) -> Option<Finding> {
        if let Self::All(all) = self { all.finding } else { None }
    }
}
