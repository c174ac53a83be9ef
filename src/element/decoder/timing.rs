//! What the frames' times say, and what demuxers leave out of them.

use gst::ClockTime;
use gst::prelude::*;
use gst_video::VideoCodecFrame;
use gst_video::prelude::*;

/// Some containers count in milliseconds.
const ROUNDING: ClockTime = ClockTime::MSECOND;

/// Follows the packets' times.
#[derive(Default)]
pub(super) struct Timeline {
    start: Option<ClockTime>,
    duration: Option<ClockTime>,
    /// The last packet was a header. Its time, if it had one, is that of the frame after it.
    after_header: bool,
}

impl Timeline {
    /// Completes a frame's times, and gives whether they prove that it follows the one before.
    /// `period` is that of the frame rate.
    pub(super) fn stamp(&mut self, frame: &mut VideoCodecFrame, period: Option<ClockTime>) -> bool {
        // No format here reorders pictures, and AVI gives only decoding times.
        let given = frame.pts().or(frame.dts());
        // RTP depayloaders give zero. Without a duration, the base class takes it from the frame rate.
        let duration = frame.duration().filter(|duration| !duration.is_zero());
        let after = |step: Option<ClockTime>| self.start?.checked_add(step?);
        let follows = given.zip(after(self.duration)).is_some_and(|(start, end)| start.absdiff(end) <= ROUNDING);
        // RTP times only the first frame of a bundle, with the duration of them all. In reverse,
        // `oggdemux` gives the last frame no time.
        let implied = if self.after_header { self.start } else { after(period.or(self.duration)) };
        *self = Self { start: given.or(implied), duration: duration.or(period), after_header: false };
        frame.set_pts(self.start);
        frame.set_duration(duration);
        follows
    }

    /// The packet that was stamped last takes no time.
    pub(super) fn was_header(&mut self) {
        (self.duration, self.after_header) = (Some(ClockTime::ZERO), true);
    }
}

/// The length of `frames` frames at a known rate.
pub(super) fn length_of(frames: usize, rate: gst::Fraction) -> Option<ClockTime> {
    let numerator = u64::try_from(rate.numer()).ok().filter(|&numerator| numerator > 0)?;
    ClockTime::SECOND.mul_div_floor(frames as u64 * rate.denom() as u64, numerator)
}

pub(super) fn is_late(element: &gst_video::VideoDecoder, frame: &VideoCodecFrame) -> bool {
    element.max_decode_time(frame) < 0 && element.is_qos()
}
