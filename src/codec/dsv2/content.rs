//! What unpacking leaves of an inter picture for painting: all that follows from its packet alone.

use super::changes::Changes;
use super::residual::Residual;
use super::syntax::blocks::Blocks;

#[derive(Default)]
pub(super) struct Content {
    pub(super) blocks: Blocks,
    pub(super) block_changes: BlockChanges,
    pub(super) planes: [PlaneContent; 3],
}

/// What the blocks may change in luma, and in either chroma plane.
pub(super) type BlockChanges = [Changes; 2];

#[derive(Default)]
pub(super) struct PlaneContent {
    pub(super) residual: Residual,
    /// For each block in raster order (14.7). Only the filters of 2026 use them.
    pub(super) activities: Vec<u8>,
    pub(super) changes: Changes,
}
