use std::sync::Mutex;

use gst::prelude::*;
use gst_video::{VideoColorMatrix, VideoColorRange, VideoColorimetry, VideoFormat, VideoInfo};

use super::revision::RevisionChoice;
use crate::codec::dsv2::{Options, bc2_to_rgb};
use crate::codec::{Decoder, Error, Format, Matrix, SampleRange, Settings};
use crate::element::caps::{DSV2, frame_rate_in, video_format};
use crate::element::decoder::{Conversion, DecoderImpl};
use crate::element::warning::Kind;
use crate::element::{CAT, preview};

const REVISION: &str = "revision";
const POST_SHARPEN: &str = "post-sharpen";
const CONVERT_BC2: &str = "convert-bc2";

#[derive(Default)]
struct Choices {
    revision: RevisionChoice,
    post_sharpen: bool,
    keeps_bc2: bool,
    /// The parser has timed the pictures by the rate in the caps, which upstream may have set.
    frame_rate: Option<(u32, u32)>,
    has_warned: bool,
}

#[derive(Default)]
pub(in crate::element) struct Dsv2(Mutex<Choices>);

impl DecoderImpl for Dsv2 {
    type Element = super::Dsv2Dec;

    const NAME: &str = "DSV2";
    const DESCRIPTION: &str = "Decodes Digital Subband Video 2.8 (the revisions of 2025 and 2026), in safe Rust";
    const FORMATS: &[VideoFormat] = &[
        VideoFormat::I420,
        VideoFormat::Y42b,
        VideoFormat::Y444,
        VideoFormat::Y41b,
        VideoFormat::Yuv9,
        VideoFormat::Rgb,
    ];

    fn sink_caps() -> gst::Caps {
        gst::Caps::builder(DSV2).field("parsed", true).build()
    }

    /// The core carries on through new caps, since the stream's own metadata tells it what changes.
    fn open(&self, caps: &gst::StructureRef, current: Option<Decoder>, settings: &Settings) -> Result<Decoder, Error> {
        let mut choices = self.0.lock().unwrap();
        choices.frame_rate = frame_rate_in(caps);
        choices.has_warned &= current.is_some();
        Ok(current.unwrap_or_else(|| Decoder::dsv2(&Options::default(), settings)))
    }

    fn before_packet(&self, decoder: &mut Decoder, buffer: &gst::Buffer) {
        if let Some(packet) = preview::packet_after(buffer) {
            gst::log!(CAT, "previewing a packet; {} previews have been used", decoder.previews_used());
            decoder.preview(packet);
        }
        let choices = self.0.lock().unwrap();
        let Choices { post_sharpen, frame_rate, .. } = *choices;
        decoder.set_dsv2_options(&Options { revision: choices.revision.forced(), post_sharpen, frame_rate });
    }

    fn notice(&self, decoder: &mut Decoder) -> Option<(Kind, String)> {
        if let Some(revision) = decoder.take_dsv2_correction() {
            let name = revision.name();
            let text = format!(
                "This DSV2 stream has turned out to be of the revision {name}, so its pictures are wrong from its \
                 start to the next key picture. To avoid that, set the property `{REVISION}` of dsv2dec to {name}."
            );
            return Some((Kind::WrongRevision, text));
        }
        if !decoder.dsv2_guess_matters() || std::mem::replace(&mut self.0.lock().unwrap().has_warned, true) {
            return None;
        }
        let (question, values) = match decoder.dsv2_year_matters() {
            true => ("2025 or of 2026", "2026-08 or 2025-09"),
            false => ("June or of September 2025", "2025-06"),
        };
        let text = format!(
            "Nothing in this DSV2 stream has shown whether it is of {question}, and the pictures depend on that. \
             If they look wrong, set the property `{REVISION}` of dsv2dec to {values}."
        );
        Some((Kind::GuessedRevision, text))
    }

    fn conversion(&self, format: &Format) -> Option<Conversion> {
        let converts = format.matrix == Some(Matrix::Bc2) && !self.0.lock().unwrap().keeps_bc2;
        converts.then_some((VideoFormat::Rgb, bc2_to_rgb))
    }

    /// What the stream states wins. The rest is the container's, or else GStreamer's rule for the size.
    fn colours(format: &Format, named: Option<VideoColorimetry>) -> Option<VideoColorimetry> {
        let Some(range) = format.range else { return named };
        let by_size = || VideoInfo::builder(video_format(format.subsampling), format.width, format.height).build();
        let space: VideoColorimetry = match format.matrix {
            Some(Matrix::Bt601 | Matrix::Bt470) => "bt601".parse().ok()?,
            Some(Matrix::Bt709) => "bt709".parse().ok()?,
            Some(Matrix::Bt2020) => "bt2020".parse().ok()?,
            Some(Matrix::Bc2) => "sRGB".parse().ok()?,
            None => named.or_else(|| Some(by_size().ok()?.colorimetry()))?,
        };
        let range = if range == SampleRange::Full { VideoColorRange::Range0_255 } else { VideoColorRange::Range16_235 };
        // GStreamer has no name for the matrix of BC2.
        let matrix = if format.matrix == Some(Matrix::Bc2) { VideoColorMatrix::Unknown } else { space.matrix() };
        Some(VideoColorimetry::new(range, matrix, space.transfer(), space.primaries()))
    }

    fn properties() -> Vec<glib::ParamSpec> {
        vec![
            glib::ParamSpecEnum::builder::<RevisionChoice>(REVISION)
                .nick("Revision")
                .blurb("Revision of bitstream 2.8 to decode as, whatever the stream shows")
                .mutable_playing()
                .build(),
            glib::ParamSpecBoolean::builder(POST_SHARPEN)
                .nick("Post-sharpen")
                .blurb("Sharpen the luma of every picture, for display only")
                .mutable_playing()
                .build(),
            glib::ParamSpecBoolean::builder(CONVERT_BC2)
                .nick("Convert BC2")
                .blurb("Give RGB for streams in the BC2 colour space, and not their raw planes, which are not Y'CbCr")
                .default_value(true)
                .mutable_playing()
                .build(),
        ]
    }

    fn set_property(&self, name: &str, value: &glib::Value) {
        let mut choices = self.0.lock().unwrap();
        match name {
            REVISION => choices.revision = value.get().expect("GObject checked the type"),
            CONVERT_BC2 => choices.keeps_bc2 = !value.get::<bool>().expect("GObject checked the type"),
            _ => choices.post_sharpen = value.get().expect("GObject checked the type"),
        }
    }

    fn property(&self, name: &str) -> glib::Value {
        let choices = self.0.lock().unwrap();
        match name {
            REVISION => choices.revision.to_value(),
            CONVERT_BC2 => (!choices.keeps_bc2).to_value(),
            _ => choices.post_sharpen.to_value(),
        }
    }
}
