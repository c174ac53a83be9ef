//! The block syntax of each version.

use std::hint::select_unpredictable;
use std::sync::LazyLock;

use super::codes::{Code, Machine, Syntax};
use super::idct::Levels;
use crate::codec::toolkit::simd::{load_u32, load_u64};

pub(in crate::codec) trait Version: Sized + Send + 'static {
    /// Whether bytes, and the fields of a header, are read from their lowest bit.
    const LOW_BIT_FIRST: bool;
    /// For a stream whose header names none.
    const DEFAULT_QUANTISER: u8;
    /// What the quantisation matrix is multiplied by.
    const SCALE: u32;
    /// How many bits at the start of a block's header say how many groups follow.
    const COUNT_BITS: u32;
    const HAS_END_CODE: bool = Self::COUNT_BITS == 0;
    /// The length of a block without levels.
    const FLAT_BLOCK_BITS: usize;

    fn machine() -> &'static Machine<Self>;

    /// Copies as much of a packet as fits, in the order that it is read, and gives how many bytes.
    fn copy_in_reading_order(packet: &[u8], target: &mut [u8]) -> usize;

    /// The most groups that follow a header, which is given as the next 32 bits.
    fn count(header: u32) -> usize;

    /// How many of a block's groups may be non-zero.
    fn groups_in_use(header: u32, levels: &Levels) -> usize;

    /// The DC term that a header gives.
    fn dc(header: u32) -> u8;
}

pub(in crate::codec) struct Asv1;

impl Asv1 {
    const GROUPS: usize = 10;

    /// By the five bits after the DC term, whether the pattern there has coefficient 0.
    const CODES_FIRST_COEFFICIENT: u32 = 0xff00_5554;

    fn syntax() -> Syntax {
        let short = [(Code::parse("10"), 0), (Code::parse("11"), 15)];
        Syntax {
            header_length: 8,
            first_patterns: None,
            patterns: (1..=14).map(|code| (Code(code, 5), 15 - code as u8)).chain(short).collect(),
            end: Some(Code::parse("01111")),
            magnitudes: (1..=3).map(|size| (Code(1, size.into()), size)).collect(),
            escape: Code::parse("000"),
        }
    }
}

impl Version for Asv1 {
    const LOW_BIT_FIRST: bool = false;
    const DEFAULT_QUANTISER: u8 = 6;
    const SCALE: u32 = 64;
    const COUNT_BITS: u32 = 0;
    const FLAT_BLOCK_BITS: usize = 13;

    fn machine() -> &'static Machine<Self> {
        static MACHINE: LazyLock<Machine<Asv1>> = LazyLock::new(|| Machine::new(&Asv1::syntax()));
        &MACHINE
    }

    /// The packet is little-endian 32-bit words, each read from its highest bit.
    #[inline(always)]
    fn copy_in_reading_order(packet: &[u8], target: &mut [u8]) -> usize {
        for (swapped, &word) in target.as_chunks_mut().0.iter_mut().zip(packet.as_chunks().0) {
            *swapped = u32::from_le_bytes(word).to_be_bytes();
        }
        packet.len().min(target.len()) / 4 * 4
    }

    /// An empty group in place of the last end code does no harm.
    #[inline(always)]
    fn count(_header: u32) -> usize {
        Self::GROUPS + 1
    }

    /// Where the end code was is not kept.
    #[inline(always)]
    fn groups_in_use(_header: u32, levels: &Levels) -> usize {
        let [first, second, rest] = [0, 4, 16].map(|start| &levels[start..]);
        let few =
            select_unpredictable(load_u64(second) | load_u64(&second[4..]) != 0, 4, (load_u32(first) != 0).into());
        select_unpredictable(load_u64(rest) | load_u64(&rest[8..]) | load_u64(&rest[16..]) != 0, Self::GROUPS, few)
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

    fn syntax() -> Syntax {
        let parse = |&(code, pattern)| (Code::parse(code), Code::parse(pattern).reversed().0 as u8);
        let magnitude = |size: u8| {
            let zeros = size.ilog2();
            (Code(1, zeros + 1).then(Code(u32::from(size) - (1 << zeros), zeros).reversed()), size)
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
}

impl Version for Asv2 {
    const LOW_BIT_FIRST: bool = true;
    const DEFAULT_QUANTISER: u8 = 10;
    const SCALE: u32 = 128;
    const COUNT_BITS: u32 = 4;
    const FLAT_BLOCK_BITS: usize = 14;

    fn machine() -> &'static Machine<Self> {
        static MACHINE: LazyLock<Machine<Asv2>> = LazyLock::new(|| Machine::new(&Asv2::syntax()));
        &MACHINE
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

    /// The first group is there even if it is empty.
    #[inline(always)]
    fn groups_in_use(header: u32, levels: &Levels) -> usize {
        select_unpredictable((header & 15 | load_u32(levels)) == 0, 0, Self::count(header))
    }

    #[inline(always)]
    fn dc(header: u32) -> u8 {
        (header / 16) as u8
    }
}
