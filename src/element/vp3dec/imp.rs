use crate::codec::{Decoder, Error, Settings};
use crate::element::caps::size_in;
use crate::element::decoder::DecoderImpl;

#[derive(Default)]
pub(in crate::element) struct Vp3;

impl DecoderImpl for Vp3 {
    type Element = super::Vp3Dec;

    const NAME: &str = "On2 VP3";
    const DESCRIPTION: &str = "Decodes On2 VP3.1 video, in safe Rust";

    fn sink_caps() -> gst::Caps {
        gst::Caps::new_empty_simple("video/x-vp3")
    }

    /// New caps of the same size keep the reference pictures.
    fn open(&self, caps: &gst::StructureRef, current: Option<Decoder>, settings: &Settings) -> Result<Decoder, Error> {
        let (width, height) = size_in(caps)?;
        let fits =
            |decoder: &Decoder| decoder.format().is_some_and(|format| (format.width, format.height) == (width, height));
        current.filter(fits).map_or_else(|| Decoder::vp3(width, height, settings), Ok)
    }
}
