//! Spells out, for each coded block, what the packet says of superblocks, macroblocks and runs.
//!
//! Reading the packet's tokens needs none of this, so another thread can do it meanwhile.

use super::batch::{BATCH, Masks, batches, grow};
use super::coded_blocks::{CodedBlocks, Superblock};
use super::coding::{Coding, MotionVector};
use super::layout::{HILBERT_CURVE, Position};
use crate::codec::toolkit::bits::set_bits;

/// For each quarter of a superblock and each mask of its blocks, the steps to those from the
/// superblock's corner.
static STEPS: [[[Position; 4]; 16]; 4] = {
    let mut steps = [[[Position::new(0, 0); 4]; 16]; 4];
    let mut case = 0usize;
    while case < 4 * 16 * 4 {
        let (quarter, mask, block) = (case / 64, case / 4 % 16, case % 4);
        if mask >> block & 1 == 1 {
            let (column, row) = HILBERT_CURVE[4 * quarter + block];
            steps[quarter][mask][(mask % (1 << block)).count_ones() as usize] = Position::new(column, row);
        }
        case += 1;
    }
    steps
};

/// The coded blocks of all three planes, in coded order. The lists have room to spare.
#[derive(Default)]
pub(super) struct BlockList {
    pub(super) positions: Vec<Position>,
    pub(super) codings: Vec<Coding>,
    /// The motion vector of each block. In a key frame they are left over from an earlier one.
    pub(super) vectors: Vec<MotionVector>,
}

impl BlockList {
    /// Leaves every block intra, with the first quality index.
    #[inline(always)]
    pub(super) fn place(&mut self, coded: &CodedBlocks) {
        grow(&mut self.positions, coded.count());
        grow(&mut self.codings, coded.count());
        grow(&mut self.vectors, coded.count());
        self.codings[..coded.count()].fill(Coding::INTRA);
        let positions = &mut self.positions[..];
        for superblock @ &Superblock { corner, first_block, .. } in coded.superblocks.iter().flatten() {
            // Four positions are written each time, and the next quarter replaces those too many. Only 16 are used,
            // but the compiler knows only that each count is below 8, so room for 32 spares the bounds checks.
            let (room, mut kept) = (&mut positions[first_block as usize..][..32], 0);
            for (quarter, steps) in STEPS.iter().enumerate() {
                let (mask, count) = superblock.quarter(quarter);
                room[kept..kept + 4].copy_from_slice(&steps[mask].map(|step| corner.plus(step)));
                kept += count;
            }
        }
    }

    /// Moves the blocks on from the first quality index. Their sources must be set before.
    #[inline(always)]
    pub(super) fn set_qualities(&mut self, kernels: impl Masks, coded: &CodedBlocks) {
        let Some((past_first, past_second)) = coded.quality_flags() else { return };
        for (coding, &flag) in self.codings[..coded.count()].iter_mut().zip(past_first) {
            coding.advance_quality(flag);
        }
        let Some(mut past_second) = past_second.map(<[u8]>::iter) else { return };
        for batch in batches(0..coded.count()) {
            let codings = &mut self.codings[batch.first..][..BATCH];
            let past_first = batch.all() & kernels.matching(batch.of(past_first), 1, 1);
            for (block, &flag) in set_bits(past_first).zip(&mut past_second) {
                codings[block].advance_quality(flag);
            }
        }
    }
}
