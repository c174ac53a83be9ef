//! Which blocks are coded (section 7.3), and with which quality index (section 7.6).

use super::Stream;
use super::layout::{PlaneLayout, Position};
use super::runs::{RUN_TOO_LONG, ShortRuns};
use crate::codec::api::error::Fault;
use crate::codec::toolkit::bits::{BitReader, set_bits};

#[derive(Default)]
pub(super) struct PlaneBlocks {
    /// Each superblock with coded blocks: its first block, and their mask along the curve.
    pub(super) superblocks: Vec<(Position, u16)>,
    /// The coded blocks in coded order.
    pub(super) positions: Vec<Position>,
    /// For each of those, which of the frame's quality indices its AC terms use.
    pub(super) qualities: Vec<u8>,
    /// A grid: 0 for a block that is not coded, or else its [`Source`](super::motion::Source).
    pub(super) kinds: Vec<u8>,
}

#[derive(Default)]
pub(super) struct CodedBlocks {
    pub(super) planes: [PlaneBlocks; 3],
    /// Scratch space for two strings of flags.
    flags: [Vec<u8>; 2],
}

impl CodedBlocks {
    pub(super) fn counts(&self) -> [usize; 3] {
        self.planes.each_ref().map(|plane| plane.positions.len())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.counts() == [0; 3]
    }

    #[inline(always)]
    pub(super) fn read(&mut self, stream: &Stream, key: bool, reader: &mut BitReader, fault: &mut Option<Fault>) {
        let mut bits = *reader;
        let [partial, full] = &mut self.flags;
        if key {
            partial.clear();
            full.clear();
        } else {
            let count = stream.layouts.iter().map(PlaneLayout::superblock_count).sum();
            stream.long_runs.read(&mut bits, count, partial, fault);
            let others = count - partial.iter().map(|&flag| usize::from(flag)).sum::<usize>();
            stream.long_runs.read(&mut bits, others, full, fault);
        }
        let (mut partial, mut full) = (partial.iter(), full.iter());
        let mut block_flags = ShortRuns::default();
        for (plane, layout) in self.planes.iter_mut().zip(&stream.layouts) {
            plane.superblocks.clear();
            for (corner, present) in layout.superblocks() {
                let coded = if partial.next() == Some(&1) {
                    spread(block_flags.take(&mut bits, present.count_ones()), present)
                } else if full.next() == Some(&0) {
                    continue;
                } else {
                    present
                };
                plane.superblocks.push((corner, coded));
            }
            plane.list_positions();
        }
        if block_flags.has_surplus() {
            fault.get_or_insert(RUN_TOO_LONG);
        }
        *reader = bits;
    }

    #[inline(always)]
    pub(super) fn read_qualities(
        &mut self,
        stream: &Stream,
        choices: usize,
        bits: &mut BitReader,
        fault: &mut Option<Fault>,
    ) {
        let total = self.counts().iter().sum();
        let [qualities, thirds] = &mut self.flags;
        if choices > 1 {
            stream.long_runs.read(bits, total, qualities, fault);
        } else {
            qualities.clear();
            qualities.resize(total, 0);
        }
        if choices > 2 {
            let later = qualities.iter().map(|&quality| usize::from(quality)).sum();
            stream.long_runs.read(bits, later, thirds, fault);
            thirds.push(0);
            let mut next = 0;
            for quality in qualities.iter_mut() {
                let is_later = *quality;
                *quality += thirds[next] & is_later;
                next += usize::from(is_later);
            }
        }
        let mut rest = &qualities[..];
        for plane in &mut self.planes {
            let own;
            (own, rest) = rest.split_at(plane.positions.len());
            own.clone_into(&mut plane.qualities);
        }
    }
}

impl PlaneBlocks {
    #[inline(always)]
    fn list_positions(&mut self) {
        let total: usize = self.superblocks.iter().map(|(_, coded)| coded.count_ones() as usize).sum();
        self.positions.resize(total + 16, Position::default());
        let mut count = 0;
        for &(corner, coded) in &self.superblocks {
            let room: &mut [Position; 16] = self.positions[count..].first_chunk_mut().unwrap();
            if coded == u16::MAX {
                *room = std::array::from_fn(|step| corner.along_curve(step));
            } else {
                // Every block is written and the coded ones are kept: a branch would be mispredicted.
                let mut kept = 0;
                for step in 0..16 {
                    room[kept % 16] = corner.along_curve(step);
                    kept += usize::from(coded >> step & 1);
                }
            }
            count += coded.count_ones() as usize;
        }
        self.positions.truncate(total);
    }
}

/// Deals `flags` out to the set bits of `places`, lowest first.
#[inline(always)]
fn spread(flags: u16, places: u16) -> u16 {
    if places == u16::MAX {
        return flags;
    }
    set_bits(places.into()).enumerate().fold(0, |mask, (index, place)| mask | (flags >> index & 1) << place)
}
