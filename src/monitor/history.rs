//! The messages that a watcher can go back to, in pages.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::spool::Spool;
use crate::analysis::{Head, Message};
use crate::threads::lock;

const PAGE: u64 = 1024;
/// Some 200,000 messages of usual size.
const MEMORY: usize = 48 << 20;
const PAGES_CACHED: usize = 8;

/// What becomes of messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Retention {
    /// Nobody will look.
    None,
    /// The oldest go when memory is full.
    Recent,
    /// The oldest move to a temporary file.
    All,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Page {
    /// Each message's head, and where its bytes end.
    heads: Vec<(Head, u32)>,
    bytes: Vec<u8>,
}

/// Messages are numbered from 0 in the order in which they were decoded.
#[derive(Debug)]
pub(crate) struct History {
    retention: Retention,
    shelf: Mutex<Shelf>,
}

#[derive(Debug, Default)]
struct Shelf {
    /// The number of the first page in memory.
    first: u64,
    full: VecDeque<Arc<Page>>,
    bytes: usize,
    open: Page,
    /// Holds every page before `first`, if it exists.
    spool: Option<Spool>,
}

impl Page {
    pub fn push(&mut self, message: &Message<'_>) {
        self.bytes.extend_from_slice(message.bytes);
        self.heads.push((message.head, self.bytes.len() as u32));
    }

    pub fn get(&self, at: usize) -> Option<Message<'_>> {
        let &(head, end) = self.heads.get(at)?;
        let start = at.checked_sub(1).map_or(0, |before| self.heads[before].1);
        Some(Message { head, bytes: &self.bytes[start as usize..end as usize] })
    }

    fn size(&self) -> usize {
        self.heads.len() * size_of::<(Head, u32)>() + self.bytes.capacity()
    }
}

impl History {
    pub fn new(retention: Retention) -> Self {
        // Without room for the file, old messages go as in a live capture, and the screen says so.
        let spool = (retention == Retention::All).then(Spool::new).and_then(Result::ok);
        Self { retention, shelf: Mutex::new(Shelf { spool, ..Shelf::default() }) }
    }

    pub fn is_kept(&self) -> bool {
        self.retention != Retention::None
    }

    pub fn push(&self, message: &Message<'_>) {
        let shelf = &mut *lock(&self.shelf);
        shelf.open.push(message);
        if shelf.open.heads.len() as u64 == PAGE {
            shelf.bytes += shelf.open.size();
            shelf.full.push_back(Arc::new(std::mem::take(&mut shelf.open)));
        }
        while shelf.bytes > MEMORY
            && let Some(oldest) = shelf.full.pop_front()
        {
            (shelf.first, shelf.bytes) = (shelf.first + 1, shelf.bytes - oldest.size());
            shelf.spool.take_if(|spool| spool.append(&oldest).is_err());
        }
    }

    /// The messages that can still be had.
    pub fn range(&self) -> Range<u64> {
        let shelf = lock(&self.shelf);
        let end = (shelf.first + shelf.full.len() as u64) * PAGE + shelf.open.heads.len() as u64;
        if shelf.spool.is_some() { 0..end } else { shelf.first * PAGE..end }
    }

    fn page(&self, number: u64) -> Option<Arc<Page>> {
        let shelf = &mut *lock(&self.shelf);
        match number.checked_sub(shelf.first) {
            Some(at) if at == shelf.full.len() as u64 => Some(Arc::new(shelf.open.clone())),
            Some(at) => shelf.full.get(at as usize).cloned(),
            None => shelf.spool.as_mut()?.read(number).map(Arc::new),
        }
    }
}

/// A watcher's hold on a few pages, so that it seldom needs the lock.
#[derive(Debug)]
pub(crate) struct Pages {
    history: Arc<History>,
    cached: VecDeque<(u64, Arc<Page>)>,
}

impl Pages {
    pub fn new(history: Arc<History>) -> Self {
        Self { history, cached: VecDeque::new() }
    }

    pub fn range(&self) -> Range<u64> {
        self.history.range()
    }

    pub fn get(&mut self, id: u64) -> Option<Message<'_>> {
        let (number, at) = (id / PAGE, (id % PAGE) as usize);
        let found = self
            .cached
            .iter()
            .position(|(cached, page)| *cached == number && at < page.heads.len());
        if found.is_none() {
            self.cached.push_front((number, self.history.page(number)?));
            self.cached.truncate(PAGES_CACHED);
        }
        self.cached[found.unwrap_or(0)].1.get(at)
    }
}
