//! `dsv2parse`, which cuts a `.dsv` file into timed pictures, and the type finder for such files.
//!
//! ```text
//! gst-launch-1.0 filesrc location=film.dsv ! dsv2parse ! dsv2dec ! videoconvert ! autovideosink
//! ```
//!
//! It is no `GstBaseParse`. To play backward, that class first reads the whole segment into memory.
//! In push mode it drops a seek's flags, so that a segment seek ends the stream.

// Reading a stream: a `cursor` moves through the bytes in a `window`, and finds pictures.
mod clock;
mod cursor;
mod description;
mod encoder_run;
mod peek;
mod picture;
mod window;

// Playing it: what is known of the whole, which picture comes next, and what goes out with it.
mod index;
mod output;
mod playback;
mod seek;
mod survey;

// The element. `imp` hands its pads' work to `pull`, `push` and `queries`, which stand on `parser`.
mod detour;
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

pub(super) fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    type_finder::register(plugin)?;
    gst::Element::register(Some(plugin), "dsv2parse", gst::Rank::PRIMARY, Dsv2Parse::static_type())
}
