//! What GStreamer's C interface allows and its Rust bindings do not.

#![allow(unsafe_code, reason = "the bindings cannot wrap a chain function, set a deadline or count references")]

use std::sync::OnceLock;

use glib::translate::*;
use gst::ffi::{GstBuffer, GstFlowReturn, GstObject, GstPad, GstPadChainFunction};
use gst::prelude::*;
use gst::subclass::prelude::*;
use gst_video::prelude::*;

use super::{Declared, DecoderImpl, Flow, VideoDecoder};

/// The base class gives all its sink pads the same function.
static PARENT_CHAIN: OnceLock<GstPadChainFunction> = OnceLock::new();

/// Has [`VideoDecoder::chain`] called for each buffer, for which the base class has no virtual method. It is no
/// closure, because `gst-validate` before 1.26 wraps a pad's function and drops its user data. The pad must be new.
pub(super) fn override_chain<D: DecoderImpl>(pad: &gst::Pad)
where
    VideoDecoder<D>: Declared<D>,
{
    // SAFETY: no other thread knows a new pad.
    unsafe {
        PARENT_CHAIN.get_or_init(|| (*pad.as_ptr()).chainfunc);
        gst::ffi::gst_pad_set_chain_function_full(pad.as_ptr(), Some(chain::<D>), std::ptr::null_mut(), None);
    }
}

unsafe extern "C" fn chain<D: DecoderImpl>(
    _: *mut GstPad,
    parent: *mut GstObject,
    buffer: *mut GstBuffer,
) -> GstFlowReturn
where
    VideoDecoder<D>: Declared<D>,
{
    // SAFETY: GStreamer lends a chain function the pad's parent, and gives it the buffer.
    let (parent, buffer) = unsafe { (Option::<gst::Object>::from_glib_borrow(parent), from_glib_full(buffer)) };
    let after_panic = || Err(gst::FlowError::Error);
    VideoDecoder::<D>::catch_panic_pad_function((*parent).as_ref(), after_panic, |this| this.chain(buffer)).into_glib()
}

pub(super) fn parent_chain(element: &gst_video::VideoDecoder, buffer: gst::Buffer) -> Flow {
    let chain = PARENT_CHAIN.get().copied().flatten().expect("the base class has set a chain function");
    // SAFETY: it gets the pad and the parent that GStreamer would give it, and owns the buffer.
    unsafe { try_from_glib(chain(element.sink_pad().as_ptr(), element.as_ptr().cast(), buffer.into_glib_ptr())) }
}

/// Sets the running time that the base class judges a frame's lateness by.
pub(super) fn set_deadline(frame: &mut gst_video::VideoCodecFrame, deadline: Option<gst::ClockTime>) {
    let raw: *mut gst_video::ffi::GstVideoCodecFrame = frame.to_glib_none().0;
    // SAFETY: the field is public, and `frame` keeps the structure alive and holds the stream lock.
    unsafe { (*raw).deadline = deadline.into_glib() };
}

/// Whether anyone else has a reference. `is_writable` sees only those that are held by a buffer.
pub(super) fn is_shared(memory: &gst::MemoryRef) -> bool {
    // SAFETY: the count lives as long as `memory`, and is changed only atomically.
    unsafe { glib::ffi::g_atomic_int_get(&raw mut (*memory.as_mut_ptr()).mini_object.refcount) > 1 }
}
