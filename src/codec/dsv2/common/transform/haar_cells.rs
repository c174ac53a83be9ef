//! The arithmetic of Haar synthesis (7.1), for a span of cells in two rows.
//!
//! One row is a long chain of steps. Two side by side keep the processor busy.

use std::ops::Neg;

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, i16x16, i16x32, i32x16, u16x32};

use super::band::{SPAN, Term};
use crate::codec::dsv2::common::residual::{Tile, clipped};
use crate::codec::toolkit::area::Area;
use crate::codec::toolkit::simd::{Plain, Vector, both_halves, unrolled};

/// Up to this magnitude, terms may have 16 bits. No output is larger than the largest input may be.
pub(super) const NARROW_PEAK: u32 = 4095;

/// A year's way to move a high-pass term toward the slope of the low-pass terms around it.
/// `line` is the previous of those, the cell's own and the next. A limit of zero changes nothing.
pub(in crate::codec) trait Smoothing {
    fn smoothed(term: i32, line: [i32; 3], limit: i32) -> i32;

    /// The same for a span.
    fn smoothed_span<S: Vector, V: Terms<S>>(simd: S, term: V, line: [V; 3], limit: V) -> V;
}

/// For cells whose limits are all zero.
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

/// A vector of either width of term.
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
impl<S: Vector> Terms<S> for i16x32<S> {
    #[inline(always)]
    fn nearest(self, shift: u32) -> Self {
        // A factor that is a little too large tips the halves outward. It is exact below `32768 >> shift`.
        let (value, excess) = if shift <= 2 { (self, 1) } else { (self + (self >> 15), 0) };
        let (factor, (upper, lower)) = (i16x16::splat(self.simd, (1 << (15 - shift)) + excess), value.split());
        self.simd.multiply_rounded(upper, factor).combine(self.simd.multiply_rounded(lower, factor))
    }

    #[inline(always)]
    fn quarter(self) -> Self {
        // The two highest bits are both the sign.
        (self + (self.bitcast::<u16x32<S>>() >> 14).bitcast::<Self>()) >> 2
    }
}

/// A value for each cell of a span, in both rows.
type PerCell<T> = [[T; SPAN]; 2];

/// The terms across, down and diagonal.
pub(super) type High<T> = [PerCell<T>; 3];

/// What the edges of a region mean for some cells.
#[derive(Default)]
#[repr(align(32))]
pub(super) struct Bounds<T> {
    /// All ones for the cells that there are. The others give zeros.
    present: PerCell<T>,
    /// Of their smoothing, across and down.
    limits: [PerCell<T>; 2],
}

impl<T: Term> Bounds<T> {
    /// For the cells from a `column` and `row` on, in a region of this size.
    #[inline(always)]
    pub(super) fn set(&mut self, (column, row): (usize, usize), (width, height): (usize, usize), smoothing: [i32; 2]) {
        for (line, y) in (0..2).zip((2 * row as i32..).step_by(2)) {
            for (cell, x) in (0..SPAN).map(|cell| (cell, 2 * (column + cell) as i32)) {
                // Only cells with all four outputs are smoothed, and the first of a row not across.
                let is_whole = (x + 1 < width as i32) & (y + 1 < height as i32);
                self.present[line][cell] = T::new(-i32::from((x < width as i32) & (y < height as i32)));
                self.limits[0][line][cell] = T::new(smoothing[0] & -i32::from(is_whole & (x > 0)));
                self.limits[1][line][cell] = T::new(smoothing[1] & -i32::from(is_whole));
            }
        }
    }
}

/// The inputs of a span of cells in two rows.
pub(super) struct Cells<'a, T> {
    /// Their low-pass terms, with a neighbour on each side.
    pub(super) low: Area<'a, { SPAN + 2 }, 4, T>,
    /// Unless they are zero.
    pub(super) high: Option<&'a High<T>>,
    pub(super) bounds: &'a Bounds<T>,
}

impl<'a, T: Term> Cells<'a, T> {
    /// The low-pass terms that are so far to the right and below.
    #[inline(always)]
    fn low_at(&self, x: isize, y: isize) -> [&'a [T]; 2] {
        let (x, y) = ((x + 1) as usize, (y + 1) as usize);
        [&self.low.line(y)[x..x + SPAN], &self.low.line(y + 1)[x..x + SPAN]]
    }
}

#[inline(always)]
fn rows_of<T>([upper, lower]: &PerCell<T>) -> [&[T]; 2] {
    [upper, lower]
}

/// The outputs of one row of cells: two spans in each of two rows.
#[derive(Clone, Copy, Default)]
pub(super) struct Rows<T> {
    pub(super) spans: [[[T; SPAN]; 2]; 2],
    /// For the left and the right spans, whether they may not be zero.
    pub(super) are_used: [bool; 2],
}

pub(super) trait HaarCells<T: Term>: Copy {
    fn to_rows<M: Smoothing>(self, cells: &Cells<T>) -> [Rows<T>; 2];

    /// For the last level. Gives with each tile whether it may not be zero.
    #[inline(always)]
    fn to_tiles<M: Smoothing>(self, cells: &Cells<T>) -> [(Tile, bool); 2] {
        self.to_rows::<M>(cells).map(|rows| {
            let tile = Tile(rows.spans.map(|row| clipped(row.as_flattened())));
            (tile, tile != Tile::default())
        })
    }
}

