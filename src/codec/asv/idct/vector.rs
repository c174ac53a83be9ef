//! The transform with nothing transposed.
//!
//! Even frequencies are the same at mirrored positions, and odd ones are negated. So the first pass
//! works out four positions for each parity, with the two rows of a group in the halves of a vector.
//! In the second pass a vector is a row of eight positions.

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, i16x8, i16x16, i32x4, i32x8, u8x32};

use super::{BASIS, Block, BlockSamples, COLUMN_BIAS, Factors, GROUP_CORNERS, InverseDct, ROW_SHIFT, Sketch};
use super::{FACTOR_SHIFT, row_count};
use crate::codec::toolkit::simd::{Plain, Vector, ZERO, both_halves, load_halves, unrolled};

/// Terms are shifted up by so many bits. The result of the first pass is then the upper word of a sum.
const TERM_SHIFT: u32 = 16 - ROW_SHIFT;

/// Larger terms would not fit a word once they are shifted. From the same size on, the plain version's rule for rows
/// without AC terms makes a difference. The DC term is often that large, and is dealt with apart. Others hardly ever
/// are, and their blocks are left to the plain version.
const LARGEST_TERM: i16 = i16::MAX >> TERM_SHIFT;

/// Which level of four groups each word is made from. The upper rows fill the low half. Neighbours
/// are of one parity, and from groups that are two apart, which often lie in the same rows.
const LEVEL_OF_WORD: [u8; 16] = [0, 8, 2, 10, 4, 12, 6, 14, 1, 9, 3, 11, 5, 13, 7, 15];

/// The factors of four groups, which are a quarter of a block.
pub(super) struct QuarterFactors {
    /// In the order of [`LEVEL_OF_WORD`], and scaled to give shifted terms.
    factors: [i16; 16],
    /// In coded order, the magnitude of level up to which the term is at most [`LARGEST_TERM`].
    largest_levels: [u8; 16],
}

impl QuarterFactors {
    pub(super) fn new(factors: &[i16; 16]) -> Self {
        Self {
            factors: LEVEL_OF_WORD.map(|level| factors[usize::from(level)] << (TERM_SHIFT - FACTOR_SHIFT)),
            largest_levels: factors.map(|factor| ((LARGEST_TERM << FACTOR_SHIFT) / factor.max(1)).min(128) as u8),
        }
    }
}

/// The first four positions of [`BASIS`], two frequencies to a vector.
#[derive(Clone, Copy)]
struct Waves<S: Vector>([i16x8<S>; 4]);

impl<S: Vector> Waves<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        const HALVES: [[i16; 8]; 4] = {
            let mut halves = [[0; 8]; 4];
            let mut index = 0;
            while index < 32 {
                halves[index / 8][index % 8] = BASIS[index / 4][index % 4];
                index += 1;
            }
            halves
        };
        // NEON multiplies by any lane of a register, so four registers hold all weights. A compiler that sees their
        // values builds a vector for each one instead, anew for every block. Adding a hidden zero prevents that.
        let zero = if cfg!(target_arch = "aarch64") { std::hint::black_box(0) } else { 0 };
        let mut waves = [i16x8::splat(simd, zero); 4];
        for (wave, half) in waves.iter_mut().zip(HALVES) {
            *wave += i16x8::load_array(simd, half);
        }
        Self(waves)
    }

    /// One weight, for the second pass. To write this and [`Self::of`] as one function costs AArch64 about 1 % more
    /// instructions.
    #[inline(always)]
    fn at(self, frequency: usize, position: usize) -> i16 {
        // The first wave is flat. Naming the same lane lets the compiler share its products.
        self.0[frequency / 2][if frequency == 0 { 0 } else { 4 * (frequency % 2) + position }]
    }

    /// The weights of a `frequency` at the four positions, for the first pass.
    #[inline(always)]
    fn of(self, frequency: usize) -> [i16; 4] {
        let (vector, first) = (self.0[frequency / 2], 4 * (frequency % 2));
        [vector[first], vector[first + 1], vector[first + 2], vector[first + 3]]
    }
}

/// For two rows, the sums of their even frequencies and of their odd ones, at positions 0 to 3.
type Parities<S> = [i32x8<S>; 2];

impl<S: Vector> InverseDct for S {
    #[inline(always)]
    fn transform<const GROUPS: usize>(self, block: Block, factors: &Factors, samples: &mut BlockSamples) {
        let (mut terms, mut excess) = ([i16x16::splat(self, 0); 4], u8x32::splat(self, 0));
        unrolled!(quarter in 0..GROUPS.div_ceil(4) => {
            let (levels, own) = (&block.levels[16 * quarter..], &factors.quarters[quarter]);
            let levels = load_halves(self, levels, levels);
            terms[quarter] = dequantise(self, levels, own);
            let magnitudes = levels.bitcast::<i8x32<S>>().abs().to_bytes();
            excess |= magnitudes.saturating_sub(both_halves(self, own.largest_levels));
        });
        if !excess.simd_eq(0).all_true() {
            return Plain.transform::<GROUPS>(block, factors, samples);
        }
        let waves = Waves::new(self);
        let rows = transform_rows::<S, GROUPS>(&terms, block.dc, waves);
        let [a, b, c, d, e, f, g, h] = transform_columns::<S, GROUPS>(&rows, waves);
        let lines = [self.top_12_bits_as_bytes([a, b, c, d]), self.top_12_bits_as_bytes([e, f, g, h])];
        for (y, line) in lines.as_flattened().iter().enumerate() {
            samples[y * Sketch::STRIDE..][..8].copy_from_slice(&line.to_le_bytes());
        }
    }
}

