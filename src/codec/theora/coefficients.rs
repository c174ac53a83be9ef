//! Deals a slice's tokens out to its blocks, a batch at a time.
//!
//! A batch keeps, for each coefficient index, the mask of its blocks that wait there. Following
//! the masks takes each list of tokens in order, and no token waits for the one before it.

use std::ops::Range;

use super::batch::{BATCH, Batch, Masks};
use super::huffman::ENDS_BLOCK;
use super::idct::Block;
use super::tokens::{INDICES, Tokens};
use crate::codec::toolkit::bits::set_bits;
use crate::codec::toolkit::prefetch;

/// Where the last coefficient of a token goes in a [`Block`], by the index after it. What falls
/// past the end lands on the DC term, which is set afterwards.
static PLACES: [u8; INDICES] = {
    let mut places = [0; _];
    let (mut index, mut diagonal) = (1, 0);
    while diagonal < 15 {
        let mut step = 0;
        while step <= diagonal {
            let row = if diagonal % 2 == 1 { step } else { diagonal - step };
            if row < 8 && diagonal - row < 8 {
                places[index] = Block::transposed(8 * row + diagonal - row) as u8;
                index += 1;
            }
            step += 1;
        }
        diagonal += 1;
    }
    places
};

/// The first ten coefficients in zig-zag order lie in the lowest four frequencies.
const LOW_FREQUENCIES: usize = 10;

/// The blocks of a batch, as masks, by the transform that they need.
pub(super) struct Classes {
    /// Section 7.9.4 takes a short cut for these, which is not always equal to the transform.
    pub(super) dc_only: u64,
    pub(super) low_frequencies: u64,
    pub(super) full: u64,
}

/// The tokens of a slice that are not dealt out yet.
pub(super) struct Dealer<'a> {
    tokens: &'a Tokens,
    /// Where the next token is, by coefficient index.
    cursors: [u32; 64],
    /// Zero between batches, as far as it is read.
    waiting: [u64; INDICES],
}

impl<'a> Dealer<'a> {
    pub(super) fn new(tokens: &'a Tokens, slice: usize) -> Self {
        let cursors = tokens.ac.starts(slice);
        for start in cursors.map(|start| start as usize) {
            prefetch::to_read(&tokens.ac.list.advances, start);
            prefetch::to_read(&tokens.ac.list.values, start);
            prefetch::to_read(&tokens.ac.list.values, start + BATCH / 2);
        }
        Self { tokens, cursors, waiting: [0; _] }
    }

    /// Writes the quantised AC terms of the slice's next batch into `terms`, which are zero.
    #[inline(always)]
    pub(super) fn deal(&mut self, kernels: impl Masks, batch: Batch, terms: &mut Terms) -> Classes {
        // Most first tokens hold the DC term alone or end the block.
        let (advances, values) = (batch.of(&self.tokens.dc.advances), batch.of(&self.tokens.dc.values));
        self.waiting[1] = batch.all() & kernels.matching(advances, u8::MAX, 1);
        for block in set_bits(batch.all() & !self.waiting[1] & !kernels.matching(advances, u8::MAX, ENDS_BLOCK)) {
            self.give(terms, block, advances[block].into(), values[block]);
        }
        self.deal_indices(1..2, terms);
        let transformed = self.deal_indices(2..LOW_FREQUENCIES + 1, terms);
        let full = self.deal_indices(LOW_FREQUENCIES + 1..64, terms);
        Classes { dc_only: batch.all() & !(transformed | full), low_frequencies: transformed & !full, full }
    }

    /// Gives the blocks that waited at any of them.
    #[inline(always)]
    fn deal_indices(&mut self, indices: Range<usize>, terms: &mut Terms) -> u64 {
        let advances = &self.tokens.ac.list.advances[..];
        let values = &self.tokens.ac.list.values[..advances.len()];
        let mut served = 0;
        for index in indices {
            let mut blocks = self.waiting[index];
            if blocks == 0 {
                continue;
            }
            self.waiting[index] = 0;
            served |= blocks;
            let start = self.cursors[index] as usize;
            let end = start + blocks.count_ones() as usize;
            self.cursors[index] = end as u32;
            // There are too many lists for the processor to follow on its own.
            prefetch::to_read(advances, end + BATCH);
            prefetch::to_read(values, end + BATCH / 2);
            prefetch::to_read(values, end + BATCH);
            for (&advance, &value) in advances[start..end].iter().zip(&values[start..end]) {
                self.give(terms, blocks.trailing_zeros() as usize, index + usize::from(advance), value);
                blocks &= blocks.wrapping_sub(1);
            }
        }
        served
    }

    /// Hands a block a token, after which it waits at index `next`.
    #[inline(always)]
    fn give(&mut self, terms: &mut Terms, block: usize, next: usize, value: i16) {
        terms.0[64 * block + usize::from(PLACES[next])] = value;
        self.waiting[next] |= 1 << block;
    }
}

/// The coefficients of a batch, each block's in the order of a [`Block`]. It is long enough for any
/// count of bits and any place, which spares the check of each token's.
#[repr(align(64))]
pub(super) struct Terms([i16; 64 * BATCH + 256]);

impl Terms {
    pub(super) const ZERO: Self = Self([0; _]);

    #[inline(always)]
    pub(super) fn blocks(&mut self) -> &mut [[i16; 64]; BATCH] {
        self.0.as_chunks_mut().0.first_chunk_mut().expect("there is room")
    }
}
