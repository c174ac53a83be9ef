//! Runs a decoder's tasks on its workers, and on the calling thread while that waits.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::Waker;
use std::time::Duration;

use super::crew::Crew;
use super::tasks::{Finished, Stages, Task, Tasks};
use super::throttle::Throttle;
use crate::codec::toolkit::pool::lock;

/// How a decoder uses its threads. Each step gives more speed, and costs more processor time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "plugin"), allow(dead_code, reason = "only the elements choose"))]
pub(crate) enum Effort {
    /// The caller decodes each picture when it asks for it. No worker is woken.
    Alone,
    /// The caller decodes each picture when it asks for it, and workers take parts of that picture where that pays.
    Together,
    /// Workers start on a packet as soon as it is sent, and several frames may be in flight.
    Ahead,
}

struct State<S: Stages> {
    tasks: Tasks<S>,
    effort: Effort,
    throttle: Throttle,
    running: usize,
    /// Workers that have been called to take tasks, and have not left again.
    serving: usize,
    /// How many of the `serving` workers have yet to arrive.
    called: usize,
    /// The caller waits for a picture, and takes the next task that becomes ready.
    caller_waits: bool,
    /// The waker is in an `Arc`, so that cloning it runs none of the application's code under the lock.
    waker: Option<Arc<Waker>>,
    /// A task has panicked and taken a plane's references with it, so no frame will finish again.
    failed: bool,
    /// A panic in a task is handed to the caller, which would otherwise wait for ever.
    panic: Option<Box<dyn Any + Send>>,
}

impl<S: Stages> State<S> {
    fn has_result(&self) -> bool {
        self.tasks.has_finished() || self.failed
    }
}

struct Shared<S: Stages> {
    state: Mutex<State<S>>,
    /// How many tasks have ended, for the caller to watch without the lock.
    ended: AtomicUsize,
    crew: Crew,
}

type Guard<'a, S> = MutexGuard<'a, State<S>>;

impl<S: Stages> Shared<S> {
    /// Runs a task with the state unlocked.
    fn run<'a>(&'a self, mut state: Guard<'a, S>, task: Task<S>) -> Guard<'a, S> {
        state.running += 1;
        drop(state);
        let done = catch_unwind(AssertUnwindSafe(|| task.run(&self.crew)));
        let mut state = lock(&self.state);
        state.running -= 1;
        match done {
            Ok(done) => state.tasks.complete(done),
            Err(panic) => {
                state.failed = true;
                state.panic = Some(panic);
            }
        }
        self.ended.fetch_add(1, Relaxed);
        if state.caller_waits {
            self.crew.workers.announce();
        }
        state
    }

    /// How many workers may help from this `job` on.
    fn helpers_for(&self, state: &mut State<S>, job: &S::Job) -> usize {
        let workers = &self.crew.workers;
        match state.effort {
            Effort::Ahead => workers.most(),
            Effort::Together => state.throttle.begin_picture(S::cost(job), workers),
            Effort::Alone => 0,
        }
    }

    /// Calls a worker for each task that is ready and that no other thread is about to take.
    fn call_workers(self: &Arc<Self>, state: &mut State<S>) {
        if state.effort != Effort::Ahead {
            return;
        }
        let unclaimed = state.tasks.ready().saturating_sub(state.called + usize::from(state.caller_waits));
        for _ in 0..unclaimed.min(self.crew.helpers().saturating_sub(state.serving)) {
            let shared = Arc::clone(self);
            if self.crew.workers.spawn(move || shared.serve()) {
                state.serving += 1;
                state.called += 1;
            }
        }
    }

    /// A worker's stay: it takes tasks until there are none.
    fn serve(self: &Arc<Self>) {
        let mut state = lock(&self.state);
        state.called -= 1;
        while let Some(task) = state.tasks.start() {
            self.call_workers(&mut state);
            state = self.run(state, task);
            if state.has_result() && state.waker.is_some() {
                wake(state);
                state = lock(&self.state);
            }
        }
        state.serving -= 1;
    }

