//! One level of Haar synthesis, plain or smoothed.

use std::ops::Neg;

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, i16x16, i32x8};

use super::{LowBand, Output, Region};
use crate::codec::dsv2::residual::{TILE_WIDTH, Tile};
use crate::codec::toolkit::bits::set_bits;
use crate::codec::toolkit::simd::{Plain, Vector, both_halves};

/// With inputs up to this, three levels stay within 16 bits: an output is at most one more than
/// the largest input, and a sum has four terms.
pub(super) const NARROW_PEAK: u32 = 8180;

#[derive(Clone, Copy)]
pub(super) struct Haar {
    /// The most by which a high-pass term is moved toward the slope of its neighbours.
    pub(super) smoothing: i32,
    /// Whether the low-pass terms count twice.
    pub(super) doubled: bool,
}

/// The type of a band's values.
pub(super) trait Term: Copy + Default + Into<i32> {
    /// It wraps.
    fn new(value: i32) -> Self;
}

impl Term for i16 {
    #[inline(always)]
    fn new(value: i32) -> Self {
        value as i16
    }
}

impl Term for i32 {
    #[inline(always)]
    fn new(value: i32) -> Self {
        value
    }
}

/// The inputs of a row of cells. Each slice runs on to a whole number of vectors.
pub(super) struct Cells<'a, T> {
    /// From the neighbour before the first cell.
    low: &'a [T],
    low_above: &'a [T],
    low_below: &'a [T],
    across: &'a [T],
    down: &'a [T],
    diagonal: &'a [T],
    /// The outputs in a row. If that is odd, the last cell is not smoothed.
    width: usize,
    smoothing: i32,
}

pub(super) trait HaarRow<T>: Copy {
    /// Writes two rows of outputs, and perhaps zeros after them up to a whole number of vectors.
    fn to_rows(self, cells: &Cells<T>, upper: &mut [T], lower: &mut [T]);

    /// The same for the last level, which has an even width.
    #[inline(always)]
    fn to_tiles(self, cells: &Cells<T>, y: usize, tiles: &mut Vec<Tile>)
    where
        T: Term,
    {
        for first in (0..cells.width / 2).step_by(TILE_WIDTH / 2) {
            let mut rows = [[T::default(); TILE_WIDTH]; 2];
            let [upper, lower] = &mut rows;
            self.to_rows(&cells.part(first, TILE_WIDTH), upper, lower);
            let rows = rows.map(|row| row.map(|value| value.into().clamp(-128, 127) as i8));
            tiles.push(Tile { rows, x: 2 * first as u16, y: y as u16 });
        }
    }
}

impl<T> Cells<'_, T> {
    /// The cells from `first` on that give at most `width` outputs in a row.
    #[inline(always)]
    fn part(&self, first: usize, width: usize) -> Self {
        Self {
            low: &self.low[first..],
            low_above: &self.low_above[first..],
            low_below: &self.low_below[first..],
            across: &self.across[first..],
            down: &self.down[first..],
            diagonal: &self.diagonal[first..],
            width: width.min(self.width - 2 * first),
            smoothing: self.smoothing,
        }
    }
}

impl Haar {
    #[inline(always)]
    pub(super) fn undo<T: Term>(
        self,
        kernels: impl HaarRow<T>,
        region: Region,
        low: &mut LowBand<T>,
        rows: &mut Vec<T>,
        mut output: Output<T>,
    ) {
        let Region { coefficients, width, height } = region;
        let (columns, cell_rows) = region.low_size();
        let scaled = |value: i32| T::new(value << u32::from(self.doubled));
        if self.doubled {
            for row in 0..cell_rows {
                low.rows_mut(row)[..columns].iter_mut().for_each(|value| *value = scaled((*value).into()));
            }
        }
        let stride = low.stride;
        rows.clear();
        rows.resize(4 * stride, T::default());
        let (high, beyond) = rows.split_at_mut(3 * stride);
        // Past the last low-pass row and column, smoothing takes the first high-pass ones.
        coefficients.for_each_in(cell_rows, 0..columns, |column, value| beyond[column] = scaled(value));

        for row in 0..cell_rows {
            let whole = 2 * row + 1 < height;
            let mut any_high = false;
            let mut put = |column: usize, value| {
                high[column] = T::new(value);
                any_high = true;
            };
            coefficients.for_each_in(row, columns..width, &mut put);
            if whole {
                let gap = |column| if column < columns { stride } else { 2 * stride - columns };
                coefficients.for_each_in(cell_rows + row, 0..width, |column, value| put(column + gap(column), value));
            }
            // A cell with itself for a neighbour is not smoothed, as is right for the first ones.
            let start = low.start_of(row);
            low.values[start - 1] = low.values[start];
            low.values[start + columns] = scaled(high[0].into());
            let cells = Cells {
                low: &low.values[start - 1..],
                low_above: low.row(row.saturating_sub(1)),
                low_below: if row + 1 < cell_rows { low.row(row + 1) } else { beyond },
                across: high,
                down: &high[stride..],
                diagonal: &high[2 * stride..],
                width,
                smoothing: if whole { self.smoothing } else { 0 },
            };
            match &mut output {
                Output::Band(band) => {
                    let stride = band.stride;
                    let (upper, lower) = band.rows_mut(2 * row).split_at_mut(stride);
                    kernels.to_rows(&cells, upper, lower);
                }
                Output::Residual(residual) => kernels.to_tiles(&cells, 2 * row, &mut residual.tiles),
            }
            if any_high {
                high.fill(T::default());
            }
        }
    }
}

