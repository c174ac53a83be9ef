//! Where a plane's blocks are (sections 2.3 and 2.4).

use super::batch::BATCH;
use super::headers::Geometry;
use crate::codec::toolkit::canvas::short_stride;

/// The column and row of each block in a superblock, in coded order. Every four are a macroblock.
#[rustfmt::skip]
pub(super) const HILBERT_CURVE: [(usize, usize); 16] = [
    (0, 0), (1, 0), (1, 1), (0, 1), (0, 2), (0, 3), (1, 3), (1, 2),
    (2, 2), (2, 3), (3, 3), (3, 2), (3, 1), (2, 1), (2, 0), (3, 0),
];

/// Rows of cells and of ages are padded to a multiple of this, which is a vector.
pub(super) const CHUNK: usize = 32;

/// More unused cells between the rows of a grid, for the loop filter's last chunk.
const GRID_MARGIN: usize = 5;

/// A block's column and row, in 32 bits so that four of them make a vector.
#[derive(Clone, Copy, Default)]
pub(super) struct Position(u32);

impl Position {
    #[inline(always)]
    pub(super) const fn new(column: usize, row: usize) -> Self {
        Self((column | row << 16) as u32)
    }

    #[inline(always)]
    pub(super) fn column(self) -> usize {
        usize::from(self.0 as u16)
    }

    #[inline(always)]
    pub(super) fn row(self) -> usize {
        (self.0 >> 16) as usize
    }

    #[inline(always)]
    pub(super) fn plus(self, step: Self) -> Self {
        Self(self.0 + step.0)
    }

    /// The top left block of the macroblock that this luma block lies in.
    #[inline(always)]
    pub(super) fn macroblock_top_left(self) -> Self {
        Self(self.0 & !Self::new(1, 0).0 | Self::new(0, 1).0)
    }
}

/// A plane's size in blocks.
///
/// Facts about blocks are kept in *grids*: arrays in raster order with a margin all round, so that
/// every block has neighbours.
#[derive(Clone, Copy)]
pub(super) struct PlaneLayout {
    pub(super) columns: usize,
    pub(super) rows: usize,
    /// How often the plane is halved across and down.
    pub(super) shifts: (u32, u32),
}

impl PlaneLayout {
    pub(super) fn new(geometry: &Geometry, plane: usize) -> Self {
        let shifts = geometry.format.subsampling.shifts(plane);
        let (columns, rows) = geometry.macroblocks;
        Self { columns: ((2 * columns) >> shifts.0) as usize, rows: ((2 * rows) >> shifts.1) as usize, shifts }
    }

    #[inline(always)]
    pub(super) fn padded_columns(&self) -> usize {
        self.columns.next_multiple_of(CHUNK)
    }

    #[inline(always)]
    pub(super) fn grid_stride(&self) -> usize {
        self.padded_columns() + GRID_MARGIN
    }

    /// With room to look at 64 cells from any cell of the margin above.
    pub(super) fn grid_length(&self) -> usize {
        (self.rows + 2) * self.grid_stride() + 66
    }

    #[inline(always)]
    pub(super) fn cell(&self, column: usize, row: usize) -> usize {
        (row + 1) * self.grid_stride() + column + 1
    }

    /// The cells of a batch. They mean nothing past its end.
    #[inline(always)]
    pub(super) fn cells(&self, positions: &[Position; BATCH]) -> [u32; BATCH] {
        map_positions(positions, self.cell(0, 0) as u32, 1, self.grid_stride() as i32)
    }

    /// How many columns and rows of superblocks it has.
    pub(super) fn superblocks(&self) -> (usize, usize) {
        (self.columns.div_ceil(4), self.rows.div_ceil(4))
    }

    /// A mask along [`HILBERT_CURVE`] of the blocks that lie in the plane, for the superblock that
    /// starts at `corner`.
    #[inline(always)]
    pub(super) fn present_in_superblock(&self, corner: Position) -> u16 {
        const FIRST_COLUMNS: [u16; 5] = [0, 0x0039, 0x00ff, 0x63ff, 0xffff];
        const FIRST_ROWS: [u16; 5] = [0, 0xc003, 0xf00f, 0xf99f, 0xffff];
        FIRST_COLUMNS[(self.columns - corner.column()).min(4)] & FIRST_ROWS[(self.rows - corner.row()).min(4)]
    }
}

/// The samples of some rows of blocks. Only this knows that memory runs from the top.
pub(super) struct Rows<'a> {
    pub(super) samples: &'a mut [u8],
    stride: usize,
    /// The block row above the first line.
    end: usize,
}

impl<'a> Rows<'a> {
    pub(super) fn new(samples: &'a mut [u8], stride: usize, end: usize) -> Self {
        Self { samples, stride, end }
    }

    /// A copy that can live in registers.
    #[inline(always)]
    pub(super) fn reborrow(&mut self) -> Rows<'_> {
        Rows { samples: self.samples, stride: self.stride, end: self.end }
    }

    #[inline(always)]
    pub(super) fn stride(&self) -> usize {
        short_stride(self.stride)
    }

    /// How many of these rows lie above `row`.
    #[inline(always)]
    pub(super) fn above(&self, row: usize) -> usize {
        self.end - 1 - row
    }

    /// Where a block's top left sample is.
    #[inline(always)]
    pub(super) fn offset(&self, column: usize, row: usize) -> usize {
        8 * (self.above(row) * self.stride() + column)
    }

    /// The offsets of a batch. They mean nothing past its end.
    #[inline(always)]
    pub(super) fn offsets(&self, positions: &[Position; BATCH]) -> [u32; BATCH] {
        map_positions(positions, self.offset(0, 0) as u32, 8, -8 * self.stride() as i32)
    }

    /// Gives away the block rows from `row` up. Row 0 takes the canvas's slack along.
    pub(super) fn split_off_from(&mut self, row: usize) -> Self {
        let length = if row == 0 { self.samples.len() } else { 8 * (self.end - row) * self.stride };
        let upper = self.samples.split_off_mut(..length).expect("the rows are here");
        Self { samples: upper, stride: self.stride, end: std::mem::replace(&mut self.end, row) }
    }
}

#[inline(always)]
fn map_positions(positions: &[Position; BATCH], origin: u32, per_column: u32, per_row: i32) -> [u32; BATCH] {
    let mut mapped = [0; BATCH];
    for (mapped, &Position(both)) in mapped.iter_mut().zip(positions) {
        *mapped = (origin + (both & 0xffff) * per_column).wrapping_add_signed((both >> 16) as i32 * per_row);
    }
    mapped
}
