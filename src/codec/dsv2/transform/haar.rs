//! One level of Haar synthesis (7.1), two rows of cells at a time.
//!
//! For each pair of rows it gathers the high-pass terms, and then has `haar_cells` work on each span. A *dense* level,
//! in 32 bits, does so for all spans. A *sparse* one, in 16 bits, passes over the spans whose inputs are all zero.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::haar_cells::{Bounds, CellSpan, HaarCells, High, Smoothing, Unsmoothed};
use super::level::{Output, Region, Target};
use super::low_band::LowBand;
use super::span::{BATCH, SPAN, SpanSet, Term, first_bits, in_spans};
use crate::codec::dsv2::coefficients::Rectangle;
use crate::codec::dsv2::residual::{Place, TILE_WIDTH, TILES_AHEAD, slice_for};
use crate::codec::toolkit::aligned::Aligned;
use crate::codec::toolkit::area::Area;
use crate::codec::toolkit::bits::set_bits;
use crate::codec::toolkit::prefetch;
use crate::codec::toolkit::simd::{Portable, unrolled};

#[derive(Clone, Copy)]
pub(in crate::codec) struct Haar {
    /// The most by which a high-pass term is moved toward the slope of its neighbours: across and down.
    pub(in crate::codec) smoothing: [i32; 2],
    /// Whether the low-pass terms count twice.
    pub(in crate::codec) doubled: bool,
}

/// The working memory of a [`Pair`], which leaves it all zero for the next.
#[derive(Default)]
pub(super) struct HaarMemory<T> {
    high: Aligned<T>,
    detailed: SpanSet,
}

/// The two rows of cells that are being synthesised. A cell has one term of each kind, and gives 2 x 2 outputs.
struct Pair<'a, T> {
    row: usize,
    low: &'a mut LowBand<T>,
    /// The high-pass terms of each span, in both rows.
    high: &'a mut [[High<T>; 2]],
    /// In a sparse level, the spans that may have high-pass terms.
    detailed: &'a mut SpanSet,
    /// The bounds of the first span, of those in between, and of the last, each in both rows.
    bounds: [[Bounds<T>; 2]; 3],
}

impl Haar {
    /// Synthesises the `wanted` rows of cells, which are whole pairs.
    #[inline(always)]
    pub(super) fn undo<T: Term, M: Smoothing>(
        self,
        kernels: impl HaarCells<T> + Portable,
        region @ Region { coefficients, width, height }: Region,
        wanted: Range<usize>,
        low: &mut LowBand<T>,
        memory: &mut HaarMemory<T>,
        mut output: Output<T>,
    ) {
        let (columns, cell_rows) = region.low_size();
        let rectangles = [
            coefficients.rectangle(columns..width, 0..cell_rows),
            coefficients.rectangle(0..columns, cell_rows..height),
            coefficients.rectangle(columns..width, cell_rows..height),
        ];
        debug_assert!(wanted.start.is_multiple_of(2) && wanted.end.is_multiple_of(2));
        if T::IS_SPARSE {
            low.clear_left_overs(kernels.simd());
        }
        self.prepare_low_band(low, (columns, cell_rows), &wanted, &rectangles[1]);

        let mut pair = Pair::new(low, memory, columns.div_ceil(SPAN));
        for row in wanted.clone().step_by(2) {
            pair.row = row;
            // The bounds change only at the bottom of the region.
            if row == wanted.start || row + 2 > height / 2 {
                pair.set_bounds((width, height), self.smoothing);
            }
            self.gather(&mut pair, &rectangles, columns);
            if self.smoothing == [0; 2] {
                pair.synthesise::<Unsmoothed>(kernels, &mut output);
            } else {
                pair.synthesise::<M>(kernels, &mut output);
            }
        }
    }

