//! The time of the next picture.

use gst::ClockTime;
use gst::prelude::*;

use crate::element::caps::FALLBACK_RATE;

/// Pictures a second, as a numerator and a denominator.
pub(super) type Rate = (u32, u32);

/// How long that many pictures play.
fn length_of(pictures: u64, rate: Rate) -> ClockTime {
    ClockTime::SECOND.mul_div_floor(pictures.saturating_mul(rate.1.into()), rate.0.into()).unwrap_or(ClockTime::MAX)
}

/// It counts pictures, since frame numbers restart in joined files. Upstream's time stamps set it.
#[derive(Clone, Copy, Default)]
pub(super) struct Clock {
    start: ClockTime,
    pictures: u64,
    /// None before the first metadata, whose rate then holds for the pictures before it too.
    rate: Option<Rate>,
    /// The last time stamp that set it.
    stamp: Option<ClockTime>,
}

impl Clock {
    pub(super) fn now(&self) -> ClockTime {
        self.after(0)
    }

    fn after(&self, pictures: u64) -> ClockTime {
        self.start.saturating_add(length_of(self.pictures + pictures, self.rate.unwrap_or(FALLBACK_RATE)))
    }

    pub(super) fn count(&mut self, pictures: u32) {
        self.pictures += u64::from(pictures);
    }

    pub(super) fn set(&mut self, time: ClockTime) {
        (self.start, self.pictures) = (time, 0);
    }

    pub(super) fn set_rate(&mut self, rate: Rate) {
        if self.rate.is_some_and(|old| old != rate) {
            self.set(self.now());
        }
        self.rate = Some(rate);
    }

    pub(super) fn is_stamped(&self) -> bool {
        self.stamp.is_some()
    }

    /// As with `GstBaseParse`, a stamp belongs to the first picture that starts in its buffer or after it.
    pub(super) fn is_new(&self, stamp: ClockTime) -> bool {
        self.stamp != Some(stamp)
    }

    /// Whether `stamp` is too early for a picture to be missing before it.
    pub(super) fn leads_up_to(&self, stamp: ClockTime) -> bool {
        stamp.saturating_sub(self.now()) <= self.after(1).saturating_sub(stamp)
    }

    pub(super) fn follow(&mut self, stamp: ClockTime) {
        self.set(stamp);
        self.stamp = Some(stamp);
    }

    /// After a flush, upstream may give the same stamp for another picture.
    pub(super) fn forget_stamp(&mut self) {
        self.stamp = None;
    }
}
