//! What upstream's flags and gaps say of packets that are missing or wrong.

use gst::{BufferFlags, ClockTime};
use gst_video::VideoCodecFrame;

use super::timing::{Succession, stream_time};
use super::{Declared, DecoderImpl, VideoDecoder};
use crate::codec::Decoder;

/// A packet on its way to the core.
pub(in crate::element) struct Incoming<'a> {
    pub(in crate::element) buffer: &'a gst::Buffer,
    /// Upstream signals a break before it, which no seek, gap or lateness explains.
    pub(in crate::element) follows_break: bool,
    /// The stream time at which the frame before ended.
    pub(in crate::element) due: Option<ClockTime>,
    /// How long a frame lasts.
    pub(in crate::element) period: Option<ClockTime>,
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
    pub(in crate::element) fn is_key(&self, decoder: &Decoder) -> bool {
        self.buffer.map_readable().is_ok_and(|packet| decoder.is_key(&packet))
    }

    /// A break is a loss, unless a key frame comes and no time is missing before it.
    pub(in crate::element) fn break_as_loss(&self, decoder: &mut Decoder) -> Finding {
        if !self.follows_break || (!self.is_time_missing && self.is_key(decoder)) {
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
        segment: &gst::Segment,
        &Succession { due, period, follows_on, has_break, is_mid_stream }: &Succession,
        decoder: &mut Decoder,
    ) -> Finding {
        let is_time_missing = !follows_on && frame.pts() > due;
        let mut packet =
            Incoming { buffer, follows_break: false, due: stream_time(segment, due), period, is_time_missing };
        // In reverse, `DISCONT` only marks where a piece of the file starts.
        if has_break && segment.rate() > 0.0 {
            // Demuxers skip to a key frame in trick modes, and where the frames before it would be late.
            let trick_modes = gst::SegmentFlags::TRICKMODE | gst::SegmentFlags::TRICKMODE_KEY_UNITS;
            let may_skip = segment.flags().intersects(trick_modes) || self.is_past(due, frame, segment);
            packet.follows_break = is_mid_stream && !(may_skip && packet.is_key(decoder));
            if !packet.follows_break && !follows_on {
                decoder.report_loss();
            }
        }
        let finding = self.subclass.find_loss(&packet, decoder);
        if !buffer.flags().contains(BufferFlags::CORRUPTED) {
            return finding;
        }
        decoder.report_corruption();
        if matches!(finding, Finding::Loss(_)) { finding } else { Finding::Corruption }
    }
}
