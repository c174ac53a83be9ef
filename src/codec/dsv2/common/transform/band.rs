//! What passes between the levels of the transform.

use super::low_band::LowBand;
use crate::codec::dsv2::common::coefficients::Coefficients;
use crate::codec::dsv2::common::painting::Subject;
use crate::codec::dsv2::common::residual::{Slice, TILE_WIDTH, slice_for};
use crate::codec::toolkit::canvas::GREY;

/// Rows are worked on, and passed over, in spans of this many values.
pub(super) const SPAN: usize = 16;

/// The first `count` spans of a row.
#[inline(always)]
pub(super) fn in_spans<T>(row: &[T], count: usize) -> &[[T; SPAN]] {
    &row.as_chunks().0[..count]
}

#[inline(always)]
pub(super) fn in_spans_mut<T>(row: &mut [T], count: usize) -> &mut [[T; SPAN]] {
    &mut row.as_chunks_mut().0[..count]
}

/// The type of a band's values.
pub(in crate::codec) trait Term: Copy + Default + Into<i32> {
    /// Whether its bands keep track of which spans are zero.
    const IS_SPARSE: bool;

    /// It wraps.
    fn new(value: i32) -> Self;
}

/// For the last levels of inter pictures, which are most of the work and mostly zero.
impl Term for i16 {
    const IS_SPARSE: bool = true;

    #[inline(always)]
    fn new(value: i32) -> Self {
        value as i16
    }
}

impl Term for i32 {
    const IS_SPARSE: bool = false;

    #[inline(always)]
    fn new(value: i32) -> Self {
        value
    }
}

/// Where the last level's rows go.
pub(in crate::codec) enum Target<'a> {
    Residual(&'a mut [Slice]),
    /// An intra plane, and its stride. Each row runs on to the end of a tile, and may reach into the next.
    Samples(&'a mut [u8], usize),
}

impl Target<'_> {
    pub(super) fn reborrow(&mut self) -> Target<'_> {
        match self {
            Self::Residual(slices) => Target::Residual(slices),
            Self::Samples(samples, stride) => Target::Samples(samples, *stride),
        }
    }

    /// Takes a row of `width` values, which go on to the end of a tile. Rows come in order.
    #[inline(always)]
    pub(super) fn put_row(&mut self, y: usize, values: &[[i8; TILE_WIDTH]], width: usize) {
        match self {
            Self::Residual(slices) => slice_for(slices, y).push_row(y, values, width),
            Self::Samples(samples, stride) => {
                let samples = &mut samples[y * *stride..].as_chunks_mut::<TILE_WIDTH>().0[..width.div_ceil(TILE_WIDTH)];
                for (samples, values) in samples.iter_mut().zip(values) {
                    samples
                        .iter_mut()
                        .zip(*values)
                        .for_each(|(sample, value)| *sample = GREY.wrapping_add_signed(value));
                }
            }
        }
    }
}

/// Where a level's rows go.
pub(super) enum Output<'a, T> {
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
    pub(super) fn of_level(Subject { header, plane, .. }: Subject, coefficients: &'a Coefficients, level: u32) -> Self {
        let (width, height) = header.array_size(plane);
        Self { coefficients, width: width.div_ceil(1 << (level - 1)), height: height.div_ceil(1 << (level - 1)) }
    }

    /// The size of its low-pass part.
    #[inline(always)]
    pub(super) fn low_size(&self) -> (usize, usize) {
        (self.width.div_ceil(2), self.height.div_ceil(2))
    }
}
