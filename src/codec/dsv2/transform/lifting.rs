//! One level of lifting synthesis (7.2): the columns, a few rows at a time, and then each finished row.
//!
//! Both directions use the same steps on spans. Lifting columns combines whole rows, and lifting a row combines it
//! with shifted copies of itself. What a span has past the end of its row may be anything.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, i16x16, i32x16};

use super::filter::{Filter, Scale, Update, predicted};
use super::level::{Output, Region};
use super::low_band::LowBand;
use super::span::{SPAN, in_spans, in_spans_mut};
use crate::codec::dsv2::coefficients::Rectangle;
use crate::codec::dsv2::residual::TILE_WIDTH;
use crate::codec::dsv2::syntax::blocks::{Blocks, Flags};
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::toolkit::aligned::Aligned;
use crate::codec::toolkit::simd::{Portable, Processor, dispatch};

type Line = Aligned<i32>;

/// Makes room for a line, its neighbours, and the spans that run past its end.
fn make_room(line: &mut Line, length: usize) {
    line.room_for(length + 2 * TILE_WIDTH);
}

/// The first even place has an update of its own.
#[inline(always)]
fn updated_first(even: i32, odd: i32) -> i32 {
    even.wrapping_sub(odd >> 1)
}

/// The index, among the odd places of a line, of the one that mirroring puts after the last.
#[inline(always)]
fn mirrored_odd(length: usize) -> usize {
    length.saturating_sub(3) / 2
}

/// Whether each place of a line is in a ringing block, for one row of blocks at a time.
#[derive(Default)]
struct RingingLine {
    block_row: Option<usize>,
    places: Line,
}

impl RingingLine {
    /// Gives 1 or 0 for the places `0, step, 2 * step...` of row `y`, or nothing unless the filter is adaptive.
    #[inline(always)]
    fn at(&mut self, level: &Level, y: usize, step: usize) -> &[i32] {
        if level.filter.update != Update::Adaptive {
            return &[];
        }
        let Region { width, height, .. } = level.region;
        let [across, down] = level.header.proportions(width, height);
        let block_row = down.block_at(y);
        if self.block_row.replace(block_row) != Some(block_row) {
            let flags = level.blocks.flags_of_row(block_row);
            make_room(&mut self.places, width);
            for (place, x) in self.places.iter_mut().zip((0..width).step_by(step)) {
                *place = flags[across.block_at(x)].has(Flags::RINGING).into();
            }
        }
        &self.places
    }
}

/// A level that is undone by lifting.
pub(super) struct Level<'a> {
    pub(super) filter: Filter,
    pub(super) header: &'a Header,
    pub(super) blocks: &'a Blocks,
    pub(super) region: Region<'a>,
    pub(super) lone_row_takes_neighbour: bool,
}

/// The working memory of lifting.
#[derive(Default)]
pub(super) struct Lifting {
    columns: ColumnLifting,
    row: RowLifting,
    /// A finished row, on its way to the target.
    samples: Vec<[i8; TILE_WIDTH]>,
}

impl Lifting {
    /// Makes some `rows` of a level's output. They start at an even row, and end at one or with the level.
    pub(super) fn undo(
        &mut self,
        processor: Processor,
        level: &Level,
        rows: Range<usize>,
        low: &LowBand<i32>,
        output: Output<i32>,
    ) {
        debug_assert!(rows.start == 0 || level.filter.update != Update::Recursive, "that needs all the rows above");
        let Self { columns: ColumnLifting { even, odd, predicted, ringing }, row, samples } = self;
        for line in even.iter_mut().chain(odd).chain([predicted, &mut row.scaled, &mut row.even, &mut row.odd]) {
            make_room(line, level.region.width);
        }
        samples.resize(level.region.width.div_ceil(TILE_WIDTH), [0; _]);
        (ringing.block_row, row.ringing.block_row) = (None, None);
        // Lossless pictures are nothing but this filter, and get a version with no choices left.
        if level.filter == Filter::LOSSLESS {
            dispatch!(processor, lift_lossless(kernels) => self.go_down(kernels.simd(), &Level { filter: Filter::LOSSLESS, ..*level }, rows, low, output));
        } else {
            dispatch!(processor, lift(kernels) => self.go_down(kernels.simd(), level, rows, low, output));
        }
    }

