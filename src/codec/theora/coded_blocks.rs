//! Which blocks are coded (section 7.3), and with which quality index (section 7.6).

use std::hint::select_unpredictable;
use std::ops::Range;

use super::Workspace;
use super::batch::{BATCH, Masks, batches, gather_flags, grow};
use super::coding::{Coding, MotionVector};
use super::layout::{HILBERT_CURVE, PlaneLayout, Position};
use super::runs::Runs;
use crate::codec::toolkit::bits::{BitReader, set_bits};
use crate::codec::toolkit::simd::load_u64;
use crate::codec::types::error::Fault;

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

/// The number of ones in each nibble, a nibble each. Counting them takes NEON several instructions.
const COUNTS: u64 = 0x4332_3221_3221_2110;

/// A superblock that is coded in whole or in part.
#[derive(Clone, Copy, Default)]
struct Superblock {
    corner: Position,
    /// Along the curve: at first its blocks that lie in the plane, and then the coded ones.
    blocks: u16,
    is_partial: bool,
}

/// The coded blocks of all three planes, in coded order. The lists of blocks have room to spare.
#[derive(Default)]
pub(super) struct CodedBlocks {
    pub(super) positions: Vec<Position>,
    pub(super) codings: Vec<Coding>,
    /// The motion vector of each block. In a key frame they are left over from an earlier one.
    pub(super) vectors: Vec<MotionVector>,
    /// For each macroblock with coded luma blocks, how many they are.
    pub(super) macroblocks: Vec<u8>,
    /// Where each plane starts in the lists of blocks, and where the last one ends.
    starts: [usize; 4],
    superblocks: [Vec<Superblock>; 3],
    /// Scratch space for two strings of flags.
    flags: [Vec<u8>; 2],
}

impl CodedBlocks {
    pub(super) fn count(&self) -> usize {
        self.starts[3]
    }

    pub(super) fn in_plane(&self, plane: usize) -> Range<usize> {
        self.starts[plane]..self.starts[plane + 1]
    }

    /// Leaves every block intra, with the first quality index.
    #[inline(always)]
    pub(super) fn read(&mut self, workspace: &Workspace, key: bool, bits: &mut BitReader, fault: &mut Option<Fault>) {
        self.read_superblock_flags(workspace, key, bits, fault);
        self.list_superblocks(&workspace.layouts);
        let count = self.read_block_flags(bits, fault);
        grow(&mut self.positions, count);
        grow(&mut self.codings, count);
        grow(&mut self.vectors, count);
        self.list_blocks();
        self.codings[..count].fill(Coding::INTRA);
    }

    /// Whether each superblock is partly coded, and whether each of the others is fully coded.
    #[inline(always)]
    fn read_superblock_flags(
        &mut self,
        workspace: &Workspace,
        key: bool,
        bits: &mut BitReader,
        fault: &mut Option<Fault>,
    ) {
        let count = workspace.layouts.iter().map(PlaneLayout::superblocks).map(|(across, up)| across * up).sum();
        let [partial, full] = &mut self.flags;
        if key {
            for (flags, flag) in [(partial, 0), (full, 1)] {
                grow(flags, count);
                flags[..count].fill(flag);
            }
        } else {
            let others = count - count_ones(workspace.long_runs.read(bits, count, partial, fault));
            workspace.long_runs.read(bits, others, full, fault);
        }
    }

    #[inline(always)]
    fn list_superblocks(&mut self, layouts: &[PlaneLayout; 3]) {
        let [mut partial, mut full] = self.flags.each_ref().map(Vec::as_slice);
        for (list, layout) in self.superblocks.iter_mut().zip(layouts) {
            list.clear();
            let (across, up) = layout.superblocks();
            for row in 0..up {
                for first in (0..across).step_by(8) {
                    let count = (across - first).min(8);
                    let (mut partial_flags, mut full_flags) = (load_u64(partial), load_u64(full));
                    partial = &partial[count..];
                    if partial_flags | full_flags == 0 {
                        full = &full[count..];
                        continue;
                    }
                    // Each is written and the coded ones are kept: a branch would be mispredicted.
                    let (start, mut kept, mut others) = (list.len(), 0, 0);
                    list.extend([Superblock::default(); 8]);
                    let room = &mut list[start..][..8];
                    for column in first..first + count {
                        let (corner, is_partial) = (Position::new(4 * column, 4 * row), partial_flags & 1 == 1);
                        room[kept % 8] =
                            Superblock { corner, blocks: layout.present_in_superblock(corner), is_partial };
                        kept += ((partial_flags | full_flags) & 1) as usize;
                        others += usize::from(!is_partial);
                        full_flags = select_unpredictable(is_partial, full_flags, full_flags >> 8);
                        partial_flags >>= 8;
                    }
                    list.truncate(start + kept);
                    full = &full[others..];
                }
            }
        }
    }

