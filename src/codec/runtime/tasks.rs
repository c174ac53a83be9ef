//! The frames in flight as tasks, and the order in which those are taken.
//!
//! Every frame is four tasks. *Unpacking* needs only the packet, so many frames do it at once.
//! *Reconstructing* a plane needs the same plane of the frame before and nothing else, so the
//! three planes go on independently. Tasks own what they write: no picture is shared before it
//! is finished, and the output cannot depend on the number of threads.
//!
//! Where only one frame may be in flight, it is one task instead, which splits itself among the crew.

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread::{self, ThreadId};
use std::time::Duration;

use super::crew::Crew;
use crate::codec::toolkit::canvas::SharedCanvas;

/// The two stages of a codec. Either may [share](Crew::share) its work with idle threads.
pub(in crate::codec) trait Stages: 'static {
    /// A packet, with what is needed to read it.
    type Job: Send;
    /// All that can be worked out from the packet alone.
    type Frame: Send + Sync;
    /// What one plane carries from frame to frame.
    type References: Default + Send;

    /// Roughly how long one thread of a fast processor takes for a frame.
    fn cost(job: &Self::Job) -> Duration;

    /// A closer estimate, once the frame is unpacked. A codec gives one if sharing its frames may not pay, and the
    /// runtime then compares times by it.
    fn close_cost(_frame: &Self::Frame) -> Option<Duration> {
        None
    }

    /// Whether a frame would be done before another thread could take it over.
    fn is_light(_job: &Self::Job) -> bool {
        false
    }

    fn unpack(job: Self::Job, crew: &Crew) -> Self::Frame;

    fn reconstruct(references: &mut Self::References, frame: &Self::Frame, plane: usize, crew: &Crew) -> SharedCanvas;

    /// Both stages of a frame that has the crew to itself. A codec may overlap them, for the same result.
    fn decode(job: Self::Job, references: &mut [Self::References; 3], crew: &Crew) -> (Self::Frame, [SharedCanvas; 3]) {
        let is_shared = !Self::is_light(&job);
        let frame = Self::unpack(job, crew);
        let planes = reconstruct_planes::<Self>(references, &frame, is_shared, crew);
        (frame, planes)
    }
}

/// Reconstructs the three planes side by side if the work `is_shared`, and else one after the other.
pub(in crate::codec) fn reconstruct_planes<S: Stages + ?Sized>(
    [luma, blue, red]: &mut [S::References; 3],
    frame: &S::Frame,
    is_shared: bool,
    crew: &Crew,
) -> [SharedCanvas; 3] {
    let reconstruct = |(plane, references)| S::reconstruct(references, frame, plane, crew);
    let parts = [(0, luma), (1, blue), (2, red)];
    if is_shared { crew.map(parts, reconstruct) } else { parts.map(reconstruct) }
}

/// A frame with its three planes.
pub(super) type Finished<S> = (Arc<<S as Stages>::Frame>, [SharedCanvas; 3]);

/// Frames are numbered from the decoder's start.
pub(super) enum Task<S: Stages> {
    Unpack { number: u64, job: S::Job },
    Reconstruct { number: u64, plane: usize, references: S::References, frame: Arc<S::Frame> },
    Whole { number: u64, job: S::Job, references: [S::References; 3] },
}

pub(super) enum Done<S: Stages> {
    Unpacked { number: u64, frame: Arc<S::Frame> },
    Reconstructed { number: u64, plane: usize, references: S::References, canvas: SharedCanvas },
    Whole { number: u64, references: [S::References; 3], finished: Finished<S> },
}

impl<S: Stages> Task<S> {
    pub(super) fn run(self, crew: &Crew) -> Done<S> {
        match self {
            Self::Unpack { number, job } => Done::Unpacked { number, frame: Arc::new(S::unpack(job, crew)) },
            Self::Reconstruct { number, plane, mut references, frame } => {
                let canvas = S::reconstruct(&mut references, &frame, plane, crew);
                Done::Reconstructed { number, plane, references, canvas }
            }
            Self::Whole { number, job, mut references } => {
                let (frame, planes) = S::decode(job, &mut references, crew);
                Done::Whole { number, references, finished: (Arc::new(frame), planes) }
            }
        }
    }
}

/// A frame that has been added and not yet taken.
struct Entry<S: Stages> {
    job: Option<S::Job>,
    frame: Option<Arc<S::Frame>>,
    planes: [Option<SharedCanvas>; 3],
}

pub(super) struct Tasks<S: Stages> {
    entries: VecDeque<Entry<S>>,
    /// How many entries, from the first, may be decoded. The others stay packets.
    pub(super) limit: usize,
    /// How many of those may be reconstructed. Each takes a canvas, and the fewer take turns, the
    /// more of each is still in cache and up to date.
    reconstruct_limit: usize,
    /// The number of the first entry.
    oldest: u64,
    next_to_unpack: u64,
    next_in_plane: [u64; 3],
    /// A plane's references are missing while a task has them.
    references: [Option<S::References>; 3],
    /// The thread that reconstructed each plane last.
    plane_threads: [Option<ThreadId>; 3],
}

