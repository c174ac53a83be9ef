//! One decoder's share of the workers, and the way to split a task among them.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::workers::{LONGEST_LINGER, Workers, linger};
use crate::codec::toolkit::pool::lock;

/// A decoder has a seat for each thread that may work for it. One is its caller's.
pub(in crate::codec) struct Crew {
    threads: usize,
    free_seats: AtomicUsize,
}

impl Crew {
    pub(in crate::codec) fn new(threads: usize) -> Self {
        Self { threads, free_seats: AtomicUsize::new(threads - 1) }
    }

    /// Whether the decoder has one thread, so that splitting a task cannot pay.
    pub(in crate::codec) fn is_alone(&self) -> bool {
        self.threads == 1
    }

    pub(super) fn threads(&self) -> usize {
        self.threads
    }

    /// The first call starts the pool.
    pub(super) fn workers(&self) -> Option<&'static Workers> {
        if self.is_alone() || cfg!(task_times) { None } else { Workers::get() }
    }

    pub(super) fn take_seat(&self) -> bool {
        self.free_seats.fetch_update(Relaxed, Relaxed, |free| free.checked_sub(1)).is_ok()
    }

    pub(super) fn leave_seat(&self) {
        self.free_seats.fetch_add(1, Relaxed);
    }

    /// Does `work` on every part, and returns when all are done.
    ///
    /// This thread takes the parts from the front. Threads that have no task of their own join in
    /// from the back, so that from frame to frame each keeps to what is in its cache. No part may
    /// wait for another. Waking a thread takes tens of microseconds, so a part should be about that
    /// long or longer.
    pub(in crate::codec) fn share<Parts>(&self, parts: Parts, work: impl Fn(Parts::Item) + Sync)
    where
        Parts: ExactSizeIterator + DoubleEndedIterator + Send,
    {
        let Some(workers) = self.workers().filter(|_| parts.len() > 1) else {
            #[cfg(task_times)]
            return super::task_times::time_parts(parts, work);
            #[cfg(not(task_times))]
            return parts.for_each(work);
        };
        let (parts, helpers) = (Mutex::new(parts), AtomicUsize::new(0));
        let take = |end: fn(&mut Parts) -> Option<Parts::Item>| {
            let mut parts = lock(&parts);
            end(&mut parts).map(|part| (part, parts.len()))
        };
        let leave = || {
            self.leave_seat();
            helpers.fetch_sub(1, Relaxed);
        };
        let help = || {
            while let Some((part, _)) = take(Parts::next_back) {
                work(part);
            }
            leave();
        };
        workers.scope(|scope| {
            while let Some((part, left)) = take(Parts::next) {
                let wanted = left.saturating_sub(helpers.load(Relaxed)).min(self.free_seats.load(Relaxed));
                for _ in (0..wanted).take_while(|_| self.take_seat()) {
                    helpers.fetch_add(1, Relaxed);
                    if !workers.offer(scope, (self.threads, wanted), help) {
                        leave();
                    }
                }
                work(part);
            }
            linger(LONGEST_LINGER, || helpers.load(Relaxed) == 0);
        });
    }
}
