//! One level of lifting synthesis (7.2): the columns, a few rows at a time, and then each finished row.
//!
//! Both directions use the same steps on slices: whole rows for the one, and a row against itself
//! shifted for the other. They are plain loops, which the compiler turns into vector code for each
//! instruction set. They run on to a [`padded`] length, so that none has a tail of single values.

use super::band::{LowBand, Output, Region};
use crate::codec::dsv2::common::residual::TILE_WIDTH;
use crate::codec::dsv2::refill;
use crate::codec::dsv2::syntax::blocks::{Blocks, Flags};
use crate::codec::dsv2::syntax::header::Header;
use crate::codec::toolkit::simd::{Processor, dispatch};

#[inline(always)]
fn padded(length: usize) -> usize {
    (length + TILE_WIDTH - 1) & !(TILE_WIDTH - 1)
}

/// What a coefficient becomes before lifting. Divisions round toward zero.
#[derive(Clone, Copy)]
pub(in crate::codec) enum Scale {
    Same,
    Half,
    Quarter,
    TwoFifths,
    /// A third, and an eighth of that more. Likewise the next two.
    ThirdAndEighth,
    ThirdAndQuarter,
    QuarterAndEighth,
}

/// What an even place is reduced by.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::codec) enum Update {
    TwoTaps,
    FourTaps,
    /// Sharper in ringing blocks.
    Adaptive,
    /// Its far tap behind takes that place's value after prediction.
    Recursive,
}

#[derive(Clone, Copy)]
pub(in crate::codec) struct Filter {
    pub(in crate::codec) low: Scale,
    pub(in crate::codec) high: Scale,
    pub(in crate::codec) update: Update,
}

impl Filter {
    /// For lossless pictures.
    pub(super) const PLAIN: Self = Self { low: Scale::Same, high: Scale::Same, update: Update::TwoTaps };
    /// For level 1 of intra luma.
    pub(in crate::codec) const FINE: Self = Self { low: Scale::Half, high: Scale::Quarter, update: Update::TwoTaps };
}

impl Scale {
    #[inline(always)]
    fn of(self, value: i32) -> i32 {
        let and_more = |part: i32, shift: u32| part + (part >> shift);
        match self {
            Self::Same => value,
            Self::Half => value / 2,
            Self::Quarter => value / 4,
            Self::TwoFifths => value.wrapping_mul(2) / 5,
            Self::ThirdAndEighth => and_more(value / 3, 3),
            Self::ThirdAndQuarter => and_more(value / 3, 2),
            Self::QuarterAndEighth => and_more(value / 4, 3),
        }
    }

    /// Each arm is a loop of its own, so that each is vectorised.
    #[inline(always)]
    fn apply(self, values: &mut [i32]) {
        #[inline(always)]
        fn with(scale: Scale, values: &mut [i32]) {
            for value in values {
                *value = scale.of(*value);
            }
        }
        match self {
            Self::Same => {}
            Self::Half => with(Self::Half, values),
            Self::Quarter => with(Self::Quarter, values),
            Self::TwoFifths => with(Self::TwoFifths, values),
            Self::ThirdAndEighth => with(Self::ThirdAndEighth, values),
            Self::ThirdAndQuarter => with(Self::ThirdAndQuarter, values),
            Self::QuarterAndEighth => with(Self::QuarterAndEighth, values),
        }
    }
}

impl Update {
    /// Updates even places from the two odd places before and the two after each.
    #[inline(always)]
    fn apply(self, even: &mut [i32], odd: [&[i32]; 4], ringing: &[bool]) {
        #[inline(always)]
        fn with(even: &mut [i32], odd: [&[i32]; 4], term: impl Fn(usize, i32, i32) -> i32) {
            let length = even.len();
            let [a, b, c, d] = [&odd[0][..length], &odd[1][..length], &odd[2][..length], &odd[3][..length]];
            for at in 0..length {
                even[at] = even[at].wrapping_sub(term(at, b[at].wrapping_add(c[at]), a[at].wrapping_add(d[at])));
            }
        }
        let four_taps = |near: i32, weight: i32, far: i32, shift: u32| {
            near.wrapping_mul(weight).wrapping_sub(far).wrapping_add(1 << (shift - 1)) >> shift
        };
        match self {
            Self::TwoTaps => with(even, odd, |_, near, _| near.wrapping_add(2) >> 2),
            Self::FourTaps => with(even, odd, |_, near, far| four_taps(near, 3, far, 4)),
            Self::Recursive => with(even, odd, |_, near, far| four_taps(near, 17, far, 7)),
            Self::Adaptive => {
                let ringing = &ringing[..even.len()];
                with(
                    even,
                    odd,
                    |at, near, far| if ringing[at] { four_taps(near, 3, far, 3) } else { four_taps(near, 9, far, 5) },
                );
            }
        }
    }
}

