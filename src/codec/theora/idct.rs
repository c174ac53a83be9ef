//! Dequantisation and the inverse DCT (sections 7.9.2 and 7.9.3), added to the prediction.

use fearless_simd::prelude::*;
use fearless_simd::{i16x8, i16x16, u8x16, u64x2};

use crate::codec::toolkit::simd::{Plain, Vector, load_quarters, load_u64, store_quarter, transpose_words, unpack};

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
    pub(super) coefficients: &'a Block,
    pub(super) steps: &'a Block,
    /// Where its top left sample is.
    pub(super) offset: usize,
}

pub(super) trait InverseDct: Copy {
    /// Transforms and adds two blocks, or one if both are the same. Only the lowest `SPAN`
    /// frequencies in each direction may be non-zero.
    fn add_pair<const SPAN: usize>(self, pair: [Residual; 2], samples: &mut [u8], stride: usize);

    /// Adds one value to the block at the start of `samples`.
    fn add_flat(self, value: i16, samples: &mut [u8], stride: usize);
}

/// What the one-dimensional transform is made of. All of it wraps at 16 bits. So does the final
/// rounding, as in libtheora on x86; the specification differs there for residuals past 2047.
trait Term: Copy {
    fn plus(self, other: Self) -> Self;
    fn minus(self, other: Self) -> Self;
    /// `self * COSINES[index] >> 16`.
    fn scaled(self, index: usize) -> Self;
}

#[inline(always)]
fn transform<T: Term>(y: [T; 8]) -> [T; 8] {
    let (t0, t1) = (y[0].plus(y[4]).scaled(4), y[0].minus(y[4]).scaled(4));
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
    fn add_pair<const SPAN: usize>(self, pair: [Residual; 2], samples: &mut [u8], stride: usize) {
        let count = if pair[0].offset == pair[1].offset { 1 } else { 2 };
        for Residual { coefficients, steps, offset } in &pair[..count] {
            let dequantised = |position: usize| coefficients.0[position].wrapping_mul(steps.0[position]);
            let rows: [_; 8] =
                std::array::from_fn(|row| transform(std::array::from_fn(|column| dequantised(8 * column + row))));
            for column in 0..8 {
                for (row, value) in transform(rows.map(|row| row[column])).into_iter().enumerate() {
                    add_to_sample(
                        &mut samples[offset + (7 - row) * stride + column],
                        i32::from(value.wrapping_add(8) >> 4),
                    );
                }
            }
        }
    }

    fn add_flat(self, value: i16, samples: &mut [u8], stride: usize) {
        for row in 0..8 {
            samples[row * stride..][..8].iter_mut().for_each(|sample| add_to_sample(sample, value.into()));
        }
    }
}

fn add_to_sample(sample: &mut u8, value: i32) {
    *sample = (i32::from(*sample) + value).clamp(0, 255) as u8;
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
        if COSINES[index] > i16::MAX.into() { product + self } else { product }
    }
}

/// One block in each half of the vectors.
impl<S: Vector> InverseDct for S {
    #[inline(always)]
    fn add_pair<const SPAN: usize>(self, [first, second]: [Residual; 2], samples: &mut [u8], stride: usize) {
        // The compiler drops the work on what is zero from the start.
        let zero = i16x16::splat(self, 0);
        let mut columns = [zero; 8];
        for (index, column) in columns.iter_mut().enumerate().take(SPAN) {
            *column = load_column(self, first.coefficients, second.coefficients, index)
                * load_column(self, first.steps, second.steps, index);
        }
        let mut rows = transpose_words(transform(columns));
        rows[SPAN..].fill(zero);
        let rows = transform(rows);

        let offsets = [first.offset, second.offset];
        assert!(offsets[0].max(offsets[1]).saturating_add(7 * stride + 8) <= samples.len());
        for line in [0, 2, 4, 6] {
            let [a, c] = [offsets[0] + line * stride, offsets[1] + line * stride];
            let [b, d] = [a + stride, c + stride];
            let [upper, lower] =
                unpack(load_quarters(self, [&samples[a..], &samples[b..], &samples[c..], &samples[d..]]));
            let sums = self.pack_unsigned(upper + ((rows[7 - line] + 8) >> 4), lower + ((rows[6 - line] + 8) >> 4));
            for (quarter, start) in [a, b, c, d].into_iter().enumerate() {
                store_quarter(sums, quarter, &mut samples[start..]);
            }
        }
    }

    #[inline(always)]
    fn add_flat(self, value: i16, samples: &mut [u8], stride: usize) {
        let samples = &mut samples[..7 * stride + 8];
        let more = u8x16::splat(self, value.clamp(0, 255) as u8);
        let less = u8x16::splat(self, -value.clamp(-255, 0) as u8);
        for row in 0..8 {
            let line = &mut samples[row * stride..][..8];
            let before: u8x16<S> = u64x2::load_array(self, [load_u64(line), 0]).bitcast();
            line.copy_from_slice(&before.saturating_add(more).saturating_sub(less).to_array()[..8]);
        }
    }
}

#[inline(always)]
fn load_column<S: Vector>(simd: S, first: &Block, second: &Block, column: usize) -> i16x16<S> {
    i16x8::from_slice(simd, &first.0[8 * column..][..8]).combine(i16x8::from_slice(simd, &second.0[8 * column..][..8]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::toolkit::kernel_check::{check_kernel, random_samples};
    use crate::codec::toolkit::simd::dispatch;

    fn check_transform<const SPAN: usize>(name: &str) {
        let make = |rng: &mut fastrand::Rng| {
            let range = i16::MAX >> rng.u32(0..15);
            let mut block = |range: std::ops::RangeInclusive<i16>| {
                Block(std::array::from_fn(|at| if at % 8 < SPAN && at / 8 < SPAN { rng.i16(range.clone()) } else { 0 }))
            };
            let blocks: Vec<_> = (0..32).map(|_| (block(-range - 1..=range), block(1..=9))).collect();
            (blocks, random_samples(rng, 256, 8).0)
        };
        check_kernel(name, 500, make, |processor, blocks, samples| {
            let residual = |at: usize| Residual { coefficients: &blocks[at].0, steps: &blocks[at].1, offset: 8 * at };
            // The last pair is one block twice.
            dispatch!(processor, kernels => for first in (0..31).step_by(2) {
                kernels.add_pair::<SPAN>([residual(first), residual(30.min(first + 1))], samples, 256);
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
            dispatch!(processor, kernels => for block in 0..32 {
                kernels.add_flat(value, &mut samples[8 * block..], 256);
            });
        });
    }
}
