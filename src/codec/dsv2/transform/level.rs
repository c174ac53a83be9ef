//! What passes between the levels of the transform.

use super::low_band::LowBand;
use crate::codec::dsv2::coefficients::Coefficients;
use crate::codec::dsv2::plane::PlaneInfo;
use crate::codec::dsv2::residual::{ResidualSlice, TILE_WIDTH, slice_for};
use crate::codec::dsv2::slice::{Row, Slice};
use crate::codec::toolkit::canvas::GREY;

/// Where the last level's rows go.
pub(in crate::codec) enum Target<'a> {
    Residual(&'a mut [ResidualSlice]),
    /// Some rows of an intra plane.
    Samples(Slice<'a>),
}

impl Target<'_> {
    /// Takes a row of `width` values, which go on to the end of a tile. Rows come in order.
    #[inline(always)]
    pub(super) fn put_row(&mut self, y: usize, values: &[[i8; TILE_WIDTH]], width: usize) {
        match self {
            Self::Residual(slices) => slice_for(slices, y).push_row(y, values, width),
            Self::Samples(slice) => {
                for (sample, &value) in slice.starting_at(0, y as Row)[..width].iter_mut().zip(values.as_flattened()) {
                    *sample = GREY.wrapping_add_signed(value);
                }
            }
        }
    }
}

/// Where a level's rows go.
pub(super) enum Output<'a, T> {
    /// To the next level.
    Band(&'a mut LowBand<T>),
    Last(Target<'a>),
}

/// The top left part of the array that one level rebuilds.
#[derive(Clone, Copy)]
pub(super) struct Region<'a> {
    pub(super) coefficients: &'a Coefficients,
    pub(super) width: usize,
    pub(super) height: usize,
}

impl<'a> Region<'a> {
    pub(super) fn of_level(
        PlaneInfo { header, plane, .. }: PlaneInfo,
        coefficients: &'a Coefficients,
        level: u32,
    ) -> Self {
        let (width, height) = header.array_size(plane);
        Self { coefficients, width: width.div_ceil(1 << (level - 1)), height: height.div_ceil(1 << (level - 1)) }
    }

    /// The size of its low-pass part.
    #[inline(always)]
    pub(super) fn low_size(&self) -> (usize, usize) {
        (self.width.div_ceil(2), self.height.div_ceil(2))
    }
}