/// The first even place has an update of its own.
#[inline(always)]
fn update_first(even: &mut [i32], odd: &[i32]) {
    for (even, odd) in even.iter_mut().zip(odd) {
        *even = even.wrapping_sub(odd >> 1);
    }
}

#[inline(always)]
fn predicted(odd: i32, before: i32, after: i32) -> i32 {
    odd.wrapping_add(before.wrapping_add(after).wrapping_add(1) >> 1)
}

/// The odd place, of `length / 2`, that stands in for the one after the last: the line is mirrored.
#[inline(always)]
fn mirrored_odd(length: usize) -> usize {
    length.saturating_sub(3) / 2
}

/// Whether each place of a line is in a ringing block, for one row of blocks at a time.
#[derive(Default)]
struct RingingLine {
    block_row: Option<usize>,
    places: Vec<bool>,
}

impl RingingLine {
    /// For the places `0, step, 2 * step...` of row `y`. Empty unless the filter is adaptive.
    #[inline(always)]
    fn at(&mut self, level: &Level, y: usize, step: usize) -> &[bool] {
        if level.filter.update != Update::Adaptive {
            return &[];
        }
        let Region { width, height, .. } = level.region;
        let [across, down] = level.header.proportions(width, height);
        let block_row = down.block_at(y);
        if self.block_row.replace(block_row) != Some(block_row) {
            let blocks = level.blocks.row(block_row);
            self.places.clear();
            self.places.extend((0..width).step_by(step).map(|x| blocks[across.block_at(x)].has(Flags::RINGING)));
            self.places.resize(padded(width), false);
        }
        &self.places
    }
}

pub(super) struct Level<'a> {
    pub(super) filter: Filter,
    pub(super) header: &'a Header,
    pub(super) blocks: &'a Blocks,
    pub(super) region: Region<'a>,
    pub(super) lone_row_takes_neighbour: bool,
}

/// Working memory.
#[derive(Default)]
pub(super) struct Lifting {
    /// The last two even rows and the last four odd ones, each by its number modulo that.
    even: [Vec<i32>; 2],
    odd: [Vec<i32>; 4],
    /// The last odd row that was predicted.
    predicted: Vec<i32>,
    ringing: RingingLine,
    row: RowLifting,
}

impl Lifting {
    pub(super) fn undo(&mut self, processor: Processor, level: &Level, low: &LowBand<i32>, output: Output<i32>) {
        dispatch!(processor, _ => self.undo_columns(level, low, output));
    }

