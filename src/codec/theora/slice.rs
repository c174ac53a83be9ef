//! Slices: the parts of a plane that threads reconstruct side by side.

use std::ops::Range;

use super::coded_blocks::CodedBlocks;
use super::layout::PlaneLayout;

/// A slice of fewer blocks, or of fewer coded ones, is done before another thread is awake.
const LEAST_BLOCKS: usize = 768;
const LEAST_CODED: usize = 128;
/// The most slices in a frame. Each slice has its own lists of tokens, and short lists are slower to read.
const MOST_SLICES: usize = 18;

/// Some whole rows of superblocks of a plane.
pub(super) struct Slice {
    pub(super) plane: usize,
    /// The rows of blocks that it covers.
    pub(super) rows: Range<usize>,
    /// Which of the frame's coded blocks lie in it.
    pub(super) blocks: Range<usize>,
}

/// The slices of a plane from the bottom up: none if it has no coded block, and else one unless
/// they are `shared`.
pub(super) fn cut(
    layouts: &[PlaneLayout; 3],
    plane: usize,
    blocks: &CodedBlocks,
    shared: bool,
) -> impl Iterator<Item = Slice> {
    let (layout, coded) = (layouts[plane], blocks.in_plane(plane));
    let (areas, (_, superblock_rows)) = (layouts.map(|layout| layout.columns * layout.rows), layout.superblocks());
    let fair_share = MOST_SLICES * areas[plane] / areas.iter().sum::<usize>();
    let worthwhile = (areas[plane] / LEAST_BLOCKS).min(coded.len() / LEAST_CODED);
    let most = if shared { fair_share.min(superblock_rows) } else { 1 };
    let count = if coded.is_empty() { 0 } else { worthwhile.min(most).max(1) };
    let boundary = move |slice: usize| {
        let row = layout.rows.min(4 * (slice * superblock_rows / count));
        (row, blocks.first_from_row(plane, row))
    };
    (0..count).map(move |slice| {
        let (start, end) = (boundary(slice), boundary(slice + 1));
        Slice { plane, rows: start.0..end.0, blocks: start.1..end.1 }
    })
}
