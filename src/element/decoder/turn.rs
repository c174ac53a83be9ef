//! Which thread may drive the base class and push: the streaming thread, or the courier.
//!
//! With one at a time, the base class sees a synchronous decoder, so frames, events and queries
//! keep their order. Unlike a lock, the turn can be taken again by its holder, and a flush ends the
//! wait for it. Whatever downstream does in a push can therefore come back into the element.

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
    /// When the turn was last given up.
    left: Option<Instant>,
    /// Threads that wait for the turn, the courier aside.
    queue: usize,
    flushing: bool,
    /// A picture may be finished that nobody has looked for since.
    picture_due: bool,
    /// The courier sleeps with no time set.
    courier_idles: bool,
    closed: bool,
}

#[derive(Default)]
pub(super) struct Turns {
    state: Mutex<State>,
    freed: Condvar,
    courier_called: Condvar,
}

/// Gives the turn up when dropped, unless the thread had it already.
pub(super) struct Turn<'a>(Option<&'a Turns>);

impl Turns {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Waits for the turn. `None` if a flush has ended the wait.
    pub(super) fn take(&self) -> Option<Turn<'_>> {
        self.take_unless(|state| state.flushing)
    }

    /// Waits for the turn in order to end a flush.
    pub(super) fn take_after_flush(&self) -> Option<Turn<'_>> {
        self.take_unless(|_| false).inspect(|_| self.state().flushing = false)
    }

    fn take_unless(&self, gives_up: fn(&State) -> bool) -> Option<Turn<'_>> {
        let (mut state, own) = (self.state(), Some(current_thread()));
        if state.holder == own {
            return Some(Turn(None));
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
        Some(Turn(Some(self)))
    }

    /// Waits until a picture is due and the streaming thread stays away. `None` once closed.
    pub(super) fn take_for_courier(&self) -> Option<Turn<'_>> {
        let mut state = self.state();
        while !state.closed {
            let grace = state.left.map_or(Duration::ZERO, |left| GRACE.saturating_sub(left.elapsed()));
            if !state.needs_courier() {
                state.courier_idles = true;
                state = self.courier_called.wait(state).unwrap();
                state.courier_idles = false;
            } else if !grace.is_zero() {
                state = self.courier_called.wait_timeout(state, grace).unwrap().0;
            } else {
                state.holder = Some(current_thread());
                return Some(Turn(Some(self)));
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

    pub(super) fn open(&self) {
        *self.state() = State::default();
    }

    pub(super) fn close(&self) {
        self.state().closed = true;
        self.courier_called.notify_one();
    }

    fn call_courier(&self, state: &State) {
        if state.courier_idles && state.needs_courier() {
            self.courier_called.notify_one();
        }
    }
}

impl State {
    fn needs_courier(&self) -> bool {
        self.picture_due && self.holder.is_none() && self.queue == 0 && !self.flushing
    }
}

/// The core wakes the turns when a worker has finished a picture.
impl Wake for Turns {
    fn wake(self: Arc<Self>) {
        let mut state = self.state();
        state.picture_due = true;
        self.call_courier(&state);
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let Some(turns) = self.0 else { return };
        let mut state = turns.state();
        (state.holder, state.left) = (None, Some(Instant::now()));
        if state.queue > 0 {
            turns.freed.notify_all();
        }
        turns.call_courier(&state);
    }
}
