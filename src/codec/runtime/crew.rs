//! One decoder's share of the workers, and the way to split a task among them.

use std::sync::Mutex;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use super::workers::Workers;
use crate::codec::toolkit::pool::lock;

/// A decoder has a seat for each thread that may work for it. One is its caller's.
pub(in crate::codec) struct Crew {
    threads: usize,
    /// Below zero while a worker finishes a part in the seat that the caller has taken back.
    free_seats: AtomicIsize,
}

impl Crew {
    pub(in crate::codec) fn new(threads: usize) -> Self {
        Self { threads, free_seats: AtomicIsize::new(threads as isize - 1) }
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

    /// Takes a seat if more than `reserved` are free.
    pub(super) fn take_seat_leaving(&self, reserved: isize) -> bool {
        self.free_seats.fetch_update(Relaxed, Relaxed, |free| (free > reserved).then_some(free - 1)).is_ok()
    }

    pub(super) fn leave_seat(&self) {
        self.free_seats.fetch_add(1, Relaxed);
    }

    /// Whether more threads are at work than there are seats.
    pub(super) fn is_crowded(&self) -> bool {
        self.free_seats.load(Relaxed) < 0
    }

    /// Lets a worker have the caller's seat while the caller sleeps.
    pub(super) fn lend_seat<T>(&self, sleep: impl FnOnce() -> T) -> T {
        self.leave_seat();
        let result = sleep();
        self.free_seats.fetch_sub(1, Relaxed);
        result
    }

    /// Does `work` on every part, and returns when all are done.
    ///
    /// This thread takes the parts in order, and threads that have no task of their own join in as
    /// they come free. No part may wait for another. Waking a thread takes tens of microseconds, so
    /// a part should be about that long or longer.
    pub(in crate::codec) fn share<Part>(
        &self,
        parts: impl ExactSizeIterator<Item = Part> + Send,
        work: impl Fn(Part) + Sync,
    ) {
        let Some(workers) = self.workers().filter(|_| parts.len() > 1) else {
            #[cfg(task_times)]
            return super::task_times::time_parts(parts, work);
            #[cfg(not(task_times))]
            return parts.for_each(work);
        };
        let parts = Mutex::new(parts);
        let next = || {
            let mut parts = lock(&parts);
            parts.next().map(|part| (part, parts.len()))
        };
        let help = || {
            while !self.is_crowded()
                && let Some((part, _)) = next()
            {
                work(part);
            }
            self.leave_seat();
        };
        workers.scope(|scope| {
            while let Some((part, left)) = next() {
                for _ in (0..left).take_while(|_| workers.has_room(self.threads) && self.take_seat_leaving(0)) {
                    workers.spawn_in(scope, self.threads, help);
                }
                work(part);
            }
        });
    }
}
