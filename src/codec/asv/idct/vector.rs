//! The transform with nothing transposed.
//!
//! Even frequencies are the same at mirrored positions, and odd ones are negated. So the first pass
//! works out four positions for each parity, with the two rows of a group in the halves of a vector.
//! In the second pass a vector is a row: its positions 0 to 3, and then 7 down to 4.

use fearless_simd::prelude::*;
use fearless_simd::{i16x8, i16x16, i32x4, i32x8, u8x32};

use super::row_count;
use super::{BASIS, Block, BlockSamples, COLUMN_BIAS, Factors, GROUP_CORNERS, InverseDct, ROW_BIAS, ROW_SHIFT, Sketch};
use crate::codec::toolkit::simd::{Plain, Vector, ZERO, both_halves, load_halves, mix, store_quarter, unrolled};

/// Which level of four groups each word is made from. The upper rows fill the low half. Neighbours
/// are of one parity, and from groups that are two apart, which often lie in the same rows.
const LEVEL_OF_WORD: [u8; 16] = [0, 8, 2, 10, 4, 12, 6, 14, 1, 9, 3, 11, 5, 13, 7, 15];

/// The factors of four groups at a time, split so that 16 bits are enough. With `raised` for 256
/// times the level, a term is `(raised * fine >> 16) + raised / 2 * coarse`.
pub(super) struct SplitFactors {
    fine: [[i16; 16]; 4],
    /// Only the highest qualities have factors so large.
    coarse: Option<[[i16; 16]; 4]>,
}

impl SplitFactors {
    pub(super) fn new(factors: &[i16; 64]) -> Self {
        let factors = [0, 16, 32, 48].map(|first| LEVEL_OF_WORD.map(|level| factors[first + usize::from(level)]));
        let coarse = factors.map(|factors| factors.map(|factor| factor / 2048));
        Self {
            fine: factors.map(|factors| factors.map(|factor| factor % 2048 * 16)),
            coarse: (coarse != [[0; 16]; 4]).then_some(coarse),
        }
    }
}

impl<S: Vector> InverseDct for S {
    #[inline(always)]
    fn transform<const GROUPS: usize>(self, block: Block, factors: &Factors, samples: &mut BlockSamples) {
        let mut terms = [i16x16::splat(self, 0); 4];
        let mut sizes = terms[0];
        for (quarter, terms) in terms.iter_mut().enumerate().take(GROUPS.div_ceil(4)) {
            *terms = dequantise(self, block, &factors.split, quarter);
            sizes |= terms.abs();
        }
        // The rule for rows without AC terms makes a difference only from 1024 up. The DC term
        // is often that large; other terms hardly ever are.
        if !(sizes & !1023).simd_eq(0).all_true() {
            return Plain.transform::<GROUPS>(block, factors, samples);
        }
        let rows = transform_rows::<S, GROUPS>(&terms, block.dc);
        store_lines(transform_columns::<S, GROUPS>(&rows), samples);
    }
}

/// The terms of four groups, in the order of [`LEVEL_OF_WORD`].
#[inline(always)]
fn dequantise<S: Vector>(simd: S, block: Block, factors: &SplitFactors, quarter: usize) -> i16x16<S> {
    const PLACES: [u8; 32] = {
        let mut places = [ZERO; 32];
        let mut word = 0;
        while word < 16 {
            places[2 * word + 1] = LEVEL_OF_WORD[word];
            word += 1;
        }
        places
    };
    let levels = &block.levels[16 * quarter..];
    let raised: i16x16<S> = simd.shuffle(load_halves(simd, levels, levels), u8x32::load_array(simd, PLACES)).bitcast();
    let terms = simd.multiply_high(raised, i16x16::load_array(simd, factors.fine[quarter]));
    match &factors.coarse {
        Some(coarse) => terms + (raised >> 1) * i16x16::load_array(simd, coarse[quarter]),
        None => terms,
    }
}

/// For each two rows, positions 0 to 3 and positions 7 down to 4. They are yet to be shifted.
#[inline(always)]
fn transform_rows<S: Vector, const GROUPS: usize>(terms: &[i16x16<S>; 4], dc: u8) -> [[i32x8<S>; 2]; 4] {
    let simd = terms[0].simd;
    // The sums for each pair of rows: of the even frequencies, and of the odd ones.
    let mut sums = [[i32x8::splat(simd, ROW_BIAS), i32x8::splat(simd, 0)]; 4];
    sums[0][0] = i32x4::splat(simd, ROW_BIAS + weighed_dc(terms, dc)).combine(i32x4::splat(simd, ROW_BIAS));
    unrolled!(const GROUP in 0..GROUPS => {
        if const { GROUP % 4 < 2 || !shares_rows(GROUP) } {
            let with_next = const { GROUP % 4 < 2 && GROUP + 2 < GROUPS && shares_rows(GROUP) };
            add_group(terms[GROUP / 4], GROUP, with_next, &mut sums[GROUP_CORNERS[GROUP].0 / 2]);
        }
    });
    for sums in &mut sums {
        let [even, odd] = *sums;
        *sums = [even + odd, even - odd];
    }
    sums
}

