//! The caps that go out, and what is taken from those that come in.

use crate::codec::dsv2::Revision;
use crate::codec::dsv2::file::evidence::Certainty;
use crate::codec::dsv2::file::packing::Description;
use crate::element::caps::{DSV2, FALLBACK_RATE, fraction};

/// These are `true` while the year, or only the month, is a guess. Otherwise they are left out.
const YEAR_GUESSED: &str = "revision-guessed";
const MONTH_GUESSED: &str = "month-guessed";

/// As with `h264parse`, what upstream says of these wins over the stream.
const UPSTREAM_FIELDS: [&str; 4] = ["framerate", "pixel-aspect-ratio", "colorimetry", "chroma-site"];

/// What the output caps take over from upstream's.
pub(super) fn fields_to_pass_on(upstream: &gst::StructureRef) -> gst::Structure {
    let is_known = |value: &glib::SendValue| match value.get::<gst::Fraction>() {
        Ok(ratio) => ratio.numer() > 0,
        Err(_) => value.is::<String>(),
    };
    let fields = upstream.iter().filter(|(name, value)| UPSTREAM_FIELDS.contains(&name.as_str()) && is_known(value));
    gst::Structure::from_iter(DSV2, fields.map(|(name, value)| (name.as_str(), value.clone())))
}

/// The revision that upstream's caps state. One that they call a guess does not count.
pub(super) fn revision_in(upstream: &gst::StructureRef) -> Option<Revision> {
    let is_guess = [YEAR_GUESSED, MONTH_GUESSED].iter().any(|field| upstream.get(*field) == Ok(true));
    Revision::named(upstream.get::<&str>("revision").ok().filter(|_| !is_guess)?.as_bytes())
}

/// There is no `description` for a gap that comes before the stream's metadata.
pub(super) fn output_caps(description: Option<&Description>, passed_on: Option<&gst::Structure>) -> gst::Caps {
    let mut caps = gst::Caps::builder(DSV2).field("parsed", true);
    if let Some(description @ Description { format, verdict, .. }) = description {
        let mut header = gst::Buffer::from_mut_slice(description.stream_header());
        header.make_mut().set_flags(gst::BufferFlags::HEADER);
        caps = caps
            .field("width", format.width as i32)
            .field("height", format.height as i32)
            .field("framerate", fraction(format.frame_rate.unwrap_or(FALLBACK_RATE)))
            .field("pixel-aspect-ratio", fraction(format.pixel_aspect.unwrap_or((1, 1))))
            .field("revision", verdict.revision.name())
            .field_if(YEAR_GUESSED, true, verdict.certainty == Certainty::YearGuessed)
            .field_if(MONTH_GUESSED, true, verdict.certainty == Certainty::MonthGuessed)
            .field("streamheader", gst::Array::new([header]));
    }
    let mut caps = caps.build();
    for (name, value) in passed_on.iter().flat_map(|fields| fields.iter()) {
        caps.make_mut().set_value(name.as_str(), value.clone());
    }
    caps
}
