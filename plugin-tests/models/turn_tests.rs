use std::sync::Arc;
use std::task::Wake;

use loom::cell::Cell;
use loom::sync::Notify;
use loom::thread;

use crate::check;
use crate::turn::Turns;

/// What only the holder of the turn may touch. loom fails a test in which two threads race for it.
struct Element {
    turns: Arc<Turns>,
    pushes: Cell<usize>,
    has_pushed: Notify,
}

impl Element {
    #[expect(clippy::arc_with_non_send_sync, reason = "loom's threads take it, and loom checks the accesses")]
    fn new() -> Arc<Self> {
        let turns = Arc::<Turns>::default();
        turns.open();
        Arc::new(Self { turns, pushes: Cell::new(0), has_pushed: Notify::new() })
    }

    fn push(&self) {
        self.turns.will_look();
        self.pushes.set(self.pushes.get() + 1);
    }

    fn start_courier(self: &Arc<Self>) -> thread::JoinHandle<()> {
        let element = Arc::clone(self);
        thread::spawn(move || {
            while let Some(_turn) = element.turns.take_for_courier() {
                element.push();
                element.has_pushed.notify();
            }
        })
    }
}

#[test]
fn the_courier_comes_for_a_picture_that_is_finished_after_the_last_look() {
    check(|| {
        let element = Element::new();
        let courier = element.start_courier();
        let turn = element.turns.take().unwrap();
        element.push();
        let turns = Arc::clone(&element.turns);
        thread::spawn(|| turns.wake());
        drop(turn);
        while element.turns.take().map(|_turn| element.pushes.get()) == Some(1) {
            element.has_pushed.wait();
        }
        element.turns.close();
        courier.join().unwrap();
        assert_eq!(element.pushes.get(), 2);
    });
}

#[test]
fn one_thread_at_a_time_has_the_turn_and_may_take_it_again() {
    check(|| {
        let element = Element::new();
        let courier = element.start_courier();
        for _ in 0..2 {
            Arc::clone(&element.turns).wake();
            let _turn = element.turns.take().unwrap();
            drop(element.turns.take().unwrap());
            element.push();
        }
        element.turns.close();
        courier.join().unwrap();
        assert!((2..=4).contains(&element.pushes.get()));
    });
}

#[test]
fn a_flush_from_within_a_push_releases_the_streaming_thread() {
    check(|| {
        let element = Element::new();
        let turn = element.turns.take().unwrap();
        let turns = Arc::clone(&element.turns);
        let streaming = thread::spawn(move || turns.take().is_some());
        // As in a seek, upstream waits for its streaming thread before it ends the flush.
        element.turns.start_flush();
        assert!(!streaming.join().unwrap());
        drop(element.turns.take_after_flush().unwrap());
        drop(turn);
        assert!(element.turns.take().is_some());
    });
}

#[test]
fn the_end_of_a_flush_waits_for_the_courier_and_lets_it_work_again() {
    check(|| {
        let element = Element::new();
        let courier = element.start_courier();
        Arc::clone(&element.turns).wake();
        element.turns.start_flush();
        let turn = element.turns.take_after_flush().unwrap();
        element.pushes.set(0);
        Arc::clone(&element.turns).wake();
        drop(turn);
        while element.turns.take().map(|_turn| element.pushes.get()) == Some(0) {
            element.has_pushed.wait();
        }
        element.turns.close();
        courier.join().unwrap();
    });
}
