//! Which thread may drive the base class and push: the streaming thread, or the output thread.
//!
//! With one at a time, the base class sees a synchronous decoder, so frames, events and queries keep their order. The
//! lock can be taken again by its holder, and a flush ends the wait for it. Whatever downstream does in a push can
//! therefore come back into the element.

use std::sync::Arc;
use std::task::Wake;
use std::time::Duration;

use super::sync::{Condvar, Instant, Mutex, MutexGuard, ThreadId, current_thread};

/// A streaming thread that is back within this time was only fetching the next packet. Leaving the
/// pictures to it spares a change of threads for each.
const GRACE: Duration = Duration::from_millis(1);

#[derive(Default)]
struct State {
    holder: Option<ThreadId>,
    /// When the lock was last given up.
    left: Option<Instant>,
    /// Threads that wait for the lock, the output thread aside.
    queue: usize,
    flushing: bool,
    /// A picture may be finished that nobody has looked for since.
    picture_due: bool,
    /// The output thread sleeps with no time set.
    output_idles: bool,
    closed: bool,
}

#[derive(Default)]
pub(super) struct PushLock {
    state: Mutex<State>,
    freed: Condvar,
    output_called: Condvar,
}

/// Gives the lock up when dropped, unless the thread had it already.
pub(super) struct Guard<'a>(Option<&'a PushLock>);

impl PushLock {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Waits for the lock. `None` if a flush has ended the wait.
    pub(super) fn take(&self) -> Option<Guard<'_>> {
        self.take_unless(|state| state.flushing)
    }

    /// Waits for the lock in order to end a flush.
    pub(super) fn take_after_flush(&self) -> Option<Guard<'_>> {
        self.take_unless(|_| false).inspect(|_| self.state().flushing = false)
    }

    fn take_unless(&self, gives_up: fn(&State) -> bool) -> Option<Guard<'_>> {
        let own = Some(current_thread());
        let mut state = self.state();
        if state.holder == own {
            return Some(Guard(None));
        }
        state.queue += 1;
        while state.holder.is_some() && !gives_up(&state) {
            state = self.freed.wait(state).unwrap();
        }
        state.queue -= 1;
        if state.holder.is_some() {
            return None;
        }
        state.holder = own;
        Some(Guard(Some(self)))
    }

    /// Waits until a picture is due and the streaming thread stays away. `None` once closed.
    pub(super) fn take_for_output(&self) -> Option<Guard<'_>> {
        let mut state = self.state();
        while !state.closed {
            let grace = state.left.map_or(Duration::ZERO, |left| GRACE.saturating_sub(left.elapsed()));
            if !state.needs_output() {
                state.output_idles = true;
                state = self.output_called.wait(state).unwrap();
                state.output_idles = false;
            } else if !grace.is_zero() {
                state = self.output_called.wait_timeout(state, grace).unwrap().0;
            } else {
                state.holder = Some(current_thread());
                return Some(Guard(Some(self)));
            }
        }
        None
    }

    /// To be called before looking for a finished picture, so that a later one is not missed.
    pub(super) fn will_look(&self) {
        self.state().picture_due = false;
    }

    pub(super) fn start_flush(&self) {
        self.state().flushing = true;
        self.freed.notify_all();
    }

    pub(super) fn close(&self) {
        self.state().closed = true;
        self.output_called.notify_one();
    }

    fn call_output(&self, state: &State) {
        if state.output_idles && state.needs_output() {
            self.output_called.notify_one();
        }
    }
}

impl State {
    fn needs_output(&self) -> bool {
        self.picture_due && self.holder.is_none() && self.queue == 0 && !self.flushing
    }
}

/// The core wakes the lock when a worker has finished a picture.
impl Wake for PushLock {
    fn wake(self: Arc<Self>) {
        let mut state = self.state();
        state.picture_due = true;
        self.call_output(&state);
    }
}

impl Drop for Guard<'_> {
    fn drop(&mut self) {
        let Some(lock) = self.0 else { return };
        let mut state = lock.state();
        state.holder = None;
        state.left = Some(Instant::now());
        if state.queue > 0 {
            lock.freed.notify_all();
        }
        lock.call_output(&state);
    }
}
