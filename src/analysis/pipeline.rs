//! Analysis on two cores: one reads frames, takes their headers apart and looks for duplicates,
//! and hands batches to the other.

use std::ops::{ControlFlow, Range};
use std::sync::mpsc;
use std::thread;

use ringtap_dissectors::packet::{Ip, Packet, Payload};

use super::duplicates::{Copies, Duplicates};
use super::{Analyzer, Sink};
use crate::capture::Frame;

/// Large enough that threads rarely meet, and small enough to stay in the cache.
const BATCH_BYTES: usize = 128 << 10;
const BATCH_FRAMES: usize = 1024;
const BATCHES_AHEAD: usize = 4;

#[derive(Debug, Default)]
struct Batch {
    bytes: Vec<u8>,
    frames: Vec<Prepared>,
}

/// A frame whose slices are ranges of its batch.
#[derive(Debug)]
struct Prepared {
    frame: Frame<'static>,
    range: Range<usize>,
    /// An IP packet without its payload. Other frames are few, and are parsed later.
    packet: Option<(Packet<'static>, Range<usize>, Copies)>,
}

impl Batch {
    #[inline]
    fn add(&mut self, frame: &Frame<'_>, duplicates: &mut Duplicates) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(frame.bytes);
        let packet = match frame.link.header().map(|link| Packet::parse_from(link, frame.bytes)) {
            Some(Ok(Packet { source, destination, tag, inner_tag, payload: Payload::Ip(ip) })) => {
                let at = start + (ip.payload.as_ptr().addr() - frame.bytes.as_ptr().addr());
                let payload = Payload::Ip(Ip { payload: &[], ..ip });
                let bare = Packet { source, destination, tag, inner_tag, payload };
                Some((bare, at..at + ip.payload.len(), duplicates.earlier_copies(&ip, frame.time)))
            }
            _ => None,
        };
        let (frame, range) = (Frame { bytes: &[], ..*frame }, start..self.bytes.len());
        self.frames.push(Prepared { frame, range, packet });
    }

    fn is_full(&self) -> bool {
        self.bytes.len() >= BATCH_BYTES || self.frames.len() >= BATCH_FRAMES
    }
}

impl Analyzer {
    /// As [`Self::push_to`] for every frame that `read` supplies, which runs on another thread.
    /// Frames wait until their batch is full, so this does not suit a live stream. `between` is
    /// called after each batch, and may end the run.
    pub(crate) fn push_all<T: Send>(
        &mut self,
        read: impl FnOnce(&mut dyn FnMut(&Frame<'_>) -> ControlFlow<()>) -> T + Send,
        sink: &mut Sink<'_>,
        mut between: impl FnMut() -> ControlFlow<()>,
    ) -> T {
        let (full, filled) = mpsc::sync_channel::<Batch>(BATCHES_AHEAD);
        let (spent, spare) = mpsc::channel::<Batch>();
        thread::scope(|scope| {
            let reader = scope.spawn(move || {
                let (mut batch, mut duplicates) = (Batch::default(), Duplicates::new());
                let outcome = read(&mut |frame| {
                    batch.add(frame, &mut duplicates);
                    let next = || spare.try_recv().unwrap_or_default();
                    if batch.is_full() && full.send(std::mem::replace(&mut batch, next())).is_err()
                    {
                        return ControlFlow::Break(());
                    }
                    ControlFlow::Continue(())
                });
                full.send(batch).ok();
                outcome
            });
            for mut batch in filled {
                for Prepared { frame, range, packet } in &batch.frames {
                    let frame = Frame { bytes: &batch.bytes[range.clone()], ..*frame };
                    let Some((packet, payload, copies)) = packet else {
                        self.push_to(&frame, sink);
                        continue;
                    };
                    let mut packet: Packet<'_> = *packet;
                    if let Payload::Ip(ip) = &mut packet.payload {
                        ip.payload = &batch.bytes[payload.clone()];
                    }
                    self.push_packet(&frame, &packet, *copies, sink);
                }
                batch.bytes.clear();
                batch.frames.clear();
                spent.send(batch).ok();
                if between().is_break() {
                    break;
                }
            }
            reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }
}