impl<S: Stages> Tasks<S> {
    pub(super) fn new(threads: usize) -> Self {
        let references = std::array::from_fn(|_| Some(S::References::default()));
        Self {
            entries: VecDeque::new(),
            limit: 1,
            reconstruct_limit: threads,
            oldest: 0,
            next_to_unpack: 0,
            next_in_plane: [0; 3],
            references,
            plane_threads: [None; 3],
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(super) fn add(&mut self, job: S::Job) {
        self.entries.push_back(Entry { job: Some(job), frame: None, planes: Default::default() });
    }

    /// The index of a frame's entry, or `None` if the frame has been discarded.
    fn index_of(&self, number: u64) -> Option<usize> {
        number.checked_sub(self.oldest).map(|index| index as usize)
    }

    fn entry(&mut self, number: u64) -> Option<&mut Entry<S>> {
        self.entries.get_mut(self.index_of(number)?)
    }

    /// The frame whose `plane` can be reconstructed now, if any.
    fn frame_for(&self, plane: usize) -> Option<&Arc<S::Frame>> {
        self.references[plane].as_ref()?;
        let index = self.index_of(self.next_in_plane[plane]).filter(|&index| index < self.reconstruct_limit)?;
        self.entries.get(index)?.frame.as_ref()
    }

    fn ready_to_unpack(&self) -> usize {
        debug_assert!(self.next_to_unpack >= self.oldest);
        self.entries.len().min(self.limit).saturating_sub((self.next_to_unpack - self.oldest) as usize)
    }

    /// How many tasks could start now.
    pub(super) fn ready(&self) -> usize {
        self.ready_to_unpack() + (0..3).filter_map(|plane| self.frame_for(plane)).count()
    }

    /// A thread keeps to the planes that it had last, since their references are in its cache. It
    /// takes over another's only when there is nothing to unpack. Among planes luma goes first, as
    /// the plane that takes longest.
    pub(super) fn start(&mut self) -> Option<Task<S>> {
        let thread = Some(thread::current().id());
        let ready = || (0..3).filter_map(|plane| Some((plane, self.frame_for(plane)?)));
        let own = ready().find(|&(plane, _)| self.plane_threads[plane] == thread);
        if let Some((plane, frame)) = own.or_else(|| ready().next().filter(|_| self.ready_to_unpack() == 0)) {
            let frame = Arc::clone(frame);
            let number = self.next_in_plane[plane];
            self.next_in_plane[plane] += 1;
            self.plane_threads[plane] = thread;
            return Some(Task::Reconstruct { number, plane, references: self.references[plane].take()?, frame });
        }
        if self.ready_to_unpack() == 0 {
            return None;
        }
        let number = self.next_to_unpack;
        self.next_to_unpack += 1;
        let job = self.entry(number)?.job.take()?;
        if self.limit > 1 || self.references.iter().any(Option::is_none) {
            return Some(Task::Unpack { number, job });
        }
        debug_assert_eq!(self.next_in_plane, [number; 3], "with a limit of 1, all earlier frames have been taken");
        self.next_in_plane = [number + 1; 3];
        self.plane_threads = [thread; 3];
        let [luma, blue, red] = std::mem::take(&mut self.references);
        Some(Task::Whole { number, job, references: [luma?, blue?, red?] })
    }

    pub(super) fn complete(&mut self, done: Done<S>) {
        match done {
            Done::Unpacked { number, frame } => {
                if let Some(entry) = self.entry(number) {
                    entry.frame = Some(frame);
                }
            }
            Done::Reconstructed { number, plane, references, canvas } => {
                self.references[plane] = Some(self.returned(references, number));
                if let Some(entry) = self.entry(number) {
                    entry.planes[plane] = Some(canvas);
                }
            }
            Done::Whole { number, references, finished: (frame, planes) } => {
                self.references = references.map(|own| Some(self.returned(own, number)));
                if let Some(entry) = self.entry(number) {
                    entry.frame = Some(frame);
                    entry.planes = planes.map(Some);
                }
            }
        }
    }

    /// References as they come back from the task of frame `number`. Nothing of a discarded frame may stay in them.
    fn returned(&self, references: S::References, number: u64) -> S::References {
        if self.index_of(number).is_some() { references } else { S::References::default() }
    }

    /// Whether the oldest frame can be taken.
    pub(super) fn has_finished(&self) -> bool {
        self.entries.front().is_some_and(|entry| entry.planes.iter().all(Option::is_some))
    }

    pub(super) fn take_finished(&mut self) -> Option<Finished<S>> {
        if !self.has_finished() {
            return None;
        }
        let Entry { frame, planes: [y, u, v], .. } = self.entries.pop_front()?;
        self.oldest += 1;
        Some((frame?, [y?, u?, v?]))
    }

    /// Forgets all frames, and the references, since timing decides which frame a plane has
    /// reached. References that a task has now are forgotten when they come back.
    pub(super) fn discard(&mut self) {
        let next = self.oldest + self.entries.len() as u64;
        self.entries.clear();
        self.references.iter_mut().flatten().for_each(|own| *own = S::References::default());
        self.oldest = next;
        self.next_to_unpack = next;
        self.next_in_plane = [next; 3];
    }
}
