//! One level of lifting synthesis: the columns, a few rows at a time, and then each finished row.
//!
//! Both directions use the same steps on slices: whole rows for the one, and a row against itself
//! shifted for the other. They are plain loops, which the compiler turns into vector code for each
//! instruction set.

use super::{LowBand, Output, Region};
use crate::codec::dsv2::syntax::blocks::{Blocks, RINGING};
use crate::codec::dsv2::syntax::header::Header;

/// What a coefficient becomes before lifting. Divisions round toward zero.
#[derive(Clone, Copy)]
pub(in crate::codec::dsv2) enum Scale {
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
pub(in crate::codec::dsv2) enum Update {
    TwoTaps,
    Chroma,
    /// Sharper in ringing blocks.
    Adaptive,
    /// Its far tap behind takes that place's value after prediction.
    Recursive,
}

#[derive(Clone, Copy)]
pub(in crate::codec::dsv2) struct Filter {
    pub(in crate::codec::dsv2) low: Scale,
    pub(in crate::codec::dsv2) high: Scale,
    pub(in crate::codec::dsv2) update: Update,
}

impl Filter {
    pub(super) const PLAIN: Self = Self { low: Scale::Same, high: Scale::Same, update: Update::TwoTaps };
    pub(super) const FINE: Self = Self { low: Scale::Half, high: Scale::Quarter, update: Update::TwoTaps };
    pub(super) const CHROMA: Self = Self { low: Scale::Half, high: Scale::Same, update: Update::Chroma };
    pub(super) const ADAPTIVE: Self = Self { low: Scale::Half, high: Scale::ThirdAndEighth, update: Update::Adaptive };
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
    fn copy(self, source: &[i32], target: &mut [i32]) {
        #[inline(always)]
        fn with(scale: Scale, source: &[i32], target: &mut [i32]) {
            for (target, value) in target.iter_mut().zip(source) {
                *target = scale.of(*value);
            }
        }
        match self {
            Self::Same => with(Self::Same, source, target),
            Self::Half => with(Self::Half, source, target),
            Self::Quarter => with(Self::Quarter, source, target),
            Self::TwoFifths => with(Self::TwoFifths, source, target),
            Self::ThirdAndEighth => with(Self::ThirdAndEighth, source, target),
            Self::ThirdAndQuarter => with(Self::ThirdAndQuarter, source, target),
            Self::QuarterAndEighth => with(Self::QuarterAndEighth, source, target),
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
            Self::Chroma => with(even, odd, |_, near, far| four_taps(near, 3, far, 4)),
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
    fn at(&mut self, level: &LevelInput, y: usize, step: usize) -> &[bool] {
        if level.filter.update != Update::Adaptive {
            return &[];
        }
        let Region { width, height, .. } = level.region;
        let block_row = (y * (level.header.rows * 16384 / height)) >> 14;
        if self.block_row.replace(block_row) != Some(block_row) {
            let (blocks, across) = (level.blocks.row(block_row), level.header.columns * 16384 / width);
            self.places.clear();
            self.places.extend((0..width).step_by(step).map(|x| blocks[(x * across) >> 14].has(RINGING)));
        }
        &self.places
    }
}

struct LevelInput<'a> {
    filter: Filter,
    header: &'a Header,
    blocks: &'a Blocks,
    region: Region<'a>,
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
    #[inline(always)]
    pub(super) fn undo(
        &mut self,
        filter: Filter,
        header: &Header,
        blocks: &Blocks,
        region: Region,
        low: &LowBand<i32>,
        mut output: Output<i32>,
    ) {
        let level = LevelInput { filter, header, blocks, region };
        let Region { coefficients, width, height } = region;
        let ((low_width, evens), odds) = (region.low_size(), height / 2);
        for row in self.even.iter_mut().chain(&mut self.odd).chain([&mut self.predicted]) {
            row.clear();
            row.resize(width, 0);
        }
        (self.ringing.block_row, self.row.ringing.block_row) = (None, None);

        // Step `index` finishes that even row and the odd row before it.
        let mut loaded_odds = 0;
        for index in 0..=evens {
            while loaded_odds < odds.min(index + 2) {
                let row = &mut self.odd[loaded_odds % 4][..];
                row.fill(0);
                coefficients
                    .for_each_in(evens + loaded_odds, 0..width, |column, value| row[column] = filter.high.of(value));
                loaded_odds += 1;
            }
            if index < evens {
                let even = &mut self.even[index % 2][..];
                filter.low.copy(&low.row(index)[..low_width], even);
                let high_part = &mut even[low_width..];
                high_part.fill(0);
                coefficients
                    .for_each_in(index, low_width..width, |column, value| high_part[column] = filter.low.of(value));
                if index == 0 {
                    update_first(even, &self.odd[0]);
                } else if index < odds {
                    let odd = |index: usize| &self.odd[index % 4][..];
                    let recursive = filter.update == Update::Recursive && index >= 2;
                    let far_before = if recursive { &self.predicted } else { odd(index.saturating_sub(2)) };
                    let far_after = odd(if index + 1 < odds { index + 1 } else { mirrored_odd(height) });
                    let ringing = self.ringing.at(&level, 2 * index - 2, 1);
                    filter.update.apply(even, [far_before, odd(index - 1), odd(index), far_after], ringing);
                }
            }
            for y in (2 * index).saturating_sub(1)..height.min(2 * index + 1) {
                let mut finished = &self.even[index % 2];
                if y % 2 == 1 {
                    let (before, after) = (&self.even[(index - 1) % 2], &self.even[index.min(evens - 1) % 2]);
                    for (((target, odd), before), after) in
                        self.predicted.iter_mut().zip(&self.odd[(index - 1) % 4]).zip(before).zip(after)
                    {
                        *target = predicted(*odd, *before, *after);
                    }
                    finished = &self.predicted;
                }
                output.put_row(y, self.row.undo(&level, y, finished));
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
    /// From row `y` with its low-pass half first, to its samples.
    #[inline(always)]
    fn undo(&mut self, level: &LevelInput, y: usize, row: &[i32]) -> &[i32] {
        let (filter, width) = (level.filter, row.len());
        let (evens, odds) = (width.div_ceil(2), width / 2);
        self.even.resize(odds + 1, 0);
        self.odd.resize(odds + 2, 0);
        self.line.resize(2 * odds + 2, 0);
        let (even, odd) = (&mut self.even[..], &mut self.odd[..]);
        filter.low.copy(&row[..evens], even);
        filter.high.copy(&row[evens..], &mut odd[1..]);
        if odds == 0 {
            // The format takes whatever stands next to a line of one.
            odd[1] = 0;
            level.region.coefficients.for_each_in(y, 1..2, |_, value| odd[1] = value);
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
            filter.update.apply(
                &mut even[1..odds],
                [odd, &odd[1..], &odd[2..], &odd[3..]],
                self.ringing.at(level, y, 2),
            );
        }
        even[odds] = even[evens - 1];
        for (((pair, before), after), odd) in
            self.line.as_chunks_mut().0.iter_mut().zip(&even[..odds]).zip(&even[1..]).zip(&odd[1..])
        {
            *pair = [*before, predicted(*odd, *before, *after)];
        }
        self.line[2 * odds] = even[odds];
        &self.line[..width]
    }
}
