//! What unpacking leaves of an inter picture for painting: all that follows from its packet alone.

use super::changes::Changes;
use super::residual::{Residual, ResidualSlice};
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
    pub(super) survey: Survey,
}

/// What is known of a plane once all its residual has been looked over.
#[derive(Default)]
pub(in crate::codec) struct Survey {
    /// For each block in raster order (14.7). Only the filters of 2026 use them.
    pub(super) activities: Vec<u8>,
    pub(super) changes: Changes,
}

/// Where painting gets a plane's content from. Another thread may still be unpacking it, and then asking waits.
pub(in crate::codec) trait Supply: Sync {
    /// Whether all of it is there, so that nothing will wait.
    fn is_complete(&self) -> bool;

    /// The slice of the residual that has row `y`.
    fn residual_at(&self, y: usize) -> &ResidualSlice;

    fn survey(&self) -> &Survey;
}

impl Supply for PlaneContent {
    fn is_complete(&self) -> bool {
        true
    }

    fn residual_at(&self, y: usize) -> &ResidualSlice {
        self.residual.slice_at(y)
    }

    fn survey(&self) -> &Survey {
        &self.survey
    }
}
