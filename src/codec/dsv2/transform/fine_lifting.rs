//! The last two levels of an intra or a lossless plane, a slice at a time.
//!
//! They are most of the transform. In slices, threads can share them, and each step finds the rows of the step before
//! in cache.

use std::ops::Range;

use super::level::{Output, Target};
use super::lifting::{Level, Lifting};
use super::low_band::LowBand;
use crate::codec::dsv2::plane::PlaneInfo;
use crate::codec::dsv2::residual::clipped;

/// The working memory of one thread.
#[derive(Default)]
pub(super) struct LiftingMemory {
    lifting: Lifting,
    /// The rows that level 2 leaves for level 1.
    between: LowBand<i32>,
}

pub(in crate::codec) struct FineLifting<'a> {
    pub(super) info: PlaneInfo<'a>,
    /// Levels 2 and 1. A plane of a few samples has Haar among those, and then all its levels are undone already.
    pub(super) levels_left: Option<[Level<'a>; 2]>,
    /// What the levels so far have given.
    pub(super) input: &'a LowBand<i32>,
}

impl FineLifting<'_> {
    /// Makes those of the `rows` that lie in the plane's array. They must start at a multiple of four.
    pub(super) fn undo(&self, memory: &mut LiftingMemory, rows: Range<usize>, mut target: Target) {
        let (width, height) = self.info.header.array_size(self.info.plane);
        let rows = rows.start..rows.end.min(height);
        match &self.levels_left {
            _ if rows.is_empty() => {}
            Some(levels) => self.lift(levels, rows, memory, target),
            // Such a plane is so narrow that a row fits one tile.
            None => rows.for_each(|y| target.put_row(y, &[clipped(self.input.row(y))], width)),
        }
    }

    fn lift(&self, [coarser, finest]: &[Level; 2], rows: Range<usize>, memory: &mut LiftingMemory, target: Target) {
        debug_assert!(rows.start.is_multiple_of(4), "both levels start at an even row");
        let (processor, LiftingMemory { lifting, between }) = (self.info.processor, memory);
        // The last of the rows is predicted from the low-pass row below it. Lifting makes rows in pairs.
        let low_rows = rows.start / 2..coarser.region.height.min(rows.end / 2 + 2);
        between.reshape(coarser.region.width, low_rows.clone());
        lifting.undo(processor, coarser, low_rows, self.input, Output::Band(between));
        lifting.undo(processor, finest, rows, between, Output::Last(target));
    }
}
