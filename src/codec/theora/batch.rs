//! Blocks are handled 64 at a time, so that a set of them is a mask.
//!
//! What each block needs is hard to foresee. A loop over each set is mispredicted once, where a
//! branch for each block would be mispredicted often.

use std::ops::Range;

use fearless_simd::prelude::*;

use crate::codec::toolkit::simd::{Plain, Vector, load, load_u64};

pub(super) const BATCH: usize = 64;

/// Up to [`BATCH`] blocks that follow each other in coded order.
#[derive(Clone, Copy)]
pub(super) struct Batch {
    pub(super) first: usize,
    pub(super) count: usize,
}

impl Batch {
    #[inline(always)]
    pub(super) fn all(self) -> u64 {
        debug_assert!((1..=BATCH).contains(&self.count));
        u64::MAX >> (BATCH - self.count)
    }

    /// Its part of a list in coded order, and what happens to follow if the batch is not full.
    #[inline(always)]
    pub(super) fn of<T>(self, list: &[T]) -> &[T; BATCH] {
        batch_at(list, self.first)
    }
}

#[inline(always)]
pub(super) fn batches(blocks: Range<usize>) -> impl Iterator<Item = Batch> {
    blocks.clone().step_by(BATCH).map(move |first| Batch { first, count: (blocks.end - first).min(BATCH) })
}

#[inline(always)]
pub(super) fn batch_at<T>(list: &[T], first: usize) -> &[T; BATCH] {
    list[first..first + BATCH].try_into().expect("the length is a batch")
}

/// Makes room for `count` items and a batch more. Lists are recycled, and keep what they held.
#[inline(always)]
pub(super) fn grow<T: Clone + Default>(list: &mut Vec<T>, count: usize) {
    if list.len() < count + BATCH {
        list.resize(count + BATCH, T::default());
    }
}

/// Gathers the lowest bits of eight bytes that are each 0 or 1.
#[inline(always)]
pub(super) fn gather_flags(bytes: u64) -> u8 {
    (bytes.wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
}

pub(super) trait Masks: Copy {
    /// The bytes that equal `value` in the bits of `field`.
    fn matching(self, bytes: &[u8; BATCH], field: u8, value: u8) -> u64;

    /// The bytes that do not exceed `limit`.
    fn at_most(self, bytes: &[u8; BATCH], limit: u8) -> u64;
}

impl Masks for Plain {
    #[inline(always)]
    fn matching(self, bytes: &[u8; BATCH], field: u8, value: u8) -> u64 {
        mask_of(bytes.map(|byte| u8::from(byte & field == value)))
    }

    #[inline(always)]
    fn at_most(self, bytes: &[u8; BATCH], limit: u8) -> u64 {
        mask_of(bytes.map(|byte| u8::from(byte <= limit)))
    }
}

#[inline(always)]
fn mask_of(flags: [u8; BATCH]) -> u64 {
    u64::from_le_bytes(std::array::from_fn(|index| gather_flags(load_u64(&flags[8 * index..]))))
}

impl<S: Vector> Masks for S {
    #[inline(always)]
    fn matching(self, bytes: &[u8; BATCH], field: u8, value: u8) -> u64 {
        (load(self, bytes).combine(load(self, &bytes[32..])) & field).simd_eq(value).to_bitmask()
    }

    #[inline(always)]
    fn at_most(self, bytes: &[u8; BATCH], limit: u8) -> u64 {
        load(self, bytes).combine(load(self, &bytes[32..])).simd_le(limit).to_bitmask()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::toolkit::kernel_check::check_kernel;
    use crate::codec::toolkit::simd::dispatch;

    #[test]
    fn kernel_masks() {
        let make = |rng: &mut fastrand::Rng| {
            let (bytes, field): ([u8; BATCH], _) = (std::array::from_fn(|_| rng.u8(..)), rng.u8(..));
            ((bytes, field, bytes[0] & field), [0; 2])
        };
        check_kernel("theora masks", 200, make, |processor, (bytes, field, value), mask| {
            *mask = dispatch!(processor, masks(kernels) => {
                [kernels.matching(bytes, *field, *value), kernels.at_most(bytes, bytes[0])]
            });
        });
    }
}
