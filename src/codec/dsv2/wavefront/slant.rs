//! Cells of 4 x 4 samples, one in each byte lane: how the vector loop filters of both years reach them.

use fearless_simd::prelude::*;
use fearless_simd::{i16x16, mask8x32, u8x32, u16x16};

use super::cell::{Direction, Edge};
use super::plan::{GROUP, LAG, LANES};
use crate::codec::toolkit::simd::{Vector, load, mix, repeated, store};

/// One cell in each lane, by line and column.
pub(in crate::codec) type Cells<S> = [[u8x32<S>; 4]; 4];

/// Right and down from the first sample of a lane's cell.
type Offset = (isize, isize);

/// The cells of the steps that are at hand, by their number modulo 16: the current group and one on each side.
///
/// They are kept as bytes, so that reading or writing a vector one byte off moves it by a lane. That is how a cell
/// reaches the row above or below. It takes in one byte of the neighbouring vector, but only in the first or the last
/// lane, and those change nothing. A spare vector at each end keeps such a read within the array.
#[repr(align(32))]
pub(super) struct Ring([u8; (SLOTS * 16 + 2) * LANES]);

/// Three groups are in use at a time. A fourth makes the count a power of two.
const SLOTS: usize = 4 * GROUP;

impl Ring {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self([0; _])
    }

    /// The cell above is in the lane before, which passed it [`LAG`] steps ago. The cell below is in the lane after,
    /// which comes to it as many steps from now.
    #[inline(always)]
    fn place(step: usize, (x, y): Offset) -> usize {
        let slot = step.wrapping_add_signed((x >> 2) + (y >> 2) * LAG as isize) % SLOTS;
        ((1 + 16 * slot + 4 * (y as usize % 4) + x as usize % 4) * LANES).wrapping_add_signed(y >> 2)
    }

    #[inline(always)]
    pub(super) fn get<S: Vector>(&self, simd: S, step: usize, offset: Offset) -> u8x32<S> {
        load(simd, &self.0[Self::place(step, offset)..])
    }

    #[inline(always)]
    pub(super) fn set<S: Vector>(&mut self, step: usize, offset: Offset, samples: u8x32<S>) {
        store(samples, &mut self.0[Self::place(step, offset)..]);
    }
}

/// The cells around each lane's place in one step.
pub(in crate::codec) struct Slant<'a, S: Vector> {
    pub(super) ring: &'a mut Ring,
    pub(super) step: usize,
    /// Each lane's x, modulo 256.
    pub(in crate::codec) x: u8x32<S>,
    /// A byte from the plan for each lane's row. The filters that use it keep the row's y there, modulo 256. Those of
    /// 2025 add the edges that may be smoothed.
    pub(in crate::codec) row_tags: u8x32<S>,
    /// What a step leaves for the next: in 2026, the threshold for smoothing down. It must be zero after a cell that
    /// has no brief, since the next steps may be skipped.
    pub(in crate::codec) carried: u8x32<S>,
}

