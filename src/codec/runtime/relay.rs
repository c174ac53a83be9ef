//! How a part of a task waits for an earlier part, in [`Crew::share_in_order`](super::crew::Crew::share_in_order).
//!
//! What is handed over lies in a `OnceLock` that the task owns. Parts start in their order and wait only
//! for earlier ones, so the earliest unfinished part never waits, and there can be no deadlock.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::workers::{LoanNumber, Workers};

/// It is `None` where one thread does all the parts.
pub(in crate::codec) struct Relay<'a>(Option<Sharing<'a>>);

#[derive(Clone, Copy)]
struct Sharing<'a> {
    workers: &'a Workers,
    loan: LoanNumber,
    /// A part has panicked, so what it was to hand over will never come.
    has_failed: &'a AtomicBool,
}

impl<'a> Relay<'a> {
    /// For parts that one thread does in their order, so that none has to wait.
    pub(in crate::codec) const ALONE: Self = Self(None);

    /// Runs one thread's `parts` of a `loan`. If they panic, so do the parts that wait for them, in place of waiting
    /// for ever.
    pub(super) fn among(workers: &'a Workers, loan: LoanNumber, has_failed: &'a AtomicBool, parts: impl FnOnce(&Self)) {
        let relay = Self(Some(Sharing { workers, loan, has_failed }));
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| parts(&relay))) {
            has_failed.store(true, Relaxed);
            workers.announce();
            resume_unwind(panic);
        }
    }

    /// Puts `value` into the empty `cell`, for the later parts that wait for it.
    pub(in crate::codec) fn hand_over<T>(&self, cell: &OnceLock<T>, value: T) {
        let was_empty = cell.set(value).is_ok();
        debug_assert!(was_empty, "only one part fills a cell");
        if let Some(Sharing { workers, .. }) = self.0 {
            workers.announce();
        }
    }

    /// What an earlier part hands over in `cell`. That part must do so on every path, also for bad input.
    /// Meanwhile this thread helps with any work that other parts share.
    pub(in crate::codec) fn wait_for<'cell, T>(&self, cell: &'cell OnceLock<T>) -> &'cell T {
        if let (None, Some(Sharing { workers, loan, has_failed })) = (cell.get(), self.0) {
            workers.help_within(loan, || cell.get().is_some() || has_failed.load(Relaxed));
        }
        cell.get().expect("an earlier part has handed it over")
    }
}
