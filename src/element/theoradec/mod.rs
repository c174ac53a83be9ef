//! `rstheoradec`, which stands in for `theoradec`.
//!
//! ```text
//! gst-launch-1.0 filesrc location=film.ogv ! oggdemux ! rstheoradec ! videoconvert ! autovideosink
//! ```

mod ending;
mod imp;
mod pages;

use gst::prelude::*;

use super::decoder::decoder_element;

decoder_element!(TheoraDec, "GstRsTheoraDec", imp::Theora);

pub(super) fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "rstheoradec", super::rank::theora(), TheoraDec::static_type())
}
