//! Dequantisation and the inverse DCT, straight onto the canvas.
//!
//! The format's description names no transform. This one gives FFmpeg's results, which define
//! what is right for the files that exist.

use fearless_simd::prelude::*;
use fearless_simd::{i8x32, i16x16, i32x8, mask16x16, u8x32, u32x8};

use crate::codec::toolkit::simd::{Plain, Vector, mix, store_quarter, unrolled};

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

const ROW_SHIFT: u32 = 11;
const COLUMN_SHIFT: u32 = 20;
/// Added to the first term of each column, for rounding.
const COLUMN_BIAS: i32 = 32;

/// A quantised block.
#[derive(Clone, Default)]
pub(in crate::codec) struct Block {
    /// Each a square of four signed levels, a byte each from the lowest, across and then down.
    pub(super) groups: [u32; 16],
    /// Eight times this is added to the first coefficient.
    pub(super) dc: u8,
}

/// The row and column of a level of [`Block::groups`].
fn place(index: usize) -> (usize, usize) {
    let (row, column) = GROUP_CORNERS[index / 4];
    (row + index / 2 % 2, column + index % 2)
}

/// The quantiser's steps in the order of [`Block::groups`], split so that 16 bits are enough.
pub(super) struct Steps {
    whole: [i16; 64],
    sixteenths: [i16; 64],
}

impl Steps {
    pub(super) fn new(scale: u32, quantiser: u8) -> Self {
        let steps: [_; 64] = std::array::from_fn(|index| {
            let (row, column) = place(index);
            (scale * u32::from(MATRIX[row][column]) / u32::from(quantiser)) as i16
        });
        Self { whole: steps.map(|step| step / 16), sixteenths: steps.map(|step| step % 16) }
    }
}

pub(super) trait InverseDct: Copy {
    /// Writes the block at the start of `samples`. Only its first `GROUPS` groups may be non-zero.
    fn transform<const GROUPS: usize>(self, block: &Block, steps: &Steps, samples: &mut [u8], stride: usize);
}

impl InverseDct for Plain {
    #[inline(never)]
    fn transform<const GROUPS: usize>(self, block: &Block, steps: &Steps, samples: &mut [u8], stride: usize) {
        let mut rows = [[0i16; 8]; 8];
        for index in 0..4 * GROUPS {
            let level = i32::from(block.groups[index / 4].to_le_bytes()[index % 4] as i8);
            let step = 16 * i32::from(steps.whole[index]) + i32::from(steps.sixteenths[index]);
            let (row, column) = place(index);
            rows[row][column] = ((level * step) >> 4) as i16;
        }
        rows[0][0] = rows[0][0].wrapping_add(8 * i16::from(block.dc));
        for row in &mut rows {
            *row = if row[1..] == [0; 7] {
                [row[0].wrapping_mul(8); 8]
            } else {
                weigh(*row, &BASIS, 1 << (ROW_SHIFT - 1)).map(|sum| (sum >> ROW_SHIFT) as i16)
            };
        }
        for line in 0..8 {
            let sums = weigh(BASIS.map(|wave| wave[line]), &rows, COLUMN_BIAS * i32::from(BASIS[0][0]));
            samples[line * stride..][..8].copy_from_slice(&sums.map(|sum| (sum >> COLUMN_SHIFT).clamp(0, 255) as u8));
        }
    }
}

/// The sum of `bias` and each row times its weight.
#[inline(always)]
fn weigh(weights: [i16; 8], rows: &[[i16; 8]; 8], bias: i32) -> [i32; 8] {
    let mut sums = [bias; 8];
    for (&weight, row) in weights.iter().zip(rows) {
        for (sum, &term) in sums.iter_mut().zip(row) {
            *sum = sum.wrapping_add(i32::from(weight) * i32::from(term));
        }
    }
    sums
}

