//! The basic operation of the loop filters, and the walk that takes it across and down (14.5).

use fearless_simd::prelude::*;
use fearless_simd::u8x32;

use crate::codec::dsv2::slice::Slice;
use crate::codec::dsv2::wavefront::{CellFilter, Direction, Edge, Plan, Slant, corner_of};
use crate::codec::toolkit::simd::{Vector, average_down, mix, repeated, shift_rounded};

/// What sets the three filters apart: those for intra luma, inter luma and chroma.
pub(super) trait Thresholds: Send {
    /// The threshold of a line's outer four samples is that of the inner two, shifted down by this
    /// and limited to [`Self::outer_cap`].
    const OUTER_SHIFT: u32 = 0;

    fn outer_cap(&self) -> u8 {
        u8::MAX
    }

    /// The size of the plane, in samples.
    fn size(&self) -> (usize, usize);

    /// The inner thresholds across and down.
    fn of_cell(&self, slice: &Slice, column: usize, row: usize) -> [i32; 2];

    /// Writes the plan of the wavefront, with briefs of four bytes.
    fn plan(&self, plan: &mut Plan);

    /// [`Self::of_cell`] in each lane.
    fn of_lanes<S: Vector>(&self, slant: &Slant<S>, brief: &[u8x32<S>]) -> [u8x32<S>; 2];
}

/// Each row of cells is smoothed across, and then down.
pub(super) struct BothWays<T>(pub(super) T);

impl<T: Thresholds> BothWays<T> {
    fn smooth_cell(&self, slice: &mut Slice, column: usize, row: usize, direction: Direction, inner: i32) {
        let outer = (inner >> T::OUTER_SHIFT).min(self.0.outer_cap().into());
        for edge in [Edge::Near, Edge::Far].into_iter().filter(|_| outer > 0) {
            slice.smooth(corner_of(column, row), direction, edge, |line| smooth_line(line, inner, outer));
        }
    }

    /// The inner and the outer thresholds, unless nothing would change: with 1 or less, only flat lines are smoothed.
    #[inline(always)]
    fn with_outer<S: Vector>(&self, inner: u8x32<S>) -> Option<[u8x32<S>; 2]> {
        let outer = if T::OUTER_SHIFT == 0 { inner } else { inner >> T::OUTER_SHIFT }.min(self.0.outer_cap());
        inner.saturating_sub(1).min(outer).simd_eq(0).any_false().then_some([inner, outer])
    }
}

impl<T: Thresholds> CellFilter for BothWays<T> {
    const BRIEF_LENGTH: usize = 4;

    fn cells(&self) -> (usize, usize) {
        (self.0.size().0 / 4, self.0.size().1 / 4)
    }

    fn filter_row(&self, row: usize, slice: &mut Slice) {
        let mut thresholds_down = Vec::with_capacity(self.cells().0);
        for column in 0..self.cells().0 {
            let [across, down] = self.0.of_cell(slice, column, row);
            self.smooth_cell(slice, column, row, Direction::Across, across);
            thresholds_down.push(down);
        }
        for (column, down) in thresholds_down.into_iter().enumerate() {
            self.smooth_cell(slice, column, row, Direction::Down, down);
        }
    }

    #[inline(always)]
    fn plan(&self, plan: &mut Plan) {
        self.0.plan(plan);
    }

    /// The format smooths a whole row across, and then down. Here *down* runs one cell behind *across*. It comes
    /// after the next cell's near edge across, and before the far edge across in the row below, which touches its
    /// samples.
    #[inline(always)]
    fn step<S: Vector>(&self, slant: &mut Slant<S>, brief: &[u8x32<S>]) {
        let [across, down] = self.0.of_lanes(slant, brief);
        let (across, down) = (self.with_outer(across), self.with_outer(std::mem::replace(&mut slant.carried, down)));
        smooth_cells(slant, 0, Direction::Across, Edge::Near, across);
        smooth_cells(slant, -4, Direction::Down, Edge::Near, down);
        smooth_cells(slant, -4, Direction::Down, Edge::Far, down);
        smooth_cells(slant, 0, Direction::Across, Edge::Far, across);
    }
}

