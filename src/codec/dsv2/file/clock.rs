//! Times a file's pictures by counting them, since frame numbers restart in joined files (3).

use std::time::Duration;

/// Frames a second, for metadata that does not state them.
const FALLBACK_RATE: (u32, u32) = (25, 1);

/// It counts from where the frame rate last changed, so that rounding does not add up.
#[derive(Clone, Copy, Default)]
pub(super) struct Clock {
    start: Duration,
    pictures: u64,
    rate: Option<(u32, u32)>,
}

impl Clock {
    /// The time of the next picture.
    pub(super) fn time(&self) -> Duration {
        let (frames, seconds) = self.rate.unwrap_or(FALLBACK_RATE);
        self.start.saturating_add(Duration::from_secs(self.pictures.saturating_mul(seconds.into())) / frames)
    }

    /// Counts a picture, and gives its time.
    pub(super) fn tick(&mut self) -> Duration {
        let time = self.time();
        self.pictures += 1;
        time
    }

    /// Takes the frame rate that a metadata packet states.
    pub(super) fn set_rate(&mut self, rate: Option<(u32, u32)>) {
        if rate != self.rate {
            *self = Self { start: self.time(), pictures: 0, rate };
        }
    }
}
