//! What the frames' times say, and what demuxers leave out of them.

use std::time::Duration;

use gst::ClockTime;
use gst::prelude::*;
use gst_video::VideoCodecFrame;
use gst_video::prelude::*;

use crate::element::caps::{FALLBACK_RATE, fraction};

/// Times that differ by no more than this are the same, since some containers count in milliseconds.
const ROUNDING: ClockTime = ClockTime::MSECOND;

/// Follows the packets' times.
#[derive(Default)]
pub(super) struct Timeline {
    start: Option<ClockTime>,
    duration: Option<ClockTime>,
    /// The last packet was a header. Its time, if it had one, is that of the frame after it.
    after_header: bool,
    /// Gap events have said that there is no frame from the end of the last one up to this time.
    gap_end: Option<ClockTime>,
}

impl Timeline {
    /// Completes a frame's times, and gives whether they prove that it follows the one before.
    /// `period` is that of the frame rate.
    pub(super) fn stamp(&mut self, frame: &mut VideoCodecFrame, period: Option<ClockTime>) -> bool {
        // No format here reorders pictures, and AVI gives only decoding times.
        let given = frame.pts().or(frame.dts());
        // RTP depayloaders give zero. Without a duration, the base class takes it from the frame rate.
        let duration = frame.duration().filter(|duration| !duration.is_zero());
        let end = self.end();
        let adjoins = given.zip(end).is_some_and(|(start, end)| start.absdiff(end) <= ROUNDING);
        let follows = adjoins || given.is_some_and(|start| self.is_explained(start));
        // RTP times only the first frame of a bundle, with the duration of them all. In reverse,
        // `oggdemux` gives the last frame no time.
        let implied = if self.after_header {
            self.start
        } else {
            self.start.opt_checked_add(period.or(self.duration)).ok().flatten()
        };
        // Matroska gives VP3 and ASV only decoding times, rounded. The base class adds up the exact
        // durations for the stock decoders, and a seek to the very start of a frame depends on that.
        let start = if adjoins && frame.pts().is_none() { end } else { given.or(implied) };
        *self = Self { start, duration: duration.or(period), after_header: false, gap_end: None };
        frame.set_pts(self.start);
        frame.set_duration(duration);
        follows
    }

    /// Takes note that upstream has nothing for this time, and has lost nothing. A gap without a
    /// `duration` lasts until the next frame.
    pub(super) fn note_gap(&mut self, start: ClockTime, duration: Option<ClockTime>) {
        let known_until = self.gap_end.or(self.end());
        if known_until.is_some_and(|known| start <= known.saturating_add(ROUNDING)) {
            let end = duration.map_or(ClockTime::MAX, |duration| start.saturating_add(duration));
            self.gap_end = known_until.max(Some(end));
        }
    }

    /// Whether gaps account for all the time between the last frame and `start`.
    fn is_explained(&self, start: ClockTime) -> bool {
        let within = |(from, to): (ClockTime, ClockTime)| (from..=to.saturating_add(ROUNDING)).contains(&start);
        self.end().zip(self.gap_end).is_some_and(within)
    }

    /// When the last frame ends.
    fn end(&self) -> Option<ClockTime> {
        self.start?.checked_add(self.duration?)
    }

    /// Notes that the packet that was stamped last was a header, and so takes no time.
    pub(super) fn was_header(&mut self) {
        (self.duration, self.after_header) = (Some(ClockTime::ZERO), true);
    }
}

/// The length of `frames` frames at a known rate.
pub(super) fn length_of(frames: usize, rate: gst::Fraction) -> Option<ClockTime> {
    let numerator = u64::try_from(rate.numer()).ok().filter(|&numerator| numerator > 0)?;
    ClockTime::SECOND.mul_div_floor(frames as u64 * rate.denom() as u64, numerator)
}

/// How long the frame that was stamped last is shown, at the rate of play.
pub(super) fn period_of(timeline: &Timeline, segment: &gst::Segment) -> Duration {
    let length = timeline.duration.or(length_of(1, fraction(FALLBACK_RATE))).unwrap_or_default();
    Duration::from_nanos((length.nseconds() as f64 / segment.rate().abs()) as u64)
}

/// Whether a frame ends before its segment starts, as on the way from a key frame to a seek's target.
pub(super) fn is_lead_in(frame: &VideoCodecFrame, segment: &gst::Segment) -> bool {
    let start = segment.downcast_ref::<ClockTime>().and_then(|segment| segment.start());
    let end = frame.pts().opt_saturating_add(frame.duration().or(Some(ClockTime::NSECOND)));
    end.opt_le(start) == Some(true)
}

pub(super) fn is_late(element: &gst_video::VideoDecoder, frame: &VideoCodecFrame) -> bool {
    element.max_decode_time(frame) < 0 && element.is_qos()
}
