//! `dsv2parse`, which cuts a `.dsv` file into timed pictures, and the type finder for such files.
//!
//! ```text
//! gst-launch-1.0 filesrc location=film.dsv ! dsv2parse ! dsv2dec ! videoconvert ! autovideosink
//! ```
//!
//! It is no `GstBaseParse`. To play backward, that class first reads the whole segment into memory.
//! In push mode it drops a seek's flags, so that a segment seek ends the stream.

mod cursor;
mod encoder_run;
mod imp;
mod index;
mod output;
mod playback;
mod pull;
mod push;
mod queries;
mod seek;
mod type_finder;
mod window;

use gst::prelude::*;

glib::wrapper! {
    pub(super) struct Dsv2Parse(ObjectSubclass<imp::Dsv2Parse>) @extends gst::Element, gst::Object;
}

pub(super) fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    type_finder::register(plugin)?;
    gst::Element::register(Some(plugin), "dsv2parse", gst::Rank::PRIMARY, Dsv2Parse::static_type())
}
