//! Deals a plane's tokens out to its blocks, 64 blocks at a time.
//!
//! A batch keeps, for each coefficient index, the mask of its blocks that wait there. Following
//! the masks takes each list of tokens in order, and no token waits for the one before it.

use super::huffman::Token;
use super::idct::Block;
use super::tokens::Tokens;
use crate::codec::toolkit::bits::set_bits;

pub(super) const BATCH: usize = 64;

/// Where the last coefficient of a token goes in a [`Block`], by the index after it. What falls
/// past the end lands on the DC term, which is set afterwards.
static PLACES: [u8; 64 + 256] = {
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

/// The tokens of a plane that are not dealt out yet, by coefficient index.
pub(super) struct Dealer<'a>([&'a [Token]; 64]);

impl<'a> Dealer<'a> {
    pub(super) fn new(tokens: &'a Tokens, plane: usize) -> Self {
        Self(std::array::from_fn(|index| tokens.list(plane, index)))
    }

    /// Writes the quantised AC terms of the next `count` blocks into `blocks`, which are zero.
    #[inline(always)]
    pub(super) fn deal(&mut self, count: usize, blocks: &mut [Block; BATCH]) -> Classes {
        let all = u64::MAX >> (BATCH - count);
        let mut waiting = [0u64; 64 + 256];
        waiting[0] = all;
        for (index, list) in self.0.iter_mut().enumerate() {
            let here = waiting[index];
            if here == 0 {
                continue;
            }
            let tokens;
            (tokens, *list) = list.split_at(here.count_ones() as usize);
            for (block, token) in set_bits(here).zip(tokens) {
                let next = index + token.coefficients();
                blocks[block].0[usize::from(PLACES[next] % 64)] = token.value();
                waiting[next] |= 1 << block;
            }
        }
        // A block is past an index if it still waited for a token after it.
        let full = waiting[LOW_FREQUENCIES + 1..64].iter().fold(0, |union, mask| union | mask);
        let transformed = waiting[2..=LOW_FREQUENCIES].iter().fold(full, |union, mask| union | mask);
        Classes { dc_only: all & !transformed, low_frequencies: transformed & !full, full }
    }
}
