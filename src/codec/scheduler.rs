//! Runs the two stages of decoding on any number of threads.
//!
//! Every frame is four tasks. *Unpacking* needs only the packet, so many frames do it at once.
//! *Reconstructing* a plane needs the same plane of the frame before and nothing else, so the
//! planes form three independent lanes. Tasks own what they write: no picture is shared before it
//! is finished, and the output cannot depend on the number of threads.
//!
//! The calling thread is one of the threads. It takes tasks while it waits for a frame.

use std::any::Any;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

use super::canvas::SharedCanvas;
use super::pool::lock;

/// The two stages of a codec.
pub(super) trait Stages: 'static {
    /// A packet, with what is needed to read it.
    type Job: Send;
    /// All that can be worked out from the packet alone.
    type Frame: Send + Sync;
    /// What one plane carries from frame to frame: its references.
    type Lane: Default + Send;

    fn unpack(job: Self::Job) -> Self::Frame;

    fn reconstruct(lane: &mut Self::Lane, frame: &Self::Frame, plane: usize) -> SharedCanvas;
}

/// A frame with its three planes.
pub(super) type Finished<S> = (Arc<<S as Stages>::Frame>, [SharedCanvas; 3]);

/// A frame in flight.
struct Slot<S: Stages> {
    job: Option<S::Job>,
    frame: Option<Arc<S::Frame>>,
    planes: [Option<SharedCanvas>; 3],
}

/// Frames are counted from the scheduler's start.
enum Task<S: Stages> {
    Unpack { number: usize, job: S::Job },
    Reconstruct { number: usize, plane: usize, lane: S::Lane, frame: Arc<S::Frame> },
}

struct State<S: Stages> {
    slots: VecDeque<Slot<S>>,
    /// The number of the first slot.
    oldest: usize,
    next_to_unpack: usize,
    next_in_lane: [usize; 3],
    /// A lane is missing while a task has it.
    lanes: [Option<S::Lane>; 3],
    running: usize,
    sleeping: usize,
    closed: bool,
    /// A panic in a task is handed to the caller, which would otherwise wait for ever.
    panic: Option<Box<dyn Any + Send>>,
}

impl<S: Stages> State<S> {
    fn slot(&mut self, number: usize) -> Option<&mut Slot<S>> {
        self.slots.get_mut(number.wrapping_sub(self.oldest))
    }

    /// Luma goes first, since its lane is the longest chain. Unpacking comes last: what is
    /// unpacked too early only takes up memory.
    fn next_task(&mut self) -> Option<Task<S>> {
        for plane in 0..3 {
            let number = self.next_in_lane[plane];
            if self.lanes[plane].is_some()
                && let Some(frame) = self.slot(number).and_then(|slot| slot.frame.clone())
            {
                self.next_in_lane[plane] = number.wrapping_add(1);
                return Some(Task::Reconstruct { number, plane, lane: self.lanes[plane].take()?, frame });
            }
        }
        let number = self.next_to_unpack;
        let job = self.slot(number)?.job.take()?;
        self.next_to_unpack = number.wrapping_add(1);
        Some(Task::Unpack { number, job })
    }

    fn take_finished(&mut self) -> Option<Finished<S>> {
        if !self.slots.front()?.planes.iter().all(Option::is_some) {
            return None;
        }
        let Slot { frame, planes: [y, u, v], .. } = self.slots.pop_front()?;
        self.oldest = self.oldest.wrapping_add(1);
        Some((frame?, [y?, u?, v?]))
    }
}

struct Shared<S: Stages> {
    state: Mutex<State<S>>,
    changed: Condvar,
}

type Guard<'a, S> = MutexGuard<'a, State<S>>;

impl<S: Stages> Shared<S> {
    /// Runs one task, or sleeps until something changes.
    fn work<'a>(&'a self, mut state: Guard<'a, S>) -> Guard<'a, S> {
        let Some(task) = state.next_task() else { return self.sleep(state) };
        state.running += 1;
        drop(state);
        let mut state = catch_unwind(AssertUnwindSafe(|| self.run(task))).unwrap_or_else(|panic| {
            let mut state = lock(&self.state);
            state.panic = Some(panic);
            state
        });
        state.running -= 1;
        self.wake(&state);
        state
    }

