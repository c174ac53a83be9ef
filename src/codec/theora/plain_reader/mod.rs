//! Reads a packet a bit at a time, as the specification does. The test below holds the tuned readers against this.

mod coded_blocks;
mod tokens;

use std::sync::Arc;

use super::Workspace;
use super::batch::batches;
use super::block_list::BlockList;
use super::coded_blocks::CodedBlocks;
use super::coefficients::{Dealer, Terms};
use super::headers::Geometry;
use super::idct::Block;
use super::runs::Runs;
use super::slice::{self, Slice};
use super::tokens::{TokenReader, Tokens};
use super::vp3_front::SETUP;
use super::vp3_tables::TREES;
use crate::codec::toolkit::bits::BitReader;
use crate::codec::toolkit::simd::{Plain, Processor, dispatch};
use crate::codec::{Format, SimdLevel, Subsampling};

/// Figure 2.8: the place of each coefficient in raster order.
#[rustfmt::skip]
const ZIG_ZAG: [usize; 64] = [
    0, 1, 8, 16, 9, 2, 3, 10, 17, 24, 32, 25, 18, 11, 4, 5, 12, 19, 26, 33, 40, 48, 41, 34, 27, 20, 13, 6, 7, 14, 21, 28,
    35, 42, 49, 56, 57, 50, 43, 36, 29, 22, 15, 23, 30, 37, 44, 51, 58, 59, 52, 45, 38, 31, 39, 46, 53, 60, 61, 54, 47,
    55, 62, 63,
];

fn random_workspace(rng: &mut fastrand::Rng) -> Arc<Workspace> {
    let subsampling = rng.choice([Subsampling::Yuv420, Subsampling::Yuv422, Subsampling::Yuv444]).unwrap();
    let macroblocks = (1 + (rng.u32(..60) >> rng.u32(..4)), 1 + (rng.u32(..60) >> rng.u32(..4)));
    let format = Format::new(16 * macroblocks.0, 16 * macroblocks.1, subsampling);
    Workspace::new(Geometry { format, macroblocks, origin: (0, 0) }, Arc::clone(&SETUP), Runs::Long, Processor::Plain)
}

/// What the tuned path deals out to each block: its coefficients in zig-zag order, and the side of its transform.
fn deal(processor: Processor, tokens: &Tokens, slices: &[Slice]) -> Vec<([i16; 64], usize)> {
    let mut blocks = Vec::new();
    let mut terms = Terms::default();
    for (number, slice) in slices.iter().enumerate() {
        let mut dealer = Dealer::new(tokens, number);
        for batch in batches(slice.blocks.clone()) {
            let classes = dispatch!(processor, deal(kernels) => dealer.deal(kernels, batch, &mut terms));
            for (index, block) in (batch.first..).take(batch.count).enumerate() {
                let own = std::mem::replace(&mut terms.blocks[index], [0; _]);
                let mut coefficients: [_; 64] = std::array::from_fn(|at| own[Block::transposed(ZIG_ZAG[at])]);
                coefficients[0] = if tokens.dc.advances[block] == 1 { tokens.dc.values[block] } else { 0 };
                let sides = [(classes.dc_only, 1), (classes.low_frequencies, 4), (classes.full, 8)];
                blocks.push((coefficients, sides.iter().map(|(mask, side)| (mask >> index & 1) as usize * side).sum()));
            }
        }
    }
    blocks
}

/// Any bits are a packet, since reading goes on after a fault. A bias to ones gives long runs and rare codes.
#[test]
fn the_tuned_readers_agree_with_the_plain_ones() {
    let (mut blocks, mut list, mut tokens) = <(CodedBlocks, BlockList, Tokens)>::default();
    for seed in 0..150 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let (workspace, key, choices, bias) = (random_workspace(rng), rng.u8(..4) == 0, rng.usize(1..4), rng.u8(..3));
        let packet = Vec::from_iter((0..rng.usize(..20_000)).map(|_| (0..=bias).fold(0, |byte, _| byte | rng.u8(..))));
        let (mut plain, mut tuned) = (BitReader::new(&packet), BitReader::new(&packet));

        let coded = coded_blocks::read(&workspace.layouts, key, &mut plain);
        let qualities = coded_blocks::read_qualities(coded.len(), choices, &mut plain);
        blocks.read(&workspace, key, &mut tuned, &mut None);
        blocks.read_qualities(choices, &mut tuned, &mut None);
        list.place(&blocks);
        list.set_qualities(Plain, &blocks);
        let place_of = |plane, block: usize| (plane, list.positions[block].column(), list.positions[block].row());
        let places = (0..3).flat_map(|plane| blocks.in_plane(plane).map(move |block| place_of(plane, block)));
        assert_eq!(Vec::from_iter(places), coded, "seed {seed}");
        let choices = list.codings[..coded.len()].iter().map(|coding| coding.quantiser() / 2);
        assert_eq!((Vec::from_iter(choices), tuned.position()), (qualities, plain.position()), "seed {seed}");

        let slices =
            Vec::from_iter((0..3).flat_map(|plane| slice::cut(&workspace.layouts, plane, &blocks, seed % 2 == 0)));
        let mut reader = TokenReader::new(tuned, &workspace.setup.codebooks, &slices);
        reader.read_dc(&mut tokens.dc, &mut tokens.ac);
        reader.read_ac(&mut tokens.ac);
        let expected = tokens::read(&TREES, blocks.in_plane(0).len(), coded.len(), &mut plain);
        for (level, name) in SimdLevel::NAMED {
            assert!(deal(Processor::detect(Some(level)), &tokens, &slices) == expected, "seed {seed}, {name}");
        }
    }
}
