//! The cells that the luma filters visit, their blocks, and the picture's strength (9.3).

use std::ops::Range;

use super::smooth::Edges;
use crate::codec::Format;
use crate::codec::dsv2::syntax::blocks::{Block, Blocks};
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::dsv2::wavefront::Plan;

/// How strongly a picture is smoothed.
#[derive(Clone, Copy)]
pub(super) struct Strength {
    /// What thresholds are multiplied by, in 4096ths.
    pub(super) factor: i32,
    pub(super) cap: i32,
}

impl Strength {
    pub(super) fn new(header: &Header) -> Self {
        let (quantiser, [.., area]) = (header.quantiser.min(1536), header.size_factors);
        let factor = quantiser + ((quantiser * area) >> 10);
        let factor = if factor < 1024 { 512 + factor / 2 } else { factor };
        Self { factor, cap: 32 * (14 - (factor as u32).next_power_of_two().ilog2() as i32).max(0) }
    }

    #[inline(always)]
    pub(super) fn scale(self, threshold: i32) -> i32 {
        (threshold * self.factor) >> 12
    }

    /// The thresholds of an intra block in an inter picture: on its edges, and elsewhere.
    #[inline(always)]
    pub(super) fn of_intra_block(self) -> [i32; 2] {
        [self.scale(64).clamp(2, 32), self.scale(32).clamp(2, 32)]
    }
}

/// The columns and rows of cells. Those that touch the right or the bottom edge are left out.
pub(super) fn cells_of(format: &Format) -> (usize, usize) {
    ((format.width as usize - 1) / 4, (format.height as usize - 1) / 4)
}

/// A cell's block is found by proportion, and is not always the block that it lies in.
#[derive(Clone, Copy)]
pub(super) struct Grid<'a> {
    pub(super) header: &'a Header,
    pub(super) blocks: &'a Blocks,
}

impl Grid<'_> {
    #[inline(always)]
    pub(super) fn block_of(&self, column: usize, row: usize) -> Block {
        let (width, height) = self.header.format.plane_size(0);
        self.blocks.row(row * self.header.rows / (height / 4)).at(column * self.header.columns / (width / 4))
    }

    /// Which edges of a cell may be smoothed, across and down.
    pub(super) fn edges_of(&self, column: usize, row: usize) -> [Edges; 2] {
        let (width, height) = self.header.format.plane_size(0);
        [Edges::new(4 * column, width), Edges::new(4 * row, height)]
    }

    /// Plans a wavefront from the brief of each block that has one. The first byte of a brief is
    /// the cell's [`Edges`] across. A row's tag has its [`Edges`] down in the low two bits, and its y modulo 256 in
    /// the others.
    #[inline(always)]
    pub(super) fn plan<const LENGTH: usize>(&self, plan: &mut Plan, brief_of: impl Fn(&Block) -> Option<[u8; LENGTH]>) {
        let ((width, height), (columns, rows)) = (self.header.format.plane_size(0), cells_of(&self.header.format));
        let cells_of_block = |block: usize, blocks: usize, side: usize| {
            (block * (side / 4)).div_ceil(blocks)..((block + 1) * (side / 4)).div_ceil(blocks)
        };
        let cells_of_column: Vec<Range<usize>> =
            (0..self.header.columns).map(|block| cells_of_block(block, self.header.columns, width)).collect();
        for block_row in 0..self.header.rows {
            let mut line = plan.line(cells_of_block(block_row, self.header.rows, height));
            for (column, block) in self.blocks.active_in(block_row) {
                if let Some(mut brief) = brief_of(&block) {
                    brief[0] = Edges::BOTH.0;
                    line.put(cells_of_column[column].clone(), brief);
                }
            }
            for column in [0, columns - 1] {
                line.amend(column, Edges::new(4 * column, width).0);
            }
            line.finish();
        }
        for (row, tag) in (0..rows).zip(&mut plan.row_tags) {
            *tag = (4 * row) as u8 | Edges::new(4 * row, height).0;
        }
    }
}
