//! Between the cores' descriptions of a stream and GStreamer's.

use gst_video::VideoFormat;

pub(super) use crate::codec::dsv2::file::clock::FALLBACK_RATE;
use crate::codec::{Error, Subsampling};

pub(super) const DSV2: &str = "video/x-dsv2";

pub(super) fn video_format(subsampling: Subsampling) -> VideoFormat {
    match subsampling {
        Subsampling::Yuv444 => VideoFormat::Y444,
        Subsampling::Yuv422 => VideoFormat::Y42b,
        Subsampling::Yuv420 => VideoFormat::I420,
        Subsampling::Yuv411 => VideoFormat::Y41b,
        Subsampling::Yuv410 => VideoFormat::Yuv9,
    }
}

/// A ratio as GStreamer's signed fraction. Where a term has 32 bits, both lose their lowest.
pub(super) fn fraction((numerator, denominator): (u32, u32)) -> gst::Fraction {
    let shift = numerator.max(denominator) >> 31;
    gst::Fraction::new((numerator >> shift).max(1) as i32, (denominator >> shift).max(1) as i32)
}

pub(super) fn frame_rate_in(caps: &gst::StructureRef) -> Option<(u32, u32)> {
    let rate = caps.get::<gst::Fraction>("framerate").ok().filter(|rate| rate.numer() > 0)?;
    Some((rate.numer().unsigned_abs(), rate.denom().unsigned_abs()))
}

/// The picture size of a format that leaves it to the container.
pub(super) fn size_in(caps: &gst::StructureRef) -> Result<(u32, u32), Error> {
    let side = |name| caps.get::<i32>(name).ok().and_then(|side| u32::try_from(side).ok());
    side("width").zip(side("height")).ok_or_else(|| Error::InvalidHeader("the container gives no picture size".into()))
}

pub(super) fn bytes_of(buffer: &gst::Buffer) -> Vec<u8> {
    buffer.map_readable().map(|bytes| bytes.to_vec()).unwrap_or_default()
}

/// The container's header for the codec, which is empty if there is none.
pub(super) fn codec_data_in(caps: &gst::StructureRef) -> Vec<u8> {
    caps.get("codec_data").map(|buffer| bytes_of(&buffer)).unwrap_or_default()
}