/// What the DC term adds to each position of the first row.
#[inline(always)]
fn weighed_dc<S: Vector>(terms: &[i16x16<S>; 4], dc: u8) -> i32 {
    let simd = terms[0].simd;
    let (first, second) = (terms[0].split().0, terms[1].split().0);
    let ac = first & i16x8::load_array(simd, [0, -1, -1, -1, 0, 0, 0, 0])
        | second & i16x8::load_array(simd, [-1, -1, -1, -1, 0, 0, 0, 0]);
    // With its weight one higher, the first term of a row without others comes out eightfold.
    8 * i32::from(dc) * (i32::from(BASIS[0][0]) + i32::from(ac.simd_eq(0).all_true()))
}

/// Whether a group lies in the same rows as the one whose terms are next to its own.
const fn shares_rows(group: usize) -> bool {
    GROUP_CORNERS[group].0 == GROUP_CORNERS[group ^ 2].0
}

/// Adds what a group comes to, and perhaps the one whose terms follow its own.
#[inline(always)]
fn add_group<S: Vector>(terms: i16x16<S>, group: usize, with_next: bool, sums: &mut [i32x8<S>; 2]) {
    for (parity, sum) in sums.iter_mut().enumerate() {
        let wave = |group: usize| *BASIS[GROUP_CORNERS[group].1 + parity].first_chunk().unwrap();
        let mut weights = [[0; 4]; 2];
        weights[group / 2 % 2] = wave(group);
        if with_next {
            weights[1] = wave(group + 2);
        }
        *sum += terms.simd.weigh_neighbours(terms, 2 * (group % 2) + parity, weights);
    }
}

/// The eight lines, yet to be shifted.
#[inline(always)]
fn transform_columns<S: Vector, const GROUPS: usize>(rows: &[[i32x8<S>; 2]; 4]) -> [i32x8<S>; 8] {
    let bias = i32x8::splat(rows[0][0].simd, COLUMN_BIAS);
    let [mut even, mut odd] = [[bias; 4]; 2];
    if const { row_count(GROUPS) <= 4 } {
        let [rows_0_2, rows_1_3] = RowPair::both::<GROUPS>(rows, 0, 2);
        for y in 0..4 {
            (even[y], odd[y]) = (bias + rows_0_2.weighed(y), rows_1_3.weighed(y));
        }
    } else {
        let [rows_0_4, rows_1_5] = RowPair::both::<GROUPS>(rows, 0, 4);
        let [rows_2_6, rows_3_7] = RowPair::both::<GROUPS>(rows, 2, 6);
        // The even frequencies mirror again within each half of the column.
        for y in 0..2 {
            let (same, negated) = (bias + rows_0_4.weighed(y), rows_2_6.weighed(y));
            (even[y], even[3 - y]) = (same + negated, same - negated);
        }
        for (y, odd) in odd.iter_mut().enumerate() {
            *odd = rows_1_5.weighed(y) + rows_3_7.weighed(y);
        }
    }
    let mut lines = [bias; 8];
    for y in 0..4 {
        (lines[y], lines[7 - y]) = (even[y] + odd[y], even[y] - odd[y]);
    }
    lines
}

/// Two rows that are weighed together.
struct RowPair<S: Vector> {
    terms: i16x16<S>,
    waves: [[i16; 8]; 2],
}

impl<S: Vector> RowPair<S> {
    /// The pair of two even rows, and that of the rows below them.
    #[inline(always)]
    fn both<const GROUPS: usize>(rows: &[[i32x8<S>; 2]; 4], first: usize, second: usize) -> [Self; 2] {
        let simd = rows[0][0].simd;
        let (above, below) = (rows[first / 2], rows[second / 2]);
        let left = simd.pair_low_words(above[0] >> ROW_SHIFT, below[0] >> ROW_SHIFT).split();
        let right = simd.pair_low_words(above[1] >> ROW_SHIFT, below[1] >> ROW_SHIFT).split();
        let wave = |row: usize| if row < const { row_count(GROUPS) } { BASIS[row] } else { [0; 8] };
        [
            Self { terms: left.0.combine(right.0), waves: [wave(first), wave(second)] },
            Self { terms: left.1.combine(right.1), waves: [wave(first + 1), wave(second + 1)] },
        ]
    }

    /// What they come to in a line.
    #[inline(always)]
    fn weighed(&self, y: usize) -> i32x8<S> {
        let simd = self.terms.simd;
        let (first, second) = (i32::from(self.waves[0][y]), i32::from(self.waves[1][y]));
        simd.weigh_pairs(self.terms, simd.pair_low_words(i32x8::splat(simd, first), i32x8::splat(simd, second)))
    }
}

#[inline(always)]
fn store_lines<S: Vector>(lines: [i32x8<S>; 8], samples: &mut BlockSamples) {
    let (simd, [a, b, c, d, e, f, g, h]) = (lines[0].simd, lines);
    let upper = simd.pack_unsigned(simd.pack_top_12_bits(a, b), simd.pack_top_12_bits(c, d)).split();
    let lower = simd.pack_unsigned(simd.pack_top_12_bits(e, f), simd.pack_top_12_bits(g, h)).split();
    let reversed = both_halves(simd, [3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12]);
    let (first, second) = mix::<32, S, _>(upper.0.combine(lower.0), simd.shuffle(upper.1.combine(lower.1), reversed));
    for (quarter, line) in [0, 1, 4, 5].into_iter().enumerate() {
        store_quarter(first, quarter, &mut samples[line * Sketch::STRIDE..]);
        store_quarter(second, quarter, &mut samples[(line + 2) * Sketch::STRIDE..]);
    }
}
