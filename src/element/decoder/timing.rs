//! What the frames' times say, and what demuxers leave out of them.

use std::time::Duration;

use gst::prelude::*;
use gst::{BufferFlags, ClockTime};
use gst_video::VideoCodecFrame;

use crate::element::caps::{FALLBACK_RATE, fraction};

/// Times that differ by no more than this are the same, since some containers count in milliseconds.
const ROUNDING: ClockTime = ClockTime::MSECOND;

/// How a frame's time stands to that of the frame before.
pub(super) struct Succession {
    /// When the frame before ended.
    pub(super) due: Option<ClockTime>,
    /// How long a frame lasts at the frame rate.
    pub(super) period: Option<ClockTime>,
    pub(super) follows_on: bool,
    /// Upstream says that data is missing, or flags a discontinuity that gap events do not account for.
    pub(super) has_break: bool,
    /// The frame before was of the same segment, and nothing has announced a jump.
    pub(super) is_mid_stream: bool,
}

/// Follows the packets' times.
#[derive(Default)]
pub(super) struct Timeline {
    start: Option<ClockTime>,
    duration: Option<ClockTime>,
    /// The last packet was a header. Its time, if it had one, is that of the frame after it.
    after_header: bool,
    /// Gap events have said that there is no frame from the end of the last one up to this time.
    gap_end: Option<ClockTime>,
    is_data_missing: bool,
    is_mid_stream: bool,
}

impl Timeline {
    /// Completes a frame's times. `period` is that of the frame rate.
    pub(super) fn stamp(&mut self, frame: &mut VideoCodecFrame, period: Option<ClockTime>) -> Succession {
        // No format here reorders pictures, and AVI gives only decoding times.
        let given = frame.pts().or(frame.dts());
        // RTP depayloaders give zero. Without a duration, the base class takes it from the frame rate.
        let duration = frame.duration().filter(|duration| !duration.is_zero());
        let due = self.end();
        let follows_on = given.zip(due).is_some_and(|(start, due)| start.absdiff(due) <= ROUNDING);
        let gap_end = self.gap_end.take().opt_saturating_add(ROUNDING);
        // RTP times only the first frame of a bundle, with the duration of them all. In reverse,
        // `oggdemux` gives the last frame no time.
        let implied = if self.after_header {
            self.start
        } else {
            self.start.opt_checked_add(period.or(self.duration)).ok().flatten()
        };
        // Matroska gives VP3 and ASV only decoding times, rounded. The base class adds up the exact
        // durations for the stock decoders, and a seek to the very start of a frame depends on that.
        self.start = if follows_on && frame.pts().is_none() { due } else { given.or(implied) };
        self.duration = duration.or(period);
        frame.set_pts(self.start);
        frame.set_duration(duration);
        let follows_gap = given.opt_ge(due) == Some(true) && given.opt_le(gap_end) == Some(true);
        let flags = frame.input_buffer().map(|buffer| buffer.flags() & (BufferFlags::DISCONT | BufferFlags::HEADER));
        let has_break =
            std::mem::take(&mut self.is_data_missing) || (flags == Some(BufferFlags::DISCONT) && !follows_gap);
        Succession { due, period, follows_on, has_break, is_mid_stream: self.is_mid_stream }
    }

    /// Says whether the packet that was stamped last was a header, and so takes no time.
    pub(super) fn note_sent(&mut self, is_header: bool) {
        self.after_header = is_header;
        if is_header {
            self.duration = Some(ClockTime::ZERO);
        } else {
            self.is_mid_stream = true;
        }
    }

    pub(super) fn expect_jump(&mut self) {
        self.is_mid_stream = false;
    }

    /// A gap without a duration lasts until the next frame.
    pub(super) fn note_gap(&mut self, gap: &gst::event::Gap) {
        let (start, duration) = gap.get();
        let known_until = self.gap_end.or(self.end());
        if gap.gap_flags().contains(gst::GapFlags::DATA) {
            self.is_data_missing = true;
        } else if known_until.is_some_and(|known| start <= known.saturating_add(ROUNDING)) {
            let end = duration.map_or(ClockTime::MAX, |duration| start.saturating_add(duration));
            self.gap_end = known_until.max(Some(end));
        }
    }

    /// When the frame that was stamped last ends.
    pub(super) fn end(&self) -> Option<ClockTime> {
        self.start?.checked_add(self.duration?)
    }

    /// How long the frame that was stamped last is shown, at the `rate` of play.
    pub(super) fn shown_for(&self, rate: f64) -> Duration {
        let length = self.duration.or(length_of(1, fraction(FALLBACK_RATE))).unwrap_or_default();
        Duration::from_nanos((length.nseconds() as f64 / rate.abs()) as u64)
    }
}

/// The length of `frames` frames at a known rate.
pub(super) fn length_of(frames: usize, rate: gst::Fraction) -> Option<ClockTime> {
    let numerator = u64::try_from(rate.numer()).ok().filter(|&numerator| numerator > 0)?;
    ClockTime::SECOND.mul_div_floor(frames as u64 * rate.denom() as u64, numerator)
}

/// The time that a player shows for a buffer's `time`, also outside the segment.
pub(super) fn stream_time(segment: &gst::Segment, time: Option<ClockTime>) -> Option<ClockTime> {
    segment.downcast_ref::<ClockTime>()?.to_stream_time_full(time)?.positive()
}
