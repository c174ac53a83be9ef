//! Where an inter picture may differ from its reference, so that the rest need not be copied.
//!
//! This is no part of the format. A recycled canvas still holds an earlier picture, and its [`Ages`] tell
//! in which *squares* of 8 x 8 samples that is out of date. In still scenes these are few.

use std::ops::Range;

use super::plane::age_grid;
use super::recycling::refill;
use super::residual::{ResidualSlice, TILE_WIDTH};
use super::syntax::blocks::Blocks;
use super::syntax::header::Header;
use crate::codec::toolkit::canvas::{Ages, Canvas};
use crate::codec::toolkit::history::{StaleRow, next_age};

/// How many samples beyond a block the loop filters read and write.
pub(super) const FILTER_REACH: usize = 4;

/// For each square of a plane, whether the picture may change it.
#[derive(Default)]
pub(in crate::codec) struct Changes {
    columns: usize,
    /// [`Self::CHANGED`] or [`Self::KEPT`], in raster order.
    squares: Vec<u8>,
}

impl Changes {
    // These are the ages that the squares would have if the reference were all new. So the code that copies
    // stale squares can copy changed ones too.
    const CHANGED: u8 = 0;
    const KEPT: u8 = 1;

    /// Finds what the prediction and the loop filters may change: the active blocks and their surroundings.
    #[inline(always)]
    pub(super) fn find_around_blocks(&mut self, header: &Header, blocks: &Blocks, plane: usize) {
        let (columns, rows) = age_grid(&header.format, plane);
        self.columns = columns;
        let squares = refill(&mut self.squares, columns * rows);
        // With so many active blocks, too few squares would be kept to be worth the search.
        if blocks.active_count() > blocks.flags().len() / 2 {
            return;
        }
        squares.fill(Self::KEPT);
        let ((width, height), block) = (header.format.plane_size(plane), header.block_size(plane));
        let mut under_row = vec![Self::KEPT; columns];
        for row in (0..header.rows).filter(|&row| !blocks.active_columns(row).is_empty()) {
            under_row.fill(Self::KEPT);
            for run in blocks.active_columns(row).chunk_by(|left, right| left + 1 == *right) {
                let run = usize::from(run[0])..usize::from(run[0]) + run.len();
                under_row[squares_reached(run, header.columns, block.0, width, columns)].fill(Self::CHANGED);
            }
            let reached = squares_reached(row..row + 1, header.rows, block.1, height, rows);
            for squares in squares[reached.start * columns..reached.end * columns].chunks_exact_mut(columns) {
                squares.iter_mut().zip(&under_row).for_each(|(square, under_row)| *square &= under_row);
            }
        }
    }

    /// Starts from what is changed `around_blocks`. Gives itself in slices of `height` rows of samples, so
    /// that the residual can be marked in each.
    pub(super) fn start_from(
        &mut self,
        around_blocks: &Self,
        height: usize,
    ) -> impl ExactSizeIterator<Item = ChangesSlice<'_>> + DoubleEndedIterator {
        debug_assert!(height.is_multiple_of(Ages::SIDE));
        let columns = around_blocks.columns;
        self.columns = columns;
        self.squares.clone_from(&around_blocks.squares);
        self.squares.chunks_mut(height / Ages::SIDE * columns).map(move |squares| ChangesSlice { columns, squares })
    }

    /// Works out a picture's `ages` from those of its `reference`.
    #[inline(always)]
    pub(super) fn grow_older(&self, reference: &Ages, ages: &mut Ages) {
        for ((age, &old), &square) in ages.blocks.iter_mut().zip(&reference.blocks).zip(&self.squares) {
            *age = next_age(old, square == Self::CHANGED);
        }
    }

    /// The changed squares in a row of them, as what a copy of the reference lacks of the picture.
    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> StaleRow<'_> {
        StaleRow { ages: &self.squares[row * self.columns..][..self.columns], behind: Self::KEPT }
    }

    #[cfg(test)]
    pub(super) fn everywhere((columns, rows): (usize, usize)) -> Self {
        Self { columns, squares: vec![Self::CHANGED; columns * rows] }
    }

    #[cfg(test)]
    pub(super) fn keeps(&self, x: usize, y: usize) -> bool {
        self.squares[y / Ages::SIDE * self.columns + x / Ages::SIDE] == Self::KEPT
    }
}

/// The squares that a run of `blocks` and their filters reach, along one side of a plane. That side has
/// `count` blocks of `block` samples, `length` samples in all, and so many `squares`.
#[inline(always)]
fn squares_reached(blocks: Range<usize>, count: usize, block: usize, length: usize, squares: usize) -> Range<usize> {
    // The luma cells of a block are found by proportion (9.3), and can start before the block does.
    let first = (blocks.start * (length / 4 * 4) / count).saturating_sub(FILTER_REACH);
    first / Ages::SIDE..(blocks.end * block + FILTER_REACH).div_ceil(Ages::SIDE).min(squares)
}

/// The rows of [`Changes`] that lie in one slice of the residual.
pub(super) struct ChangesSlice<'a> {
    columns: usize,
    squares: &'a mut [u8],
}

impl ChangesSlice<'_> {
    /// Marks the squares in which the residual has a tile.
    #[inline(always)]
    pub(super) fn mark(self, residual: &ResidualSlice) {
        if self.squares.iter().fold(Changes::CHANGED, |any, square| any | square) == Changes::CHANGED {
            return;
        }
        for (squares, y) in self.squares.chunks_exact_mut(self.columns).zip(residual.rows().step_by(Ages::SIDE)) {
            let (under_whole_tiles, rest) = squares.as_chunks_mut::<{ TILE_WIDTH / Ages::SIDE }>();
            for (x, ..) in residual.tiles_in(y..y + Ages::SIDE) {
                match under_whole_tiles.get_mut(x / TILE_WIDTH) {
                    Some(squares) => *squares = [Changes::CHANGED; _],
                    None => rest.fill(Changes::CHANGED),
                }
            }
        }
    }
}

/// What an inter plane is painted on: the reference's samples, which stand wherever a block does not move.
#[derive(Clone, Copy)]
pub(in crate::codec) struct Background<'a> {
    pub(super) reference: &'a Canvas,
    pub(super) needed: Needed<'a>,
}

/// The squares of a [`Background`] that have to be copied.
#[derive(Clone, Copy)]
pub(super) enum Needed<'a> {
    /// Those that have changed since the target, which is so many pictures `behind`, was painted.
    Stale { behind: u8 },
    /// Those that this picture may change. The target serves for nothing else.
    Changed(&'a Changes),
}

impl Background<'_> {
    /// Copies the rows of squares that start in some `rows` of the plane. `samples` start at the first of `rows`.
    #[inline(always)]
    pub(super) fn lay(&self, rows: Range<usize>, samples: &mut [u8], stride: usize) {
        let (Ages { columns, blocks: ages }, source_stride) = (&self.reference.ages, self.reference.stride());
        for row in rows.start.div_ceil(Ages::SIDE)..rows.end.div_ceil(Ages::SIDE) {
            let source = (&self.reference.samples()[row * Ages::SIDE * source_stride..], source_stride);
            let target = (&mut samples[(row * Ages::SIDE - rows.start) * stride..], stride);
            let needed = match self.needed {
                Needed::Stale { behind } => StaleRow { ages: &ages[row * columns..][..*columns], behind },
                Needed::Changed(changes) => changes.row(row),
            };
            needed.copy(needed.count(), source, target);
        }
    }
}
