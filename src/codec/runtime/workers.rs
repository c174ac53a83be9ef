//! The threads that all decoders in the process share.
//!
//! A thread starts when a job finds none free, and then stays. Jobs only compute: none waits for a
//! caller or a pipeline, so no decoder can hold up another.

use std::cell::Cell;
use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex};
use std::thread;

use rayon_core::{Scope, ThreadBuilder, ThreadPool, ThreadPoolBuilder};

use crate::codec::toolkit::pool::lock;

/// More threads than this find nothing to do in one decoder.
pub(in crate::codec) const MAX_THREADS: usize = 16;

/// `None` where the system has no threads.
static WORKERS: LazyLock<Option<Workers>> = LazyLock::new(Workers::new);

thread_local! {
    /// Whether this thread is in [`Workers::scope`], where rayon may hand it other jobs while it waits.
    static IN_SCOPE: Cell<bool> = const { Cell::new(false) };
}

pub(in crate::codec) fn cores() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get));
    *CORES
}

pub(super) struct Workers {
    pool: ThreadPool,
    unstarted: Mutex<Vec<ThreadBuilder>>,
    started: AtomicUsize,
    /// Jobs that wait or run.
    jobs: AtomicUsize,
}

impl Workers {
    fn new() -> Option<Self> {
        let mut unstarted = Vec::new();
        let builder = ThreadPoolBuilder::new().num_threads(cores().max(MAX_THREADS)).spawn_handler(|thread| {
            unstarted.push(thread);
            Ok(())
        });
        let pool = builder.build().ok()?;
        let workers = Self { pool, unstarted: Mutex::new(unstarted), started: 0.into(), jobs: 0.into() };
        workers.start_thread(1);
        (workers.started.load(Relaxed) > 0).then_some(workers)
    }

    pub(super) fn get() -> Option<&'static Self> {
        WORKERS.as_ref()
    }

    /// Counts a job, and starts a thread for it if none is free. A decoder that is allowed more
    /// `threads` than there are cores gets them.
    fn admit(&self, threads: usize) {
        let wanted = (self.jobs.fetch_add(1, Relaxed) + 1).min(threads.max(cores()));
        if wanted > self.started.load(Relaxed) {
            self.start_thread(wanted);
        }
    }

    /// A thread that the system refuses only costs speed.
    fn start_thread(&self, wanted: usize) {
        let mut unstarted = lock(&self.unstarted);
        if wanted > self.started.load(Relaxed)
            && let Some(worker) = unstarted.pop()
            && thread::Builder::new().name("rsvdec".into()).spawn(|| worker.run()).is_ok()
        {
            self.started.fetch_add(1, Relaxed);
        }
    }

    pub(super) fn spawn(&'static self, threads: usize, job: impl FnOnce() + Send + 'static) {
        self.admit(threads);
        self.pool.spawn_fifo(move || {
            job();
            self.jobs.fetch_sub(1, Relaxed);
        });
    }

    /// Whether a job should end soon, since something else needs its thread.
    pub(super) fn should_yield(&self) -> bool {
        IN_SCOPE.get() || self.jobs.load(Relaxed) > self.started.load(Relaxed)
    }

    /// Whether a job would start at once.
    pub(super) fn has_room(&self, threads: usize) -> bool {
        self.jobs.load(Relaxed) < threads.max(cores())
    }

    /// Runs `body` on this thread, and waits for the jobs that it gives to [`Self::spawn_in`].
    pub(super) fn scope<'scope>(&self, body: impl FnOnce(&Scope<'scope>)) {
        let outer = IN_SCOPE.replace(true);
        self.pool.in_place_scope(body);
        IN_SCOPE.set(outer);
    }

    pub(super) fn spawn_in<'scope>(
        &'static self,
        scope: &Scope<'scope>,
        threads: usize,
        job: impl FnOnce() + Send + 'scope,
    ) {
        self.admit(threads);
        scope.spawn(move |_| {
            job();
            self.jobs.fetch_sub(1, Relaxed);
        });
    }
}
