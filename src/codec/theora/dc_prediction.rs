//! Undoes the prediction of DC terms (section 7.8).

use std::cell::Cell;
use std::ops::Range;

use super::batch::{BATCH, Masks, batch_at, batches};
use super::block_list::BlockList;
use super::coding::Coding;
use super::layout::PlaneLayout;
use super::tokens::TokenList;
use crate::codec::toolkit::bits::set_bits;

const LEFT: u8 = 1;
const BELOW_LEFT: u8 = 2;
const BELOW: u8 = 4;
const BELOW_RIGHT: u8 = 8;
/// With these three neighbours the prediction extrapolates, and is checked against them.
const CORNER: u8 = LEFT | BELOW_LEFT | BELOW;

/// Table 7.47 in 128ths: the weights of left, below left, below and below right, by which of
/// them are usable. With none, the last block of the kind stands in for the left one.
#[rustfmt::skip]
const WEIGHTS: [[i32; 4]; 16] = [
    [128, 0, 0, 0], [128, 0, 0, 0], [0, 128, 0, 0],  [128, 0, 0, 0],
    [0, 0, 128, 0], [64, 0, 64, 0], [0, 0, 128, 0],  [116, -104, 116, 0],
    [0, 0, 0, 128], [75, 0, 0, 53], [0, 64, 0, 64],  [75, 0, 0, 53],
    [0, 0, 128, 0], [75, 0, 0, 53], [0, 24, 80, 24], [116, -104, 116, 0],
];

/// [`WEIGHTS`] with a row for each neighbour, so that one index serves all rows. The last row has the bits
/// of a distance from the prediction that call for the check against a single neighbour.
static RULES: [[i32; 16]; 5] = {
    let mut rules = [[0; 16]; 5];
    let mut usable = 0;
    while usable < 16 {
        [rules[0][usable], rules[1][usable], rules[2][usable], rules[3][usable]] = WEIGHTS[usable];
        rules[4][usable] = if usable as u8 & CORNER == CORNER { !0xff } else { 0 };
        usable += 1;
    }
    rules
};

/// What is known of a plane's blocks by their place.
#[derive(Default)]
pub(super) struct Grids {
    /// 0 for a block that is not coded, or else its [`Coding::kind`].
    pub(super) kinds: Vec<u8>,
    /// The quantised DC term of each coded block.
    pub(super) dc: Vec<i16>,
}

impl Grids {
    /// Moves the kind and the DC token of the blocks in `range` from coded order onto the grids.
    #[inline(always)]
    pub(super) fn place(&mut self, layout: PlaneLayout, blocks: &BlockList, range: Range<usize>, dc: &TokenList) {
        self.kinds.clear();
        self.kinds.resize(layout.grid_length(), 0);
        self.dc.resize(layout.grid_length(), 0);
        let kinds = &mut self.kinds[..];
        let differences = &mut self.dc[..kinds.len()];
        for batch in batches(range) {
            let (cells, codings) = (layout.cells(batch.of(&blocks.positions)), batch.of(&blocks.codings));
            let (advances, values) = (batch.of(&dc.advances), batch.of(&dc.values));
            let (mut own_kinds, mut own_differences) = ([0; BATCH], [0; BATCH]);
            for index in 0..BATCH {
                own_kinds[index] = codings[index].kind();
                own_differences[index] = std::hint::select_unpredictable(advances[index] == 1, values[index], 0);
            }
            for (index, &cell) in cells.iter().enumerate().take(batch.count) {
                (kinds[cell as usize], differences[cell as usize]) = (own_kinds[index], own_differences[index]);
            }
        }
    }

    /// Turns the differences into DC terms. The margins are not coded, so that the grid can be
    /// taken as one long row.
    #[inline(always)]
    pub(super) fn undo_prediction(&mut self, kernels: impl Masks, layout: PlaneLayout) {
        let dc = Cell::from_mut(&mut self.dc[..]).as_slice_of_cells();
        let mut last_of_kind = [0; 256];
        for first in (layout.cell(0, 0)..layout.cell(0, layout.rows)).step_by(BATCH) {
            let kinds = batch_at(&self.kinds, first);
            let coded = kernels.matching(kinds, Coding::CODED.bits(), Coding::CODED.bits());
            if coded == 0 {
                continue;
            }
            let below_left = first - layout.grid_stride() - 1;
            let usable = usable_neighbours(&self.kinds, first, below_left);
            let (dc, below) = (batch_at(dc, first), &dc[below_left..][..BATCH + 2]);
            for index in set_bits(coded) {
                let last = &mut last_of_kind[usize::from(kinds[index])];
                let below = |step: usize| i32::from(below[index + step].get());
                let predicted = predict(usable[index], [i32::from(*last), below(0), below(1), below(2)]);
                *last = dc[index].get().wrapping_add(predicted as i16);
                dc[index].set(*last);
            }
        }
    }
}

/// For a batch of cells, which neighbours are of the cell's kind.
#[inline(always)]
fn usable_neighbours(kinds: &[u8], first: usize, below_left: usize) -> [u8; BATCH] {
    let (row, below) = (&kinds[first - 1..][..BATCH + 1], &kinds[below_left..][..BATCH + 2]);
    let mut usable = [0; BATCH];
    for index in 0..BATCH {
        let if_alike = |kind: u8, bit: u8| if kind == row[index + 1] { bit } else { 0 };
        usable[index] = if_alike(row[index], LEFT)
            | if_alike(below[index], BELOW_LEFT)
            | if_alike(below[index + 1], BELOW)
            | if_alike(below[index + 2], BELOW_RIGHT);
    }
    usable
}

/// Section 7.8.1. The first of `values` is the last block of the kind, which is the left
/// neighbour whenever that is usable.
#[inline(always)]
fn predict(usable: u8, values: [i32; 4]) -> i32 {
    let [left, below_left, below, _] = values;
    let rule = |row: usize| RULES[row][usize::from(usable % 16)];
    let mean = (0..4).rev().map(|neighbour| rule(neighbour) * values[neighbour]).sum::<i32>() / 128;
    // One test, as a wild guess is rare and a branch on the corner would often be mispredicted.
    let distance = |neighbour: i32| mean + 128 - neighbour;
    if (distance(below) | distance(left) | distance(below_left)) & rule(4) != 0 {
        return tame(mean, below, left, below_left);
    }
    mean
}

#[cold]
#[inline(never)]
fn tame(mean: i32, below: i32, left: i32, below_left: i32) -> i32 {
    [below, left, below_left].into_iter().find(|neighbour| (mean - neighbour).abs() > 128).unwrap_or(mean)
}
