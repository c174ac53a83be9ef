//! What passes between the levels of the transform.

use std::ops::Range;

use crate::codec::dsv2::common::coefficients::Coefficients;
use crate::codec::dsv2::common::painting::Subject;
use crate::codec::dsv2::common::residual::{Slice, TILE_WIDTH, clipped, slice_for};
use crate::codec::toolkit::bits::set_bits;
use crate::codec::toolkit::canvas::GREY;

/// Rows are worked on, and passed over, in spans of this many values.
pub(super) const SPAN: usize = 16;

/// Room on each side of a row, for neighbours and for spans that run past its end.
const MARGIN: usize = 2 * SPAN;

/// The first `count` spans of a row.
#[inline(always)]
pub(super) fn in_spans<T>(row: &[T], count: usize) -> &[[T; SPAN]] {
    &row.as_chunks().0[..count]
}

#[inline(always)]
pub(super) fn in_spans_mut<T>(row: &mut [T], count: usize) -> &mut [[T; SPAN]] {
    &mut row.as_chunks_mut().0[..count]
}

/// The type of a band's values.
pub(in crate::codec) trait Term: Copy + Default + Into<i32> {
    /// Whether its bands keep track of their spans. Those bands are zero wherever they are not in use.
    const IS_SPARSE: bool;

    /// It wraps.
    fn new(value: i32) -> Self;
}

/// For the last levels of inter pictures, which are most of the work and mostly zero.
impl Term for i16 {
    const IS_SPARSE: bool = true;

    #[inline(always)]
    fn new(value: i32) -> Self {
        value as i16
    }
}

impl Term for i32 {
    const IS_SPARSE: bool = false;

    #[inline(always)]
    fn new(value: i32) -> Self {
        value
    }
}

/// Sets of spans are bits, in words of this many.
pub(super) const WORD: usize = 64;

/// The low-pass coefficients that one level leaves for the next.
#[derive(Default)]
pub(super) struct LowBand<T> {
    values: Vec<T>,
    /// Those that it holds: whole pairs.
    rows: Range<usize>,
    stride: usize,
    /// In a sparse band, for each pair of rows: the spans that may hold anything but zeros.
    used: Vec<u64>,
    used_stride: usize,
}

impl<T: Term> LowBand<T> {
    /// Its values are left as they are.
    pub(super) fn reshape(&mut self, width: usize, rows: Range<usize>) {
        self.rows = rows.start / 2 * 2..rows.end.next_multiple_of(2);
        self.stride = width.next_multiple_of(MARGIN) + MARGIN;
        self.used_stride = if T::IS_SPARSE { width.div_ceil(SPAN * WORD) } else { 0 };
        let pairs = self.rows.len() / 2;
        self.values.resize(self.values.len().max(2 * pairs * self.stride + 2 * MARGIN), T::default());
        self.used.resize(self.used.len().max(pairs * self.used_stride), 0);
    }

    #[inline(always)]
    fn start_of(&self, row: usize) -> usize {
        MARGIN + (row - self.rows.start) * self.stride
    }

    #[inline(always)]
    fn used_start(&self, row: usize) -> usize {
        (row - self.rows.start) / 2 * self.used_stride
    }

    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> &[T] {
        &self.values[self.start_of(row)..][..self.stride]
    }

    #[inline(always)]
    pub(super) fn row_mut(&mut self, row: usize) -> &mut [T] {
        &mut self.with_margin(row)[1..]
    }

    /// A row, from the place before its first.
    #[inline(always)]
    pub(super) fn with_margin(&mut self, row: usize) -> &mut [T] {
        let start = self.start_of(row) - 1;
        &mut self.values[start..][..self.stride]
    }

    /// The same, to read.
    #[inline(always)]
    pub(super) fn shifted_row(&self, row: usize) -> &[T] {
        &self.values[self.start_of(row) - 1..][..self.stride]
    }

    /// Adds to `active` the spans of a row, of so many, in which the band can give anything but
    /// zeros. Gives whether any is active then.
    #[inline(always)]
    pub(super) fn add_active(&self, row: usize, [above, below]: [usize; 2], spans: usize, active: &mut [u64]) -> bool {
        let mut any = 0;
        for (index, active) in active.iter_mut().enumerate() {
            let used = |row: usize| self.used[self.used_start(row) + index];
            if T::IS_SPARSE {
                // Zeros get a slope only between two neighbours that are not zero. Across, one of
                // those is in the span itself.
                *active |= used(row) | used(above) & if below == row { u64::MAX } else { used(below) };
            }
            *active &= u64::MAX >> ((index + 1) * WORD).saturating_sub(spans);
            any |= *active;
        }
        any != 0
    }

