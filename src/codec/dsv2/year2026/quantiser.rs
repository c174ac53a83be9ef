//! The quantiser's steps (14.3).

use super::Year2026;
use crate::codec::dsv2::coefficients::{Quantiser, Scaling, raised_step};
use crate::codec::dsv2::syntax::blocks::Flags;
use crate::codec::dsv2::syntax::codes::Rice2026;
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::dsv2::syntax::pairs::{Detail, Orientation};

/// The binary logarithm in 256ths, straight between the powers of two.
pub(super) fn rough_logarithm(value: i32) -> i32 {
    value.checked_ilog2().map_or(0, |whole| 256 * (whole as i32 - 1) + ((256 * value) >> whole))
}

fn size_factor(header: &Header, orientation: Orientation) -> i32 {
    header.size_factors[orientation as usize].min(128)
}

pub(super) fn base_step(header: &Header, plane: usize) -> i32 {
    let for_size = (header.quantiser * size_factor(header, Orientation::Diagonal)) >> if header.inter { 8 } else { 10 };
    match (plane, ((header.quantiser - for_size) / 2).max(2)) {
        (1.., step @ 257..) => 256 + step / 4,
        (_, step) => step,
    }
}

fn scaling(header: &Header, step: i32) -> Scaling {
    Scaling { step: 2 * step, bias: if header.inter { step } else { 0 } }
}

impl Quantiser for Year2026 {
    type Rice = Rice2026;

    fn base_scaling(header: &Header, plane: usize) -> Scaling {
        scaling(header, base_step(header, plane))
    }

    fn band_step(header: &Header, plane: usize, detail @ Detail { tier, orientation }: Detail) -> i32 {
        let size = size_factor(header, orientation);
        let (step, _) = raised_step(header, plane, detail, header.quantiser / 2, size);
        let oriented = if orientation == Orientation::Diagonal { step * (2 * tier + 1) } else { step };
        let intra = oriented + oriented * tier / 4;
        let step = match (header.inter, plane, tier) {
            (true, _, 0) => (step * 3 / 2) * 4 / (16 + (rough_logarithm(size / 16) >> 5)),
            (true, _, 1) => step * 4 / (16 + (rough_logarithm(size / 16) >> 6)),
            (true, ..) => step / 4,
            (false, 0, _) => intra * (3 * tier + 3) / 8,
            (false, ..) => intra / 4,
        };
        step.max(8)
    }

    fn has_contexts(header: &Header) -> bool {
        !header.inter
    }

    fn scaling(header: &Header, band_step: i32, tier: i32, flags: Flags, rooted: bool) -> Scaling {
        let step = match (tier, flags.has(Flags::STABLE), flags.has(Flags::MAINTAIN), rooted) {
            _ if header.inter => band_step,
            (0, ..) | (_, false, false, _) => band_step,
            (_, false, true, _) if flags.has(Flags::RINGING) => band_step / 4,
            (_, false, true, true) => band_step,
            (_, false, true, false) => band_step / 2,
            (1, true, false, true) => band_step / 3,
            (1, true, false, false) => band_step * 2 / 5,
            (1, true, true, true) => band_step / 4,
            (1, true, true, false) => band_step / 6,
            (_, true, false, true) => band_step / 4,
            (_, true, false, false) => band_step / 3,
            (_, true, true, true) => band_step / 6,
            (_, true, true, false) => band_step / 8,
        };
        scaling(header, step)
    }
}
