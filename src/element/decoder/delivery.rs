//! The way out: pictures go downstream, and what goes wrong goes on the bus.

use std::time::Instant;

use gst::prelude::*;
use gst_video::prelude::*;
use gst_video::{VideoCodecFrame, VideoCodecFrameFlags, VideoFormat, VideoInfo};

use super::flight::{Patience, Waiting};
use super::negotiation::Offer;
use super::output::field_flags;
use super::stream::Stream;
use super::timing::is_late;
use super::turned_away::{TurnedAway, spare_of};
use super::{Flavour, Flow};
use crate::codec::{Decoder, Error, Format, Picture, Sent};
use crate::element::{CAT, refuse};

impl<F: Flavour> Stream<'_, F> {
    /// Pushes the frames that are finished, and those that `patience` waits for.
    pub(super) fn deliver(&self, patience: Patience) -> Flow {
        let mut flow = Ok(gst::FlowSuccess::Ok);
        loop {
            self.turns.will_look();
            let mut state = self.state();
            if state.turned_away.is_some() {
                return Ok(gst::FlowSuccess::Ok);
            }
            let Some((waiting, picture)) = state.flight.take(patience) else { return flow };
            if let Some(Ok(picture)) = &picture {
                state.downstream.follow(picture);
            }
            let flushes = state.flushes;
            drop(state);

            let Some(frame) = self.element.frame(waiting.number as i32) else { continue };
            if !waiting.is_wanted {
                self.element.release_frame(frame);
                continue;
            }
            let (is_courier, mut spare) = (patience == Patience::None, None);
            flow = self.settle(frame, &waiting, picture, is_courier.then_some(&mut spare));
            if self.state().flushes != flushes {
                return flow;
            }
            let Err(answer) = flow else { continue };
            let turned_away = is_courier.then(|| TurnedAway::new(spare, answer, self.element.src_pad()));
            let mut state = self.state();
            if turned_away.is_some() {
                gst::debug!(CAT, obj = self.element, "{answer:?}: keeping the picture until the input resumes");
                state.turned_away = turned_away;
            } else if answer != gst::FlowError::NotLinked {
                // A pad may be linked again for the next frame. After any other answer, a synchronous
                // decoder would never have been given the frames that are in flight.
                gst::debug!(CAT, obj = self.element, "{answer:?}: giving up {} frames in flight", state.flight.len());
                state.flight.abandon();
                return flow;
            }
        }
    }

    /// Leaves no frame in flight, so that a serialised event or query keeps its place among them.
    pub(super) fn catch_up(&self) {
        self.resume();
        self.keep_answer(|| self.deliver(Patience::All));
        // The first round ends at a refusal, and the frames that it has given up are still to be released.
        self.keep_answer(|| self.deliver(Patience::All));
    }

    /// To be called when the streaming thread is back: settles a picture that the courier could not push.
    pub(super) fn resume(&self) {
        let Some(turned_away) = self.state().turned_away.take() else { return };
        self.keep_answer(|| turned_away.offer_again(self.element.src_pad()));
    }

    /// Runs `push` outside a chain call. A flow error is kept, and returned for the next packet.
    fn keep_answer(&self, push: impl FnOnce() -> Flow) {
        let flushes = self.state().flushes;
        let flow = push();
        let mut state = self.state();
        // If these two answers still hold at the next packet, that packet gets them itself.
        if let Err(answer) = flow
            && !matches!(answer, gst::FlowError::NotLinked | gst::FlowError::Flushing)
            && state.flushes == flushes
        {
            state.unreported.get_or_insert(answer);
            state.flight.abandon();
        }
    }

    /// Pushes the pictures that are finished, on the courier's thread.
    pub(super) fn deliver_without_input(&self) {
        let before = self.state().flight.len();
        self.keep_answer(|| self.deliver(Patience::None));
        let flight = &mut self.state().flight;
        if before > 0 && flight.len() == 0 {
            gst::debug!(CAT, obj = self.element, "the input has run dry: the courier has pushed the last picture");
            flight.pace.input_ran_dry(Instant::now());
        }
    }

    /// Takes note of a gap, and sees to it that the base class can pass it on at once.
    pub(super) fn prepare_for_gap(&self, gap: &gst::event::Gap) {
        if !gap.gap_flags().contains(gst::GapFlags::DATA) {
            let (start, duration) = gap.get();
            self.state().timeline.note_gap(start, duration);
        }
        // Without caps, the base class would make some up. If ours are refused, it finds that out itself.
        let _ = self.announce_format();
        // Newer versions of the base class hold a gap back while they know of any unfinished frame.
        if let Some(header) = self.take_header() {
            let _ = self.element.drop_frame(header);
        }
    }

    /// Posts the error for a failed push that no packet has taken upstream. At the end of the stream, none will.
    pub(super) fn post_unreported(&self) {
        let unreported = self.state().unreported.take();
        if let Some(flow @ (gst::FlowError::NotNegotiated | gst::FlowError::Error)) = unreported {
            let (text, reason) = ("Internal data stream error.", format!("streaming stopped, reason {flow:?}"));
            gst::element_error!(self.element, gst::StreamError::Failed, ("{}", text), ["{}", reason]);
        }
    }

    /// Shows or drops a frame. `spare`, if given, gets [a second buffer](spare_of) of what is pushed.
    fn settle(
        &self,
        frame: VideoCodecFrame,
        waiting: &Waiting,
        picture: Option<Result<Picture, Error>>,
        spare: Option<&mut Option<gst::Buffer>>,
    ) -> Flow {
        if let Some(header) = self.take_header() {
            self.element.release_frame(header);
        }
        match (picture.as_ref().map(Result::as_ref), &waiting.sent) {
            (Some(Ok(picture)), _) => self.show(frame, picture, spare),
            (Some(Err(error)), _) | (None, Err(error)) => self.element.drop_frame(frame).and(self.report(error)),
            (None, Ok(Sent::Header)) => {
                self.state().header = Some(waiting.number);
                drop(frame);
                self.update_tags();
                // `decodebin` waits for the caps, and the first picture may be far off.
                self.announce_format()
            }
            (None, Ok(_)) => self.drop_frame(frame, "it is late, or waits for a key frame"),
        }
    }

    pub(super) fn take_header(&self) -> Option<VideoCodecFrame<'_>> {
        let number = self.state().header.take()?;
        self.element.frame(number as i32)
    }

    pub(super) fn update_tags(&self) {
        let mut tags = self.state().flight.decoder.as_ref().map(F::tags).unwrap_or_default();
        tags.make_mut().add::<gst::tags::VideoCodec>(&F::NAME, gst::TagMergeMode::Replace);
        self.element.merge_tags(Some(&tags), gst::TagMergeMode::Replace);
    }

    fn drop_frame(&self, frame: VideoCodecFrame, reason: &str) -> Flow {
        gst::debug!(CAT, obj = self.element, "dropping the frame at {}: {reason}", frame.pts().display());
        self.element.drop_frame(frame)
    }

    fn show(&self, mut frame: VideoCodecFrame, picture: &Picture, spare: Option<&mut Option<gst::Buffer>>) -> Flow {
        let flushes = self.state().flushes;
        let prepared = self.prepare(&frame, picture);
        // The application may have answered a message or the caps with a seek.
        if self.state().flushes != flushes {
            return Ok(gst::FlowSuccess::Ok);
        }
        let buffer = match prepared {
            Ok(Some(buffer)) => buffer,
            Ok(None) => return self.drop_frame(frame, "it is late"),
            Err(flow) => {
                self.element.release_frame(frame);
                return Err(flow);
            }
        };
        if picture.is_corrupted() {
            gst::debug!(CAT, obj = self.element, "the frame at {} is corrupted", frame.pts().display());
            frame.set_flags(VideoCodecFrameFlags::CORRUPTED);
        }
        if let Some(spare) = spare {
            *spare = spare_of(&buffer, &frame, self.element);
        }
        frame.set_output_buffer(buffer);
        let flow = self.element.finish_frame(frame);
        self.reports.note_shown();
        flow
    }

    /// Posts what is to be said of a picture, and gives its buffer unless it is late.
    fn prepare(&self, frame: &VideoCodecFrame, picture: &Picture) -> Result<Option<gst::Buffer>, gst::FlowError> {
        let mut state = self.state();
        state.has_decoded = true;
        state.has_warned &= picture.is_corrupted();
        let notice = state.flight.decoder.as_mut().and_then(|decoder| self.flavour.notice(decoder));
        drop(state);
        if let Some((kind, text)) = notice {
            let segment = self.element.input_segment().downcast::<gst::ClockTime>().ok();
            let time = segment.and_then(|segment| segment.to_stream_time(frame.pts()));
            crate::element::warning::post(self.element, kind, time, &text);
        }
        if let Some(damage) = picture.damage() {
            self.report(damage)?;
        }

        let conversion = self.flavour.conversion(&picture.format());
        let info = self.negotiate(picture.format(), conversion.map(|(format, _)| format))?;
        if is_late(self.element, frame) {
            return Ok(None);
        }
        let buffer = self.state().downstream.buffer_for(self.element, picture, &info, conversion);
        let mut buffer = buffer.map_err(|error| {
            gst::element_error!(self.element, gst::ResourceError::Failed, ("Cannot make an output buffer: {}.", error));
            gst::FlowError::Error
        })?;
        buffer.make_mut().set_video_flags(field_flags(&info, frame.input_buffer()));
        Ok(Some(buffer))
    }

    /// Negotiates ahead of any picture, if the format is known.
    pub(super) fn announce_format(&self) -> Flow {
        let format = self.state().flight.decoder.as_ref().and_then(Decoder::format);
        if let Some(format) = format {
            self.negotiate(format, self.flavour.conversion(&format).map(|(format, _)| format))?;
        }
        Ok(gst::FlowSuccess::Ok)
    }

    /// Negotiates if the format is new or downstream asks for it. That comes before a buffer is
    /// made, since its memory depends on the answer.
    fn negotiate(&self, format: Format, converted: Option<VideoFormat>) -> Result<VideoInfo, gst::FlowError> {
        let mut state = self.state();
        if let Some((agreed, info)) = &state.agreed
            && *agreed == (format, converted)
            && !self.element.src_pad().needs_reconfigure()
        {
            return Ok(info.clone());
        }
        state.agreed = None;
        let input = state.input.clone().ok_or(gst::FlowError::NotNegotiated)?;
        let latency = state.latency;
        drop(state);
        let info = Offer { input, format, converted, latency }.negotiate::<F>(self.element)?;
        self.state().agreed = Some(((format, converted), info.clone()));
        Ok(info)
    }

    pub(super) fn report(&self, error: &Error) -> Flow {
        if error.is_fatal() {
            return Err(self.refuse(error));
        }
        gst::warning!(CAT, obj = self.element, "damage: {error}");
        let mut state = self.state();
        state.last_error = Some(error.clone());
        let has_warned = std::mem::replace(&mut state.has_warned, true);
        drop(state);
        gst_video::video_decoder_error!(self.element, 1, gst::StreamError::Decode, ("Damaged video: {}.", error))?;
        // The base class only logs. One message for each damaged stretch tells the application.
        if !has_warned {
            gst::element_warning!(self.element, gst::StreamError::Decode, ("Damaged video: {}.", error));
        }
        Ok(gst::FlowSuccess::Ok)
    }

    /// Counts a loss toward `max-errors`. The parser that found it has posted the warning.
    pub(super) fn count_loss(&self, cause: &str) {
        let (code, text) = (gst::StreamError::Decode, format!("Damaged video: {cause}."));
        if gst_video::video_decoder_error!(self.element, 1, code, ("{}", text)).is_err() {
            self.state().refused = true;
        }
    }

    pub(super) fn refuse(&self, error: &Error) -> gst::FlowError {
        gst::warning!(CAT, obj = self.element, "refusing the stream: {error}");
        let was_refused = std::mem::replace(&mut self.state().refused, true);
        if was_refused { gst::FlowError::Error } else { refuse(self.element, error) }
    }
}
