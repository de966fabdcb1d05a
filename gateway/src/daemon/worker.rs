//! A shard's thread: it feeds the shard from the sockets and the mailbox, and sends what the shard has written.

use std::{
    future::poll_fn,
    pin::pin,
    sync::Arc,
    task::Poll,
    time::{Duration, Instant, SystemTime},
};

use super::pace::Pace;
use crate::{
    engine::{Node, Queue, Shard, ShardId},
    line,
    transport::{Listeners, Transports},
};

/// Mail taken between two looks at the sockets.
const MAIL_BATCH: usize = 128;
/// How long the clearing messages of a stopping node have to get out.
const LAST_WORDS: Duration = Duration::from_millis(200);

/// A shard with its sockets.
pub struct Worker {
    node: Arc<Node>,
    id: ShardId,
    shard: Shard,
    transports: Transports,
    lines: line::Drivers,
    clock_read: Instant,
    pace: Pace,
}

impl Worker {
    pub fn new(node: Arc<Node>, id: ShardId, listeners: &Listeners) -> anyhow::Result<Self> {
        let now = Instant::now();
        Ok(Self {
            transports: Transports::new(listeners, &node, id)?,
            lines: line::Drivers::open(&node, id)?,
            shard: Shard::new(node.clone(), id, now, SystemTime::now()),
            clock_read: now,
            pace: Pace::new(now),
            node,
            id,
        })
    }

    pub async fn run(mut self) {
        self.serve(Node::is_stopping).await;
        self.shard.clear_all(Instant::now());
        if self.node.legs_active() > 0 {
            let _ = tokio::time::timeout(LAST_WORDS, self.serve(|node| node.legs_active() == 0)).await;
        }
    }

    async fn serve(&mut self, done: impl Fn(&Node) -> bool) {
        let node = self.node.clone();
        let mailbox = node.mailbox(self.id);
        let mut bell = pin!(mailbox.rung());
        let mut alarm = pin!(tokio::time::sleep(Duration::ZERO));
        poll_fn(|cx| {
            // The bell is listened for before the mailbox is read, so that no ring falls between the two.
            while bell.as_mut().poll(cx).is_ready() {
                bell.set(mailbox.rung());
            }
            let mut busy = self.turn(cx);
            if let Some(deadline) = self.shard.poll_timeout().map(tokio::time::Instant::from_std) {
                if deadline != alarm.deadline() {
                    alarm.as_mut().reset(deadline);
                }
                busy |= alarm.as_mut().poll(cx).is_ready();
            }
            if busy {
                cx.waker().wake_by_ref();
            }
            if done(&node) { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }

    /// One batch of each kind of input, and then all the output. Returns whether more input may be waiting.
    fn turn(&mut self, cx: &mut std::task::Context<'_>) -> bool {
        let now = Instant::now();
        if now - self.clock_read >= Duration::from_secs(1) {
            self.shard.set_wall_clock(now, SystemTime::now());
            self.clock_read = now;
        }
        let datagrams = self.transports.poll_receive(cx, &mut self.shard, now);
        let more_mail = self.shard.read_mailbox(now, MAIL_BATCH) == MAIL_BATCH;
        self.shard.handle_timeout(now);
        self.transports.flush(&mut self.shard);
        for (trunk, frame) in self.shard.outbox().take_frames() {
            self.lines.send(trunk, frame);
        }
        self.pace.note_turn(now, self.shard.inputs(), self.shard.config().node.batch_delay);
        let mail = more_mail.then(|| self.mail_queue(now.elapsed()));
        let waiting = datagrams.into_iter().chain(mail).reduce(Queue::worst);
        self.shard.note_backlog(waiting);
        waiting.is_some()
    }

    /// Mail has no time stamps: the last in line waits a turn for each batch before it.
    fn mail_queue(&self, turn: Duration) -> Queue {
        let batches = self.node.mailbox(self.id).depth().div_ceil(MAIL_BATCH);
        Queue { delay: turn.saturating_mul(batches.try_into().unwrap_or(u32::MAX)), fill: 0.0 }
    }
}
