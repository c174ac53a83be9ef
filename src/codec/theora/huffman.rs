//! Huffman trees (section 6.4.4), and tables that give up to two whole tokens in one look-up.
//!
//! A token's *advance* is how far it moves its block's coefficient index.

use std::sync::OnceLock;

use crate::codec::toolkit::bits::BitReader;
use crate::codec::toolkit::prefetch;

/// Tokens that fit this many bits with their extra bits are in a table.
pub(super) const TABLE_BITS: u32 = 10;

/// The advance of a token that ends blocks: one more than the longest run of zeros.
pub(super) const ENDS_BLOCK: u8 = 65;

/// A token with its extra bits applied (sections 7.7.1 and 7.7.2).
#[derive(Clone, Copy)]
pub(super) struct Token {
    /// How many bits it takes, with its extra bits.
    pub(super) length: u32,
    /// How many coefficients it covers, or [`ENDS_BLOCK`].
    pub(super) advance: u8,
    /// The last of those coefficients, or the number of blocks that it ends.
    pub(super) value: i16,
}

impl Token {
    /// How many blocks it serves.
    #[inline(always)]
    pub(super) fn blocks(self) -> usize {
        const ALL_THAT_ARE_LEFT: usize = usize::MAX;
        match self.value {
            _ if self.advance != ENDS_BLOCK => 1,
            0 => ALL_THAT_ARE_LEFT,
            run => run as usize,
        }
    }
}

/// What a token's extra bits mean. They come as the sign, the value's bits and the advance's bits.
#[derive(Clone, Copy)]
struct Meaning {
    sign_bits: u8,
    least_value: i8,
    value_bits: u8,
    least_advance: u8,
    advance_bits: u8,
}

/// The meaning of each token (tables 7.33 and 7.38).
#[rustfmt::skip]
static MEANINGS: [Meaning; 32] = {
    const fn row(sign_bits: u8, (least_value, value_bits): (i8, u8), (least_advance, advance_bits): (u8, u8)) -> Meaning {
        Meaning { sign_bits, least_value, value_bits, least_advance, advance_bits }
    }
    const fn ends(least: i8, bits: u8) -> Meaning { row(0, (least, bits), (ENDS_BLOCK, 0)) }
    const fn zeros(bits: u8) -> Meaning { row(0, (0, 0), (1, bits)) }
    const fn exactly(value: i8) -> Meaning { row(0, (value, 0), (1, 0)) }
    const fn signed(least: i8, bits: u8) -> Meaning { row(1, (least, bits), (1, 0)) }
    const fn one_after(zeros: u8, bits: u8) -> Meaning { row(1, (1, 0), (zeros + 1, bits)) }
    const fn two_or_three_after(zeros: u8, bits: u8) -> Meaning { row(1, (2, 1), (zeros + 1, bits)) }
    [
        ends(1, 0), ends(2, 0), ends(3, 0), ends(4, 2), ends(8, 3), ends(16, 4), ends(0, 12),
        zeros(3), zeros(6),
        exactly(1), exactly(-1), exactly(2), exactly(-2),
        signed(3, 0), signed(4, 0), signed(5, 0), signed(6, 0),
        signed(7, 1), signed(9, 2), signed(13, 3), signed(21, 4), signed(37, 5), signed(69, 9),
        one_after(1, 0), one_after(2, 0), one_after(3, 0), one_after(4, 0), one_after(5, 0),
        one_after(6, 2), one_after(10, 3),
        two_or_three_after(1, 0), two_or_three_after(2, 1),
    ]
};

/// The next one or two tokens. A lone token is followed by an end of block that takes no bits.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub(super) struct Pair {
    /// How many bits they take together.
    pub(super) length: u8,
    /// How many blocks they serve, or -1 if the next token is too long for the table. As a `usize`
    /// that is more than any list has left, so that one test serves for both.
    pub(super) blocks: i8,
    pub(super) advances: [u8; 2],
    pub(super) values: [i16; 2],
}

#[derive(Clone, Copy)]
pub(super) struct Leaf {
    pub(super) token: u8,
    pub(super) depth: u8,
}

impl Leaf {
    /// The token at the top of `window`, which starts with this leaf's code.
    #[inline(always)]
    fn token(self, window: u64) -> Token {
        let meaning = MEANINGS[usize::from(self.token % 32)];
        let mut length = u32::from(self.depth);
        let mut field = |bits: u8| {
            length += u32::from(bits);
            (window.rotate_left(length) & ((1 << bits) - 1)) as i16
        };
        let sign = 1 - 2 * field(meaning.sign_bits);
        let value = sign * (i16::from(meaning.least_value) + field(meaning.value_bits));
        let advance = meaning.least_advance + field(meaning.advance_bits) as u8;
        Token { length, advance, value }
    }
}

