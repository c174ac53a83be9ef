//! Tables for the codes that are short, which are most.

/// Each table goes by so many bits.
pub(super) const SHORT_BITS: u32 = 11;

const ENTRIES: usize = 1 << SHORT_BITS;

/// A value, and the count of positions up to the next.
#[derive(Clone, Copy)]
#[repr(align(4))]
pub(super) struct ShortPair {
    /// How many bits the pair takes, or 0 if it is too long for the table.
    pub(super) length: u8,
    /// The count plus one.
    pub(super) advance: u8,
    pub(super) magnitude: u8,
    /// All ones if the value is negative, and else zero.
    pub(super) sign: i8,
}

/// The short pairs of the base band.
pub(super) static BASE_PAIRS: [ShortPair; ENTRIES] = pairs(None);

/// The short pairs of the bands of detail, by the Rice code's number of low bits.
pub(super) static DETAIL_PAIRS: [[ShortPair; ENTRIES]; 6] =
    [pairs(Some(0)), pairs(Some(1)), pairs(Some(2)), pairs(Some(3)), pairs(Some(4)), pairs(Some(5))];

/// The value and the length of a signed code. The length is 0 if it is too long.
pub(super) static SIGNED: [(i8, u8); ENTRIES] = {
    let mut table = [(0, 0); _];
    let mut index = 0;
    while index < ENTRIES {
        let mut bits = Index { index, taken: 0 };
        let magnitude = bits.unsigned() as i8;
        let value = if magnitude != 0 && bits.take(1) == 1 { -magnitude } else { magnitude };
        if bits.taken <= SHORT_BITS {
            table[index] = (value, bits.taken as u8);
        }
        index += 1;
    }
    table
};

const fn pairs(low_bits: Option<u32>) -> [ShortPair; ENTRIES] {
    let mut table = [ShortPair { length: 0, advance: 0, magnitude: 0, sign: 0 }; _];
    let mut index = 0;
    while index < ENTRIES {
        let mut bits = Index { index, taken: 0 };
        let (magnitude, is_negative) = if let Some(low_bits) = low_bits {
            let mut zeros = 0;
            while bits.take(1) == 0 {
                zeros += 1;
            }
            let folded = (zeros << low_bits) + bits.take(low_bits);
            (folded / 2 + 1, folded.is_multiple_of(2))
        } else {
            (bits.unsigned() + 1, bits.take(1) == 1)
        };
        let advance = (bits.unsigned() + 1) as u8;
        if bits.taken <= SHORT_BITS {
            let length = bits.taken as u8;
            table[index] = ShortPair { length, advance, magnitude: magnitude as u8, sign: -(is_negative as i8) };
        }
        index += 1;
    }
    table
}

/// Reads the bits of a table's index, and then ones, which end any code.
struct Index {
    index: usize,
    taken: u32,
}

impl Index {
    const fn take(&mut self, count: u32) -> u32 {
        let padded = (self.index as u64) << (64 - SHORT_BITS) | u64::MAX >> SHORT_BITS;
        self.taken += count;
        (padded >> (64 - self.taken) & ((1 << count) - 1)) as u32
    }

    const fn unsigned(&mut self) -> u32 {
        let mut value = 1;
        while self.take(1) == 0 {
            value = value << 1 | self.take(1);
        }
        value - 1
    }
}
