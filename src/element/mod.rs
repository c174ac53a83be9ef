//! The GStreamer elements.

mod asvdec;
mod caps;
mod decoder;
mod dsv2dec;
mod dsv2parse;
mod loss;
mod preview;
mod rank;
mod theoradec;
mod vp3dec;
mod warning;

use gst::prelude::*;
use once_cell::sync::Lazy;

use crate::codec::{Error, SimdLevel};

const AUTHOR: &str = "The gst-plugin-rsvdec developers";

static CAT: Lazy<gst::DebugCategory> =
    Lazy::new(|| gst::DebugCategory::new("rsvdec", gst::DebugColorFlags::empty(), Some("Rust video decoders")));

pub(crate) fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    if let Err(message) = SimdLevel::from_environment() {
        gst::warning!(CAT, "{message}");
    }
    preview::register();
    theoradec::register(plugin)?;
    vp3dec::register(plugin)?;
    asvdec::register(plugin)?;
    dsv2dec::register(plugin)?;
    dsv2parse::register(plugin)
}

fn pad_templates(sink: &gst::Caps, source: &gst::Caps) -> Vec<gst::PadTemplate> {
    let template = |name, direction, caps| {
        gst::PadTemplate::new(name, direction, gst::PadPresence::Always, caps).expect("the template is valid")
    };
    vec![template("sink", gst::PadDirection::Sink, sink), template("src", gst::PadDirection::Src, source)]
}

/// Posts why a stream cannot be decoded at all.
fn refuse(element: &impl IsA<gst::Element>, error: &Error) -> gst::FlowError {
    let code = if matches!(error, Error::Unsupported(_)) { gst::StreamError::Format } else { gst::StreamError::Decode };
    gst::element_error!(element, code, ("Cannot decode this video: {}.", error));
    gst::FlowError::Error
}

/// Whether the stream that comes into `pad` is live.
fn is_live(pad: &gst::Pad) -> bool {
    let mut query = gst::query::Latency::new();
    pad.peer_query(&mut query) && query.result().0
}
