//! Times a stream's pictures by counting them, since frame numbers restart in joined files (3).

use std::time::Duration;

/// Pictures a second, as a numerator and a denominator.
pub(crate) type Rate = (u32, u32);

/// The rate by which a stream that states none is timed.
pub(crate) const FALLBACK_RATE: Rate = (25, 1);

/// The clock counts from where it was last set, or the rate last changed, so that rounding does not add up.
#[derive(Clone, Copy, Default)]
pub(super) struct Clock {
    start: Duration,
    pictures: u64,
    /// None before the first metadata, whose rate then holds for the pictures before it too.
    rate: Option<Rate>,
    /// The last time stamp that set the clock.
    stamp: Option<Duration>,
}

impl Clock {
    /// The time of the next picture.
    pub(super) fn time(&self) -> Duration {
        let (frames, seconds) = self.rate.unwrap_or(FALLBACK_RATE);
        self.start.saturating_add(Duration::from_secs(self.pictures.saturating_mul(seconds.into())) / frames)
    }

    pub(super) fn count(&mut self, pictures: u32) {
        self.pictures += u64::from(pictures);
    }

    pub(super) fn set(&mut self, time: Duration) {
        self.start = time;
        self.pictures = 0;
    }

    /// Takes the frame rate of a metadata packet, which may state none.
    pub(super) fn set_rate(&mut self, stated: Option<Rate>) {
        let rate = stated.unwrap_or(FALLBACK_RATE);
        if self.rate.is_some_and(|old| old != rate) {
            self.set(self.time());
        }
        self.rate = Some(rate);
    }

    pub(super) fn is_stamped(&self) -> bool {
        self.stamp.is_some()
    }

    /// Whether `stamp` has yet to be used. It belongs to the first picture that starts with it or after it.
    pub(super) fn is_new(&self, stamp: Duration) -> bool {
        self.stamp != Some(stamp)
    }

    /// Whether `stamp` is too early for a picture to be missing before it.
    pub(super) fn leads_up_to(&self, stamp: Duration) -> bool {
        let one_later = Self { pictures: self.pictures + 1, ..*self };
        stamp.saturating_sub(self.time()) <= one_later.time().saturating_sub(stamp)
    }

    pub(super) fn follow(&mut self, stamp: Duration) {
        self.set(stamp);
        self.stamp = Some(stamp);
    }

    /// After a flush, another picture may have the same stamp.
    pub(super) fn forget_stamp(&mut self) {
        self.stamp = None;
    }
}
