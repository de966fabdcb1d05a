//! Client transactions (RFC 3261 17.1).
//!
//! | State | 1xx | Final response | Timers |
//! |---|---|---|---|
//! | Trying | Proceeding | Terminated; but ACK and Completed for 300-699 to INVITE | A or E resends, B or F ends |
//! | Proceeding | | the same | E resends, F ends |
//! | Completed | | ACK again | D ends |

use std::fmt;
use std::time::Instant;

use super::{Due, Phase, T2, TIMEOUT, Timers};
use crate::context::Content;
use crate::message::header::Known;
use crate::syntax::{cut, text};
use crate::write::response::fingerprint;
use crate::write::{NO_BODY, put_header, put_request_line};
use crate::{Context, Destination, Message, Method, Value, Writer};

/// A proxy, the server, and one stale nonce.
const MAX_CHALLENGES: u8 = 3;

/// A request outside a dialog, other than INVITE.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Request<'a> {
    /// The method.
    pub method: Method,
    /// The Request-URI.
    pub uri: &'a dyn Value,
    /// From, without its tag: `"Name" <uri>` or `<uri>`.
    pub from: &'a dyn Value,
    /// The URI in To. Default: the Request-URI.
    pub to: &'a dyn Value,
    /// The Call-ID.
    pub call_id: &'a str,
    /// Our tag. With `cseq` it makes the branch, so the pair must be unique.
    pub tag: &'a str,
    /// The number in CSeq. Default: 1.
    pub cseq: u32,
    /// Max-Forwards. Default: 70.
    pub max_forwards: u8,
}

impl fmt::Debug for Request<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { method, call_id, cseq, .. } = self;
        f.debug_struct("Request")
            .field("method", method)
            .field("call_id", call_id)
            .field("cseq", cseq)
            .finish_non_exhaustive()
    }
}

impl<'a> Request<'a> {
    /// A request with these fields, and the defaults for the rest.
    pub fn new(method: Method, uri: &'a dyn Value, from: &'a dyn Value, call_id: &'a str, tag: &'a str) -> Self {
        Request { method, uri, from, to: uri, call_id, tag, cseq: 1, max_forwards: 70 }
    }
}

/// Sends one request until it is answered or 64 times T1 have passed.
pub struct ClientTransaction {
    request: Box<[u8]>,
    branch: u64,
    timers: Timers,
    /// Where the caller's headers and body begin in `request`.
    content_at: u32,
    has_sdp: bool,
    challenges: u8,
    pub(crate) cseq: u32,
    pub(crate) method: Method,
    pub(crate) phase: Phase,
}

impl ClientTransaction {
    /// Sends `request`, with the headers and the body that `content` writes.
    pub fn start(cx: &mut Context<'_>, request: &Request<'_>, content: impl FnOnce(&mut Writer<'_>)) -> Self {
        let Request { method, uri, from, to, call_id, tag, cseq, max_forwards } = *request;
        let endpoint = cx.endpoint;
        cx.render(content, |cx, content| {
            Self::send(cx, method, cseq, content, |out| {
                put_request_line(out, method, uri);
                let branch = endpoint.put_via(out, (tag, ".", cseq));
                put_header(out, "Max-Forwards", max_forwards);
                put_header(out, "From", (from, ";tag=", tag));
                put_header(out, "To", ("<", to, ">"));
                put_header(out, "Call-ID", call_id);
                put_header(out, "CSeq", (cseq, " ", method));
                branch
            })
        })
    }

    /// Takes any message, and gives the status if it is the first final response to the request. A challenge that
    /// [`Endpoint::login`](crate::Endpoint::login) can answer is not final: the request goes again, with the next CSeq.
    pub fn handle_message(&mut self, cx: &mut Context<'_>, message: &Message<'_>) -> Option<u16> {
        let status = message.status().filter(|_| self.matches(message))?;
        if !self.handle_response(cx, message, status) || status < 200 {
            return None;
        }
        let credentials = self.answer(cx.endpoint.login, message).filter(|_| self.challenges < MAX_CHALLENGES);
        let Some(credentials) = credentials else { return Some(status) };
        *self = self.with_credentials(cx, &credentials, message.from_tag().unwrap_or_default());
        None
    }

    /// The CSeq that the request last went with.
    pub fn cseq(&self) -> u32 {
        self.cseq
    }

    fn with_credentials(&self, cx: &mut Context<'_>, credentials: &[u8], tag: &str) -> Self {
        let (cseq, endpoint) = (self.cseq.wrapping_add(1), cx.endpoint);
        let again = Self::send(cx, self.method, cseq, self.content(), |out| {
            put_request_line(out, self.method, self.uri());
            let branch = endpoint.put_via(out, (tag, ".", cseq));
            self.put_identity(out, self.method, cseq, None);
            credentials.put(out);
            branch
        });
        ClientTransaction { challenges: self.challenges + 1, ..again }
    }

    /// Runs the timers, and gives 408 if the request has just timed out.
    pub fn handle_timeout(&mut self, cx: &mut Context<'_>) -> Option<u16> {
        match self.timers.fire(cx.now)? {
            Due::Resend => {
                self.resend(cx);
                None
            }
            Due::Deadline => {
                let timed_out = self.is_pending();
                self.terminate();
                timed_out.then_some(408)
            }
        }
    }

    /// When to call [`handle_timeout`](Self::handle_timeout). `None` once the transaction is over.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.timers.next()
    }

