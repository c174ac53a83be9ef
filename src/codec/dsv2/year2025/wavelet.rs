//! Which synthesis each level has (7, 12), and how Haar is smoothed (7.1).

use fearless_simd::prelude::*;

use super::Year2025;
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::dsv2::transform::{
    Filter, Haar, Scale, Smoothing, Synthesis, Terms, Update, Wavelet, is_top, nearest,
};
use crate::codec::toolkit::simd::Vector;

const CHROMA: Filter = Filter { low: Scale::Half, high: Scale::Same, update: Update::FourTaps };
const ADAPTIVE: Filter = Filter { low: Scale::Half, high: Scale::ThirdAndEighth, update: Update::Adaptive };

fn coarse_filter(header: &Header) -> Filter {
    let (high, update) = match (header.revision.has_recursive_filters(), header.inter) {
        (true, false) => (Scale::QuarterAndEighth, Update::Recursive),
        (true, true) => (Scale::ThirdAndQuarter, Update::Recursive),
        (false, false) => (Scale::Quarter, Update::TwoTaps),
        (false, true) => (Scale::Half, Update::TwoTaps),
    };
    Filter { low: Scale::TwoFifths, high, update }
}

impl Wavelet for Year2025 {
    const LONE_ROW_TAKES_NEIGHBOUR: bool = true;

    fn synthesis(header: &Header, plane: usize, level: u32) -> Synthesis {
        let doubled = level >= 6 && level + 3 >= header.levels(plane);
        let haar = |limit| Synthesis::Haar(Haar { smoothing: [limit; 2], doubled });
        match (header.inter, plane, level) {
            (_, 0, 4) => Synthesis::Lifting(coarse_filter(header)),
            (true, 0, _) => haar(header.quantiser / 14),
            (true, ..) => haar(0),
            (false, 0, 1) => Synthesis::Lifting(Filter::FINE),
            (false, 0, 2) => Synthesis::Lifting(ADAPTIVE),
            (false, 0, 3) => haar(header.quantiser / 8),
            (false, 1.., _) if !is_top(header, plane, level) => Synthesis::Lifting(CHROMA),
            (false, ..) => haar(header.quantiser / 2),
        }
    }
}

impl Smoothing for Year2025 {
    #[inline(always)]
    fn smoothed(term: i32, [previous, own, next]: [i32; 3], limit: i32) -> i32 {
        let (first, second) = (previous.wrapping_sub(own), own.wrapping_sub(next));
        let slope = nearest(previous.wrapping_sub(next), 2);
        let slope = match (first, second) {
            (1.., 1..) => slope.clamp(0, first.min(second)),
            (..=-1, ..=-1) => slope.clamp(first.max(second), 0),
            _ => return term,
        };
        term.wrapping_add(nearest(slope.wrapping_sub(term.wrapping_mul(2)), 1).clamp(-limit, limit))
    }

    #[inline(always)]
    fn smoothed_span<S: Vector, V: Terms<S>>(simd: S, term: V, [previous, own, next]: [V; 3], limit: V) -> V {
        let (zero, first, second) = (V::constant(simd, 0), previous - own, own - next);
        let (least, most) = (first.max(second).min(zero), first.min(second).max(zero));
        let slope = (previous - next).nearest(2).max(least).min(most);
        // Without a slope, the difference is taken as zero.
        let difference = slope - least.simd_eq(most).select(zero, term + term);
        term + difference.nearest(1).max(-limit).min(limit)
    }
}

#[test]
fn kernel_inverse_transform() {
    use crate::codec::dsv2::transform::check_transform;

    check_transform::<Year2025>("dsv2 2025 transform, inter", true, false);
    check_transform::<Year2025>("dsv2 2025 transform, intra", false, false);
    check_transform::<Year2025>("dsv2 transform, lossless", true, true);
}