    /// Doubles the low-pass terms if they count twice, and gives the first and the last row of cells their neighbours.
    #[inline(always)]
    fn prepare_low_band<T: Term>(
        self,
        low: &mut LowBand<T>,
        (columns, cell_rows): (usize, usize),
        wanted: &Range<usize>,
        below: &Rectangle,
    ) {
        for row in 0..if self.doubled { cell_rows } else { 0 } {
            low.row_mut(row)[..columns].iter_mut().for_each(|value| *value = self.as_low((*value).into()));
        }
        // A cell with itself for a neighbour is not smoothed, as is right for the first row.
        if wanted.start == 0 {
            low.repeat_first_row();
        }
        // The last row has for its neighbour what lies below it in the array, which is the first high-pass row.
        if wanted.end >= cell_rows {
            low.row_mut(cell_rows).fill(T::default());
            below.for_each(0..1, |_, column, value| low.set(cell_rows, column, self.as_low(value)));
        }
    }

    /// What a value is worth in the place of a low-pass term.
    #[inline(always)]
    fn as_low<T: Term>(self, value: i32) -> T {
        T::new(value << u32::from(self.doubled))
    }

    /// Puts in the high-pass terms of rows that have so many `cells`.
    #[inline(always)]
    fn gather<T: Term>(self, pair: &mut Pair<T>, rectangles: &[Rectangle; 3], cells: usize) {
        let (high, row) = (&mut *pair.high, pair.row);
        let mut note_detail = pair.detailed.inserter(high.len());
        unrolled!(orientation in 0..3 => {
            let rectangle = &rectangles[orientation];
            if T::IS_SPARSE || rectangle.whole_row(row).is_none() {
                rectangle.for_each(row..row + 2, #[inline(always)] |line, column, value| {
                    high[column / SPAN][line % 2][orientation][column % SPAN] = T::new(value);
                    note_detail(column / SPAN);
                });
            } else {
                for (line, values) in (row..row + 2).map_while(|row| rectangle.whole_row(row)).enumerate() {
                    copy_row(values, rectangle.width(), high.iter_mut().map(|span| &mut span[line][orientation]));
                }
            }
        });
        // The last cell has the first high-pass term for its neighbour.
        for (row, [across, ..]) in (row..).zip(&high[0]) {
            pair.low.set(row, cells, self.as_low(across[0].into()));
        }
    }
}

/// Fills spans with so many `values`, and then zeros.
#[inline(always)]
fn copy_row<'a, T: Term + 'a>(values: &[i32], count: usize, spans: impl Iterator<Item = &'a mut [T; SPAN]>) {
    for ((span, values), first) in spans.zip(in_spans(values, count.div_ceil(SPAN))).zip((0..).step_by(SPAN)) {
        for cell in 0..SPAN {
            span[cell] = T::new(values[cell] & -i32::from((cell as i32) < count as i32 - first));
        }
    }
}

impl<'a, T: Term> Pair<'a, T> {
    #[inline(always)]
    fn new(low: &'a mut LowBand<T>, HaarMemory { high, detailed }: &'a mut HaarMemory<T>, spans: usize) -> Self {
        let terms = high.room_for(spans * size_of::<[High<T>; 2]>() / size_of::<T>());
        // From terms to spans, to the three orientations, and to the two rows.
        let high = terms.as_chunks_mut().0.as_chunks_mut().0.as_chunks_mut().0;
        detailed.make_room(spans);
        Self { row: 0, low, high, detailed, bounds: Default::default() }
    }

    /// Works out the bounds of its rows, in a region of this `size`.
    #[inline(always)]
    fn set_bounds(&mut self, size: (usize, usize), smoothing: [i32; 2]) {
        for (bounds, span) in self.bounds.iter_mut().zip([0, 1, self.high.len() - 1]) {
            for (bounds, row) in bounds.iter_mut().zip(self.row..) {
                bounds.set((span * SPAN, row), size, smoothing);
            }
        }
    }

