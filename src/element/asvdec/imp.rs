use crate::codec::{Decoder, Error, Settings};
use crate::element::caps::{codec_data_in, size_in};
use crate::element::decoder::DecoderImpl;

fn caps_of_version(version: i32) -> gst::Caps {
    gst::Caps::builder("video/x-asus").field("asusversion", version).build()
}

#[derive(Default)]
pub(in crate::element) struct Asv1;

impl DecoderImpl for Asv1 {
    type Element = super::Asv1Dec;

    const NAME: &str = "ASUS V1";
    const DESCRIPTION: &str = "Decodes ASUS V1 video, in safe Rust";

    fn sink_caps() -> gst::Caps {
        caps_of_version(1)
    }

    fn open(&self, caps: &gst::StructureRef, _current: Option<Decoder>, settings: &Settings) -> Result<Decoder, Error> {
        size_in(caps).and_then(|(width, height)| Decoder::asv1(width, height, &codec_data_in(caps), settings))
    }
}

#[derive(Default)]
pub(in crate::element) struct Asv2;

impl DecoderImpl for Asv2 {
    type Element = super::Asv2Dec;

    const NAME: &str = "ASUS V2";
    const DESCRIPTION: &str = "Decodes ASUS V2 video, in safe Rust";

    fn sink_caps() -> gst::Caps {
        caps_of_version(2)
    }

    fn open(&self, caps: &gst::StructureRef, _current: Option<Decoder>, settings: &Settings) -> Result<Decoder, Error> {
        size_in(caps).and_then(|(width, height)| Decoder::asv2(width, height, &codec_data_in(caps), settings))
    }
}
