//! What reading coefficients needs of a year's quantiser.

use crate::codec::dsv2::syntax::blocks::Flags;
use crate::codec::dsv2::syntax::codes::{Rice, Value};
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::dsv2::syntax::pairs::{Detail, Orientation};

/// A year's codes and steps for coefficients. A lossless picture has no steps.
pub(in crate::codec) trait Quantiser {
    type Rice: Rice;

    fn base_scaling(header: &Header, plane: usize) -> Scaling;

    fn band_step(header: &Header, plane: usize, detail: Detail) -> i32;

    /// Whether [`Self::scaling`] goes by flags and parents.
    fn has_contexts(header: &Header) -> bool;

    /// For a coefficient of detail in a block with `flags`. It is `rooted` if its parent is not zero.
    fn scaling(header: &Header, band_step: i32, tier: i32, flags: Flags, rooted: bool) -> Scaling;
}

/// A magnitude is multiplied by `step`, and `bias` is added.
#[derive(Clone, Copy)]
pub(in crate::codec) struct Scaling {
    pub(in crate::codec) step: i32,
    pub(in crate::codec) bias: i32,
}

impl Scaling {
    pub(super) const NONE: Self = Self { step: 1, bias: 0 };

    #[inline(always)]
    pub(super) fn of(self, Value { magnitude, sign }: Value) -> Value {
        Value { magnitude: magnitude.wrapping_mul(self.step as u32).wrapping_add(self.bias as u32), sign }
    }
}

/// What both years start a band's step from (6.3): `half` a quantiser, raised for the tier, and
/// the part of it that is due to the picture's size.
pub(in crate::codec) fn raised_step(header: &Header, plane: usize, detail: Detail, half: i32, size: i32) -> (i32, i32) {
    let for_size = (half * size) >> if header.inter { 7 } else { 8 };
    let halvings = match (detail.orientation, header.format.subsampling.shifts(plane)) {
        (Orientation::Across, (halvings, _)) | (Orientation::Down, (_, halvings)) => halvings as i32,
        (Orientation::Diagonal, _) => 0,
    };
    (if plane == 0 { half + for_size * detail.tier / 2 } else { half * 6 / (6 - detail.tier - halvings) }, for_size)
}
