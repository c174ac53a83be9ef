use std::sync::Mutex;

use gst::prelude::*;
use gst_video::{VideoColorimetry, VideoFormat};

use crate::codec::dsv2::{Options, Revision};
use crate::codec::{Decoder, Error, Format, Settings};
use crate::element::caps::{DSV2, revision_in};
use crate::element::decoder::Flavour;

const REVISION: &str = "revision";
const POST_SHARPEN: &str = "post-sharpen";

#[derive(Clone, Copy, Default, glib::Enum)]
#[enum_type(name = "GstDsv2DecRevision")]
enum RevisionChoice {
    #[default]
    #[enum_value(name = "As the stream shows, or else September 2025", nick = "auto")]
    Auto,
    #[enum_value(name = "June 2025", nick = "2025-06")]
    June2025,
    #[enum_value(name = "September 2025", nick = "2025-09")]
    September2025,
}

#[derive(Default)]
struct Choices {
    revision: RevisionChoice,
    post_sharpen: bool,
    in_caps: Option<Revision>,
}

#[derive(Default)]
pub(in crate::element) struct Dsv2(Mutex<Choices>);

impl Flavour for Dsv2 {
    type Element = super::Dsv2Dec;

    const NAME: &str = "DSV2";
    const DESCRIPTION: &str = "Decodes Digital Subband Video 2.8 (June and September 2025), in safe Rust";
    const FORMATS: &[VideoFormat] =
        &[VideoFormat::I420, VideoFormat::Y42b, VideoFormat::Y444, VideoFormat::Y41b, VideoFormat::Yuv9];

    fn sink_caps() -> gst::Caps {
        gst::Caps::builder(DSV2).field("parsed", true).build()
    }

    /// The stream itself says what changes, so the core carries on.
    fn open(&self, caps: &gst::StructureRef, current: Option<Decoder>, settings: &Settings) -> Result<Decoder, Error> {
        self.0.lock().unwrap().in_caps = revision_in(caps);
        Ok(current.unwrap_or_else(|| Decoder::dsv2(&Options::default(), settings)))
    }

    fn before_packet(&self, decoder: &mut Decoder) {
        let Choices { revision, post_sharpen, in_caps } = *self.0.lock().unwrap();
        let forced = match revision {
            RevisionChoice::Auto => None,
            RevisionChoice::June2025 => Some(Revision::June2025),
            RevisionChoice::September2025 => Some(Revision::September2025),
        };
        let assumed_revision = forced.or(in_caps).unwrap_or_default();
        decoder.set_dsv2_options(&Options { assumed_revision, force_revision: forced.is_some(), post_sharpen });
    }

    /// The format names no colours, and is used at every size.
    fn colours(_format: &Format, named: Option<VideoColorimetry>) -> Option<VideoColorimetry> {
        named
    }

    fn properties() -> Vec<glib::ParamSpec> {
        vec![
            glib::ParamSpecEnum::builder::<RevisionChoice>(REVISION)
                .nick("Revision")
                .blurb("Revision of bitstream 2.8 to force, for streams that give no evidence of theirs")
                .mutable_playing()
                .build(),
            glib::ParamSpecBoolean::builder(POST_SHARPEN)
                .nick("Post-sharpen")
                .blurb("Sharpen the luma of every picture, for display only")
                .mutable_playing()
                .build(),
        ]
    }

    fn set_property(&self, name: &str, value: &glib::Value) {
        let mut choices = self.0.lock().unwrap();
        match name {
            REVISION => choices.revision = value.get().expect("GObject checked the type"),
            _ => choices.post_sharpen = value.get().expect("GObject checked the type"),
        }
    }

    fn property(&self, name: &str) -> glib::Value {
        let choices = self.0.lock().unwrap();
        if name == REVISION { choices.revision.to_value() } else { choices.post_sharpen.to_value() }
    }
}