    /// A task's slot is gone if the frames were discarded while it ran.
    fn run(&self, task: Task<S>) -> Guard<'_, S> {
        match task {
            Task::Unpack { number, job } => {
                let frame = Arc::new(S::unpack(job));
                let mut state = lock(&self.state);
                if let Some(slot) = state.slot(number) {
                    slot.frame = Some(frame);
                }
                state
            }
            Task::Reconstruct { number, plane, mut lane, frame } => {
                let canvas = S::reconstruct(&mut lane, &frame, plane);
                drop(frame);
                let mut state = lock(&self.state);
                state.lanes[plane] = Some(lane);
                if let Some(slot) = state.slot(number) {
                    slot.planes[plane] = Some(canvas);
                }
                state
            }
        }
    }

    fn sleep<'a>(&self, mut state: Guard<'a, S>) -> Guard<'a, S> {
        state.sleeping += 1;
        state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
        state.sleeping -= 1;
        state
    }

    fn wake(&self, state: &State<S>) {
        // Waking is a system call even if nobody sleeps.
        if state.sleeping > 0 {
            self.changed.notify_all();
        }
    }
}

/// Decodes frames in any order and gives them back in the order that they came.
pub(super) struct Scheduler<S: Stages> {
    shared: Arc<Shared<S>>,
    workers: Vec<JoinHandle<()>>,
}

impl<S: Stages> Scheduler<S> {
    pub(super) fn new(threads: usize) -> Self {
        let state = State {
            slots: VecDeque::new(),
            oldest: 0,
            next_to_unpack: 0,
            next_in_lane: [0; 3],
            lanes: std::array::from_fn(|_| Some(S::Lane::default())),
            running: 0,
            sleeping: 0,
            closed: false,
            panic: None,
        };
        let shared = Arc::new(Shared { state: Mutex::new(state), changed: Condvar::new() });
        let spawn = |_| {
            let shared = Arc::clone(&shared);
            let work = move || {
                let mut state = lock(&shared.state);
                while !state.closed {
                    state = shared.work(state);
                }
            };
            // A thread that the system refuses only costs speed.
            thread::Builder::new().name("rsvdec".into()).spawn(work).ok()
        };
        let workers = (1..threads).filter_map(spawn).collect();
        Self { shared, workers }
    }

    pub(super) fn submit(&self, job: S::Job) {
        let mut state = lock(&self.shared.state);
        state.slots.push_back(Slot { job: Some(job), frame: None, planes: Default::default() });
        self.shared.wake(&state);
    }

    /// The oldest frame, if it is finished. With `wait`, this thread works until it is.
    pub(super) fn take(&self, wait: bool) -> Option<Finished<S>> {
        let mut state = lock(&self.shared.state);
        loop {
            if let Some(panic) = state.panic.take() {
                state.closed = true;
                drop(state);
                resume_unwind(panic);
            }
            let finished = state.take_finished();
            if finished.is_some() || !wait || state.slots.is_empty() || state.closed {
                return finished;
            }
            state = self.shared.work(state);
        }
    }

    /// Forgets the frames in flight. The lanes are left at some frame among them.
    pub(super) fn discard(&self) {
        let mut state = lock(&self.shared.state);
        let next = state.oldest.wrapping_add(state.slots.len());
        state.slots.clear();
        (state.oldest, state.next_to_unpack, state.next_in_lane) = (next, next, [next; 3]);
        while state.running > 0 {
            state = self.shared.sleep(state);
        }
    }
}

impl<S: Stages> Drop for Scheduler<S> {
    fn drop(&mut self) {
        lock(&self.shared.state).closed = true;
        self.shared.changed.notify_all();
        for worker in self.workers.drain(..) {
            // Workers catch their tasks' panics, so there is no error to pass on.
            let _ = worker.join();
        }
    }
}