    /// Finds the coded blocks of the partly coded superblocks. Gives the number of all coded blocks.
    #[inline(always)]
    fn read_block_flags(&mut self, bits: &mut BitReader, fault: &mut Option<Fault>) -> usize {
        let flags_of =
            |superblock: &Superblock| usize::from(superblock.is_partial) * superblock.blocks.count_ones() as usize;
        let mut count = 0;
        for superblock in self.superblocks.iter().flatten() {
            count += flags_of(superblock);
        }
        Runs::Short.read(bits, count, &mut self.flags[0], fault);
        let (mut flags, mut coded) = (&self.flags[0][..], 0);
        for list in &mut self.superblocks {
            for superblock in list {
                let next = u16::from_le_bytes([gather_flags(load_u64(flags)), gather_flags(load_u64(&flags[8..]))]);
                flags = &flags[flags_of(superblock)..];
                superblock.blocks =
                    spread(select_unpredictable(superblock.is_partial, next, u16::MAX), superblock.blocks);
                coded += superblock.blocks.count_ones() as usize;
            }
        }
        coded
    }

    #[inline(always)]
    fn list_blocks(&mut self) {
        self.macroblocks.resize(4 * self.superblocks[0].len() + 4, 0);
        let (positions, macroblocks) = (&mut self.positions[..], &mut self.macroblocks[..]);
        let (mut count, mut macroblock_count) = (0, 0);
        for (plane, superblocks) in self.superblocks.iter().enumerate() {
            for &Superblock { corner, blocks, .. } in superblocks {
                let (room, mut kept) = (&mut positions[count..][..32], 0);
                let (sizes, mut quarters) = (&mut macroblocks[macroblock_count..][..4], 0);
                for (quarter, steps) in STEPS.iter().enumerate() {
                    let mask = usize::from(blocks >> (4 * quarter) & 15);
                    let coded = (COUNTS >> (4 * mask)) as usize % 8;
                    room[kept..kept + 4].copy_from_slice(&steps[mask].map(|step| corner.plus(step)));
                    kept += coded;
                    if plane == 0 {
                        sizes[quarters] = coded as u8;
                        quarters += usize::from(mask != 0);
                    }
                }
                (count, macroblock_count) = (count + kept, macroblock_count + quarters);
            }
            self.starts[plane + 1] = count;
        }
        self.macroblocks.truncate(macroblock_count);
    }

    /// The frame has `choices` of quality index.
    #[inline(always)]
    pub(super) fn read_qualities(
        &mut self,
        kernels: impl Masks,
        choices: usize,
        bits: &mut BitReader,
        fault: &mut Option<Fault>,
    ) {
        if choices < 2 {
            return;
        }
        let (count, [first_string, second_string]) = (self.count(), &mut self.flags);
        let past_first = Runs::Long.read(bits, count, first_string, fault);
        for (coding, &flag) in self.codings.iter_mut().zip(past_first) {
            coding.advance_quality(flag);
        }
        if choices < 3 {
            return;
        }
        let mut past_second = Runs::Long.read(bits, count_ones(past_first), second_string, fault).iter();
        for batch in batches(0..count) {
            let codings = &mut self.codings[batch.first..][..BATCH];
            let past_first = batch.all() & kernels.matching(batch.of(first_string), 1, 1);
            for (block, &flag) in set_bits(past_first).zip(&mut past_second) {
                codings[block].advance_quality(flag);
            }
        }
    }
}

#[inline(always)]
fn count_ones(flags: &[u8]) -> usize {
    flags.iter().map(|&flag| u32::from(flag)).sum::<u32>() as usize
}

/// Deals `flags` out to the set bits of `places`, lowest first.
#[inline(always)]
fn spread(flags: u16, places: u16) -> u16 {
    if places == u16::MAX {
        return flags;
    }
    set_bits(places.into()).enumerate().fold(0, |mask, (index, place)| mask | (flags >> index & 1) << place)
}
