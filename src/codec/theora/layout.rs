//! Where a plane's blocks are (sections 2.3 and 2.4).

use super::headers::Geometry;

/// The column and row of each block in a superblock, in coded order. Every four are a macroblock.
#[rustfmt::skip]
pub(super) const HILBERT_CURVE: [(u8, u8); 16] = [
    (0, 0), (1, 0), (1, 1), (0, 1), (0, 2), (0, 3), (1, 3), (1, 2),
    (2, 2), (2, 3), (3, 3), (3, 2), (3, 1), (2, 1), (2, 0), (3, 0),
];

/// Unused cells between the rows of a grid, so that eight blocks can be looked at at once.
const GRID_MARGIN: usize = 9;

/// A block's column and row.
#[derive(Clone, Copy, Default)]
pub(super) struct Position {
    pub(super) column: u16,
    pub(super) row: u16,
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
    pub(super) fn grid_stride(&self) -> usize {
        self.columns + GRID_MARGIN
    }

    /// With room to load a whole vector from any cell.
    pub(super) fn grid_length(&self) -> usize {
        (self.rows + 2) * self.grid_stride() + 32
    }

    #[inline(always)]
    pub(super) fn cell(&self, column: usize, row: usize) -> usize {
        (row + 1) * self.grid_stride() + column + 1
    }

    #[inline(always)]
    pub(super) fn cell_at(&self, position: Position) -> usize {
        self.cell(position.column.into(), position.row.into())
    }

    /// Where a block's top left sample is on the canvas.
    #[inline(always)]
    pub(super) fn block_offset(&self, column: usize, row: usize, stride: usize) -> usize {
        8 * ((self.rows - 1 - row) * stride + column)
    }

    /// Each superblock in coded order: its first block, and a mask along [`HILBERT_CURVE`] of its
    /// blocks that lie in the plane.
    #[inline(always)]
    pub(super) fn superblocks(self) -> impl Iterator<Item = (Position, u16)> {
        const FIRST_COLUMNS: [u16; 5] = [0, 0x0039, 0x00ff, 0x63ff, 0xffff];
        const FIRST_ROWS: [u16; 5] = [0, 0xc003, 0xf00f, 0xf99f, 0xffff];
        let (mut column, mut row) = (0, 0);
        std::iter::from_fn(
            #[inline(always)]
            move || {
                if column >= self.columns {
                    (column, row) = (0, row + 4);
                }
                let rows_left = self.rows.checked_sub(row).filter(|&rows| rows > 0)?;
                let present = FIRST_COLUMNS[(self.columns - column).min(4)] & FIRST_ROWS[rows_left.min(4)];
                let corner = Position { column: column as u16, row: row as u16 };
                column += 4;
                Some((corner, present))
            },
        )
    }

    pub(super) fn superblock_count(&self) -> usize {
        self.columns.div_ceil(4) * self.rows.div_ceil(4)
    }
}

impl Position {
    /// The block at `step` along the curve of the superblock that starts here.
    #[inline(always)]
    pub(super) fn along_curve(self, step: usize) -> Self {
        let (column, row) = HILBERT_CURVE[step % 16];
        Self { column: self.column + u16::from(column), row: self.row + u16::from(row) }
    }
}
