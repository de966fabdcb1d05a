//! One line of hex, as traces, debuggers and editors write it.

/// The octets of a line, without a comment from `#` on, or a time and a label before them. A blank line has none.
pub fn line(line: &str) -> Result<Vec<u8>, String> {
    let line = line.split('#').next().unwrap_or_default();
    let words: Vec<_> = line.split_inclusive(|c: char| c.is_whitespace() || c == '=').collect();
    // In `08:02:00 01:10` the colons are no time's.
    let is_time_at = |at: usize| is_time(words[at]) && words.get(at + 1).is_some_and(|next| !is_joined(next));
    let is_value = |at: usize| at > 0 && words[at - 1].to_ascii_lowercase().ends_with("len=");
    let label = (0..words.len()).rfind(|&at| is_label(words[at]) || is_time_at(at) || is_value(at));
    match label.map(|last| octets(&words[last + 1..].concat())) {
        Some(Ok(none)) if none.is_empty() => octets(line),
        Some(labelled) => labelled,
        None => octets(line),
    }
}

/// Such as `RX`, `Serial0/1:15:`, `data=`, `<--` and `[debug]`. A word that is only a slip of the finger is none.
fn is_label(word: &str) -> bool {
    let word = word.trim_end();
    let is_direction = ["rx", "tx", "in", "out", "recv", "send", "sent"].iter().any(|it| word.eq_ignore_ascii_case(it));
    let is_arrow = word.contains(['<', '>']) && word.chars().all(|c| "<>-=".contains(c));
    let is_tag = word.starts_with('[') && word.ends_with(']');
    is_direction || is_arrow || word.ends_with('=') || ((word.ends_with(':') || is_tag) && octets(word).is_err())
}

/// `12:00:01`, perhaps with a date before it or a fraction, a zone or a bracket after it.
fn is_time(word: &str) -> bool {
    let fields: Vec<_> = word.trim_end().trim_end_matches(':').split(':').map(str::as_bytes).collect();
    let is_sixty = |pair: &[u8]| matches!(pair, [b'0'..=b'5', b'0'..=b'9']);
    match fields[..] {
        [[.., b'0'..=b'9'], minutes, [tens, ones, more @ ..], ref zone @ ..] => {
            let ends_well = zone.is_empty() || (zone.len() == 1 && more.iter().any(|c| b"+-".contains(c)));
            is_sixty(minutes) && is_sixty(&[*tens, *ones]) && ends_well
        }
        _ => false,
    }
}

/// Whether the word has a few octets with colons between them: too few for a message of its own.
fn is_joined(word: &str) -> bool {
    word.contains(':') && octets(word).is_ok_and(|octets| octets.len() < 4)
}

/// Reads `0802`, `08 02`, `08:02`, `0x08, 0x2`, `\x08\x02` and `[ 08 02 ]` alike.
pub fn octets(text: &str) -> Result<Vec<u8>, String> {
    let mut octets = Vec::new();
    let text = text.replace("\\x", " ");
    for word in text.split(|c: char| c.is_whitespace() || ":,;-.[](){}<>\"'`".contains(c)) {
        let digits = word.strip_prefix("0x").or(word.strip_prefix("0X")).unwrap_or(word);
        if let Some(stray) = digits.chars().find(|c| !c.is_ascii_hexdigit()) {
            return Err(format!("{stray:?} is not a hex digit"));
        }
        let padding = if digits.len() == 1 && word != digits { "0" } else { "" };
        let odd = |_| format!("an odd number of hex digits ({}) follows octet {}", digits.len(), octets.len());
        let more = hex::decode(format!("{padding}{digits}")).map_err(odd)?;
        octets.extend(more);
    }
    Ok(octets)
}
