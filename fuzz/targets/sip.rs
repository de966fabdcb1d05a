//! SIP messages, stream framing, URIs, addresses, multipart bodies, digest headers and SDP.
#![no_main]

use std::hint::black_box;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use qsigd_fuzz::whole_lines;
use qsigd_sip::digest::{Challenge, Credentials, Login, Nonces};
use qsigd_sip::sdp::{self, Codec, Origin, Sdp};
use qsigd_sip::{
    Escaped, Frame, Framer, Message, NameAddr, Quoted, Uri, peek_call_id, write_rejection, write_response,
};

const SOURCE: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::new(192, 0, 2, 1)), 5060);

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    assert_eq!(frames(data, data.len().max(1)), frames(data, 1 + data.len() % 61), "the cuts depend on the reads");
    match Message::parse(data) {
        Ok(parsed) => {
            assert_eq!(peek_call_id(data), Some(parsed.call_id().as_bytes()));
            read(&parsed);
            if parsed.is_request() {
                respond(&parsed);
            }
        }
        Err(error) => {
            let mut out = Vec::new();
            assert_eq!(write_rejection(&mut out, data, SOURCE, error).is_some(), out.ends_with(b"\r\n\r\n"));
            whole_lines(&out);
            black_box(peek_call_id(data));
        }
    }
    offer(data);
    digest(data);
    NameAddr::parse(data).inspect(address);
});

fn frames(stream: &[u8], read: usize) -> Vec<Option<Frame>> {
    let (mut framer, mut found, mut start) = (Framer::default(), Vec::new(), 0);
    for end in (1..=stream.len().div_ceil(read)).map(|count| stream.len().min(count * read)) {
        while let Some(frame) = framer.frame(&stream[start..end]).transpose() {
            found.push(frame.ok());
            let Ok(Frame::Message(length) | Frame::Ping(length) | Frame::Padding(length)) = frame else { return found };
            start += length;
        }
    }
    found
}

fn read(message: &Message<'_>) {
    black_box((message.reason(), message.method_name(), message.branch(), message.from_tag(), message.to_tag()));
    black_box((message.max_forwards(), message.number("Expires"), message.supports("timer"), message.q850_cause()));
    message.uri().inspect(uri);
    for via in message.vias() {
        black_box((via.transport(), via.host(), via.port(), via.params().iter().count(), via.response_address(SOURCE)));
    }
    let listed =
        ["Contact", "Record-Route", "P-Asserted-Identity"].into_iter().flat_map(|name| message.addresses(name));
    listed.chain([message.from(), message.to()]).for_each(|one| address(&one));
    for header in message.all_headers() {
        black_box((header.name(), header.value()));
        digest(header.bytes());
    }
    message.sdp().inspect(|body| offer(body));
}

fn address(address: &NameAddr<'_>) {
    black_box((address.display_name(), address.params().iter().count()));
    address.uri().inspect(uri);
}

fn uri(uri: &Uri<'_>) {
    black_box((uri.user(), uri.number(), uri.host(), uri.ip(), uri.port()));
    black_box(uri.params().iter().chain(uri.user_params().iter()).count());
}

/// Answers with the request's own name, user and parts, as the gateway does on the other side of a call.
fn respond(request: &Message<'_>) {
    let name = request.from().display_name().unwrap_or_default();
    let user = request.uri().and_then(|uri| uri.user()).unwrap_or_default();
    let parts: Vec<_> = request.parts().collect();
    let mut out = Vec::new();
    write_response(&mut out, request, SOURCE, 200, |writer| {
        writer.header("Contact", (Quoted(&name), " <sip:x", Escaped(&user), "@192.0.2.2>")).parts(&parts);
    });
    let response = match Message::parse(&out) {
        Ok(response) => response,
        Err(_) if request.all_headers().count() + 4 > qsigd_sip::MAX_HEADERS => return,
        Err(error) => panic!("{error}: {}", out.escape_ascii()),
    };
    whole_lines(&out[..out.len() - response.body().len()]);
    assert_eq!((response.call_id(), response.cseq()), (request.call_id(), request.cseq()));
    // A line end inside a value is written as a space.
    assert!(response.branch() == request.branch() || request.branch().contains(char::is_control));
    assert!(response.to_tag().is_some() || request.to().params().get("tag").is_some(), "our tag was swallowed");
    assert_eq!(response.contact().and_then(|contact| contact.uri()?.user()), Some(format!("x{user}").into()));
}

fn offer(body: &[u8]) {
    let Ok(offer) = Sdp::parse(body) else { return };
    black_box(offer.origin());
    for media in offer.media() {
        black_box((media.rtp_address(), media.rtcp_address(), media.direction(), media.ptime()));
        black_box((media.codecs().count(), media.attributes().count(), media.format_parameters(101)));
    }
    let (ours, origin, mut out) = ([Codec::PCMA, Codec::PCMU], Origin::new(1, 1, SOURCE.ip()), Vec::new());
    let chosen = offer.select_audio(&ours);
    match &chosen {
        Some(chosen) => sdp::write_answer(&mut out, &origin, &offer, chosen, 5000),
        None => sdp::write_refusal(&mut out, &origin, &offer),
    }
    whole_lines(&out);
    let answer = Sdp::parse(&out).unwrap_or_else(|error| panic!("{error}: {}", out.escape_ascii()));
    assert_eq!(answer.media().count(), offer.media().count());
    assert_eq!(answer.select_audio(&ours).map(|back| back.codec), chosen.map(|chosen| chosen.codec));
}

fn digest(value: &[u8]) {
    if let Ok(challenge) = Challenge::parse(value) {
        let answer = challenge.answer(Login { username: "ann", password: b"right" }, "INVITE", "sip:b", 1, "c");
        assert!(answer.verify("INVITE", b"right") && !answer.verify("INVITE", b"wrong"));
        assert!(!answer.to_string().contains(['\r', '\n']));
        // Quotes and defaults may take a challenge over the limits of length and parameters.
        let written = challenge.to_string();
        if written.len() <= 4096 && written.matches(',').count() < 32 {
            assert_eq!(Challenge::parse(written.as_bytes()).expect("what is written is read").to_string(), written);
        }
    }
    if let Ok(credentials) = Credentials::parse(value) {
        assert!(!credentials.verify("INVITE", b"unknown to the fuzzer"));
        assert!(Nonces::new(&[7; 32], 60, 4).accept(&credentials, b"client", 1_800_000_000).is_err());
    }
}
