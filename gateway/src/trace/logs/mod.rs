//! Text with messages in hex: its encoding, its lines, and which of them make one message.

mod dump;
mod libpri;
mod paste;

use std::io::{self, BufRead, Read};

use self::dump::Dump;
pub use self::paste::octets;
use crate::text;

/// A line, with its separators. The longest segmented message takes a tenth of it.
const MAX_LINE: u64 = 128 << 10;
/// A UTF-16 file is read whole.
const MAX_WIDE_FILE: u64 = 256 << 20;

#[derive(Debug, PartialEq)]
pub enum Item {
    /// The text does not say what they are.
    Octets(Vec<u8>),
    Frame(Vec<u8>),
    /// Of Q.931.
    Message(Vec<u8>),
    Fault(String),
}

/// Gives `each` every message, with the number of its first line.
pub struct Text<F> {
    each: F,
    /// Whether a message begins with a circuit code, which may be as many zeros as a dump's first offset.
    has_circuit: bool,
    count: usize,
    dump: Option<(usize, Dump)>,
    /// Set once the text is known to be libpri's.
    libpri: Option<libpri::Log>,
}

impl<F: FnMut(usize, Item) -> io::Result<()>> Text<F> {
    pub fn new(has_circuit: bool, each: F) -> Self {
        Self { each, has_circuit, count: 0, dump: None, libpri: None }
    }

    pub fn arguments(self, arguments: &[String]) -> io::Result<()> {
        // The shell has split one unquoted message into its octets, or into the pairs of `xxd` and `tcpdump`.
        let most = if arguments.len() > 2 { 2 } else { 1 };
        let is_piece = |argument: &String| paste::octets(argument).is_ok_and(|octets| octets.len() <= most);
        let is_one = arguments.iter().all(is_piece);
        self.whole(&arguments.join(if is_one { " " } else { "\n" }))
    }

    /// Lines are answered as they come, so that a growing trace can be piped in.
    pub fn stream(mut self, mut input: impl BufRead) -> io::Result<()> {
        let (mut bytes, start) = (Vec::new(), input.fill_buf()?);
        if matches!(start, [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, 1..=255, ..] | [1..=255, 0, ..]) {
            if input.take(MAX_WIDE_FILE).read_to_end(&mut bytes)? as u64 == MAX_WIDE_FILE {
                return Err(io::Error::other("UTF-16 input is limited to 256 MiB; convert it to UTF-8"));
            }
            return self.whole(&text::decode(&bytes));
        }
        self.recognise(&String::from_utf8_lossy(start));
        loop {
            bytes.clear();
            match input.by_ref().take(MAX_LINE).read_until(b'\n', &mut bytes)? as u64 {
                0 => return self.finish(),
                MAX_LINE if !bytes.ends_with(b"\n") => {
                    input.skip_until(b'\n')?;
                    self.end_dump()?;
                    self.count += 1;
                    (self.each)(self.count, Item::Fault("the line is longer than 128 KiB".to_owned()))?;
                }
                _ => self.lines(&text::decode(&bytes))?,
            }
        }
    }

    fn whole(mut self, text: &str) -> io::Result<()> {
        self.recognise(text);
        text.lines().try_for_each(|line| self.lines(line))?;
        self.finish()
    }

    fn recognise(&mut self, text: &str) {
        if self.libpri.is_none() && libpri::is_log(text) {
            self.libpri = Some(libpri::Log::default());
        }
    }

    /// What stands before a line feed may be many lines that end in carriage returns.
    fn lines(&mut self, text: &str) -> io::Result<()> {
        let is_padding = |c: char| c.is_whitespace() || matches!(c, '\0' | '\u{1a}');
        text.trim_end_matches(is_padding).split('\r').try_for_each(|line| self.line(line))
    }

    fn line(&mut self, line: &str) -> io::Result<()> {
        self.count += 1;
        self.recognise(line);
        if let Some(log) = &mut self.libpri {
            return log.line(self.count, line).into_iter().try_for_each(|(first, item)| (self.each)(first, item));
        }
        if self.dump.as_mut().is_some_and(|(_, dump)| dump.continues(line)) {
            return Ok(());
        }
        self.end_dump()?;
        self.dump = Dump::begin(line, self.has_circuit).map(|dump| (self.count, dump));
        let item = match (&self.dump, libpri::frame(line)) {
            (Some(_), _) => return Ok(()),
            (_, Some(frame)) if !self.has_circuit => Item::Frame(frame),
            _ => match paste::line(line) {
                Ok(octets) if octets.is_empty() => return Ok(()),
                octets => octets.map_or_else(Item::Fault, Item::Octets),
            },
        };
        (self.each)(self.count, item)
    }

    fn end_dump(&mut self) -> io::Result<()> {
        let Some((first, dump)) = self.dump.take() else { return Ok(()) };
        (self.each)(first, dump.finish().map_or_else(Item::Fault, Item::Octets))
    }

    fn finish(mut self) -> io::Result<()> {
        self.end_dump()?;
        self.libpri.and_then(|mut log| log.finish()).map_or(Ok(()), |(first, item)| (self.each)(first, item))
    }
}
