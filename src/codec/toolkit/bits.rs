//! Bit reading, in place, in each of the formats' three bit orders.

use std::marker::PhantomData;

/// How a format lays its bits out in bytes.
pub(in crate::codec) trait BitOrder: Copy {
    /// Bytes in the unit that is loaded whole.
    const UNIT: u32;
    /// Whether the next bit is the window's lowest.
    const LOW_FIRST: bool;

    /// Eight bytes as a window.
    fn window(bytes: [u8; 8]) -> u64;
}

/// Each byte from its highest bit.
#[derive(Clone, Copy)]
pub(in crate::codec) struct HighFirst;

/// Each byte from its lowest bit. Fields come lowest bit first.
#[derive(Clone, Copy)]
pub(in crate::codec) struct LowFirst;

/// Little-endian 32-bit words, each from its highest bit.
#[derive(Clone, Copy)]
pub(in crate::codec) struct SwappedWords;

impl BitOrder for HighFirst {
    const UNIT: u32 = 1;
    const LOW_FIRST: bool = false;

    #[inline(always)]
    fn window(bytes: [u8; 8]) -> u64 {
        u64::from_be_bytes(bytes)
    }
}

impl BitOrder for LowFirst {
    const UNIT: u32 = 1;
    const LOW_FIRST: bool = true;

    #[inline(always)]
    fn window(bytes: [u8; 8]) -> u64 {
        u64::from_le_bytes(bytes)
    }
}

impl BitOrder for SwappedWords {
    const UNIT: u32 = 4;
    const LOW_FIRST: bool = false;

    #[inline(always)]
    fn window(bytes: [u8; 8]) -> u64 {
        u64::from_le_bytes(bytes).rotate_left(32)
    }
}

/// Reads bits through a 64-bit window. Past the end it reads zeros.
///
/// Hot loops work on a copy, so that it lives in registers.
#[derive(Clone, Copy)]
pub(in crate::codec) struct BitReader<'a, Order = HighFirst> {
    data: &'a [u8],
    next_byte: u32,
    window: u64,
    /// Wide, or the compiler packs it into one register with `next_byte`.
    available: u64,
    order: PhantomData<Order>,
}

impl<'a, Order: BitOrder> BitReader<'a, Order> {
    /// The bits that are at hand after a refill: 56, or 32 where words are swapped.
    pub(in crate::codec) const REFILLED: u32 = 64 - 8 * Order::UNIT;

    pub(in crate::codec) fn new(data: &'a [u8]) -> Self {
        let data = &data[..data.len() - data.len() % Order::UNIT as usize];
        Self { data, next_byte: 0, window: 0, available: 0, order: PhantomData }
    }

    /// Tops the window up. Its only branch is the bounds check. All 64 bits of the window are then
    /// true, though only [`Self::REFILLED`] may be taken.
    #[inline(always)]
    pub(in crate::codec) fn refill(&mut self) {
        let start = self.next_byte as usize;
        let loaded = Order::window(match self.data.get(start..start.wrapping_add(8)) {
            Some(bytes) => bytes.try_into().unwrap(),
            None => padded_tail(self.data, start),
        });
        self.window |= if Order::LOW_FIRST { loaded << self.available } else { loaded >> self.available };
        self.next_byte = self.next_byte.wrapping_add(((self.available as u32 ^ 63) & Self::REFILLED) / 8);
        self.available |= u64::from(Self::REFILLED);
    }

    /// The next 0 to 32 bits, which must be at hand.
    #[inline(always)]
    pub(in crate::codec) fn peek(&self, count: u32) -> u32 {
        let bits = if Order::LOW_FIRST { self.window & ((1 << count) - 1) } else { self.window >> 1 >> (63 - count) };
        bits as u32
    }

    /// The whole window, for codes that are found by counting zeros.
    #[inline(always)]
    pub(in crate::codec) fn window(&self) -> u64 {
        self.window
    }

    /// Passes over bits that are at hand.
    #[inline(always)]
    pub(in crate::codec) fn consume(&mut self, count: u32) {
        self.window = if Order::LOW_FIRST { self.window.wrapping_shr(count) } else { self.window.wrapping_shl(count) };
        self.available -= u64::from(count);
    }

    /// Takes 0 to 32 bits that are at hand.
    #[inline(always)]
    pub(in crate::codec) fn take(&mut self, count: u32) -> u32 {
        let bits = self.peek(count);
        self.consume(count);
        bits
    }

    /// Refills, and takes 0 to 32 bits.
    #[inline(always)]
    pub(in crate::codec) fn read(&mut self, count: u32) -> u32 {
        self.refill();
        self.take(count)
    }

    #[inline(always)]
    pub(in crate::codec) fn read_flag(&mut self) -> bool {
        self.read(1) == 1
    }

    /// Skips to the next byte boundary.
    pub(in crate::codec) fn align(&mut self) {
        self.consume(self.available as u32 % 8);
    }

    /// The bytes from the next byte boundary on.
    pub(in crate::codec) fn rest(&self) -> &'a [u8] {
        self.data.get(self.position().div_ceil(8) as usize..).unwrap_or_default()
    }

    /// How many bits have been taken.
    #[inline(always)]
    pub(in crate::codec) fn position(&self) -> u64 {
        (u64::from(self.next_byte) * 8).wrapping_sub(self.available)
    }

    /// Whether more bits were taken than there are.
    #[inline(always)]
    pub(in crate::codec) fn overran(&self) -> bool {
        self.position() > self.data.len() as u64 * 8
    }
}

/// The places of the set bits, lowest first.
#[inline(always)]
pub(in crate::codec) fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(
        #[inline(always)]
        move || {
            let place = std::num::NonZero::new(mask)?.trailing_zeros();
            mask &= mask - 1;
            Some(place as usize)
        },
    )
}

#[cold]
fn padded_tail(data: &[u8], start: usize) -> [u8; 8] {
    let tail = data.get(start..).unwrap_or_default();
    std::array::from_fn(|index| tail.get(index).copied().unwrap_or(0))
}

#[cfg(test)]
mod tests {
    use super::*;

    const BYTES: [u8; 9] = [0x12, 0x34, 0x56, 0x78, 0x9a, 0xbc, 0xde, 0xf0, 0xff];

    fn fields<Order: BitOrder>() -> [u32; 5] {
        let mut reader = BitReader::<Order>::new(&BYTES);
        [4, 0, 32, 28, 12].map(|count| reader.read(count))
    }

    #[test]
    fn each_order_reads_its_fields_and_then_zeros() {
        assert_eq!(fields::<HighFirst>(), [0x1, 0, 0x2345_6789, 0xabc_def0, 0xff0]);
        assert_eq!(fields::<LowFirst>(), [0x2, 0, 0xa785_6341, 0xf0d_ebc9, 0x0ff]);
        assert_eq!(fields::<SwappedWords>(), [0x7, 0, 0x8563_412f, 0x0de_bc9a, 0]);
    }

    #[test]
    fn the_last_bit_is_no_overrun_and_the_next_is() {
        let mut reader: BitReader = BitReader::new(&BYTES[..2]);
        reader.read(3);
        assert_eq!(reader.rest(), [0x34]);
        reader.read(13);
        assert!(!reader.overran());
        reader.read(1);
        assert!(reader.overran());
    }
}
