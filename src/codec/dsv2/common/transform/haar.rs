//! One level of Haar synthesis (7.1): it gathers each row of cells, and finds the spans that are not zero.

use std::ops::Range;

use super::band::{LowBand, Output, Region, SPAN, Target, Term, WORD, in_spans};
use super::haar_cells::{Cells, HaarCells, Smoothing};
use crate::codec::dsv2::common::residual::{TILES_AHEAD, slice_for};
use crate::codec::dsv2::refill;
use crate::codec::toolkit::bits::set_bits;
use crate::codec::toolkit::prefetch;

/// A bit for each span of the longest row.
type Spans = [u64; 8];

#[derive(Clone, Copy)]
pub(in crate::codec) struct Haar {
    /// The most by which a high-pass term is moved toward the slope of its neighbours: across and down.
    pub(in crate::codec) smoothing: [i32; 2],
    /// Whether the low-pass terms count twice.
    pub(in crate::codec) doubled: bool,
}

/// Rows of the same whole number of spans.
struct Rows<'a, T> {
    /// Across, down and diagonal. A span goes back to zero as it is read.
    high: [&'a mut [[T; SPAN]]; 3],
    /// Below the last low-pass row, smoothing takes the first high-pass one.
    beyond: &'a mut [[T; SPAN]],
    /// All ones for the cells that have outputs in two columns.
    whole: &'a [[T; SPAN]],
}

impl<'a, T: Term> Rows<'a, T> {
    #[inline(always)]
    fn new(memory: &'a mut Vec<[T; SPAN]>, width: usize, spans: usize) -> Self {
        let mut rest = refill(memory, 5 * spans);
        let mut next = || rest.split_off_mut(..spans).expect("there are five rows");
        let (high, beyond, whole) = ([next(), next(), next()], next(), next());
        whole.as_flattened_mut()[..width / 2].fill(T::new(-1));
        Self { high, beyond, whole }
    }
}

impl Haar {
    /// For the `wanted` rows of cells.
    #[inline(always)]
    pub(super) fn undo<T: Term, M: Smoothing>(
        self,
        kernels: impl HaarCells<T>,
        region: Region,
        wanted: Range<usize>,
        low: &mut LowBand<T>,
        memory: &mut Vec<[T; SPAN]>,
        mut output: Output<T>,
    ) {
        let Region { coefficients, width, height } = region;
        let (columns, cell_rows) = region.low_size();
        let spans = columns.div_ceil(SPAN);
        let scaled = |value: i32| T::new(value << u32::from(self.doubled));
        for row in 0..if self.doubled { cell_rows } else { 0 } {
            low.row_mut(row)[..columns].iter_mut().for_each(|value| *value = scaled((*value).into()));
        }
        let windows = [
            coefficients.window(columns..width, 0..cell_rows),
            coefficients.window(0..columns, cell_rows..height),
            coefficients.window(columns..width, cell_rows..height),
        ];
        let mut rows = Rows::new(memory, width, spans);
        windows[1].scatter(0, rows.beyond.as_flattened_mut(), |_, value| scaled(value));

        for row in wanted {
            let mut detailed: Spans = [if T::IS_SPARSE { 0 } else { u64::MAX }; _];
            let mut mark = |span: usize| detailed[span / WORD % detailed.len()] |= 1 << (span % WORD);
            for (window, high) in windows.iter().zip(&mut rows.high) {
                window.scatter(row, high.as_flattened_mut(), |column, value| {
                    if T::IS_SPARSE {
                        mark(column / SPAN);
                    }
                    T::new(value)
                });
            }
            // The last cell has the first high-pass term for its neighbour.
            let first_high = rows.high[0][0][0].into();
            if first_high != 0 {
                mark(spans - 1);
            }
            let neighbours = [row.saturating_sub(1), (row + 1).min(cell_rows - 1)];
            let mut active = detailed;
            let active = &mut active[..spans.div_ceil(WORD)];
            if low.add_active(row, neighbours, spans, active) {
                // A cell with itself for a neighbour is not smoothed, as is right for the first.
                let own = low.with_margin(row);
                (own[0], own[1 + columns]) = (own[1], scaled(first_high));
                let smoothing = if 2 * row + 1 < height { self.smoothing } else { [0; 2] };
                CellRow { low, rows: &mut rows, row, neighbours, active, detailed: &detailed, smoothing }
                    .synthesise::<M>(kernels, &mut output);
                let own = low.with_margin(row);
                (own[0], own[1 + columns]) = (T::default(), T::default());
            } else if let Output::Last(Target::Residual(slices)) = &mut output {
                slice_for(slices, 2 * row).push_tiles(0, |_, _| 0);
            }
        }
        low.wipe();
    }
}

