//! `qsigd decode`.

pub mod input;

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read, Write},
    path::Path,
    process::ExitCode,
};

use anyhow::{Context, bail, ensure};
use qsigd_isup::Framing;
use serde_json::{Map, Value, json};

use crate::text::{json_line, printable};
use crate::trace::{
    Protocol,
    capture::{self, Found, Place},
    explain::{Decoder, Edition, Explainer, Part, Report},
    label,
    logs::{self, Item, Text},
    rfc3339,
};

/// The start of the input, which tells what it is.
const BUFFER: usize = 64 << 10;
/// How compressed files begin, and what unpacks them.
const PACKED: [(&[u8], &str); 6] = [
    (b"\x1f\x8b", "zcat"),
    (b"\xfd7zXZ\0", "xzcat"),
    (b"\x28\xb5\x2f\xfd", "zstdcat"),
    (b"\x04\x22\x4d\x18", "lz4cat"),
    (b"BZh", "bzcat"),
    (b"PK\x03\x04", "funzip"),
];

/// Explain messages given as hex, in a log, or in a pcap or pcapng file
#[derive(clap::Args)]
pub struct Args {
    /// Messages such as "08 02 00 01 5a", one each, or files [default: standard input]
    #[arg(value_name = "HEX|FILE")]
    inputs: Vec<String>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// How to read authentication operations whose octets suit both editions
    #[arg(long, value_enum, ignore_case = true, default_value = "wtm")]
    edition: Edition,
    /// Read Q.921 frames, without flags or FCS
    #[arg(long, group = "protocol")]
    q921: bool,
    /// Read the contents of Facility elements, from the protocol profile on
    #[arg(long, group = "protocol")]
    facility: bool,
    /// Read ISUP messages, from the circuit identification code on
    #[arg(long, group = "protocol")]
    isup: bool,
    /// Read BICC messages, from the call instance code on
    #[arg(long, group = "protocol")]
    bicc: bool,
    /// Read ISUP messages as SIP-I carries them, from the message type on
    #[arg(long, group = "protocol")]
    isup_body: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut session = Session::new(&args, io::stdout().lock());
    if args.inputs.is_empty() {
        session.stream(io::stdin().lock(), "standard input")?;
    } else if !args.inputs.iter().any(|input| is_path(input)) {
        Text::new(args.has_circuit(), |line, item| session.line(line, item)).arguments(&args.inputs)?;
    } else {
        for path in &args.inputs {
            if path == "-" {
                session.stream(io::stdin().lock(), "standard input")?;
            } else {
                ensure!(!Path::new(path).is_dir(), "{path} is a folder");
                session.stream(File::open(path).with_context(|| format!("cannot read {path}"))?, path)?;
            }
        }
    }
    Ok(if session.has_failed { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

/// Hex is hex, even if a file has that name. What only looks like a file's name earns an error about the file.
fn is_path(argument: &str) -> bool {
    let looks_so = || argument.contains(['/', '.']) && !argument.contains(char::is_whitespace);
    argument == "-" || (logs::octets(argument).is_err() && (Path::new(argument).exists() || looks_so()))
}

impl Args {
    fn has_circuit(&self) -> bool {
        self.isup || self.bicc
    }
}

struct Session<'a, W> {
    args: &'a Args,
    decoder: Decoder,
    out: W,
    has_failed: bool,
}

impl<'a, W: Write> Session<'a, W> {
    fn new(args: &'a Args, out: W) -> Self {
        Self { args, decoder: Decoder::new(args.edition), out, has_failed: false }
    }

    fn stream(&mut self, input: impl Read, name: &str) -> anyhow::Result<()> {
        let mut input = BufReader::with_capacity(BUFFER, input);
        let start = input.fill_buf().with_context(|| format!("cannot read {name}"))?;
        if let Some((_, tool)) = PACKED.iter().find(|(magic, _)| start.starts_with(magic)) {
            bail!("{name} is compressed; pipe it through `{tool}`");
        }
        if capture::is_capture(start) {
            return self.capture(input, name);
        }
        Ok(Text::new(self.args.has_circuit(), |line, item| self.line(line, item)).stream(input)?)
    }

    fn capture(&mut self, input: impl Read, name: &str) -> anyhow::Result<()> {
        let (mut explainer, mut count) = (Explainer::new(self.args.edition), 0);
        let packets = capture::read(input, |place, found| {
            count += 1;
            self.packet(place, found, &mut explainer)
        })?;
        ensure!(count > 0 || packets == 0, "none of the {packets} packets of {name} is unencrypted SIP or LAPD");
        Ok(())
    }

    /// Reads `octets` as the flags say.
    fn by_flags(&mut self, octets: &[u8], report: &mut Report) {
        match self.args {
            Args { q921: true, .. } => self.decoder.frame(octets, report),
            Args { facility: true, .. } => self.decoder.facility(octets, report),
            Args { isup: true, .. } => report.isup(octets, Some(Framing::Isup)),
            Args { bicc: true, .. } => report.isup(octets, Some(Framing::Bicc)),
            Args { isup_body: true, .. } => report.isup(octets, None),
            _ => self.decoder.message(octets, report),
        }
    }

    fn line(&mut self, line: usize, item: Item) -> io::Result<()> {
        let mut report = Report::default();
        match item {
            Item::Octets(octets) => self.by_flags(&octets, &mut report),
            Item::Frame(octets) => self.decoder.frame(&octets, &mut report),
            Item::Message(octets) => self.decoder.message(&octets, &mut report),
            Item::Fault(why) => report.fault(why),
        }
        self.print(("line", line as u64), report.lines().collect(), report.json, report.error)
    }

    fn packet(&mut self, place: &Place, found: Found, explainer: &mut Explainer) -> io::Result<()> {
        let mut object = whereabouts(place);
        let line = place.interface.as_deref().unwrap_or_default();
        let parts = match found {
            Found::Message(protocol, octets) => {
                object.insert("protocol".into(), protocol.to_string().into());
                object.insert("label".into(), label::of(protocol, &octets).into());
                let parts = explainer.parts(line, protocol, &octets);
                let as_json = || ("parts".to_owned(), parts.iter().map(Part::to_json).collect());
                object.extend((protocol == Protocol::Sip).then(as_json));
                parts
            }
            Found::Bare(octets) => vec![Part::new("other", |report| self.by_flags(&octets, report))],
            Found::Fault(why) => vec![Part::new("other", |report| report.fault(why))],
        };
        let mut lines = vec![heading(&object)];
        lines.extend(parts.iter().flat_map(|part| part.report.lines()).map(|line| format!("  {line}")));
        for (key, value) in parts.iter().map(|part| &part.report.json).find(|it| !it.is_empty()).into_iter().flatten() {
            object.entry(key).or_insert_with(|| value.clone());
        }
        self.print(("packet", place.packet), lines, object, parts.into_iter().find_map(|part| part.report.error))
    }

    fn print(
        &mut self,
        (unit, number): (&str, u64),
        mut lines: Vec<String>,
        mut object: Map<String, Value>,
        error: Option<String>,
    ) -> io::Result<()> {
        if let Some(error) = error {
            self.has_failed = true;
            lines.push(format!("error: {unit} {number}: {error}"));
            object.extend([(unit.to_owned(), number.into()), ("error".to_owned(), error.into())]);
        }
        let text = if self.args.json { json_line(&object.into()) } else { lines.join("\n") };
        writeln!(self.out, "{text}")
    }
}

fn whereabouts(place: &Place) -> Map<String, Value> {
    let time = place
        .time
        .and_then(|time| chrono::DateTime::from_timestamp(time.as_secs().try_into().ok()?, time.subsec_nanos()));
    let fields = [
        ("packet", json!(place.packet)),
        ("time", json!(time.map(rfc3339))),
        ("interface", json!(place.interface)),
        ("direction", json!(place.direction.map(|direction| direction.to_string()))),
        ("source", json!(place.path.map(|path| path.0.to_string()))),
        ("destination", json!(place.path.map(|path| path.1.to_string()))),
    ];
    fields.into_iter().map(|(key, value)| (key.to_owned(), value)).collect()
}

fn heading(object: &Map<String, Value>) -> String {
    let word = |key: &str| object.get(key).and_then(Value::as_str).map(str::to_owned);
    let path = word("source").zip(word("destination")).map(|(source, destination)| format!("{source} > {destination}"));
    let words =
        [Some(format!("packet {}", object["packet"])), word("time"), word("interface"), word("direction"), path];
    printable(&words.into_iter().flatten().collect::<Vec<_>>().join("  "))
}
