//! Recycled copies of pictures, each one memory in the default layout.
//!
//! They go out read-only, so one that comes back still holds its picture, and only what has changed
//! since is copied into it.

use std::collections::VecDeque;
use std::sync::Arc;

use gst_video::VideoInfo;

use super::Conversion;
use crate::codec::{Edition, Picture};

/// Of the copies that downstream holds, this many are remembered, to be used again when they come back.
const MOST_TRACKED: usize = 64;

/// Of the copies that have come back, this many are kept.
const MOST_SPARE: usize = 4;

struct PictureCopy {
    bytes: Vec<u8>,
    editions: [Edition; 3],
}

struct Shared(Arc<PictureCopy>);

impl AsRef<[u8]> for Shared {
    fn as_ref(&self) -> &[u8] {
        &self.0.bytes
    }
}

/// The copies, newest first. All have the layout of the current caps.
#[derive(Default)]
pub(super) struct Copies(VecDeque<Arc<PictureCopy>>);

impl Copies {
    pub(super) fn newest(&self) -> Option<gst::Memory> {
        self.0.front().map(|copy| gst::Memory::from_slice(Shared(Arc::clone(copy))))
    }

    /// Copies `picture` into a spare or new copy, which becomes the newest.
    pub(super) fn add(
        &mut self,
        picture: &Picture,
        info: &VideoInfo,
        conversion: Option<Conversion>,
    ) -> Result<(), glib::BoolError> {
        let mut copy = self.take_spare().map_or_else(|| PictureCopy::blank(info.size()), Ok)?;
        write(picture, info, conversion, &mut copy.bytes, &mut copy.editions);
        self.0.truncate(MOST_TRACKED - 1);
        self.0.push_front(Arc::new(copy));
        Ok(())
    }

    /// The newest copy that has come back, since it is the least out of date.
    fn take_spare(&mut self) -> Option<PictureCopy> {
        let is_spare = |copy: &Arc<PictureCopy>| Arc::strong_count(copy) == 1;
        if self.0.iter().filter(|copy| is_spare(copy)).count() > MOST_SPARE {
            self.0.remove(self.0.iter().rposition(is_spare)?);
        }
        Arc::into_inner(self.0.remove(self.0.iter().position(is_spare)?)?)
    }
}

impl PictureCopy {
    /// The padding stays zero, or it would carry old heap bytes into raw files.
    fn blank(size: usize) -> Result<Self, glib::BoolError> {
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(size).map_err(|_| glib::bool_error!("there is no memory for {size} bytes"))?;
        bytes.resize(size, 0);
        Ok(Self { bytes, editions: Default::default() })
    }
}

/// Writes a picture in the default layout over the one that `editions` names.
pub(super) fn write(
    picture: &Picture,
    info: &VideoInfo,
    conversion: Option<Conversion>,
    bytes: &mut [u8],
    editions: &mut [Edition; 3],
) {
    if let Some((_, convert)) = conversion {
        return convert(picture, bytes, info.stride()[0] as usize);
    }
    for (index, (plane, held)) in picture.planes().iter().zip(editions).enumerate() {
        plane.copy_to(&mut bytes[info.offset()[index]..], info.stride()[index] as usize, held);
    }
}
