//! The finest levels of a lossy inter plane in 16 bits, a slice of the residual at a time.
//!
//! They are most of the work and mostly zero. A slice stays in cache through all its levels, and
//! threads can share the slices: each works out for itself the few rows around it that it needs.

use std::ops::Range;

use super::level::{Region, Target};
use super::low_band::LowBand;
use super::{Memory, Synthesis, Wavelet};
use crate::codec::dsv2::coefficients::Coefficients;
use crate::codec::dsv2::plane::PlaneInfo;
use crate::codec::dsv2::residual::ResidualSlice;
use crate::codec::toolkit::simd::{Portable, dispatch};

/// The coarsest level that may be done in slices. The next one is not always Haar.
pub(super) const FINE_LEVELS: u32 = 3;

/// A transform that has its levels from `level` down left to do.
pub(in crate::codec) struct FineHaar<'a> {
    pub(super) info: PlaneInfo<'a>,
    pub(super) coefficients: &'a Coefficients,
    pub(super) level: u32,
    pub(super) input: &'a LowBand<i32>,
}

impl FineHaar<'_> {
    pub(super) fn undo<W: Wavelet>(&self, memory: &mut Memory<i16>, slice: &mut ResidualSlice) {
        let (PlaneInfo { processor, header, plane, .. }, rows) = (self.info, slice.rows());
        let (columns, needed) = (self.region(self.level).low_size().0, self.low_rows(self.level, &rows));
        dispatch!(processor, narrow(kernels) => memory.input(self.level).narrow_from(kernels.simd(), self.input, columns, needed));
        for level in (1..=self.level).rev() {
            let Synthesis::Haar(haar) = W::synthesis(header, plane, level) else {
                unreachable!("an inter picture's fine levels are Haar");
            };
            let (region, cell_rows) = (self.region(level), self.cell_rows(level, &rows));
            let last = (level == 1).then(|| Target::Residual(std::slice::from_mut(slice)));
            let (low, memory, output) = memory.for_level(level, region.width, &cell_rows, last);
            dispatch!(processor, sparse_haar(kernels) => haar.undo::<_, W>(kernels, region, cell_rows, low, memory, output));
        }
    }

    fn region(&self, level: u32) -> Region<'_> {
        Region::of_level(self.info, self.coefficients, level)
    }

    /// The rows of cells that a level has to synthesise for some `rows` of the plane, rounded out to whole pairs.
    fn cell_rows(&self, level: u32, rows: &Range<usize>) -> Range<usize> {
        let output = if level == 1 { rows.clone() } else { self.low_rows(level - 1, rows) };
        output.start / 4 * 2..output.end.div_ceil(4) * 2
    }

    /// The low-pass rows that the [cell rows](Self::cell_rows) read: their own, and one more on each side.
    fn low_rows(&self, level: u32, rows: &Range<usize>) -> Range<usize> {
        let own = self.cell_rows(level, rows);
        own.start.saturating_sub(1)..(own.end + 1).min(self.region(level).low_size().1)
    }
}
