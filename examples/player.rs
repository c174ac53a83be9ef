//! A player with the decoders built in: `cargo run --release --example player -- FILE`.

use std::error::Error;

use gst::prelude::*;

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args_os().nth(1).ok_or("usage: player FILE")?;
    gst::init()?;
    gstrsvdec::plugin_register_static()?;

    let uri = gst::glib::filename_to_uri(std::fs::canonicalize(path)?, None)?;
    let player = gst::ElementFactory::make("playbin").property("uri", uri).build()?;
    let bus = player.bus().ok_or("playbin has no bus")?;
    // If this fails, the cause is on the bus.
    let _ = player.set_state(gst::State::Playing);
    let end = bus.timed_pop_filtered(gst::ClockTime::NONE, &[gst::MessageType::Eos, gst::MessageType::Error]);
    player.set_state(gst::State::Null)?;
    match end.as_ref().map(|message| message.view()) {
        Some(gst::MessageView::Error(error)) => Err(error.error().to_string().into()),
        _ => Ok(()),
    }
}
