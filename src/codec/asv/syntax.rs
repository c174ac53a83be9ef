//! The syntax of a block in each version (4.4, 4.5), and its codes (5).
//!
//! A block is a header with the DC term, and then *groups* of 2 x 2 coefficients. A group is a *pattern*, which says
//! which of the four are coded, and a *level* for each of those.

use std::hint::select_unpredictable;

use crate::codec::toolkit::simd::{load_u32, load_u64};

/// How many groups a block of ASV1 may code. One of ASV2 may code all 16.
pub(super) const ASV1_GROUPS: usize = 10;

/// In bytes, no block is longer than one of ASV2 with its header, the longest patterns and an escape for every level.
pub(super) const LONGEST_BLOCK: usize = (12_usize + 16 * (6 + 4 * 13)).div_ceil(8);

/// A block's signed levels in coded order: four to a group, down and then across.
pub(in crate::codec) type Levels = [u8; 64];

/// A code as it is read, with its first bit highest.
#[derive(Clone, Copy)]
pub(super) struct Code {
    pub(super) bits: u32,
    pub(super) length: u32,
}

impl Code {
    pub(super) fn new(bits: u32, length: u32) -> Self {
        Self { bits, length }
    }

    /// From its digits as the format's description prints them.
    pub(super) fn parse(digits: &str) -> Self {
        digits.bytes().fold(Self::new(0, 0), |code, digit| code.then(Self::new((digit - b'0').into(), 1)))
    }

    pub(super) fn then(self, next: Self) -> Self {
        Self::new(self.bits << next.length | next.bits, self.length + next.length)
    }

    pub(super) fn reversed(self) -> Self {
        Self::new(self.bits.reverse_bits().unbounded_shr(32 - self.length), self.length)
    }
}

/// The codes of one version.
pub(in crate::codec) struct Syntax {
    /// How many bits a block's header has.
    pub(super) header_length: u8,
    /// The codes of the patterns, each with the mask of the coefficients that it codes.
    pub(super) patterns: Vec<(Code, u8)>,
    /// The patterns of the first group, if that has codes of its own.
    pub(super) first_patterns: Option<Vec<(Code, u8)>>,
    /// The code that ends a block in place of a pattern, if the header has no count.
    pub(super) end: Option<Code>,
    /// The codes of the magnitudes of levels, shortest first. A sign bit follows each.
    pub(super) magnitudes: Vec<(Code, u8)>,
    /// The code that is followed by a level as a signed byte.
    pub(super) escape: Code,
}

pub(in crate::codec) trait Version: Sized + Send + 'static {
    /// Whether bytes, and the fields of a header, are read from their lowest bit.
    const LOW_BIT_FIRST: bool;
    /// The quantiser of a stream whose header names none.
    const DEFAULT_QUANTISER: u8;
    /// What the quantisation matrix is multiplied by.
    const SCALE: u32;
    /// Whether a code ends each block. If not, the block's header says how many groups follow.
    const HAS_END_CODE: bool;
    /// The length in bits of a block without levels.
    const FLAT_BLOCK_BITS: usize;

    fn syntax() -> Syntax;

    /// Copies as much of a packet as fits, in the order that it is read, and gives how many bytes.
    fn copy_in_reading_order(packet: &[u8], target: &mut [u8]) -> usize;

    /// The most groups that follow a header, which is given as the next bits.
    fn count(header: u32) -> usize;

    /// How many of a block's groups may be non-zero.
    fn groups_in_use(header: u32, levels: &Levels) -> usize;

    /// The DC term that a header gives.
    fn dc(header: u32) -> u8;
}

pub(in crate::codec) struct Asv1;

impl Asv1 {
    /// By the five bits after the DC term, whether the pattern there has coefficient 0.
    const CODES_FIRST_COEFFICIENT: u32 = 0xff00_5554;
}

impl Version for Asv1 {
    const LOW_BIT_FIRST: bool = false;
    const DEFAULT_QUANTISER: u8 = 6;
    const SCALE: u32 = 64;
    const HAS_END_CODE: bool = true;
    const FLAT_BLOCK_BITS: usize = 13;

    fn syntax() -> Syntax {
        let short = [(Code::parse("10"), 0), (Code::parse("11"), 15)];
        Syntax {
            header_length: 8,
            first_patterns: None,
            patterns: (1..=14).map(|code| (Code::new(code, 5), 15 - code as u8)).chain(short).collect(),
            end: Some(Code::parse("01111")),
            magnitudes: (1..=3).map(|size| (Code::new(1, size.into()), size)).collect(),
            escape: Code::parse("000"),
        }
    }

