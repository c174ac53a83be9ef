//! Times a stream's pictures by counting them, since frame numbers restart in joined files (3).

use std::time::Duration;

/// Pictures a second, as a numerator and a denominator.
pub(crate) type Rate = (u32, u32);

/// The rate by which a stream that states none is timed.
pub(crate) const FALLBACK_RATE: Rate = (25, 1);

/// The clock counts from where it was last set, or the rate last changed, so that rounding does not add up.
#[derive(Clone, Copy, Default)]
pub(crate) struct Clock {
    start: Duration,
    pictures: u64,
    /// None before the first metadata, whose rate then holds for the pictures before it too.
    rate: Option<Rate>,
}

impl Clock {
    /// The time of the next picture.
    pub(crate) fn time(&self) -> Duration {
        let (frames, seconds) = self.rate.unwrap_or(FALLBACK_RATE);
        self.start.saturating_add(Duration::from_secs(self.pictures.saturating_mul(seconds.into())) / frames)
    }

    pub(crate) fn count(&mut self, pictures: u32) {
        self.pictures += u64::from(pictures);
    }

    /// Counts a picture, and gives its time.
    pub(super) fn tick(&mut self) -> Duration {
        let time = self.time();
        self.count(1);
        time
    }

    pub(crate) fn set(&mut self, time: Duration) {
        (self.start, self.pictures) = (time, 0);
    }

    /// Takes the frame rate of a metadata packet, which may state none.
    pub(crate) fn set_rate(&mut self, stated: Option<Rate>) {
        let rate = stated.unwrap_or(FALLBACK_RATE);
        if self.rate.is_some_and(|old| old != rate) {
            self.set(self.time());
        }
        self.rate = Some(rate);
    }
}
