//! `dsv2dec`, for what `dsv2parse` gives.
//!
//! ```text
//! gst-launch-1.0 filesrc location=film.dsv ! dsv2parse ! dsv2dec ! videoconvert ! autovideosink
//! ```

mod imp;
mod revision;

use gst::prelude::*;

use super::decoder::decoder_element;

decoder_element!(Dsv2Dec, "GstDsv2Dec", imp::Dsv2);

pub(super) fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "dsv2dec", gst::Rank::PRIMARY, Dsv2Dec::static_type())
}
