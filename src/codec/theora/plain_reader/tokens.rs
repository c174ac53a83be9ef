//! The plain twin of `huffman`, `tokens` and `coefficients`: section 7.7.

use crate::codec::toolkit::bits::BitReader;

/// A Huffman tree: the tokens of its leaves from left to right, and their depths.
type Tree = [[u8; 32]; 2];

/// Walks down a tree, a bit at a time.
fn read_token([tokens, depths]: &Tree, bits: &mut BitReader) -> u8 {
    // Each leaf takes a share of the interval from 0 to 1, which is scaled to 32 bits.
    let starts = Vec::from_iter(
        depths.iter().scan(0_u64, |next, depth| Some(std::mem::replace(next, *next + (1 << (32 - depth))))),
    );
    let (mut code, mut depth) = (0, 0);
    loop {
        if let Some(leaf) = (0..32).find(|&leaf| (starts[leaf], depths[leaf]) == (code, depth)) {
            return tokens[leaf];
        }
        depth += 1;
        code |= u64::from(bits.read(1)) << (32 - depth);
    }
}

/// Section 7.7.1: how many blocks a token from 0 to 6 ends.
fn read_end_run(token: u8, bits: &mut BitReader) -> u32 {
    match token {
        0..=2 => u32::from(token) + 1,
        3 => 4 + bits.read(2),
        4 => 8 + bits.read(3),
        5 => 16 + bits.read(4),
        _ => Some(bits.read(12)).filter(|&run| run > 0).unwrap_or(u32::MAX),
    }
}

/// Section 7.7.2: how many zeros a token from 7 to 31 gives, and the coefficient after those.
fn read_coefficient(token: u8, bits: &mut BitReader) -> (u32, i16) {
    let has_sign = token >= 13;
    let (sign, token) = (if has_sign && bits.read_flag() { -1 } else { 1 }, u32::from(token));
    let (magnitude, zeros) = match token {
        7 => (0, bits.read(3)),
        8 => (0, bits.read(6)),
        9..=12 => return (0, [1, -1, 2, -2][token as usize - 9]),
        13..=16 => (token - 10, 0),
        17 => (7 + bits.read(1), 0),
        18 => (9 + bits.read(2), 0),
        19 => (13 + bits.read(3), 0),
        20 => (21 + bits.read(4), 0),
        21 => (37 + bits.read(5), 0),
        22 => (69 + bits.read(9), 0),
        23..=27 => (1, token - 22),
        28 => (1, 6 + bits.read(2)),
        29 => (1, 10 + bits.read(3)),
        30 => (2 + bits.read(1), 1),
        _ => (2 + bits.read(1), 2 + bits.read(1)),
    };
    (zeros, sign * magnitude as i16)
}

/// Section 7.7.3: the coefficients of `count` coded blocks, in zig-zag order. The first `luma_count` are of luma.
/// Each comes with the side of the transform that it needs, which follows from the index of its last token.
pub(super) fn read(
    trees: &[Tree; 80],
    luma_count: usize,
    count: usize,
    bits: &mut BitReader,
) -> Vec<([i16; 64], usize)> {
    let (mut coefficients, mut next_indices) = (vec![[0; 64]; count], vec![0; count]);
    let mut sides = vec![0; count];
    let (mut blocks_to_end, mut choices) = (0, [0; 2]);
    for index in 0..64 {
        if index <= 1 {
            choices = [bits.read(4) as usize, bits.read(4) as usize];
        }
        let group = [0, 5, 14, 27, 63].iter().position(|&last| index <= last).expect("the last group ends at 63");
        for (block, next_index) in next_indices.iter_mut().enumerate().filter(|(_, next)| **next == index) {
            sides[block] = match index {
                0..=1 => 1,
                2..=10 => 4,
                _ => 8,
            };
            if blocks_to_end == 0 {
                match read_token(&trees[16 * group + choices[usize::from(block >= luma_count)]], bits) {
                    token @ 0..=6 => blocks_to_end = read_end_run(token, bits),
                    token => {
                        let (zeros, value) = read_coefficient(token, bits);
                        coefficients[block]
                            .iter_mut()
                            .skip(index + zeros as usize)
                            .take(1)
                            .for_each(|own| *own = value);
                        *next_index += zeros as usize + 1;
                        continue;
                    }
                }
            }
            (*next_index, blocks_to_end) = (64, blocks_to_end - 1);
        }
    }
    coefficients.into_iter().zip(sides).collect()
}
