//! The luma filter of intra pictures (9.4).

use fearless_simd::prelude::*;
use fearless_simd::{i16x16, u8x32};

use super::luma_grid::{Grid, Strength, cells_of};
use super::measures::{Measures, measure, measure_lanes, scale_lanes};
use super::smooth::{smooth_cell, smooth_cells};
use crate::codec::dsv2::slice::Slice;
use crate::codec::dsv2::syntax::blocks::{Block, Blocks, Flags};
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::dsv2::wavefront::{CellFilter, Cells, Direction, Plan, Slant, corner_of};
use crate::codec::toolkit::simd::{Vector, shift_rounded, unpack};

pub(super) struct IntraFilter<'a> {
    grid: Grid<'a>,
    strength: Strength,
}

/// What the first smoothing's threshold goes by. In a brief, zero is for a cell that is passed over.
#[derive(Clone, Copy)]
enum Basis {
    Constant = 1,
    Detail,
    MoreDetail,
}

impl Basis {
    #[inline(always)]
    fn of(block: &Block) -> Option<Self> {
        match (block.has(Flags::STABLE), block.has(Flags::MAINTAIN)) {
            _ if block.has(Flags::RINGING) => None,
            (true, _) => Some(Self::MoreDetail),
            (false, true) => Some(Self::Detail),
            (false, false) => Some(Self::Constant),
        }
    }
}

impl<'a> IntraFilter<'a> {
    pub(super) fn new(header: &'a Header, blocks: &'a Blocks) -> Self {
        Self { grid: Grid { header, blocks }, strength: Strength::new(header) }
    }

    /// A cell is smoothed twice. This gives the threshold for each time.
    fn thresholds(
        &self,
        Measures { texture: [across, down], means: [p, q, r, s] }: Measures<i32>,
        basis: Basis,
    ) -> [i32; 2] {
        if !(9..256).contains(&across.max(down)) {
            return [0; 2];
        }
        let combined = |first: i32, second: i32| 3 * first.max(second) + first.min(second);
        let detail = match (p + q - r - s).abs().max((q + r - p - s).abs()) {
            ..8 => 0,
            _ => (combined((p - q - r + s).abs(), (p + q + r + s - 510).abs() >> 2) + 2) >> 2,
        };
        let first = match basis {
            Basis::Constant => 8,
            Basis::Detail => detail,
            Basis::MoreDetail => (detail * 5) >> 2,
        };
        let second = if combined(across, down) > 192 { 0 } else { combined(across, down) - 7 };
        [first * 2 / 3, 16 + ((second + 2) >> 2)].map(|threshold| self.strength.scale(threshold).min(self.strength.cap))
    }

    /// [`Self::thresholds`] for `half` of the lanes.
    #[inline(always)]
    fn thresholds_of_lanes<S: Vector>(&self, cells: &Cells<S>, basis: u8x32<S>, half: usize) -> [i16x16<S>; 2] {
        let (simd, basis) = (basis.simd, unpack(basis)[half]);
        let Measures { texture: [across, down], means: [p, q, r, s] } = measure_lanes(cells, half);
        let (diagonal, brightness) = ((p - q - r + s).abs(), (p + q + r + s - 510).abs() >> 2);
        let detail = shift_rounded(diagonal.max(brightness) * 3 + diagonal.min(brightness), 2);
        let detail = (p + q - r - s).abs().max(diagonal).simd_gt(7).to_vector() & detail;
        let first = basis.simd_eq(Basis::Constant as i16).select(i16x16::splat(simd, 8), detail);
        let first = basis.simd_eq(Basis::MoreDetail as i16).select(detail + (detail >> 2), first);
        let first = simd.multiply_high(first + first, i16x16::splat(simd, (65536 / 3 + 1) as i16));

        let most = across.max(down);
        let combined = most * 3 + across.min(down);
        let second = shift_rounded(combined.simd_lt(193).to_vector() & (combined - 7), 2) + 16;
        let cap = (most.simd_gt(8) & most.simd_lt(256) & basis.simd_gt(0)).to_vector() & self.strength.cap as i16;
        [scale_lanes(self.strength, first).min(cap), scale_lanes(self.strength, second).min(cap)]
    }
}

impl CellFilter for IntraFilter<'_> {
    const BRIEF_LENGTH: usize = 4;

    fn cells(&self) -> (usize, usize) {
        cells_of(&self.grid.header.format)
    }

    fn filter_row(&self, row: usize, slice: &mut Slice) {
        for column in 0..self.cells().0 {
            let Some(basis) = Basis::of(&self.grid.block_of(column, row)) else { continue };
            let (corner, [across, down]) = (corner_of(column, row), self.grid.edges_of(column, row));
            for threshold in self.thresholds(measure(slice.quarters(corner)), basis) {
                smooth_cell(slice, corner, Direction::Across, across, [threshold; 2]);
                smooth_cell(slice, corner, Direction::Down, down, [threshold; 2]);
            }
        }
    }

    #[inline(always)]
    fn plan(&self, plan: &mut Plan) {
        self.grid.plan(plan, |block| Some([0, Basis::of(block)? as u8, 0, 0]));
    }

    #[inline(always)]
    fn step<S: Vector>(&self, slant: &mut Slant<S>, brief: &[u8x32<S>]) {
        let (edges, basis, cells) = (brief[0], brief[1], slant.area(0));
        let (low, high) = (self.thresholds_of_lanes(&cells, basis, 0), self.thresholds_of_lanes(&cells, basis, 1));
        for (low, high) in low.into_iter().zip(high) {
            let threshold = basis.simd.pack_unsigned(low, high);
            smooth_cells(slant, Direction::Across, edges, [threshold; 2]);
            smooth_cells(slant, Direction::Down, slant.row_tags, [threshold; 2]);
        }
    }
}

#[test]
fn kernel_intra_filter() {
    use crate::codec::dsv2::{slice::check_pass, wavefront::Walk};

    check_pass("dsv2 2025 intra filter", false, 0, |info, plan| {
        Box::new(Walk::new(info.processor, IntraFilter::new(info.header, info.blocks), plan))
    });
}
