//! The thread that pushes finished pictures while no input comes.
//!
//! It starts when a frame is first left in flight, so a synchronous decoder has none.

use std::sync::Arc;
use std::thread::{self, JoinHandle};

use super::turn::{Turn, Turns};

/// The application's callbacks run on the courier. They get as much stack as on a streaming thread, whose
/// default on Linux is the largest of any system.
const STACK_SIZE: usize = 8 << 20;

#[derive(Default)]
pub(super) struct Courier {
    thread: Option<(JoinHandle<()>, Arc<Turns>)>,
    /// Events for upstream that have to wait until the courier has given its turn up.
    pub(super) held_back: Vec<gst::Event>,
}

impl Courier {
    /// Gives whether it runs. `deliver` is called in each of its turns.
    pub(super) fn start(&mut self, turns: &Arc<Turns>, deliver: impl Fn(Turn) + Send + 'static) -> bool {
        if self.thread.is_none() {
            let own = Arc::clone(turns);
            let run = move || std::iter::from_fn(|| own.take_for_courier()).for_each(deliver);
            let thread = thread::Builder::new().name("rsvdec-courier".into()).stack_size(STACK_SIZE).spawn(run);
            self.thread = thread.ok().map(|thread| (thread, Arc::clone(turns)));
        }
        self.thread.is_some()
    }

    pub(super) fn is_current_thread(&self) -> bool {
        self.thread.as_ref().is_some_and(|(thread, _)| thread.thread().id() == thread::current().id())
    }
}

impl Drop for Courier {
    fn drop(&mut self) {
        let can_join = !self.is_current_thread();
        if let Some((thread, turns)) = self.thread.take() {
            turns.close();
            if can_join {
                // A panic there has been posted as an error already.
                let _ = thread.join();
            }
        }
    }
}
