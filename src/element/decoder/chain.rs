//! A way around the base class's chain function, which has no virtual method.

#![allow(unsafe_code, reason = "the bindings can neither read a pad's chain function nor safely replace it")]

use glib::translate::*;
use gst::prelude::*;

use super::stream::Flow;

/// Has `wrapper` called for each buffer, with the pad's present chain function to pass it to.
/// The pad must be new.
pub(super) fn wrap(
    pad: &gst::Pad,
    wrapper: impl Fn(Option<&gst::Object>, gst::Buffer, &dyn Fn(gst::Buffer) -> Flow) -> Flow + Send + Sync + 'static,
) {
    // SAFETY: no other thread knows a new pad.
    let inner = unsafe { (*pad.as_ptr()).chainfunc }.expect("the base class has set a chain function");
    let outer = move |pad: &gst::Pad, parent: Option<&gst::Object>, buffer| {
        // SAFETY: it gets the pad and the parent that GStreamer would give it, and owns the buffer.
        let pass = |buffer: gst::Buffer| unsafe {
            try_from_glib(inner(pad.as_ptr(), parent.to_glib_none().0, buffer.into_glib_ptr()))
        };
        wrapper(parent, buffer, &pass)
    };
    // SAFETY: a new pad is not streaming.
    unsafe { pad.set_chain_function(outer) };
}
