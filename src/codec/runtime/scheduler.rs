//! Runs a decoder's tasks on the shared workers, and on the calling thread while that waits.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::task::Waker;

use super::crew::Crew;
use super::tasks::{Finished, Stages, Task, Tasks};
use super::workers::{LONGEST_LINGER, Workers, linger};
use crate::codec::toolkit::pool::lock;

struct State<S: Stages> {
    tasks: Tasks<S>,
    running: usize,
    /// Workers that have a seat and have yet to arrive.
    called: usize,
    caller_sleeps: bool,
    waker: Option<Waker>,
    /// A lane is lost, so no frame will finish again.
    failed: bool,
    /// A panic in a task is handed to the caller, which would otherwise wait for ever.
    panic: Option<Box<dyn Any + Send>>,
}

struct Shared<S: Stages> {
    state: Mutex<State<S>>,
    /// What the caller sleeps on.
    changed: Condvar,
    /// How many tasks have ended, for the caller to watch while it is awake.
    ended: AtomicUsize,
    crew: Crew,
}

type Guard<'a, S> = MutexGuard<'a, State<S>>;

impl<S: Stages> Shared<S> {
    /// Runs a task once `unlock` has given the state up.
    fn run<'a>(&'a self, mut state: Guard<'a, S>, task: Task<S>, unlock: impl FnOnce(Guard<'a, S>)) -> Guard<'a, S> {
        state.running += 1;
        unlock(state);
        let done = catch_unwind(AssertUnwindSafe(|| task.run(&self.crew)));
        let mut state = lock(&self.state);
        state.running -= 1;
        self.ended.fetch_add(1, Relaxed);
        match done {
            Ok(done) => state.tasks.complete(done),
            Err(panic) => (state.failed, state.panic) = (true, Some(panic)),
        }
        state
    }

    /// Wakes the caller and calls workers, as far as there are tasks and seats for them.
    fn find_threads(self: &Arc<Self>, mut state: Guard<S>) {
        let mut unclaimed = state.tasks.ready().saturating_sub(state.called);
        if unclaimed == 0 {
            return;
        }
        if state.caller_sleeps {
            self.changed.notify_one();
            unclaimed -= 1;
        }
        let Some(workers) = self.crew.workers() else { return };
        let count = (0..unclaimed).take_while(|_| self.crew.take_seat()).count();
        state.called += count;
        drop(state);
        for _ in 0..count {
            let shared = Arc::clone(self);
            workers.spawn(self.crew.threads(), move || shared.serve(workers));
        }
    }

    /// A worker's stay: it takes tasks until there are none, or until others need the thread.
    fn serve(self: &Arc<Self>, workers: &Workers) {
        let mut state = lock(&self.state);
        state.called -= 1;
        while let Some(task) = state.tasks.start() {
            state = self.run(state, task, |state| self.find_threads(state));
            self.announce(&state);
            if workers.is_wanted() {
                break;
            }
        }
        self.crew.leave_seat();
        self.find_threads(state);
    }

    /// Tells the caller of what it may be waiting for.
    fn announce(&self, state: &State<S>) {
        let has_result = state.tasks.has_finished() || state.failed;
        if state.caller_sleeps {
            if has_result || state.tasks.is_empty() {
                self.changed.notify_one();
            }
        } else if has_result && let Some(waker) = &state.waker {
            waker.wake_by_ref();
        }
    }

    /// Returns when something may have changed.
    fn sleep<'a>(&'a self, state: Guard<'a, S>) -> Guard<'a, S> {
        let ended = self.ended.load(Relaxed);
        let has_changed = || self.ended.load(Relaxed) != ended;
        drop(state);
        linger(LONGEST_LINGER, has_changed);
        let mut state = lock(&self.state);
        if has_changed() {
            return state;
        }
        state.caller_sleeps = true;
        state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
        state.caller_sleeps = false;
        state
    }
}

/// Decodes frames in any order and gives them back in the order that they came.
pub(super) struct Scheduler<S: Stages>(Arc<Shared<S>>);

impl<S: Stages> Scheduler<S> {
    pub(super) fn new(threads: usize) -> Self {
        let tasks = Tasks::new(threads);
        let state =
            State { tasks, running: 0, called: 0, caller_sleeps: false, waker: None, failed: false, panic: None };
        Self(Arc::new(Shared {
            state: Mutex::new(state),
            changed: Condvar::new(),
            ended: 0.into(),
            crew: Crew::new(threads),
        }))
    }

    pub(super) fn set_waker(&self, waker: Waker) {
        lock(&self.0.state).waker = Some(waker);
    }

    /// No more than `limit` frames are decoded ahead of the caller. A light one that has none to wait
    /// for is decoded at once.
    pub(super) fn submit(&self, job: S::Job, limit: usize) {
        #[cfg(task_times)]
        if S::is_light(&job) {
            super::task_times::mark("light");
        }
        let mut state = lock(&self.0.state);
        let is_idle = state.running == 0 && state.tasks.ready() == 0;
        let is_done_here = is_idle && S::is_light(&job) && self.0.crew.workers().is_some();
        state.tasks.limit = limit;
        state.tasks.add(job);
        if is_done_here {
            while let Some(task) = state.tasks.start() {
                state = self.0.run(state, task, drop);
            }
            self.0.announce(&state);
        }
        self.0.find_threads(state);
    }

    /// The oldest frame, if it is finished. With `wait`, this thread works until it is.
    pub(super) fn take(&self, wait: bool) -> Option<Finished<S>> {
        let mut state = lock(&self.0.state);
        while wait && !state.tasks.has_finished() && !state.tasks.is_empty() && !state.failed {
            state = match state.tasks.start() {
                Some(task) => self.0.run(state, task, |state| self.0.find_threads(state)),
                None => self.0.sleep(state),
            };
        }
        if let Some(panic) = state.panic.take() {
            drop(state);
            resume_unwind(panic);
        }
        let finished = state.tasks.take_finished();
        self.0.find_threads(state);
        finished
    }

    /// Forgets the frames in flight, and waits until no task holds one.
    pub(super) fn discard(&self) {
        let mut state = lock(&self.0.state);
        state.tasks.discard();
        while state.running > 0 {
            state = self.0.sleep(state);
        }
    }
}

impl<S: Stages> Drop for Scheduler<S> {
    fn drop(&mut self) {
        self.discard();
        // A worker that is still on its way must not keep the pictures.
        lock(&self.0.state).tasks = Tasks::new(1);
    }
}
