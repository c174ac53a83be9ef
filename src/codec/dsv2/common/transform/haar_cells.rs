//! The arithmetic of Haar synthesis (7.1), for a span of cells.

use std::ops::Neg;

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, i16x16, i32x16, u16x16};

use super::band::{SPAN, Term};
use crate::codec::dsv2::common::residual::{Tile, clipped};
use crate::codec::toolkit::simd::{Plain, Vector, both_halves};

/// Up to this magnitude, terms may have 16 bits. No output is larger than the largest input may be.
pub(super) const NARROW_PEAK: u32 = 4095;

/// A year's way to move a high-pass term toward the slope of the low-pass terms around it.
/// `line` is the previous of those, the cell's own and the next.
pub(in crate::codec) trait Smoothing {
    fn smoothed(term: i32, line: [i32; 3], limit: i32) -> i32;

    /// The same for a span. A limit of zero changes nothing.
    fn smoothed_span<S: Vector, V: Terms<S>>(simd: S, term: V, line: [V; 3], limit: V) -> V;
}

/// Divides by `1 << shift`, with halves rounded away from zero.
#[inline(always)]
pub(in crate::codec) fn nearest(value: i32, shift: u32) -> i32 {
    value.wrapping_add((1 << (shift - 1)) + (value >> 31)) >> shift
}

/// A span of either width of term.
pub(in crate::codec) trait Terms<S: Vector>: SimdInt<S, Element: Term> + Neg<Output = Self> {
    #[inline(always)]
    fn constant(simd: S, value: i32) -> Self {
        Self::splat(simd, Term::new(value))
    }

    /// As [`nearest`].
    fn nearest(self, shift: u32) -> Self;

    /// Divides by 4, toward zero.
    fn quarter(self) -> Self;
}

impl<S: Vector> Terms<S> for i32x16<S> {
    #[inline(always)]
    fn nearest(self, shift: u32) -> Self {
        (self + (1 << (shift - 1)) + (self >> 31)) >> shift
    }

    #[inline(always)]
    fn quarter(self) -> Self {
        (self + ((self >> 31) & 3)) >> 2
    }
}

/// These count on [`NARROW_PEAK`].
impl<S: Vector> Terms<S> for i16x16<S> {
    #[inline(always)]
    fn nearest(self, shift: u32) -> Self {
        // A factor that is a little too large tips the halves outward. It is exact below `32768 >> shift`.
        let (value, excess) = if shift <= 2 { (self, 1) } else { (self + (self >> 15), 0) };
        self.simd.multiply_rounded(value, Self::splat(self.simd, (1 << (15 - shift)) + excess))
    }

    #[inline(always)]
    fn quarter(self) -> Self {
        // The two highest bits are both the sign.
        (self + (self.bitcast::<u16x16<S>>() >> 14).bitcast::<Self>()) >> 2
    }
}

