//! Huffman trees (section 6.4.4), and tables that give a whole token in one look-up.

use std::sync::OnceLock;

use crate::codec::toolkit::bits::BitReader;

/// Codes that fit this many bits with their extra bits take one look-up.
pub(super) const TABLE_BITS: u32 = 11;

pub(super) type Table = [Token; 1 << TABLE_BITS];

/// A token with its extra bits applied (sections 7.7.1 and 7.7.2): its length in bits, how many
/// coefficients it covers, and the value of the last of them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Token(u32);

impl Token {
    /// What an end-of-block token covers. Its value is the number of blocks that it ends.
    const ENDS_BLOCK: u32 = 65;
    pub(super) const END_OF_BLOCK: Self = Self::new(0, Self::ENDS_BLOCK, 1);
    /// In a table: the code is longer than the table's index, or rare in another way.
    pub(super) const NOT_IN_TABLE: Self = Self(0);

    const fn new(length: u32, coefficients: u32, value: i32) -> Self {
        Self(length | coefficients << 8 | (value as u32) << 16)
    }

    #[inline(always)]
    pub(super) fn length(self) -> u32 {
        self.0 & 0xff
    }

    #[inline(always)]
    pub(super) fn coefficients(self) -> usize {
        usize::from((self.0 >> 8) as u8)
    }

    #[inline(always)]
    pub(super) fn value(self) -> i16 {
        (self.0 >> 16) as i16
    }

    #[inline(always)]
    pub(super) fn ends_block(self) -> bool {
        self.coefficients() == Self::ENDS_BLOCK as usize
    }

    /// How many blocks it serves. Zero stands for all that are left in the frame.
    #[inline(always)]
    pub(super) fn blocks(self) -> usize {
        std::hint::select_unpredictable(self.ends_block(), self.0 >> 16, 1) as usize
    }

    /// Tables 7.33 and 7.38. `extra` holds the bits that follow the code, from its top.
    fn expand(leaf: Leaf, extra: u16) -> Self {
        let field = |skip: u32, length: u32| (u32::from(extra << skip) >> (16 - length)) as i32;
        let signed = |magnitude: i32| if field(0, 1) == 1 { -magnitude } else { magnitude };
        let end_run = |length, first| (length, Self::ENDS_BLOCK as i32, first + field(0, length));
        let single = |length, first| (length + 1, 1, signed(first + field(1, length)));
        let (extra_length, coefficients, value) = match i32::from(leaf.token) {
            token @ 0..=2 => end_run(0, token + 1),
            token @ 3..=5 => end_run(token as u32 - 1, 1 << (token - 1)),
            6 => end_run(12, 0),
            7 => (3, 1 + field(0, 3), 0),
            8 => (6, 1 + field(0, 6), 0),
            token @ 9..=12 => (0, 1, [1, -1, 2, -2][token as usize - 9]),
            token @ 13..=16 => single(0, token - 10),
            token @ 17..=21 => single(token as u32 - 16, 5 + (1 << (token - 16))),
            22 => single(9, 69),
            token @ 23..=27 => (1, token - 21, signed(1)),
            28 => (3, 7 + field(1, 2), signed(1)),
            29 => (4, 11 + field(1, 3), signed(1)),
            30 => (2, 2, signed(2 + field(1, 1))),
            _ => (3, 3 + field(2, 1), signed(2 + field(1, 1))),
        };
        Self::new(u32::from(leaf.depth) + extra_length, coefficients as u32, value)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Leaf {
    pub(super) token: u8,
    pub(super) depth: u8,
}

pub(super) struct Codebook {
    /// From left to right, each behind its code at the top of 64 bits.
    leaves: Vec<(u64, Leaf)>,
    /// Built on first use: a stream uses few of its 80 codebooks.
    table: OnceLock<Box<Table>>,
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
        Self { leaves: leaves.into_iter().map(with_code).collect(), table: OnceLock::new() }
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

    /// The token at the top of `window`, which takes at most 43 bits.
    pub(super) fn search(&self, window: u64) -> Token {
        let (_, leaf) = self.leaves[self.leaves.partition_point(|(code, _)| *code <= window) - 1];
        Token::expand(leaf, (window << leaf.depth >> 48) as u16)
    }

    pub(super) fn table(&self) -> &Table {
        self.table.get_or_init(|| {
            let mut table = Box::new([Token::NOT_IN_TABLE; _]);
            let mut index = 0;
            while index < table.len() {
                let token = self.search((index as u64) << (64 - TABLE_BITS));
                let count = 1 << TABLE_BITS.saturating_sub(token.length());
                if token.length() <= TABLE_BITS {
                    table[index..][..count].fill(token);
                }
                index += count;
            }
            table
        })
    }
}
