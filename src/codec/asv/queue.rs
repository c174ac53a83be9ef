//! The blocks of a batch, between reading and drawing. They are drawn size by size, so that the
//! processor need not guess at each one's.

use super::batch::Sketch;
use super::idct::{Block, Factors, InverseDct, fill_flat};
use super::reader::{ReadBlock, Slots, levels_at};
use crate::codec::toolkit::bits::set_bits;
use crate::codec::toolkit::simd::unrolled;

/// There is a version of the transform for blocks of up to each of these numbers of groups.
const SIZES: [usize; 6] = [0, 1, 4, 8, 10, 16];

pub(super) struct Queue {
    /// By place in the batch, where a block's levels are in the slots.
    levels: [u32; 64],
    /// By place in the batch, a block's DC term.
    dc: [u8; 64],
    /// By how many of its groups may be non-zero, a bit for each place that is waiting.
    waiting: [u64; 17],
}

impl Queue {
    pub(super) fn new() -> Self {
        Self { levels: [0; _], dc: [0; _], waiting: [0; _] }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, place: usize, ReadBlock { levels, dc, groups }: ReadBlock) {
        (self.levels[place % 64], self.dc[place % 64]) = (levels as u32, dc);
        self.waiting[groups] |= 1 << place;
    }

    /// Draws all its blocks, and so becomes empty.
    #[inline(always)]
    pub(super) fn draw(&mut self, kernels: impl InverseDct, slots: &Slots, factors: &Factors, sketch: &mut Sketch) {
        unrolled!(const SIZE in 0..SIZES.len() => {
            const GROUPS: usize = SIZES[SIZE % SIZES.len()];
            let fewest = SIZES[..SIZE % SIZES.len()].last().map_or(0, |groups| groups + 1);
            for place in set_bits(self.waiting[fewest..=GROUPS].iter().fold(0, |all, places| all | places)) {
                let (levels, dc) = (levels_at(slots, self.levels[place] as usize), self.dc[place]);
                if const { GROUPS == 0 } {
                    fill_flat(Block { levels, dc }, sketch.block_mut(place));
                } else {
                    kernels.transform::<GROUPS>(Block { levels, dc }, factors, sketch.block_mut(place));
                }
            }
        });
        self.waiting.fill(0);
    }
}
