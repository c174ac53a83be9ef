//! What every step needs to know of the plane that it works on.

use super::syntax::blocks::Blocks;
use super::syntax::header::{Header, LARGEST_BLOCK};
use crate::codec::Format;
use crate::codec::toolkit::canvas::Ages;
use crate::codec::toolkit::simd::Processor;

/// One plane of a picture whose header and block data have been read.
#[derive(Clone, Copy)]
pub(in crate::codec) struct PlaneInfo<'a> {
    pub(in crate::codec) processor: Processor,
    pub(in crate::codec) header: &'a Header,
    pub(in crate::codec) blocks: &'a Blocks,
    /// 0 is luma, and 1 and 2 are chroma.
    pub(in crate::codec) plane: usize,
}

/// The size of a plane's canvas. It has room for the blocks at the right and the bottom, which are predicted whole.
pub(super) fn canvas_size(format: &Format, plane: usize) -> (usize, usize) {
    let [width, height] = [format.width, format.height].map(|side| (side as usize).next_multiple_of(LARGEST_BLOCK));
    let (across, down) = format.subsampling.shifts(plane);
    (width >> across, height >> down)
}

/// The columns and rows of a canvas's [`Ages`].
pub(super) fn age_grid(format: &Format, plane: usize) -> (usize, usize) {
    let (width, height) = canvas_size(format, plane);
    (width / Ages::SIDE, height / Ages::SIDE)
}

/// A random header and blocks, and a canvas of random samples for one of the planes.
#[cfg(test)]
pub(super) fn random_picture(
    rng: &mut fastrand::Rng,
    inter: bool,
    plane: usize,
) -> ((Header, Blocks), crate::codec::toolkit::canvas::Canvas) {
    let header = Header::random(rng, inter);
    let (width, height) = canvas_size(&header.format, plane);
    let mut canvas = crate::codec::toolkit::canvas::Canvas::new(width, height);
    crate::codec::toolkit::kernel_check::randomise(rng, &mut canvas);
    ((header, Blocks::random(rng, &header)), canvas)
}
