//! SIP over UDP, read and written in batches.

use std::{
    io,
    os::fd::AsFd,
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use socket2::Socket;
use tokio::io::unix::AsyncFd;

use super::{Flow, backlog, mmsg};
use crate::{
    config::Transport,
    engine::{Mail, Node, Outbox, Queue},
    metrics::{Counter, DROPS},
};

/// Asked of the kernel, which grants at most `net.core.rmem_max`.
pub const SOCKET_BUFFER: usize = 8 << 20;

/// The largest datagram, and a little more so that the buffers of a batch do not share cache sets.
const ROOM: usize = 65_536 + 1024;

/// Warns if the kernel granted too little for a burst: under a quarter is some 15 ms of a busy shard's input.
pub fn check_buffer(socket: &Socket) {
    // Linux reports twice what it granted.
    if let Some(granted) = socket.recv_buffer_size().ok().map(|size| size / 2).filter(|size| *size < SOCKET_BUFFER / 4)
    {
        tracing::warn!(
            granted,
            wanted = SOCKET_BUFFER,
            "UDP buffers are small; raise net.core.rmem_max for heavy load"
        );
    }
}

struct Reader {
    listener: u8,
    socket: AsyncFd<Socket>,
    /// The kernel's count, when we last looked.
    dropped: u32,
}

impl Reader {
    fn queue(&mut self, overflowed: &Counter) -> Queue {
        let socket = self.socket.as_fd();
        let fill = backlog::buffer(socket).map_or(0.0, |buffer| {
            overflowed.increment(buffer.dropped.wrapping_sub(self.dropped).into());
            self.dropped = buffer.dropped;
            buffer.fill
        });
        // Without a stamp, only how long the socket has gone without emptying tells.
        Queue { delay: backlog::age_of_last(socket).unwrap_or(Duration::MAX), fill }
    }
}

pub struct Sockets {
    node: Arc<Node>,
    readers: Vec<Reader>,
    writers: Vec<(u8, Socket)>,
    receiver: mmsg::Receiver,
    sender: mmsg::Sender,
    unsent: Counter,
    overflowed: Counter,
}

impl Sockets {
    pub fn new(node: Arc<Node>) -> Self {
        Self {
            readers: Vec::new(),
            writers: Vec::new(),
            receiver: mmsg::Receiver::new(ROOM),
            sender: mmsg::Sender::default(),
            unsent: node.metrics.counter(&DROPS, &["send_failed"]),
            overflowed: node.metrics.counter(&DROPS, &["socket_buffer"]),
            node,
        }
    }

    pub fn add(&mut self, listener: u8, socket: Socket, reads: bool) -> io::Result<()> {
        if reads {
            let mut reader = Reader { listener, socket: mmsg::watch(socket.try_clone()?)?, dropped: 0 };
            // Asking once turns the time stamps on.
            reader.queue(&self.overflowed);
            self.readers.push(reader);
        }
        self.writers.push((listener, socket));
        Ok(())
    }

    /// Returns what may still be waiting. If nothing, the task is woken when more comes.
    pub fn poll_receive(&mut self, cx: &mut Context<'_>, mut deliver: impl FnMut(Flow, &[u8])) -> Option<Queue> {
        let mut more = None;
        for reader in &mut self.readers {
            let Reader { listener, socket, .. } = &*reader;
            let Poll::Ready(Ok(mut ready)) = socket.poll_read_ready(cx) else { continue };
            let drained = match self.receiver.receive(socket.as_fd()) {
                Ok(batch) => {
                    // A short batch emptied the queue, which saves the call that would only say so.
                    let short = batch.len() < mmsg::BATCH;
                    batch.for_each(|(peer, bytes)| {
                        deliver(Flow { peer, transport: Transport::Udp, listener: *listener }, bytes)
                    });
                    short
                }
                Err(error) => error.kind() == io::ErrorKind::WouldBlock,
            };
            if drained {
                ready.clear_ready();
            }
            if socket.poll_read_ready(cx).is_ready() {
                more = Some(reader.queue(&self.overflowed).worst(more.unwrap_or_default()));
            }
        }
        more
    }

    pub fn send(&mut self, outbox: &Outbox) {
        for (listener, socket) in &self.writers {
            let mut waiting = outbox.sip().filter(|(envelope, _)| envelope.flow.listener == *listener).peekable();
            while let Some(&(first, _)) = waiting.peek() {
                let datagrams = waiting.clone().map(|(envelope, bytes)| (envelope.flow.peer, bytes));
                let sent = self.sender.send(socket.as_fd(), datagrams).unwrap_or_else(|error| {
                    self.unsent.increment(1);
                    // A full buffer is loss, which retransmission mends. Anything else would fail again.
                    let passing =
                        error.kind() == io::ErrorKind::WouldBlock || error.raw_os_error() == Some(libc::ENOBUFS);
                    if let Some(leg) = first.sender.filter(|_| !passing) {
                        tracing::debug!(peer = %first.flow.peer, %error, "cannot send");
                        self.node.post(leg.shard(), Mail::Unreachable(leg));
                    }
                    1
                });
                waiting.nth(sent.saturating_sub(1));
            }
        }
    }
}