#[inline(always)]
fn smooth_cells<S: Vector>(
    slant: &mut Slant<S>,
    x: isize,
    direction: Direction,
    edge: Edge,
    thresholds: Option<[u8x32<S>; 2]>,
) {
    if let Some(thresholds) = thresholds {
        slant.smooth(
            x,
            direction,
            edge,
            #[inline(always)]
            |lines| smooth_lines(lines, thresholds),
        );
    }
}

/// Takes three samples outside the cell and three inside. Gives the four in the middle, unless the line is too rough.
#[inline(always)]
fn smooth_line([o2, o1, o0, n0, n1, n2]: [i32; 6], inner: i32, outer: i32) -> Option<[i32; 4]> {
    let mid = (4 * (o0 + n0) + 3 * (o1 + n1) + o2 + n2 + 8) >> 4;
    let within = |values: &[i32], threshold: i32| values.iter().all(|value| (value - mid).abs() < threshold);
    (within(&[o0, n0], inner) && within(&[o2, o1, n1, n2], outer)).then(|| {
        [
            (4 * o1 + 2 * o2 + o0 + n0 + 4) >> 3,
            (2 * (o1 + o0 + n0) + o2 + n1 + 4) >> 3,
            (2 * (o1 + n1 + n2) + o0 + n0 + 4) >> 3,
            n1,
        ]
    })
}

/// [`smooth_line`] for 32 lines at once. Halving the terms of least weight first loses nothing that would
/// survive the rounding, so the new samples need no more than bytes.
#[inline(always)]
fn smooth_lines<S: Vector>([o2, o1, o0, n0, n1, n2]: [u8x32<S>; 6], [inner, outer]: [u8x32<S>; 2]) -> [u8x32<S>; 4] {
    let simd = inner.simd;
    let (first, second, third) = (mix::<8, S, _>(o0, n0), mix::<8, S, _>(o1, n1), mix::<8, S, _>(o2, n2));
    let (four, three, one) = (repeated(simd, [4; 4]), repeated(simd, [3; 4]), repeated(simd, [1; 4]));
    let low = simd.weigh_bytes(first.0, four) + simd.weigh_bytes(second.0, three) + simd.weigh_bytes(third.0, one);
    let high = simd.weigh_bytes(first.1, four) + simd.weigh_bytes(second.1, three) + simd.weigh_bytes(third.1, one);
    let mid = simd.pack_unsigned(shift_rounded(low, 4), shift_rounded(high, 4));

    let inner_room = room(mid, o0.min(n0), o0.max(n0), inner);
    let outer_room = room(mid, o2.min(o1).min(n1.min(n2)), o2.max(o1).max(n1.max(n2)), outer);
    let rough = inner_room.min(outer_room).simd_eq(0);

    let centre = average_down(o0, n0);
    let outside = simd.average_up(o1, average_down(o2, centre));
    let before = mean_of_four([o0, n0], [o1, average_down(o2, n1)]);
    let after = mean_of_four([o1, n1], [n2, centre]);
    [rough.select(o1, outside), rough.select(o0, before), rough.select(n0, after), n1]
}

/// Zero unless all from `least` to `most` are less than `threshold` from `mid`.
#[inline(always)]
fn room<S: Vector>(mid: u8x32<S>, least: u8x32<S>, most: u8x32<S>, threshold: u8x32<S>) -> u8x32<S> {
    threshold.saturating_sub(most.saturating_sub(mid).max(mid.saturating_sub(least)))
}

/// `(a + b + c + d + 2) >> 2`. Averages of averages round up twice, which the lowest bits tell.
#[inline(always)]
fn mean_of_four<S: Vector>([a, b]: [u8x32<S>; 2], [c, d]: [u8x32<S>; 2]) -> u8x32<S> {
    let (first, second) = (a.simd.average_up(a, b), a.simd.average_up(c, d));
    a.simd.average_up(first, second) - (((a ^ b) | (c ^ d)) & (first ^ second) & 1)
}
