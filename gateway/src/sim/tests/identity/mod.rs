//! Caller identity and SIP-I, seen from the peers of one gateway.

mod cida;
mod fetch;
mod settings;
mod sip_i;
mod stir;
mod strip;

use std::{net::SocketAddr, time::Duration};

use qsigd_crypto::identity::{Call, Issued, Scope, Signer, TestCa, cida::Profile, stir::Attest};
use qsigd_isup::{Code, Message as Isup, parameter::*};
use qsigd_sip::{Message, Method, Part, Writer, write_request, write_response};

use crate::{identity::unix_now, legs::terminal::SDP, sim::Network};

const CALLING: &str = "+441632960001";
const CALLED: &str = "+12025550100";
const PASSED: Option<&str> = Some("TN-Validation-Passed");
const FAILED: Option<&str> = Some("TN-Validation-Failed");
const UNVERIFIED: Option<&str> = Some("No-TN-Validation");
const X5U: &str = "https://certs.invalid/partner.pem";
const ISUP: &str = "application/ISUP; version=itu-t92+";

/// Where calls come from and go to, on the simulated network.
const IN: &str = "127.0.9.1:5060";
const OUT: &str = "127.0.9.2:5060";

/// A gateway between the trunks `in` and `out`. It has a key for +44, and trusts a partner for +44163296.
struct Rig {
    network: Network,
    ca: TestCa,
    partner: Issued,
    own: Issued,
    calls: u32,
}

/// A trunk's protocol and its other keys.
type Keys<'a> = (&'a str, &'a str);

impl Rig {
    fn new(from: Keys<'_>, to: Keys<'_>) -> Self {
        Self::with(from, to, |_, _| (String::new(), Vec::new()))
    }

    /// `more` gives further keys of `[identity]` or tables after them, and files for them to name.
    fn with(
        from: Keys<'_>,
        to: Keys<'_>,
        more: impl FnOnce(&TestCa, &Issued) -> (String, Vec<(&'static str, String)>),
    ) -> Self {
        let ca = TestCa::new("Root", 0..=unix_now() + 9000).unwrap();
        let (partner, own) = (issue(&ca, "+44163296"), issue(&ca, "+44"));
        let (tables, files) = more(&ca, &partner);
        let network = Network::new(|plan| {
            let write = |name: &str, text: &str| std::fs::write(plan.directory().join(name), text).unwrap();
            write("partner.pem", partner.certificate_pem());
            write("own.pem", &format!("{}{}", own.key_pem(), own.certificate_pem()));
            files.iter().for_each(|(name, text)| write(name, text));
            plan.node("gw", "country_code = 44");
            for (name, address, (protocol, keys)) in [("in", IN, from), ("out", OUT, to)] {
                plan.add(
                    "gw",
                    &format!("[[trunk]]\nname = {name:?}\nprotocol = {protocol:?}\npeer = \"udp://{address}\"\n{keys}"),
                );
            }
            let patience = if tables.contains("max_wait") { "" } else { "max_wait = \"10s\"" };
            plan.add("gw", &format!("[identity]\nkey = \"own.pem\"\n{patience}\n{tables}"));
            plan.add("gw", "[[identity.trust]]\ncertificate = \"partner.pem\"").route("gw", "", "out");
        });
        Self { network, ca, partner, own, calls: 0 }
    }

    /// The partner's key, ready to sign anything.
    fn signer(&self) -> Signer {
        anything(&self.partner)
    }

    fn start(&mut self, invite: &Invite) -> String {
        self.calls += 1;
        let (id, mut out) = (format!("call-{}", self.calls), Vec::new());
        write_request(&mut out, Method::Invite, format_args!("sip:{}@gw", invite.called), |writer| {
            writer.header("Via", format_args!("SIP/2.0/UDP {IN};branch=z9hG4bK{id}")).header("Call-ID", id.as_str());
            writer.header("From", format_args!("<sip:{}@in>;tag=1", invite.calling)).header("CSeq", "1 INVITE");
            writer.header("To", format_args!("<sip:{}@gw>", invite.to.unwrap_or(invite.called)));
            writer.header("Contact", format_args!("<sip:{IN}>")).header("Max-Forwards", "70");
            invite.headers.iter().for_each(|(name, value)| _ = writer.header(name, value.as_str()));
            writer.parts(&[Part::new("application/sdp", &SDP), Part::new(ISUP, &invite.isup)]);
        });
        self.network.send_sip(IN.parse().unwrap(), "gw", out);
        id
    }

    /// The next message to `address` that `wanted` takes. Those before it are dropped.
    fn next(&mut self, address: &str, wanted: impl Fn(&Message<'_>) -> bool) -> Seen {
        let (address, mut found): (SocketAddr, _) = (address.parse().unwrap(), None);
        self.network.run_until(|network| {
            let at = network
                .outside
                .iter()
                .position(|(to, bytes)| *to == address && wanted(&Message::parse(bytes).unwrap()));
            found = at.and_then(|at| network.outside.drain(..=at).next_back());
            found.is_some()
        });
        Seen(found.unwrap().1)
    }

    fn answer(&mut self, request: &Seen, status: u16, isup: &[u8]) {
        let (mut out, source) = (Vec::new(), self.network.blueprint.address("gw"));
        write_response(&mut out, &request.message(), source, status, |writer: &mut Writer<'_>| {
            let sdp = if status == 200 && request.message().method() == Method::Invite { &SDP[..] } else { &[] };
            writer.header("Contact", format_args!("<sip:{OUT}>"));
            writer.parts(&[Part::new("application/sdp", sdp), Part::new(ISUP, isup)]);
        });
        self.network.send_sip(OUT.parse().unwrap(), "gw", out);
    }

    /// A request from the caller in the dialog that `answer` confirmed.
    fn request(&mut self, answer: &Seen, method: Method, cseq: u32, isup: &[u8]) {
        let (answer, mut out) = (answer.message(), Vec::new());
        write_request(&mut out, method, answer.contact().unwrap().uri_text(), |writer| {
            writer.header("Via", format_args!("SIP/2.0/UDP {IN};branch=z9hG4bK{}.{cseq}", answer.call_id()));
            ["From", "To", "Call-ID"].into_iter().for_each(|name| _ = writer.header(name, answer.header(name)));
            writer.header("CSeq", format_args!("{cseq} {method}")).parts(&[Part::new(ISUP, isup)]);
        });
        self.network.send_sip(IN.parse().unwrap(), "gw", out);
    }

    /// Places a call that the callee refuses, and gives the INVITE that went on; or the status of our own refusal.
    fn attempt(&mut self, invite: &Invite) -> Result<Seen, u16> {
        self.network.outside.clear();
        let (id, mut outcome) = (self.start(invite), None);
        self.network.run_until(|network| {
            outcome = network.outside.drain(..).find_map(|(_, bytes)| {
                let message = Message::parse(&bytes).unwrap();
                match message.status() {
                    None if message.method() == Method::Invite => Some(Ok(Seen(bytes.clone()))),
                    Some(status @ 300..) if message.call_id() == id => Some(Err(status)),
                    _ => None,
                }
            });
            outcome.is_some()
        });
        outcome.unwrap().inspect(|sent| self.answer(sent, 486, &[]))
    }

    fn call(&mut self, invite: &Invite) -> Seen {
        self.attempt(invite).unwrap()
    }

    /// Checks a call's `verstat`, and the reason that was counted for it.
    #[track_caller]
    fn expect(&mut self, invite: &Invite, verstat: Option<&str>, reason: &str) {
        let label = format!("reason=\"{reason}\"");
        let before = self.count("verdicts", &label);
        assert_eq!(self.call(invite).verstat().as_deref(), verstat, "{reason}");
        assert_eq!(self.count("verdicts", &label), before + 1.0, "{reason}");
    }

    fn count(&self, what: &str, label: &str) -> f64 {
        self.network.metric("gw", &format!("qsigd_identity_{what}_total"), &[label])
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.network.run_for(Duration::from_secs(200));
            self.network.assert_drained();
        }
    }
}

fn issue(ca: &TestCa, numbers: &str) -> Issued {
    ca.issue(numbers, &Scope::prefixes([numbers]).unwrap(), 0..=unix_now() + 9000).unwrap()
}

fn anything(issued: &Issued) -> Signer {
    issued.signer().unwrap().with_scope(Scope::prefixes(["+"]).unwrap())
}

fn now() -> Call<'static> {
    Call { calling: CALLING, called: CALLED, time: unix_now() }
}

