//! The output caps and the latency.

use gst::ClockTime;
use gst::prelude::*;
use gst_video::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoChromaSite, VideoCodecState, VideoFormat, VideoInfo, VideoInterlaceMode};

use super::Flavour;
use super::timing::length_of;
use crate::codec::Format;
use crate::element::CAT;
use crate::element::caps::{FALLBACK_RATE, fraction, video_format};

/// What the output caps are made from.
#[derive(Clone)]
pub(super) struct Offer {
    pub(super) input: VideoCodecState<'static, Readable>,
    pub(super) format: Format,
    /// The format that pictures are converted to, if they are.
    pub(super) converted: Option<VideoFormat>,
    /// The latency to report, in frames.
    pub(super) latency: usize,
}

/// The stream's frame rate wins over the container's.
pub(super) fn frame_rate(format: Option<Format>, input: &VideoCodecState<Readable>) -> gst::Fraction {
    format.and_then(|format| format.frame_rate).map_or(input.info().fps().max(0.into()), fraction)
}

impl Offer {
    pub(super) fn negotiate<F: Flavour>(&self, element: &gst_video::VideoDecoder) -> Result<VideoInfo, gst::FlowError> {
        let info = self.describe::<F>().map_err(|_| gst::FlowError::NotNegotiated)?;
        let caps = self.caps_for::<F>(&info, element.src_pad()).map_err(|_| gst::FlowError::NotNegotiated)?;
        let latency = length_of(self.latency, info.fps()).or(length_of(self.latency, fraction(FALLBACK_RATE)));
        // The length was rounded down, and a latency must not be too small.
        let latency = latency.unwrap_or_default() + ClockTime::from_nseconds((self.latency > 0).into());
        gst::info!(CAT, obj = element, "output caps {caps}, with a latency of {latency}");
        // The first call posts a message even for zero. `decodebin3` then queues less than it does for `theoradec`,
        // too little for some files to preroll.
        if element.latency().0 != latency {
            element.set_latency(latency, latency);
        }

        let mut state = element.set_output_state(info.format(), info.width(), info.height(), Some(&self.input))?;
        state.set_info(info.clone());
        state.set_caps(&caps);
        let is_flushing = || element.src_pad().pad_flags().contains(gst::PadFlags::FLUSHING);
        element.negotiate(state).map_err(|flow| if is_flushing() { gst::FlowError::Flushing } else { flow })?;
        Ok(info)
    }

    fn container_names(&self, field: &str) -> bool {
        self.input.caps().and_then(|caps| caps.structure(0)).is_some_and(|caps| caps.has_field(field))
    }

    fn describe<F: Flavour>(&self) -> Result<VideoInfo, glib::BoolError> {
        let (format, container) = (&self.format, self.input.info());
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
        let colours = F::colours(format, self.container_names("colorimetry").then(|| container.colorimetry()));
        // All five formats put chroma midway between luma samples.
        let takes_site = !F::STATES_COLOURS && self.container_names("chroma-site");
        let site = if takes_site { container.chroma_site() } else { VideoChromaSite::JPEG };
        info.chroma_site(site).colorimetry_if_some(colours.as_ref()).build()
    }

    /// What is only a guess gives way to a filter downstream, as it would if it had been left out.
    fn caps_for<F: Flavour>(&self, info: &VideoInfo, pad: &gst::Pad) -> Result<gst::Caps, glib::BoolError> {
        let mut caps = info.to_caps()?;
        if F::STATES_COLOURS || pad.peer_query_accept_caps(&caps) {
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