    /// Step `index` lifts the columns as far as that even row and the odd row before it, and then lifts those two rows.
    #[inline(always)]
    fn go_down<S: Simd>(
        &mut self,
        simd: S,
        level: &Level,
        rows: Range<usize>,
        low: &LowBand<i32>,
        mut output: Output<i32>,
    ) {
        let Level { filter, region: region @ Region { coefficients, width, height }, .. } = *level;
        let ((low_width, evens), odds) = (region.low_size(), height / 2);
        let beside_low = coefficients.rectangle(low_width..width, 0..evens);
        let below_low = coefficients.rectangle(0..width, evens..height);

        // An update reaches as far as the second odd row above it, and the second below it.
        let mut loaded_odds = (rows.start / 2).saturating_sub(2);
        for index in rows.start / 2..rows.end.div_ceil(2) + 1 {
            while loaded_odds < odds.min(index + 2) {
                load(simd, &below_low, loaded_odds, filter.high, &mut self.columns.odd[loaded_odds % 4]);
                loaded_odds += 1;
            }
            if index < evens {
                let even = &mut self.columns.even[index % 2][..];
                filter.low.apply(simd, low.row(index), even, low_width.div_ceil(SPAN));
                load(simd, &beside_low, index, filter.low, &mut even[low_width..]);
                self.columns.update_even_row(simd, level, index);
            }
            for y in rows.start.max((2 * index).saturating_sub(1))..rows.end.min(2 * index + 1) {
                let row = match y % 2 {
                    0 => &self.columns.even[index % 2][..],
                    _ => self.columns.predict_odd_row(simd, level, index - 1),
                };
                let (even, odd) = self.row.update(simd, level, y, row);
                finish_row(simd, (y, width), even, odd, &mut self.samples, &mut output);
            }
        }
    }
}

/// The rows that lifting the columns has in hand.
#[derive(Default)]
struct ColumnLifting {
    /// The last two even rows and the last four odd ones. Each is at its index among its kind, modulo their number.
    even: [Line; 2],
    odd: [Line; 4],
    /// The last odd row that was predicted.
    predicted: Line,
    ringing: RingingLine,
}

impl ColumnLifting {
    /// Updates an even row from the odd rows around it. The last row of an odd height has no update.
    #[inline(always)]
    fn update_even_row<S: Simd>(&mut self, simd: S, level: &Level, index: usize) {
        let Level { filter, region: Region { width, height, .. }, .. } = *level;
        let (even, odd, odds) = (&mut self.even[index % 2][..], |index: usize| &self.odd[index % 4][..], height / 2);
        if index == 0 && odds > 0 {
            even[..width].iter_mut().zip(odd(0)).for_each(|(even, &odd)| *even = updated_first(*even, odd));
        } else if index < odds {
            let is_recursive = filter.update == Update::Recursive && index >= 2;
            let far_before = if is_recursive { &self.predicted[..] } else { odd(index.saturating_sub(2)) };
            let far_after = odd(if index + 1 < odds { index + 1 } else { mirrored_odd(height) });
            let (taps, ringing) =
                ([far_before, odd(index - 1), odd(index), far_after], self.ringing.at(level, 2 * index - 2, 1));
            filter.update.apply(simd, None, even, taps, ringing, width.div_ceil(SPAN));
        }
    }

    /// Predicts an odd row from the even rows above and below it, and gives it.
    #[inline(always)]
    fn predict_odd_row<S: Simd>(&mut self, simd: S, Level { region, .. }: &Level, index: usize) -> &[i32] {
        let (above, below) = (&self.even[index % 2], &self.even[(index + 1).min(region.low_size().1 - 1) % 2]);
        let target = in_spans_mut(&mut self.predicted, region.width.div_ceil(SPAN));
        predict(
            simd,
            &self.odd[index % 4],
            [above, below],
            target,
            #[inline(always)]
            |target, _, odd| odd.store_array(target),
        );
        &self.predicted
    }
}

/// Predicts the `odd` places of row `y` from its `even` ones, and puts both out. `samples` has room for the row.
#[inline(always)]
fn finish_row<S: Simd>(
    simd: S,
    (y, width): (usize, usize),
    even: &[i32],
    odd: &[i32],
    samples: &mut [[i8; TILE_WIDTH]],
    output: &mut Output<i32>,
) {
    match output {
        Output::Band(band) => {
            let pairs = &mut band.row_mut(y).as_chunks_mut().0[..samples.len()];
            predict(simd, odd, [even, &even[1..]], pairs, interleave);
        }
        Output::Last(target) => {
            predict(simd, odd, [even, &even[1..]], samples, clip_and_interleave);
            target.put_row(y, samples, width);
        }
    }
}

/// Writes a row of a rectangle over the start of `target`, scaled.
#[inline(always)]
fn load<S: Simd>(simd: S, rectangle: &Rectangle, row: usize, scale: Scale, target: &mut [i32]) {
    if let Some(values) = rectangle.whole_row(row) {
        return scale.apply(simd, values, target, rectangle.width().div_ceil(SPAN));
    }
    let target = &mut target[..rectangle.width()];
    target.fill(0);
    rectangle.for_each(row..row + 1, |_, column, value| target[column] = scale.of(value));
}

