//! The meta by which `dsv2parse` shows the decoder the next packet, so that idle threads can start on it.
//!
//! It is only a hint. An element between the two may drop or change buffers, so the core compares the bytes.

use gst::meta::CustomMeta;

const NAME: &str = "GstRsvdecPreviewMeta";
const PACKET: &str = "packet";

pub(super) fn register() {
    // The plugin can be in a process twice, once linked in and once loaded.
    if !CustomMeta::is_registered(NAME) {
        // The transform copies nothing, or the decoded frames would keep packets alive.
        CustomMeta::register_with_transform(NAME, &[], |_, _, _, _| true);
    }
}

pub(super) fn attach(buffer: &mut gst::BufferRef, next_packet: glib::Bytes) {
    if let Ok(mut meta) = CustomMeta::add(buffer, NAME) {
        meta.mut_structure().set(PACKET, next_packet);
    }
}

/// The packet that is expected to follow `buffer`, if the parser has had it at hand.
pub(super) fn packet_after(buffer: &gst::BufferRef) -> Option<glib::Bytes> {
    CustomMeta::from_buffer(buffer, NAME).ok()?.structure().get(PACKET).ok()
}
