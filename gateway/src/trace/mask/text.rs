//! Secrets in SIP headers and in SDP. They become `0`, which is as good in hex and base64 as in a token.

const FILLER: u8 = b'0';

/// RFC 3261 and RFC 3310. `ik` and `ck` are the session keys of 3GPP TS 24.229.
const SECRET_PARAMETERS: [&str; 5] = ["response", "rspauth", "auts", "ik", "ck"];
/// The network's response to a terminal. In credentials the same name has only the challenge.
const NETWORK_RESPONSE: &str = "wtan";

/// Looks at every line, since a body may hold headers too (RFC 3420).
pub fn secrets(message: &mut [u8]) {
    let mut rest = message;
    while !rest.is_empty() {
        let is_end = |at: &usize| rest[*at - 1] == b'\n' && !matches!(rest[*at], b' ' | b'\t');
        let end = (1..rest.len()).find(is_end).unwrap_or(rest.len());
        let line;
        (line, rest) = rest.split_at_mut(end);
        header_or_attribute(line);
        srtp_keys(line);
        uri_passwords(line);
    }
}

fn is_any(word: &[u8], names: &[&str]) -> bool {
    names.iter().any(|name| word.trim_ascii().eq_ignore_ascii_case(name.as_bytes()))
}

fn find(text: &[u8], word: &str) -> Option<usize> {
    text.windows(word.len()).position(|found| found.eq_ignore_ascii_case(word.as_bytes()))
}

/// Overwrites `text` up to the first of `ends`, but for its white space and padding, and returns the rest.
fn fill<'a>(text: &'a mut [u8], ends: &[u8]) -> &'a mut [u8] {
    let end = text.iter().position(|octet| ends.contains(octet)).unwrap_or(text.len());
    let (secret, rest) = text.split_at_mut(end);
    secret.iter_mut().filter(|octet| !octet.is_ascii_whitespace() && **octet != b'=').for_each(|it| *it = FILLER);
    rest
}

fn header_or_attribute(line: &mut [u8]) {
    let Some(colon) = line.iter().position(|octet| *octet == b':') else { return };
    let (name, value) = line.split_at_mut(colon + 1);
    let is = |names: &[&str]| is_any(&name[..colon], names);
    if is(&["Authorization", "Proxy-Authorization"]) {
        let scheme = value.len() - value.trim_ascii_start().len();
        let end = scheme + value[scheme..].iter().take_while(|octet| octet.is_ascii_alphabetic()).count();
        if is_any(&value[scheme..end], &["Digest"]) {
            parameters(value, &[]);
        } else {
            fill(&mut value[end..], b"");
        }
    } else if is(&["WWW-Authenticate", "Proxy-Authenticate"]) {
        parameters(value, &[]);
    } else if is(&["Authentication-Info", "Proxy-Authentication-Info"]) {
        parameters(value, &[NETWORK_RESPONSE]);
    } else if is(&["a=key-mgmt"]) {
        let protocol = value.len() - value.trim_ascii_start().len();
        let data = value[protocol..].iter().position(|octet| *octet == b' ').map_or(0, |space| protocol + space);
        fill(&mut value[data..], b"");
    } else if is(&["a=ice-pwd", "k=clear", "k=base64", "k=uri"]) {
        fill(value, b"");
    }
}

/// In `a=crypto` (RFC 4568), which may itself stand in `a=acap` (RFC 5939).
fn srtp_keys(line: &mut [u8]) {
    let start = find(line, "crypto:").unwrap_or(line.len());
    let mut rest = &mut line[start..];
    while let Some(at) = find(rest, "inline:") {
        rest = fill(&mut rest[at + "inline:".len()..], b"|; \t\r\n");
    }
}

/// Quotes are not followed, so one that is out of place hides nothing.
fn parameters(value: &mut [u8], more: &[&str]) {
    for equals in 0..value.len() {
        if value[equals] != b'=' {
            continue;
        }
        let (before, after) = value.split_at_mut(equals + 1);
        let name = before[..equals].trim_ascii_end().rsplit(|octet| !octet.is_ascii_alphanumeric()).next();
        if name.is_some_and(|name| is_any(name, &SECRET_PARAMETERS) || is_any(name, more)) {
            let start = after.iter().take_while(|octet| octet.is_ascii_whitespace() || **octet == b'"').count();
            // After the dot of `wtan` comes a public parameter.
            fill(&mut after[start..], b"\",.");
        }
    }
}

/// `sip:user:password@host` (RFC 3261 19.1.1).
fn uri_passwords(line: &mut [u8]) {
    let is_in_userinfo = |octet: &u8| octet.is_ascii_graphic() && !b"<>\"@".contains(octet);
    for at in 0..line.len() {
        if line[at] != b'@' {
            continue;
        }
        let start = line[..at].iter().rposition(|octet| !is_in_userinfo(octet)).map_or(0, |before| before + 1);
        let mut fields = line[start..at].rsplit(|octet| *octet == b':');
        let (password, scheme) = (fields.next().unwrap_or_default().len(), fields.nth(1).unwrap_or_default());
        let scheme = scheme.rsplit(|octet| !octet.is_ascii_alphabetic()).next().unwrap_or_default();
        // A password has no `;`, so `sip:host:5060;x=a@b` has none.
        if is_any(scheme, &["sip", "sips"]) && !line[at - password..at].contains(&b';') {
            line[at - password..at].fill(FILLER);
        }
    }
}
