//! The output caps, the tags and the latency.

use gst::ClockTime;
use gst::prelude::*;
use gst::subclass::prelude::*;
use gst_video::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoChromaSite, VideoCodecState, VideoFormat, VideoInfo, VideoInterlaceMode};

use super::timing::length_of;
use super::{Conversion, Declared, DecoderImpl, Flow, VideoDecoder};
use crate::codec::{Decoder, Format};
use crate::element::caps::{FALLBACK_RATE, fraction, video_format};
use crate::element::{CAT, is_live};

/// What downstream has agreed to, and for pictures of which format.
pub(super) struct Negotiated {
    format: Format,
    pub(super) conversion: Option<Conversion>,
    pub(super) info: VideoInfo,
}

/// The stream's frame rate wins over the container's.
pub(super) fn frame_rate(format: Option<Format>, input: &VideoCodecState<Readable>) -> gst::Fraction {
    format.and_then(|format| format.frame_rate).map_or(input.info().fps().max(0.into()), fraction)
}

impl<D: DecoderImpl> VideoDecoder<D>
where
    Self: Declared<D>,
{
    /// Negotiates ahead of any picture, if the format is known.
    pub(super) fn negotiate_early(&self) -> Flow {
        let format = self.state().decoder.as_ref().and_then(Decoder::format);
        format.map_or(Ok(gst::FlowSuccess::Ok), |format| self.negotiate_for(format))
    }

    /// Negotiates if the format is new or downstream asks for it. That comes before a buffer is
    /// made, since its memory depends on the answer.
    pub(super) fn negotiate_for(&self, format: Format) -> Flow {
        let element = self.obj();
        let conversion = self.subclass.conversion(&format);
        let mut state = self.state();
        let still_holds = |old: &Negotiated| old.format == format && old.conversion.is_some() == conversion.is_some();
        if state.negotiated.as_ref().is_some_and(still_holds) && !element.src_pad().needs_reconfigure() {
            return Ok(gst::FlowSuccess::Ok);
        }
        state.negotiated = None;
        let input = state.input.clone().ok_or(gst::FlowError::NotNegotiated)?;
        let delay = state.decoder.as_ref().map_or(0, Decoder::delay);
        drop(state);

        let offer = Offer { input, format, converted: conversion.map(|(format, _)| format) };
        let info = offer.describe::<D>().map_err(|_| gst::FlowError::NotNegotiated)?;
        let caps = offer.caps_for::<D>(&info, element.src_pad()).map_err(|_| gst::FlowError::NotNegotiated)?;
        gst::info!(CAT, imp = self, "output caps {caps}");
        self.update_latency(delay, info.fps());
        let mut output = element.set_output_state(info.format(), info.width(), info.height(), Some(&offer.input))?;
        output.set_info(info.clone());
        output.set_caps(&caps);
        let is_flushing = || element.src_pad().pad_flags().contains(gst::PadFlags::FLUSHING);
        element.negotiate(output).map_err(|flow| if is_flushing() { gst::FlowError::Flushing } else { flow })?;
        self.state().negotiated = Some(Negotiated { format, conversion, info });
        Ok(gst::FlowSuccess::Ok)
    }

    /// No picture waits for a later packet, so a stream that is not live has no latency. In a live stream, the latency
    /// is the time that the application has granted for decoding.
    fn update_latency(&self, delay: usize, rate: gst::Fraction) {
        let frames = if delay > 0 && is_live(self.obj().sink_pad()) { delay } else { 0 };
        let length = length_of(frames, rate).or(length_of(frames, fraction(FALLBACK_RATE)));
        // The length was rounded down, and a latency must not be too small.
        let latency = length.unwrap_or_default() + ClockTime::from_nseconds((frames > 0).into());
        // The first call posts a message even for zero. `decodebin3` then queues less than it does for `theoradec`,
        // too little for some files to preroll.
        if self.obj().latency().0 != latency {
            gst::info!(CAT, imp = self, "a latency of {latency}");
            self.obj().set_latency(latency, latency);
        }
    }

    pub(super) fn update_tags(&self) {
        let Some(mut tags) = self.state().decoder.as_mut().and_then(D::new_tags) else { return };
        tags.make_mut().add::<gst::tags::VideoCodec>(&D::NAME, gst::TagMergeMode::Replace);
        self.obj().merge_tags(Some(&tags), gst::TagMergeMode::Replace);
    }
}

/// What the output caps are made from.
struct Offer {
    input: VideoCodecState<'static, Readable>,
    format: Format,
    /// The format that pictures are converted to, if they are.
    converted: Option<VideoFormat>,
}

impl Offer {
    fn container_names(&self, field: &str) -> bool {
        self.input.caps().and_then(|caps| caps.structure(0)).is_some_and(|caps| caps.has_field(field))
    }

    fn describe<D: DecoderImpl>(&self) -> Result<VideoInfo, glib::BoolError> {
        let format = &self.format;
        let container = self.input.info();
        // The container's aspect wins over the stream's unless it is square.
        let square = gst::Fraction::new(1, 1);
        let aspect = Some(container.par()).filter(|aspect| *aspect != square && aspect.numer() > 0);
        let views = match container.multiview_mode() {
            gst_video::VideoMultiviewMode::None => gst_video::VideoMultiviewMode::Mono,
            named => named,
        };
        let output = self.converted.unwrap_or(video_format(format.subsampling));
        let mut info = VideoInfo::builder(output, format.width, format.height)
            .flags(container.flags())
            .fps(frame_rate(Some(*format), &self.input))
            .par(aspect.or(format.pixel_aspect.map(fraction)).unwrap_or(square))
            .views(container.views())
            .multiview_mode(views)
            .multiview_flags(container.multiview_flags());
        // The other modes have fields apart, which no format here can hold.
        if let mode @ (VideoInterlaceMode::Interleaved | VideoInterlaceMode::Mixed) = container.interlace_mode() {
            info = info.interlace_mode(mode).field_order(container.field_order());
        }
        if self.converted.is_some() {
            return info.build();
        }
        let colours = D::colours(format, self.container_names("colorimetry").then(|| container.colorimetry()));
        let takes_site = !D::STATES_COLOURS && self.container_names("chroma-site");
        let site = if takes_site { container.chroma_site() } else { chroma_site(format) };
        info.chroma_site(site).colorimetry_if_some(colours.as_ref()).build()
    }

    /// What is only a guess gives way to a filter downstream, as it would if it had been left out.
    fn caps_for<D: DecoderImpl>(&self, info: &VideoInfo, pad: &gst::Pad) -> Result<gst::Caps, glib::BoolError> {
        let mut caps = info.to_caps()?;
        if D::STATES_COLOURS || pad.peer_query_accept_caps(&caps) {
            return Ok(caps);
        }
        let guesses = ["colorimetry", "chroma-site", "multiview-mode", "multiview-flags"];
        let mut modest = caps.clone();
        for structure in modest.make_mut().iter_mut() {
            structure.remove_fields(guesses.into_iter().filter(|field| !self.container_names(field)));
        }
        if pad.peer_query_accept_caps(&modest) {
            caps = modest;
        }
        Ok(caps)
    }
}

/// Theora, VP3, ASV and DSV2 put chroma midway between luma samples, but a Theora picture may start at an odd one.
fn chroma_site(format: &Format) -> VideoChromaSite {
    match format.cosited {
        (false, false) => VideoChromaSite::JPEG,
        (true, false) => VideoChromaSite::H_COSITED,
        (false, true) => VideoChromaSite::V_COSITED,
        (true, true) => VideoChromaSite::COSITED,
    }
}
