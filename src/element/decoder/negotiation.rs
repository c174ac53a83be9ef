//! The output caps and the latency.

use gst::prelude::*;
use gst_video::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecState, VideoInfo};

use super::{CHROMA_SITE, Flavour};
use crate::codec::Format;
use crate::element::caps::{FALLBACK_RATE, fraction, video_format};

#[derive(Default)]
pub(super) struct Negotiation {
    input: Option<VideoCodecState<'static, Readable>>,
    agreed: Option<(Format, VideoInfo)>,
}

impl Negotiation {
    pub(super) fn set_input(&mut self, state: &VideoCodecState<'static, Readable>) {
        *self = Self { input: Some(state.clone()), agreed: None };
    }

    /// Negotiates if the format is new or downstream asks for it. That comes before a buffer is
    /// made, since its layout depends on the answer.
    pub(super) fn update<F: Flavour>(
        &mut self,
        element: &gst_video::VideoDecoder,
        format: Format,
        delay: usize,
    ) -> Result<&VideoInfo, gst::FlowError> {
        let agreed = match self.agreed.take() {
            Some(agreed) if agreed.0 == format && !element.src_pad().needs_reconfigure() => agreed,
            _ => (format, self.negotiate::<F>(element, &format, delay)?),
        };
        Ok(&self.agreed.insert(agreed).1)
    }

    fn negotiate<F: Flavour>(
        &self,
        element: &gst_video::VideoDecoder,
        format: &Format,
        delay: usize,
    ) -> Result<VideoInfo, gst::FlowError> {
        let input = self.input.as_ref().ok_or(gst::FlowError::NotNegotiated)?;
        let info = describe::<F>(format, input).map_err(|_| gst::FlowError::NotNegotiated)?;
        let rate = if info.fps().numer() > 0 { info.fps() } else { fraction(FALLBACK_RATE) };
        let latency = gst::ClockTime::SECOND.mul_div_ceil(delay as u64 * rate.denom() as u64, rate.numer() as u64);
        element.set_latency(latency.unwrap_or_default(), latency);

        let mut state = element.set_output_state(info.format(), info.width(), info.height(), Some(input))?;
        state.set_info(info.clone());
        element.negotiate(state).map_err(|flow| {
            if element.src_pad().pad_flags().contains(gst::PadFlags::FLUSHING) {
                gst::FlowError::Flushing
            } else {
                flow
            }
        })?;
        Ok(info)
    }
}

/// The stream's frame rate wins over the container's, and the container's aspect over the stream's
/// unless it is square.
fn describe<F: Flavour>(format: &Format, input: &VideoCodecState<Readable>) -> Result<VideoInfo, glib::BoolError> {
    let container = input.info();
    let names = |field| input.caps().and_then(|caps| caps.structure(0)).is_some_and(|caps| caps.has_field(field));
    let square = gst::Fraction::new(1, 1);
    let aspect = Some(container.par()).filter(|aspect| *aspect != square && aspect.numer() > 0);
    let colours = F::colours(format, names("colorimetry").then(|| container.colorimetry()));
    VideoInfo::builder(video_format(format.subsampling), format.width, format.height)
        .fps(format.frame_rate.map_or(container.fps().max(0.into()), fraction))
        .par(aspect.or(format.pixel_aspect.map(fraction)).unwrap_or(square))
        .chroma_site(CHROMA_SITE)
        .colorimetry_if_some(colours.as_ref())
        .multiview_mode(container.multiview_mode())
        .multiview_flags(container.multiview_flags())
        .build()
}
