//! The last level of an intra plane, a slice of samples at a time.
//!
//! It is three quarters of the transform. In slices, threads can share it, and the loop filter finds the rows in cache.

use super::level::{Output, Target};
use super::lifting::{Level, Lifting};
use super::low_band::LowBand;
use crate::codec::dsv2::plane::PlaneInfo;
use crate::codec::dsv2::residual::clipped;
use crate::codec::dsv2::slice::Slice;

/// An intra plane whose samples can be drawn in any order.
pub(in crate::codec) struct IntraPlane<'a> {
    pub(super) info: PlaneInfo<'a>,
    /// The level that is left. A plane of a few samples ends with Haar, and then none is.
    pub(super) last_level: Option<Level<'a>>,
    /// What the levels so far have given.
    pub(super) input: &'a LowBand<i32>,
}

impl IntraPlane<'_> {
    pub(in crate::codec) fn draw(&self, lifting: &mut Lifting, slice: Slice) {
        let (width, height) = self.info.header.array_size(self.info.plane);
        let rows = slice.rows().start as usize..height.min(slice.rows().end as usize);
        let mut target = Target::Samples(slice);
        match &self.last_level {
            _ if rows.is_empty() => {}
            Some(level) => lifting.undo(self.info.processor, level, rows, self.input, Output::Last(target)),
            None => rows.for_each(|y| target.put_row(y, &[clipped(self.input.row(y))], width)),
        }
    }
}
