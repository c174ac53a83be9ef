//! The quantiser's steps, by band and by what is known of a coefficient.

use super::syntax::blocks::{INTRA, MAINTAIN, RINGING, STABLE, WIDE};
use super::syntax::header::Header;

/// The step of the base band, and what is added to each magnitude.
pub(super) fn base_step(header: &Header, plane: usize) -> (i32, i32) {
    let ([.., area], scaled) = (header.size_factors(), header.quantiser * 3 / 2);
    let step = match (plane, (scaled - ((scaled * area) >> 10)).max(8)) {
        (0, step) => step.min(3072),
        (_, step @ ..=256) => step,
        (_, step) => (256 + step / 4).min(768),
    };
    (step, if header.inter { step / 2 } else { step * 2 / 3 })
}

/// The steps in a band of detail, by a block's three lowest flags and then by whether the
/// coefficient is rooted. The orientations are across, down and diagonal.
pub(super) fn detail_steps(header: &Header, plane: usize, tier: usize, orientation: usize) -> [[i32; 2]; 8] {
    let step = band_step(header, plane, tier as i32, orientation).max(8);
    std::array::from_fn(|flags| {
        let has = |flag: u8| flags as u8 & flag != 0;
        [false, true].map(|rooted| {
            if header.inter {
                let eighths = if rooted || has(STABLE | WIDE) {
                    7
                } else if has(INTRA) {
                    6
                } else {
                    8
                };
                return (step * eighths) >> 3;
            }
            step / match (tier, has(STABLE), has(MAINTAIN)) {
                (0, ..) | (_, false, false) => 1,
                (1, true, false) => 3,
                (_, false, true) if has(RINGING) => 4,
                (_, false, true) if rooted => 1,
                (_, false, true) => 2,
                (2, true, true) if !rooted => 8,
                (_, true, _) => 4,
            }
        })
    })
}

fn band_step(header: &Header, plane: usize, tier: i32, orientation: usize) -> i32 {
    let half = header.quantiser * 3 / 2 / 2;
    let for_size = (half * header.size_factors()[orientation]) >> if header.inter { 7 } else { 8 };
    let (across, down) = header.format.subsampling.shifts(plane);
    let step = match plane {
        0 => half + for_size * tier / 2,
        _ => half * 6 / (6 - tier - [across, down, 0][orientation] as i32),
    };
    let (intra, diagonal) = (step * (15 + 3 * tier) / 16, if orientation == 2 { 2 } else { 1 });
    match (header.inter, plane, tier) {
        (true, _, 0) => (2 * step - for_size) / 4,
        (true, _, 1) => (step - for_size / 2) / 4,
        (true, ..) => step / 4,
        (false, 0, 0) => intra * 3 / 8,
        (false, 0, _) => intra * diagonal,
        (false, ..) => intra / 4 * diagonal,
    }
}
