//! A picture packet that has been found, and the buffer that is made of it.

use gst::{BufferFlags, ClockTime};

use super::description::Description;

pub(super) struct Picture {
    pub(super) offset: u64,
    pub(super) length: usize,
    pub(super) start: ClockTime,
    pub(super) end: ClockTime,
    pub(super) is_key: bool,
    /// Pictures before it were passed over.
    pub(super) after_gap: bool,
    /// It may not be what the encoder wrote, or be predicted from another picture than it should.
    pub(super) is_corrupted: bool,
    /// Set if a metadata packet goes in front of the picture. It is the size that the metadata's header is
    /// to give for the packet before it, which is 0 at the start of a run.
    pub(super) metadata_link: Option<usize>,
}

impl Picture {
    pub(super) fn buffer(&self, packet: glib::Bytes, description: Option<&Description>) -> gst::Buffer {
        let mut buffer = match description.zip(self.metadata_link) {
            Some((description, link)) => gst::Buffer::from_mut_slice(description.in_front_of(&packet, link)),
            None => gst::Buffer::from_slice(packet),
        };
        let marked = buffer.make_mut();
        marked.set_pts(self.start);
        marked.set_dts(self.start);
        marked.set_duration(self.end - self.start);
        marked.set_offset(self.offset);
        let mut flags = BufferFlags::empty();
        flags.set(BufferFlags::DELTA_UNIT, !self.is_key);
        flags.set(BufferFlags::DISCONT, self.after_gap);
        flags.set(BufferFlags::CORRUPTED, self.is_corrupted);
        marked.set_flags(flags);
        buffer
    }
}
