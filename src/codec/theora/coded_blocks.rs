//! Which blocks are coded (section 7.3), and with which quality index (section 7.6).

use std::hint::select_unpredictable;
use std::ops::Range;

use super::Workspace;
use super::batch::{gather_flags, grow};
use super::layout::{PlaneLayout, Position};
use super::runs::Runs;
use crate::codec::toolkit::bits::{BitReader, set_bits};
use crate::codec::toolkit::simd::load_u64;
use crate::codec::types::error::Fault;

/// The number of ones in each nibble, a nibble each. Counting them takes NEON several instructions.
const COUNTS: u64 = 0x4332_3221_3221_2110;

/// A superblock that is coded in whole or in part.
#[derive(Clone, Copy, Default)]
pub(super) struct Superblock {
    pub(super) corner: Position,
    /// How many coded blocks of the frame come before its own.
    pub(super) first_block: u32,
    /// Along the curve: at first its blocks that lie in the plane, and then the coded ones.
    blocks: u16,
    is_partial: bool,
}

impl Superblock {
    /// The mask of the coded blocks in one of its quarters, and how many they are. In luma a quarter is a macroblock.
    #[inline(always)]
    pub(super) fn quarter(&self, quarter: usize) -> (usize, usize) {
        let mask = usize::from(self.blocks >> (4 * quarter) & 15);
        (mask, (COUNTS >> (4 * mask)) as usize % 8)
    }
}

/// A frame's coded blocks, in no more detail than it takes to read the rest of the packet.
/// [`BlockList`](super::block_list::BlockList) spells them out.
#[derive(Default)]
pub(super) struct CodedBlocks {
    /// By plane, in coded order.
    pub(super) superblocks: [Vec<Superblock>; 3],
    /// For each macroblock with coded luma blocks, how many they are. A key frame has no modes, and leaves this alone.
    pub(super) macroblocks: Vec<u8>,
    /// Where each plane starts in coded order, and where the last one ends.
    starts: [usize; 4],
    /// How many quality indices the frame has.
    quality_count: usize,
    /// Two strings of flags, with a byte for each flag. They serve for superblocks, then blocks, then qualities. Loads
    /// run past their ends, so every byte, even a stale one, must be 0 or 1.
    flags: [Vec<u8>; 2],
}

impl CodedBlocks {
    pub(super) fn count(&self) -> usize {
        self.starts[3]
    }

    pub(super) fn in_plane(&self, plane: usize) -> Range<usize> {
        self.starts[plane]..self.starts[plane + 1]
    }

    /// Where in coded order a plane's blocks from `row` up start. That row must be the first of a superblock.
    pub(super) fn first_from_row(&self, plane: usize, row: usize) -> usize {
        let superblocks = &self.superblocks[plane];
        let first = superblocks.get(superblocks.partition_point(|superblock| superblock.corner.row() < row));
        first.map_or(self.starts[plane + 1], |superblock| superblock.first_block as usize)
    }

    #[inline(always)]
    pub(super) fn read(&mut self, workspace: &Workspace, key: bool, bits: &mut BitReader, fault: &mut Option<Fault>) {
        self.read_superblock_flags(workspace, key, bits, fault);
        self.list_superblocks(&workspace.layouts);
        self.read_block_flags(bits, fault);
        if !key {
            self.list_macroblocks();
        }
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
                        room[kept % 8] = Superblock {
                            corner,
                            first_block: 0,
                            blocks: layout.present_in_superblock(corner),
                            is_partial,
                        };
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

    /// Finds the coded blocks of the partly coded superblocks.
    #[inline(always)]
    fn read_block_flags(&mut self, bits: &mut BitReader, fault: &mut Option<Fault>) {
        let flags_of =
            |superblock: &Superblock| usize::from(superblock.is_partial) * superblock.blocks.count_ones() as usize;
        let mut count = 0;
        for superblock in self.superblocks.iter().flatten() {
            count += flags_of(superblock);
        }
        Runs::Short.read(bits, count, &mut self.flags[0], fault);
        let (mut flags, mut coded) = (&self.flags[0][..], 0);
        for (list, end) in self.superblocks.iter_mut().zip(&mut self.starts[1..]) {
            for superblock in list {
                let next = u16::from_le_bytes([gather_flags(load_u64(flags)), gather_flags(load_u64(&flags[8..]))]);
                flags = &flags[flags_of(superblock)..];
                superblock.blocks =
                    spread(select_unpredictable(superblock.is_partial, next, u16::MAX), superblock.blocks);
                superblock.first_block = coded;
                coded += superblock.blocks.count_ones();
            }
            *end = coded as usize;
        }
    }

    #[inline(always)]
    fn list_macroblocks(&mut self) {
        self.macroblocks.resize(4 * self.superblocks[0].len(), 0);
        let (macroblocks, mut listed) = (&mut self.macroblocks[..], 0);
        for superblock in &self.superblocks[0] {
            // Each is written and those with coded blocks are kept: a branch would be mispredicted.
            let (room, mut kept) = (&mut macroblocks[listed..][..4], 0);
            for quarter in 0..4 {
                let (mask, count) = superblock.quarter(quarter);
                room[kept] = count as u8;
                kept += usize::from(mask != 0);
            }
            listed += kept;
        }
        self.macroblocks.truncate(listed);
    }

    #[inline(always)]
    pub(super) fn read_qualities(&mut self, quality_count: usize, bits: &mut BitReader, fault: &mut Option<Fault>) {
        self.quality_count = quality_count;
        let (count, [first_string, second_string]) = (self.count(), &mut self.flags);
        if quality_count > 1 {
            let past_first = Runs::Long.read(bits, count, first_string, fault);
            if quality_count > 2 {
                Runs::Long.read(bits, count_ones(past_first), second_string, fault);
            }
        }
    }

    /// If the frame has a second quality index, a flag for each block that does not use the first. If it has a third,
    /// also a flag for each of those blocks that uses that one. Both strings run on past their ends.
    #[inline(always)]
    pub(super) fn quality_flags(&self) -> Option<(&[u8], Option<&[u8]>)> {
        (self.quality_count > 1).then_some((&self.flags[0], (self.quality_count > 2).then_some(&self.flags[1])))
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
