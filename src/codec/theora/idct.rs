//! Dequantisation and the inverse DCT (sections 7.9.2 and 7.9.3), added to the prediction.

use fearless_simd::prelude::*;
use fearless_simd::{i16x16, u8x16, u64x2};

use crate::codec::toolkit::area::{Square, SquareMut};
use crate::codec::toolkit::simd::{Plain, Vector, store_quarter, transpose_words, unrolled};

/// Table 7.65: `cos(index * pi / 16)` in 16 bits.
const COSINES: [i32; 8] = [65536, 64277, 60547, 54491, 46341, 36410, 25080, 12785];

/// Coefficients or quantiser steps, column by column. That spares the vector kernel one transposition.
#[derive(Clone, Copy, PartialEq)]
#[repr(align(32))]
pub(super) struct Block(pub(super) [i16; 64]);

impl Block {
    pub(super) const ZERO: Self = Self([0; 64]);

    /// Converts between this order and the specification's.
    pub(super) const fn transposed(position: usize) -> usize {
        position % 8 * 8 + position / 8
    }
}

/// A block on its way to the picture.
#[derive(Clone, Copy)]
pub(super) struct Residual<'a> {
    pub(super) coefficients: &'a [i16; 64],
    pub(super) steps: &'a [i16; 64],
    /// Where its top left sample is.
    pub(super) offset: usize,
}

/// The residual of a block with only a DC term: how much to add to each sample, and to take away.
#[derive(Clone, Copy, Default)]
pub(super) struct Flat(u16);

impl Flat {
    #[inline(always)]
    pub(super) fn new(value: i16) -> Self {
        Self((value.clamp(0, 255) | -value.clamp(-255, 0) << 8) as u16)
    }

    #[inline(always)]
    fn more_and_less(self) -> [u8; 2] {
        self.0.to_le_bytes()
    }
}

pub(super) trait InverseDct: Copy {
    /// Transforms and adds two blocks, or one if both are the same. Only the lowest `SIDE`
    /// frequencies in each direction may be non-zero.
    fn add_pair<const SIDE: usize>(self, pair: [Residual; 2], samples: &mut [u8], stride: usize);

    fn add_flat(self, flat: Flat, samples: &mut [u8], offset: usize, stride: usize);
}

/// What the one-dimensional transform is made of. All of it wraps at 16 bits. So does the final
/// rounding, as in libtheora on x86; the specification differs there for residuals past 2047.
trait Term: Copy {
    fn plus(self, other: Self) -> Self;
    fn minus(self, other: Self) -> Self;
    /// `self * COSINES[index] >> 16`.
    fn scaled(self, index: usize) -> Self;
}

/// `bias` is added to every result.
#[inline(always)]
fn transform<T: Term>(y: [T; 8], bias: T) -> [T; 8] {
    let (t0, t1) = (y[0].plus(y[4]).scaled(4).plus(bias), y[0].minus(y[4]).scaled(4).plus(bias));
    let (t2, t3) = (y[2].scaled(6).minus(y[6].scaled(2)), y[2].scaled(2).plus(y[6].scaled(6)));
    let (t4, t7) = (y[1].scaled(7).minus(y[7].scaled(1)), y[1].scaled(1).plus(y[7].scaled(7)));
    let (t5, t6) = (y[5].scaled(3).minus(y[3].scaled(5)), y[5].scaled(5).plus(y[3].scaled(3)));
    let (t4, t5) = (t4.plus(t5), t4.minus(t5).scaled(4));
    let (t7, t6) = (t7.plus(t6), t7.minus(t6).scaled(4));
    let (t0, t3) = (t0.plus(t3), t0.minus(t3));
    let (t1, t2) = (t1.plus(t2), t1.minus(t2));
    let (t6, t5) = (t6.plus(t5), t6.minus(t5));
    [t0.plus(t7), t1.plus(t6), t2.plus(t5), t3.plus(t4), t3.minus(t4), t2.minus(t5), t1.minus(t6), t0.minus(t7)]
}

impl Term for i16 {
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.wrapping_add(other)
    }

    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        self.wrapping_sub(other)
    }

    #[inline(always)]
    fn scaled(self, index: usize) -> Self {
        ((i32::from(self) * COSINES[index]) >> 16) as i16
    }
}

impl InverseDct for Plain {
    #[inline(always)]
    fn add_pair<const SIDE: usize>(self, pair: [Residual; 2], samples: &mut [u8], stride: usize) {
        let count = if pair[0].offset == pair[1].offset { 1 } else { 2 };
        for &Residual { coefficients, steps, offset } in &pair[..count] {
            let mut rows = [[0; 8]; 8];
            for (row, values) in rows.iter_mut().enumerate().take(SIDE) {
                let dequantised = |column: usize| coefficients[8 * column + row].wrapping_mul(steps[8 * column + row]);
                *values =
                    transform(std::array::from_fn(|column| if column < SIDE { dequantised(column) } else { 0 }), 0);
            }
            let mut residual = [[0; 8]; 8];
            for column in 0..8 {
                let values = transform(std::array::from_fn(|row| if row < SIDE { rows[row][column] } else { 0 }), 8);
                for row in 0..8 {
                    residual[7 - row][column] = values[row] >> 4;
                }
            }
            let mut block = SquareMut::<8>::new(samples, offset, stride);
            unrolled!(line in 0..8 => {
                for (sample, value) in block.line(line).iter_mut().zip(residual[line]) {
                    *sample = (i16::from(*sample) + value).clamp(0, 255) as u8;
                }
            });
        }
    }