pub(super) struct Codebook {
    /// From left to right, each behind its code at the top of 64 bits.
    leaves: Vec<(u64, Leaf)>,
    /// Built on first use: a stream uses few of its 80 codebooks.
    shortcuts: OnceLock<Box<Shortcuts>>,
}

struct Shortcuts {
    pairs: [Pair; 1 << TABLE_BITS],
    /// By the next eight bits, the first leaf that they can lead to.
    first_leaves: [u8; 256],
}

/// A codebook that is ready for reading.
#[derive(Clone, Copy)]
pub(super) struct Lookup<'a> {
    leaves: &'a [(u64, Leaf)],
    shortcuts: &'a Shortcuts,
}

impl<'a> Lookup<'a> {
    /// Brings the table into the cache.
    #[inline(always)]
    pub(super) fn warm_up(self) {
        prefetch::warm_up(&self.shortcuts.pairs[..], |pair| pair.length);
    }

    #[inline(always)]
    pub(super) fn pair(self, window: u64) -> &'a Pair {
        &self.shortcuts.pairs[(window >> (64 - TABLE_BITS)) as usize]
    }

    /// The token at the top of `window`, which takes at most 43 bits.
    #[inline(always)]
    pub(super) fn token(self, window: u64) -> Token {
        let mut index = usize::from(self.shortcuts.first_leaves[(window >> 56) as usize]);
        while self.leaves.get(index + 1).is_some_and(|&(code, _)| code <= window) {
            index += 1;
        }
        self.leaves[index].1.token(window)
    }
}

impl Codebook {
    /// `leaves` are those of a full tree, from left to right.
    pub(super) fn new(leaves: Vec<Leaf>) -> Self {
        let mut code = 0u64;
        let with_code = |leaf: Leaf| {
            let this = code;
            code = code.wrapping_add(u64::MAX >> leaf.depth).wrapping_add(1);
            (this, leaf)
        };
        Self { leaves: leaves.into_iter().map(with_code).collect(), shortcuts: OnceLock::new() }
    }

    pub(super) fn read(bits: &mut BitReader) -> Result<Self, String> {
        let mut leaves = Vec::new();
        let mut unread_depths = vec![0];
        while let Some(depth) = unread_depths.pop() {
            if leaves.len() + unread_depths.len() >= 32 {
                return Err("has a Huffman tree with more than 32 leaves".into());
            }
            if bits.read_flag() {
                leaves.push(Leaf { token: bits.read(5) as u8, depth });
            } else {
                unread_depths.extend([depth + 1; 2]);
            }
        }
        Ok(Self::new(leaves))
    }

    #[inline(always)]
    pub(super) fn lookup(&self) -> Lookup<'_> {
        Lookup { leaves: &self.leaves, shortcuts: self.shortcuts.get_or_init(|| self.build_shortcuts()) }
    }

    fn build_shortcuts(&self) -> Box<Shortcuts> {
        let leaf_at = |window: u64| self.leaves.partition_point(|&(code, _)| code <= window) - 1;
        let first_leaves = std::array::from_fn(|start| leaf_at((start as u64) << 56) as u8);
        let mut singles = [Pair { length: 0, blocks: -1, advances: [ENDS_BLOCK; 2], values: [0; 2] }; _];
        let mut index = 0;
        while index < 1 << TABLE_BITS {
            let window = (index as u64) << (64 - TABLE_BITS);
            let token = self.leaves[leaf_at(window)].1.token(window);
            let count = 1 << TABLE_BITS.saturating_sub(token.length);
            if token.length <= TABLE_BITS {
                let (advances, values) = ([token.advance, ENDS_BLOCK], [token.value, 0]);
                singles[index..][..count].fill(Pair {
                    length: token.length as u8,
                    blocks: token.blocks() as i8,
                    advances,
                    values,
                });
            }
            index += count;
        }
        let mut shortcuts = Box::new(Shortcuts { pairs: singles, first_leaves });
        // The second token must belong to the very next block.
        for (index, first) in shortcuts.pairs.iter_mut().enumerate().filter(|(_, first)| first.blocks == 1) {
            let second = singles[(index << first.length) % singles.len()];
            if second.blocks > 0 && u32::from(first.length + second.length) <= TABLE_BITS {
                (first.length, first.blocks) = (first.length + second.length, 1 + second.blocks);
                (first.advances[1], first.values[1]) = (second.advances[0], second.values[0]);
            }
        }
        shortcuts
    }
}