impl<T: Term> HaarRow<T> for Plain {
    #[inline(always)]
    fn to_rows(self, cells: &Cells<T>, upper: &mut [T], lower: &mut [T]) {
        for cell in 0..cells.width.div_ceil(2) {
            let [left, a, right] = [0, 1, 2].map(|offset| cells.low[cell + offset].into());
            let [above, below, mut b, mut c, d] =
                [cells.low_above, cells.low_below, cells.across, cells.down, cells.diagonal]
                    .map(|row| row[cell].into());
            if cells.smoothing > 0 && 2 * cell + 1 < cells.width {
                b = smooth(b, [left, a, right], cells.smoothing);
                c = smooth(c, [above, a, below], cells.smoothing);
            }
            let (top, bottom) = ((a.wrapping_add(c), b.wrapping_add(d)), (a.wrapping_sub(c), b.wrapping_sub(d)));
            for (row, (mean, slope)) in [(&mut *upper, top), (&mut *lower, bottom)] {
                row[2 * cell] = T::new(mean.wrapping_add(slope) / 4);
                row[2 * cell + 1] = T::new(mean.wrapping_sub(slope) / 4);
            }
        }
    }
}

/// Moves a high-pass term toward the slope of the low-pass terms around it, if they have one.
#[inline(always)]
fn smooth(term: i32, [previous, own, next]: [i32; 3], limit: i32) -> i32 {
    let nearest = |value: i32, shift: u32| value.wrapping_add((1 << (shift - 1)) + (value >> 31)) >> shift;
    let (first, second) = (previous.wrapping_sub(own), own.wrapping_sub(next));
    let slope = nearest(previous.wrapping_sub(next), 2);
    let slope = match (first, second) {
        (1.., 1..) => slope.clamp(0, first.min(second)),
        (..=-1, ..=-1) => slope.clamp(first.max(second), 0),
        _ => return term,
    };
    term.wrapping_add(nearest(slope.wrapping_sub(term.wrapping_mul(2)), 1).clamp(-limit, limit))
}

/// A vector of either width of term.
trait Terms<S: Vector>: SimdInt<S, Element: Term> + Neg<Output = Self> {
    const SIGN_BIT: u32 = 8 * size_of::<Self::Element>() as u32 - 1;

    #[inline(always)]
    fn constant(simd: S, value: i32) -> Self {
        Self::splat(simd, Term::new(value))
    }

    #[inline(always)]
    fn at(simd: S, row: &[Self::Element], index: usize) -> Self {
        Self::from_slice(simd, &row[index..][..Self::LEN])
    }

    /// Divides by `1 << shift`, with halves rounded away from zero.
    #[inline(always)]
    fn nearest(self, simd: S, shift: u32) -> Self {
        (self + Self::constant(simd, 1 << (shift - 1)) + (self >> Self::SIGN_BIT)) >> shift
    }

    #[inline(always)]
    fn quarter(self, simd: S) -> Self {
        (self + ((self >> Self::SIGN_BIT) & Self::constant(simd, 3))) >> 2
    }

    #[inline(always)]
    fn smoothed(self, simd: S, [previous, own, next]: [Self; 3], limit: Self) -> Self {
        let (zero, first, second) = (Self::constant(simd, 0), previous - own, own - next);
        let (least, most) = (first.max(second).min(zero), first.min(second).max(zero));
        let slope = (previous - next).nearest(simd, 2).max(least).min(most);
        let change = (slope - self - self).nearest(simd, 1).max(-limit).min(limit);
        self + least.simd_eq(most).select(zero, change)
    }

