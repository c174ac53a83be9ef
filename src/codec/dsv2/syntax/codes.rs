//! The variable-length codes (2, 14.2), and the sections that block data comes in.

use super::short_codes::{SHORT_BITS, SIGNED};
use crate::codec::toolkit::bits::BitReader;
use crate::codec::types::error::{CUT_SHORT, Fault};

const BAD_CODE: Fault = "a number has no end";

/// In an Exp-Golomb code, data bits alternate with flags, and the first set flag ends it.
const FLAG_BITS: u64 = 0xaaaa_aaaa_aaaa_aaaa;

/// The longest such code that [`EVEN_BITS`] serves.
const SHORT_CODE: u32 = 25;

/// The even bits of the index, moved together.
static EVEN_BITS: [u8; 1 << 11] = {
    let mut table = [0; _];
    let mut index = 1;
    while index < table.len() {
        table[index] = table[index >> 2] << 1 | (index & 1) as u8;
        index += 1;
    }
    table
};

/// A number as it is coded.
#[derive(Clone, Copy)]
pub(in crate::codec) struct Value {
    pub(in crate::codec) magnitude: u32,
    /// All ones if the number is negative, and else zero.
    pub(in crate::codec) sign: u32,
}

impl Value {
    /// The number with its sign. A magnitude that is too large for that wraps around.
    #[inline(always)]
    pub(in crate::codec) fn signed(self) -> i32 {
        (self.magnitude ^ self.sign).wrapping_sub(self.sign) as i32
    }
}

/// The state of an adaptive Rice code.
pub(in crate::codec) trait Rice: Copy + Default {
    /// How many bits follow the zeros and the one.
    fn low_bits(self, tier: u32) -> u32;

    /// Updates the state after a code for the number `folded`, which has its sign in its lowest bit.
    fn adapt(&mut self, had_zeros: bool, folded: u32);
}

/// It counts codes with zeros against those without (2).
#[derive(Clone, Copy, Default)]
pub(in crate::codec) struct Rice2025(u32);

impl Rice for Rice2025 {
    #[inline(always)]
    fn low_bits(self, tier: u32) -> u32 {
        self.0 >> (3 + tier)
    }

    #[inline(always)]
    fn adapt(&mut self, had_zeros: bool, _: u32) {
        self.0 = std::hint::select_unpredictable(had_zeros, self.0 + 1, self.0.saturating_sub(1));
    }
}

/// The Rice code of 2026, whose state follows eight times the mean of the numbers (14.2).
#[derive(Clone, Copy, Default)]
pub(in crate::codec) struct Rice2026(u32);

impl Rice for Rice2026 {
    #[inline(always)]
    fn low_bits(self, _: u32) -> u32 {
        (self.0 | 8).ilog2() - 3
    }

    #[inline(always)]
    fn adapt(&mut self, _: bool, folded: u32) {
        self.0 = (self.0 - (self.0 >> 3)).wrapping_add(folded);
    }
}

pub(in crate::codec) trait Codes {
    /// Interleaved Exp-Golomb. It leaves a bit at hand for a sign.
    fn unsigned(&mut self) -> Result<u32, Fault>;

    /// A magnitude, and a sign unless that is zero.
    fn signed(&mut self) -> Result<i32, Fault>;

    /// A magnitude less one, and a sign.
    fn non_zero(&mut self) -> Result<Value, Fault>;

    /// An adaptive Rice code.
    fn rice(&mut self, state: &mut impl Rice, tier: u32) -> Result<Value, Fault>;
}

impl Codes for BitReader<'_> {
    #[inline(always)]
    fn unsigned(&mut self) -> Result<u32, Fault> {
        self.refill();
        let last = (self.window() & FLAG_BITS).leading_zeros();
        if last >= SHORT_CODE {
            let value;
            (value, *self) = long_unsigned(*self)?;
            return Ok(value);
        }
        let data = (self.window() >> (63 - last) >> 1) as usize;
        self.consume(last + 1);
        let bits = u32::from(EVEN_BITS[data % 2048]) | u32::from(EVEN_BITS[(data >> 12) % 2048]) << 6;
        Ok(bits + (1 << (last / 2)) - 1)
    }

    #[inline(always)]
    fn signed(&mut self) -> Result<i32, Fault> {
        self.refill();
        let (value, length) = SIGNED[self.peek(SHORT_BITS) as usize];
        if length == 0 {
            let long;
            (long, *self) = long_signed(*self)?;
            return Ok(long);
        }
        self.consume(length.into());
        Ok(value.into())
    }

    #[inline(always)]
    fn non_zero(&mut self) -> Result<Value, Fault> {
        Ok(Value { magnitude: self.unsigned()?.wrapping_add(1), sign: self.take(1).wrapping_neg() })
    }

    #[inline(always)]
    fn rice(&mut self, state: &mut impl Rice, tier: u32) -> Result<Value, Fault> {
        self.refill();
        let low_bits = state.low_bits(tier);
        let mut zeros = self.window().leading_zeros();
        let length = zeros + 1 + low_bits;
        let folded = if length <= 31 {
            // The code's one, taken with the low bits, counts as one of the zeros.
            let one_and_low_bits = (self.window() >> (64 - length)) as u32;
            self.consume(length);
            (zeros.wrapping_sub(1) << low_bits).wrapping_add(one_and_low_bits)
        } else {
            let low;
            (zeros, low, *self) = long_rice(*self, low_bits)?;
            zeros.unbounded_shl(low_bits).wrapping_add(low)
        };
        state.adapt(zeros > 0, folded);
        Ok(Value { magnitude: (folded >> 1) + 1, sign: (folded & 1).wrapping_sub(1) })
    }
}

