//! The thresholds for the chroma of inter pictures (14.9): each block's activity.

use fearless_simd::u8x32;

use super::smooth::Thresholds;
use crate::codec::dsv2::slice::Slice;
use crate::codec::dsv2::syntax::blocks::{Blocks, Flags};
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::dsv2::wavefront::{Plan, Slant};
use crate::codec::toolkit::simd::Vector;

pub(super) struct ChromaFilter<'a> {
    pub(super) header: &'a Header,
    pub(super) blocks: &'a Blocks,
    pub(super) activities: &'a [u8],
}

impl ChromaFilter<'_> {
    #[inline(always)]
    fn of_block(&self, column: usize, row: usize) -> u8 {
        let index = row * self.header.columns + column;
        if self.blocks.flags()[index].has(Flags::SKIPPED) { 0 } else { self.activities[index] }
    }

    /// The cells in a block, across and down.
    fn block_cells(&self) -> (usize, usize) {
        (self.header.block_size(1).0 / 4, self.header.block_size(1).1 / 4)
    }
}

impl Thresholds for ChromaFilter<'_> {
    const OUTER_SHIFT: u32 = 2;

    fn size(&self) -> (usize, usize) {
        self.header.format.plane_size(1)
    }

    fn of_cell(&self, _: &Slice, column: usize, row: usize) -> [i32; 2] {
        [self.of_block(column / self.block_cells().0, row / self.block_cells().1).into(); 2]
    }

    #[inline(always)]
    fn plan(&self, plan: &mut Plan) {
        let (across, down) = self.block_cells();
        for row in 0..self.header.rows {
            let mut line = plan.line(row * down..(row + 1) * down);
            for (column, _) in self.blocks.active_in(row) {
                let threshold = self.of_block(column, row);
                if threshold >> Self::OUTER_SHIFT > 0 {
                    line.put(column * across..(column + 1) * across, [threshold, 0, 0, 0]);
                }
            }
            line.finish();
        }
    }

    #[inline(always)]
    fn of_lanes<S: Vector>(&self, _: &Slant<S>, brief: &[u8x32<S>]) -> [u8x32<S>; 2] {
        [brief[0]; 2]
    }
}

#[test]
fn kernel_chroma_filter() {
    use crate::codec::dsv2::wavefront::Walk;

    super::sheet::tests::check_on_sheet(
        "dsv2 2026 chroma filter",
        true,
        1,
        |processor, header, blocks, activities, plan| {
            Box::new(Walk::new(processor, super::smooth::BothWays(ChromaFilter { header, blocks, activities }), plan))
        },
    );
}
