//! The thresholds for the luma of intra pictures (14.6).

use fearless_simd::prelude::*;
use fearless_simd::{i16x16, u8x32};

use super::measures::{Measures, measure, measure_lanes};
use super::smooth::Thresholds;
use crate::codec::dsv2::slice::Slice;
use crate::codec::dsv2::syntax::blocks::{Blocks, Flags};
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::dsv2::wavefront::{Cells, Plan, Slant, corner_of};
use crate::codec::toolkit::simd::{Vector, shift_rounded};

pub(super) struct IntraFilter<'a> {
    header: &'a Header,
    blocks: &'a Blocks,
}

impl<'a> IntraFilter<'a> {
    pub(super) fn new(header: &'a Header, blocks: &'a Blocks) -> Self {
        Self { header, blocks }
    }

    pub(super) fn cap(header: &Header) -> i32 {
        (header.quantiser / 64 - (128 - header.quantiser).max(0) / 8).clamp(0, 24)
    }

    /// The format counts as if blocks were 16 x 16, whatever they are. Past the grid, none is ringing (14.10).
    #[inline(always)]
    fn is_ringing(&self, column: usize, row: usize) -> bool {
        self.blocks
            .flags()
            .get(row / 4 * self.header.columns + column / 4)
            .is_some_and(|flags| flags.has(Flags::RINGING))
    }

    /// The thresholds for `half` of the lanes, before they are capped.
    #[inline(always)]
    fn of_half<S: Vector>(&self, cells: &Cells<S>, half: usize) -> i16x16<S> {
        let Measures { texture, coarse, spread } = measure_lanes(cells, half);
        let (fine, coarse) = (texture[0] + texture[1], coarse[0] + coarse[1]);
        let mean = shift_rounded(fine + coarse, 2);
        let flat = mean.max((self.header.quantiser >> 8) as i16);
        let is_smoothed = spread.simd_lt(flat) & fine.simd_le((coarse * 5) >> 1) & fine.min(coarse).simd_gt(mean + 1);
        is_smoothed.to_vector() & coarse.simd_gt((fine * 5) >> 1).select(coarse - mean, flat)
    }
}

impl Thresholds for IntraFilter<'_> {
    fn size(&self) -> (usize, usize) {
        self.header.format.plane_size(0)
    }

    fn of_cell(&self, slice: &Slice, column: usize, row: usize) -> [i32; 2] {
        if self.is_ringing(column, row) {
            return [0; 2];
        }
        let Measures { texture, coarse, spread } = measure(slice.quarters(corner_of(column, row)));
        let (fine, coarse) = (texture[0] + texture[1], coarse[0] + coarse[1]);
        let mean = (fine + coarse + 2) >> 2;
        let flat = mean.max(self.header.quantiser >> 8);
        if spread >= flat || fine > coarse * 5 / 2 || coarse <= mean + 1 || fine <= mean + 1 {
            return [0; 2];
        }
        [if coarse > fine * 5 / 2 { coarse - mean } else { flat }.min(Self::cap(self.header)); 2]
    }

    /// A cell's brief is its cap.
    #[inline(always)]
    fn plan(&self, plan: &mut Plan) {
        for row in (0..self.size().1 / 4).step_by(4) {
            let mut line = plan.line(row..row + 4);
            for column in (0..self.size().0 / 4).step_by(4).filter(|&column| !self.is_ringing(column, row)) {
                line.put(column..column + 4, [Self::cap(self.header) as u8, 0, 0, 0]);
            }
            line.finish();
        }
    }

    #[inline(always)]
    fn of_lanes<S: Vector>(&self, slant: &Slant<S>, brief: &[u8x32<S>]) -> [u8x32<S>; 2] {
        let cells = slant.area(0);
        [brief[0].simd.pack_unsigned(self.of_half(&cells, 0), self.of_half(&cells, 1)).min(brief[0]); 2]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::dsv2::wavefront::Walk;
    use crate::codec::dsv2::year2026::sheet::tests::check_on_sheet;
    use crate::codec::dsv2::year2026::smooth::BothWays;
    use crate::codec::toolkit::kernel_check::check_kernel;
    use crate::codec::toolkit::simd::{Plain, dispatch};

    /// The threshold of a lone cell.
    trait Lone: Copy {
        fn threshold(self, filter: &IntraFilter, cell: [[u8; 4]; 4]) -> i32;
    }

    impl Lone for Plain {
        fn threshold(self, filter: &IntraFilter, mut cell: [[u8; 4]; 4]) -> i32 {
            filter.of_cell(&Slice::with_margin(cell.as_flattened_mut(), 4, (0, 0)), 0, 0)[0]
        }
    }

    impl<S: Vector> Lone for S {
        fn threshold(self, filter: &IntraFilter, cell: [[u8; 4]; 4]) -> i32 {
            let cells = cell.map(|line| line.map(|sample| u8x32::splat(self, sample)));
            i32::from(filter.of_half(&cells, 0)[0]).min(IntraFilter::cap(filter.header))
        }
    }

    /// The texture is 10 + 12, and three quarters have the mean 100. With 119 in the first, c is
    /// 56 and e is 20, so t is c - e, which the cap makes 24. With 118, c is 54, which is not above
    /// 22 x 5 / 2, so t is f, which is 19.
    #[test]
    fn a_coarse_step_raises_the_threshold() {
        let header = Header { quantiser: 2048, ..Header::of_size(16, 16, false) };
        let blocks = Blocks::of(&header, |_| Default::default());
        let filter = IntraFilter::new(&header, &blocks);
        let make = |rng: &mut fastrand::Rng| (rng.choice([(119, 24), (118, 19)]).unwrap(), 0);
        check_kernel("dsv2 2026 intra threshold", 16, make, |processor, &(mean, expected), threshold| {
            let cell =
                [[mean + 2, mean, 101, 100], [mean - 1, mean - 3, 100, 99], [101, 100, 101, 100], [100, 99, 100, 99]];
            *threshold = dispatch!(processor, threshold(kernels) => kernels.threshold(&filter, cell));
            assert_eq!(*threshold, expected);
        });
    }

    #[test]
    fn kernel_intra_filter() {
        check_on_sheet("dsv2 2026 intra filter", false, 0, |processor, header, blocks, _, plan| {
            Box::new(Walk::new(processor, BothWays(IntraFilter::new(header, blocks)), plan))
        });
    }
}
