//! Reads a frame's DCT tokens (section 7.7.3) into flat lists.
//!
//! Tokens come sorted by coefficient index, and then in coded order. Reading them takes only the
//! *number* of blocks that wait at each index; [`super::coefficients`] works out later which blocks
//! they are. They are counted by slice, so that each slice knows where its tokens start.
//! In the lists an end-of-block run is spelt out, so that each waiting block has exactly one token.

use std::ops::Range;

use super::batch::BATCH;
use super::huffman::{Codebook, ENDS_BLOCK, Lookup, TABLE_BITS};
use super::slice::Slice;
use crate::codec::toolkit::bits::BitReader;
use crate::codec::toolkit::prefetch;
use crate::codec::types::error::Fault;

/// The length of a table that any coefficient index plus any advance can index.
const INDICES: usize = 64 + 256;

/// A list of this many tokens pays for bringing its table into the cache.
const WORTH_WARMING: usize = 64;

/// How far ahead a recycled list is taken back from the core that painted from it.
const VALUES_AHEAD: usize = 512;

/// The fields of [`Token`](super::huffman::Token)s, with room to spare.
#[derive(Default)]
pub(super) struct TokenList {
    /// All that are not in use end a block, so that a run of those needs no writing.
    pub(super) advances: Vec<u8>,
    pub(super) values: Vec<i16>,
    used: usize,
}

impl TokenList {
    fn clear(&mut self) {
        self.advances[..self.used].fill(ENDS_BLOCK);
        self.used = 0;
        // A batch can be loaded even from a list that stays empty.
        self.extend(0);
    }

    /// Adds `count` tokens that end a block. Gives those and one more.
    #[inline(always)]
    fn extend(&mut self, count: usize) -> (&mut [u8], &mut [i16]) {
        let start = self.used;
        self.used += count;
        if self.advances.len() < self.used + BATCH {
            self.advances.resize(self.used + BATCH, ENDS_BLOCK);
            self.values.resize(self.used + BATCH, 0);
        }
        (&mut self.advances[start..][..count + 1], &mut self.values[start..][..count + 1])
    }
}

#[derive(Clone)]
struct SliceLists {
    /// How many of its blocks wait at each coefficient index.
    waiting: [u32; INDICES],
    /// Where the tokens of those blocks start in the list, by coefficient index.
    starts: [u32; 64],
}

/// The tokens at coefficient indices from 1 on.
#[derive(Default)]
pub(super) struct AcTokens {
    pub(super) list: TokenList,
    slices: Vec<SliceLists>,
}

impl AcTokens {
    /// Where a slice's tokens start, by coefficient index.
    pub(super) fn starts(&self, slice: usize) -> [u32; 64] {
        self.slices[slice].starts
    }
}

#[derive(Default)]
pub(super) struct Tokens {
    /// The first token of each block.
    pub(super) dc: TokenList,
    pub(super) ac: AcTokens,
}

pub(super) struct TokenReader<'a> {
    pub(super) bits: BitReader<'a>,
    codebooks: &'a [Codebook],
    slices: &'a [Slice],
    /// How many more blocks the last end-of-block run ends.
    ended: usize,
}

impl<'a> TokenReader<'a> {
    pub(super) fn new(bits: BitReader<'a>, codebooks: &'a [Codebook], slices: &'a [Slice]) -> Self {
        Self { bits, codebooks, slices, ended: 0 }
    }

    #[inline(always)]
    pub(super) fn read_dc(&mut self, dc: &mut TokenList, ac: &mut AcTokens) {
        dc.clear();
        ac.slices.clear();
        ac.slices.resize(self.slices.len(), SliceLists { waiting: [0; _], starts: [0; _] });
        for (lists, slice) in ac.slices.iter_mut().zip(self.slices) {
            lists.waiting[0] = slice.blocks.len() as u32;
        }
        self.read_indices(0..1, dc, &mut ac.slices);
    }

