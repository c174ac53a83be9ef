//! A *batch*, which is up to eight macroblocks side by side, and the sketch in which it is drawn.

use std::ops::Range;

use super::order::{BLOCKS, macroblock_side};
use crate::codec::toolkit::canvas::{copy_block, short_stride};
use crate::codec::toolkit::prefetch;
use crate::codec::toolkit::simd::unrolled;

/// The samples of one row of macroblocks.
pub(super) struct MacroblockRow<'a> {
    pub(super) planes: [&'a mut [u8]; 3],
    pub(super) strides: [usize; 3],
}

#[derive(Clone, Copy)]
pub(super) struct Batch {
    /// The column of its first macroblock.
    column: usize,
    length: usize,
}

impl Batch {
    /// The blocks of so many macroblocks fit a mask of 64 bits, and their chroma is one line of the cache wide.
    const LONGEST: usize = 8;

    /// The batches in some `columns` of a row. Each ends with them or at a multiple of eight.
    pub(super) fn all_in(mut columns: Range<usize>) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let (column, length) = (columns.start, columns.len().min(Self::LONGEST - columns.start % Self::LONGEST));
            columns.start += length;
            (length > 0).then_some(Self { column, length })
        })
    }

    /// How many macroblocks it has.
    #[inline(always)]
    pub(super) fn length(self) -> usize {
        self.length
    }

    /// Asks for its place in the `row`, which then arrives in the cache while the batch is drawn.
    #[inline(always)]
    pub(super) fn prefetch(self, row: &MacroblockRow) {
        for (plane, (samples, stride)) in row.planes.iter().zip(row.strides).enumerate() {
            let side = macroblock_side(plane);
            // It goes by the last byte of each line of the cache, since the first is mostly shared with the batch
            // before.
            for last in (1..=side * Self::LONGEST / prefetch::LINE).map(|lines| lines * prefetch::LINE - 1) {
                (0..side).for_each(|line| prefetch::to_write(samples, side * self.column + last + line * stride));
            }
        }
    }
}

/// Where a batch is drawn first. With a constant stride, a block takes no checks and no arithmetic
/// to store. Sixteen lines of luma are followed by eight with both planes of chroma side by side.
#[repr(align(64))]
pub(super) struct Sketch([u8; 24 * Sketch::STRIDE]);

/// The samples from a block's first to its last, in a [`Sketch`].
pub(super) type BlockSamples = [u8; 7 * Sketch::STRIDE + 8];

impl Sketch {
    pub(super) const STRIDE: usize = 16 * Batch::LONGEST;
    const PLANE_STARTS: [usize; 3] = [0, 16 * Self::STRIDE, 16 * Self::STRIDE + 8 * Batch::LONGEST];

    /// Where each block of a batch starts, in coded order. Having one for each bit of a mask spares a check.
    const BLOCK_STARTS: [u16; 64] = {
        let mut starts = [0; _];
        let mut index = 0;
        while index < BLOCKS * Batch::LONGEST {
            let (macroblock, block) = (index / BLOCKS, index % BLOCKS);
            starts[index] = match block {
                0..4 => 16 * macroblock + 8 * (block % 2) + 8 * (block / 2) * Self::STRIDE,
                _ => Self::PLANE_STARTS[block - 3] + 8 * macroblock,
            } as u16;
            index += 1;
        }
        starts
    };

    pub(super) fn new() -> Self {
        Self([0; _])
    }

    /// The samples of the block that has this `index` in its batch, in coded order.
    #[inline(always)]
    pub(super) fn block_mut(&mut self, index: usize) -> &mut BlockSamples {
        let start = Self::BLOCK_STARTS[index];
        self.0[start.into()..].first_chunk_mut().expect("the block is in the sketch")
    }

    /// Copies a batch to its place in the `row`.
    #[inline(always)]
    pub(super) fn copy_to(&self, batch: Batch, row: &mut MacroblockRow) {
        unrolled!(plane in 0..3 => {
            let (side, stride) = (macroblock_side(plane), short_stride(row.strides[plane]));
            let target = &mut row.planes[plane][side * batch.column..];
            let source = &self.0[Self::PLANE_STARTS[plane]..];
            match (plane, batch.length()) {
                (0, Batch::LONGEST) => copy_block::<{ 16 * Batch::LONGEST }>(target, stride, source, Self::STRIDE, 16),
                (_, Batch::LONGEST) => copy_block::<{ 8 * Batch::LONGEST }>(target, stride, source, Self::STRIDE, 8),
                (_, length) => {
                    for x in (0..length).map(|macroblock| side * macroblock) {
                        match plane {
                            0 => copy_block::<16>(&mut target[x..], stride, &source[x..], Self::STRIDE, 16),
                            _ => copy_block::<8>(&mut target[x..], stride, &source[x..], Self::STRIDE, 8),
                        }
                    }
                }
            }
        });
    }
}
