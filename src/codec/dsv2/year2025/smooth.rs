//! Smoothing over a cell's edges (9.1): the operation that all the loop filters are made of.

use fearless_simd::prelude::*;
use fearless_simd::u8x32;

use crate::codec::dsv2::slice::Slice;
use crate::codec::dsv2::wavefront::{Corner, Direction, Edge, Slant, has, only};
use crate::codec::toolkit::simd::{Vector, average_down, mix, repeated, shift_rounded};

/// Which of a cell's two edges in one direction are far enough from the plane's to be smoothed.
#[derive(Clone, Copy)]
pub(super) struct Edges(pub(super) u8);

impl Edges {
    pub(super) const BOTH: Self = Self(Self::bit(Edge::Near) | Self::bit(Edge::Far));

    const fn bit(edge: Edge) -> u8 {
        1 << edge as u8
    }

    /// The edges of the cell that starts at `position`, along a side of `length` samples.
    #[inline(always)]
    pub(super) fn new(position: usize, length: usize) -> Self {
        let near = position >= 4 && position + 4 <= length;
        Self(Self::bit(Edge::Near) * u8::from(near) + Self::bit(Edge::Far) * u8::from(near && position + 8 < length))
    }

    #[inline(always)]
    pub(super) fn has(self, edge: Edge) -> bool {
        self.0 & Self::bit(edge) != 0
    }
}

/// Smooths a cell in one direction. The thresholds are for the near edge and the far one.
#[inline(always)]
pub(super) fn smooth_cell(
    slice: &mut Slice,
    corner: Corner,
    direction: Direction,
    edges: Edges,
    [near, far]: [i32; 2],
) {
    for (edge, threshold) in [(Edge::Near, near), (Edge::Far, far)] {
        if far > 0 && edges.has(edge) {
            slice.smooth(corner, direction, edge, |line| smooth_line(line, threshold));
        }
    }
}

/// [`smooth_cell`] in each lane. The near threshold is never the lower, and is zero where the far one is.
#[inline(always)]
pub(super) fn smooth_cells<S: Vector>(
    slant: &mut Slant<S>,
    direction: Direction,
    edges: u8x32<S>,
    [near, far]: [u8x32<S>; 2],
) {
    let (near, far) = (only(has(edges, Edges::bit(Edge::Near)), near), only(has(edges, Edges::bit(Edge::Far)), far));
    // With a threshold of 1 or less, only lines that are flat already pass the test.
    if near.simd_le(1).any_false() {
        slant.smooth(
            0,
            direction,
            Edge::Near,
            #[inline(always)]
            |lines| smooth_lines(lines, near),
        );
    }
    if far.simd_le(1).any_false() {
        slant.smooth(
            0,
            direction,
            Edge::Far,
            #[inline(always)]
            |lines| smooth_lines(lines, far),
        );
    }
}

/// Takes three samples outside the cell and three inside. Gives the four in the middle, unless the line is too rough.
#[inline(always)]
fn smooth_line(line @ [o2, o1, o0, n0, n1, n2]: [i32; 6], threshold: i32) -> Option<[i32; 4]> {
    let mid = (5 * (o0 + n0) + 3 * (o1 + n1) + 8) >> 4;
    line.iter().all(|value| (value - mid).abs() < threshold).then(|| {
        [(3 * (mid + o1) + 2 * o2 + 4) >> 3, (5 * mid + 2 * o1 + o2 + 4) >> 3, mid, (5 * mid + 2 * n1 + n2 + 4) >> 3]
    })
}

/// [`smooth_line`] for 32 lines at once.
///
/// Repeated byte averages give the weighted means exactly, with no need to widen.
#[inline(always)]
pub(super) fn smooth_lines<S: Vector>([o2, o1, o0, n0, n1, n2]: [u8x32<S>; 6], threshold: u8x32<S>) -> [u8x32<S>; 4] {
    let simd = threshold.simd;
    let (outside, inside, weights) = (mix::<8, S, _>(o0, o1), mix::<8, S, _>(n0, n1), repeated(simd, [5, 3, 5, 3]));
    let low = shift_rounded(simd.weigh_bytes(outside.0, weights) + simd.weigh_bytes(inside.0, weights), 4);
    let high = shift_rounded(simd.weigh_bytes(outside.1, weights) + simd.weigh_bytes(inside.1, weights), 4);
    let mid = simd.pack_unsigned(low, high);

    let most = o2.max(o1).max(o0.max(n0)).max(n1.max(n2));
    let least = o2.min(o1).min(o0.min(n0)).min(n1.min(n2));
    let rough = threshold.saturating_sub((most - mid).max(mid - least)).simd_eq(0);

    let outer = simd.average_up(average_down(mid, o1), average_down(simd.average_up(mid, o1), o2));
    let before = simd.average_up(mid, average_down(o1, average_down(mid, o2)));
    let after = simd.average_up(mid, average_down(n1, average_down(mid, n2)));
    [rough.select(o1, outer), rough.select(o0, before), rough.select(n0, mid), rough.select(n1, after)]
}