impl<S: Vector> Slant<'_, S> {
    /// Each lane's own cell, in raster order.
    #[inline(always)]
    pub(in crate::codec) fn cells(&mut self) -> &mut [[u8; LANES]] {
        &mut self.ring.0[Ring::place(self.step, (0, 0))..].as_chunks_mut().0[..16]
    }

    #[inline(always)]
    fn get(&self, offset: Offset) -> u8x32<S> {
        self.ring.get(self.x.simd, self.step, offset)
    }

    #[inline(always)]
    fn set(&mut self, offset: Offset, samples: u8x32<S>) {
        self.ring.set(self.step, offset, samples);
    }

    /// The 4 x 4 samples that start at `offset` from each lane's cell, both across and down.
    #[inline(always)]
    pub(in crate::codec) fn area(&self, offset: isize) -> Cells<S> {
        let mut cells = [[self.x; 4]; 4];
        for (y, line) in (offset..).zip(&mut cells) {
            for (x, samples) in (offset..).zip(line) {
                *samples = self.get((x, y));
            }
        }
        cells
    }

    /// As [`Slice::smooth`](crate::codec::dsv2::slice::Slice::smooth), for the cell that starts `x` samples to
    /// the right of each lane's own.
    #[inline(always)]
    pub(in crate::codec) fn smooth(
        &mut self,
        x: isize,
        direction: Direction,
        edge: Edge,
        operation: impl Fn([u8x32<S>; 6]) -> [u8x32<S>; 4],
    ) {
        let offsets = edge.offsets();
        for line in 0..4 {
            let at =
                |offset: isize| if direction == Direction::Across { (x + offset, line) } else { (x + line, offset) };
            let [a, b, c, d, e, f] =
                [at(offsets[0]), at(offsets[1]), at(offsets[2]), at(offsets[3]), at(offsets[4]), at(offsets[5])];
            let new = operation([self.get(a), self.get(b), self.get(c), self.get(d), self.get(e), self.get(f)]);
            self.set(b, new[0]);
            self.set(c, new[1]);
            self.set(d, new[2]);
            self.set(e, new[3]);
        }
    }
}

#[inline(always)]
pub(in crate::codec) fn has<S: Vector>(flags: u8x32<S>, flag: u8) -> mask8x32<S> {
    (flags & flag).simd_eq(flag)
}

/// `value` where `mask` holds, and zero elsewhere.
#[inline(always)]
pub(in crate::codec) fn only<S: Vector>(mask: mask8x32<S>, value: u8x32<S>) -> u8x32<S> {
    mask.to_vector().to_bytes() & value
}

/// Joins the masks of both halves of the lanes.
#[inline(always)]
pub(in crate::codec) fn pack_masks<S: Vector>(low: i16x16<S>, high: i16x16<S>) -> mask8x32<S> {
    mask8x32::from_vector(low.simd.pack_signed(low, high))
}

/// `(value * factor) >> SHIFT`, for a factor below both 128 and `1 << SHIFT`.
#[inline(always)]
pub(in crate::codec) fn scale_bytes<const SHIFT: u32, S: Vector>(value: u8x32<S>, factor: u8x32<S>) -> u8x32<S> {
    let (simd, factor) = (value.simd, factor.bitcast::<u16x16<S>>());
    let even: u16x16<S> = simd.weigh_bytes(value, (factor & 0x00ff).bitcast()).bitcast();
    let odd: u16x16<S> = simd.weigh_bytes(value, (factor & 0xff00).bitcast()).bitcast();
    ((even >> SHIFT) | ((odd << (8 - SHIFT)) & 0xff00)).bitcast()
}

/// The sums and the differences of the upper and the lower two samples in one quarter of a cell.
/// A vector of 16-bit values holds only 16 of the lanes. `half`, 0 or 1, says which, in the order of
/// [`unpack`](crate::codec::toolkit::simd::unpack).
#[inline(always)]
pub(in crate::codec) fn sums_and_differences<S: Vector>(
    cells: &Cells<S>,
    quarter: usize,
    half: usize,
) -> ([i16x16<S>; 2], [i16x16<S>; 2]) {
    let simd = cells[0][0].simd;
    let (mut sums, mut differences) = ([i16x16::splat(simd, 0); 2], [i16x16::splat(simd, 0); 2]);
    for line in 0..2 {
        let row = &cells[quarter / 2 * 2 + line];
        let pairs = mix::<8, S, _>(row[quarter % 2 * 2], row[quarter % 2 * 2 + 1]);
        let pairs = if half == 0 { pairs.0 } else { pairs.1 };
        sums[line] = simd.weigh_bytes(pairs, repeated(simd, [1; 4]));
        differences[line] = simd.weigh_bytes(pairs, repeated(simd, [1, -1, 1, -1]));
    }
    (sums, differences)
}