/// The inputs of a span of cells.
pub(super) struct Cells<'a, T> {
    pub(super) low: &'a [T; SPAN],
    /// The low-pass terms to the left and right, and those above and below.
    pub(super) neighbours: [[&'a [T; SPAN]; 2]; 2],
    /// Across, down and diagonal, unless they are zero.
    pub(super) high: Option<[&'a [T; SPAN]; 3]>,
    /// All ones for the cells that have outputs in two columns. Only those are smoothed.
    pub(super) whole: &'a [T; SPAN],
    pub(super) smoothing: [i32; 2],
}

pub(super) trait HaarCells<T: Term>: Copy {
    /// Writes two rows. Gives for their left and their right half whether it may not be zero.
    fn to_rows<M: Smoothing>(self, cells: &Cells<T>, rows: [&mut [T; 2 * SPAN]; 2]) -> [bool; 2];

    /// For the last level, whose width is even. Gives whether the tile may not be zero.
    #[inline(always)]
    fn to_tile<M: Smoothing>(self, cells: &Cells<T>, tile: &mut Tile) -> bool {
        let mut rows = [[T::default(); _]; 2];
        self.to_rows::<M>(cells, rows.each_mut());
        let width = 2 * cells.whole.iter().filter(|&&whole| whole.into() != 0).count();
        *tile = Tile([clipped(&rows[0][..width]), clipped(&rows[1][..width])]);
        *tile != Tile::default()
    }
}

impl<T: Term> HaarCells<T> for Plain {
    #[inline(always)]
    fn to_rows<M: Smoothing>(self, cells: &Cells<T>, [upper, lower]: [&mut [T; 2 * SPAN]; 2]) -> [bool; 2] {
        for cell in 0..SPAN {
            let term = |span: &[T; SPAN]| -> i32 { span[cell].into() };
            let (a, [mut b, mut c, d]) = (term(cells.low), cells.high.map_or([0; 3], |high| high.map(term)));
            if cells.smoothing != [0; 2] && term(cells.whole) != 0 {
                let [[left, right], [above, below]] = cells.neighbours;
                b = M::smoothed(b, [term(left), a, term(right)], cells.smoothing[0]);
                c = M::smoothed(c, [term(above), a, term(below)], cells.smoothing[1]);
            }
            let (top, bottom) = ((a.wrapping_add(c), b.wrapping_add(d)), (a.wrapping_sub(c), b.wrapping_sub(d)));
            for (row, (mean, slope)) in [(&mut *upper, top), (&mut *lower, bottom)] {
                row[2 * cell] = T::new(mean.wrapping_add(slope) / 4);
                row[2 * cell + 1] = T::new(mean.wrapping_sub(slope) / 4);
            }
        }
        [true; 2]
    }
}

/// The four outputs of each cell, in raster order. `a` has the low-pass terms.
#[inline(always)]
fn synthesise<S: Vector, V: Terms<S>, M: Smoothing>(simd: S, a: V, cells: &Cells<V::Element>) -> [V; 4] {
    let [mut b, mut c, d] = match cells.high {
        Some([b, c, d]) => [V::from_slice(simd, b), V::from_slice(simd, c), V::from_slice(simd, d)],
        None => [V::constant(simd, 0); 3],
    };
    if cells.smoothing != [0; 2] {
        let ([[left, right], [above, below]], whole) = (cells.neighbours, V::from_slice(simd, cells.whole));
        let (across, down) =
            (V::constant(simd, cells.smoothing[0]) & whole, V::constant(simd, cells.smoothing[1]) & whole);
        b = M::smoothed_span(simd, b, [V::from_slice(simd, left), a, V::from_slice(simd, right)], across);
        c = M::smoothed_span(simd, c, [V::from_slice(simd, above), a, V::from_slice(simd, below)], down);
    }
    let (top, bottom) = ((a + c, b + d), (a - c, b - d));
    [
        (top.0 + top.1).quarter(),
        (top.0 - top.1).quarter(),
        (bottom.0 + bottom.1).quarter(),
        (bottom.0 - bottom.1).quarter(),
    ]
}

#[inline(always)]
fn to_rows<S: Vector, V: Terms<S>, M: Smoothing>(
    simd: S,
    cells: &Cells<V::Element>,
    rows: [&mut [V::Element; 2 * SPAN]; 2],
) -> [bool; 2] {
    let [a, b, c, d] = synthesise::<S, V, M>(simd, V::from_slice(simd, cells.low), cells);
    let (upper, lower) = (a.interleave(b), c.interleave(d));
    for (row, (left, right)) in rows.into_iter().zip([upper, lower]) {
        left.store_slice(&mut row[..SPAN]);
        right.store_slice(&mut row[SPAN..]);
    }
    let zero = V::constant(simd, 0);
    [(upper.0 | lower.0).simd_eq(zero).any_false(), (upper.1 | lower.1).simd_eq(zero).any_false()]
}

impl<S: Vector> HaarCells<i32> for S {
    #[inline(always)]
    fn to_rows<M: Smoothing>(self, cells: &Cells<i32>, rows: [&mut [i32; 2 * SPAN]; 2]) -> [bool; 2] {
        to_rows::<S, i32x16<S>, M>(self, cells, rows)
    }
}

impl<S: Vector> HaarCells<i16> for S {
    #[inline(always)]
    fn to_rows<M: Smoothing>(self, cells: &Cells<i16>, rows: [&mut [i16; 2 * SPAN]; 2]) -> [bool; 2] {
        to_rows::<S, i16x16<S>, M>(self, cells, rows)
    }

    #[inline(always)]
    fn to_tile<M: Smoothing>(self, cells: &Cells<i16>, tile: &mut Tile) -> bool {
        let low = i16x16::load_array_ref(self, cells.low) & i16x16::load_array_ref(self, cells.whole);
        let [a, b, c, d] = synthesise::<S, _, M>(self, low, cells);
        let alternate = both_halves(self, [0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15]);
        let upper: i8x32<S> = self.shuffle(self.pack_signed(a, b).bitcast(), alternate).bitcast();
        let lower: i8x32<S> = self.shuffle(self.pack_signed(c, d).bitcast(), alternate).bitcast();
        *tile = Tile([upper.to_array(), lower.to_array()]);
        (upper | lower).simd_eq(0).any_false()
    }
}
