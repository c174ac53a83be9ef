//! Feeds the core, and matches what comes out with the base class's frames.

use std::collections::VecDeque;

use gst_video::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecFrameFlags, VideoCodecState};

use super::Flavour;
use super::imp::Context;
use super::negotiation::Negotiation;
use super::timing::{Timeline, is_late};
use crate::codec::{Decoder, Error, Picture, Sent, Settings};
use crate::element::{CAT, refuse};

type Flow = Result<gst::FlowSuccess, gst::FlowError>;

/// A frame of the base class. All are finished or dropped in order, since it derives times from that.
struct Waiting {
    number: u32,
    has_picture: bool,
}

#[derive(Default)]
pub(super) struct Streaming {
    decoder: Option<Decoder>,
    negotiation: Negotiation,
    waiting: VecDeque<Waiting>,
    /// The frame of the last packet, if that was a header.
    header: Option<u32>,
    timeline: Timeline,
    has_decoded: bool,
    /// Whether a warning has gone out since the last sound picture.
    has_warned: bool,
    last_error: Option<Error>,
    /// Why there is no decoder.
    bad_caps: Option<Error>,
    refused: bool,
}

impl Streaming {
    pub(super) fn set_format<F: Flavour>(
        &mut self,
        context: &Context<F>,
        state: &VideoCodecState<'static, Readable>,
        settings: &Settings,
    ) {
        // A flow error comes up again with the next buffer.
        let _ = self.drain(context);
        let Some(caps) = state.caps().and_then(|caps| caps.structure(0)) else { return };
        self.negotiation.set_input(state);
        match context.flavour.open(caps, self.decoder.take(), settings) {
            Ok(decoder) => {
                self.decoder = Some(decoder);
                (self.bad_caps, self.refused) = (None, false);
                self.update_tags(context);
            }
            // `decodebin` swallows an error that is posted while it links, so this waits for data.
            Err(error) => self.bad_caps = Some(error),
        }
    }

    pub(super) fn decode<F: Flavour>(&mut self, context: &Context<F>, mut frame: VideoCodecFrame) -> Flow {
        let element = context.element;
        if let Some(header) = self.header.take().and_then(|number| element.frame(number as i32)) {
            element.release_frame(header);
        }
        let key_frames_only = element.input_segment().flags().contains(gst::SegmentFlags::TRICKMODE_KEY_UNITS);
        if key_frames_only {
            self.drain(context)?;
            self.flush();
        }
        let (Some(decoder), false) = (&mut self.decoder, self.refused) else {
            element.release_frame(frame);
            return self.check_caps(context).and(Err(gst::FlowError::Error));
        };
        let input = frame.input_buffer_owned().unwrap_or_default();
        // `oggdemux` flags any jump in the numbers of pages, even where no packet is missing.
        let follows = self.timeline.stamp(&mut frame);
        let is_jump =
            input.flags() & (gst::BufferFlags::DISCONT | gst::BufferFlags::HEADER) == gst::BufferFlags::DISCONT;
        if is_jump && !follows && (self.has_decoded || !self.waiting.is_empty()) {
            decoder.report_loss();
        }
        context.flavour.before_packet(decoder);
        let sent = match input.into_mapped_buffer_readable() {
            Ok(packet) if is_late(element, &frame) => decoder.send_late(packet),
            Ok(packet) => decoder.send(packet),
            Err(_) => Err(Error::Damaged("a buffer cannot be read".into())),
        };
        let number = frame.system_frame_number();
        // It holds the stream lock, which the base class wants to give up while it pushes.
        drop(frame);

        if sent == Ok(Sent::Header) {
            self.header = Some(number);
            self.drain(context)?;
            self.update_tags(context);
            return Ok(gst::FlowSuccess::Ok);
        }
        self.waiting.push_back(Waiting { number, has_picture: sent == Ok(Sent::Picture) });
        if let Err(error) = sent {
            self.drain(context)?;
            self.report(context, &error)?;
        }
        self.output(context, if self.timeline.ends_loop(element) { Decoder::drain } else { Decoder::receive })
    }

    pub(super) fn drain<F: Flavour>(&mut self, context: &Context<F>) -> Flow {
        let flow = self.output(context, Decoder::drain);
        if flow.is_err() {
            // Downstream takes no more. The references are still needed if that was only for now.
            while self.decoder.as_mut().and_then(Decoder::drain).is_some() {}
            for frame in self.waiting.drain(..).filter_map(|waiting| context.element.frame(waiting.number as i32)) {
                context.element.release_frame(frame);
            }
        }
        flow
    }