/// Predicts a span of odd places for each of the `targets`. `put` is given the even places before
/// them too.
#[inline(always)]
fn predict<S: Simd, T>(
    simd: S,
    odd: &[i32],
    [before, after]: [&[i32]; 2],
    targets: &mut [T],
    put: impl Fn(&mut T, i32x16<S>, i32x16<S>),
) {
    let spans = targets.len();
    let (odd, before, after) = (in_spans(odd, spans), in_spans(before, spans), in_spans(after, spans));
    for span in 0..spans {
        let (before, after) = (i32x16::load_array_ref(simd, &before[span]), i32x16::load_array_ref(simd, &after[span]));
        put(&mut targets[span], before, predicted(i32x16::load_array_ref(simd, &odd[span]), before, after));
    }
}

#[inline(always)]
fn interleave<S: Simd>(pair: &mut [i32; 2 * SPAN], even: i32x16<S>, odd: i32x16<S>) {
    let (left, right) = even.interleave(odd);
    left.store_slice(&mut pair[..SPAN]);
    right.store_slice(&mut pair[SPAN..]);
}

#[inline(always)]
fn clip_and_interleave<S: Simd>(samples: &mut [i8; TILE_WIDTH], even: i32x16<S>, odd: i32x16<S>) {
    let (even, odd) = (even.split(), odd.split());
    let (even, odd): (i16x16<S>, _) = (even.0.saturating_narrow(even.1), odd.0.saturating_narrow(odd.1));
    let both: i8x32<S> = even.saturating_narrow(odd);
    let (left, right) = both.split().0.interleave(both.split().1);
    *samples = left.combine(right).to_array();
}

/// The working memory for lifting one row.
#[derive(Default)]
struct RowLifting {
    scaled: Line,
    even: Line,
    /// The odd places, with a mirrored one before the first and after the last.
    odd: Line,
    ringing: RingingLine,
}

impl RowLifting {
    /// Takes row `y` with its low-pass half first. Gives its even places, updated, and its odd ones before prediction.
    #[inline(always)]
    fn update<'a, S: Simd>(&'a mut self, simd: S, level: &Level, y: usize, row: &'a [i32]) -> (&'a [i32], &'a [i32]) {
        let (filter, width) = (level.filter, level.region.width);
        let (evens, odds, spans) = (width.div_ceil(2), width / 2, width.div_ceil(2 * SPAN));
        // This filter scales nothing, and reaches no mirrored place.
        let (low, odd) = if filter == Filter::LOSSLESS && odds > 0 {
            (row, &row[evens - 1..])
        } else {
            let (low, odd) = (&mut self.scaled[..], &mut self.odd[..]);
            filter.low.apply(simd, row, low, spans);
            filter.high.apply(simd, &row[evens..], &mut odd[1..], spans);
            if odds == 0 {
                odd[1] = 0;
                if level.lone_row_takes_neighbour {
                    level.region.coefficients.rectangle(1..2, y..y + 1).for_each(0..1, |_, _, value| odd[1] = value);
                }
            }
            (odd[0], odd[odds + 1]) = (odd[1], odd[1 + mirrored_odd(width)]);
            (&*low, &*odd)
        };

        let even = &mut self.even[..];
        even[0] = updated_first(low[0], odd[1]);
        if filter.update == Update::Recursive {
            update_in_turn(simd, low, &mut even[..odds], odd);
        } else {
            let taps = [odd, &odd[1..], &odd[2..], &odd[3..]];
            filter.update.apply(simd, Some(&low[1..]), &mut even[1..], taps, self.ringing.at(level, y, 2), spans);
        }
        // The last place of an odd line is not updated. An even line is mirrored.
        if odds > 0 {
            even[odds] = if odds < evens { low[odds] } else { even[odds - 1] };
        }
        (even, &odd[1..])
    }
}

/// The recursive update along a row, where each place needs the one before. `odd` starts a place early.
#[inline(always)]
fn update_in_turn<S: Simd>(simd: S, low: &[i32], even: &mut [i32], odd: &[i32]) {
    let mut far_before = i32x16::splat(simd, odd[0]);
    for index in 1..even.len() {
        let (before, after) = (i32x16::splat(simd, odd[index]), odd[index + 1]);
        let own = low[index] - Update::Recursive.term(before + after, far_before + odd[index + 2], &[]);
        even[index] = own[0];
        far_before = predicted(before, i32x16::splat(simd, even[index - 1]), own);
    }
}
