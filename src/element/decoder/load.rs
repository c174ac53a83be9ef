//! Whether the pipeline waits for the decoder, or soon might. Only then are more threads worth their processor time.
//!
//! A *pause* is half a frame period or more that the streaming thread spends outside the core.

use std::time::{Duration, Instant};

use crate::codec::Effort;

/// The averages follow about this many pictures, so that one key frame does not decide. After a pause, as many must
/// come without one before the pipeline counts as running flat out again.
const WINDOW: u32 = 8;

/// Threads that share a picture save only a part of its time, so decoding must take a quarter of the streaming
/// thread's.
const WORTH_SHARING: u32 = 4;

/// Frames in flight hide all of that time, so a twentieth is enough.
const WORTH_HIDING: u32 = 20;

#[derive(Default)]
pub(super) struct Load {
    pub(super) allows_frames_in_flight: bool,
    /// The average time that a picture takes, on all threads together.
    work: Duration,
    /// The average time that the streaming thread spends outside the core between two pictures.
    rest: Duration,
    /// The average time for which a picture is shown.
    period: Duration,
    /// For how many more pictures the last pause counts. A pause shows that a clock or an application sets the pace.
    paced_for: u32,
    last_picture: Option<Instant>,
    /// How long the streaming thread has been in the core since then.
    in_core: Duration,
}

impl Load {
    /// Runs a call of the core.
    pub(super) fn time<T>(&mut self, call: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = call();
        self.in_core += start.elapsed();
        result
    }

    /// Takes note of a picture that has come out `now` and is shown for `period`, and of how long the `workers` have
    /// worked since the one before. Gives whether the effort changes.
    pub(super) fn record(&mut self, now: Instant, workers: Duration, period: Duration) -> bool {
        let in_core = std::mem::take(&mut self.in_core);
        let Some(last_picture) = self.last_picture.replace(now) else {
            // The first picture pays for memory and tables, and says nothing of the others.
            self.period = period;
            return false;
        };
        let before = self.effort();
        let average = |old: Duration, new: Duration| old - old / WINDOW + new / WINDOW;
        let rest = (now - last_picture).saturating_sub(in_core);
        self.work = average(self.work, in_core + workers);
        self.rest = average(self.rest, rest.min(period / 2));
        self.period = average(self.period, period);
        self.paced_for = if rest < period / 2 { self.paced_for.saturating_sub(1) } else { WINDOW };
        self.effort() != before
    }

    /// After a seek, as at the start, the sink waits for its preroll.
    pub(super) fn restart(&mut self) {
        *self = Self { allows_frames_in_flight: self.allows_frames_in_flight, ..Self::default() };
    }

    /// How the core is to use its threads for the next picture.
    pub(super) fn effort(&self) -> Effort {
        let (effort, part) = if self.allows_frames_in_flight {
            (Effort::Ahead, WORTH_HIDING)
        } else {
            (Effort::Together, WORTH_SHARING)
        };
        let may_fall_behind = self.work > self.period / 2;
        let holds_up_a_batch_job = self.paced_for == 0 && self.work * part >= self.work + self.rest;
        if may_fall_behind || holds_up_a_batch_job { effort } else { Effort::Alone }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Pictures at 25 a second, given as a count and the milliseconds of rest, own work and workers' work. Gives a
    /// letter for each: `A` for ahead, `t` for together, and `.` for alone.
    fn story(allows_frames_in_flight: bool, stretches: &[(usize, [u64; 3])]) -> String {
        let (mut load, mut now) = (Load { allows_frames_in_flight, ..Load::default() }, Instant::now());
        let pictures = stretches.iter().flat_map(|&(count, times)| std::iter::repeat_n(times, count));
        let letter = |times: [u64; 3]| {
            let effort = load.effort();
            let [rest, own, workers] = times.map(Duration::from_millis);
            now += rest + own;
            load.in_core = own;
            load.record(now, workers, Duration::from_millis(40));
            ['.', 't', 'A'][effort as usize]
        };
        pictures.map(letter).collect()
    }

    #[test]
    fn a_player_has_help_until_its_first_pause_and_when_it_runs_flat_out_again() {
        assert_eq!(story(false, &[(3, [0, 12, 0]), (3, [28, 12, 0]), (10, [0, 12, 0])]), "tttt..........tt");
    }

    #[test]
    fn beside_a_slow_encoder_only_frames_in_flight_pay() {
        assert_eq!([false, true].map(|allows| story(allows, &[(6, [10, 1, 0])])), ["tt....", "AAAAAA"]);
    }

    #[test]
    fn a_weak_machine_keeps_its_threads_when_they_have_brought_it_in_time() {
        assert_eq!(story(false, &[(6, [0, 50, 0]), (30, [25, 15, 35])]), "t".repeat(36));
    }
}
