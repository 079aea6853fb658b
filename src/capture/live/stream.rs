//! A capture file or a pipe, read on a thread of its own so that waiting for it blocks nothing.

use std::io;
use std::ops::ControlFlow;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use super::{Feed, News, PATIENCE};
use crate::Timestamp;
use crate::capture::files::Progress;
use crate::capture::{Capture, Damage, Frame};

/// With records of up to 256 KiB, this bounds what waits between the threads.
const FRAMES_AHEAD: usize = 512;
const MOST_AT_ONCE: usize = 8192;
/// tcpdump holds frames back for up to a second, and ssh adds its share.
const PIPE_DELAY: Duration = Duration::from_millis(1500);

enum Piece {
    Frame(Frame<'static>, Vec<u8>),
    End(Vec<Damage>),
}

pub(crate) struct StreamFeed {
    pieces: Receiver<Piece>,
    progress: Progress,
    size: Option<u64>,
    /// The last frame's time by the recorder's clock, and its arrival by ours.
    last: Option<(Timestamp, Instant)>,
}

impl StreamFeed {
    pub fn new(capture: Capture) -> Self {
        let ((sender, pieces), progress, size) =
            (mpsc::sync_channel(FRAMES_AHEAD), capture.progress(), capture.size());
        // Never joined: it may be waiting on a pipe when the program ends.
        thread::spawn(move || {
            let damage = capture.read(|frame| {
                let sent =
                    sender.send(Piece::Frame(Frame { bytes: &[], ..*frame }, frame.bytes.to_vec()));
                if sent.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            });
            sender.send(Piece::End(damage))
        });
        Self { pieces, progress, size, last: None }
    }

    fn receive(&mut self, patience: Duration, each: &mut dyn FnMut(&Frame<'_>)) -> Vec<News> {
        let first = match self.pieces.recv_timeout(patience) {
            Ok(piece) => piece,
            Err(RecvTimeoutError::Disconnected) => return vec![News::Ended(Vec::new())],
            Err(RecvTimeoutError::Timeout) => {
                let silence = self.last.filter(|_| self.size.is_none());
                return Vec::from_iter(
                    silence.map(|(time, came)| News::Quiet(time + came.elapsed() - PIPE_DELAY)),
                );
            }
        };
        let mut latest = None;
        for piece in [first].into_iter().chain(self.pieces.try_iter().take(MOST_AT_ONCE)) {
            match piece {
                Piece::Frame(frame, bytes) => {
                    latest = frame.time;
                    each(&Frame { bytes: &bytes, ..frame });
                }
                Piece::End(damage) => return vec![News::Ended(damage)],
            }
        }
        self.last = latest.map(|time| (time, Instant::now()));
        Vec::from_iter(
            self.size.map(|size| News::Progress(self.progress.bytes() as f64 / size as f64)),
        )
    }
}

impl Feed for StreamFeed {
    fn poll(&mut self, each: &mut dyn FnMut(&Frame<'_>)) -> io::Result<Vec<News>> {
        Ok(self.receive(PATIENCE, each))
    }

    fn drain(&mut self, each: &mut dyn FnMut(&Frame<'_>)) -> io::Result<Vec<News>> {
        Ok(self.receive(Duration::ZERO, each))
    }
}
