//! The threads that all decoders in the process share.
//!
//! A thread starts when a job finds none free, and then stays. Jobs only compute: none waits for a
//! caller or a pipeline, so no decoder can hold up another.
//!
//! They are rayon's threads, which lets a job borrow. When they wake and sleep is decided here: the
//! lender has to wait for such a job, so it goes only to a thread that is awake.

use std::collections::VecDeque;
use std::num::NonZero;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex, MutexGuard};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use rayon_core::{Scope, ThreadBuilder, ThreadPool, ThreadPoolBuilder};

use crate::codec::toolkit::pool::lock;

/// More threads than this find nothing to do in one decoder.
pub(in crate::codec) const MAX_THREADS: usize = 16;

/// No thread waits awake for longer.
pub(super) const LONGEST_LINGER: Duration = Duration::from_millis(2);

/// For each time that a worker has worked it may linger for this many, which bounds the waste.
const LINGER_PER_WORK: u32 = 2;

/// A worker that has just woken lingers this long, for the offer that it was woken for.
const FIRST_LINGER: Duration = Duration::from_micros(100);

/// A lingering worker that has shown no sign of life for this long has lost its core.
const HEARTBEAT: Duration = Duration::from_micros(20);

/// `None` where the system has no threads.
static WORKERS: LazyLock<Option<Workers>> = LazyLock::new(Workers::new);

pub(in crate::codec) fn cores() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get));
    *CORES
}

/// Waits awake for at most `patience`, but gives way to any thread that wants the core. Waking from
/// sleep takes tens of microseconds, and on a busy virtual machine often longer than a whole frame.
pub(super) fn linger(patience: Duration, is_done: impl Fn() -> bool) {
    let start = Instant::now();
    while !is_done() && start.elapsed() < patience {
        thread::yield_now();
    }
}

type Job = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct State {
    jobs: VecDeque<Job>,
    unstarted: Vec<ThreadBuilder>,
    started: usize,
    /// How many threads are awake and have no job.
    lingering: usize,
    /// The last to fall asleep is woken first, since its cache is the warmest.
    asleep: Vec<Thread>,
}

impl State {
    /// A thread that the system refuses only costs speed.
    fn start_thread(&mut self) {
        if let Some(worker) = self.unstarted.pop() {
            self.started += usize::from(thread::Builder::new().name("rsvdec".into()).spawn(|| worker.run()).is_ok());
        }
    }
}

pub(super) struct Workers {
    pool: ThreadPool,
    state: Mutex<State>,
    /// Whether any job waits.
    is_wanted: AtomicBool,
    birth: Instant,
    /// When a lingering thread last looked for a job.
    heartbeat: AtomicUsize,
}

impl Workers {
    fn new() -> Option<Self> {
        let mut state = State::default();
        let builder = ThreadPoolBuilder::new().num_threads(cores().max(MAX_THREADS)).spawn_handler(|thread| {
            state.unstarted.push(thread);
            Ok(())
        });
        let pool = builder.build().ok()?;
        pool.spawn_broadcast(|_| Self::get().into_iter().for_each(Self::take_jobs));
        state.start_thread();
        let (is_wanted, heartbeat) = Default::default();
        (state.started > 0).then(|| Self {
            pool,
            state: Mutex::new(state),
            is_wanted,
            birth: Instant::now(),
            heartbeat,
        })
    }

    pub(super) fn get() -> Option<&'static Self> {
        WORKERS.as_ref()
    }

    /// The life of a thread.
    fn take_jobs(&self) {
        let (mut state, mut patience) = (lock(&self.state), FIRST_LINGER);
        loop {
            let start = Instant::now();
            while let Some(job) = state.jobs.pop_front() {
                self.is_wanted.store(!state.jobs.is_empty(), Relaxed);
                drop(state);
                job();
                state = lock(&self.state);
            }
            state.lingering += 1;
            drop(state);
            let end = Instant::now();
            patience = LONGEST_LINGER.min(patience + (end - start) * LINGER_PER_WORK);
            linger(patience, || {
                self.heartbeat.store(self.now(), Relaxed);
                self.is_wanted()
            });
            patience = patience.saturating_sub(end.elapsed());
            state = lock(&self.state);
            state.lingering -= 1;
            if state.jobs.is_empty() && patience.is_zero() {
                (state, patience) = (self.sleep(state), FIRST_LINGER);
            }
        }
    }

    fn sleep<'a>(&'a self, mut state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        let own = thread::current();
        state.asleep.push(own.clone());
        while state.asleep.iter().any(|thread| thread.id() == own.id()) {
            drop(state);
            thread::park();
            state = lock(&self.state);
        }
        state
    }

    /// In microseconds. It wraps.
    fn now(&self) -> usize {
        self.birth.elapsed().as_micros() as usize
    }

    /// Finds a thread for a job. Callers work too, so there is one thread less than there are cores,
    /// unless a decoder is allowed more `threads`.
    fn post(&self, mut state: MutexGuard<State>, threads: usize, job: Job) {
        state.jobs.push_back(job);
        self.is_wanted.store(true, Relaxed);
        if state.jobs.len() <= state.lingering {
            return;
        }
        if let Some(thread) = state.asleep.pop() {
            drop(state);
            thread.unpark();
        } else if state.started + 1 < threads.max(cores()) {
            state.start_thread();
        }
    }

    pub(super) fn spawn(&self, threads: usize, job: impl FnOnce() + Send + 'static) {
        self.post(lock(&self.state), threads, Box::new(job));
    }

    /// Whether a job waits for a thread, so that a long one should end.
    pub(super) fn is_wanted(&self) -> bool {
        self.is_wanted.load(Relaxed)
    }

    #[cfg(test)]
    pub(super) fn are_asleep(&self) -> bool {
        let state = lock(&self.state);
        state.asleep.len() == state.started
    }

    /// Runs `body` on this thread, and waits for the jobs that it has [offered](Self::offer).
    pub(super) fn scope<'scope>(&self, body: impl FnOnce(&Scope<'scope>)) {
        self.pool.in_place_scope(body);
    }

    /// Gives a job to a thread that can start it at once, and says whether there was one. If not, it
    /// wakes threads for a later offer, until `wanted` are on their way.
    pub(super) fn offer<'scope>(
        &self,
        scope: &Scope<'scope>,
        (threads, wanted): (usize, usize),
        job: impl FnOnce() + Send + 'scope,
    ) -> bool {
        let (heartbeat, state) = (self.heartbeat.load(Relaxed), lock(&self.state));
        let is_watched = self.now().wrapping_sub(heartbeat) <= HEARTBEAT.as_micros() as usize;
        let is_taken = is_watched && state.lingering > state.jobs.len();
        if is_taken {
            scope.spawn(|_| job());
            self.post(state, threads, Box::new(|| _ = rayon_core::yield_now()));
        } else if state.jobs.len().max(state.lingering) < wanted {
            self.post(state, threads, Box::new(|| ()));
        }
        is_taken
    }
}