impl<T: Term> HaarCells<T> for Plain {
    #[inline(always)]
    fn to_rows<M: Smoothing>(self, cells: &Cells<T>) -> [Rows<T>; 2] {
        let (Bounds { present, limits }, mut outputs) =
            (cells.bounds, [Rows { are_used: [true; 2], ..Rows::default() }; 2]);
        for (row, output) in outputs.iter_mut().enumerate() {
            for cell in 0..SPAN {
                let term = |terms: &PerCell<T>| -> i32 { terms[row][cell].into() };
                let low = |x: isize, y: isize| -> i32 { cells.low_at(x, y)[row][cell].into() };
                let (a, [b, c, d]) =
                    (low(0, 0) & term(present), cells.high.map_or([0; 3], |high| high.each_ref().map(term)));
                let b = M::smoothed(b, [low(-1, 0), a, low(1, 0)], term(&limits[0]));
                let c = M::smoothed(c, [low(0, -1), a, low(0, 1)], term(&limits[1]));
                let (top, bottom) = ((a.wrapping_add(c), b.wrapping_add(d)), (a.wrapping_sub(c), b.wrapping_sub(d)));
                for (line, (mean, slope)) in output.spans.iter_mut().zip([top, bottom]) {
                    line.as_flattened_mut()[2 * cell] = T::new(mean.wrapping_add(slope) / 4);
                    line.as_flattened_mut()[2 * cell + 1] = T::new(mean.wrapping_sub(slope) / 4);
                }
            }
        }
        outputs
    }
}

/// The four outputs of each cell, in raster order. `load` makes a vector of one row or both.
#[inline(always)]
fn synthesise<S: Vector, V: Terms<S>, M: Smoothing>(
    simd: S,
    cells: &Cells<V::Element>,
    load: impl Fn([&[V::Element]; 2]) -> V,
) -> [V; 4] {
    let Bounds { present, limits: [across, down] } = cells.bounds;
    let a = load(cells.low_at(0, 0)) & load(rows_of(present));
    let [b, c, d] = match cells.high {
        Some([b, c, d]) => [load(rows_of(b)), load(rows_of(c)), load(rows_of(d))],
        None => [V::constant(simd, 0); 3],
    };
    let b = M::smoothed_span(simd, b, [load(cells.low_at(-1, 0)), a, load(cells.low_at(1, 0))], load(rows_of(across)));
    let c = M::smoothed_span(simd, c, [load(cells.low_at(0, -1)), a, load(cells.low_at(0, 1))], load(rows_of(down)));
    let (top, bottom) = ((a + c, b + d), (a - c, b - d));
    [
        (top.0 + top.1).quarter(),
        (top.0 - top.1).quarter(),
        (bottom.0 + bottom.1).quarter(),
        (bottom.0 - bottom.1).quarter(),
    ]
}

/// The same in 16 bits, for the upper row of cells and the lower.
#[inline(always)]
fn synthesise_both<S: Vector, M: Smoothing>(simd: S, cells: &Cells<i16>) -> [[i16x16<S>; 4]; 2] {
    let [a, b, c, d] = synthesise::<S, i16x32<S>, M>(
        simd,
        cells,
        #[inline(always)]
        |[upper, lower]| i16x16::from_slice(simd, upper).combine(i16x16::from_slice(simd, lower)),
    );
    let (a, b, c, d) = (a.split(), b.split(), c.split(), d.split());
    [[a.0, b.0, c.0, d.0], [a.1, b.1, c.1, d.1]]
}

#[inline(always)]
fn interleaved<S: Vector, V: SimdInt<S, Element: Term>>(simd: S, [a, b, c, d]: [V; 4]) -> Rows<V::Element> {
    let (upper, lower, zero) = (a.interleave(b), c.interleave(d), V::splat(simd, Term::new(0)));
    let are_used = [(upper.0 | lower.0).simd_eq(zero).any_false(), (upper.1 | lower.1).simd_eq(zero).any_false()];
    let mut rows = Rows { are_used, ..Rows::default() };
    for (line, (left, right)) in rows.spans.iter_mut().zip([upper, lower]) {
        left.store_slice(&mut line[0]);
        right.store_slice(&mut line[1]);
    }
    rows
}

impl<S: Vector> HaarCells<i32> for S {
    #[inline(always)]
    fn to_rows<M: Smoothing>(self, cells: &Cells<i32>) -> [Rows<i32>; 2] {
        let mut outputs = [Rows::default(); 2];
        unrolled!(row in 0..2 => {
            let four = synthesise::<S, _, M>(self, cells, #[inline(always)] |rows| i32x16::from_slice(self, rows[row]));
            outputs[row] = interleaved(self, four);
        });
        outputs
    }
}

impl<S: Vector> HaarCells<i16> for S {
    #[inline(always)]
    fn to_rows<M: Smoothing>(self, cells: &Cells<i16>) -> [Rows<i16>; 2] {
        let [upper, lower] = synthesise_both::<S, M>(self, cells);
        [interleaved(self, upper), interleaved(self, lower)]
    }

    #[inline(always)]
    fn to_tiles<M: Smoothing>(self, cells: &Cells<i16>) -> [(Tile, bool); 2] {
        let [upper, lower] = synthesise_both::<S, M>(self, cells);
        [packed(self, upper), packed(self, lower)]
    }
}

#[inline(always)]
fn packed<S: Vector>(simd: S, [a, b, c, d]: [i16x16<S>; 4]) -> (Tile, bool) {
    let alternate = both_halves(simd, [0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15]);
    let upper: i8x32<S> = simd.shuffle(simd.pack_signed(a, b).bitcast(), alternate).bitcast();
    let lower: i8x32<S> = simd.shuffle(simd.pack_signed(c, d).bitcast(), alternate).bitcast();
    (Tile([upper.to_array(), lower.to_array()]), (upper | lower).simd_eq(0).any_false())
}
