//! The variable-length codes, and tables that give a whole group of coefficients in one look-up.

use std::marker::PhantomData;

use crate::codec::bits::{BitOrder, BitReader};

/// A group that fits this many bits takes one look-up.
const GROUP_BITS: u32 = 13;

/// No level is longer.
const LEVEL_BITS: u32 = 13;

/// Beside the masks of coded coefficients, a pattern can be one of these.
pub(super) const END_OF_BLOCK: u8 = 0x10;
pub(super) const INVALID: u8 = 0x20;

/// A code as it is read, first bit highest, and its length.
#[derive(Clone, Copy)]
pub(super) struct Code(pub(super) u32, pub(super) u32);

impl Code {
    /// From its digits as the format's description prints them.
    pub(super) fn parse(digits: &str) -> Self {
        digits.bytes().fold(Self(0, 0), |code, digit| code.then(Self((digit - b'0').into(), 1)))
    }

    pub(super) fn then(self, next: Self) -> Self {
        Self(self.0 << next.1 | next.0, self.1 + next.1)
    }

    pub(super) fn reversed(self) -> Self {
        Self(self.0.reverse_bits().unbounded_shr(32 - self.1), self.1)
    }

    /// The entries that start with this code, in a table with an index of `bits`.
    fn entries<Order: BitOrder>(self, bits: u32) -> impl Iterator<Item = usize> {
        let spare = bits - self.1;
        let (first, step) = if Order::LOW_FIRST { (self.reversed().0, 1 << self.1) } else { (self.0 << spare, 1) };
        (0..1 << spare).map(move |index| (first + index * step) as usize)
    }
}

/// The length and value of a level, by the next bits.
pub(super) struct LevelTable([(u8, i8); 1 << LEVEL_BITS]);

impl LevelTable {
    pub(super) fn new<Order: BitOrder>(levels: &[(Code, i8)]) -> Box<Self> {
        let mut table = Box::new(Self([(0, 0); _]));
        for &(code, level) in levels {
            code.entries::<Order>(LEVEL_BITS).for_each(|entry| table.0[entry] = (code.1 as u8, level));
        }
        table
    }
}

/// Where the level of coefficient 0 to 3 goes in a group's word. The coefficients run down and
/// then across, and the bytes across and then down.
const SHIFTS: [u32; 4] = [0, 16, 8, 24];

/// A pattern with as many of its levels as fit, by the next bits.
pub(super) struct GroupTable<Order> {
    /// Apart, since only they stand between one look-up and the next.
    lengths: [u8; 1 << GROUP_BITS],
    /// The part of the pattern whose levels did not fit.
    unread: [u8; 1 << GROUP_BITS],
    levels: [u32; 1 << GROUP_BITS],
    order: PhantomData<Order>,
}

impl<Order: BitOrder> GroupTable<Order> {
    pub(super) fn new(patterns: &[(Code, u8)], levels: &[(Code, i8)]) -> Box<Self> {
        let mut table = Box::new(Self { lengths: [0; _], unread: [INVALID; _], levels: [0; _], order: PhantomData });
        for &(code, pattern) in patterns {
            table.insert(code, pattern, 0, levels);
        }
        table
    }

    /// Enters a start of a group, and then each longer one over it.
    fn insert(&mut self, code: Code, unread: u8, group: u32, levels: &[(Code, i8)]) {
        for entry in code.entries::<Order>(GROUP_BITS) {
            (self.lengths[entry], self.unread[entry], self.levels[entry]) = (code.1 as u8, unread, group);
        }
        if let Some(shift) = SHIFTS.get(unread.trailing_zeros() as usize) {
            for &(next, level) in levels.iter().take_while(|(next, _)| code.1 + next.1 <= GROUP_BITS) {
                self.insert(code.then(next), unread & (unread - 1), group | u32::from(level as u8) << shift, levels);
            }
        }
    }

    /// The levels of a group, or else [`END_OF_BLOCK`] or [`INVALID`].
    ///
    /// It needs `GROUP_BITS` at hand, and leaves as many.
    #[inline(always)]
    pub(super) fn read(&self, level_table: &LevelTable, bits: &mut BitReader<Order>) -> Result<u32, u8> {
        let entry = bits.peek(GROUP_BITS) as usize;
        bits.refill();
        bits.consume(self.lengths[entry].into());
        let (mut group, mut unread) = (self.levels[entry], self.unread[entry]);
        while unread != 0 {
            let shift = SHIFTS.get(unread.trailing_zeros() as usize).ok_or(unread)?;
            let (length, level) = level_table.0[bits.peek(LEVEL_BITS) as usize];
            bits.refill();
            bits.consume(length.into());
            group |= u32::from(level as u8) << shift;
            unread &= unread - 1;
        }
        Ok(group)
    }
}
