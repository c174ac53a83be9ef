use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use loom::sync::Mutex;

use crate::check;
use crate::sync::{AtomicUsize, REFUSES_THREADS, SLEEPS_TIME_OUT};
use crate::workers::Workers;

/// Runs `test` with workers that sleep until they are woken, and with ones that end as soon as they idle.
fn check_with_workers(most: usize, test: fn(&Arc<Workers>)) {
    for times_out in [false, true] {
        SLEEPS_TIME_OUT.set(times_out);
        check(move || {
            let workers = Workers::new(most);
            test(&workers);
            workers.dismiss();
        });
    }
}

/// Lends the work of moving `count` parts from one list to another, and checks that all have arrived.
fn share(workers: &Arc<Workers>, count: usize, work: impl Fn(usize) + Sync) {
    let (left, done) = (Mutex::new(0..count), AtomicUsize::new(0));
    let take_parts = |_| {
        for part in std::iter::from_fn(|| left.lock().unwrap().next()) {
            work(part);
            done.fetch_add(1, Relaxed);
        }
    };
    workers.lend(count - 1, take_parts, take_parts);
    assert_eq!(done.load(Relaxed), count);
}

/// Has a worker do `job`, and waits for that as the scheduler does.
fn hand_over(workers: &Arc<Workers>, job: fn(&Arc<Workers>)) {
    let ended = Arc::new(AtomicUsize::new(0));
    let (own, counted) = (Arc::clone(workers), Arc::clone(&ended));
    assert!(workers.spawn(move || {
        job(&own);
        counted.fetch_add(1, Relaxed);
        own.announce();
    }));
    workers.help_until(|| ended.load(Relaxed) == 1);
}

#[test]
fn no_job_is_missed_by_a_worker_that_falls_asleep_or_ends() {
    check_with_workers(1, |workers| (0..2).for_each(|_| hand_over(workers, |_| {})));
}

#[test]
fn a_loan_ends_only_when_its_parts_are_done() {
    check_with_workers(1, |workers| (0..2).for_each(|_| share(workers, 2, |_| {})));
    check_with_workers(2, |workers| share(workers, 3, |_| {}));
}

#[test]
fn no_loan_is_left_undone_while_the_workers_are_sent_to_sleep() {
    check_with_workers(1, |workers| {
        for may_spin in [false, true] {
            share(workers, workers.most() + 1, |_| {});
            workers.set_spinning(may_spin);
        }
        hand_over(workers, |_| {});
    });
}

#[test]
fn parts_may_lend_their_own_work() {
    check_with_workers(1, |workers| share(workers, 2, |_| share(workers, 2, |_| {})));
}

#[test]
fn a_part_may_wait_for_an_earlier_one_that_lends_its_work() {
    check_with_workers(1, |workers| {
        let (left, done) = (Mutex::new(0..3), AtomicUsize::new(0));
        let take_parts = |loan| {
            for part in std::iter::from_fn(|| left.lock().unwrap().next()) {
                workers.help_within(loan, || done.load(Relaxed) == part);
                if part == 0 {
                    share(workers, 2, |_| {});
                }
                done.fetch_add(1, Relaxed);
                workers.announce();
            }
        };
        workers.lend(1, take_parts, take_parts);
        assert_eq!(done.load(Relaxed), 3);
    });
}

#[test]
fn a_job_may_lend_its_work_to_the_thread_that_waits_for_it() {
    check_with_workers(1, |workers| hand_over(workers, |workers| share(workers, 2, |_| {})));
}

#[test]
fn without_threads_a_job_is_refused_and_the_lender_does_all() {
    REFUSES_THREADS.set(true);
    check_with_workers(2, |workers| {
        assert!(!workers.spawn(|| unreachable!()));
        share(workers, 3, |_| {});
        assert_eq!(workers.take_worked_time(), Duration::ZERO);
        assert_eq!(workers.take_preempted_time(), Duration::ZERO);
    });
}
