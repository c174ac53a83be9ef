//! Recycled copies of pictures, each one memory in the default layout.
//!
//! A memory that is in two buffers is read-only, and each copy stays in a buffer here. So one that comes back still
//! holds its picture, and only what has changed since is copied into it.

use std::collections::VecDeque;

use gst_video::VideoFrameRef;
use gst_video::prelude::*;

use super::allocation::Allocation;
use super::bindings::is_shared;
use super::negotiation::Negotiated;
use crate::codec::{Edition, Picture};

/// Of the copies that downstream holds, this many are remembered, to be used again when they come back.
const MOST_TRACKED: usize = 64;

/// Of the copies that have come back, this many are kept.
const MOST_SPARE: usize = 4;

struct PictureCopy {
    buffer: gst::Buffer,
    editions: [Edition; 3],
}

/// The copies, newest first. All have the layout of the current caps.
#[derive(Default)]
pub(super) struct Copies(VecDeque<PictureCopy>);

impl Copies {
    pub(super) fn newest(&self) -> gst::Buffer {
        self.0.front().into_iter().flat_map(|copy| copy.buffer.iter_memories_owned()).collect()
    }

    /// Copies `picture` into a spare or new copy, which becomes the newest.
    pub(super) fn add(
        &mut self,
        picture: &Picture,
        negotiated: &Negotiated,
        allocation: &Allocation,
    ) -> Result<(), glib::BoolError> {
        let mut copy = match self.take_spare() {
            Some(spare) => spare,
            None => PictureCopy { buffer: allocation.allocate(negotiated.info.size())?, editions: Default::default() },
        };
        write(picture, negotiated, copy.buffer.make_mut(), &mut copy.editions)?;
        self.0.truncate(MOST_TRACKED - 1);
        self.0.push_front(copy);
        Ok(())
    }

    /// The newest copy that has come back, since it is the least out of date.
    fn take_spare(&mut self) -> Option<PictureCopy> {
        let is_spare = |copy: &PictureCopy| !is_shared(copy.buffer.peek_memory(0));
        if self.0.iter().filter(|copy| is_spare(copy)).count() > MOST_SPARE {
            self.0.remove(self.0.iter().rposition(is_spare)?);
        }
        self.0.remove(self.0.iter().position(is_spare)?)
    }
}

/// Writes a picture over the one that `editions` names, in the layout of the buffer's meta or else the default one.
pub(super) fn write(
    picture: &Picture,
    negotiated: &Negotiated,
    buffer: &mut gst::BufferRef,
    editions: &mut [Edition; 3],
) -> Result<(), glib::BoolError> {
    let mut frame = VideoFrameRef::from_buffer_ref_writable(buffer, &negotiated.info)?;
    for (index, held) in editions.iter_mut().enumerate().take(frame.n_planes() as usize) {
        let stride = frame.plane_stride()[index] as usize;
        let target = frame.plane_data_mut(index as u32)?;
        match negotiated.conversion {
            Some((_, convert)) => convert(picture, target, stride),
            None => picture.planes()[index].copy_to(target, stride, held),
        }
    }
    Ok(())
}
