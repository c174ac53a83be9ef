//! Runs a loop filter over the cells of a plane, 30 rows of cells at a time.
//!
//! The format filters cells of 4 x 4 samples in raster order, and each cell sees what the ones before it
//! have written. So the cells of one row cannot share a vector. But a cell reaches only into its
//! neighbours, and a row may therefore run as soon as the row above is two cells ahead. The wavefront
//! gives each row of cells one byte lane of a vector, and advances them all by one cell in each *step*:
//!
//! ```text
//!                    cells of a row, from left to right
//! lane  0   row -1   . . . . . . . . . . . . o          only reached into
//! lane  1   row  0   # # # # # # # # # # X . .          # done
//! lane  2   row  1   # # # # # # # # X . . . .          X this step's cells: the slant
//! lane  3   row  2   # # # # # # X . . . . . .          . still to do
//!  ...
//! lane 30   row 29   # # X . . . . . . . . . .
//! lane 31   row 30   o . . . . . . . . . . . .          only reached into
//! ```
//!
//! Such 30 rows are a *sweep*. A lane that ends its row goes on with its row of the next sweep, while the
//! lanes below are still in the first. The samples are transposed on the way in, so that each of a cell's
//! 16 samples is one vector across all the lanes, and transposed back on the way out.
//!
//! The filters of 2026 go over each row twice, across and then down. The wavefront does both in one walk, with the
//! second one cell behind the first.
//!
//! A filter implements [`CellFilter`], in a plain version and for a [`Slant`], and is run by a [`Walk`].
//!
//! | file | what it holds |
//! |---|---|
//! | `walk` | chooses the plain version or the wavefront, and goes as far as the painted rows allow |
//! | `cell` | how the plain version reaches one cell |
//! | `slant` | how the vector version reaches one cell in each lane |
//! | `plan` | what each cell needs from its block, and which steps have no work |
//! | `steps` | the main loop: load, filter and store, four steps at a time |
//! | `lanes` | where in the plane each lane is at a step |
//! | `transpose` | between rows of samples and vectors across the lanes |

mod cell;
mod lanes;
mod plan;
mod slant;
mod steps;
mod transpose;
mod walk;

use fearless_simd::u8x32;

pub(super) use cell::{Corner, Direction, Edge, corner_of, mean_of};
pub(super) use plan::Plan;
pub(super) use slant::{Cells, Slant, has, only, pack_masks, scale_bytes, sums_and_differences};
pub(super) use walk::Walk;

use super::slice::Slice;
use crate::codec::toolkit::simd::Vector;

/// A filter that visits cells in raster order, in a plain version and as a wavefront.
pub(super) trait CellFilter: Send {
    /// How many bytes its plan has for each cell: 4, 8 or 12.
    const BRIEF_LENGTH: usize;

    /// The columns and rows of cells.
    fn cells(&self) -> (usize, usize);

    /// The plain version: filters one row of cells as the format describes it.
    fn filter_row(&self, row: usize, slice: &mut Slice);

    /// Writes a brief for each cell that the wavefront must not leave alone.
    fn plan(&self, plan: &mut Plan);

    /// Filters one cell in each lane. `brief` has a vector for each byte of their briefs.
    ///
    /// It may reach no further than the neighbouring cells, and must start no work in a lane whose brief is zero.
    /// The first and the last lane always have such a brief.
    fn step<S: Vector>(&self, slant: &mut Slant<S>, brief: &[u8x32<S>]);
}
