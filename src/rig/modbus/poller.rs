//! Polls points at a steady pace, and writes between polls when told to.

use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use super::Master;
use super::points::{self, Addressed};
use crate::Timestamp;
use crate::map::Value;
use crate::ports::wall_clock;
use crate::threads::Stop;

/// A point's index, and the value to write as it was typed.
pub(crate) type Order = (usize, String);

#[derive(Clone, Debug)]
pub(crate) enum Event {
    Polled(Poll),
    /// What became of an order, in words.
    Wrote(Result<String, String>),
}

#[derive(Clone, Debug)]
pub(crate) struct Poll {
    pub time: Timestamp,
    pub took: Duration,
    pub values: Vec<Option<Value>>,
    /// The first.
    pub failure: Option<String>,
}

pub(crate) struct Poller<'a> {
    pub master: Master<'static>,
    pub points: &'a [Addressed],
    pub interval: Duration,
    pub duration: Option<Duration>,
    pub stop: Stop,
}

impl Poller<'_> {
    /// Runs until it is stopped, its time is over, or `each` fails.
    pub fn run<E>(
        mut self,
        orders: &Receiver<Order>,
        mut each: impl FnMut(Event) -> Result<(), E>,
    ) -> Result<(), E> {
        let (blocks, began) = (points::blocks(self.points), Instant::now());
        let mut due = began;
        while !self.stop.is_requested()
            && self.duration.is_none_or(|duration| began.elapsed() < duration)
        {
            let wait = due.saturating_duration_since(Instant::now());
            if let Ok((at, text)) = orders.recv_timeout(wait.min(Stop::GLANCE)) {
                let (written, name) = (
                    self.points[at].write(&mut self.master, &text, false),
                    &self.points[at].point.name,
                );
                each(Event::Wrote(
                    written
                        .map(|()| self.points[at].point.assignment(&text))
                        .map_err(|failure| format!("{name}: {failure}")),
                ))?;
                due = Instant::now();
            } else if due <= Instant::now() {
                let poll = self.poll(&blocks);
                due = (due + self.interval).max(Instant::now());
                if !self.stop.is_requested() {
                    each(Event::Polled(poll))?;
                }
            }
        }
        Ok(())
    }

    fn poll(&mut self, blocks: &[points::Block]) -> Poll {
        let (time, began, mut values, mut failure) =
            (wall_clock(), Instant::now(), vec![None; self.points.len()], None);
        for block in blocks {
            match block.read(&mut self.master) {
                Ok(words) => block.decode(&words, self.points, &mut values),
                Err(cause) => failure = failure.or(Some(format!("{block}: {cause}"))),
            }
        }
        Poll { time, took: began.elapsed(), values, failure }
    }
}
