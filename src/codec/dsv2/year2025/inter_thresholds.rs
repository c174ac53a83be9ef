//! The thresholds of an inter picture's luma filter (9.5), for all lanes of a wavefront at once.

use fearless_simd::prelude::*;
use fearless_simd::{i16x16, u8x32, u16x16};

use super::inter_brief::{Brief, EXPLAINED, FALLING, SLIDING, SMOOTH, SMOOTH_FIXED};
use super::luma_grid::Strength;
use super::measures::{Measures, gradients_of_lanes, measure_lanes, scale_lanes};
use crate::codec::dsv2::wavefront::{Cells, has, only, pack_masks};
use crate::codec::toolkit::simd::{Vector, mix, shift_rounded, unpack};

/// Across and down, each for the near edge and the far one.
/// `positions` are the cells' x and y, modulo 256.
#[inline(always)]
pub(super) fn thresholds_of_lanes<S: Vector>(
    cells: &Cells<S>,
    brief: &Brief<u8x32<S>>,
    positions: [u8x32<S>; 2],
    strength: Strength,
) -> [[u8x32<S>; 2]; 2] {
    let (simd, actions) = (brief.actions.simd, brief.actions);
    let (low, high) = (judge_half(cells, brief, strength, 0), judge_half(cells, brief, strength, 1));
    let even = pack_masks(low.even, high.even);
    let threshold = only(
        has(actions, SMOOTH) & !(even & has(actions, EXPLAINED)),
        simd.pack_unsigned(low.threshold, high.threshold),
    );
    let only_down = pack_masks(low.upright, high.upright) | has(actions, FALLING);
    let only_across = (pack_masks(low.lying, high.lying) | has(actions, SLIDING)) & !only_down;
    let fixed = only(has(actions, SMOOTH_FIXED), u8x32::splat(simd, strength.of_intra_block()[1] as u8));

    let mut thresholds = [[fixed; 2]; 2];
    for (axis, left_out) in [only_down, only_across].into_iter().enumerate() {
        let far = only(!left_out, threshold) | fixed;
        let on_edge = (positions[axis] & brief.edge_masks[axis]).simd_eq(0) & !far.simd_eq(0);
        thresholds[axis] = [far + only(on_edge, even.select(brief.extras[2 + axis], brief.extras[axis])), far];
    }
    thresholds
}

/// Sixteen cells' threshold, and masks of how their texture runs.
struct Verdict<S: Vector> {
    threshold: i16x16<S>,
    even: i16x16<S>,
    upright: i16x16<S>,
    lying: i16x16<S>,
}

#[inline(always)]
fn judge_half<S: Vector>(cells: &Cells<S>, brief: &Brief<u8x32<S>>, strength: Strength, half: usize) -> Verdict<S> {
    let simd = brief.actions.simd;
    let Measures { texture: [across, down], means: [p, q, r, s] } = measure_lanes(cells, half);
    let coarse = gradients_of_lanes([p + q, r + s], [p - q, r - s]);
    let blended =
        blend(across, coarse[0], unpack(brief.speed[1])[half]) + blend(down, coarse[1], unpack(brief.speed[0])[half]);
    let even = across.simd_lt(down + down) & down.simd_lt(across + across);
    let texture = shift_rounded(even.select(blended, across + down), 1);

    let disagreement = mix::<8, S, _>(brief.disagreement[0], brief.disagreement[1]);
    let disagreement: i16x16<S> = if half == 0 { disagreement.0 } else { disagreement.1 }.bitcast();
    let overflow = simd.multiply_high(texture, disagreement).simd_gt(0).to_vector();
    let product = ((texture * disagreement) | overflow).bitcast::<u16x16<S>>().min(8 * strength.cap as u16);
    Verdict {
        threshold: scale_lanes(strength, shift_rounded(product.bitcast(), 3)),
        even: even.to_vector(),
        upright: across.simd_gt(down + down).to_vector(),
        lying: down.simd_gt(across + across).to_vector(),
    }
}

/// With speed, the measure moves from the fine texture to the flatness of the coarse one.
#[inline(always)]
fn blend<S: Vector>(texture: i16x16<S>, coarse: i16x16<S>, speed: i16x16<S>) -> i16x16<S> {
    let flatness = u16x16::splat(speed.simd, 128).saturating_sub(coarse.bitcast::<u16x16<S>>());
    texture + speed.simd.multiply_rounded((flatness.bitcast::<i16x16<S>>() - texture) << 1, speed << 9)
}
