//! `dsv2parse`, which cuts a `.dsv` file into timed pictures, and the type finder for such files.
//!
//! ```text
//! gst-launch-1.0 filesrc location=film.dsv ! dsv2parse ! dsv2dec ! videoconvert ! autovideosink
//! ```
//!
//! It is no `GstBaseParse`. That class plays backward, and seeks far, by jumping to an estimated
//! byte, where a packet must tell its own time. A DSV2 picture's time and format follow only from
//! all that came before it.

mod cursor;
mod imp;
mod index;
mod playback;
mod pull;
mod push;
mod type_finder;

use gst::prelude::*;

glib::wrapper! {
    pub(super) struct Dsv2Parse(ObjectSubclass<imp::Dsv2Parse>) @extends gst::Element, gst::Object;
}

pub(super) fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    type_finder::register(plugin)?;
    gst::Element::register(Some(plugin), "dsv2parse", gst::Rank::PRIMARY, Dsv2Parse::static_type())
}
