//! How a part of a task waits for an earlier part, in [`Crew::share_in_order`](super::crew::Crew::share_in_order).
//!
//! What is handed over lies in a `OnceLock` that the task owns. Parts start in their order and wait only
//! for earlier ones, so the earliest unfinished part never waits, and there can be no deadlock.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::workers::{LoanNumber, Workers};

pub(in crate::codec) struct Relay<'a> {
    /// `None` where one thread does all the parts, one after the other.
    loan: Option<(&'a Workers, LoanNumber)>,
    /// A part has panicked, so what it was to hand over will never come.
    has_failed: &'a AtomicBool,
}

impl<'a> Relay<'a> {
    pub(super) fn alone(has_failed: &'a AtomicBool) -> Self {
        Self { loan: None, has_failed }
    }

    pub(super) fn among(workers: &'a Workers, loan: LoanNumber, has_failed: &'a AtomicBool) -> Self {
        Self { loan: Some((workers, loan)), has_failed }
    }

    /// Puts `value` into the empty `slot`, for the later parts that wait for it.
    pub(in crate::codec) fn hand_over<T>(&self, slot: &OnceLock<T>, value: T) {
        let was_empty = slot.set(value).is_ok();
        debug_assert!(was_empty, "only one part fills a slot");
        #[cfg(task_times)]
        super::task_times::mark(format_args!("hand-over:{slot:p}"));
        self.tell_waiters();
    }

    /// What an earlier part hands over in `slot`. That part must do so on every path, also for bad input.
    /// Meanwhile this thread helps with any work that other parts share.
    pub(in crate::codec) fn wait_for<'slot, T>(&self, slot: &'slot OnceLock<T>) -> &'slot T {
        #[cfg(task_times)]
        super::task_times::mark(format_args!("wait-for:{slot:p}"));
        if let (None, Some((workers, loan))) = (slot.get(), self.loan) {
            workers.help_within(loan, || slot.get().is_some() || self.has_failed.load(Relaxed));
        }
        slot.get().expect("an earlier part has handed it over")
    }

    /// Runs `parts`. If they panic, so do the parts that wait for them, in place of waiting for ever.
    pub(super) fn watch_for_panic(&self, parts: impl FnOnce()) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(parts)) {
            self.has_failed.store(true, Relaxed);
            self.tell_waiters();
            resume_unwind(panic);
        }
    }

    fn tell_waiters(&self) {
        if let Some((workers, _)) = self.loan {
            workers.announce();
        }
    }
}
