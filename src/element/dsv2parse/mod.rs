//! `dsv2parse`, which cuts a `.dsv` file into timed pictures, and the type finder for such files.
//!
//! ```text
//! gst-launch-1.0 filesrc location=film.dsv ! dsv2parse ! dsv2dec ! videoconvert ! autovideosink
//! ```
//!
//! It is no `GstBaseParse`. To play backward, that class first reads the whole segment into memory.
//! In push mode it drops a seek's flags, so that a segment seek ends the stream.

// The core's walker finds the pictures. These make segments of them, and say what goes out with each.
mod caps;
mod output;
mod playback;
mod seek;

// The element. `imp` hands its pads' work to `pull`, `push` and `queries`, which stand on `parser`.
mod imp;
mod intake;
mod parser;
mod pull;
mod push;
mod queries;
mod type_finder;
mod upstream;

use gst::prelude::*;

glib::wrapper! {
    pub(super) struct Dsv2Parse(ObjectSubclass<parser::Dsv2Parse>) @extends gst::Element, gst::Object;
}

/// A damaged frame rate can make a time that GStreamer has no number for.
fn clock_time(time: std::time::Duration) -> gst::ClockTime {
    time.min(gst::ClockTime::MAX.into()).try_into().unwrap_or(gst::ClockTime::MAX)
}

pub(super) fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    type_finder::register(plugin)?;
    gst::Element::register(Some(plugin), "dsv2parse", gst::Rank::PRIMARY, Dsv2Parse::static_type())
}
