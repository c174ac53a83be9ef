//! The block syntax of each version.

use std::sync::LazyLock;

use super::codes::{Code, END_OF_BLOCK, GroupTable, LevelTable};
use super::idct::Block;
use crate::codec::bits::{BitOrder, BitReader, LowFirst, SwappedWords};

pub(in crate::codec) trait Version: Send + 'static {
    type Order: BitOrder;
    type Codes: Sync;

    /// For a stream whose header names none.
    const DEFAULT_QUANTISER: u8;
    /// What the quantisation matrix is multiplied by.
    const SCALE: u32;

    fn codes() -> &'static Self::Codes;

    /// Reads a block and gives how many of its groups may be non-zero, or `None` for an invalid code.
    fn read_block(codes: &Self::Codes, bits: &mut BitReader<Self::Order>, block: &mut Block) -> Option<usize>;
}

/// Short codes with a last bit for the sign, shortest first, and then the escapes.
fn levels(magnitudes: impl Iterator<Item = (Code, i8)>, escape: impl Fn(u8) -> Code) -> Vec<(Code, i8)> {
    let signed = magnitudes.flat_map(|(code, size)| [(code.then(Code(0, 1)), size), (code.then(Code(1, 1)), -size)]);
    signed.chain((0..=255).map(|byte| (escape(byte), byte as i8))).collect()
}

pub(in crate::codec) struct Asv1 {
    groups: Box<GroupTable<SwappedWords>>,
    levels: Box<LevelTable>,
}

impl Asv1 {
    const GROUPS: usize = 10;

    fn patterns() -> impl Iterator<Item = (Code, u8)> {
        let short =
            [("10", 0), ("11", 15), ("01111", END_OF_BLOCK)].map(|(code, pattern)| (Code::parse(code), pattern));
        (1..=14).map(|code| (Code(code, 5), 15 - code as u8)).chain(short)
    }

    /// By the next five bits, whether the pattern there has coefficient 0.
    const CODES_FIRST_COEFFICIENT: u32 = 0xff00_5554;
}

impl Version for Asv1 {
    type Order = SwappedWords;
    type Codes = Self;

    const DEFAULT_QUANTISER: u8 = 6;
    const SCALE: u32 = 64;

    fn codes() -> &'static Self {
        static CODES: LazyLock<Asv1> = LazyLock::new(|| {
            let levels = levels((1..=3).map(|size| (Code(1, size as u32), size)), |byte| Code(byte.into(), 11));
            let patterns: Vec<_> = Asv1::patterns().collect();
            Asv1 { groups: GroupTable::new(&patterns, &levels), levels: LevelTable::new::<SwappedWords>(&levels) }
        });
        &CODES
    }

    #[inline(always)]
    fn read_block(codes: &Self, bits: &mut BitReader<SwappedWords>, block: &mut Block) -> Option<usize> {
        let dc = bits.read(8) as u8;
        // A level for coefficient 0 takes the place of the DC term.
        block.dc = if Self::CODES_FIRST_COEFFICIENT >> bits.peek(5) & 1 == 1 { 0 } else { dc };
        block.groups = [0; _];
        for count in 0..=Self::GROUPS {
            match codes.groups.read(&codes.levels, bits) {
                Ok(group) => block.groups[count] = group,
                Err(pattern) => return (pattern == END_OF_BLOCK).then_some(count),
            }
        }
        // An empty group in place of the last end code does no harm.
        (block.groups[Self::GROUPS] == 0).then_some(Self::GROUPS)
    }
}

pub(in crate::codec) struct Asv2 {
    first_group: Box<GroupTable<LowFirst>>,
    groups: Box<GroupTable<LowFirst>>,
    levels: Box<LevelTable>,
}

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
    type Order = LowFirst;
    type Codes = Self;

    const DEFAULT_QUANTISER: u8 = 10;
    const SCALE: u32 = 128;

    fn codes() -> &'static Self {
        static CODES: LazyLock<Asv2> = LazyLock::new(|| {
            let magnitude = |size: i8| {
                let zeros = size.ilog2();
                (Code(1, zeros + 1).then(Code(size as u32 - (1 << zeros), zeros).reversed()), size)
            };
            let levels = levels((1..32).map(magnitude), |byte| Code(0, 5).then(Code(byte.into(), 8).reversed()));
            let table = |patterns: &[(&str, &str)]| {
                let parse = |&(code, pattern)| (Code::parse(code), Code::parse(pattern).reversed().0 as u8);
                GroupTable::new(&patterns.iter().map(parse).collect::<Vec<_>>(), &levels)
            };
            Asv2 {
                first_group: table(Asv2::FIRST_PATTERNS),
                groups: table(Asv2::PATTERNS),
                levels: LevelTable::new::<LowFirst>(&levels),
            }
        });
        &CODES
    }

    #[inline(always)]
    fn read_block(codes: &Self, bits: &mut BitReader<LowFirst>, block: &mut Block) -> Option<usize> {
        let last = bits.read(4) as usize;
        block.dc = bits.take(8) as u8;
        block.groups = [0; _];
        block.groups[0] = codes.first_group.read(&codes.levels, bits).ok()?;
        for group in &mut block.groups[1..last + 1] {
            *group = codes.groups.read(&codes.levels, bits).ok()?;
        }
        Some(if last == 0 && block.groups[0] == 0 { 0 } else { last + 1 })
    }
}