    #[inline(always)]
    pub(super) fn read_ac(&mut self, AcTokens { list, slices }: &mut AcTokens) -> Option<Fault> {
        list.clear();
        self.read_indices(1..64, list, slices);
        let overshoot = slices.iter().flat_map(|lists| &lists.waiting[65..128]).fold(0, |any, count| any | count);
        (overshoot != 0).then_some("a run of zeros goes past the end of a block")
    }

    #[inline(always)]
    fn read_indices(&mut self, indices: Range<usize>, list: &mut TokenList, slices: &mut [SliceLists]) {
        // Which Huffman table of each group is used for luma, and which for chroma.
        let choices = [self.bits.read(4) as usize, self.bits.read(4) as usize];
        let mut warm_group = [None; 2];
        for index in indices {
            let group = [1, 6, 15, 28].iter().filter(|&&first| first <= index).count();
            for (lists, slice) in slices.iter_mut().zip(self.slices) {
                let count = lists.waiting[index] as usize;
                if count == 0 {
                    continue;
                }
                lists.starts[index] = list.used as u32;
                let (advances, values) = list.extend(count);
                if self.ended >= count {
                    self.ended -= count;
                    continue;
                }
                let class = slice.plane.min(1);
                let codebook = self.codebooks[16 * group + choices[class]].lookup();
                if count - self.ended >= WORTH_WARMING && warm_group[class].replace(group) != Some(group) {
                    codebook.warm_up();
                }
                let rest = (&mut advances[self.ended..], &mut values[self.ended..]);
                let waiting: &mut [u32; 256] = lists.waiting[index..].first_chunk_mut().expect("there is room");
                self.ended = read_list(codebook, &mut self.bits, rest, waiting);
                // Ends of blocks were counted too, and would pass for runs that are too long.
                waiting[usize::from(ENDS_BLOCK)] = 0;
            }
        }
    }
}

/// Fills a list but for its spare last place, and counts the tokens by their advances. Gives how many
/// blocks past the list an end-of-block run ends.
#[inline(always)]
fn read_list(
    codebook: Lookup,
    reader: &mut BitReader,
    list: (&mut [u8], &mut [i16]),
    counts: &mut [u32; 256],
) -> usize {
    let (mut advances, mut bits) = (list.0, *reader);
    let mut values = &mut list.1[..advances.len()];
    let ended = loop {
        'pairs: loop {
            prefetch::to_write(values, VALUES_AHEAD);
            bits.refill();
            for _ in 0..<BitReader>::REFILLED / TABLE_BITS {
                let pair = codebook.pair(bits.window());
                let blocks = pair.blocks as usize;
                if blocks >= advances.len() {
                    break 'pairs;
                }
                bits.consume(pair.length.into());
                values = &mut values[..advances.len()];
                advances[..2].copy_from_slice(&pair.advances);
                values[..2].copy_from_slice(&pair.values);
                counts[usize::from(pair.advances[0])] += 1;
                counts[usize::from(pair.advances[1])] += 1;
                (advances, values) = (&mut advances[blocks..], &mut values[blocks..]);
            }
        }
        let left = advances.len() - 1;
        if left == 0 {
            break 0;
        }
        bits.refill();
        let token = codebook.token(bits.window());
        // Past the end it repeats. Reading each would make a tiny packet cost many frames.
        if bits.overran() && token.advance != ENDS_BLOCK {
            advances[..left].fill(token.advance);
            values[..left].fill(token.value);
            counts[usize::from(token.advance)] += left as u32;
            break 0;
        }
        bits.consume(token.length);
        (advances[0], values[0]) = (token.advance, token.value);
        counts[usize::from(token.advance)] += 1;
        if token.blocks() >= left {
            break token.blocks() - left;
        }
        (advances, values) = (&mut advances[token.blocks()..], &mut values[token.blocks()..]);
    };
    *reader = bits;
    ended
}
