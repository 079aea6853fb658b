//! What threads share.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// A request to end in good order, as from Ctrl-C.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stop(pub Arc<AtomicBool>);

impl Stop {
    /// The longest that anything waits without a look at it.
    pub const GLANCE: Duration = Duration::from_millis(50);

    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Says whether the whole time has passed.
    pub fn sleep(&self, span: Duration) -> bool {
        let began = Instant::now();
        while let Some(left) = span.checked_sub(began.elapsed()).filter(|_| !self.is_requested()) {
            std::thread::sleep(left.min(Self::GLANCE));
        }
        !self.is_requested()
    }
}

/// A panic elsewhere leaves the data as usable as before.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
