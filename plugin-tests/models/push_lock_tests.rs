use std::sync::Arc;
use std::task::Wake;

use loom::cell::Cell;
use loom::sync::Notify;
use loom::thread;

use crate::check;
use crate::push_lock::PushLock;

/// What only the holder of the lock may touch. loom fails a test in which two threads race for it.
struct Element {
    lock: Arc<PushLock>,
    pushes: Cell<usize>,
    has_pushed: Notify,
}

impl Element {
    #[expect(clippy::arc_with_non_send_sync, reason = "loom's threads take it, and loom checks the accesses")]
    fn new() -> Arc<Self> {
        Arc::new(Self { lock: Arc::default(), pushes: Cell::new(0), has_pushed: Notify::new() })
    }

    fn push(&self) {
        self.lock.will_look();
        self.pushes.set(self.pushes.get() + 1);
    }

    fn start_output_thread(self: &Arc<Self>) -> thread::JoinHandle<()> {
        let element = Arc::clone(self);
        thread::spawn(move || {
            while let Some(_guard) = element.lock.take_for_output() {
                element.push();
                element.has_pushed.notify();
            }
        })
    }
}

#[test]
fn the_output_thread_comes_for_a_picture_that_is_finished_after_the_last_look() {
    check(|| {
        let element = Element::new();
        let output_thread = element.start_output_thread();
        let guard = element.lock.take().unwrap();
        element.push();
        let lock = Arc::clone(&element.lock);
        thread::spawn(|| lock.wake());
        drop(guard);
        while element.lock.take().map(|_guard| element.pushes.get()) == Some(1) {
            element.has_pushed.wait();
        }
        element.lock.close();
        output_thread.join().unwrap();
        assert_eq!(element.pushes.get(), 2);
    });
}

#[test]
fn one_thread_at_a_time_has_the_lock_and_may_take_it_again() {
    check(|| {
        let element = Element::new();
        let output_thread = element.start_output_thread();
        for _ in 0..2 {
            Arc::clone(&element.lock).wake();
            let _guard = element.lock.take().unwrap();
            drop(element.lock.take().unwrap());
            element.push();
        }
        element.lock.close();
        output_thread.join().unwrap();
        assert!((2..=4).contains(&element.pushes.get()));
    });
}

#[test]
fn a_flush_from_within_a_push_releases_the_streaming_thread() {
    check(|| {
        let element = Element::new();
        let guard = element.lock.take().unwrap();
        let lock = Arc::clone(&element.lock);
        let streaming = thread::spawn(move || lock.take().is_some());
        // As in a seek, upstream waits for its streaming thread before it ends the flush.
        element.lock.start_flush();
        assert!(!streaming.join().unwrap());
        drop(element.lock.take_after_flush().unwrap());
        drop(guard);
        assert!(element.lock.take().is_some());
    });
}

#[test]
fn the_end_of_a_flush_waits_for_the_output_thread_and_lets_it_work_again() {
    check(|| {
        let element = Element::new();
        let output_thread = element.start_output_thread();
        Arc::clone(&element.lock).wake();
        element.lock.start_flush();
        let guard = element.lock.take_after_flush().unwrap();
        element.pushes.set(0);
        Arc::clone(&element.lock).wake();
        drop(guard);
        while element.lock.take().map(|_guard| element.pushes.get()) == Some(0) {
            element.has_pushed.wait();
        }
        element.lock.close();
        output_thread.join().unwrap();
    });
}
