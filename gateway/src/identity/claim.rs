//! What a call says about its caller's number, and how that is written in an IAM.

use qsigd_crypto::identity::{Verdict, stir::Attest};
use qsigd_isup::{
    Code, Message,
    parameter::{CidaIndicator, Instructions},
};
use smallvec::SmallVec;

use super::finding::{Finding, Source};
use crate::{
    config::{Direction, Role, Trunk},
    number::Number,
};

/// What is claimed of a caller's number, and what we made of it.
#[derive(Clone, Debug, Default)]
pub struct Claim {
    /// `None` for the usual call, which claims nothing.
    pub(super) evidence: Option<Box<Evidence>>,
    /// The caller has proved to us that the number is theirs.
    pub(super) authenticated: bool,
    /// `None` if nobody has looked.
    pub(super) finding: Option<Finding>,
    /// For the next trunk's IAM.
    pub(super) indicator: Option<CidaIndicator>,
    pub(super) stripped: bool,
    pub(super) signed_here: bool,
}

/// The signatures as they came and, after [`sign`](super::sign), as they go on.
#[derive(Clone, Debug, Default)]
pub(super) struct Evidence {
    pub certificate: Option<Vec<u8>>,
    pub signature: Option<Vec<u8>>,
    pub identities: Vec<String>,
    pub date: Option<u64>,
    /// A trusted peer's verdicts, each with the number that it is about.
    pub told: SmallVec<[(Option<Number>, Finding); 1]>,
    /// Every calling and called number that the message had, before the trunk's rewriting.
    pub calling: SmallVec<[Number; 3]>,
    pub called: SmallVec<[Number; 2]>,
    /// The numbers in P-Asserted-Identity and To, and the IAM's calling and called numbers.
    pub asserted: Option<Number>,
    pub to: Option<Number>,
    pub in_iam: [Option<Number>; 2],
    /// The calling and called numbers that the signatures were held against.
    pub checked: Option<[Number; 2]>,
}

impl Evidence {
    pub fn has_cida(&self) -> bool {
        self.certificate.is_some() || self.signature.is_some()
    }

    /// A number as its signer wrote it: as it came if that was international, and otherwise as the trunk's rules made it.
    pub fn as_signed(&self, own: Number, role: Role, from: &Trunk) -> Number {
        let came = if role == Role::Calling { &self.calling[..] } else { &self.called[..] };
        came.iter().copied().find(|came| came.is_international() && becomes(*came, own, role, from)).unwrap_or(own)
    }
}

/// Whether the trunk's rules make `own` of a number that came in.
pub(super) fn becomes(came: Number, own: Number, role: Role, from: &Trunk) -> bool {
    from.numbering.rewrite(Direction::In, role, came).unwrap_or(came) == own
}

impl Claim {
    /// The caller has proved that the calling number is theirs, as by a password.
    pub fn set_authenticated(&mut self) {
        self.authenticated = true;
    }

    pub fn finding(&self) -> Option<Finding> {
        self.finding
    }

    pub fn verdict(&self) -> Option<Verdict> {
        self.finding.map(|finding| finding.verdict)
    }

    /// Whether policy took the caller's number away, so that no copy of it may go on either.
    pub fn is_stripped(&self) -> bool {
        self.stripped
    }

    /// Whether the CIDA signature is ours, so that the IAM must have the numbers in the form that was signed.
    pub fn is_signed_here(&self) -> bool {
        self.signed_here
    }

    /// Takes in an IAM's CIDA parameters. `numbers` are its Calling and Called party numbers.
    pub fn read_iam(&mut self, iam: &Message, numbers: [Option<Number>; 2], from: &Trunk) {
        let (certificate, signature) = (iam.raw(Code::CERTIFICATE), iam.raw(Code::SIGNATURE));
        let indicator = from.trusted.then(|| iam.get().ok().flatten()).flatten();
        if self.evidence.is_none() && certificate.or(signature).is_none() && indicator.is_none() {
            return;
        }
        let evidence = self.evidence.get_or_insert_default();
        (evidence.certificate, evidence.signature) = (certificate.map(Vec::from), signature.map(Vec::from));
        evidence.in_iam = numbers;
        evidence.calling.extend(numbers[0]);
        evidence.called.extend(numbers[1]);
        let told = |verdict| (numbers[0], Finding::told(Source::Indicator, verdict, Attest::A));
        evidence.told.extend(indicator.map(|indicator| match indicator {
            CidaIndicator::Successful => told(Verdict::Passed),
            CidaIndicator::Unsuccessful => told(Verdict::Failed),
        }));
    }

    /// Gives an IAM the CIDA parameters that are to go on, and no others.
    pub fn write_iam(&self, iam: &mut Message) -> Result<(), qsigd_isup::Error> {
        let evidence = self.evidence.as_deref();
        let mut present = SmallVec::<[Code; 3]>::new();
        for (code, value) in [
            (Code::CERTIFICATE, evidence.and_then(|evidence| evidence.certificate.as_deref())),
            (Code::SIGNATURE, evidence.and_then(|evidence| evidence.signature.as_deref())),
        ] {
            match value {
                Some(value) => iam.set_raw(code, value).map(|()| present.push(code))?,
                None => iam.discard(code),
            }
        }
        match &self.indicator {
            Some(indicator) => iam.set(indicator).map(|()| present.push(Code::CIDA_INDICATOR))?,
            None => iam.discard(Code::CIDA_INDICATOR),
        }
        if present.is_empty() { Ok(()) } else { iam.instruct(&present, Instructions::ELSE_DISCARD_PARAMETER) }
    }
}