#[derive(Clone)]
struct Invite {
    calling: &'static str,
    called: &'static str,
    to: Option<&'static str>,
    headers: Vec<(&'static str, String)>,
    isup: Vec<u8>,
}

impl Invite {
    fn plain(call: &Call<'static>) -> Self {
        Self { calling: call.calling, called: call.called, to: None, headers: Vec::new(), isup: Vec::new() }
    }

    fn with_iam(call: &Call<'static>, iam: &Isup) -> Self {
        Self { isup: iam.encode().unwrap(), ..Self::plain(call) }
    }

    fn with_cida(signer: &Signer, call: &Call<'static>) -> Self {
        Self::with_iam(call, &signed_iam(signer, call))
    }

    fn with_identity(signer: &Signer, x5u: &str, attest: Attest, call: &Call<'static>) -> Self {
        Self::plain(call).header("Identity", &qsigd_crypto::identity::stir::sign(signer, x5u, attest, call).unwrap())
    }

    fn header(mut self, name: &'static str, value: &str) -> Self {
        self.headers.push((name, value.into()));
        self
    }

    fn edit(mut self, edit: impl FnOnce(&mut Isup)) -> Self {
        let mut iam = Isup::decode(&self.isup).unwrap();
        edit(&mut iam);
        self.isup = iam.encode().unwrap();
        self
    }
}

fn octets(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

fn international(number: &str) -> PartyNumber {
    PartyNumber::new(Nature::INTERNATIONAL, &number[1..])
}

fn iam(call: &Call<'_>) -> Isup {
    let mut iam = Isup::decode(&octets("01 00 2001 0a 00 02 00 02 0410")).unwrap();
    iam.set(&CalledNumber::new(Nature::INTERNATIONAL, &call.called[1..])).unwrap();
    iam.set(&CallingNumber(international(call.calling))).unwrap();
    iam
}

fn signed_iam(signer: &Signer, call: &Call<'_>) -> Isup {
    let (mut iam, signed) = (iam(call), Profile::V1.sign(signer, call).unwrap());
    iam.set(&Certificate(signed.certificate)).unwrap();
    iam.set(&Signature(signed.signature)).unwrap();
    iam
}

/// A message that the gateway sent.
struct Seen(Vec<u8>);

impl std::fmt::Debug for Seen {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text())
    }
}

impl Seen {
    fn message(&self) -> Message<'_> {
        Message::parse(&self.0).unwrap()
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.0).into_owned()
    }

    fn verstat(&self) -> Option<String> {
        Some(self.text().split_once("verstat=")?.1.split(['@', ';', '>']).next()?.to_owned())
    }

    fn isup(&self) -> Isup {
        Isup::decode(self.message().part("application/isup").unwrap().body).unwrap()
    }

    fn indicator(&self) -> Option<CidaIndicator> {
        self.isup().get().unwrap()
    }

    fn is_signed(&self) -> bool {
        self.isup().raw(Code::SIGNATURE).is_some()
    }
}
