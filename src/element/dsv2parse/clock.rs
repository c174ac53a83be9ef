//! The time of the next picture: by counting pictures, and from upstream's time stamps where it gives any.

use gst::ClockTime;

use crate::codec::dsv2::file::clock::{Clock, Rate};

/// A damaged frame rate can make a time that GStreamer has no number for.
pub(super) fn clock_time(clock: &Clock) -> ClockTime {
    clock.time().min(ClockTime::MAX.into()).try_into().unwrap_or(ClockTime::MAX)
}

#[derive(Clone, Copy, Default)]
pub(super) struct StampedClock {
    clock: Clock,
    /// The last time stamp that set the clock.
    stamp: Option<ClockTime>,
}

impl StampedClock {
    pub(super) fn now(&self) -> ClockTime {
        clock_time(&self.clock)
    }

    pub(super) fn count(&mut self, pictures: u32) {
        self.clock.count(pictures);
    }

    pub(super) fn set(&mut self, time: ClockTime) {
        self.clock.set(time.into());
    }

    pub(super) fn set_rate(&mut self, stated: Option<Rate>) {
        self.clock.set_rate(stated);
    }

    pub(super) fn is_stamped(&self) -> bool {
        self.stamp.is_some()
    }

    /// Whether `stamp` has yet to be used. As with `GstBaseParse`, it belongs to the first picture that
    /// starts in its buffer or after it.
    pub(super) fn is_new(&self, stamp: ClockTime) -> bool {
        self.stamp != Some(stamp)
    }

    /// Whether `stamp` is too early for a picture to be missing before it.
    pub(super) fn leads_up_to(&self, stamp: ClockTime) -> bool {
        let mut one_later = *self;
        one_later.count(1);
        stamp.saturating_sub(self.now()) <= one_later.now().saturating_sub(stamp)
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
