//! The way in: caps and packets go to the core.

use std::sync::Arc;
use std::time::Instant;

use gst::{BufferFlags, ClockTime};
use gst_video::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecFrameFlags, VideoCodecState};

use super::bindings::set_deadline;
use super::flight::{Patience, Waiting};
use super::negotiation::frame_rate;
use super::properties::Properties;
use super::stream::{State, Stream};
use super::timing::{Timeline, is_late, is_lead_in, length_of, period_of};
use super::{Flavour, Flow};
use crate::codec::{Error, Sent};
use crate::element::{CAT, is_live};

impl<F: Flavour> Stream<'_, F> {
    pub(super) fn set_format(&self, input: &VideoCodecState<'static, Readable>, properties: Properties) {
        let Some(caps) = input.caps().and_then(|caps| caps.structure(0)) else { return };
        gst::info!(CAT, obj = self.element, "input caps {}", summary(caps));
        let (settings, is_delay_chosen) = (properties.settings(), properties.is_delay_chosen());
        // No picture waits for a later packet, so a stream that is not live has no latency. In a live stream, the
        // latency is the time that the application has granted for decoding.
        let has_latency = is_delay_chosen && is_live(self.element.sink_pad());
        let mut state = self.state();
        debug_assert_eq!(state.flight.len(), 0, "the caps event has drained the frames");
        (state.input, state.agreed) = (Some(input.clone()), None);
        match self.flavour.open(caps, state.flight.decoder.take(), &settings) {
            Ok(mut decoder) => {
                let (threads, frames) =
                    (settings.thread_count(), if is_delay_chosen { decoder.delay() + 1 } else { 1 });
                (state.is_delay_chosen, state.latency) = (is_delay_chosen, if has_latency { frames - 1 } else { 0 });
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
        self.resume();
        pass()?;
        let mut state = self.state();
        if let Some(flow) = state.unreported.take() {
            state.flight.abandon();
            return Err(flow);
        }
        let may_go_ahead = state.flight.may_go_ahead();
        drop(state);
        // After a segment seek no frame stays in flight. The demuxer posts `SEGMENT_DONE` before it tells us,
        // at a packet that we cannot foresee. The application's seek in answer waits for the demuxer's
        // thread, and would deadlock if that still had frames to push into a paused sink.
        let may_go_ahead = may_go_ahead && !self.element.input_segment().flags().contains(gst::SegmentFlags::SEGMENT);
        let flow = self.deliver(if may_go_ahead && has_courier() { Patience::ForRoom } else { Patience::All });
        self.adjust_pace();
        flow
    }

    /// Sends a frame's packet to the core. It pushes and posts nothing, because a flush in answer would
    /// come while the base class still counts the frame as its current one, and it would free that twice.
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
        let (period, is_lead_in) = (period_of(&state.timeline, &segment), is_lead_in(&frame, &segment));
        state.flight.add(Waiting { number, sent, period, is_lead_in, is_wanted: true });
        Ok(gst::FlowSuccess::Ok)
    }

    /// Gives what the core made of the frame's packet, or `None` if there is no core to take it.
    fn send(&self, frame: &mut VideoCodecFrame, segment: &gst::Segment) -> Option<Result<Sent, Error>> {
        let mut state = self.state();
        let State { flight, timeline, input: Some(caps), refused: false, .. } = &mut *state else { return None };
        let (effort, decoder) = (flight.effort(), flight.decoder.as_mut()?);
        decoder.set_effort(effort);
        let input = frame.input_buffer_owned().unwrap_or_default();
        if input.flags().contains(BufferFlags::CORRUPTED) {
            frame.set_flags(VideoCodecFrameFlags::CORRUPTED);
        }
        // `oggdemux` flags any jump in the numbers of pages, even where no packet is missing. In
        // reverse, the flag only marks where a piece of the file starts.
        let follows = timeline.stamp(frame, length_of(1, frame_rate(decoder.format(), caps)));
        // The base class has set the deadline from the packet's own time, which AVI and RTP may leave out.
        set_deadline(
            frame,
            segment.downcast_ref::<ClockTime>().and_then(|segment| segment.to_running_time(frame.pts())),
        );
        let is_jump = input.flags() & (BufferFlags::DISCONT | BufferFlags::HEADER) == BufferFlags::DISCONT;
        if is_jump && !follows && segment.rate() > 0.0 {
            gst::debug!(CAT, obj = self.element, "discontinuity at {:?}: nothing before it is trusted", frame.pts());
            decoder.report_loss();
        }
        if segment.flags().contains(gst::SegmentFlags::TRICKMODE_KEY_UNITS) {
            decoder.skip_to_key_frame();
        }
        self.flavour.before_packet(decoder, &input);
        let Ok(packet) = input.into_mapped_buffer_readable() else {
            return Some(Err(Error::Damaged("a buffer cannot be read".into())));
        };
        Some(if is_late(self.element, frame) { decoder.send_late(packet) } else { decoder.send(packet) })
    }

    /// Decides how many frames may be in flight from the next packet on.
    fn adjust_pace(&self) {
        let is_allowed = self.state().is_delay_chosen || self.is_overloaded();
        let State { flight, logged_effort, .. } = &mut *self.state();
        let most = flight.decoder.as_ref().filter(|_| is_allowed).map_or(1, |decoder| decoder.delay() + 1);
        if let Some(frames) = flight.pace.adjust(most, Instant::now()) {
            gst::debug!(CAT, obj = self.element, "keeping {frames} frames in flight");
        }
        if logged_effort.replace(flight.effort()) != Some(flight.effort()) {
            gst::debug!(CAT, obj = self.element, "use of threads: {:?}", flight.effort());
        }
    }

    /// Whether the machine cannot keep up with a file, so that frames go into flight unasked.
    fn is_overloaded(&self) -> bool {
        let is_heavy = self.state().flight.load.is_heavy();
        let is_late = self.reports.take_late() && is_heavy && !is_live(self.element.sink_pad());
        let overload = &mut self.state().flight.overload;
        let was_on = overload.is_on();
        overload.update(is_late, is_heavy);
        if overload.is_on() != was_on {
            let news = if was_on { "has passed" } else { "begins: pictures are late, and decoding is slow" };
            gst::info!(CAT, obj = self.element, "the overload {news}");
        }
        overload.is_on()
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

    /// Discards the frames in flight, for a seek and between the groups of reverse play.
    pub(super) fn flush(&self) {
        let mut state = self.state();
        gst::debug!(CAT, obj = self.element, "flush: discarding {} frames in flight", state.flight.len());
        state.flight.flush();
        state.flushes += 1;
        (state.timeline, state.unreported, state.turned_away) = (Timeline::default(), None, None);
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

/// The caps for the log, without the kilobytes of headers.
fn summary(caps: &gst::StructureRef) -> gst::Structure {
    let mut short = caps.to_owned();
    short.remove_fields(["streamheader", "codec_data"]);
    short
}
