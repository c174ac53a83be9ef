//! Dequantisation (3.5, 3.6) and the inverse DCT.
//!
//! The format's description names no transform. This one gives FFmpeg's results, which define
//! what is right for the files that exist.

mod plain;
mod vector;

use super::batch::{BlockSamples, Sketch};
use super::syntax::Levels;

/// The row and column of each group's top left coefficient.
#[rustfmt::skip]
const GROUP_CORNERS: [(usize, usize); 16] = [
    (0, 0), (2, 0), (0, 2), (2, 2), (0, 4), (4, 0), (0, 6), (2, 4),
    (4, 2), (6, 0), (2, 6), (4, 4), (6, 2), (4, 6), (6, 4), (6, 6),
];

/// MPEG-1's intra matrix.
#[rustfmt::skip]
const MATRIX: [[u8; 8]; 8] = [
    [ 8, 16, 19, 22, 26, 27, 29, 34],
    [16, 16, 22, 24, 27, 29, 34, 37],
    [19, 22, 26, 27, 29, 34, 34, 38],
    [22, 22, 26, 27, 29, 34, 37, 40],
    [22, 26, 27, 29, 32, 35, 40, 48],
    [26, 27, 29, 32, 35, 40, 48, 58],
    [26, 27, 29, 34, 38, 46, 56, 69],
    [27, 29, 35, 38, 46, 56, 69, 83],
];

/// `sqrt(2) * cos((2 * position + 1) * frequency * pi / 16)` in 14 bits, by frequency and position.
/// The rounding of these constants, the shifts and the bias are those of FFmpeg's simple inverse DCT.
const BASIS: [[i16; 8]; 8] = {
    const COSINES: [i16; 8] = [16383, 22725, 21407, 19266, 16383, 12873, 8867, 4520];
    let mut basis = [[0; 8]; 8];
    let mut index = 0;
    while index < 64 {
        let angle = (2 * (index % 8) + 1) * (index / 8) % 32;
        let angle = if angle > 16 { 32 - angle } else { angle };
        basis[index / 8][index % 8] = if angle > 8 { -COSINES[16 - angle] } else { COSINES[angle] };
        index += 1;
    }
    basis
};

/// A factor is in sixteenths.
const FACTOR_SHIFT: u32 = 4;
const ROW_SHIFT: u32 = 11;
const COLUMN_SHIFT: u32 = 20;
const ROW_BIAS: i32 = 1 << (ROW_SHIFT - 1);
/// What adding 32 to the first term of a column comes to.
const COLUMN_BIAS: i32 = 32 * BASIS[0][0] as i32;

/// A quantised block.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    pub(super) levels: &'a Levels,
    /// An eighth of the first coefficient. It is zero if that has a level.
    pub(super) dc: u8,
}

/// The row and column of one of [`Levels`].
#[inline(always)]
const fn place(index: usize) -> (usize, usize) {
    let (row, column) = GROUP_CORNERS[index / 4];
    (row + index % 2, column + index / 2 % 2)
}

/// How many coefficients of a row, from the left, lie in the first `groups` groups.
#[inline(always)]
const fn row_length(groups: usize, row: usize) -> usize {
    const LENGTHS: [[usize; 4]; 17] = {
        let mut lengths = [[0; 4]; 17];
        let mut group = 0;
        while group < 16 {
            let (row, column) = GROUP_CORNERS[group];
            lengths[group + 1] = lengths[group];
            lengths[group + 1][row / 2] = column + 2;
            group += 1;
        }
        lengths
    };
    if row < 8 { LENGTHS[groups][row / 2] } else { 0 }
}

/// How many rows, from the top, the first `groups` groups reach.
const fn row_count(groups: usize) -> usize {
    let mut count = 0;
    while row_length(groups, count) > 0 {
        count += 2;
    }
    count
}

/// What the levels are multiplied by.
pub(super) struct Factors {
    /// One factor for each level, in the order of [`Levels`].
    coded_order: [i16; 64],
    quarters: [vector::QuarterFactors; 4],
}

impl Factors {
    pub(super) fn new(scale: u32, quantiser: u8) -> Self {
        let coded_order: [i16; 64] = std::array::from_fn(|index| {
            let (row, column) = place(index);
            (scale * u32::from(MATRIX[row][column]) / u32::from(quantiser)) as i16
        });
        let quarters = std::array::from_fn(|quarter| vector::QuarterFactors::new(&coded_order.as_chunks().0[quarter]));
        Self { coded_order, quarters }
    }
}

/// What the transform comes to for a block without levels.
#[inline(always)]
pub(super) fn fill_flat(block: Block, samples: &mut BlockSamples) {
    (0..8).for_each(|y| samples[y * Sketch::STRIDE..][..8].fill(block.dc));
}

pub(super) trait InverseDct: Copy {
    /// Only the first `GROUPS` groups may be non-zero. The compiler drops the work on the others.
    fn transform<const GROUPS: usize>(self, block: Block, factors: &Factors, samples: &mut BlockSamples);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::toolkit::kernel_check::check_kernel;
    use crate::codec::toolkit::simd::dispatch;

    /// Levels lose at least `quietest` bits. With none lost, any quantiser is tried, so that sums wrap.
    fn check<const GROUPS: usize>(name: &str, quietest: u32) {
        let make = |rng: &mut fastrand::Rng| {
            let quantiser = if quietest == 0 { rng.u8(1..) >> rng.u32(0..8) } else { rng.u8(8..) };
            let factors = Factors::new(64 << rng.u32(0..2), quantiser.max(1));
            let mut block = || {
                let (quiet, density) = (rng.u32(quietest..8), rng.u8(..) >> rng.u32(0..4));
                let mut level = || if rng.u8(..) < density { (rng.i8(..) >> quiet) as u8 } else { 0 };
                let levels: Levels = std::array::from_fn(|index| if index < 4 * GROUPS { level() } else { 0 });
                (levels, if levels[0] == 0 { rng.u8(..) } else { 0 })
            };
            ((factors, [(); 16].map(|()| block())), vec![0; 8 * Sketch::STRIDE])
        };
        check_kernel(name, 1000, make, |processor, (factors, blocks), samples| {
            dispatch!(processor, kernel(kernels) => for (index, (levels, dc)) in blocks.iter().enumerate() {
                let samples = samples[8 * index..].first_chunk_mut().unwrap();
                kernels.transform::<GROUPS>(Block { levels, dc: *dc }, factors, samples);
            });
        });
    }

    #[test]
    fn kernel_inverse_dct() {
        check::<1>("asv inverse DCT, 1 group", 4);
        check::<4>("asv inverse DCT, 4 groups", 4);
        check::<8>("asv inverse DCT, 8 groups", 4);
        check::<10>("asv inverse DCT, 10 groups", 4);
        check::<16>("asv inverse DCT, 16 groups", 4);
    }

    #[test]
    fn extreme_coefficients_give_the_plain_result() {
        check::<1>("asv extremes, 1 group", 0);
        check::<4>("asv extremes, 4 groups", 0);
        check::<8>("asv extremes, 8 groups", 0);
        check::<10>("asv extremes, 10 groups", 0);
        check::<16>("asv extremes, 16 groups", 0);
    }
}
