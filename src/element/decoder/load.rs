//! Whether the pipeline waits for the decoder. Only then is a second thread worth its processor time.

use std::time::{Duration, Instant};

/// So many pictures must follow one another without a pause before the pipeline counts as unpaced. A
/// player that starts takes about six that way, to preroll its sink and fill a short queue.
const UNBROKEN_PICTURES: u32 = 8;

/// The averages follow about this many pictures, so that one key frame does not decide.
const AVERAGED_PICTURES: u32 = 8;

/// A pipeline that runs flat out counts as waiting for the decoder, unless its other work takes this many times as
/// long as decoding.
const DOMINANT_REST: u32 = 3;

/// What one picture has cost.
pub(super) struct Cost {
    /// When the streaming thread began and ended to decode it, or to wait for it.
    pub(super) start: Instant,
    pub(super) end: Instant,
    /// How long the workers have worked since the picture before.
    pub(super) workers: Duration,
    /// How long the picture is shown, at the rate of play.
    pub(super) period: Duration,
}

#[derive(Default)]
pub(super) struct Load {
    /// The average time that a picture takes, on all threads together.
    work: Duration,
    /// The average time that the streaming thread spends outside the core between two pictures.
    rest: Duration,
    /// The average time for which a picture is shown.
    period: Duration,
    /// How many pictures have come since the streaming thread last paused for half a period.
    unbroken: u32,
    last_end: Option<Instant>,
}

impl Load {
    pub(super) fn record(&mut self, cost: &Cost) {
        let average = |old: Duration, new: Duration| old - old / AVERAGED_PICTURES + new / AVERAGED_PICTURES;
        let Some(last_end) = self.last_end.replace(cost.end) else {
            // The first picture pays for memory and tables, and says nothing of the others.
            self.period = cost.period;
            return;
        };
        let (rest, pause) = (cost.start.saturating_duration_since(last_end), cost.period / 2);
        self.work = average(self.work, cost.end - cost.start + cost.workers);
        self.rest = average(self.rest, rest.min(pause));
        self.period = average(self.period, cost.period);
        self.unbroken = if rest < pause { self.unbroken.saturating_add(1) } else { 0 };
    }

    /// Counts a seek as a pause. The sink prerolls again after it, as at the start.
    pub(super) fn pause(&mut self) {
        self.unbroken = 0;
    }

    /// Whether decoding takes over half of the frame period, as on a weak machine.
    pub(super) fn is_heavy(&self) -> bool {
        self.work > self.period / 2
    }

    /// Whether faster decoding would make the pipeline faster, or keep it in time.
    pub(super) fn is_waited_for(&self) -> bool {
        self.is_heavy() || (self.unbroken >= UNBROKEN_PICTURES && self.work * DOMINANT_REST >= self.rest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Pictures at 25 a second, given as a count and the milliseconds of rest, own work and workers'
    /// work. Gives a letter for each: `H` if heavy, else `w` if waited for, else `.`.
    fn story(stretches: &[(usize, [u64; 3])]) -> String {
        let (mut load, mut now) = (Load::default(), Instant::now());
        let pictures = stretches.iter().flat_map(|&(count, times)| std::iter::repeat_n(times, count));
        let letter = |times: [u64; 3]| {
            let [rest, own, workers] = times.map(Duration::from_millis);
            now += rest + own;
            load.record(&Cost { start: now - own, end: now, workers, period: Duration::from_millis(40) });
            ['.', 'w', 'H'][usize::from(load.is_waited_for()) + usize::from(load.is_heavy())]
        };
        pictures.map(letter).collect()
    }

    #[test]
    fn a_player_in_time_is_never_waited_for_even_while_it_fills_its_queue() {
        assert_eq!(story(&[(1, [0, 60, 0]), (5, [0, 12, 0]), (30, [28, 12, 0])]), ".".repeat(36));
    }

    #[test]
    fn a_batch_job_is_until_it_pauses() {
        assert_eq!(story(&[(10, [0, 2, 0]), (2, [1, 1, 1]), (2, [38, 2, 0])]), "........wwww..");
    }

    #[test]
    fn one_that_a_slow_encoder_paces_is_not() {
        assert_eq!(story(&[(40, [10, 1, 0])]), ".".repeat(40));
    }

    #[test]
    fn a_weak_machine_stays_heavy_when_threads_have_brought_it_in_time() {
        let letters = story(&[(6, [0, 50, 0]), (30, [25, 15, 35])]);
        assert_eq!(letters, format!("....{}", "H".repeat(32)));
    }
}
