//! Which synthesis each level has, and how Haar is smoothed (14.4).

use fearless_simd::prelude::*;

use super::Year2026;
use super::quantiser::base_step;
use crate::codec::dsv2::coefficients::Quantiser;
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::dsv2::syntax::pairs::{Detail, Orientation};
use crate::codec::dsv2::transform::{
    Filter, Haar, Scale, Smoothing, Synthesis, Terms, Update, Wavelet, is_top, nearest,
};
use crate::codec::toolkit::simd::Vector;

const COARSE: Filter = Filter { low: Scale::Half, high: Scale::Half, update: Update::TwoTaps };
const CHROMA: Filter = Filter { low: Scale::Half, high: Scale::Same, update: Update::TwoTaps };
const ADAPTIVE: Filter = Filter { low: Scale::Half, high: Scale::Half, update: Update::Adaptive };

impl Wavelet for Year2026 {
    const LONE_ROW_TAKES_NEIGHBOUR: bool = false;

    fn synthesis(header: &Header, plane: usize, level: u32) -> Synthesis {
        let limit = |orientation| match level {
            4.. => base_step(header, plane),
            _ => Self::band_step(header, plane, Detail { tier: 3 - level as i32, orientation }),
        };
        match (header.inter, plane, level) {
            (false, 0, 1) => Synthesis::Lifting(Filter::FINE),
            (false, 0, 2) => Synthesis::Lifting(ADAPTIVE),
            (false, 0, 4) => Synthesis::Lifting(COARSE),
            (false, 1.., _) if !is_top(header, plane, level) => Synthesis::Lifting(CHROMA),
            _ => Synthesis::Haar(Haar {
                smoothing: [Orientation::Across, Orientation::Down].map(limit),
                doubled: level >= 11 && level + 3 >= header.levels(plane),
            }),
        }
    }
}

impl Smoothing for Year2026 {
    #[inline(always)]
    fn smoothed(term: i32, [previous, own, next]: [i32; 3], limit: i32) -> i32 {
        let (first, second) = (previous.wrapping_sub(own), own.wrapping_sub(next));
        let is_slope = first.signum() * second.signum() > 0;
        if !is_slope || first.unsigned_abs().max(second.unsigned_abs()) >= 8 * limit as u32 {
            return term;
        }
        term.wrapping_add(nearest(first + second, 3).wrapping_sub(term).clamp(-limit, limit))
    }

    #[inline(always)]
    fn smoothed_span<S: Vector, V: Terms<S>>(simd: S, term: V, [previous, own, next]: [V; 3], limit: V) -> V {
        let (zero, first, second, steepest) = (V::constant(simd, 0), previous - own, own - next, limit << 3);
        let (least, most) = (first.min(second), first.max(second));
        let is_gentle_slope =
            (least.simd_gt(zero) & most.simd_lt(steepest)) | (most.simd_lt(zero) & least.simd_gt(-steepest));
        term + is_gentle_slope.select(((first + second).nearest(3) - term).max(-limit).min(limit), zero)
    }
}

#[test]
fn kernel_inverse_transform() {
    use crate::codec::dsv2::transform::check_transform;

    check_transform::<Year2026>("dsv2 2026 transform, inter", true, false);
    check_transform::<Year2026>("dsv2 2026 transform, intra", false, false);
}
