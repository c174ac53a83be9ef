//! Deals a slice's tokens out to its blocks, a batch at a time.
//!
//! There is a list of tokens for each coefficient index. It has one token for each block that *waits* at that index,
//! and the token moves its block on to a later one. Most blocks end early, so dealing has two phases:
//!
//! 1. While many blocks are left, the lists are taken in turn ([`ByLists`]). A vector serves a whole list at once.
//! 2. The few that go on are followed to their ends one by one.

mod plain;
mod vector;

use super::batch::{BATCH, Batch, Masks};
use super::idct::Block;
use super::tokens::Tokens;
use crate::codec::toolkit::bits::set_bits;
use crate::codec::toolkit::prefetch;

/// Where the last coefficient of a token goes in a [`Block`], by the index after it. What falls
/// past the end lands on the DC term, which is set afterwards.
static PLACES: [u8; 256] = {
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
const LOW_FREQUENCIES: u8 = 10;

/// So few blocks are faster followed one by one.
const FEW_BLOCKS: u32 = 4;

/// The blocks of a batch, as masks, by the transform that they need.
pub(super) struct Classes {
    /// Section 7.9.4 takes a short cut for these, which is not always equal to the transform.
    pub(super) dc_only: u64,
    pub(super) low_frequencies: u64,
    pub(super) full: u64,
}

/// The coefficients of a batch. Between batches, all but the DC terms must be zero.
#[repr(align(64))]
pub(super) struct Terms {
    /// Each block's, in the order of a [`Block`].
    pub(super) blocks: [[i16; 64]; BATCH],
    /// Where the vector kernel gathers them first: for each place in a block, the terms of all blocks.
    by_place: [[i16; BATCH]; 64],
}

impl Default for Terms {
    fn default() -> Self {
        Self { blocks: [[0; _]; _], by_place: [[0; _]; _] }
    }
}

/// How far each block of a batch has come.
pub(super) struct Progress {
    /// The index at which it waits. From 64 on, it takes no more tokens.
    next: [u8; BATCH],
    /// The index of its latest token.
    latest: [u8; BATCH],
    /// The value of that token, which belongs just before `next`.
    values: [i16; BATCH],
}

pub(super) trait ByLists: Masks {
    /// Deals the lists from index 1 on, as long as more than [`FEW_BLOCKS`] are left. Gives the blocks that may have
    /// tokens to take, or their latest value to place.
    fn deal_lists(self, dealer: &mut Dealer, progress: &mut Progress, terms: &mut Terms) -> u64;
}

/// The tokens of a slice that are not dealt out yet.
pub(super) struct Dealer<'a> {
    tokens: &'a Tokens,
    advances: &'a [u8],
    values: &'a [i16],
    /// Where the next token is, by coefficient index.
    cursors: [u32; 64],
}

impl<'a> Dealer<'a> {
    pub(super) fn new(tokens: &'a Tokens, slice: usize) -> Self {
        let (advances, values) = (&tokens.ac.list.advances, &tokens.ac.list.values);
        let cursors = tokens.ac.starts(slice);
        for start in cursors.map(|start| start as usize) {
            prefetch::to_read(advances, start);
            prefetch::to_read(values, start);
            prefetch::to_read(values, start + BATCH / 2);
        }
        Self { tokens, advances, values, cursors }
    }

    /// Writes the quantised AC terms of the slice's next batch into `terms`.
    #[inline(always)]
    pub(super) fn deal(&mut self, kernels: impl ByLists, batch: Batch, terms: &mut Terms) -> Classes {
        let (first_advances, first_values) = (batch.of(&self.tokens.dc.advances), batch.of(&self.tokens.dc.values));
        let mut progress = Progress { next: *first_advances, latest: [0; _], values: *first_values };
        if batch.count < BATCH {
            progress.next[batch.count..].fill(u8::MAX);
        }
        for block in set_bits(kernels.deal_lists(self, &mut progress, terms)) {
            self.finish_block(block, &mut progress, &mut terms.blocks[block]);
        }
        let dc_only = kernels.at_most(&progress.latest, 1);
        let low = kernels.at_most(&progress.latest, LOW_FREQUENCIES);
        Classes { dc_only: batch.all() & dc_only, low_frequencies: low & !dc_only, full: !low }
    }

    #[inline(always)]
    fn finish_block(&mut self, block: usize, progress: &mut Progress, terms: &mut [i16; 64]) {
        let mut next = progress.next[block];
        terms[place_before(next)] = progress.values[block];
        while next < 64 {
            progress.latest[block] = next;
            let token = self.take(next, 1);
            next = next.wrapping_add(self.advances[token]);
            terms[place_before(next)] = self.values[token];
        }
    }

    /// Takes `count` tokens from the list at `index`, and gives where they start.
    #[inline(always)]
    fn take(&mut self, index: u8, count: u32) -> usize {
        let cursor = &mut self.cursors[usize::from(index)];
        let start = *cursor as usize;
        *cursor += count;
        // There are too many lists for the processor to follow on its own.
        prefetch::to_read(self.advances, start + 2 * BATCH);
        prefetch::to_read(self.values, start + 3 * BATCH / 2);
        prefetch::to_read(self.values, start + 2 * BATCH);
        start
    }
}

#[inline(always)]
fn place_before(index: u8) -> usize {
    usize::from(PLACES[usize::from(index)] % 64)
}
