//! Shows the frames that lie past the length that `oggdemux` has measured.
//!
//! It takes a file's length from the last few pages, and ends the segment there. Where those pages
//! are all audio and the video runs longer, it still sends the last frames, which would be clipped.

use gst::ClockTime;
use gst::prelude::*;
use gst_video::prelude::*;

pub(super) fn watch(element: &gst_video::VideoDecoder) {
    element.sink_pad().add_probe(gst::PadProbeType::BUFFER, |pad, probe| {
        let segment = pad.sticky_event::<gst::event::Segment>(0);
        if let (Some(event), Some(time)) = (segment, probe.buffer().and_then(|buffer| buffer.pts()))
            && let Some(segment) = event.segment().downcast_ref().and_then(|segment| opened(segment, time))
        {
            pad.send_event(gst::event::Segment::builder(&segment).seqnum(event.seqnum()).build());
        }
        gst::PadProbeReturn::Ok
    });
}

/// The segment without its stop, if `time` is past that and it is the file's end, not a seek's.
fn opened(segment: &gst::FormattedSegment<ClockTime>, time: ClockTime) -> Option<gst::FormattedSegment<ClockTime>> {
    let stop = segment.stop().filter(|&stop| time >= stop && segment.rate() > 0.0)?;
    let is_end = segment.to_stream_time(stop)? == segment.duration()?;
    let mut opened = segment.clone();
    opened.set_stop(ClockTime::NONE);
    (is_end && !segment.flags().contains(gst::SegmentFlags::SEGMENT)).then_some(opened)
}
