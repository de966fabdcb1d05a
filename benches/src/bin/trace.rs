//! What tracing costs a shard: the same calls with it off, as it is by default, and under live traces.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use qsigd::internals::{Config, engine::BareShard, trace::Reader};
use qsigd_benches::{meter::median, phones::Rig};

const BATCH: u32 = 8;
/// A round is a second of virtual time. The first ones fill the tables with lingering legs, and are not counted.
const WARM_UP: usize = 34;
const ROUNDS: usize = 15;

#[derive(Clone, Copy)]
enum Live {
    None,
    Number(&'static str),
    Everything,
    /// Everything, for a reader that never reads.
    Stalled,
}

const CASES: [(&str, &str, Live); 6] = [
    ("off", "trace.calls = 0", Live::None),
    ("off again, which shows the noise", "trace.calls = 0", Live::None),
    ("default", "", Live::None),
    ("tracing a number that no call has", "", Live::Number("5550100")),
    ("tracing everything", "", Live::Everything),
    ("tracing everything, reader stalled", "", Live::Stalled),
];

struct Case {
    rig: Rig,
    reader: Option<Reader>,
    live: Live,
    messages: usize,
    reading: Duration,
}

impl Case {
    fn new(keys: &str, live: Live) -> anyhow::Result<Self> {
        let text = format!(
            "node.shards = 1\nnode.max_calls = 4000000\n{keys}\n{}",
            include_str!("../../side-by-side/qsigd.toml")
        );
        let mut rig = Rig::new()?;
        rig.shard = BareShard::all(Config::parse(&text, Path::new("qsigd.toml"))?, rig.now)?.remove(0);
        let reader = match live {
            Live::None => None,
            Live::Number(number) => Some(Reader::start(&rig.shard, Some(number))?),
            Live::Everything | Live::Stalled => Some(Reader::start(&rig.shard, None)?),
        };
        Ok(Self { rig, reader, live, messages: 0, reading: Duration::ZERO })
    }

    /// The shard's microseconds for a call.
    fn round(&mut self) -> f64 {
        let (batches, mut spent) = (Rig::CALLS_A_SECOND / BATCH, Duration::ZERO);
        for _ in 0..batches {
            spent += self.rig.calls(BATCH, false);
            if let (Some(reader), Live::Everything) = (&mut self.reader, self.live) {
                let start = Instant::now();
                self.messages += reader.read();
                self.reading += start.elapsed();
            }
        }
        spent.as_secs_f64() * 1e6 / f64::from(batches * BATCH)
    }
}

fn main() -> anyhow::Result<()> {
    let mut cases = CASES.iter().map(|(_, keys, live)| Case::new(keys, *live)).collect::<anyhow::Result<Vec<_>>>()?;
    let rounds: Vec<Vec<f64>> = (0..WARM_UP + ROUNDS).map(|_| cases.iter_mut().map(Case::round).collect()).collect();
    let rounds = &rounds[WARM_UP..];
    for (index, ((name, ..), case)) in CASES.iter().zip(&cases).enumerate() {
        let time = median(rounds.iter().map(|round| round[index]));
        let ratio = median(rounds.iter().map(|round| round[index] / round[0]));
        println!("{name}: {time:.2} us of the shard for a call, ratio {ratio:.2}");
        if let Live::Everything = case.live {
            anyhow::ensure!(case.messages > 0, "the trace saw nothing");
            let masking = case.reading.as_secs_f64() * 1e6 / case.messages as f64;
            println!("  and {masking:.2} us of another thread to mask a message");
        }
    }
    Ok(())
}
