//! How many frames to keep in flight, where that is allowed: more than one only while the pipeline waits
//! for the decoder.

use std::time::{Duration, Instant};

/// The decoder holds the pipeline up if it takes more than this part of the streaming thread's time.
const NOTICEABLE_PART: u32 = 20;

/// For each time of this length in which the decoder holds nothing up, one frame less goes into flight.
const CALM: Duration = Duration::from_millis(100);

/// For this long after the input has run dry, frames are decoded one by one. An application that
/// waits for each picture then seldom waits for the courier.
const AFTER_DRY_INPUT: Duration = Duration::from_millis(20);

/// Input that runs dry after so many packets in a row has only been held up, as on a busy machine.
const STEADY_PACKETS: usize = 8;

pub(super) struct Pace {
    frames: usize,
    /// When the current measurement starts. That may be in the future.
    since: Instant,
    waited: Duration,
    /// How many packets have come with more than one frame allowed, since the input last ran dry.
    packets: usize,
}

impl Default for Pace {
    fn default() -> Self {
        Self { frames: 1, since: Instant::now(), waited: Duration::ZERO, packets: 0 }
    }
}

impl Pace {
    pub(super) fn frames(&self) -> usize {
        self.frames
    }

    pub(super) fn add_wait(&mut self, wait: Duration) {
        self.waited += wait;
    }

    pub(super) fn input_ran_dry(&mut self, now: Instant) {
        let since = if self.packets < STEADY_PACKETS { now + AFTER_DRY_INPUT } else { now };
        *self = Self { frames: 1, since, waited: Duration::ZERO, packets: 0 };
    }

    /// To be called after each packet, with the `most` frames allowed now. Gives the new number of frames
    /// if it changes.
    pub(super) fn adjust(&mut self, most: usize, now: Instant) -> Option<usize> {
        if self.frames > most {
            *self = Self { frames: most, since: now, waited: Duration::ZERO, packets: 0 };
            return Some(most);
        }
        self.packets = self.packets.saturating_add(usize::from(self.frames > 1));
        let Some(elapsed) = now.checked_duration_since(self.since) else {
            self.waited = Duration::ZERO;
            return None;
        };
        let frames = if self.waited * NOTICEABLE_PART > elapsed {
            2 * self.frames
        } else if elapsed >= CALM {
            self.frames.saturating_sub(elapsed.div_duration_f32(CALM) as usize)
        } else {
            return None;
        };
        let before = self.frames;
        *self = Self { frames: frames.clamp(1, most), since: now, waited: Duration::ZERO, ..*self };
        (self.frames != before).then_some(self.frames)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The number of frames after each packet, given as milliseconds waited and milliseconds in all.
    fn follow(pace: &mut Pace, now: &mut Instant, packets: &[(u64, u64)]) -> Vec<usize> {
        let after = |&(waited, whole): &(u64, u64)| {
            *now += Duration::from_millis(whole);
            pace.add_wait(Duration::from_millis(waited));
            pace.adjust(6, *now);
            pace.frames()
        };
        packets.iter().map(after).collect()
    }

    #[test]
    fn frames_grow_only_while_the_decoder_is_waited_for() {
        let pace = &mut Pace::default();
        let now = &mut pace.since.clone();
        assert_eq!(follow(pace, now, &[(1, 40); 4]), [1; 4]);
        assert_eq!(follow(pace, now, &[(5, 6); 4]), [2, 4, 6, 6]);
        assert_eq!(follow(pace, now, &[(0, 60), (0, 60), (0, 250), (0, 5000)]), [6, 5, 3, 1]);
    }

    #[test]
    fn dry_input_stops_them_growing_for_a_while() {
        let pace = &mut Pace::default();
        let now = &mut pace.since.clone();
        follow(pace, now, &[(5, 6); 4]);
        pace.input_ran_dry(*now);
        assert_eq!(follow(pace, now, &[(5, 6); 5]), [1, 1, 1, 2, 4]);
    }

    #[test]
    fn a_hiccup_in_steady_input_does_not() {
        let pace = &mut Pace::default();
        let now = &mut pace.since.clone();
        follow(pace, now, &[(5, 6); 9]);
        pace.input_ran_dry(*now);
        assert_eq!(follow(pace, now, &[(5, 6); 3]), [2, 4, 6]);
        pace.input_ran_dry(*now);
        assert_eq!(follow(pace, now, &[(5, 6); 3]), [1; 3]);
    }
}
