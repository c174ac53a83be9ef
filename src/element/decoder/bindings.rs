//! Two things that GStreamer's C interface allows and its Rust bindings do not.

#![allow(unsafe_code, reason = "the bindings cannot wrap a pad's chain function or set a frame's deadline")]

use glib::translate::*;
use gst::prelude::*;

use super::Flow;

/// Has `wrapper` called for each buffer, with the pad's present chain function to pass it to.
/// The base class has no virtual method for that. The pad must be new.
pub(super) fn wrap_chain(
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

/// Sets the running time that the base class judges a frame's lateness by.
pub(super) fn set_deadline(frame: &mut gst_video::VideoCodecFrame, deadline: Option<gst::ClockTime>) {
    let raw: *mut gst_video::ffi::GstVideoCodecFrame = frame.to_glib_none().0;
    // SAFETY: the field is public, and `frame` keeps the structure alive and holds the stream lock.
    unsafe { (*raw).deadline = deadline.into_glib() };
}
