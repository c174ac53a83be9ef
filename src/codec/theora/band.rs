//! Bands: the parts of a plane that threads reconstruct side by side.

use std::ops::Range;

use super::coded_blocks::CodedBlocks;
use super::layout::PlaneLayout;

/// A band of fewer blocks, or of fewer coded ones, is done before another thread is awake.
const LEAST_BLOCKS: usize = 1024;
const LEAST_CODED: usize = 128;
const MOST_BANDS: usize = 16;

/// Whole rows of superblocks.
pub(super) struct Band {
    pub(super) plane: usize,
    /// Rows of blocks.
    pub(super) rows: Range<usize>,
    /// Its part of the coded blocks.
    pub(super) blocks: Range<usize>,
}

/// The bands of a plane from the bottom up: none if it has no coded block, and else one unless
/// they are `shared`.
pub(super) fn cut(plane: usize, layout: PlaneLayout, blocks: &CodedBlocks, shared: bool) -> impl Iterator<Item = Band> {
    let (coded, (_, superblock_rows)) = (blocks.in_plane(plane), layout.superblocks());
    let worthwhile = (layout.columns * layout.rows / LEAST_BLOCKS).min(coded.len() / LEAST_CODED);
    let most = if shared { MOST_BANDS.min(superblock_rows) } else { 1 };
    let count = if coded.is_empty() { 0 } else { worthwhile.clamp(1, most) };
    let boundary = move |band: usize| {
        let row = layout.rows.min(4 * (band * superblock_rows / count));
        (row, coded.start + blocks.positions[coded.clone()].partition_point(|position| position.row() < row))
    };
    (0..count).map(move |band| {
        let (start, end) = (boundary(band), boundary(band + 1));
        Band { plane, rows: start.0..end.0, blocks: start.1..end.1 }
    })
}
