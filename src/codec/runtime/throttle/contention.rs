//! Backs off from cores that other threads need, as when a folder is transcoded with one job for each core.
//!
//! There a worker only takes time from another job, and its caller has to wait whenever it is preempted. A spinning
//! thread yields its core, so the time that it is away shows whether another wanted it.

use std::time::{Duration, Instant};

/// Contention is judged over this time, which is several of the system's time slices.
const WINDOW: Duration = Duration::from_millis(10);

/// A thread that shares its core with a busy one loses half its time. From this share on, its core counts as taken.
const CONTENDED_SHARE: f32 = 1.0 / 3.0;

/// How long fewer workers are used. It grows for as long as each new try meets contention too.
const SHORTEST_BACKOFF: Duration = Duration::from_millis(10);
const LONGEST_BACKOFF: Duration = Duration::from_secs(1);
const BACKOFF_GROWTH: u32 = 4;

pub(super) struct Contention {
    workers: usize,
    /// How many of the workers have a core to themselves.
    free: usize,
    window_start: Instant,
    /// How long other threads have had our threads' cores since the window's start.
    preempted: Duration,
    backoff: Duration,
    /// When all workers are tried again.
    retry: Option<Instant>,
}

impl Contention {
    pub(super) fn new(workers: usize, now: Instant) -> Self {
        Self {
            workers,
            free: workers,
            window_start: now,
            preempted: Duration::ZERO,
            backoff: SHORTEST_BACKOFF,
            retry: None,
        }
    }

    /// How many workers have a core to themselves. Spinning threads were `preempted` for so long since the last call.
    pub(super) fn free_workers(&mut self, now: Instant, preempted: Duration) -> usize {
        self.preempted += preempted;
        let elapsed = now.saturating_duration_since(self.window_start);
        if self.retry.take_if(|retry| now >= *retry).is_some() {
            self.free = self.workers;
            self.start_window(now);
        } else if elapsed >= WINDOW {
            let contended = (self.preempted.div_duration_f32(elapsed) + 1.0 - CONTENDED_SHARE) as usize;
            self.back_off(now, contended);
            self.start_window(now);
        }
        self.free
    }

    fn back_off(&mut self, now: Instant, contended: usize) {
        self.free = self.free.saturating_sub(contended);
        if self.free == self.workers {
            self.backoff = SHORTEST_BACKOFF;
        } else if self.retry.is_none() {
            self.retry = Some(now + self.backoff);
            self.backoff = LONGEST_BACKOFF.min(BACKOFF_GROWTH * self.backoff);
        }
    }

    fn start_window(&mut self, now: Instant) {
        self.window_start = now;
        self.preempted = Duration::ZERO;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The free workers in each millisecond of four seconds, if `cores` says how many cores are idle then. Each
    /// worker beyond those loses half its time.
    fn free_workers(workers: usize, cores: impl Fn(usize) -> usize) -> Vec<usize> {
        let start = Instant::now();
        let mut contention = Contention::new(workers, start);
        let mut free = workers;
        let step = |time: usize| {
            let preempted = Duration::from_micros(500) * free.saturating_sub(cores(time)) as u32;
            free = contention.free_workers(start + Duration::from_millis(time as u64), preempted);
            free
        };
        (0..4000).map(step).collect()
    }

    #[test]
    fn workers_leave_a_busy_machine_and_come_back_to_an_idle_one() {
        let free = free_workers(1, |time| usize::from(time >= 2500));
        assert!(free[..2500].iter().sum::<usize>() < 100);
        assert_eq!(free[3500..], [1; 500]);
    }

    #[test]
    fn a_short_interruption_changes_nothing() {
        assert_eq!(free_workers(1, |time| usize::from(time % 50 > 2)), [1; 4000]);
    }

    #[test]
    fn only_the_workers_that_have_no_core_leave() {
        let free = free_workers(7, |_| 4);
        assert!(free.iter().all(|&free| free >= 4));
        assert!(free.iter().filter(|&&free| free > 4).count() < 200);
    }
}
