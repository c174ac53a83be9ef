//! How many workers should help with a picture that its caller waits for.
//!
//! Help costs processor time, so none is given where it would gain little: for light pictures, on cores that
//! other threads need ([`contention`]), and where a comparison shows one thread to be nearly as fast ([`speedup`]).

mod contention;
mod speedup;

use std::time::{Duration, Instant};

use contention::Contention;
use speedup::Speedup;

use super::workers::Workers;

/// A picture that takes this long pays for waking a worker.
const WORTH_WAKING: Duration = Duration::from_micros(250);

/// Pictures that take this long on average pay for keeping a worker awake.
const WORTH_SPINNING: Duration = Duration::from_micros(40);

/// The average follows about this many pictures.
const AVERAGED_PICTURES: u32 = 16;

pub(super) struct Throttle {
    average_cost: Duration,
    contention: Contention,
    speedup: Speedup,
    /// When the picture was begun, if it is being timed.
    start: Option<Instant>,
}

impl Throttle {
    pub(super) fn new(workers: usize) -> Self {
        Self {
            average_cost: Duration::ZERO,
            contention: Contention::new(workers, Instant::now()),
            speedup: Speedup::new(),
            start: None,
        }
    }

    /// Gives the helpers for a picture of this [cost](super::tasks::Stages::cost).
    pub(super) fn begin_picture(&mut self, cost: Duration, workers: &Workers) -> usize {
        self.start = None;
        if workers.most() == 0 || !self.is_worth_sharing(cost) {
            return 0;
        }
        let now = Instant::now();
        let helpers = self.contention.free_workers(now, workers.take_preempted_time());
        if helpers == 0 {
            // What was measured on a busy machine says nothing of an idle one.
            self.speedup = Speedup::new();
            return 0;
        }
        self.start = Some(now);
        if self.speedup.shares_next() { helpers } else { 0 }
    }

    /// Without a [`close_cost`](super::tasks::Stages::close_cost) nothing is compared, and sharing is taken to pay.
    pub(super) fn end_picture(&mut self, close_cost: Option<Duration>) {
        if let (Some(start), Some(cost)) = (self.start.take(), close_cost) {
            self.speedup.record(start.elapsed(), cost);
        }
    }

    fn is_worth_sharing(&mut self, cost: Duration) -> bool {
        self.average_cost -= self.average_cost / AVERAGED_PICTURES;
        // One heavy picture says little of those after it.
        self.average_cost += cost.min(WORTH_WAKING) / AVERAGED_PICTURES;
        cost >= WORTH_WAKING || self.average_cost >= WORTH_SPINNING
    }
}

#[test]
fn only_a_heavy_picture_or_a_run_of_middling_ones_gets_help() {
    let workers = Workers::new(3);
    let mut throttle = Throttle::new(3);
    let mut helpers = |micros| throttle.begin_picture(Duration::from_micros(micros), &workers);
    assert!((0..100).all(|_| helpers(20) == 0));
    assert_eq!([5000, 20, 100].map(&mut helpers), [3, 0, 0]);
    assert_eq!([100; 20].map(&mut helpers)[10..], [3; 10]);
    assert_eq!([20; 30].map(&mut helpers)[20..], [0; 10]);
}
