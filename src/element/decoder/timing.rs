//! What the frames' times say, and what demuxers leave out of them.

use gst::ClockTime;
use gst_video::VideoCodecFrame;
use gst_video::prelude::*;

/// Some containers count in milliseconds.
const ROUNDING: ClockTime = ClockTime::MSECOND;

/// Follows the packets' times.
#[derive(Default)]
pub(super) struct Timeline {
    /// Where the last packet ended, if that is known.
    end: Option<ClockTime>,
}

impl Timeline {
    /// Completes a frame's times, and gives whether they prove that it follows the one before.
    pub(super) fn stamp(&mut self, frame: &mut VideoCodecFrame) -> bool {
        // No format here reorders pictures, and AVI gives only decoding times.
        let given = frame.pts().or(frame.dts());
        let follows = given.zip(self.end).is_some_and(|(start, end)| start.absdiff(end) <= ROUNDING);
        // In reverse, `oggdemux` gives the last frame no time.
        frame.set_pts(given.or(self.end));
        // RTP depayloaders give zero. Without a duration, the base class takes it from the frame rate.
        frame.set_duration(frame.duration().filter(|duration| !duration.is_zero()));
        self.end = frame.pts().zip(frame.duration()).and_then(|(start, duration)| start.checked_add(duration));
        follows
    }

    /// Whether the last packet ends a segment that the application may loop.
    ///
    /// A demuxer posts `SEGMENT_DONE` before it tells the decoder. If nothing has prerolled by then,
    /// the seek that answers it deadlocks, so those frames must not be left in flight.
    pub(super) fn ends_loop(&self, element: &gst_video::VideoDecoder) -> bool {
        let Ok(segment) = element.input_segment().downcast::<ClockTime>() else { return false };
        let stop =
            segment.stop().or(segment.duration()).filter(|_| segment.flags().contains(gst::SegmentFlags::SEGMENT));
        self.end.zip(stop).is_some_and(|(end, stop)| end >= stop)
    }
}

pub(super) fn is_late(element: &gst_video::VideoDecoder, frame: &VideoCodecFrame) -> bool {
    element.max_decode_time(frame) < 0 && element.is_qos()
}
