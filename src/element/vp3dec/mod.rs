//! `rsvp3dec`, for On2 VP3.1.
//!
//! ```text
//! gst-launch-1.0 filesrc location=film.avi ! avidemux ! rsvp3dec ! videoconvert ! autovideosink
//! ```

mod imp;

use gst::prelude::*;

use super::decoder::decoder_element;

decoder_element!(Vp3Dec, "GstRsVp3Dec", imp::Vp3);

pub(super) fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "rsvp3dec", super::rank::vp3(), Vp3Dec::static_type())
}