/// These take the reader by value, so that the hot loops can keep theirs in registers.
#[cold]
fn long_unsigned(mut bits: BitReader) -> Result<(u32, BitReader), Fault> {
    let mut value = 1u64;
    while !bits.read_flag() {
        value = value << 1 | u64::from(bits.read(1));
        if value > 1 << 32 {
            return Err(if bits.overran() { CUT_SHORT } else { BAD_CODE });
        }
    }
    bits.refill();
    Ok(((value - 1) as u32, bits))
}

#[cold]
fn long_signed(mut bits: BitReader) -> Result<(i32, BitReader), Fault> {
    let magnitude = bits.unsigned()?;
    Ok((Value { magnitude, sign: bits.take(1).wrapping_neg() }.signed(), bits))
}

#[cold]
fn long_rice(mut bits: BitReader, low_bits: u32) -> Result<(u32, u32, BitReader), Fault> {
    let mut zeros = 0u32;
    loop {
        bits.refill();
        let run = bits.window().leading_zeros().min(32);
        zeros = zeros.wrapping_add(run);
        bits.consume(run);
        if run < 32 {
            break;
        } else if bits.overran() {
            return Err(CUT_SHORT);
        }
    }
    bits.consume(1);
    if low_bits > 32 { Err(BAD_CODE) } else { Ok((zeros, bits.read(low_bits), bits)) }
}

/// Splits a section off the start of `bytes`: a count, and that many bytes.
pub(in crate::codec) fn take_section<'a>(bytes: &mut &'a [u8]) -> Result<&'a [u8], Fault> {
    let mut bits: BitReader = BitReader::new(std::mem::take(bytes));
    let length = bits.unsigned()?;
    let section;
    (section, *bytes) = bits.rest().split_at_checked(length as usize).ok_or(CUT_SHORT)?;
    Ok(section)
}

/// The places of the ones in a section of flags, which is a series of runs of zeros.
#[inline(always)]
pub(in crate::codec) fn flag_places(section: &[u8]) -> impl Iterator<Item = usize> {
    let (mut bits, mut next): (BitReader, usize) = (BitReader::new(section), 0);
    std::iter::from_fn(
        #[inline(always)]
        move || {
            let place = next.checked_add(bits.unsigned().ok()? as usize)?;
            next = place.checked_add(1)?;
            Some(place)
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes(digits: &str) -> Vec<u8> {
        let digits: Vec<u8> = digits.bytes().filter(|digit| *digit != b' ').collect();
        digits
            .chunks(8)
            .map(|byte| (0..8).fold(0, |sum, at| sum << 1 | byte.get(at).map_or(0, |digit| digit - b'0')))
            .collect()
    }

    #[test]
    fn exp_golomb_codes_of_every_length() {
        for value in (0..32).flat_map(|shift| [(1u32 << shift) - 1, 0xb6db_6db6 >> shift]) {
            let data: String =
                format!("{:b}", u64::from(value) + 1).chars().skip(1).flat_map(|bit| ['0', bit]).collect();
            assert_eq!(BitReader::new(&bytes(&format!("{data}1"))).unsigned(), Ok(value));
            assert_eq!(BitReader::new(&bytes(&format!("{data}11"))).signed(), Ok((value as i32).wrapping_neg()));
        }
        assert_eq!(BitReader::new(&[0; 4]).unsigned(), Err(CUT_SHORT));
        assert_eq!(BitReader::new(&[0; 40]).unsigned(), Err(BAD_CODE));
    }

    fn rice_values<const COUNT: usize>(digits: &str, state: &mut impl Rice) -> [i32; COUNT] {
        let coded = bytes(digits);
        let mut bits = BitReader::new(&coded);
        [(); COUNT].map(|()| bits.rice(state, 0).unwrap().signed())
    }

    #[test]
    fn the_rice_code_of_2025_adapts() {
        let mut state = Rice2025(7);
        assert_eq!(rice_values(&format!("1 01 001 01 1 {}1 0", "0".repeat(40)), &mut state), [-1, 1, -2, 2, -41]);
        assert_eq!(state.0, 10);
    }

    #[test]
    fn the_rice_code_of_2026_adapts() {
        // The states are 0, 15, 16, 17 and 95.
        let mut state = Rice2026(0);
        let digits = format!("{}1 001 01 1 {}1 0 1 101", "0".repeat(15), "0".repeat(40));
        assert_eq!(rice_values(&digits, &mut state), [8, -2, 2, -41, 3]);
        assert_eq!(state.0, 89);
    }
}