    /// `head` writes all that comes before the content, and gives the place of the branch.
    pub(crate) fn send(
        cx: &mut Context<'_>,
        method: Method,
        cseq: u32,
        content: Content<'_>,
        head: impl FnOnce(&mut Vec<u8>) -> std::ops::Range<usize>,
    ) -> Self {
        let mut branch = 0;
        let request: Box<[u8]> = Box::from(cx.send(Destination::Request, false, |out| {
            let place = head(out);
            branch = fingerprint([&out[place]]);
            content.bytes.put(out);
        }));
        ClientTransaction {
            content_at: (request.len() - content.bytes.len()) as u32,
            has_sdp: content.has_sdp,
            challenges: 0,
            request,
            branch,
            timers: Timers::backoff(cx, !cx.is_reliable(), if method == Method::Invite { TIMEOUT } else { T2 }),
            cseq,
            method,
            phase: Phase::Trying,
        }
    }

    pub(crate) fn resend(&self, cx: &mut Context<'_>) {
        cx.send(Destination::Request, true, |out| self.request.put(out));
    }

    /// RFC 3261 17.1.3.
    pub(crate) fn matches(&self, response: &Message<'_>) -> bool {
        response.cseq() == self.cseq
            && response.method() == self.method
            && fingerprint([response.branch().as_bytes()]) == self.branch
    }

    /// Says whether the response is news to the layer above.
    pub(crate) fn handle_response(&mut self, cx: &mut Context<'_>, response: &Message<'_>, status: u16) -> bool {
        let was_pending = self.is_pending();
        match (self.phase, self.method, status) {
            (Phase::Trying, Method::Invite, ..200) => {
                (self.phase, self.timers) = (Phase::Proceeding, Timers::default())
            }
            (Phase::Trying, _, ..200) => {
                self.phase = Phase::Proceeding;
                self.timers.interval_ms = self.timers.longest_ms;
            }
            (Phase::Trying | Phase::Proceeding, Method::Invite, 300..) => {
                self.phase = Phase::Completed;
                self.timers = Timers::until(cx.after_t1(if cx.is_reliable() { 0 } else { TIMEOUT }));
                self.acknowledge(cx, response, false);
            }
            (Phase::Trying | Phase::Proceeding, _, 200..) => self.terminate(),
            (Phase::Completed, _, 300..) => self.acknowledge(cx, response, true),
            _ => {}
        }
        was_pending
    }

    /// Sends the CANCEL for this INVITE, which then has 64 times T1 to end (RFC 3261 9.1).
    pub(crate) fn cancel(&mut self, cx: &mut Context<'_>, content: Content<'_>) -> Self {
        self.give_up_at(cx.after_t1(TIMEOUT));
        let cancel = Self::send(cx, Method::Cancel, self.cseq, content, |out| {
            self.put_sibling(out, Method::Cancel, None);
            0..0
        });
        ClientTransaction { branch: self.branch, ..cancel }
    }

    fn acknowledge(&self, cx: &mut Context<'_>, response: &Message<'_>, again: bool) {
        cx.send(Destination::Request, again, |out| {
            self.put_sibling(out, Method::Ack, response.known(Known::To));
            NO_BODY.put(out);
        });
    }

    /// The head of an ACK or a CANCEL, which takes the INVITE's own path (RFC 3261 17.1.1.3, 9.1).
    fn put_sibling(&self, out: &mut Vec<u8>, method: Method, to: Option<&[u8]>) {
        put_request_line(out, method, self.uri());
        for header in self.headers().filter(|header| matches!(header.known(), Some(Known::Via | Known::Route))) {
            put_header(out, header.name(), header.value);
        }
        self.put_identity(out, method, self.cseq, to);
    }

    fn put_identity(&self, out: &mut Vec<u8>, method: Method, cseq: u32, to: Option<&[u8]>) {
        for header in self.headers() {
            match header.known() {
                Some(Known::To) => put_header(out, "To", to.unwrap_or(header.value)),
                Some(known @ (Known::MaxForwards | Known::From | Known::CallId)) => {
                    put_header(out, known.name(), header.value)
                }
                _ => {}
            }
        }
        put_header(out, "CSeq", (cseq, " ", method));
    }

    pub(crate) fn headers(&self) -> impl Iterator<Item = crate::Header<'_>> {
        crate::message::header::lines(cut(&self.request, b'\n').1.unwrap_or_default())
    }

    pub(crate) fn uri(&self) -> &str {
        text(cut(&self.request[self.method.as_str().len() + 1..], b' ').0)
    }

    pub(crate) fn request(&self) -> &[u8] {
        &self.request
    }

    pub(crate) fn content(&self) -> Content<'_> {
        Content { bytes: &self.request[self.content_at as usize..], has_sdp: self.has_sdp }
    }

    pub(crate) fn is_pending(&self) -> bool {
        matches!(self.phase, Phase::Trying | Phase::Proceeding)
    }

    /// Sets a deadline, unless there is one.
    pub(crate) fn give_up_at(&mut self, deadline: Instant) {
        self.timers.deadline.get_or_insert(deadline);
    }

    pub(crate) fn terminate(&mut self) {
        (self.phase, self.timers) = (Phase::Terminated, Timers::default());
    }
}

/// The request is left out, since it may hold credentials.
impl std::fmt::Debug for ClientTransaction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "ClientTransaction({} {}, {:?})", self.method, self.cseq, self.phase)
    }
}