struct CellRow<'a, 'b, T> {
    low: &'a LowBand<T>,
    rows: &'a mut Rows<'b, T>,
    row: usize,
    /// The rows above and below, or its own where it has none.
    neighbours: [usize; 2],
    /// The spans whose outputs may not be zero.
    active: &'a [u64],
    /// Those that may have high-pass terms.
    detailed: &'a Spans,
    smoothing: [i32; 2],
}

impl<T: Term> CellRow<'_, '_, T> {
    #[inline(always)]
    fn synthesise<M: Smoothing>(self, kernels: impl HaarCells<T>, output: &mut Output<T>) {
        let spans = self.rows.whole.len();
        match output {
            Output::Band(band) => {
                let ([upper, lower], used) = band.pair_mut(self.row);
                let (upper, lower) = (&mut upper.as_chunks_mut().0[..spans], &mut lower.as_chunks_mut().0[..spans]);
                self.for_each_span(
                    #[inline(always)]
                    |span, cells| {
                        let [left, right] = kernels.to_rows::<M>(cells, [&mut upper[span], &mut lower[span]]);
                        if T::IS_SPARSE {
                            used[2 * span / WORD] |= (u64::from(left) + 2 * u64::from(right)) << (2 * span % WORD);
                        }
                    },
                );
            }
            Output::Last(Target::Residual(slices)) => slice_for(slices, 2 * self.row).push_tiles(
                spans,
                #[inline(always)]
                |tiles, columns| {
                    let mut count = 0;
                    self.for_each_span(
                        #[inline(always)]
                        |span, cells| {
                            // An empty tile is written over, since a branch on it would be mispredicted.
                            columns[count] = span as u16;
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

    #[inline(always)]
    fn for_each_span(self, mut work: impl FnMut(usize, &Cells<T>)) {
        let Self { low, rows: Rows { high: [across, down, diagonal], beyond, whole }, row, neighbours, .. } = self;
        let spans = whole.len();
        let (own, above) = (&low.shifted_row(row)[..spans * SPAN + 2], in_spans(low.row(neighbours[0]), spans));
        let (left, own, right) = (in_spans(own, spans), in_spans(&own[1..], spans), in_spans(&own[2..], spans));
        let below = if neighbours[1] == row { &beyond[..spans] } else { in_spans(low.row(neighbours[1]), spans) };
        let (across, down, diagonal) = (&mut across[..spans], &mut down[..spans], &mut diagonal[..spans]);
        for (index, (&active, &detailed)) in self.active.iter().zip(self.detailed).enumerate() {
            let without_detail = |span: usize| Cells {
                low: &own[span],
                neighbours: [[&left[span], &right[span]], [&above[span], &below[span]]],
                high: None,
                whole: &whole[span],
                smoothing: self.smoothing,
            };
            // Most spans have no high-pass terms, and their loop is compiled without.
            if T::IS_SPARSE {
                for span in set_bits(active & !detailed) {
                    work(index * WORD + span, &without_detail(index * WORD + span));
                }
            }
            for span in set_bits(active & detailed) {
                let span = index * WORD + span;
                work(
                    span,
                    &Cells { high: Some([&across[span], &down[span], &diagonal[span]]), ..without_detail(span) },
                );
                [across[span], down[span], diagonal[span]] = [[T::default(); SPAN]; 3];
            }
        }
    }
}
