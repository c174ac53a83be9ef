//! The luma filter of inter pictures (9.5).

use fearless_simd::prelude::*;
use fearless_simd::u8x32;

use super::inter_brief::{Brief, SHARPEN, SMOOTH, SMOOTH_FIXED, edge_spacing, forgiven, sharpens, smooths};
use super::inter_thresholds::thresholds_of_lanes;
use super::luma_grid::{Grid, Strength, cells_of};
use super::measures::{Measures, gradients, measure};
use super::sharpen::{sharpen_cell, sharpen_cells};
use super::smooth::{smooth_cell, smooth_cells};
use crate::codec::dsv2::slice::Slice;
use crate::codec::dsv2::syntax::blocks::{Block, Blocks, Flags};
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::dsv2::wavefront::{CellFilter, Direction, Plan, Slant, corner_of, has};
use crate::codec::toolkit::simd::Vector;

pub(super) struct InterFilter<'a> {
    grid: Grid<'a>,
    strength: Strength,
}

impl<'a> InterFilter<'a> {
    pub(super) fn new(header: &'a Header, blocks: &'a Blocks) -> Self {
        Self { grid: Grid { header, blocks }, strength: Strength::new(header) }
    }

    /// Across and down, each for the near edge and the far one.
    fn thresholds(&self, measures: Measures<i32>, block: &Block, on_edge: [bool; 2]) -> [[i32; 2]; 2] {
        let (Measures { texture: [across, down], means }, strength) = (measures, self.strength);
        let ([mut left, mut top], [speed_across, speed_down]) = (block.disagreement, block.speed());
        let disagreement = (left + top + 1) >> 1;
        let mut texture = (across + down + 1) >> 1;
        if across < 2 * down && down < 2 * across {
            [left, top] = forgiven(block);
            let blend = |texture: i32, coarse: i32, speed: i32| {
                (texture * (32 - speed.min(32)) + (128 - coarse).max(0) * speed.min(32) + 16) >> 5
            };
            let coarse = gradients(means);
            texture = (blend(across, coarse[0], speed_down) + blend(down, coarse[1], speed_across) + 1) >> 1;
            if left < speed_down && top < speed_across {
                texture = 0;
            }
        }
        let threshold = strength.scale(((texture * disagreement + 4) >> 3).min(strength.cap));
        let of_edges = |on_edge: bool, extra: i32| {
            [threshold + if on_edge { strength.scale(extra.min(strength.cap)) } else { 0 }, threshold]
        };
        if across > 2 * down || speed_down > 2 * speed_across {
            [[0; 2], of_edges(on_edge[1], left)]
        } else if down > 2 * across || speed_across > 2 * speed_down {
            [of_edges(on_edge[0], top), [0; 2]]
        } else {
            [of_edges(on_edge[0], top), of_edges(on_edge[1], left)]
        }
    }
}

impl CellFilter for InterFilter<'_> {
    const BRIEF_LENGTH: usize = 12;

    fn cells(&self) -> (usize, usize) {
        cells_of(&self.grid.header.format)
    }

    fn filter_row(&self, row: usize, slice: &mut Slice) {
        let header = self.grid.header;
        for column in 0..self.cells().0 {
            let (block, corner) = (&self.grid.block_of(column, row), corner_of(column, row));
            if block.has(Flags::SKIPPED) {
                continue;
            }
            let on_edge = [(column, header.block.0), (row, header.block.1)]
                .map(|(cell, side)| (4 * cell) & (edge_spacing(block, side) - 1) == 0);
            let [across, down] = if block.has(Flags::INTRA) {
                let [high, low] = self.strength.of_intra_block();
                on_edge.map(|on_edge| [if on_edge { high } else { low }, low])
            } else if smooths(header, block) {
                self.thresholds(measure(slice.quarters(corner)), block, on_edge)
            } else {
                [[0; 2]; 2]
            };
            let edges = self.grid.edges_of(column, row);
            smooth_cell(slice, corner, Direction::Across, edges[0], across);
            smooth_cell(slice, corner, Direction::Down, edges[1], down);
            if !block.has(Flags::INTRA) && sharpens(header, block) {
                sharpen_cell(slice, corner);
            }
        }
    }

    #[inline(always)]
    fn plan(&self, plan: &mut Plan) {
        self.grid.plan(
            plan,
            #[inline(always)]
            |block| Brief::new(self.grid.header, self.strength, block).map(Brief::to_array),
        );
    }

    #[inline(always)]
    fn step<S: Vector>(&self, slant: &mut Slant<S>, brief: &[u8x32<S>]) {
        let (brief, positions) = (Brief::from_slice(brief), [slant.x, slant.row_tags]);
        if (brief.actions & (SMOOTH | SMOOTH_FIXED)).simd_eq(0).any_false() {
            let [across, down] = thresholds_of_lanes(&slant.area(0), &brief, positions, self.strength);
            smooth_cells(slant, Direction::Across, brief.edges, across);
            smooth_cells(slant, Direction::Down, slant.row_tags, down);
        }
        let sharpened = has(brief.actions, SHARPEN);
        if sharpened.any_true() {
            sharpen_cells(slant, sharpened);
        }
    }
}

#[test]
fn kernel_inter_filter() {
    use crate::codec::dsv2::{slice::check_pass, wavefront::Walk};

    check_pass("dsv2 2025 inter filter", true, 0, |info, plan| {
        Box::new(Walk::new(info.processor, InterFilter::new(info.header, info.blocks), plan))
    });
}
