//! Stands in for both files of this name in `src`. Time does not pass here: every wait is as short or as
//! long as it can be.

use std::cell::Cell;
use std::time::Duration;

pub use loom::sync::atomic::AtomicUsize;
pub use loom::sync::{Condvar, Mutex, MutexGuard};
pub use loom::thread::ThreadId;

// loom runs all the threads of a model on the thread of its test, so these are one for each test.
thread_local! {
    /// Whether a sleep with a limit ends at once, in place of never.
    pub static SLEEPS_TIME_OUT: Cell<bool> = const { Cell::new(false) };
    pub static REFUSES_THREADS: Cell<bool> = const { Cell::new(false) };
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap()
}

pub fn current_thread() -> ThreadId {
    loom::thread::current().id()
}

pub fn start_thread(life: impl FnOnce() + Send + 'static) -> bool {
    (!REFUSES_THREADS.get()).then(|| loom::thread::spawn(life)).is_some()
}

pub fn spin(_limit: Duration, _has_news: impl Fn() -> bool) -> Duration {
    Duration::ZERO
}

pub fn sleep<'a, T>(
    signal: &Condvar,
    mut guard: MutexGuard<'a, T>,
    limit: Option<Duration>,
    is_over: impl Fn(&T) -> bool,
) -> MutexGuard<'a, T> {
    if limit.is_some() && SLEEPS_TIME_OUT.get() {
        return guard;
    }
    while !is_over(&guard) {
        guard = signal.wait(guard).unwrap();
    }
    guard
}

/// Any moment is long ago.
#[derive(Clone, Copy)]
pub struct Instant;

impl Instant {
    pub fn now() -> Self {
        Self
    }

    pub fn elapsed(self) -> Duration {
        Duration::MAX
    }
}
