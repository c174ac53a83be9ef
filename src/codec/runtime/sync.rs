//! What the workers need from the system: locks, threads and the two ways to wait.
//!
//! The model checker's tests compile `workers.rs` against their own version of this file.

use std::sync::PoisonError;
pub(super) use std::sync::atomic::AtomicUsize;
pub(super) use std::sync::{Condvar, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

pub(super) use crate::codec::toolkit::pool::lock;

/// Gives whether the system could start the thread.
pub(super) fn start_thread(life: impl FnOnce() + Send + 'static) -> bool {
    thread::Builder::new().name("rsvdec".into()).spawn(life).is_ok()
}

/// A yield that takes this long has let another thread run.
const LONG_YIELD: Duration = Duration::from_micros(100);

/// Waits awake until `has_news`, for at most `limit`, and gives way to any thread that wants the core.
/// Waking from sleep takes tens of microseconds, and on a busy virtual machine often longer than a frame.
///
/// Gives how long other threads have had the core meanwhile.
pub(super) fn spin(limit: Duration, has_news: impl Fn() -> bool) -> Duration {
    let start = Instant::now();
    let mut waited = Duration::ZERO;
    let mut preempted = Duration::ZERO;
    while !has_news() && waited < limit {
        thread::yield_now();
        let lap = start.elapsed().saturating_sub(waited);
        waited += lap;
        if lap >= LONG_YIELD {
            preempted += lap;
        }
    }
    preempted
}

/// Sleeps until `is_over` holds, or for at most `limit` if there is one.
pub(super) fn sleep<'a, T>(
    signal: &Condvar,
    guard: MutexGuard<'a, T>,
    limit: Option<Duration>,
    is_over: impl Fn(&T) -> bool,
) -> MutexGuard<'a, T> {
    let goes_on = |state: &mut T| !is_over(state);
    match limit {
        Some(limit) => signal.wait_timeout_while(guard, limit, goes_on).unwrap_or_else(PoisonError::into_inner).0,
        None => signal.wait_while(guard, goes_on).unwrap_or_else(PoisonError::into_inner),
    }
}
