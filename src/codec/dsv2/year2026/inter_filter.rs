//! The thresholds for the luma of inter pictures (14.8).

use fearless_simd::prelude::*;
use fearless_simd::{i16x16, u8x32};

use super::activity::{Caps, LARGEST_SHIFT, shift};
use super::measures::{Measures, measure, measure_lanes};
use super::smooth::Thresholds;
use crate::codec::dsv2::slice::Slice;
use crate::codec::dsv2::syntax::blocks::{Block, Blocks, Flags};
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::dsv2::wavefront::{Cells, Plan, Slant, corner_of, only, pack_masks};
use crate::codec::toolkit::simd::{Vector, both_halves, unpack};

pub(super) struct InterFilter<'a> {
    header: &'a Header,
    blocks: &'a Blocks,
    activities: &'a [u8],
    caps: Caps,
}

/// What a block that is not skipped means for its cells.
struct Brief {
    /// The thresholds away from its edges, and in its flat quarters.
    inside: i32,
    flat: i32,
    /// By how many bits the thresholds of its left and its top edge are raised.
    shifts: [i32; 2],
    quarters: u8,
}

/// In a planned brief's byte of quarters: the block is not skipped.
const CODED: u8 = 0x10;

impl<'a> InterFilter<'a> {
    pub(super) fn new(header: &'a Header, blocks: &'a Blocks, activities: &'a [u8]) -> Self {
        Self { header, blocks, activities, caps: Caps::new(header) }
    }

    #[inline(always)]
    fn brief(&self, column: usize, row: usize) -> Option<Brief> {
        let index = row * self.header.columns + column;
        let block = &Some(self.blocks.row(row).at(column)).filter(|block| !block.has(Flags::SKIPPED))?;
        let (activity, shift) = (i32::from(self.activities[index]), shift(self.header, block));
        let raised = |neighbour: Option<Block>| {
            let raise = neighbour.map_or(0, |neighbour| {
                let is_abrupt = block.has(Flags::INTRA) | neighbour.has(Flags::INTRA | Flags::SKIPPED);
                i32::from(is_abrupt) + i32::from((neighbour.motion[0] | neighbour.motion[1]) & 3 != 0)
            });
            (shift + raise).min(LARGEST_SHIFT)
        };
        let left = column.checked_sub(1).map(|left| self.blocks.row(row).at(left));
        let above = row.checked_sub(1).map(|above| self.blocks.row(above).at(column));
        Some(Brief {
            inside: ((activity << shift) >> 4).min(self.caps.flat),
            flat: (activity + self.caps.flat).min(self.caps.edge),
            shifts: [raised(left), raised(above)],
            quarters: block.quarters,
        })
    }
}

/// For each direction in half of the lanes: the threshold on an edge before the last of its shift,
/// and a mask of whether it is halved.
#[inline(always)]
fn judge_half<S: Vector>(area: &Cells<S>, factors: [u8x32<S>; 2], half: usize) -> [[i16x16<S>; 2]; 2] {
    let Measures { texture, coarse, spread } = measure_lanes(area, half);
    let (step, mut verdicts) = (spread << 2, [[spread; 2]; 2]);
    for axis in 0..2 {
        let (fine, coarse) = ((step - texture[axis]).abs(), (step - coarse[axis]).abs());
        let threshold = step.simd.multiply_high((fine + coarse + coarse) << 2, unpack(factors[axis])[half] << 8);
        verdicts[axis] = [threshold, texture[axis].simd_gt(texture[1 - axis] + texture[1 - axis]).to_vector()];
    }
    verdicts
}