    pub(super) fn finish<F: Flavour>(&mut self, context: &Context<F>) -> Flow {
        self.drain(context)?;
        self.check_caps(context)?;
        if self.refused {
            return Err(gst::FlowError::Error);
        }
        if !self.has_decoded
            && let Some(error) = self.last_error.take()
        {
            return Err(self.refuse(context, &error));
        }
        // A stream of headers alone ends quietly. It needs caps for that, and a dropped frame.
        if !self.has_decoded
            && let Some(decoder) = &self.decoder
            && let Some(format) = decoder.format()
        {
            self.negotiation.update::<F>(context.element, format, decoder.delay())?;
        }
        match self.header.take().and_then(|number| context.element.frame(number as i32)) {
            Some(header) => context.element.drop_frame(header),
            None => Ok(gst::FlowSuccess::Ok),
        }
    }

    pub(super) fn flush(&mut self) {
        self.decoder.iter_mut().for_each(Decoder::flush);
        self.waiting.clear();
        self.timeline = Timeline::default();
    }

    fn output<F: Flavour>(
        &mut self,
        context: &Context<F>,
        take: fn(&mut Decoder) -> Option<Result<Picture, Error>>,
    ) -> Flow {
        while let (Some(&Waiting { number, has_picture }), Some(decoder)) = (self.waiting.front(), &mut self.decoder) {
            let taken = has_picture.then(|| take(decoder));
            if matches!(taken, Some(None)) {
                break;
            }
            let delay = decoder.delay();
            self.waiting.pop_front();
            let Some(frame) = context.element.frame(number as i32) else { continue };
            match taken.flatten() {
                Some(Ok(picture)) => self.show(context, frame, &picture, delay)?,
                Some(Err(error)) => context.element.drop_frame(frame).and(self.report(context, &error))?,
                None => context.element.drop_frame(frame)?,
            };
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn show<F: Flavour>(
        &mut self,
        context: &Context<F>,
        mut frame: VideoCodecFrame,
        picture: &Picture,
        delay: usize,
    ) -> Flow {
        let element = context.element;
        self.has_decoded = true;
        self.has_warned &= picture.is_corrupted();
        let ready = picture.damage().map_or(Ok(gst::FlowSuccess::Ok), |damage| self.report(context, damage));
        let info = match ready.and_then(|_| self.negotiation.update::<F>(element, picture.format(), delay)) {
            Ok(info) => info,
            Err(flow) => {
                element.release_frame(frame);
                return Err(flow);
            }
        };
        if is_late(element, &frame) {
            return element.drop_frame(frame);
        }
        if picture.is_corrupted() {
            frame.set_flags(VideoCodecFrameFlags::CORRUPTED);
        }
        frame.set_output_buffer(context.downstream.lock().unwrap().buffer_for(picture, info, element.buffer_pool())?);
        element.finish_frame(frame)
    }

    fn report<F>(&mut self, context: &Context<F>, error: &Error) -> Flow {
        if error.is_fatal() {
            return Err(self.refuse(context, error));
        }
        self.last_error = Some(error.clone());
        gst_video::video_decoder_error!(context.element, 1, gst::StreamError::Decode, ("Damaged video: {}.", error))?;
        // The base class only logs. One message for each damaged stretch tells the application.
        if !std::mem::replace(&mut self.has_warned, true) {
            gst::element_warning!(context.element, gst::StreamError::Decode, ("Damaged video: {}.", error));
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn check_caps<F>(&mut self, context: &Context<F>) -> Flow {
        self.bad_caps.take().map_or(Ok(gst::FlowSuccess::Ok), |error| Err(self.refuse(context, &error)))
    }

    fn refuse<F>(&mut self, context: &Context<F>, error: &Error) -> gst::FlowError {
        gst::debug!(CAT, obj = context.element, "refusing the stream: {error:?}");
        if std::mem::replace(&mut self.refused, true) { gst::FlowError::Error } else { refuse(context.element, error) }
    }

    fn update_tags<F: Flavour>(&self, context: &Context<F>) {
        let mut tags = self.decoder.as_ref().map(F::tags).unwrap_or_default();
        tags.make_mut().add::<gst::tags::VideoCodec>(&F::NAME, gst::TagMergeMode::Replace);
        context.element.merge_tags(Some(&tags), gst::TagMergeMode::Replace);
    }
}
