//! `asv1dec` and `asv2dec`, for ASUS V1 and V2.
//!
//! ```text
//! gst-launch-1.0 filesrc location=capture.avi ! avidemux ! asv2dec ! videoconvert ! autovideosink
//! ```

mod imp;

use gst::prelude::*;

use super::decoder::decoder_element;

decoder_element!(Asv1Dec, "GstAsv1Dec", imp::Asv1);
decoder_element!(Asv2Dec, "GstAsv2Dec", imp::Asv2);

pub(super) fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "asv1dec", super::rank::asv(), Asv1Dec::static_type())?;
    gst::Element::register(Some(plugin), "asv2dec", super::rank::asv(), Asv2Dec::static_type())
}
