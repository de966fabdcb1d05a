//! How the gateway fared in a surge, and after it.

use std::{fmt, ops::Range, time::Duration};

use serde::Serialize;

use super::Second;

/// A second whose p99 is longer than this still shows the queue of the surge.
const CALM_MS: f64 = 100.0;

#[derive(Debug, PartialEq, Serialize)]
pub struct Surge {
    rate: u32,
    /// The mean over its whole seconds.
    answered_per_second: f64,
    /// From its end to that of the last second with a refusal, a failure or slow answers. None if the run ended so.
    recovery_seconds: Option<f64>,
}

impl Surge {
    /// `seconds` are those in which operations were offered.
    pub fn of(rate: u32, time: Range<Duration>, seconds: &[Second]) -> Option<Self> {
        let (start, end) = (time.start.as_secs_f64(), time.end.as_secs_f64());
        let during = seconds.get(start.ceil() as usize..end as usize).filter(|during| !during.is_empty())?;
        let is_troubled = |second: &Second| {
            second.counts.refused + second.counts.failed > 0 || second.latency_ms.is_none_or(|ms| ms.p99 > CALM_MS)
        };
        let calm_from = seconds.iter().rposition(is_troubled).map_or(0, |last| last + 1);
        Some(Self {
            rate,
            answered_per_second: during.iter().map(|second| second.counts.answered as f64).sum::<f64>()
                / during.len() as f64,
            recovery_seconds: (calm_from < seconds.len()).then(|| (calm_from as f64 - end).max(0.0)),
        })
    }
}

impl fmt::Display for Surge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/s offered, {:.0}/s answered; ", self.rate, self.answered_per_second)?;
        match self.recovery_seconds {
            Some(seconds) => write!(f, "calm again within {seconds:.1} s"),
            None => f.write_str("not calm again by the end"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::load::report::{Counts, Latency};

    /// Each second as answered, refused and p99. The surge is the third and the fourth.
    fn told(seconds: &[(u64, u64, f64)]) -> Option<String> {
        let second = |(second, &(answered, refused, p99))| Second {
            second,
            counts: Counts { answered, refused, ..Counts::default() },
            latency_ms: Some(Latency { p50: 1.0, p90: 1.0, p99, p999: p99, max: p99 }),
            in_progress: 0,
        };
        let seconds: Vec<_> = seconds.iter().enumerate().map(second).collect();
        Surge::of(30, Duration::from_secs(2)..Duration::from_secs(4), &seconds).map(|surge| surge.to_string())
    }

    #[test]
    fn recovery_ends_with_the_last_refusal_or_slow_second() {
        let (calm, refusing, slow) = ((8, 0, 1.0), (10, 20, 1.0), (12, 0, 400.0));
        let after = |last: [_; 2]| told(&[&[calm, calm, refusing, slow], &last[..]].concat()).unwrap();
        assert_eq!(after([calm, calm]), "30/s offered, 11/s answered; calm again within 0.0 s");
        assert!(after([refusing, calm]).ends_with("within 1.0 s") && after([slow, calm]).ends_with("within 1.0 s"));
        assert!(after([calm, refusing]).ends_with("not calm again by the end"));
        assert_eq!(told(&[calm, calm, refusing]), None);
    }
}