/// A row of eight 32-bit sums fills a vector, so nothing is transposed, and the work on groups
/// that are absent falls away when it is compiled.
impl<S: Vector> InverseDct for S {
    #[inline(always)]
    fn transform<const GROUPS: usize>(self, block: &Block, steps: &Steps, samples: &mut [u8], stride: usize) {
        // Each holds two neighbours in a row: a group's upper two, then its lower two.
        let mut pairs = [0i32; 32];
        let mut large = i16x16::splat(self, 0);
        for index in 0..GROUPS.div_ceil(4) {
            let levels: i8x32<S> = u32x8::from_slice(self, &block.groups[index / 2 * 8..][..8]).bitcast();
            let levels = if index % 2 == 0 { levels.widen().0 } else { levels.widen().1 };
            let whole = i16x16::from_slice(self, &steps.whole[16 * index..][..16]);
            let sixteenths = i16x16::from_slice(self, &steps.sixteenths[16 * index..][..16]);
            let terms = levels * whole + ((levels * sixteenths) >> 4);
            large |= terms.abs();
            terms.bitcast::<i32x8<S>>().store_slice(&mut pairs[8 * index..][..8]);
        }
        // The rule for rows without AC terms makes a difference only from 1024 up. The DC term
        // is often that large; other terms hardly ever are.
        if (large & !1023).simd_ne(0).any_true() {
            return Plain.transform::<GROUPS>(block, steps, samples, stride);
        }
        // Broadcasts from memory are free, which those from a register are not.
        let pairs = std::hint::black_box(&pairs);
        let dc = 8 * i32::from(block.dc);
        let first_row_ac = pairs[0] >> 16 | pairs[4] | if GROUPS > 4 { pairs[8] | pairs[12] } else { 0 };
        let flat_row_extra = std::hint::select_unpredictable(first_row_ac == 0, dc + i32::from(pairs[0] as i16), 0);

        let rounding = 1 << (ROW_SHIFT - 1);
        let mut sums = [i32x8::splat(self, rounding); 8];
        sums[0] = i32x8::splat(self, rounding + dc * i32::from(BASIS[0][0]) + flat_row_extra);
        unrolled!(group in 0..GROUPS => {
            let (row, column) = GROUP_CORNERS[group];
            let weights = i16x16::from_fn(self, |lane| BASIS[column + lane % 2][lane / 2]);
            sums[row] += self.weigh_words(i32x8::splat(self, pairs[2 * group]).bitcast(), weights);
            sums[row + 1] += self.weigh_words(i32x8::splat(self, pairs[2 * group + 1]).bitcast(), weights);
        });

        let rows = [(0, 2), (1, 3), (4, 6), (5, 7)];
        let mut halves = [[i32x8::splat(self, COLUMN_BIAS * i32::from(BASIS[0][0])), i32x8::splat(self, 0)]; 4];
        unrolled!(parity in 0..if GROUPS > 4 { 4 } else { 2 } => {
            let (first, second) = rows[parity];
            let low_words = mask16x16::from_slice(self, &[-1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0]);
            let terms: i16x16<S> =
                low_words.select((sums[first] >> ROW_SHIFT).bitcast(), (sums[second] << (16 - ROW_SHIFT)).bitcast());
            for (line, half) in halves.iter_mut().enumerate() {
                let weights = i16x16::from_fn(self, |lane| BASIS[if lane % 2 == 0 { first } else { second }][line]);
                half[parity % 2] += self.weigh_words(terms, weights);
            }
        });
        let mut lines = [i32x8::splat(self, 0); 8];
        for (line, [even, odd]) in halves.into_iter().enumerate() {
            (lines[line], lines[7 - line]) = ((even + odd) >> COLUMN_SHIFT, (even - odd) >> COLUMN_SHIFT);
        }
        store_lines(lines, &mut samples[..7 * stride + 8], stride);
    }
}

#[inline(always)]
fn store_lines<S: Vector>(lines: [i32x8<S>; 8], samples: &mut [u8], stride: usize) {
    let simd = lines[0].simd;
    let mut packed = [u8x32::splat(simd, 0); 2];
    for (four, lines) in packed.iter_mut().zip(lines.as_chunks::<4>().0) {
        *four = simd.pack_unsigned(simd.pack_words(lines[0], lines[1]), simd.pack_words(lines[2], lines[3]));
    }
    // Packing leaves the left halves of the lines in the low half of a vector, and the right ones in the high.
    let (upper, lower) = (packed[0].split(), packed[1].split());
    let (first, second) = mix::<32, S, _>(upper.0.combine(lower.0), upper.1.combine(lower.1));
    for (quarter, line) in [0, 1, 4, 5].into_iter().enumerate() {
        store_quarter(first, quarter, &mut samples[line * stride..]);
        store_quarter(second, quarter, &mut samples[(line + 2) * stride..]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::toolkit::kernel_check::check_kernel;
    use crate::codec::toolkit::simd::dispatch;

    fn check<const GROUPS: usize>(name: &str, loudest: u32) {
        let make = |rng: &mut fastrand::Rng| {
            let steps = Steps::new(
                64 << rng.u32(0..2),
                if loudest == 0 { rng.u8(1..) >> rng.u32(0..8) } else { rng.u8(8..) }.max(1),
            );
            let mut block = || {
                let (quiet, density) = (rng.u32(loudest..8), rng.u8(..));
                let mut level = || if rng.u8(..) < density { (rng.i8(..) >> quiet) as u8 } else { 0 };
                let groups =
                    std::array::from_fn(
                        |group| if group < GROUPS { u32::from_le_bytes([(); 4].map(|()| level())) } else { 0 },
                    );
                Block { groups, dc: rng.u8(..) }
            };
            ((steps, [(); 32].map(|()| block())), vec![0; 8 * 256])
        };
        check_kernel(name, 1000, make, |processor, (steps, blocks), samples| {
            dispatch!(processor, kernels => for (index, block) in blocks.iter().enumerate() {
                kernels.transform::<GROUPS>(block, steps, &mut samples[8 * index..], 256);
            });
        });
    }

    #[test]
    fn kernel_inverse_dct() {
        check::<4>("asv inverse DCT, 4 groups", 4);
        check::<10>("asv inverse DCT, 10 groups", 4);
        check::<16>("asv inverse DCT, 16 groups", 4);
    }

    #[test]
    fn extreme_coefficients_give_the_plain_result() {
        check::<4>("asv extremes, 4 groups", 0);
        check::<10>("asv extremes, 10 groups", 0);
        check::<16>("asv extremes, 16 groups", 0);
    }
}
