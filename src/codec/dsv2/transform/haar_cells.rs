//! The arithmetic of Haar synthesis (7.1), for a span of cells.

use std::ops::Neg;

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, i16x16, i32x16, u16x16};

use super::span::{Rows, SPAN, Term};
use crate::codec::dsv2::residual::{Tile, clipped};
use crate::codec::toolkit::simd::{Plain, Vector, both_halves};

/// Up to this magnitude, terms may have 16 bits: the sums of smoothing reach eight times a term. An output is a
/// quarter of the sum of four inputs, so if one level keeps to it, so does the next.
pub(super) const NARROW_PEAK: u32 = 4095;

/// A year's way to move a high-pass term toward the slope of the low-pass terms around it.
/// `line` is the previous of those, the cell's own and the next. A limit of zero changes nothing.
pub(in crate::codec) trait Smoothing {
    fn smoothed(term: i32, line: [i32; 3], limit: i32) -> i32;

    /// [`Self::smoothed`] for a span of cells.
    fn smoothed_span<S: Vector, V: Terms<S>>(simd: S, term: V, line: [V; 3], limit: V) -> V;
}

/// The smoothing of cells whose limits are all zero, which does nothing.
pub(super) struct Unsmoothed;

impl Smoothing for Unsmoothed {
    #[inline(always)]
    fn smoothed(term: i32, _: [i32; 3], _: i32) -> i32 {
        term
    }

    #[inline(always)]
    fn smoothed_span<S: Vector, V: Terms<S>>(_: S, term: V, _: [V; 3], _: V) -> V {
        term
    }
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

    /// [`nearest`] for each term.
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

/// These are exact only for terms up to [`NARROW_PEAK`].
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

/// The high-pass terms of a span of cells: across, down and diagonal.
pub(super) type High<T> = [[T; SPAN]; 3];

/// What the edges of a region mean for a span of cells.
#[derive(Default)]
#[repr(align(32))]
pub(super) struct Bounds<T> {
    /// All ones for the cells that there are. The others give zeros.
    present: [T; SPAN],
    /// The most by which smoothing may move a term of each cell, across and down.
    limits: [[T; SPAN]; 2],
}

impl<T: Term> Bounds<T> {
    /// For the cells from a `column` of a `row` on, in a region of this size.
    #[inline(always)]
    pub(super) fn set(&mut self, (column, row): (usize, usize), (width, height): (usize, usize), smoothing: [i32; 2]) {
        for (cell, x) in (0..SPAN).map(|cell| (cell, 2 * (column + cell) as i32)) {
            // Only cells with all four outputs are smoothed, and the first of a row not across.
            let is_whole = (x + 1 < width as i32) & (2 * row + 1 < height);
            self.present[cell] = T::new(-i32::from((x < width as i32) & (2 * row < height)));
            self.limits[0][cell] = T::new(smoothing[0] & -i32::from(is_whole & (x > 0)));
            self.limits[1][cell] = T::new(smoothing[1] & -i32::from(is_whole));
        }
    }
}

/// The inputs of a span of cells.
pub(super) struct CellSpan<'a, T> {
    /// The low-pass terms above, their own and those below, each with a neighbour on either side.
    pub(super) low: [&'a [T; SPAN + 2]; 3],
    /// The high-pass terms, or `None` if all are zero.
    pub(super) high: Option<&'a High<T>>,
    pub(super) bounds: &'a Bounds<T>,
}

impl<'a, T> CellSpan<'a, T> {
    /// The low-pass terms that are so far to the right and below.
    #[inline(always)]
    fn low_at(&self, x: isize, y: isize) -> &'a [T] {
        &self.low[(y + 1) as usize][(x + 1) as usize..][..SPAN]
    }
}

pub(super) trait HaarCells<T: Term>: Copy {
    /// Synthesises the cells. Gives false for the left spans or the right ones if they are sure to be zero.
    fn to_rows<M: Smoothing>(self, cells: &CellSpan<T>, rows: Rows<T>) -> [bool; 2];

    /// Synthesises the cells of the last level. Gives false if the tile is zero.
    #[inline(always)]
    fn to_tile<M: Smoothing>(self, cells: &CellSpan<T>, tile: &mut Tile) -> bool {
        let mut rows = [[[T::default(); _]; 2]; 2];
        self.to_rows::<M>(cells, rows.each_mut());
        *tile = Tile([clipped(rows[0].as_flattened()), clipped(rows[1].as_flattened())]);
        *tile != Tile::default()
    }
}

