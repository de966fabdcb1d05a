//! A hex dump with offsets, as Wireshark, `xxd`, `hexdump -C`, `od -Ax -tx1` and `tcpdump -X` write one.

const MAX_OCTETS: usize = 64 << 10;

pub struct Dump {
    /// The digits of an offset.
    width: usize,
    octets: Vec<u8>,
    /// Where the last line began.
    last: usize,
    fault: Option<String>,
}

struct Row<'a> {
    offset: usize,
    width: usize,
    /// Whether a colon or a wide gap says that the first word is an offset.
    is_marked: bool,
    rest: &'a str,
}

impl<'a> Row<'a> {
    fn read(line: &'a str) -> Option<Self> {
        let line = line.trim_start();
        let line = line.strip_prefix("0x").unwrap_or(line);
        let (digits, rest) = line.split_at(line.bytes().take_while(u8::is_ascii_hexdigit).count());
        let is_marked = [":", "  ", "\t"].iter().any(|mark| rest.starts_with(mark));
        let rest = rest.strip_prefix(':').unwrap_or(rest);
        let stands_apart = rest.is_empty() || rest.starts_with(char::is_whitespace);
        let offset =
            usize::from_str_radix(digits, 16).ok().filter(|_| (4..=8).contains(&digits.len()) && stands_apart)?;
        Some(Self { offset, width: digits.len(), is_marked, rest: rest.trim() })
    }

    /// Its groups of digits, up to the gap before the same octets as text.
    fn octets(&self) -> Vec<u8> {
        let (mut octets, mut rest) = (Vec::new(), self.rest);
        loop {
            let (group, after) = rest.split_at(rest.find(char::is_whitespace).unwrap_or(rest.len()));
            let Ok(more) = hex::decode(group) else { return octets };
            octets.extend(more);
            rest = after.trim_start();
            match after[..after.len() - rest.len()].chars().count() {
                1 => {}
                2 if octets.len() == 8 && group.len() == 2 => {}
                _ => return octets,
            }
        }
    }

    /// Whether what follows `count` octets can be those octets as text, or is nothing.
    fn is_clean(&self, count: usize) -> bool {
        let mut digits = self.rest.char_indices().filter(|(_, c)| !c.is_whitespace());
        let text = digits.nth(2 * count).map_or("", |(at, _)| &self.rest[at..]);
        // Bars or arrows may stand round it, and a space in its middle.
        text.starts_with('#') || text.chars().count() <= count + 3
    }
}

impl Dump {
    /// A dump begins at offset 0. Zeros that can be a circuit code need more than a space after them to be an offset.
    pub fn begin(line: &str, has_circuit: bool) -> Option<Self> {
        let row = Row::read(line).filter(|row| row.offset == 0 && (row.is_marked || !has_circuit))?;
        let mut dump = Self { width: row.width, octets: Vec::new(), last: 0, fault: None };
        dump.add(&row);
        (!dump.octets.is_empty()).then_some(dump)
    }

    /// Takes the line if it belongs to this dump.
    pub fn continues(&mut self, line: &str) -> bool {
        if line.trim() == "*" {
            self.fault.get_or_insert_with(|| "the dump leaves out repeated lines; make it with -v".into());
            return true;
        }
        let Some(row) = Row::read(line).filter(|row| row.width == self.width && row.offset > self.last) else {
            return false;
        };
        if row.offset > self.octets.len() && self.fault.is_none() {
            if !row.is_marked && !row.rest.is_empty() && row.offset > self.octets.len() + 256 {
                return false;
            }
            let (due, found) = (self.octets.len(), row.offset);
            self.fault = Some(format!("the dump has offset {found:#x} where {due:#x} is due"));
        }
        // Text that looked like hex may have been taken for more octets.
        self.octets.truncate(row.offset);
        self.add(&row);
        true
    }

    pub fn finish(self) -> Result<Vec<u8>, String> {
        self.fault.map_or(Ok(self.octets), Err)
    }

    fn add(&mut self, row: &Row<'_>) {
        let octets = row.octets();
        self.last = row.offset;
        if !row.is_clean(octets.len()) {
            self.fault.get_or_insert_with(|| format!("the dump is not hex at offset {:#x}", row.offset + octets.len()));
        }
        if self.octets.len() + octets.len() > MAX_OCTETS {
            self.fault.get_or_insert_with(|| "the dump is longer than 64 KiB".into());
        } else {
            self.octets.extend(octets);
        }
    }
}
