//! When each operation is due. It never depends on the answers, which is what makes the loop open.

use std::{ops::Range, time::Duration};

use super::plan::{Mix, Scenario};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Steady(Scenario),
    /// The registrations of the morning.
    Rush,
}

struct Stream {
    source: Source,
    start: Duration,
    /// In seconds.
    interval: f64,
    /// Between 0 and 1, so that streams of one rate do not fall due together.
    phase: f64,
    taken: u64,
    count: u64,
}

impl Stream {
    fn due(&self) -> Option<Duration> {
        (self.taken < self.count)
            .then(|| self.start + Duration::from_secs_f64((self.taken as f64 + self.phase) * self.interval))
    }
}

/// The middle third of a run.
pub fn time_of_surge(duration: Duration) -> Range<Duration> {
    duration / 3..duration * 2 / 3
}

pub struct Schedule(Vec<Stream>);

impl Schedule {
    pub fn new(mix: &Mix, rate: u32, duration: Duration, rush: u8, surge: Option<u32>) -> Self {
        let mut flows = Vec::new();
        for (scenario, share) in mix.shares() {
            let more = surge.map(|surge| f64::from(surge.saturating_sub(rate)) * share);
            flows.extend(more.map(|more| (Source::Steady(scenario), more, time_of_surge(duration))));
            let rate = f64::from(rate) * share;
            flows.push((Source::Steady(scenario), rate, Duration::ZERO..duration));
            if scenario == Scenario::Roaming && rush > 1 {
                flows.push((Source::Rush, rate * f64::from(rush - 1), Duration::ZERO..duration / 10));
            }
        }
        let stream = |(index, &(source, rate, ref time)): (usize, &(Source, f64, Range<Duration>))| Stream {
            source,
            start: time.start,
            interval: rate.recip(),
            phase: index as f64 / flows.len() as f64,
            taken: 0,
            count: (rate * (time.end - time.start).as_secs_f64()).round() as u64,
        };
        Self(flows.iter().enumerate().map(stream).collect())
    }

    /// From the start of the run.
    pub fn next_due(&self) -> Option<Duration> {
        self.0.iter().filter_map(Stream::due).min()
    }

    /// The earliest operation that is due by `elapsed`.
    pub fn take(&mut self, elapsed: Duration) -> Option<(Source, Duration)> {
        let dues = self.0.iter_mut().filter_map(|stream| Some((stream.due()?, stream)));
        let (due, stream) = dues.min_by_key(|(due, _)| *due).filter(|(due, _)| *due <= elapsed)?;
        stream.taken += 1;
        Some((stream.source, due))
    }

    pub fn stop(&mut self) {
        self.0.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_and_the_rush_set_the_counts_and_lateness_moves_nothing() {
        let mut schedule = Schedule::new(&"calls=3,roaming=1".parse().unwrap(), 100, Duration::from_secs(10), 3, None);
        let all = Vec::from_iter(std::iter::from_fn(|| schedule.take(Duration::MAX)));
        let of = |wanted| all.iter().filter(move |(source, _)| *source == wanted).map(|(_, due)| *due);
        assert_eq!(of(Source::Steady(Scenario::Calls)).count(), 750);
        assert_eq!(of(Source::Steady(Scenario::Roaming)).count(), 250);
        assert_eq!(of(Source::Rush).filter(|due| due.as_secs() == 0).count(), 50);
        assert_eq!((all.len(), all.last().unwrap().1.as_secs()), (1050, 9));
        assert!(all.is_sorted_by_key(|(_, due)| *due));
    }

    #[test]
    fn a_surge_takes_the_middle_third() {
        let mut schedule = Schedule::new(&"calls".parse().unwrap(), 10, Duration::from_secs(6), 1, Some(30));
        let mut each_second = [0; 6];
        std::iter::from_fn(|| schedule.take(Duration::MAX))
            .for_each(|(_, due)| each_second[due.as_secs() as usize] += 1);
        assert_eq!(each_second, [10, 10, 30, 30, 10, 10]);
    }
}
