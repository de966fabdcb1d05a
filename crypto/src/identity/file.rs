//! Key and certificate files: DER, or PEM as it comes out of editors, mail and Windows.

use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
use zeroize::Zeroizing;

use super::{Error, der};

/// The longest key or certificate file that is read. Debian's bundle of web authorities is a fifth of this.
pub const MAX_FILE_LEN: usize = 1 << 20;

pub(super) struct Block {
    /// The PEM label in upper case; empty for DER, which does not say what it holds.
    pub label: String,
    pub der: Zeroizing<Vec<u8>>,
}

/// The blocks whose label ends with `kind`, or else the DER values, of which there is at least one.
pub(super) fn blocks(file: &[u8], kind: &str) -> Result<Vec<Block>, Error> {
    if file.len() > MAX_FILE_LEN {
        return Err(Error::File(format!("the file is over {MAX_FILE_LEN} bytes, too long for a key or certificate")));
    }
    // DER comes first, since a name or an extension in it may hold text that looks like PEM.
    if let Some(values) = der_values(file) {
        return Ok(values);
    }
    let text = ascii(file);
    let upper = Zeroizing::new(text.to_ascii_uppercase());
    let what = kind.to_ascii_lowercase();
    if !upper.contains("-----BEGIN") {
        let values = base64(&text).and_then(|der| der_values(&der));
        let problem = if text.trim().is_empty() { "is empty" } else { "is neither PEM nor DER" };
        return values.ok_or_else(|| Error::File(format!("the file {problem}; a {what} was expected")));
    }
    let (mut found, mut others) = (Vec::new(), Vec::new());
    for (start, marker) in upper.match_indices("-----BEGIN") {
        let cut_short = || Error::File("a PEM block has no END line; the file is cut short".into());
        let (label, rest) = upper[start + marker.len()..].split_once("-----").ok_or_else(cut_short)?;
        let label = label.split_whitespace().collect::<Vec<_>>().join(" ");
        if !label.ends_with(kind) {
            others.push(label);
            continue;
        }
        let length = rest.find("-----").filter(|end| rest[*end..].starts_with("-----END")).ok_or_else(cut_short)?;
        if label.starts_with("ENCRYPTED") || rest[..length].contains("PROC-TYPE:") {
            return Err(Error::Encrypted);
        }
        let damaged = || Error::File(format!("{what} {} in the file is not valid base64", found.len() + 1));
        let der = base64(&text[text.len() - rest.len()..][..length]).ok_or_else(damaged)?;
        found.push(Block { label, der });
    }
    if found.is_empty() {
        // A label is short and plain. Anything else between the dashes may be key material, and is not shown.
        let plain = |label: &&String| label.len() < 32 && label.bytes().all(|c| c.is_ascii_alphanumeric() || c == b' ');
        let other = others.iter().find(plain).map_or("PEM block", String::as_str);
        return Err(Error::File(format!("the file holds a {other} but no {what}")));
    }
    Ok(found)
}

/// PEM is ASCII. Leaving out all else reads UTF-16, byte-order marks and no-break spaces alike.
fn ascii(file: &[u8]) -> Zeroizing<String> {
    let mut text = Zeroizing::new(String::with_capacity(file.len()));
    text.extend(file.iter().filter(|c| c.is_ascii_graphic() || c.is_ascii_whitespace()).map(|c| char::from(*c)));
    text
}

fn base64(text: &str) -> Option<Zeroizing<Vec<u8>>> {
    let mut compact = Zeroizing::new(Vec::with_capacity(text.len()));
    // A key that has been through JSON or an environment variable has `\n` for its line ends.
    for line in text.split("\\n").flat_map(|line| line.split("\\r")) {
        compact.extend(line.bytes().filter(|c| !c.is_ascii_whitespace() && *c != b'='));
    }
    BASE64_STANDARD_NO_PAD.decode(&*compact).ok().map(Zeroizing::new)
}

fn der_values(mut file: &[u8]) -> Option<Vec<Block>> {
    let mut blocks = Vec::new();
    while !file.trim_ascii().is_empty() {
        let ((tag, _), rest) = der::first(file)?;
        // `openssl ecparam -genkey -outform DER` writes the curve's name before the key.
        if tag != der::OID {
            let der = Zeroizing::new(file[..file.len() - rest.len()].to_vec());
            blocks.push((tag == der::SEQUENCE).then_some(Block { label: String::new(), der })?);
        }
        file = rest;
    }
    (!blocks.is_empty()).then_some(blocks)
}
