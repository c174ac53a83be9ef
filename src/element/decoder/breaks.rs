//! What upstream's flags and gaps say of packets that are missing or wrong.

use gst::subclass::prelude::*;
use gst::{BufferFlags, ClockTime};
use gst_video::VideoCodecFrame;
use gst_video::prelude::*;

use super::timing::{Succession, stream_time};
use super::{Declared, DecoderImpl, VideoDecoder, bindings};
use crate::codec::Decoder;

/// A packet on its way to the core.
pub(in crate::element) struct Incoming<'a> {
    pub(in crate::element) buffer: &'a gst::Buffer,
    pub(in crate::element) is_key: bool,
    /// Upstream signals a break before it, which no seek, gap or lateness explains.
    pub(in crate::element) follows_break: bool,
    /// The stream time at which the frame before ended.
    pub(in crate::element) due: Option<ClockTime>,
    is_time_missing: bool,
}

/// What a packet's buffer says of the stream, apart from the packet's bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::element) enum Finding {
    Nothing,
    /// Packets may be missing. The picture is flagged, but nothing is reported yet.
    Suspicion,
    /// Packets are missing from this stream time on.
    Loss(Option<ClockTime>),
    /// Upstream has flagged the buffer as corrupted.
    Corruption,
}

impl Incoming<'_> {
    /// A break is a loss, unless a key frame comes and no time is missing before it.
    pub(in crate::element) fn break_as_loss(&self, decoder: &mut Decoder) -> Finding {
        if !self.follows_break || (self.is_key && !self.is_time_missing) {
            return Finding::Nothing;
        }
        decoder.report_loss();
        Finding::Loss(self.due)
    }
}

impl<D: DecoderImpl> VideoDecoder<D>
where
    Self: Declared<D>,
{
    /// Reads the signs on a packet's buffer, and tells the core what it cannot trust.
    pub(super) fn find_loss(
        &self,
        frame: &mut VideoCodecFrame,
        buffer: &gst::Buffer,
        &Succession { due, follows_on, has_break, is_mid_stream }: &Succession,
        decoder: &mut Decoder,
    ) -> Finding {
        let segment = self.obj().input_segment();
        let is_key = buffer.map_readable().is_ok_and(|packet| decoder.is_key(&packet));
        // In reverse, `DISCONT` only marks where a piece of the file starts.
        let is_break = has_break && segment.rate() > 0.0;
        // Demuxers skip to a key frame in trick modes, and where the frames before it would be late.
        let trick_modes = gst::SegmentFlags::TRICKMODE | gst::SegmentFlags::TRICKMODE_KEY_UNITS;
        let mut is_skip = || {
            bindings::set_deadline(frame, segment.downcast_ref::<ClockTime>().and_then(|it| it.to_running_time(due)));
            is_key && (segment.flags().intersects(trick_modes) || self.obj().max_decode_time(frame) <= 0)
        };
        let follows_break = is_break && is_mid_stream && !is_skip();
        if is_break && !follows_break && !follows_on {
            decoder.report_loss();
        }
        let is_time_missing = !follows_on && frame.pts() > due;
        let packet = Incoming { buffer, is_key, follows_break, due: stream_time(&segment, due), is_time_missing };
        let finding = self.subclass.find_loss(&packet, decoder);
        if !buffer.flags().contains(BufferFlags::CORRUPTED) {
            return finding;
        }
        decoder.report_corruption();
        if matches!(finding, Finding::Loss(_)) { finding } else { Finding::Corruption }
    }
}