impl Thresholds for InterFilter<'_> {
    fn outer_cap(&self) -> u8 {
        self.caps.flat as u8
    }

    fn size(&self) -> (usize, usize) {
        self.header.format.plane_size(0)
    }

    fn of_cell(&self, slice: &Slice, column: usize, row: usize) -> [i32; 2] {
        let (across, down) = (self.header.block.0 / 4, self.header.block.1 / 4);
        let Some(brief) = self.brief(column / across, row / down) else { return [0; 2] };
        let quarter = 2 * (row % down) / down * 2 + 2 * (column % across) / across;
        let on_edge = [column.is_multiple_of(across), row.is_multiple_of(down)];
        if brief.quarters >> quarter & 1 == 1 {
            return [brief.flat; 2];
        } else if on_edge == [false; 2] {
            return [brief.inside; 2];
        }
        let (x, y) = corner_of(column, row);
        let Measures { texture, coarse, spread } = measure(slice.quarters((x - 2, y - 2)));
        [0, 1].map(|axis| {
            let blockiness = (4 * spread - texture[axis]).abs() + 2 * (4 * spread - coarse[axis]).abs();
            let threshold = if on_edge[axis] {
                ((blockiness << brief.shifts[axis]) >> 6).min(self.caps.edge)
            } else {
                brief.inside
            };
            if texture[axis] > 2 * texture[1 - axis] { threshold / 2 } else { threshold }
        })
    }

    /// A row's tag is its y.
    #[inline(always)]
    fn plan(&self, plan: &mut Plan) {
        let (across, down) = (self.header.block.0 / 4, self.header.block.1 / 4);
        for row in 0..self.header.rows {
            let mut line = plan.line(row * down..(row + 1) * down);
            for (column, _) in self.blocks.active_in(row) {
                if let Some(Brief { inside, flat, shifts: [left, top], quarters }) = self.brief(column, row) {
                    line.put(
                        column * across..(column + 1) * across,
                        [inside as u8, flat as u8, (left | top << 4) as u8, quarters | CODED],
                    );
                }
            }
            line.finish();
        }
        plan.row_tags.iter_mut().enumerate().for_each(|(row, tag)| *tag = (4 * row) as u8);
    }

    #[inline(always)]
    fn of_lanes<S: Vector>(&self, slant: &Slant<S>, brief: &[u8x32<S>]) -> [u8x32<S>; 2] {
        let (simd, inside, flat, quarters) = (brief[0].simd, brief[0], brief[1], brief[3]);
        let (x, y, (width, height)) = (slant.x, slant.row_tags, self.header.block);
        let is_coded = !quarters.simd_eq(0);
        let on_edge = [(x & (width as u8 - 1)).simd_eq(0) & is_coded, (y & (height as u8 - 1)).simd_eq(0) & is_coded];
        let mut thresholds = [inside; 2];
        if (on_edge[0] | on_edge[1]).any_true() {
            // A shift is two factors, so that no product overflows: one up to 64, and the rest.
            let shifts = [brief[2] & 15, brief[2] >> 4];
            let first = both_halves(simd, [1, 2, 4, 8, 16, 32, 64, 64, 64, 64, 64, 64, 64, 64, 0, 0]);
            let rest = both_halves(simd, [1, 1, 1, 1, 1, 1, 1, 2, 4, 8, 16, 32, 64, 128, 0, 0]);
            let (area, factors) = (slant.area(-2), [simd.shuffle(first, shifts[0]), simd.shuffle(first, shifts[1])]);
            let (low, high) = (judge_half(&area, factors, 0), judge_half(&area, factors, 1));
            for axis in 0..2 {
                let rest = unpack(simd.shuffle(rest, shifts[axis]));
                let edge = simd.pack_unsigned(low[axis][0].min(255) * rest[0], high[axis][0].min(255) * rest[1]);
                let threshold = on_edge[axis].select(edge.min(self.caps.edge as u8), inside);
                let is_halved = pack_masks(low[axis][1], high[axis][1]) & (on_edge[0] | on_edge[1]);
                thresholds[axis] = is_halved.select(threshold >> 1, threshold);
            }
        }
        let (one, is_left, is_upper) =
            (u8x32::splat(simd, 1), (x & (width as u8 / 2)).simd_eq(0), (y & (height as u8 / 2)).simd_eq(0));
        let in_upper_half = one + only(!is_left, one);
        let own_quarter = is_upper.select(in_upper_half, in_upper_half << 2);
        let is_rough = (quarters & own_quarter).simd_eq(0);
        [is_rough.select(thresholds[0], flat), is_rough.select(thresholds[1], flat)]
    }
}

#[test]
fn kernel_inter_filter() {
    use crate::codec::dsv2::wavefront::Walk;

    super::sheet::tests::check_on_sheet(
        "dsv2 2026 inter filter",
        true,
        0,
        |processor, header, blocks, activities, plan| {
            Box::new(Walk::new(processor, super::smooth::BothWays(InterFilter::new(header, blocks, activities)), plan))
        },
    );
}
