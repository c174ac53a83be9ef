//! The threads that decode for one decoder, and the way to split a task among them.
//!
//! A *part* is a piece of a task that one thread takes. Parts own what they write.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::relay::Relay;
use super::workers::Workers;
use crate::codec::toolkit::pool::lock;

/// A decoder's caller and its workers.
pub(in crate::codec) struct Crew {
    /// How many threads may work beside the caller now.
    helpers: AtomicUsize,
    pub(super) workers: Arc<Workers>,
}

impl Crew {
    /// `threads` counts the caller.
    pub(in crate::codec) fn new(threads: usize) -> Self {
        Self { helpers: AtomicUsize::new(threads - 1), workers: Workers::new(threads - 1) }
    }

    /// Whether the caller does all the work, so that splitting a task cannot pay.
    pub(in crate::codec) fn is_alone(&self) -> bool {
        self.helpers() == 0
    }

    /// How many threads can work on one task now, for choosing how finely to split it.
    pub(in crate::codec) fn threads(&self) -> usize {
        self.helpers() + 1
    }

    pub(super) fn helpers(&self) -> usize {
        self.helpers.load(Relaxed)
    }

    /// With no `helpers`, the workers go to sleep at once.
    pub(super) fn set_helpers(&self, helpers: usize) {
        if helpers != self.helpers() {
            self.helpers.store(helpers, Relaxed);
            self.workers.set_spinning(helpers > 0);
        }
    }

    /// Does `work` on every part, and returns when all are done.
    ///
    /// This thread takes the parts from the front. Threads that have no task of their own join in
    /// from the back, so that from frame to frame each keeps to what is in its cache. Waking a thread
    /// takes tens of microseconds, so a part should be about that long or longer.
    ///
    /// A part must not wait, not even for a [`Relay`]: the thread that runs the part may be the one that has yet to
    /// hand the value over. A part may ask for a value that is known to be there.
    pub(in crate::codec) fn share<Parts>(&self, mut parts: Parts, work: impl Fn(Parts::Item) + Sync)
    where
        Parts: ExactSizeIterator + DoubleEndedIterator + Send,
    {
        let wanted = self.helpers().min(parts.len().saturating_sub(1));
        if wanted == 0 {
            return parts.for_each(work);
        }
        let first = parts.next();
        let parts = Mutex::new(parts);
        let from = |end: fn(&mut Parts) -> Option<Parts::Item>| {
            let parts = &parts;
            std::iter::from_fn(move || end(&mut lock(parts)))
        };
        let help = |_| from(Parts::next_back).for_each(&work);
        self.workers.lend(wanted, help, |_| first.into_iter().chain(from(Parts::next)).for_each(&work));
    }

    /// Like [`share`](Self::share), but the parts are started in their order, this thread taking the
    /// first. So a part may [wait](Relay::wait_for) for what an earlier part hands over.
    pub(in crate::codec) fn share_in_order<Parts>(&self, mut parts: Parts, work: impl Fn(Parts::Item, &Relay) + Sync)
    where
        Parts: ExactSizeIterator + Send,
    {
        let wanted = self.helpers().min(parts.len().saturating_sub(1));
        if wanted == 0 {
            return parts.for_each(|part| work(part, &Relay::ALONE));
        }
        let first = parts.next();
        let parts = Mutex::new(parts);
        let has_failed = AtomicBool::new(false);
        let take_parts = |first: Option<Parts::Item>, loan| {
            let later = std::iter::from_fn(|| lock(&parts).next());
            Relay::among(&self.workers, loan, &has_failed, |relay| {
                first.into_iter().chain(later).for_each(|part| work(part, relay))
            });
        };
        self.workers.lend(wanted, |loan| take_parts(None, loan), |loan| take_parts(first, loan));
    }

    /// Like [`share`](Self::share), for two different pieces of work. This thread does its `own`, and gives its result.
    /// Neither piece may wait for the other, but each may share parts of its own that wait for one another.
    pub(in crate::codec) fn side_by_side<Made: Send>(
        &self,
        own: impl FnOnce() -> Made + Send,
        other: impl FnOnce() + Send,
    ) -> Made {
        let mut made = None;
        let parts: [Box<dyn FnOnce() + Send>; 2] = [Box::new(|| made = Some(own())), Box::new(other)];
        self.share(parts.into_iter(), |part| part());
        made.expect("every part has been done")
    }

    /// Like [`share`](Self::share), for work that gives a result.
    pub(in crate::codec) fn map<Part: Send, Made: Send, const COUNT: usize>(
        &self,
        parts: [Part; COUNT],
        work: impl Fn(Part) -> Made + Sync,
    ) -> [Made; COUNT] {
        let mut results = [const { None }; COUNT];
        self.share(parts.into_iter().zip(&mut results), |(part, result)| *result = Some(work(part)));
        results.map(|result| result.expect("every part has been done"))
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.workers.dismiss();
    }
}