impl<T: Term> HaarCells<T> for Plain {
    #[inline(always)]
    fn to_rows<M: Smoothing>(self, cells: &CellSpan<T>, [upper, lower]: Rows<T>) -> [bool; 2] {
        let Bounds { present, limits } = cells.bounds;
        for cell in 0..SPAN {
            let term = |span: &[T; SPAN]| -> i32 { span[cell].into() };
            let low = |x: isize, y: isize| -> i32 { cells.low_at(x, y)[cell].into() };
            let (a, [b, c, d]) =
                (low(0, 0) & term(present), cells.high.map_or([0; 3], |high| high.each_ref().map(term)));
            let b = M::smoothed(b, [low(-1, 0), a, low(1, 0)], term(&limits[0]));
            let c = M::smoothed(c, [low(0, -1), a, low(0, 1)], term(&limits[1]));
            let (top, bottom) = ((a.wrapping_add(c), b.wrapping_add(d)), (a.wrapping_sub(c), b.wrapping_sub(d)));
            for (row, (mean, slope)) in [(upper.as_flattened_mut(), top), (lower.as_flattened_mut(), bottom)] {
                row[2 * cell] = T::new(mean.wrapping_add(slope) / 4);
                row[2 * cell + 1] = T::new(mean.wrapping_sub(slope) / 4);
            }
        }
        [true; 2]
    }
}

/// The four outputs of each cell, in raster order.
#[inline(always)]
fn synthesise<S: Vector, V: Terms<S>, M: Smoothing>(simd: S, cells: &CellSpan<V::Element>) -> [V; 4] {
    let Bounds { present, limits: [across, down] } = cells.bounds;
    let a = V::from_slice(simd, cells.low_at(0, 0)) & V::from_slice(simd, present);
    let [b, c, d] = match cells.high {
        Some([b, c, d]) => [V::from_slice(simd, b), V::from_slice(simd, c), V::from_slice(simd, d)],
        None => [V::constant(simd, 0); 3],
    };
    let (left, right) = (V::from_slice(simd, cells.low_at(-1, 0)), V::from_slice(simd, cells.low_at(1, 0)));
    let b = M::smoothed_span(simd, b, [left, a, right], V::from_slice(simd, across));
    let (above, below) = (V::from_slice(simd, cells.low_at(0, -1)), V::from_slice(simd, cells.low_at(0, 1)));
    let c = M::smoothed_span(simd, c, [above, a, below], V::from_slice(simd, down));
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
    cells: &CellSpan<V::Element>,
    rows: Rows<V::Element>,
) -> [bool; 2] {
    let [a, b, c, d] = synthesise::<S, V, M>(simd, cells);
    let (upper, lower) = (a.interleave(b), c.interleave(d));
    for (row, (left, right)) in rows.into_iter().zip([upper, lower]) {
        left.store_slice(&mut row[0]);
        right.store_slice(&mut row[1]);
    }
    let zero = V::constant(simd, 0);
    [(upper.0 | lower.0).simd_eq(zero).any_false(), (upper.1 | lower.1).simd_eq(zero).any_false()]
}

impl<S: Vector> HaarCells<i32> for S {
    #[inline(always)]
    fn to_rows<M: Smoothing>(self, cells: &CellSpan<i32>, rows: Rows<i32>) -> [bool; 2] {
        to_rows::<S, i32x16<S>, M>(self, cells, rows)
    }
}

impl<S: Vector> HaarCells<i16> for S {
    #[inline(always)]
    fn to_rows<M: Smoothing>(self, cells: &CellSpan<i16>, rows: Rows<i16>) -> [bool; 2] {
        to_rows::<S, i16x16<S>, M>(self, cells, rows)
    }

    #[inline(always)]
    fn to_tile<M: Smoothing>(self, cells: &CellSpan<i16>, tile: &mut Tile) -> bool {
        let [a, b, c, d] = synthesise::<S, i16x16<S>, M>(self, cells);
        let alternate = both_halves(self, [0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15]);
        let upper: i8x32<S> = self.shuffle(self.pack_signed(a, b).bitcast(), alternate).bitcast();
        let lower: i8x32<S> = self.shuffle(self.pack_signed(c, d).bitcast(), alternate).bitcast();
        *tile = Tile([upper.to_array(), lower.to_array()]);
        (upper | lower).simd_eq(0).any_false()
    }
}