    #[inline(always)]
    fn synthesise<M: Smoothing>(&mut self, kernels: impl HaarCells<T> + Portable, output: &mut Output<T>) {
        let y = 2 * self.row;
        match output {
            Output::Band(band) => {
                let mut rows = band.four_rows(y);
                self.for_each_span(
                    kernels.simd(),
                    #[inline(always)]
                    |span, line, cells| {
                        rows.put(
                            2 * span,
                            line,
                            #[inline(always)]
                            |rows| kernels.to_rows::<M>(cells, rows),
                        )
                    },
                );
            }
            Output::Last(Target::Residual(slices)) => slice_for(slices, y).push_tiles(
                y,
                2 * self.high.len(),
                #[inline(always)]
                |tiles, places| {
                    let mut count = 0;
                    self.for_each_span(
                        kernels.simd(),
                        #[inline(always)]
                        |span, line, cells| {
                            // An empty tile is written over, since a branch on it would be mispredicted.
                            places[count] = Place::new(span * TILE_WIDTH, y + 2 * line);
                            prefetch::to_write(tiles, count + TILES_AHEAD);
                            count += usize::from(kernels.to_tile::<M>(cells, &mut tiles[count]));
                        },
                    );
                    count
                },
            ),
            Output::Last(Target::Samples(..)) => unreachable!("samples go by way of a band"),
        }
    }

    /// Gives `work` each span whose outputs may not be zero, in the upper line and then the lower.
    #[inline(always)]
    fn for_each_span<S: Simd>(&mut self, simd: S, mut work: impl FnMut(usize, usize, &CellSpan<T>)) {
        let Self { row, low, high, detailed, bounds } = self;
        let spans = high.len();
        let surroundings = Surroundings { low: low.around(*row), bounds, spans };
        for first in (0..spans).step_by(BATCH) {
            let all = first_bits(spans - first);
            if const { T::IS_SPARSE } {
                // Smoothing gives a zero a slope only between two neighbours that are not zero, and one of those is
                // always in the same span. So a span that is zero and has no detail stays zero.
                let (used, with_detail) = (low.used(simd, *row, first) & all, detailed.take_batch(simd, first));
                surroundings.visit_without_detail(first, used & !with_detail, &mut work);
                surroundings.visit_with_detail(first, with_detail, high, &mut work);
            } else {
                surroundings.visit_with_detail(first, all, high, &mut work);
            }
        }
    }
}

/// What the spans of a pair of rows share.
struct Surroundings<'a, T> {
    /// The low-pass terms, as [`LowBand::around`] gives them.
    low: (&'a [T], usize),
    bounds: &'a [[Bounds<T>; 2]; 3],
    spans: usize,
}

impl<T: Term> Surroundings<'_, T> {
    /// Visits a mask of `spans`, counted from `first`, that have no high-pass terms. Most spans of a sparse level are
    /// such, and this loop is compiled without those terms.
    #[inline(always)]
    fn visit_without_detail(&self, first: usize, spans: u64, work: &mut impl FnMut(usize, usize, &CellSpan<T>)) {
        for span in set_bits(spans).map(|span| first + span) {
            self.visit(span, None, work);
        }
    }

    /// Visits a mask of `spans`, counted from `first`, and clears their `high` terms.
    #[inline(always)]
    fn visit_with_detail(
        &self,
        first: usize,
        spans: u64,
        high: &mut [[High<T>; 2]],
        work: &mut impl FnMut(usize, usize, &CellSpan<T>),
    ) {
        for span in set_bits(spans).map(|span| first + span) {
            self.visit(span, Some(&high[span]), work);
            high[span] = Default::default();
        }
    }

    #[inline(always)]
    fn visit(&self, span: usize, high: Option<&[High<T>; 2]>, work: &mut impl FnMut(usize, usize, &CellSpan<T>)) {
        let low = Area::<{ SPAN + 2 }, 4, T>::new(self.low.0, span * SPAN, self.low.1);
        let bounds = &self.bounds[if span + 1 == self.spans { 2 } else { span.min(1) }];
        for (line, bounds) in bounds.iter().enumerate() {
            let low = [low.line(line), low.line(line + 1), low.line(line + 2)];
            work(span, line, &CellSpan { low, high: high.map(|high| &high[line]), bounds });
        }
    }
}
