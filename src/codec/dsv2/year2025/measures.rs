//! The measures of a luma cell (9.2).

use fearless_simd::i16x16;
use fearless_simd::prelude::*;

use super::luma_grid::Strength;
use crate::codec::dsv2::wavefront::{Cells, mean_of, sums_and_differences};
use crate::codec::toolkit::simd::{Vector, shift_rounded};

pub(super) struct Measures<T> {
    /// The sum of its quarters' gradients, across and down.
    pub(super) texture: [T; 2],
    /// The means of the cell's four quarters.
    pub(super) means: [T; 4],
}

/// The gradients across and down of a group of 2 x 2 values.
pub(super) fn gradients([p, q, r, s]: [i32; 4]) -> [i32; 2] {
    let diagonal = (p - q - r + s).abs() >> 1;
    [(p - q + r - s).abs() + diagonal, (p + q - r - s).abs() + diagonal]
}

pub(super) fn measure(quarters: [[i32; 4]; 4]) -> Measures<i32> {
    let texture = quarters.map(gradients).into_iter().fold([0; 2], |sum, own| [sum[0] + own[0], sum[1] + own[1]]);
    Measures { texture, means: quarters.map(mean_of) }
}

/// From the sums and differences of the upper and the lower two values in each square.
#[inline(always)]
pub(super) fn gradients_of_lanes<S: Vector>(sums: [i16x16<S>; 2], differences: [i16x16<S>; 2]) -> [i16x16<S>; 2] {
    let diagonal = (differences[0] - differences[1]).abs() >> 1;
    [(differences[0] + differences[1]).abs() + diagonal, (sums[0] - sums[1]).abs() + diagonal]
}

/// [`measure`] for the cells in `half` of the lanes.
#[inline(always)]
pub(super) fn measure_lanes<S: Vector>(cells: &Cells<S>, half: usize) -> Measures<i16x16<S>> {
    let zero = i16x16::splat(cells[0][0].simd, 0);
    let mut measures = Measures { texture: [zero; 2], means: [zero; 4] };
    for quarter in 0..4 {
        let (sums, differences) = sums_and_differences(cells, quarter, half);
        let [across, down] = gradients_of_lanes(sums, differences);
        measures.texture = [measures.texture[0] + across, measures.texture[1] + down];
        measures.means[quarter] = shift_rounded(sums[0] + sums[1], 2);
    }
    measures
}

/// [`Strength::scale`] for a vector of thresholds.
#[inline(always)]
pub(super) fn scale_lanes<S: Vector>(strength: Strength, threshold: i16x16<S>) -> i16x16<S> {
    threshold.simd.multiply_high(threshold << 4, i16x16::splat(threshold.simd, strength.factor as i16))
}
