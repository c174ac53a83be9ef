//! The quantiser's steps (6.2 to 6.4).

use super::Year2025;
use crate::codec::dsv2::coefficients::{Quantiser, Scaling, raised_step};
use crate::codec::dsv2::syntax::blocks::Flags;
use crate::codec::dsv2::syntax::codes::Rice2025;
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::dsv2::syntax::pairs::{Detail, Orientation};

impl Quantiser for Year2025 {
    type Rice = Rice2025;

    fn base_scaling(header: &Header, plane: usize) -> Scaling {
        let ([.., area], scaled) = (header.size_factors, header.quantiser * 3 / 2);
        let step = match (plane, (scaled - ((scaled * area) >> 10)).max(8)) {
            (0, step) => step.min(3072),
            (_, step @ ..=256) => step,
            (_, step) => (256 + step / 4).min(768),
        };
        Scaling { step, bias: if header.inter { step / 2 } else { step * 2 / 3 } }
    }

    fn band_step(header: &Header, plane: usize, detail @ Detail { tier, orientation }: Detail) -> i32 {
        let half = header.quantiser * 3 / 2 / 2;
        let (step, for_size) = raised_step(header, plane, detail, half, header.size_factors[orientation as usize]);
        let (intra, diagonal) = (step * (15 + 3 * tier) / 16, if orientation == Orientation::Diagonal { 2 } else { 1 });
        let step = match (header.inter, plane, tier) {
            (true, _, 0) => (2 * step - for_size) / 4,
            (true, _, 1) => (step - for_size / 2) / 4,
            (true, ..) => step / 4,
            (false, 0, 0) => intra * 3 / 8,
            (false, 0, _) => intra * diagonal,
            (false, ..) => intra / 4 * diagonal,
        };
        step.max(8)
    }

    fn has_contexts(_: &Header) -> bool {
        true
    }

    fn scaling(header: &Header, band_step: i32, tier: i32, flags: Flags, rooted: bool) -> Scaling {
        let step = match (tier, flags.has(Flags::STABLE), flags.has(Flags::MAINTAIN)) {
            _ if header.inter && (rooted || flags.has(Flags::STABLE | Flags::WIDE)) => (band_step * 7) >> 3,
            _ if flags.has(Flags::INTRA) => (band_step * 6) >> 3,
            (0, ..) | (_, false, false) => band_step,
            (1, true, false) => band_step / 3,
            (_, false, true) if flags.has(Flags::RINGING) => band_step / 4,
            (_, false, true) if rooted => band_step,
            (_, false, true) => band_step / 2,
            (2, true, true) if !rooted => band_step / 8,
            (_, true, _) => band_step / 4,
        };
        Scaling { step, bias: step / 2 }
    }
}
