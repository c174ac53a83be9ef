//! The event by which a parser tells a decoder that pictures are lost.
//!
//! A buffer flag would not do, since no buffer follows a loss at the end of a stream.

const NAME: &str = "GstRsvdecLoss";
const CAUSE: &str = "cause";

pub(super) fn event(cause: &str) -> gst::Event {
    gst::event::CustomDownstream::new(gst::Structure::builder(NAME).field(CAUSE, cause).build())
}

/// What a loss event says was lost. None for any other event.
pub(super) fn cause_in(event: &gst::Event) -> Option<&str> {
    event.structure().filter(|structure| structure.has_name(NAME))?.get(CAUSE).ok()
}