    /// The caller helps with the tasks of others, or waits, until one of them has ended.
    fn wait_for_a_task<'a>(&'a self, mut state: Guard<'a, S>) -> Guard<'a, S> {
        let ended = self.ended.load(Relaxed);
        state.caller_waits = true;
        drop(state);
        self.crew.workers.help_until(|| self.ended.load(Relaxed) != ended);
        let mut state = lock(&self.state);
        state.caller_waits = false;
        state
    }
}

/// Wakes the waker. It unlocks the state first, since the waker may call the decoder.
fn wake<S: Stages>(state: Guard<S>) {
    let waker = state.waker.clone();
    drop(state);
    if let Some(waker) = waker {
        // The panic hook has reported a panic, and it is no reason to stop decoding.
        let _ = catch_unwind(AssertUnwindSafe(move || waker.wake_by_ref()));
    }
}

/// Decodes frames in any order and gives them back in the order that they came.
pub(super) struct Scheduler<S: Stages>(Arc<Shared<S>>);

impl<S: Stages> Scheduler<S> {
    pub(super) fn new(threads: usize) -> Self {
        let state = State {
            tasks: Tasks::new(threads),
            effort: Effort::Ahead,
            throttle: Throttle::new(threads - 1),
            running: 0,
            serving: 0,
            called: 0,
            caller_waits: false,
            waker: None,
            failed: false,
            panic: None,
        };
        Self(Arc::new(Shared { state: Mutex::new(state), ended: 0.into(), crew: Crew::new(threads) }))
    }

    pub(super) fn set_waker(&self, waker: Waker) {
        let replaced = lock(&self.0.state).waker.replace(Arc::new(waker));
        drop(replaced);
    }

    /// Wakes the waker for a picture that needs no task.
    pub(super) fn wake(&self) {
        wake(lock(&self.0.state));
    }

    pub(super) fn set_effort(&self, effort: Effort) {
        lock(&self.0.state).effort = effort;
    }

    pub(super) fn take_worked_time(&self) -> Duration {
        self.0.crew.workers.take_worked_time()
    }

    /// No more than `limit` frames are decoded ahead of the caller. A light one that has none to wait
    /// for is decoded at once, in place of being handed to a worker.
    pub(super) fn submit(&self, job: S::Job, limit: usize) {
        let mut state = lock(&self.0.state);
        self.0.crew.set_helpers(self.0.helpers_for(&mut state, &job));
        let is_ahead = state.effort == Effort::Ahead;
        let is_idle = state.running == 0 && state.tasks.ready() == 0;
        let is_done_here = is_ahead && is_idle && self.0.crew.helpers() > 0 && S::is_light(&job);
        state.tasks.limit = if is_ahead { limit } else { 1 };
        state.tasks.add(job);
        while is_done_here && let Some(task) = state.tasks.start() {
            state = self.0.run(state, task);
        }
        self.0.call_workers(&mut state);
        // With no worker at it, the picture is there for the asking.
        if state.serving == 0 || state.has_result() {
            wake(state);
        }
    }

    /// The oldest frame, if it is finished. This thread works until it is, if it is to `wait` or if no
    /// worker is there to do the work.
    pub(super) fn take(&self, wait: bool) -> Option<Finished<S>> {
        let mut state = lock(&self.0.state);
        while (wait || state.serving == 0) && !state.has_result() && !state.tasks.is_empty() {
            state = match state.tasks.start() {
                Some(task) => {
                    self.0.call_workers(&mut state);
                    self.0.run(state, task)
                }
                None => self.0.wait_for_a_task(state),
            };
        }
        if let Some(panic) = state.panic.take() {
            drop(state);
            resume_unwind(panic);
        }
        let finished = state.tasks.take_finished();
        if let Some((frame, _)) = &finished {
            state.throttle.end_picture(S::close_cost(frame));
        }
        self.0.call_workers(&mut state);
        finished
    }

    /// Forgets the frames in flight, and waits until no task holds one.
    pub(super) fn discard(&self) {
        let mut state = lock(&self.0.state);
        state.tasks.discard();
        while state.running > 0 {
            state = self.0.wait_for_a_task(state);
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
