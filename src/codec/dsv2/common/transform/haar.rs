//! One level of Haar synthesis (7.1): it gathers each pair of rows of cells, and finds the spans that are not zero.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::band::{Output, Region, SPAN, Target, Term, in_spans};
use super::haar_cells::{Bounds, Cells, HaarCells, High, Smoothing, Unsmoothed};
use super::low_band::{LowBand, USED, WORD, first_bits, word_of};
use crate::codec::dsv2::common::coefficients::Window;
use crate::codec::dsv2::common::residual::{Place, TILE_WIDTH, TILES_AHEAD, slice_for};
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

/// Working memory for a [`Pair`], which leaves its terms zero.
#[derive(Default)]
pub(super) struct HaarMemory<T> {
    high: Aligned<T>,
    detailed: Vec<u8>,
}

/// Two rows of cells.
struct Pair<'a, T> {
    row: usize,
    low: &'a mut LowBand<T>,
    /// For each span, in both rows.
    high: &'a mut [[High<T>; 2]],
    /// Whether a span may have high-pass terms.
    detailed: &'a mut [u8],
    /// Of the first span, of those in between, and of the last.
    bounds: [[Bounds<T>; 2]; 3],
}

impl Haar {
    /// For the `wanted` rows of cells, which are whole pairs.
    #[inline(always)]
    pub(super) fn undo<T: Term, M: Smoothing>(
        self,
        kernels: impl HaarCells<T> + Portable,
        region @ Region { coefficients, width, height }: Region,
        wanted: Range<usize>,
        low: &mut LowBand<T>,
        HaarMemory { high, detailed }: &mut HaarMemory<T>,
        mut output: Output<T>,
    ) {
        let (columns, cell_rows) = region.low_size();
        let windows = [
            coefficients.window(columns..width, 0..cell_rows),
            coefficients.window(0..columns, cell_rows..height),
            coefficients.window(columns..width, cell_rows..height),
        ];
        if T::IS_SPARSE {
            low.clear_soiled(kernels.simd());
        }
        for row in 0..if self.doubled { cell_rows } else { 0 } {
            low.row_mut(row)[..columns].iter_mut().for_each(|value| *value = self.as_low((*value).into()));
        }
        // A cell with itself for a neighbour is not smoothed, as is right for the first row. The
        // last row has the first high-pass one below it.
        if wanted.start == 0 {
            low.repeat_first_row();
        }
        if wanted.end >= cell_rows {
            low.row_mut(cell_rows).fill(T::default());
            windows[1].for_each(0..1, |_, column, value| low.set(cell_rows, column, self.as_low(value)));
        }

        let spans = columns.div_ceil(SPAN);
        let high = high
            .room_for(spans * size_of::<[High<T>; 2]>() / size_of::<T>())
            .as_chunks_mut()
            .0
            .as_chunks_mut()
            .0
            .as_chunks_mut()
            .0;
        detailed.resize(detailed.len().max(spans + WORD), 0);
        let mut pair = Pair { row: 0, low, high, detailed, bounds: Default::default() };
        for row in wanted.clone().step_by(2) {
            // They change only at the bottom.
            if row == wanted.start || row + 2 > height / 2 {
                for (bounds, span) in pair.bounds.iter_mut().zip([0, 1, spans - 1]) {
                    for (bounds, row) in bounds.iter_mut().zip(row..) {
                        bounds.set((span * SPAN, row), (width, height), self.smoothing);
                    }
                }
            }
            pair.row = row;
            self.gather(&mut pair, &windows, columns);
            if self.smoothing == [0; 2] {
                pair.synthesise::<Unsmoothed>(kernels, &mut output);
            } else {
                pair.synthesise::<M>(kernels, &mut output);
            }
        }
    }

    /// What a value is worth in the place of a low-pass term.
    #[inline(always)]
    fn as_low<T: Term>(self, value: i32) -> T {
        T::new(value << u32::from(self.doubled))
    }

    /// Puts in the high-pass terms of rows that have so many `cells`.
    #[inline(always)]
    fn gather<T: Term>(self, pair: &mut Pair<T>, windows: &[Window; 3], cells: usize) {
        let (high, row) = (&mut *pair.high, pair.row);
        let detailed = &mut pair.detailed[..high.len()];
        unrolled!(orientation in 0..3 => {
            let window = &windows[orientation];
            if T::IS_SPARSE || window.whole_row(row).is_none() {
                window.for_each(row..row + 2, #[inline(always)] |line, column, value| {
                    high[column / SPAN][line % 2][orientation][column % SPAN] = T::new(value);
                    detailed[column / SPAN] = USED;
                });
            } else {
                for (line, values) in (row..row + 2).map_while(|row| window.whole_row(row)).enumerate() {
                    copy_row(values, window.width(), high.iter_mut().map(|span| &mut span[line][orientation]));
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

impl<T: Term> Pair<'_, T> {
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
    ///
    /// Zeros get a slope only between two neighbours that are not zero. One of those is always in the same span.
    #[inline(always)]
    fn for_each_span<S: Simd>(&mut self, simd: S, mut work: impl FnMut(usize, usize, &Cells<T>)) {
        let Self { row, low, high, detailed, bounds } = self;
        let spans = high.len();
        let surroundings = Surroundings { low: low.around(*row), bounds, spans };
        for first in (0..spans).step_by(WORD) {
            let mut with_detail = first_bits(spans - first);
            // Most spans have no high-pass terms, and their loop is compiled without.
            if const { T::IS_SPARSE } {
                let used = low.used(simd, *row, first) & with_detail;
                with_detail = word_of(simd, &detailed[first..]).simd_eq(USED).to_bitmask();
                detailed[first..][..WORD].fill(0);
                for span in set_bits(used & !with_detail).map(|span| first + span) {
                    surroundings.visit(span, None, &mut work);
                }
            }
            for span in set_bits(with_detail).map(|span| first + span) {
                surroundings.visit(span, Some(&high[span]), &mut work);
                high[span] = Default::default();
            }
        }
    }
}

/// What the spans of a pair of rows share.
struct Surroundings<'a, T> {
    /// From [`LowBand::around`].
    low: (&'a [T], usize),
    bounds: &'a [[Bounds<T>; 2]; 3],
    spans: usize,
}

impl<T: Term> Surroundings<'_, T> {
    #[inline(always)]
    fn visit(&self, span: usize, high: Option<&[High<T>; 2]>, work: &mut impl FnMut(usize, usize, &Cells<T>)) {
        let low = Area::<{ SPAN + 2 }, 4, T>::new(self.low.0, span * SPAN, self.low.1);
        let bounds = &self.bounds[if span + 1 == self.spans { 2 } else { span.min(1) }];
        for (line, bounds) in bounds.iter().enumerate() {
            let low = [low.line(line), low.line(line + 1), low.line(line + 2)];
            work(span, line, &Cells { low, high: high.map(|high| &high[line]), bounds });
        }
    }
}
