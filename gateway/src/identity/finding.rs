//! A verdict with its grounds, and what a trunk's policy makes of it.

use qsigd_crypto::identity::{Outcome, Reason, Verdict, stir::Attest};
use qsigd_qsig::q931::{CauseValue, Presentation, Screening};

use crate::{
    call::{Party, Release, Setup, Step},
    config::{
        Trunk,
        identity::{Action, Scheme},
    },
    engine::CallId,
    legs,
    metrics::{Meters, Metric},
};

pub(super) static VERDICTS: Metric = Metric {
    name: "qsigd_identity_verdicts_total",
    help: "Verdicts on the numbers of incoming calls, by where each came from and why.",
    labels: &["trunk", "source", "verdict", "reason"],
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// We checked.
    Signature(Scheme),
    /// A trusted peer's word, in ISUP, SIP or QSIG.
    Indicator,
    Verstat,
    Screening,
}

impl Source {
    pub fn name(self) -> &'static str {
        match self {
            Self::Signature(Scheme::Cida) => "cida",
            Self::Signature(Scheme::Stir) => "stir",
            Self::Indicator => "indicator",
            Self::Verstat => "verstat",
            Self::Screening => "screening",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Finding {
    pub source: Source,
    pub verdict: Verdict,
    /// For the log and the metrics.
    pub reason: &'static str,
    /// It passed, and its signer vouches for the number itself, not merely for where the call came from.
    pub vouched: bool,
    /// The attestation of an Identity header that we add.
    pub attest: Attest,
    /// The SIP status that says why the call is rejected, if it is.
    status: u16,
}

impl Finding {
    pub fn checked(scheme: Scheme, outcome: &Outcome) -> Self {
        let stated = outcome.attest();
        Self {
            source: Source::Signature(scheme),
            verdict: outcome.verdict(),
            reason: outcome.reason().name(),
            vouched: outcome.verdict() == Verdict::Passed && stated.is_none_or(|attest| attest == Attest::A),
            attest: stated.or(outcome.signer().map(|signer| signer.attest())).unwrap_or(Attest::C),
            // RFC 8224 6.2.2.
            status: match (scheme, outcome.reason()) {
                (_, Reason::Overloaded) => 503,
                (Scheme::Cida, _) | (_, Reason::Stale) => 403,
                (_, Reason::Absent | Reason::Unsupported) => 428,
                (_, Reason::Unobtainable) => 436,
                (
                    _,
                    Reason::UnknownKey | Reason::Expired | Reason::NotYetValid | Reason::Revoked | Reason::OutOfScope,
                ) => 437,
                _ => 438,
            },
        }
    }

    pub fn because(scheme: Scheme, reason: Reason) -> Self {
        Self::checked(scheme, &reason.into())
    }

    /// A trusted peer's verdict. We did not see the signer, so what we sign on its word is attested C at most.
    pub fn told(source: Source, verdict: Verdict, stated: Attest) -> Self {
        let vouched = verdict == Verdict::Passed && stated == Attest::A;
        let attest = if vouched { Attest::C } else { stated.max(Attest::B) };
        Self { source, verdict, reason: "trusted_peer", vouched, attest, status: 403 }
    }

    /// A good signature for the number that was first dialled, on a call that has since been sent elsewhere.
    pub fn retargeted() -> Self {
        Self { reason: "retargeted", ..Self::because(Scheme::Stir, Reason::Malformed) }
    }

    /// What is left of a pass once rewriting has put another number in place of the one that passed.
    pub fn renumbered(self) -> Self {
        Self { verdict: Verdict::Unverified, reason: "renumbered", vouched: false, ..self }
    }

    /// Of two findings from different sources, the one that counts: failed, then passed, then the one that says most.
    pub fn or_graver(self, other: Self) -> Self {
        let weight = |finding: &Self| {
            let (verdict, signed) = (finding.verdict, finding.reason != Reason::Absent.name());
            (verdict == Verdict::Failed, verdict == Verdict::Passed, finding.vouched, signed)
        };
        if weight(&other) > weight(&self) { other } else { self }
    }

    /// Counts and logs the verdict, and does with the call what its trunk's policy says.
    pub fn apply(self, call: CallId, mut setup: Box<Setup>, from: &Trunk, meters: &mut Meters) -> Step {
        let action = match self.verdict {
            Verdict::Passed => Action::Mark,
            Verdict::Failed => from.identity.on_failed,
            Verdict::Unverified => from.identity.on_unverified,
        };
        meters.count(&VERDICTS, &self.labels(from));
        self.log(call, &setup, from, action);
        setup.identity.finding = Some(self);
        // A signature is for a whole called number: digits dialled after it would take the verdict elsewhere.
        setup.complete |= self.verdict == Verdict::Passed && matches!(self.source, Source::Signature(_));
        match (action, self.verdict) {
            (Action::Reject, _) => {
                let cause = if self.status == 503 { CauseValue::CONGESTION } else { CauseValue::CALL_REJECTED };
                return Step::Reject(setup, Release::from(cause).with_status(self.status));
            }
            (Action::Strip, _) => strip(&mut setup),
            (_, Verdict::Failed) => setup.calling.screening = Screening::VerifiedAndFailed,
            _ if self.vouched => mark_screened(&mut setup.calling),
            _ => {}
        }
        Step::Next(setup)
    }

    pub(super) fn labels<'a>(&self, from: &'a Trunk) -> [&'a str; 4] {
        [&from.name, self.source.name(), self.verdict.name(), self.reason]
    }

    fn log(&self, call: CallId, setup: &Setup, from: &Trunk, action: Action) {
        macro_rules! log {
            ($level:ident) => {
                tracing::$level!(
                    %call,
                    trunk = &*from.name,
                    calling = setup.calling.number.as_ref().map(|number| number.as_str()),
                    called = setup.called.as_str(),
                    source = self.source.name(),
                    verdict = self.verdict.name(),
                    reason = self.reason,
                    %action,
                    "caller identity"
                )
            };
        }
        // Calls that pass or are simply unsigned are the normal ones, and overload is no time to write more.
        let routine = [Reason::Absent.name(), Reason::Overloaded.name(), "trusted_peer"].contains(&self.reason);
        match self.verdict {
            Verdict::Failed => log!(info),
            Verdict::Unverified if !routine => log!(info),
            _ => log!(debug),
        }
    }
}

pub fn mark_screened(calling: &mut Party) {
    if calling.screening != Screening::NetworkProvided {
        calling.screening = Screening::VerifiedAndPassed;
    }
}

/// Takes the caller's number and name out of the call, with every copy that would otherwise be carried along.
fn strip(setup: &mut Setup) {
    setup.calling = Party { presentation: Presentation::NotAvailable, ..Party::default() };
    legs::qsig::strip_caller(&mut setup.carried.qsig);
    setup.carried.sip = None;
    (setup.identity.evidence, setup.identity.stripped) = (None, true);
}
