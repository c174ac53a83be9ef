//! Undoes the prediction of DC terms (section 7.8).

use super::coded_blocks::PlaneBlocks;
use super::huffman::Token;
use super::layout::PlaneLayout;
use super::motion::Motion;
use crate::codec::toolkit::simd::load_u64;

const LEFT: usize = 1;
const BELOW_LEFT: usize = 2;
const BELOW: usize = 4;
/// With these three neighbours the prediction extrapolates, and is checked against them.
const CORNER: usize = LEFT | BELOW_LEFT | BELOW;

/// Table 7.47 in 128ths: the weights of left, below left, below and below right, by which of
/// them are usable.
#[rustfmt::skip]
const WEIGHTS: [[i32; 4]; 16] = [
    [0, 0, 0, 0],   [128, 0, 0, 0], [0, 128, 0, 0],  [128, 0, 0, 0],
    [0, 0, 128, 0], [64, 0, 64, 0], [0, 0, 128, 0],  [116, -104, 116, 0],
    [0, 0, 0, 128], [75, 0, 0, 53], [0, 64, 0, 64],  [75, 0, 0, 53],
    [0, 0, 128, 0], [75, 0, 0, 53], [0, 24, 80, 24], [116, -104, 116, 0],
];

/// Moves each coded block's kind and DC token from coded order onto the grids.
/// Without `motion` all blocks are intra.
#[inline(always)]
pub(super) fn place(
    layout: &PlaneLayout,
    blocks: &mut PlaneBlocks,
    motion: Option<&[Motion]>,
    tokens: &[Token],
    dc: &mut Vec<i16>,
) {
    blocks.kinds.clear();
    blocks.kinds.resize(layout.grid_length(), 0);
    dc.resize(layout.grid_length(), 0);
    let (layout, kinds) = (*layout, &mut blocks.kinds[..]);
    let dc = &mut dc[..kinds.len()];
    for (&position, token) in blocks.positions.iter().zip(tokens) {
        let cell = layout.cell_at(position);
        kinds[cell] = motion.map_or(Motion::INTRA, |motion| motion[cell]).kind();
        dc[cell] = std::hint::select_unpredictable(token.coefficients() == 1, token.value(), 0);
    }
}

/// Turns the differences in `dc` into DC terms.
#[inline(always)]
pub(super) fn undo(layout: &PlaneLayout, kinds: &[u8], dc: &mut [i16]) {
    let mut last_of_kind = [0; 8];
    for row in 0..layout.rows {
        for column in (0..layout.columns).step_by(8) {
            let cell = layout.cell(column, row);
            let below = cell - layout.grid_stride() - 1;
            let mut coded = load_u64(&kinds[cell..]) & 0x0101_0101_0101_0101;
            if coded == 0 {
                continue;
            }
            // Eight blocks with their neighbours, from the one to the left.
            let (kinds, kinds_below) = (&kinds[cell - 1..][..9], &kinds[below..][..10]);
            let (earlier, dc) = dc.split_at_mut(cell - 1);
            let (dc, dc_below) = (&mut dc[..9], &earlier[below..][..10]);
            while coded != 0 {
                let index = coded.trailing_zeros() as usize / 8;
                coded &= coded - 1;
                let kind = kinds[index + 1];
                let neighbours = [kinds[index], kinds_below[index], kinds_below[index + 1], kinds_below[index + 2]];
                let values = [dc[index], dc_below[index], dc_below[index + 1], dc_below[index + 2]].map(i32::from);
                let last = &mut last_of_kind[usize::from(kind % 8)];
                *last = dc[index + 1].wrapping_add(predict(kind, neighbours, values, *last));
                dc[index + 1] = *last;
            }
        }
    }
}

/// Section 7.8.1.
#[inline(always)]
fn predict(kind: u8, neighbours: [u8; 4], values: [i32; 4], last: i16) -> i16 {
    let [left, below_left, below, _] = values;
    let usable = (0..4).fold(0, |mask, index| mask | usize::from(neighbours[index] == kind) << index);
    let mean = (0..4).map(|index| WEIGHTS[usable][index] * values[index]).sum::<i32>() / 128;
    // Such a wild guess is rare, whereas a branch on the corner alone would often be mispredicted.
    let is_wild = |neighbour: &i32| (mean - neighbour).abs() > 128;
    if (usable & CORNER == CORNER) & (is_wild(&below) | is_wild(&left) | is_wild(&below_left)) {
        return [below, left].into_iter().find(is_wild).unwrap_or(below_left) as i16;
    }
    std::hint::select_unpredictable(usable == 0, last, mean as i16)
}
