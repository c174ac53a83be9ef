//! Which pictures are too late to be shown, by downstream's QoS events.
//!
//! In gapless play the sink still reports on the last file while the decoder starts on the next, whose
//! times begin again at zero. The base class would take all of the new file's pictures for late. So while
//! the pipeline plays, it is given no QoS event before a picture of the present stream has gone downstream.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use gst::ClockTime;
use gst::prelude::*;
use gst::subclass::prelude::*;
use gst_video::VideoCodecFrame;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;

use super::{Declared, DecoderImpl, VideoDecoder, bindings};
use crate::element::CAT;

#[derive(Default)]
pub(super) struct Qos {
    /// A picture of the present stream has gone downstream, so that an event may be about it.
    pub(super) has_pushed: AtomicBool,
    /// The base class has been given an event, and remembers it.
    has_event: AtomicBool,
}

impl<D: DecoderImpl> VideoDecoder<D>
where
    Self: Declared<D>,
{
    pub(super) fn handle_qos(&self, event: gst::Event) -> bool {
        let had_pushed = self.qos.has_pushed.load(SeqCst);
        if !had_pushed && is_pipeline_playing(self.obj().upcast_ref()) {
            return self.obj().sink_pad().push_event(event);
        }
        let is_handled = self.parent_src_event(event);
        self.qos.has_event.store(true, SeqCst);
        // A new stream may have started on the streaming thread meanwhile.
        if had_pushed && !self.qos.has_pushed.load(SeqCst) {
            self.forget_lateness();
        }
        is_handled
    }

    pub(super) fn forget_lateness(&self) {
        self.qos.has_pushed.store(false, SeqCst);
        if self.qos.has_event.swap(false, SeqCst) {
            gst::debug!(CAT, imp = self, "a new stream: forgetting how late the last one was");
            self.parent_src_event(gst::event::Qos::new(gst::QOSType::Overflow, 1.0, 0, Some(ClockTime::ZERO)));
        }
    }

    /// The base class goes by the packet's own time, which AVI and RTP may leave out. In a push it drops a picture
    /// whose start is late, or from 1.26 on one whose end is. We drop no more than both would, and leave the rest to
    /// it.
    pub(super) fn set_deadline(
        &self,
        frame: &mut VideoCodecFrame,
        end: Option<ClockTime>,
        packet: &gst::Buffer,
        segment: &gst::Segment,
    ) {
        let (start, end) = (running_time(segment, frame.pts()), running_time(segment, end));
        let deadline = if D::is_late_from_start(packet) { start } else { start.opt_max(end) };
        bindings::set_deadline(frame, deadline);
    }

    /// Whether downstream has got past `time`. The base class says that only of a frame, so this overwrites the deadline
    /// of one.
    pub(super) fn is_past(&self, time: Option<ClockTime>, frame: &mut VideoCodecFrame, segment: &gst::Segment) -> bool {
        bindings::set_deadline(frame, running_time(segment, time));
        self.obj().max_decode_time(frame) <= 0
    }

    pub(super) fn is_late(&self, frame: &VideoCodecFrame) -> bool {
        self.obj().max_decode_time(frame) < 0 && self.obj().is_qos()
    }
}

fn running_time(segment: &gst::Segment, time: Option<ClockTime>) -> Option<ClockTime> {
    segment.downcast_ref::<ClockTime>()?.to_running_time(time)
}

/// A decoder that `playbin` has just added for the next file may not be playing yet itself.
fn is_pipeline_playing(element: &gst::Element) -> bool {
    let family = std::iter::successors(Some(element.clone()), |element| element.parent().and_downcast());
    family.last().is_some_and(|pipeline| pipeline.current_state() == gst::State::Playing)
}
