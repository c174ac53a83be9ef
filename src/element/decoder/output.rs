//! Turns pictures into buffers, without a copy wherever downstream can take them so.
//!
//! The decoder's own planes go out as read-only memories. An element that writes in place
//! therefore gets a copy from GStreamer, and cannot damage a reference picture.

use gst::prelude::*;
use gst_video::prelude::*;
use gst_video::{VideoFrameFlags, VideoFrameRef, VideoInfo, VideoMeta};

use crate::codec::{Picture, Plane};

#[derive(Default)]
pub(super) struct Downstream {
    takes_any_layout: bool,
    offers_pool: bool,
    /// The picture that was copied last and, once it has been repeated, the copy that its repeats share.
    last_copied: Option<(Picture, Option<gst::Buffer>)>,
}

impl Downstream {
    pub(super) fn learn(&mut self, query: &mut gst::query::Allocation) {
        self.takes_any_layout = query.find_allocation_meta::<VideoMeta>().is_some();
        self.offers_pool = query.allocation_pools().next().is_some_and(|(pool, ..)| pool.is_some());
        self.last_copied = None;
        // An active pool allocates its least number of buffers, which would never be used.
        while self.takes_any_layout && query.allocation_pools().next().is_some() {
            query.remove_nth_allocation_pool(0);
        }
    }

    pub(super) fn buffer_for(
        &mut self,
        picture: &Picture,
        info: &VideoInfo,
        pool: Option<gst::BufferPool>,
    ) -> Result<gst::Buffer, gst::FlowError> {
        let buffer = if self.takes_any_layout {
            wrap_with_meta(picture, info)
        } else if !self.offers_pool && has_default_layout(picture, info) {
            Ok(wrap(picture))
        } else {
            self.copy(picture, info, pool)
        };
        buffer.map_err(|_| gst::FlowError::Error)
    }

    fn copy(
        &mut self,
        picture: &Picture,
        info: &VideoInfo,
        pool: Option<gst::BufferPool>,
    ) -> Result<gst::Buffer, glib::BoolError> {
        let same_memory = |(old, new): (&Plane, &Plane)| std::ptr::eq(old.as_ref(), new.as_ref());
        match &mut self.last_copied {
            // Not from the pool: a buffer of its own that is kept here could starve it.
            Some((last, shared)) if last.planes().iter().zip(picture.planes()).all(same_memory) => {
                let copy =
                    shared.take().map_or_else(|| copy_into(gst::Buffer::with_size(info.size())?, picture, info), Ok)?;
                Ok(shared.insert(copy).copy())
            }
            _ => {
                self.last_copied = Some((picture.clone(), None));
                // Waiting for a small pool would hang where frames are queued, as in reverse play.
                let at_once = gst::BufferPoolAcquireParams::with_flags(gst::BufferPoolAcquireFlags::DONTWAIT);
                let pooled = pool.and_then(|pool| pool.acquire_buffer(Some(&at_once)).ok());
                copy_into(pooled.map_or_else(|| gst::Buffer::with_size(info.size()), Ok)?, picture, info)
            }
        }
    }
}

fn wrap(picture: &Picture) -> gst::Buffer {
    let mut buffer = gst::Buffer::new();
    for plane in picture.planes() {
        buffer.make_mut().append_memory(gst::Memory::from_slice(plane.clone()));
    }
    buffer
}

/// Where each plane starts in a wrapped picture, and where the last one ends.
fn offsets(picture: &Picture) -> [usize; 4] {
    let [y, u, v] = picture.planes().each_ref().map(|plane| plane.as_ref().len());
    [0, y, y + u, y + u + v]
}

fn strides(picture: &Picture) -> [i32; 3] {
    picture.planes().each_ref().map(|plane| plane.stride() as i32)
}

fn has_default_layout(picture: &Picture, info: &VideoInfo) -> bool {
    let [starts @ .., end] = offsets(picture);
    info.stride() == strides(picture) && info.offset() == starts && info.size() == end
}

fn wrap_with_meta(picture: &Picture, info: &VideoInfo) -> Result<gst::Buffer, glib::BoolError> {
    let mut buffer = wrap(picture);
    let (offsets, strides) = (offsets(picture), strides(picture));
    VideoMeta::add_full(
        buffer.make_mut(),
        VideoFrameFlags::empty(),
        info.format(),
        info.width(),
        info.height(),
        &offsets[..3],
        &strides,
    )?;
    Ok(buffer)
}

fn copy_into(mut buffer: gst::Buffer, picture: &Picture, info: &VideoInfo) -> Result<gst::Buffer, glib::BoolError> {
    // Padding would otherwise carry old heap bytes into raw files.
    if info.size() > picture.planes().iter().map(|plane| plane.width() * plane.height()).sum::<usize>() {
        buffer.make_mut().map_writable()?.fill(0);
    }
    let mut frame = VideoFrameRef::from_buffer_ref_writable(buffer.make_mut(), info)?;
    for (index, plane) in picture.planes().iter().enumerate() {
        let stride = frame.plane_stride()[index] as usize;
        for (target, row) in frame.plane_data_mut(index as u32)?.chunks_mut(stride).zip(plane.rows()) {
            target[..row.len()].copy_from_slice(row);
        }
    }
    drop(frame);
    Ok(buffer)
}