    /// The packet is little-endian 32-bit words, each read from its highest bit.
    #[inline(always)]
    fn copy_in_reading_order(packet: &[u8], target: &mut [u8]) -> usize {
        for (swapped, &word) in target.as_chunks_mut().0.iter_mut().zip(packet.as_chunks().0) {
            *swapped = u32::from_le_bytes(word).to_be_bytes();
        }
        packet.len().min(target.len()) / 4 * 4
    }

    /// One more than can have levels, since an empty group in place of the last end code does no harm.
    #[inline(always)]
    fn count(_header: u32) -> usize {
        ASV1_GROUPS + 1
    }

    /// The reader does not keep the place of the end code. So this looks at the levels, and tells apart only the counts
    /// that have a transform of their own: 0, 1, 4 and 10, and on AArch64 also 8.
    #[inline(always)]
    fn groups_in_use(_header: u32, levels: &Levels) -> usize {
        let eight_at = |start: usize| load_u64(&levels[start..]);
        let groups = usize::from(load_u32(levels) != 0);
        let groups = select_unpredictable(eight_at(4) | eight_at(8) != 0, 4, groups);
        let (up_to_8, up_to_10) = (eight_at(16) | eight_at(24), eight_at(32));
        if cfg!(target_arch = "aarch64") {
            select_unpredictable(up_to_10 != 0, ASV1_GROUPS, select_unpredictable(up_to_8 != 0, 8, groups))
        } else {
            // On x86, telling 8 from 10 takes longer than the smaller transform saves.
            select_unpredictable(up_to_8 | up_to_10 != 0, ASV1_GROUPS, groups)
        }
    }

    /// A level for coefficient 0 takes the place of the DC term.
    #[inline(always)]
    fn dc(header: u32) -> u8 {
        if Self::CODES_FIRST_COEFFICIENT >> (header >> 19 & 31) & 1 == 1 { 0 } else { (header >> 24) as u8 }
    }
}

pub(in crate::codec) struct Asv2;

impl Asv2 {
    /// Codes and patterns; the leftmost digit of a pattern is coefficient 0.
    #[rustfmt::skip]
    const FIRST_PATTERNS: &[(&str, &str)] = &[
        ("00", "0111"),   ("01", "0000"),   ("100", "0110"),  ("101", "0100"),
        ("1100", "0011"), ("1101", "0001"), ("1110", "0101"), ("1111", "0010"),
    ];

    #[rustfmt::skip]
    const PATTERNS: &[(&str, &str)] = &[
        ("00", "0000"),     ("010", "0100"),    ("011", "1000"),    ("1000", "1010"),
        ("1001", "1100"),   ("1010", "0010"),   ("1011", "1101"),   ("1100", "1111"),
        ("1101", "1110"),   ("111000", "0111"), ("111001", "0101"), ("111010", "0011"),
        ("111011", "0001"), ("111100", "0110"), ("111101", "1001"), ("11111", "1011"),
    ];
}

impl Version for Asv2 {
    const LOW_BIT_FIRST: bool = true;
    const DEFAULT_QUANTISER: u8 = 10;
    const SCALE: u32 = 128;
    const HAS_END_CODE: bool = false;
    const FLAT_BLOCK_BITS: usize = 14;

    fn syntax() -> Syntax {
        let parse = |&(code, pattern)| (Code::parse(code), Code::parse(pattern).reversed().bits as u8);
        let magnitude = |size: u8| {
            let zeros = size.ilog2();
            (Code::new(1, zeros + 1).then(Code::new(u32::from(size) - (1 << zeros), zeros).reversed()), size)
        };
        Syntax {
            header_length: 12,
            first_patterns: Some(Self::FIRST_PATTERNS.iter().map(parse).collect()),
            patterns: Self::PATTERNS.iter().map(parse).collect(),
            end: None,
            magnitudes: (1..32).map(magnitude).collect(),
            escape: Code::parse("00000"),
        }
    }

    #[inline(always)]
    fn copy_in_reading_order(packet: &[u8], target: &mut [u8]) -> usize {
        let length = packet.len().min(target.len());
        target[..length].copy_from_slice(&packet[..length]);
        length
    }

    #[inline(always)]
    fn count(header: u32) -> usize {
        header as usize % 16 + 1
    }

    /// The header counts the first group even if that is empty, as it is in a flat block.
    #[inline(always)]
    fn groups_in_use(header: u32, levels: &Levels) -> usize {
        select_unpredictable((header & 15 | load_u32(levels)) == 0, 0, Self::count(header))
    }

    #[inline(always)]
    fn dc(header: u32) -> u8 {
        (header / 16) as u8
    }
}
