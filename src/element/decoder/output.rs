//! Turns pictures into buffers. Mapped whole, each has the default layout of its caps, unless downstream's pool has its
//! own.
//!
//! Some elements ask for `GstVideoMeta` and then ignore it, and a `tee` can gain a branch that never
//! asked. So the meta only decides whether a buffer may be several memories.
//!
//! The decoder's own planes go out as read-only memories. An element that writes in place
//! therefore gets a copy from GStreamer, and cannot damage a reference picture.

use gst::prelude::*;
use gst_video::prelude::*;
use gst_video::{VideoBufferFlags, VideoFieldOrder, VideoFrameFlags, VideoInfo, VideoInterlaceMode, VideoMeta};

use super::allocation::Allocation;
use super::copies::{self, Copies};
use super::negotiation::Negotiated;
use crate::codec::Picture;
use crate::element::CAT;

/// Zeros to put behind a plane. For an odd height, GStreamer's default layout has one row more than the picture.
static PADDING: [u8; 1 << 15] = [0; _];

#[derive(Default)]
pub(super) struct Output {
    allocation: Allocation,
    /// Why the last picture was copied, as it stands in the log.
    logged: Option<Option<&'static str>>,
    copies: Copies,
    /// Whether the newest of the copies is the core's last picture.
    has_last_picture: bool,
}

impl Output {
    pub(super) fn new(allocation: Allocation) -> Self {
        Self { allocation, ..Self::default() }
    }

    /// To be called for every picture, shown or not, so that a repeat never reuses the copy of an older one.
    pub(super) fn follow(&mut self, picture: &Picture) {
        self.has_last_picture &= picture.is_repeat();
    }

    pub(super) fn buffer_for(
        &mut self,
        element: &gst_video::VideoDecoder,
        picture: &Picture,
        negotiated: &Negotiated,
    ) -> Result<gst::Buffer, glib::BoolError> {
        let info = &negotiated.info;
        let converted = negotiated.conversion.map(|_| "the colours are converted");
        let objection = converted.or_else(|| self.allocation.objection_to_planes(picture, info));
        if self.logged.replace(objection) != Some(objection) {
            let target = if self.allocation.uses_pool { "downstream's pool" } else { "one recycled memory" };
            let path = objection.map_or("uncopied".into(), |reason| format!("{target}, since {reason}"));
            gst::info!(CAT, obj = element, "output path: {path}");
        }
        let mut buffer = if objection.is_none() {
            wrap(picture, info)
        } else if let Some(pooled) = self.pooled_buffer(element, info)? {
            fill(pooled, picture, negotiated)?
        } else if self.allocation.allocator.is_some() {
            fill(self.allocation.allocate(info.size())?, picture, negotiated)?
        } else {
            self.copy(picture, negotiated)?
        };
        if self.allocation.takes_meta && buffer.meta::<VideoMeta>().is_none() {
            let (format, width, height) = (info.format(), info.width(), info.height());
            let flags = VideoFrameFlags::empty();
            VideoMeta::add_full(buffer.make_mut(), flags, format, width, height, info.offset(), info.stride())?;
        }
        Ok(buffer)
    }

    /// `None` if the pool is not used, or has no buffer to spare in a layout that downstream can read.
    fn pooled_buffer(
        &self,
        element: &gst_video::VideoDecoder,
        info: &VideoInfo,
    ) -> Result<Option<gst::Buffer>, glib::BoolError> {
        let Some(pool) = self.allocation.uses_pool.then(|| element.buffer_pool()).flatten() else { return Ok(None) };
        // Waiting for a small pool would hang where frames are queued, as in reverse play.
        let at_once = gst::BufferPoolAcquireParams::with_flags(gst::BufferPoolAcquireFlags::DONTWAIT);
        let buffer = match pool.acquire_buffer(Some(&at_once)) {
            Ok(buffer) => buffer,
            Err(gst::FlowError::Eos | gst::FlowError::Flushing) => return Ok(None),
            Err(flow) => return Err(glib::bool_error!("downstream's pool answers {flow:?}")),
        };
        let fits = match buffer.meta::<VideoMeta>() {
            Some(meta) => {
                self.allocation.takes_meta || (meta.stride(), meta.offset()) == (info.stride(), info.offset())
            }
            None => buffer.size() >= info.size(),
        };
        Ok(fits.then_some(buffer))
    }

    fn copy(&mut self, picture: &Picture, negotiated: &Negotiated) -> Result<gst::Buffer, glib::BoolError> {
        if !self.has_last_picture {
            self.copies.add(picture, negotiated, &self.allocation)?;
            self.has_last_picture = true;
        }
        Ok(self.copies.newest())
    }
}

/// The planes themselves, which must have the default strides.
fn wrap(picture: &Picture, info: &VideoInfo) -> gst::Buffer {
    let mut buffer = gst::Buffer::new();
    let memories = buffer.make_mut();
    for (plane, end) in picture.planes().iter().zip([info.offset()[1], info.offset()[2], info.size()]) {
        memories.append_memory(gst::Memory::from_slice(plane.clone()));
        let padding = &PADDING[..end - memories.size()];
        if !padding.is_empty() {
            memories.append_memory(gst::Memory::from_slice(padding));
        }
    }
    buffer
}

fn fill(mut buffer: gst::Buffer, picture: &Picture, negotiated: &Negotiated) -> Result<gst::Buffer, glib::BoolError> {
    // Without the meta the buffer is read whole, and padding would carry old heap bytes into raw files.
    let samples: usize = picture.planes().iter().map(|plane| plane.width() * plane.height()).sum();
    if buffer.meta::<VideoMeta>().is_none() && buffer.size() > samples {
        buffer.make_mut().map_writable()?.fill(0);
    }
    copies::write(picture, negotiated, buffer.make_mut(), &mut Default::default())?;
    Ok(buffer)
}

/// The flags that say how a frame is interlaced. Where that varies, its packet's flags say it.
pub(super) fn field_flags(info: &VideoInfo, packet: Option<&gst::BufferRef>) -> VideoBufferFlags {
    let fields = VideoBufferFlags::INTERLACED | VideoBufferFlags::TFF | VideoBufferFlags::RFF;
    let own = packet.map_or(VideoBufferFlags::empty(), |packet| packet.video_flags() & fields);
    match (info.interlace_mode(), info.field_order()) {
        (VideoInterlaceMode::Progressive, _) => VideoBufferFlags::empty(),
        (VideoInterlaceMode::Mixed, _) => own,
        (_, VideoFieldOrder::TopFieldFirst) => VideoBufferFlags::INTERLACED | VideoBufferFlags::TFF,
        (_, VideoFieldOrder::BottomFieldFirst) => VideoBufferFlags::INTERLACED,
        _ => VideoBufferFlags::INTERLACED | own,
    }
}
