//! The thread that pushes finished pictures while no input comes. It starts when a frame is first left in flight.

use std::sync::Arc;
use std::thread::{self, JoinHandle};

use super::push_lock::{Guard, PushLock};

/// The application's callbacks run on this thread. They get as much stack as on a streaming thread, whose
/// default on Linux is the largest of any system.
const STACK_SIZE: usize = 8 << 20;

pub(super) struct OutputThread {
    handle: JoinHandle<()>,
    lock: Arc<PushLock>,
}

impl OutputThread {
    /// `push` is called each time that the thread has got the lock.
    pub(super) fn start(lock: &Arc<PushLock>, push: impl Fn(Guard) + Send + 'static) -> Option<Self> {
        let own = Arc::clone(lock);
        let run = move || std::iter::from_fn(|| own.take_for_output()).for_each(push);
        let handle = thread::Builder::new().name("rsvdec-output".into()).stack_size(STACK_SIZE).spawn(run).ok()?;
        Some(Self { handle, lock: Arc::clone(lock) })
    }

    pub(super) fn is_current(&self) -> bool {
        self.handle.thread().id() == thread::current().id()
    }

    pub(super) fn stop(self) {
        self.lock.close();
        if !self.is_current() {
            // A panic there has been posted as an error already.
            let _ = self.handle.join();
        }
    }
}
