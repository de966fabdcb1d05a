//! The last ten minutes of a shard's calls, second by second, so that a console has plots as soon as it is opened.

use std::{collections::VecDeque, time::Duration};

/// Set-up times are counted in steps of a quarter of an octave, from 64 µs to a minute.
const FLOOR_MICROS: f64 = 64.0;
const STEPS_PER_OCTAVE: f64 = 4.0;
const STEPS: usize = 80;

#[derive(Clone)]
pub struct Second {
    pub started: u32,
    pub answered: u32,
    pub ended: u32,
    /// Those of `ended` that the network failed.
    pub failed: u32,
    setups: [u32; STEPS],
}

impl Default for Second {
    fn default() -> Self {
        Self { started: 0, answered: 0, ended: 0, failed: 0, setups: [0; STEPS] }
    }
}

impl Second {
    pub(super) fn note_setup(&mut self, took: Duration) {
        let step = (took.as_micros() as f64 / FLOOR_MICROS).log2() * STEPS_PER_OCTAVE;
        self.setups[(step as usize).min(STEPS - 1)] += 1;
    }

    pub fn add(&mut self, other: &Self) {
        self.started += other.started;
        self.answered += other.answered;
        self.ended += other.ended;
        self.failed += other.failed;
        self.setups.iter_mut().zip(other.setups).for_each(|(own, more)| *own += more);
    }

    /// The time that this share of the set-ups kept within, give or take 9%.
    pub fn setup_percentile(&self, percent: u64) -> Option<Duration> {
        let rank = (self.setups.iter().copied().map(u64::from).sum::<u64>() * percent).div_ceil(100).max(1);
        let mut seen = 0;
        let step = self.setups.iter().position(|count| {
            seen += u64::from(*count);
            seen >= rank
        })?;
        Some(Duration::from_micros((FLOOR_MICROS * ((step as f64 + 0.5) / STEPS_PER_OCTAVE).exp2()) as u64))
    }
}

/// The seconds in which something happened, oldest first, by Unix time.
#[derive(Clone, Default)]
pub struct History(VecDeque<(u64, Second)>);

impl History {
    /// How many whole seconds are kept.
    pub const SPAN: u64 = 600;

    pub(super) fn at(&mut self, now: u64) -> &mut Second {
        if self.0.back().is_none_or(|(latest, _)| *latest != now) {
            // Those that lie ahead are from before the clock was put back.
            self.0.retain(|(time, _)| (now.saturating_sub(Self::SPAN)..=now).contains(time));
            if self.0.back().is_none_or(|(latest, _)| *latest != now) {
                self.0.push_back((now, Second::default()));
            }
        }
        &mut self.0.back_mut().expect("just seen or added").1
    }

    pub fn seconds(&self) -> impl Iterator<Item = &(u64, Second)> {
        self.0.iter()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_within_a_tenth() {
        let mut second = Second::default();
        assert_eq!(second.setup_percentile(50), None);
        (1..=1000).for_each(|millis| second.note_setup(Duration::from_millis(millis)));
        for percent in [1, 50, 95] {
            let ratio = second.setup_percentile(percent).unwrap().as_secs_f64() / (percent as f64 / 100.0);
            assert!((0.9..1.1).contains(&ratio), "{percent}: {ratio}");
        }
        [Duration::ZERO, Duration::from_hours(1)].into_iter().for_each(|took| second.note_setup(took));
        assert_eq!((second.setups[0], second.setups[STEPS - 1]), (1, 1));
    }

    #[test]
    fn it_stays_short_and_in_order_whatever_the_clock_does() {
        let mut history = History::default();
        (1000..3000).for_each(|now| history.at(now).started += 1);
        assert_eq!(history.seconds().count() as u64, History::SPAN + 1);
        history.at(2400).started += 1;
        let kept: Vec<_> = history.seconds().map(|(time, second)| (*time, second.started)).collect();
        assert_eq!(kept, [(2399, 1), (2400, 2)]);
    }
}
