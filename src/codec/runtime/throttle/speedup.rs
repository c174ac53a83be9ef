//! Measures whether sharing pays, by decoding a few pictures the other way now and then.
//!
//! That cannot be told from the stream. Between cores that share no cache, moving a picture's data can cost all that
//! the second core saves, and a virtual machine may be moved to such cores at any time.

use std::time::Duration;

/// Sharing must be this many times as fast, or it is not worth its processor time.
const LEAST_SPEEDUP: f32 = 1.1;

/// A speedup that no noise would explain, so that the next trial can wait.
const CLEAR_SPEEDUP: f32 = 1.3;

/// So many pictures of each way are compared, by their median.
const SAMPLES: usize = 3;

/// The pictures in a trial. The first finds its data in the wrong cache, and does not count.
const TRIAL: usize = 1 + SAMPLES;

/// The pictures before the first trial, and the most between two.
const FIRST_INTERVAL: usize = 12;
const LONGEST_INTERVAL: usize = 512;

pub(super) struct Speedup {
    /// The estimate, once there has been a trial.
    speedup: Option<f32>,
    /// So many pictures go the better way, and then those of a trial go the other.
    interval: usize,
    /// How many of all these have been recorded.
    position: usize,
    /// The latest times for a unit of cost: alone, and shared.
    samples: [[f32; SAMPLES]; 2],
}

impl Speedup {
    pub(super) fn new() -> Self {
        Self { speedup: None, interval: FIRST_INTERVAL, position: 0, samples: [[0.0; _]; _] }
    }

    pub(super) fn shares_next(&self) -> bool {
        let pays = self.speedup.is_none_or(|speedup| speedup >= LEAST_SPEEDUP);
        let is_trial = self.position >= self.interval;
        pays != is_trial
    }

    /// Takes note of a picture that has gone the way that [`shares_next`](Self::shares_next) said.
    pub(super) fn record(&mut self, time: Duration, cost: Duration) {
        let sample = time.div_duration_f32(cost.max(Duration::from_micros(1)));
        self.samples[usize::from(self.shares_next())][self.position % SAMPLES] = sample;
        self.position += 1;
        if self.position == self.interval + TRIAL {
            self.end_trial();
        }
    }

    fn end_trial(&mut self) {
        let [alone, shared] = self.samples.map(median);
        // A cut between the two sets of pictures can give any figure, which must not outweigh later ones.
        let measured = (alone / shared.max(f32::MIN_POSITIVE)).clamp(0.9, 1.7);
        let speedup = self.speedup.map_or(measured, |before| before.midpoint(measured));
        self.speedup = Some(speedup);
        self.interval =
            if speedup >= CLEAR_SPEEDUP { LONGEST_INTERVAL } else { LONGEST_INTERVAL.min(3 * self.interval) };
        self.position = 0;
    }
}

fn median(mut samples: [f32; SAMPLES]) -> f32 {
    samples.sort_by(f32::total_cmp);
    samples[SAMPLES / 2]
}

#[test]
fn it_follows_the_machine_and_ignores_key_frames() {
    let mut speedup = Speedup::new();
    let mut shared_of_2000 = |gain: f32| {
        let is_shared = |picture: &u32| {
            let is_shared = speedup.shares_next();
            let cost = Duration::from_micros(100 + u64::from(picture * 37 % 200));
            let time = if picture.is_multiple_of(6) { 5 * cost } else { cost };
            speedup.record(if is_shared { time.div_f32(gain) } else { time }, cost);
            is_shared
        };
        (0..2000).filter(is_shared).count()
    };
    assert!(shared_of_2000(1.05) < 80);
    assert!(shared_of_2000(1.5) > 1400);
    assert!(shared_of_2000(1.5) > 1950);
    // Each trial halves the error of the estimate, so it takes three to fall from 1.5 below the least speedup.
    assert!(shared_of_2000(1.0) <= 3 * LONGEST_INTERVAL + 2 * TRIAL);
    assert!(shared_of_2000(1.0) < 50);
}