    /// Two rows, and which of their spans are used.
    #[inline(always)]
    pub(super) fn pair_mut(&mut self, pair: usize) -> ([&mut [T]; 2], &mut [u64]) {
        let (start, used_start) = (self.start_of(2 * pair), self.used_start(2 * pair));
        let (upper, lower) = self.values[start..][..2 * self.stride].split_at_mut(self.stride);
        ([upper, lower], &mut self.used[used_start..][..self.used_stride])
    }

    /// Sets a sparse band back to zero.
    #[inline(always)]
    pub(super) fn wipe(&mut self) {
        for pair in self.rows.start / 2..self.rows.end / 2 {
            let ([upper, lower], used) = self.pair_mut(pair);
            let (upper, lower) = (upper.as_chunks_mut::<SPAN>().0, lower.as_chunks_mut::<SPAN>().0);
            for (index, used) in used.iter_mut().enumerate() {
                for span in set_bits(std::mem::take(used)).map(|span| index * WORD + span) {
                    (upper[span], lower[span]) = ([T::default(); _], [T::default(); _]);
                }
            }
        }
    }
}

impl LowBand<i32> {
    /// It has the bits of every magnitude.
    #[inline(always)]
    pub(super) fn bits(&self, (width, height): (usize, usize)) -> u32 {
        let mut bits = 0;
        for row in 0..height {
            bits = self.row(row)[..width].iter().fold(bits, |bits, value| bits | value.unsigned_abs());
        }
        bits
    }
}

impl LowBand<i16> {
    /// Becomes a copy of some `rows` of `wide`, whose values must fit.
    #[inline(always)]
    pub(super) fn narrow_from(&mut self, wide: &LowBand<i32>, width: usize, rows: Range<usize>) {
        self.reshape(width, rows.clone());
        for row in rows {
            let (rows, used) = self.pair_mut(row / 2);
            let own = &mut *rows[row % 2];
            own.iter_mut().zip(&wide.row(row)[..width]).for_each(|(own, &value)| *own = value as i16);
            for (span, values) in own[..width.next_multiple_of(SPAN)].as_chunks::<SPAN>().0.iter().enumerate() {
                used[span / WORD] |= u64::from(*values != [0; SPAN]) << (span % WORD);
            }
        }
    }
}

/// Where the last level's rows go.
pub(in crate::codec) enum Target<'a> {
    Residual(&'a mut [Slice]),
    /// An intra plane, and its stride. Each row runs on to the end of a tile, and may reach into the next.
    Samples(&'a mut [u8], usize),
}

impl Target<'_> {
    pub(super) fn reborrow(&mut self) -> Target<'_> {
        match self {
            Self::Residual(slices) => Target::Residual(slices),
            Self::Samples(samples, stride) => Target::Samples(samples, *stride),
        }
    }

    /// Takes a row of `width` values, which go on to the end of a tile. Rows come in order.
    #[inline(always)]
    pub(super) fn put_row(&mut self, y: usize, values: &[i32], width: usize) {
        match self {
            Self::Residual(slices) => slice_for(slices, y).push_row(y, values, width),
            Self::Samples(samples, stride) => {
                let samples = &mut samples[y * *stride..].as_chunks_mut::<TILE_WIDTH>().0[..width.div_ceil(TILE_WIDTH)];
                for (samples, values) in samples.iter_mut().zip(values.as_chunks::<TILE_WIDTH>().0) {
                    samples
                        .iter_mut()
                        .zip(clipped(values))
                        .for_each(|(sample, value)| *sample = GREY.wrapping_add_signed(value));
                }
            }
        }
    }
}

/// Where a level's rows go.
pub(super) enum Output<'a, T> {
    Band(&'a mut LowBand<T>),
    Last(Target<'a>),
}

/// The top left part of the array that one level rebuilds.
#[derive(Clone, Copy)]
pub(super) struct Region<'a> {
    pub(super) coefficients: &'a Coefficients,
    pub(super) width: usize,
    pub(super) height: usize,
}

impl<'a> Region<'a> {
    pub(super) fn of_level(Subject { header, plane, .. }: Subject, coefficients: &'a Coefficients, level: u32) -> Self {
        let (width, height) = header.array_size(plane);
        Self { coefficients, width: width.div_ceil(1 << (level - 1)), height: height.div_ceil(1 << (level - 1)) }
    }

    /// The size of its low-pass part.
    #[inline(always)]
    pub(super) fn low_size(&self) -> (usize, usize) {
        (self.width.div_ceil(2), self.height.div_ceil(2))
    }
}
