//! The way in: caps and packets go to the core.

use std::sync::Arc;
use std::time::Instant;

use gst::BufferFlags;
use gst_video::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecFrameFlags, VideoCodecState};

use super::Flavour;
use super::flight::{Patience, Waiting};
use super::negotiation::frame_rate;
use super::stream::{Flow, State, Stream};
use super::timing::{Timeline, is_late, length_of};
use crate::codec::{Error, Sent, Settings};
use crate::element::CAT;

impl<F: Flavour> Stream<'_, F> {
    pub(super) fn set_format(&self, input: &VideoCodecState<'static, Readable>, settings: &Settings) {
        let Some(caps) = input.caps().and_then(|caps| caps.structure(0)) else { return };
        gst::info!(CAT, obj = self.element, "input caps {}", summary(caps));
        let mut state = self.state();
        debug_assert_eq!(state.flight.len(), 0, "the caps event has drained the frames");
        (state.input, state.agreed) = (Some(input.clone()), None);
        match self.flavour.open(caps, state.flight.decoder.take(), settings) {
            Ok(mut decoder) => {
                let (threads, frames) = (settings.thread_count(), decoder.delay() + 1);
                gst::info!(CAT, obj = self.element, "up to {threads} threads and {frames} frames in flight");
                decoder.set_waker(Arc::clone(self.turns).into());
                (state.flight.decoder, state.bad_caps, state.refused) = (Some(decoder), None, false);
                drop(state);
                self.update_tags();
            }
            // `decodebin` swallows an error that is posted while it links, so this waits for data.
            Err(error) => state.bad_caps = Some(error),
        }
    }

    /// Runs `pass`, which has the base class [`take_in`](Self::take_in) a buffer, and then delivers.
    /// `has_courier` is asked before a frame is left in flight.
    pub(super) fn chain(&self, pass: impl FnOnce() -> Flow, has_courier: impl FnOnce() -> bool) -> Flow {
        self.check_refusal()?;
        pass()?;
        let mut state = self.state();
        if let Some(flow) = state.unreported.take() {
            state.flight.abandon();
            return Err(flow);
        }
        let may_go_ahead = state.flight.may_go_ahead();
        drop(state);
        // A demuxer posts `SEGMENT_DONE` before it tells us, at a packet that we cannot foresee. The
        // seek in answer waits for its thread, and deadlocks if that has frames left for a paused sink.
        let may_go_ahead = may_go_ahead && !self.element.input_segment().flags().contains(gst::SegmentFlags::SEGMENT);
        let flow = self.deliver(if may_go_ahead && has_courier() { Patience::ForRoom } else { Patience::All });
        self.adjust_pace();
        flow
    }

    /// Pushes and posts nothing. A flush in answer would come while the base class still counts the
    /// frame as its current one, and it would free that twice.
    pub(super) fn take_in(&self, mut frame: VideoCodecFrame) -> Flow {
        let segment = self.element.input_segment();
        let Some(sent) = self.send(&mut frame, &segment) else {
            self.element.release_frame(frame);
            return Err(gst::FlowError::Error);
        };
        let number = frame.system_frame_number();
        gst::log!(CAT, obj = self.element, "packet {number}: {sent:?}");
        let mut state = self.state();
        if sent == Ok(Sent::Header) {
            state.timeline.was_header();
        }
        state.flight.add(Waiting { number, sent, is_wanted: true });
        Ok(gst::FlowSuccess::Ok)
    }

    /// `None` if there is no core to take the packet.
    fn send(&self, frame: &mut VideoCodecFrame, segment: &gst::Segment) -> Option<Result<Sent, Error>> {
        let mut state = self.state();
        let State { flight, timeline, input: Some(caps), refused: false, .. } = &mut *state else { return None };
        let decoder = flight.decoder.as_mut()?;
        let input = frame.input_buffer_owned().unwrap_or_default();
        if input.flags().contains(BufferFlags::CORRUPTED) {
            frame.set_flags(VideoCodecFrameFlags::CORRUPTED);
        }
        // `oggdemux` flags any jump in the numbers of pages, even where no packet is missing. In
        // reverse, the flag only marks where a piece of the file starts.
        let follows = timeline.stamp(frame, length_of(1, frame_rate(decoder.format(), caps)));
        let is_jump = input.flags() & (BufferFlags::DISCONT | BufferFlags::HEADER) == BufferFlags::DISCONT;
        if is_jump && !follows && segment.rate() > 0.0 {
            gst::debug!(CAT, obj = self.element, "discontinuity at {:?}: nothing before it is trusted", frame.pts());
            decoder.report_loss();
        }
        if segment.flags().contains(gst::SegmentFlags::TRICKMODE_KEY_UNITS) {
            decoder.skip_to_key_frame();
        }
        self.flavour.before_packet(decoder);
        let Ok(packet) = input.into_mapped_buffer_readable() else {
            return Some(Err(Error::Damaged("a buffer cannot be read".into())));
        };
        Some(if is_late(self.element, frame) { decoder.send_late(packet) } else { decoder.send(packet) })
    }

    fn adjust_pace(&self) {
        let flight = &mut self.state().flight;
        let most = flight.decoder.as_ref().map_or(1, |decoder| decoder.delay() + 1);
        if let Some(frames) = flight.pace.adjust(most, Instant::now()) {
            gst::debug!(CAT, obj = self.element, "keeping {frames} frames in flight");
        }
    }

    pub(super) fn finish(&self) -> Flow {
        self.deliver(Patience::All)?;
        self.check_refusal()?;
        let mut state = self.state();
        let (has_decoded, last_error) = (state.has_decoded, state.last_error.take());
        drop(state);
        if !has_decoded {
            if let Some(error) = last_error {
                return Err(self.refuse(&error));
            }
            self.announce_format()?;
        }
        // A stream of headers alone ends quietly. It needs caps for that, and a dropped frame.
        self.take_header().map_or(Ok(gst::FlowSuccess::Ok), |header| self.element.drop_frame(header))
    }

    /// For a seek, and between the groups of reverse play.
    pub(super) fn flush(&self) {
        let mut state = self.state();
        gst::debug!(CAT, obj = self.element, "flush: discarding {} frames in flight", state.flight.len());
        state.flight.flush();
        state.flushes += 1;
        (state.timeline, state.unreported) = (Timeline::default(), None);
    }

    fn check_refusal(&self) -> Flow {
        let mut state = self.state();
        let (error, refused) = (state.bad_caps.take(), state.refused);
        drop(state);
        match error {
            Some(error) => Err(self.refuse(&error)),
            None if refused => Err(gst::FlowError::Error),
            None => Ok(gst::FlowSuccess::Ok),
        }
    }
}

/// Without the kilobytes of headers.
fn summary(caps: &gst::StructureRef) -> gst::Structure {
    let mut short = caps.to_owned();
    short.remove_fields(["streamheader", "codec_data"]);
    short
}
