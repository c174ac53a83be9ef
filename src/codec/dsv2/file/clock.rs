//! Times a stream's pictures by counting them, since frame numbers restart in joined files (3).

use std::time::Duration;

/// Pictures a second, as a numerator and a denominator.
pub(crate) type Rate = (u32, u32);

/// The rate by which a stream that states none is timed.
pub(crate) const FALLBACK_RATE: Rate = (25, 1);

/// How long that many pictures play.
pub(super) fn length_of(pictures: u64, (frames, seconds): Rate) -> Duration {
    Duration::from_secs(pictures.saturating_mul(seconds.into())) / frames
}

/// The clock counts from where it was last set, or the rate last changed, so that rounding does not add up.
#[derive(Clone, Copy, Default)]
pub(super) struct Clock {
    start: Duration,
    pub(super) pictures: u64,
    /// None before the first metadata, whose rate then holds for the pictures before it too.
    rate: Option<Rate>,
}

impl Clock {
    /// The time of the next picture.
    pub(super) fn time(&self) -> Duration {
        self.start.saturating_add(length_of(self.pictures, self.rate.unwrap_or(FALLBACK_RATE)))
    }

    pub(super) fn set(&mut self, time: Duration) {
        self.start = time;
        self.pictures = 0;
    }

    pub(super) fn set_rate(&mut self, rate: Rate) {
        if self.rate.is_some_and(|old| old != rate) {
            self.set(self.time());
        }
        self.rate = Some(rate);
    }

    /// Whether `stamp` is too early for a picture to be missing before it.
    pub(super) fn leads_up_to(&self, stamp: Duration) -> bool {
        let one_later = Self { pictures: self.pictures + 1, ..*self };
        stamp.saturating_sub(self.time()) <= one_later.time().saturating_sub(stamp)
    }
}
