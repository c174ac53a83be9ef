//! Smoothing across an edge: the operation that all the loop filters are made of.

use fearless_simd::prelude::*;
use fearless_simd::u8x32;

use crate::codec::toolkit::simd::{Vector, average_down, mix, repeated, shift_rounded};

/// A plane, for the plain filters.
pub(in crate::codec::dsv2) struct Surface<'a> {
    pub(super) samples: &'a mut [u8],
    pub(super) stride: usize,
    pub(super) width: usize,
    pub(super) height: usize,
}

/// Whether the cell at `position` is smoothed at its near edge and at its far one, in a direction
/// in which the plane has `length` samples.
#[inline(always)]
pub(super) fn edges_in_reach(position: usize, length: usize) -> [bool; 2] {
    let near = position >= 4 && position + 4 <= length;
    [near, near && position + 8 < length]
}

impl Surface<'_> {
    /// Smooths the left and the right edge of the cell at `(x, y)`, each with its threshold.
    pub(super) fn across(&mut self, x: usize, y: usize, thresholds: [i32; 2]) {
        self.both_edges(y * self.stride + x, (1, self.stride), edges_in_reach(x, self.width), thresholds);
    }

    /// Smooths its top and its bottom edge.
    pub(super) fn down(&mut self, x: usize, y: usize, thresholds: [i32; 2]) {
        self.both_edges(y * self.stride + x, (self.stride, 1), edges_in_reach(y, self.height), thresholds);
    }

    fn both_edges(
        &mut self,
        cell: usize,
        (step, next_line): (usize, usize),
        [near, far]: [bool; 2],
        thresholds: [i32; 2],
    ) {
        if !near || thresholds[1] <= 0 {
            return;
        }
        for start in (0..4).map(|line| cell + line * next_line - 3 * step) {
            self.smooth([0, 1, 2, 3, 4, 5].map(|at| start + at * step), thresholds[0]);
            if far {
                self.smooth([10, 9, 8, 7, 6, 5].map(|at| start + at * step), thresholds[1]);
            }
        }
    }

    /// Three samples outside the cell, and then three inside.
    fn smooth(&mut self, places: [usize; 6], threshold: i32) {
        let values @ [o2, o1, o0, n0, n1, n2] = places.map(|place| i32::from(self.samples[place]));
        let mid = (5 * (o0 + n0) + 3 * (o1 + n1) + 8) >> 4;
        if values.iter().all(|value| (value - mid).abs() < threshold) {
            let new = [
                (3 * (mid + o1) + 2 * o2 + 4) >> 3,
                (5 * mid + 2 * o1 + o2 + 4) >> 3,
                mid,
                (5 * mid + 2 * n1 + n2 + 4) >> 3,
            ];
            places[1..].iter().zip(new).for_each(|(&place, value)| self.samples[place] = value as u8);
        }
    }
}

/// The same for 32 lines at once. Gives the four samples in the middle.
///
/// Chains of byte averages give the weighted means exactly, with no need to widen.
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