    #[inline(always)]
    fn add_flat(self, flat: Flat, samples: &mut [u8], offset: usize, stride: usize) {
        let ([more, less], mut block) = (flat.more_and_less(), SquareMut::<8>::new(samples, offset, stride));
        unrolled!(line in 0..8 => {
            for sample in block.line(line) {
                *sample = sample.saturating_add(more).saturating_sub(less);
            }
        });
    }
}

impl<S: Vector> Term for i16x16<S> {
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }

    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        self - other
    }

    #[inline(always)]
    fn scaled(self, index: usize) -> Self {
        let product = self.simd.multiply_high(self, Self::splat(self.simd, COSINES[index] as i16));
        // A factor past 15 bits was taken as 65536 less.
        if COSINES[index] > i32::from(i16::MAX) { product + self } else { product }
    }
}

/// Two blocks are transformed at once, one in each half of the vectors.
impl<S: Vector> InverseDct for S {
    #[inline(always)]
    fn add_pair<const SIDE: usize>(self, [first, second]: [Residual; 2], samples: &mut [u8], stride: usize) {
        // The compiler drops the work on what is zero from the start.
        let zero = i16x16::splat(self, 0);
        let mut columns = [zero; 8];
        for index in (0..SIDE).step_by(2) {
            let (own, other) = (dequantise(self, first, index).split(), dequantise(self, second, index).split());
            (columns[index], columns[index + 1]) = (own.0.combine(other.0), own.1.combine(other.1));
        }
        let mut rows = transpose_words(transform(columns, zero));
        rows[SIDE..].fill(zero);
        let rows = transform(rows, i16x16::splat(self, 8));

        let (own, other) =
            (Square::<8>::new(samples, first.offset, stride), Square::<8>::new(samples, second.offset, stride));
        let mut sums = [zero; 8];
        unrolled!(line in 0..8 => {
            let both = u64x2::load_array(self, [u64::from_le_bytes(*own.line(line)), u64::from_le_bytes(*other.line(line))]);
            let (low, high) = both.bitcast::<u8x16<S>>().widen();
            sums[line] = low.combine(high).bitcast::<i16x16<S>>() + (rows[7 - line] >> 4);
        });
        let mut lines = [zero.to_bytes(); 4];
        unrolled!(pair in 0..4 => { lines[pair] = self.pack_unsigned(sums[2 * pair], sums[2 * pair + 1]); });
        unrolled!(half in 0..2 => {
            let mut block = SquareMut::<8>::new(samples, [first, second][half].offset, stride);
            unrolled!(line in 0..8 => { store_quarter(lines[line / 2], 2 * half + line % 2, block.line(line)); });
        });
    }

    #[inline(always)]
    fn add_flat(self, flat: Flat, samples: &mut [u8], offset: usize, stride: usize) {
        let ([more, less], mut block) = (flat.more_and_less(), SquareMut::<8>::new(samples, offset, stride));
        let (more, less) = (u8x16::splat(self, more), u8x16::splat(self, less));
        unrolled!(line in 0..8 => {
            let line = block.line(line);
            let before: u8x16<S> = u64x2::load_array(self, [u64::from_le_bytes(*line), 0]).bitcast();
            line.copy_from_slice(&before.saturating_add(more).saturating_sub(less).to_array()[..8]);
        });
    }
}

/// Dequantises two columns of a block.
#[inline(always)]
fn dequantise<S: Vector>(simd: S, Residual { coefficients, steps, .. }: Residual, first: usize) -> i16x16<S> {
    i16x16::from_slice(simd, &coefficients[8 * first..][..16]) * i16x16::from_slice(simd, &steps[8 * first..][..16])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::toolkit::kernel_check::{check_kernel, random_samples};
    use crate::codec::toolkit::simd::dispatch;

    fn check_transform<const SIDE: usize>(name: &str) {
        let make = |rng: &mut fastrand::Rng| {
            let range = i16::MAX >> rng.u32(0..15);
            let mut block = |range: std::ops::RangeInclusive<i16>| {
                Block(std::array::from_fn(|at| if at % 8 < SIDE && at / 8 < SIDE { rng.i16(range.clone()) } else { 0 }))
            };
            let blocks: Vec<_> = (0..32).map(|_| (block(-range - 1..=range), block(1..=9))).collect();
            (blocks, random_samples(rng, 256, 8).0)
        };
        check_kernel(name, 500, make, |processor, blocks, samples| {
            let residual =
                |at: usize| Residual { coefficients: &blocks[at].0.0, steps: &blocks[at].1.0, offset: 8 * at };
            // The last pair is one block twice.
            dispatch!(processor, kernel(kernels) => for first in (0..31).step_by(2) {
                kernels.add_pair::<SIDE>([residual(first), residual(30.min(first + 1))], samples, 256);
            });
        });
    }

    #[test]
    fn kernel_inverse_dct() {
        check_transform::<8>("theora inverse DCT");
        check_transform::<4>("theora inverse DCT, 4x4");
    }

    #[test]
    fn kernel_flat_block() {
        let make = |rng: &mut fastrand::Rng| (rng.i16(..) >> rng.u32(0..12), random_samples(rng, 256, 8).0);
        check_kernel("theora DC-only block", 500, make, |processor, &value, samples| {
            dispatch!(processor, kernel(kernels) => for block in 0..32 {
                kernels.add_flat(Flat::new(value), samples, 8 * block, 256);
            });
        });
    }
}
