//! Recycling, so that steady decoding allocates nothing of picture size.

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread::{self, ThreadId};

/// What comes back beyond this is freed, so that a burst held downstream is not kept for ever.
const MOST_KEPT: usize = 24;

/// Locks a mutex whose content stays valid even if a holder panicked.
pub(in crate::codec) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Values that wait to be used again, each with the thread that took it last.
type Shelf<T> = Mutex<Vec<(ThreadId, T)>>;

/// Values are recycled as their last user left them.
#[derive(Default)]
pub(in crate::codec) struct Pool<T>(Arc<Shelf<T>>);

impl<T: Default> Pool<T> {
    /// The value that is the most likely to be in cache, or a new one. That is the last to come back
    /// of those that this thread had: writing over what another core holds is several times slower.
    pub(in crate::codec) fn take_or(&self, make: impl FnOnce() -> T) -> Pooled<T> {
        let (taker, mut kept) = (thread::current().id(), lock(&self.0));
        let place = kept.iter().rposition(|(thread, _)| *thread == taker).or(kept.len().checked_sub(1));
        let recycled = place.map(|place| kept.remove(place).1);
        drop(kept);
        Pooled { value: recycled.unwrap_or_else(make), home: Arc::downgrade(&self.0), taker }
    }

    pub(in crate::codec) fn take(&self) -> Pooled<T> {
        self.take_or(T::default)
    }
}

/// A value that goes back to its pool when dropped.
pub(in crate::codec) struct Pooled<T: Default> {
    value: T,
    home: Weak<Shelf<T>>,
    taker: ThreadId,
}

impl<T: Default> Drop for Pooled<T> {
    fn drop(&mut self) {
        if let Some(home) = self.home.upgrade() {
            let mut kept = lock(&home);
            if kept.len() < MOST_KEPT {
                kept.push((self.taker, std::mem::take(&mut self.value)));
            }
        }
    }
}

impl<T: Default> Deref for Pooled<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: Default> DerefMut for Pooled<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

#[test]
fn a_thread_gets_its_own_value_back_first() {
    let pool = Pool::default();
    let own = pool.take_or(|| "own");
    let foreign = thread::scope(|scope| scope.spawn(|| pool.take_or(|| "foreign")).join().unwrap());
    drop((own, foreign));
    assert_eq!([pool.take(), pool.take(), pool.take()].each_ref().map(|value| **value), ["own", "foreign", ""]);
}
