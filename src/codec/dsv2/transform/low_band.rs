//! The low-pass coefficients that one level leaves for the next.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{i16x16, i32x16, u8x64};

use super::span::{BATCH, Rows, SPAN, Term, first_bits, in_spans};
use crate::codec::toolkit::aligned::Aligned;
use crate::codec::toolkit::area::AreaMut;
use crate::codec::toolkit::bits::set_bits;

/// What a span of a sparse band holds.
#[derive(Clone, Copy)]
enum State {
    Zero,
    /// Values of the band, which may not all be zero.
    Used,
    /// Values that an earlier use of the memory has left. They must be written over or cleared.
    LeftOver,
}

impl State {
    /// This state as a byte if `condition` holds, and else [`Self::Zero`].
    #[inline(always)]
    fn or_zero(self, condition: bool) -> u8 {
        self as u8 * u8::from(condition)
    }
}

/// Some rows of a low-pass band. It has a spare row above and below, and a spare place before and after each row.
#[derive(Default)]
pub(super) struct LowBand<T> {
    values: Aligned<T>,
    /// The [`State`] of each span, as a byte so that a vector can look at many. The states outlast a change of
    /// shape, so that only what is not written over has to be cleared.
    states: Vec<u8>,
    /// The rows of the band that it holds, which are whole pairs.
    rows: Range<usize>,
    /// How many spans lie between the starts of two rows.
    stride: usize,
}

impl<T: Term> LowBand<T> {
    /// Makes it hold some `rows` of a band that is `width` wide. The memory is not cleared.
    #[inline(always)]
    pub(super) fn reshape(&mut self, width: usize, rows: Range<usize>) {
        // A level writes pairs of spans.
        self.stride = width.div_ceil(SPAN).next_multiple_of(2).max(width / SPAN + 1);
        self.rows = rows.start / 2 * 2..rows.end.next_multiple_of(2);
        let spans = self.spans();
        self.values.room_for(spans * SPAN);
        self.states.resize(self.states.len().max(spans + BATCH), 0);
        if T::IS_SPARSE {
            self.states[..spans]
                .iter_mut()
                .for_each(|state| *state = State::LeftOver.or_zero(*state != State::Zero as u8));
        }
    }

    #[inline(always)]
    fn spans(&self) -> usize {
        (self.rows.len() + 2) * self.stride + 2
    }

    /// The first span of a row.
    #[inline(always)]
    fn start_of(&self, row: usize) -> usize {
        1 + (row + 1 - self.rows.start) * self.stride
    }

    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> &[T] {
        &self.values[self.start_of(row) * SPAN..][..self.stride * SPAN]
    }

    #[inline(always)]
    pub(super) fn row_mut(&mut self, row: usize) -> &mut [T] {
        self.spans_mut(row..row + 1).0.as_flattened_mut()
    }

    /// The spans of some rows, and their states.
    #[inline(always)]
    fn spans_mut(&mut self, rows: Range<usize>) -> (&mut [[T; SPAN]], &mut [u8]) {
        let spans = self.start_of(rows.start)..self.start_of(rows.end);
        (&mut self.values.as_chunks_mut().0[spans.clone()], &mut self.states[spans])
    }

    /// The values from the place above and before a row's first, and their stride.
    #[inline(always)]
    pub(super) fn around(&self, row: usize) -> (&[T], usize) {
        (&self.values[(self.start_of(row) - self.stride) * SPAN - 1..], self.stride * SPAN)
    }

    /// Of a batch of spans from `first` on, those that are used in `row` or the next.
    #[inline(always)]
    pub(super) fn used<S: Simd>(&self, simd: S, row: usize, first: usize) -> u64 {
        let states = &self.states[self.start_of(row) + first..][..self.stride + BATCH];
        ((batch_of(simd, states) | batch_of(simd, &states[self.stride..])) & State::Used as u8)
            .simd_eq(State::Used as u8)
            .to_bitmask()
    }

    /// Sets one value, which may be in a spare place.
    #[inline(always)]
    pub(super) fn set(&mut self, row: usize, column: usize, value: T) {
        let span = self.start_of(row) + column / SPAN;
        self.values[span * SPAN + column % SPAN] = value;
        if T::IS_SPARSE && value.into() != 0 {
            self.states[span] = State::Used as u8;
        }
    }

    /// Makes the spare row above a copy of the first.
    #[inline(always)]
    pub(super) fn repeat_first_row(&mut self) {
        let (first, stride) = (self.start_of(self.rows.start), self.stride);
        self.values.copy_within(first * SPAN..(first + stride) * SPAN, (first - stride) * SPAN);
        self.states.copy_within(first..first + stride, first - stride);
    }

    /// The four rows from `row` on, for writing.
    #[inline(always)]
    pub(super) fn four_rows(&mut self, row: usize) -> FourRows<'_, T> {
        let stride = self.stride;
        let (spans, states) = self.spans_mut(row..row + 4);
        FourRows { spans, states, stride }
    }

    /// Clears what a sparse band has not had written over since it took its shape.
    #[inline(always)]
    pub(super) fn clear_left_overs<S: Simd>(&mut self, simd: S) {
        let count = self.spans();
        let (spans, states) = (&mut self.values.as_chunks_mut::<SPAN>().0[..count], &mut self.states[..count + BATCH]);
        for first in (0..count).step_by(BATCH) {
            let left_over = batch_of(simd, &states[first..]).simd_eq(State::LeftOver as u8).to_bitmask();
            for span in set_bits(left_over & first_bits(count - first)).map(|span| first + span) {
                (spans[span], states[span]) = ([T::default(); _], State::Zero as u8);
            }
        }
    }
}

/// Where the outputs of a pair of rows of cells go.
pub(super) struct FourRows<'a, T> {
    spans: &'a mut [[T; SPAN]],
    states: &'a mut [u8],
    stride: usize,
}

impl<T: Term> FourRows<'_, T> {
    /// Has two spans from `first` on written in one `pair` of the rows. `write` gives which may not be zero.
    #[inline(always)]
    pub(super) fn put(&mut self, first: usize, pair: usize, write: impl FnOnce(Rows<T>) -> [bool; 2]) {
        let [left, right] = write(AreaMut::<2, 4, _>::new(self.spans, first, self.stride).two_lines(2 * pair));
        if T::IS_SPARSE {
            for states in AreaMut::<2, 4>::new(self.states, first, self.stride).two_lines(2 * pair) {
                *states = [State::Used.or_zero(left), State::Used.or_zero(right)];
            }
        }
    }
}

/// The first batch of states.
#[inline(always)]
fn batch_of<S: Simd>(simd: S, states: &[u8]) -> u8x64<S> {
    u8x64::from_slice(simd, &states[..BATCH])
}

impl LowBand<i32> {
    /// All magnitudes in so many columns and rows, joined by "or". So no magnitude is larger.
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
    /// Becomes a copy of some `rows` of `source`, whose values must fit.
    #[inline(always)]
    pub(super) fn narrow_from<S: Simd>(&mut self, simd: S, source: &LowBand<i32>, width: usize, rows: Range<usize>) {
        self.reshape(width, rows.clone());
        for row in rows {
            let (spans, states) = self.spans_mut(row..row + 1);
            let source = in_spans(source.row(row), width.div_ceil(SPAN));
            for ((span, state), source) in spans.iter_mut().zip(states).zip(source) {
                let (left, right) = i32x16::load_array_ref(simd, source).split();
                let narrow: i16x16<S> = left.narrow(right);
                (*span, *state) = (narrow.to_array(), State::Used.or_zero(narrow.simd_eq(0).any_false()));
            }
        }
    }
}
