//! Reads a packet a bit at a time, as the specification does. The test below holds the tuned readers against this.

mod coded_blocks;
mod tokens;

use std::sync::Arc;

use super::block_list::BlockList;
use super::coded_blocks::CodedBlocks;
use super::headers::Geometry;
use super::runs::Runs;
use super::slice::{self, Slice};
use super::tokens::{TokenReader, Tokens};
use super::vp3_front::SETUP;
use super::vp3_tables::TREES;
use super::{Workspace, huffman::ENDS_BLOCK};
use crate::codec::toolkit::bits::BitReader;
use crate::codec::toolkit::simd::{Plain, Processor};
use crate::codec::{Format, Subsampling};

fn random_workspace(rng: &mut fastrand::Rng) -> Arc<Workspace> {
    let subsampling = rng.choice([Subsampling::Yuv420, Subsampling::Yuv422, Subsampling::Yuv444]).unwrap();
    let macroblocks = (1 + (rng.u32(..60) >> rng.u32(..4)), 1 + (rng.u32(..60) >> rng.u32(..4)));
    let format = Format::new(16 * macroblocks.0, 16 * macroblocks.1, subsampling);
    Workspace::new(Geometry { format, macroblocks, origin: (0, 0) }, Arc::clone(&SETUP), Runs::Long, Processor::Plain)
}

/// The coefficients of each block, in zig-zag order, from the tuned reader's lists.
fn coefficients_in(tokens: &Tokens, slices: &[Slice]) -> Vec<[i16; 64]> {
    let mut blocks = Vec::new();
    for (number, slice) in slices.iter().enumerate() {
        let mut cursors = tokens.ac.starts(number).map(|start| start as usize);
        cursors[0] = slice.blocks.start;
        for _ in slice.blocks.clone() {
            let (mut coefficients, mut index) = ([0; 64], 0);
            while index < 64 {
                let list = if index == 0 { &tokens.dc } else { &tokens.ac.list };
                let (advance, value) = (list.advances[cursors[index]], list.values[cursors[index]]);
                cursors[index] += 1;
                index += usize::from(advance);
                if advance != ENDS_BLOCK && index <= 64 {
                    coefficients[index - 1] = value;
                }
            }
            blocks.push(coefficients);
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
        assert!(coefficients_in(&tokens, &slices) == expected, "seed {seed}");
    }
}
