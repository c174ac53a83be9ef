//! The measures of an area of 4 x 4 samples (14.5).

use fearless_simd::prelude::*;
use fearless_simd::{i16x16, u16x16};

use crate::codec::dsv2::wavefront::{Cells, mean_of, sums_and_differences};
use crate::codec::toolkit::simd::{Vector, shift_rounded};

pub(super) struct Measures<T> {
    /// The gradients across and down within the quarters, and among their means.
    pub(super) texture: [T; 2],
    pub(super) coarse: [T; 2],
    /// How far the means of the four quarters lie apart.
    pub(super) spread: T,
}

fn gradients([p, q, r, s]: [i32; 4]) -> [i32; 2] {
    let diagonal = (p - q - r + s) / 2;
    [p - q + r - s + diagonal, p + q - r - s + diagonal]
}

pub(super) fn measure(quarters: [[i32; 4]; 4]) -> Measures<i32> {
    let (fine, means @ [p, q, r, s]) = (quarters.map(gradients), quarters.map(mean_of));
    Measures {
        texture: [0, 1].map(|axis| fine.iter().map(|gradients| gradients[axis]).sum::<i32>().abs()),
        coarse: gradients(means).map(i32::abs),
        spread: p.max(q).max(r.max(s)) - p.min(q).min(r.min(s)),
    }
}

/// From the sums and differences of the upper and the lower two values in each square.
#[inline(always)]
fn gradients_of_lanes<S: Vector>(sums: [i16x16<S>; 2], differences: [i16x16<S>; 2]) -> [i16x16<S>; 2] {
    let twist = differences[0] - differences[1];
    let diagonal = (twist + (twist.bitcast::<u16x16<S>>() >> 15).bitcast::<i16x16<S>>()) >> 1;
    [differences[0] + differences[1] + diagonal, sums[0] - sums[1] + diagonal]
}

/// [`measure`] for the cells in `half` of the lanes.
#[inline(always)]
pub(super) fn measure_lanes<S: Vector>(cells: &Cells<S>, half: usize) -> Measures<i16x16<S>> {
    let zero = i16x16::splat(cells[0][0].simd, 0);
    let (mut texture, mut means) = ([zero; 2], [zero; 4]);
    for (quarter, mean) in means.iter_mut().enumerate() {
        let (sums, differences) = sums_and_differences(cells, quarter, half);
        let [across, down] = gradients_of_lanes(sums, differences);
        (texture, *mean) = ([texture[0] + across, texture[1] + down], shift_rounded(sums[0] + sums[1], 2));
    }
    let [p, q, r, s] = means;
    let coarse = gradients_of_lanes([p + q, r + s], [p - q, r - s]);
    Measures {
        texture: [texture[0].abs(), texture[1].abs()],
        coarse: [coarse[0].abs(), coarse[1].abs()],
        spread: p.max(q).max(r.max(s)) - p.min(q).min(r.min(s)),
    }
}