/// The shifted terms of four groups, in the order of [`LEVEL_OF_WORD`]. Their `levels` are in both halves.
#[inline(always)]
fn dequantise<S: Vector>(simd: S, levels: u8x32<S>, quarter: &QuarterFactors) -> i16x16<S> {
    const UPPER_BYTES: [u8; 32] = {
        let mut places = [ZERO; 32];
        let mut word = 0;
        while word < 16 {
            places[2 * word + 1] = LEVEL_OF_WORD[word];
            word += 1;
        }
        places
    };
    let raised = simd.shuffle(levels, u8x32::load_array(simd, UPPER_BYTES));
    ((raised.bitcast::<i16x16<S>>() >> 8) * i16x16::load_array(simd, quarter.factors)) & (-1 << TERM_SHIFT)
}

#[inline(always)]
fn transform_rows<S: Vector, const GROUPS: usize>(terms: &[i16x16<S>; 4], dc: u8, waves: Waves<S>) -> [Parities<S>; 4] {
    let simd = terms[0].simd;
    let mut sums = [[i32x8::splat(simd, 0); 2]; 4];
    sums[0][0] = i32x4::splat(simd, weighed_dc(terms, dc)).combine(i32x4::splat(simd, 0));
    unrolled!(const GROUP in 0..GROUPS => {
        if const { GROUP % 4 < 2 || !shares_rows(GROUP) } {
            let with_next = const { GROUP % 4 < 2 && GROUP + 2 < GROUPS && shares_rows(GROUP) };
            add_group(terms[GROUP / 4], GROUP, with_next, waves, &mut sums[GROUP_CORNERS[GROUP].0 / 2]);
        }
    });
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
    ((8 * i32::from(dc)) << TERM_SHIFT) * (i32::from(BASIS[0][0]) + i32::from(ac.simd_eq(0).all_true()))
}

/// Whether a group lies in the same rows as the one whose terms are next to its own.
const fn shares_rows(group: usize) -> bool {
    GROUP_CORNERS[group].0 == GROUP_CORNERS[group ^ 2].0
}

/// Adds what a group comes to, and perhaps the one whose terms follow its own.
#[inline(always)]
fn add_group<S: Vector>(terms: i16x16<S>, group: usize, with_next: bool, waves: Waves<S>, sums: &mut Parities<S>) {
    for (parity, sum) in sums.iter_mut().enumerate() {
        let mut weights = [[0; 4]; 2];
        weights[group / 2 % 2] = waves.of(GROUP_CORNERS[group].1 + parity);
        if with_next {
            weights[1] = waves.of(GROUP_CORNERS[group + 2].1 + parity);
        }
        *sum += terms.simd.weigh_neighbours(terms, 2 * (group % 2) + parity, weights);
    }
}

/// The eight lines, yet to be shifted.
#[inline(always)]
fn transform_columns<S: Vector, const GROUPS: usize>(rows: &[Parities<S>; 4], waves: Waves<S>) -> [i32x8<S>; 8] {
    let bias = i32x8::splat(rows[0][0].simd, COLUMN_BIAS);
    let [mut even, mut odd] = [[bias; 4]; 2];
    if const { row_count(GROUPS) <= 4 } {
        let [rows_0_2, rows_1_3] = RowPair::both::<GROUPS>(rows, [0, 2], waves);
        for y in 0..4 {
            (even[y], odd[y]) = (bias + rows_0_2.weighed(y), rows_1_3.weighed(y));
        }
    } else {
        let [rows_0_4, rows_1_5] = RowPair::both::<GROUPS>(rows, [0, 4], waves);
        let [rows_2_6, rows_3_7] = RowPair::both::<GROUPS>(rows, [2, 6], waves);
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
    waves: [[i16; 4]; 2],
}

impl<S: Vector> RowPair<S> {
    /// The pair of two even rows, and that of the rows below them.
    #[inline(always)]
    fn both<const GROUPS: usize>(rows: &[Parities<S>; 4], [first, second]: [usize; 2], waves: Waves<S>) -> [Self; 2] {
        let simd = rows[0][0].simd;
        let ([first_even, first_odd], [second_even, second_odd]) = (rows[first / 2], rows[second / 2]);
        let left = simd.pair_rounded_sums(first_even, first_odd, second_even, second_odd).split();
        let right = simd.pair_mirrored_differences(first_even, first_odd, second_even, second_odd).split();
        let wave = |row: usize| {
            if row < const { row_count(GROUPS) } {
                [waves.at(row, 0), waves.at(row, 1), waves.at(row, 2), waves.at(row, 3)]
            } else {
                [0; 4]
            }
        };
        [
            Self { terms: left.0.combine(right.0), waves: [wave(first), wave(second)] },
            Self { terms: left.1.combine(right.1), waves: [wave(first + 1), wave(second + 1)] },
        ]
    }

    /// What they come to in a line.
    #[inline(always)]
    fn weighed(&self, y: usize) -> i32x8<S> {
        self.terms.simd.weigh_pairs(self.terms, [self.waves[0][y], self.waves[1][y]])
    }
}
