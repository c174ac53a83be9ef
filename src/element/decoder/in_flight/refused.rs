//! A picture that downstream has refused from the output thread.
//!
//! An application that has stopped the decoder's input believes that nothing flows, and may end, unlink or replace what
//! is behind the decoder. Pictures then meet a branch that is out of service. Such an answer says nothing about the
//! stream, so the picture is offered again when the input resumes, which is when a synchronous decoder would push it.

use gst::prelude::*;
use gst_video::prelude::*;
use gst_video::{VideoCodecFrame, VideoCodecFrameFlags};

use crate::element::decoder::Flow;

pub(super) struct Refused {
    /// A second buffer of the picture. `None` if it lies outside the segment, and would not have gone downstream.
    spare: Option<gst::Buffer>,
    answer: gst::FlowError,
    was_out_of_service: bool,
}

impl Refused {
    /// To be called right after `pad` has got the `answer`.
    pub(super) fn new(spare: Option<gst::Buffer>, answer: gst::FlowError, pad: &gst::Pad) -> Self {
        let is_passing = matches!(answer, gst::FlowError::NotLinked | gst::FlowError::Flushing);
        Self { spare, answer, was_out_of_service: is_passing || leads_out_of_service(pad) }
    }

    /// Gives downstream's final answer. A refusal stands unless downstream has changed since.
    pub(super) fn offer_again(self, pad: &gst::Pad) -> Flow {
        // Any new link downstream asks the pad to reconfigure.
        if !self.was_out_of_service && !pad.needs_reconfigure() {
            return Err(self.answer);
        }
        self.spare.map_or(Ok(gst::FlowSuccess::Ok), |spare| pad.push(spare))
    }
}

/// A second buffer on the same memory, as the base class is about to push it for `frame`. The base class
/// gives nothing back when a push fails.
pub(super) fn spare_of(frame: &VideoCodecFrame, element: &gst_video::VideoDecoder) -> Option<gst::Buffer> {
    let buffer = frame.output_buffer()?;
    let mut start = frame.pts();
    let mut end = start.opt_saturating_add(frame.duration());
    if let Some(segment) = element.input_segment().downcast_ref::<gst::ClockTime>().filter(|_| end.is_some()) {
        (start, end) = segment.clip(start, end)?;
    }
    // Newer versions of GStreamer let a whole copy of a pool's buffer hold on to that buffer. The base class needs it
    // to have one owner.
    let mut spare: gst::Buffer = buffer.iter_memories_owned().collect();
    let changed = spare.make_mut();
    buffer.copy_into(changed, gst::BufferCopyFlags::FLAGS | gst::BufferCopyFlags::META, ..).ok()?;
    changed.set_pts(start);
    changed.set_duration(end.opt_sub(start));
    if frame.flags().contains(VideoCodecFrameFlags::CORRUPTED) {
        changed.set_flags(gst::BufferFlags::CORRUPTED);
    }
    frame.input_buffer()?.copy_into(changed, gst::BufferCopyFlags::META, ..).ok()?;
    Some(spare)
}

/// Whether any pad downstream of `source` is unlinked, stopped, or has been sent EOS. One that has no stream may
/// have been restarted since it refused the picture.
fn leads_out_of_service(source: &gst::Pad) -> bool {
    let mut sources = vec![source.clone()];
    let mut visited = 0;
    while let Some(source) = sources.get(visited) {
        let Some(sink) = source.peer() else { return true };
        if sink.pad_flags().intersects(gst::PadFlags::EOS | gst::PadFlags::FLUSHING) || sink.stream_id().is_none() {
            return true;
        }
        // For a pad that belongs to no element, the binding would panic.
        let links = sink.parent().map(|_| sink.iterate_internal_links());
        for next in links.into_iter().flatten().map_while(Result::ok) {
            if !sources.contains(&next) {
                sources.push(next);
            }
        }
        visited += 1;
    }
    false
}