    #[inline(always)]
    fn undo_columns(&mut self, level: &Level, low: &LowBand<i32>, mut output: Output<i32>) {
        let Level { filter, region: region @ Region { coefficients, width, height }, .. } = *level;
        let ((low_width, evens), odds) = (region.low_size(), height / 2);
        let (beside_low, below_low) =
            (coefficients.window(low_width..width, 0..evens), coefficients.window(0..width, evens..height));
        for row in self.even.iter_mut().chain(&mut self.odd).chain([&mut self.predicted]) {
            refill(row, padded(width));
        }
        self.ringing.block_row = None;
        self.row.start(width);
        let length = padded(width);

        // Step `index` finishes that even row and the odd row before it.
        let mut loaded_odds = 0;
        for index in 0..=evens {
            while loaded_odds < odds.min(index + 2) {
                let row = &mut self.odd[loaded_odds % 4][..length];
                row.fill(0);
                below_low.scatter(loaded_odds, row, |_, value| value);
                filter.high.apply(row);
                loaded_odds += 1;
            }
            if index < evens {
                let even = &mut self.even[index % 2][..length];
                even[..low_width].copy_from_slice(&low.row(index)[..low_width]);
                even[low_width..].fill(0);
                beside_low.scatter(index, &mut even[low_width..], |_, value| value);
                filter.low.apply(even);
                if index == 0 {
                    update_first(even, &self.odd[0]);
                } else if index < odds {
                    let odd = |index: usize| &self.odd[index % 4][..];
                    let recursive = filter.update == Update::Recursive && index >= 2;
                    let far_before = if recursive { &self.predicted } else { odd(index.saturating_sub(2)) };
                    let far_after = odd(if index + 1 < odds { index + 1 } else { mirrored_odd(height) });
                    let ringing = self.ringing.at(level, 2 * index - 2, 1);
                    filter.update.apply(even, [far_before, odd(index - 1), odd(index), far_after], ringing);
                }
            }
            for y in (2 * index).saturating_sub(1)..height.min(2 * index + 1) {
                let mut finished = &self.even[index % 2];
                if y % 2 == 1 {
                    let (before, after) = (&self.even[(index - 1) % 2], &self.even[index.min(evens - 1) % 2]);
                    let (odd, before, after) =
                        (&self.odd[(index - 1) % 4][..length], &before[..length], &after[..length]);
                    for (x, target) in self.predicted[..length].iter_mut().enumerate() {
                        *target = predicted(odd[x], before[x], after[x]);
                    }
                    finished = &self.predicted;
                }
                output.put_row(y, self.row.undo(level, y, &finished[..width]));
            }
        }
    }
}

#[derive(Default)]
struct RowLifting {
    even: Vec<i32>,
    /// With a mirrored place before the first and after the last.
    odd: Vec<i32>,
    line: Vec<i32>,
    ringing: RingingLine,
}

impl RowLifting {
    fn start(&mut self, width: usize) {
        let half = padded(width / 2 + 1);
        refill(&mut self.even, half + 1);
        refill(&mut self.odd, half + 3);
        refill(&mut self.line, 2 * half);
        self.ringing.block_row = None;
    }

    /// From row `y` with its low-pass half first, to its samples and zeros after them.
    #[inline(always)]
    fn undo(&mut self, level: &Level, y: usize, row: &[i32]) -> &[[i32; TILE_WIDTH]] {
        let (filter, width) = (level.filter, row.len());
        let (evens, odds) = (width.div_ceil(2), width / 2);
        let (even, odd, length) = (&mut self.even[..], &mut self.odd[..], padded(evens));
        even[..evens].copy_from_slice(&row[..evens]);
        odd[1..=odds].copy_from_slice(&row[evens..]);
        filter.low.apply(&mut even[..length]);
        filter.high.apply(&mut odd[1..][..length]);
        if odds == 0 {
            odd[1] = 0;
            if level.lone_row_takes_neighbour {
                level.region.coefficients.window(1..2, y..y + 1).scatter(0, &mut odd[1..], |_, value| value);
            }
        }
        (odd[0], odd[odds + 1]) = (odd[1], odd[1 + mirrored_odd(width)]);

        update_first(&mut even[..1], &odd[1..]);
        if filter.update == Update::Recursive {
            let mut far_before = odd[0];
            for (index, near) in (1..odds).zip(odd[1..].windows(3)) {
                Update::Recursive.apply(
                    &mut even[index..=index],
                    [&[far_before], &near[..1], &near[1..2], &near[2..]],
                    &[],
                );
                far_before = predicted(near[0], even[index - 1], even[index]);
            }
        } else if odds > 1 {
            // The last place of an odd line is not updated.
            let (last, ringing) = (even[odds], self.ringing.at(level, y, 2));
            filter.update.apply(&mut even[1..][..padded(odds - 1)], [odd, &odd[1..], &odd[2..], &odd[3..]], ringing);
            even[odds] = last;
        }
        even[odds] = even[evens - 1];
        let (before, after, odd) = (&even[..length], &even[1..][..length], &odd[1..][..length]);
        for (index, pair) in self.line.as_chunks_mut().0[..length].iter_mut().enumerate() {
            *pair = [before[index], predicted(odd[index], before[index], after[index])];
        }
        self.line[width..padded(width)].fill(0);
        self.line[..padded(width)].as_chunks().0
    }
}