    /// Calls `work` with the first cell of each vector whose outputs may not be zero.
    #[inline(always)]
    fn for_each_active(simd: S, cells: &Cells<Self::Element>, mut work: impl FnMut(usize)) {
        let length = cells.width.div_ceil(2).next_multiple_of(Self::LEN);
        for start in (0..length).step_by(64 * Self::LEN) {
            let end = length.min(start + 64 * Self::LEN);
            // A slope needs both neighbours of a zero to be non-zero, so one of each pair will do.
            let rows = [&cells.low[1..], cells.across, cells.down, cells.diagonal, cells.low, cells.low_above];
            let [a, b, c, d, left, above] = rows.map(
                #[inline(always)]
                |row| row[start..end].chunks_exact(Self::LEN),
            );
            let mut active = 0;
            for (index, (((a, b), (c, d)), (left, above))) in a.zip(b).zip(c.zip(d)).zip(left.zip(above)).enumerate() {
                let mut any = Self::from_slice(simd, a);
                for terms in [b, c, d, left, above] {
                    any |= Self::from_slice(simd, terms);
                }
                active |= u64::from(any.simd_eq(Self::constant(simd, 0)).any_false()) << index;
            }
            for index in set_bits(active) {
                work(start + index * Self::LEN);
            }
        }
    }

    /// The four outputs of the cells from `first` on, in raster order.
    #[inline(always)]
    fn synthesise(simd: S, cells: &Cells<Self::Element>, first: usize) -> [Self; 4] {
        let zero = Self::constant(simd, 0);
        let (mut a, d) = (Self::at(simd, cells.low, first + 1), Self::at(simd, cells.diagonal, first));
        let (mut b, mut c) = (Self::at(simd, cells.across, first), Self::at(simd, cells.down, first));
        let mut limit = Self::constant(simd, cells.smoothing);
        if 2 * (first + Self::LEN) > cells.width {
            let column = Self::from_fn(simd, |lane| Term::new(2 * lane as i32));
            let width = Self::constant(simd, cells.width as i32 - 2 * first as i32);
            a = column.simd_lt(width).select(a, zero);
            limit = column.simd_lt(width - Self::constant(simd, 1)).select(limit, zero);
        }
        if cells.smoothing > 0 {
            let (left, right) = (Self::at(simd, cells.low, first), Self::at(simd, cells.low, first + 2));
            let (above, below) = (Self::at(simd, cells.low_above, first), Self::at(simd, cells.low_below, first));
            b = b.smoothed(simd, [left, a, right], limit);
            c = c.smoothed(simd, [above, a, below], limit);
        }
        let (top, bottom) = ((a + c, b + d), (a - c, b - d));
        [
            (top.0 + top.1).quarter(simd),
            (top.0 - top.1).quarter(simd),
            (bottom.0 + bottom.1).quarter(simd),
            (bottom.0 - bottom.1).quarter(simd),
        ]
    }

    #[inline(always)]
    fn to_rows(simd: S, cells: &Cells<Self::Element>, upper: &mut [Self::Element], lower: &mut [Self::Element]) {
        let length = cells.width.next_multiple_of(2 * Self::LEN);
        upper[..length].fill(Term::new(0));
        lower[..length].fill(Term::new(0));
        Self::for_each_active(
            simd,
            cells,
            #[inline(always)]
            |cell| {
                let [a, b, c, d] = Self::synthesise(simd, cells, cell);
                for (row, (first, second)) in [(&mut *upper, a.interleave(b)), (&mut *lower, c.interleave(d))] {
                    let row = &mut row[2 * cell..][..2 * Self::LEN];
                    first.store_slice(&mut row[..Self::LEN]);
                    second.store_slice(&mut row[Self::LEN..]);
                }
            },
        );
    }
}

impl<S: Vector> Terms<S> for i16x16<S> {}
impl<S: Vector> Terms<S> for i32x8<S> {}

impl<S: Vector> HaarRow<i32> for S {
    #[inline(always)]
    fn to_rows(self, cells: &Cells<i32>, upper: &mut [i32], lower: &mut [i32]) {
        i32x8::to_rows(self, cells, upper, lower);
    }
}

impl<S: Vector> HaarRow<i16> for S {
    #[inline(always)]
    fn to_rows(self, cells: &Cells<i16>, upper: &mut [i16], lower: &mut [i16]) {
        i16x16::to_rows(self, cells, upper, lower);
    }

    #[inline(always)]
    fn to_tiles(self, cells: &Cells<i16>, y: usize, tiles: &mut Vec<Tile>) {
        let alternate = both_halves(self, [0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15]);
        i16x16::for_each_active(
            self,
            cells,
            #[inline(always)]
            |cell| {
                let [a, b, c, d] = i16x16::synthesise(self, cells, cell);
                let upper: i8x32<S> = self.shuffle(self.pack_signed(a, b).bitcast(), alternate).bitcast();
                let lower: i8x32<S> = self.shuffle(self.pack_signed(c, d).bitcast(), alternate).bitcast();
                // Pushed and taken back, since a branch on this would be mispredicted.
                let count = tiles.len() + usize::from((upper | lower).simd_eq(0).any_false());
                tiles.push(Tile { rows: [upper.to_array(), lower.to_array()], x: 2 * cell as u16, y: y as u16 });
                tiles.truncate(count);
            },
        );
    }
}
