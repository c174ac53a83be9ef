//! The block syntax of each version.

use std::sync::LazyLock;

use super::codes::{Code, ENDED, INVALID, Machine, Syntax};
use super::idct::Block;
use crate::codec::toolkit::bits::{BitOrder, BitReader, LowFirst, SwappedWords};

pub(in crate::codec) trait Version: Send + 'static {
    type Order: BitOrder + 'static;

    /// For a stream whose header names none.
    const DEFAULT_QUANTISER: u8;
    /// What the quantisation matrix is multiplied by.
    const SCALE: u32;

    fn machine() -> &'static Machine<Self::Order>;

    /// Reads into a block that is zero, and gives how many of its groups may now be non-zero, or
    /// `None` for an invalid code.
    fn read_block(
        machine: &Machine<Self::Order>,
        bits: &mut BitReader<Self::Order>,
        block: &mut Block,
    ) -> Option<usize>;
}

pub(in crate::codec) struct Asv1;

impl Asv1 {
    const GROUPS: usize = 10;

    /// By the next five bits, whether the pattern there has coefficient 0.
    const CODES_FIRST_COEFFICIENT: u32 = 0xff00_5554;

    fn syntax() -> Syntax {
        let short = [(Code::parse("10"), 0), (Code::parse("11"), 15)];
        let patterns: Vec<_> = (1..=14).map(|code| (Code(code, 5), 15 - code as u8)).chain(short).collect();
        Syntax {
            first_patterns: patterns.clone(),
            patterns,
            end: Some(Code::parse("01111")),
            magnitudes: (1..=3).map(|size| (Code(1, size.into()), size)).collect(),
            escape: Code::parse("000"),
        }
    }
}

impl Version for Asv1 {
    type Order = SwappedWords;

    const DEFAULT_QUANTISER: u8 = 6;
    const SCALE: u32 = 64;

    fn machine() -> &'static Machine<SwappedWords> {
        static MACHINE: LazyLock<Machine<SwappedWords>> = LazyLock::new(|| Machine::new(&Asv1::syntax()));
        &MACHINE
    }

    #[inline(always)]
    fn read_block(
        machine: &Machine<SwappedWords>,
        bits: &mut BitReader<SwappedWords>,
        block: &mut Block,
    ) -> Option<usize> {
        let dc = bits.take(8) as u8;
        // A level for coefficient 0 takes the place of the DC term.
        block.dc = if Self::CODES_FIRST_COEFFICIENT >> bits.peek(5) & 1 == 1 { 0 } else { dc };
        let advanced = machine.read(bits, Self::GROUPS + 1, block);
        // An empty group in place of the last end code does no harm.
        (advanced < INVALID && block.groups[Self::GROUPS] == 0).then_some((advanced % ENDED).min(Self::GROUPS))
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
            first_patterns: Self::FIRST_PATTERNS.iter().map(parse).collect(),
            patterns: Self::PATTERNS.iter().map(parse).collect(),
            end: None,
            magnitudes: (1..32).map(magnitude).collect(),
            escape: Code::parse("00000"),
        }
    }
}

impl Version for Asv2 {
    type Order = LowFirst;

    const DEFAULT_QUANTISER: u8 = 10;
    const SCALE: u32 = 128;

    fn machine() -> &'static Machine<LowFirst> {
        static MACHINE: LazyLock<Machine<LowFirst>> = LazyLock::new(|| Machine::new(&Asv2::syntax()));
        &MACHINE
    }

    /// Every code is valid.
    #[inline(always)]
    fn read_block(machine: &Machine<LowFirst>, bits: &mut BitReader<LowFirst>, block: &mut Block) -> Option<usize> {
        let count = bits.take(4) as usize + 1;
        block.dc = bits.take(8) as u8;
        machine.read(bits, count, block);
        Some(if count == 1 && block.groups[0] == 0 { 0 } else { count })
    }
}
