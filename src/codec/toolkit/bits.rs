//! Bit reading, in place, from the highest bit of each byte.

/// Reads bits through a 64-bit window. Past the end it reads zeros.
///
/// Hot loops work on a copy, so that it lives in registers.
#[derive(Clone, Copy)]
pub(in crate::codec) struct BitReader<'a> {
    data: &'a [u8],
    next_byte: u32,
    window: u64,
    /// It has 64 bits, since the compiler would pack 32 into one register with `next_byte`.
    available: u64,
}

impl<'a> BitReader<'a> {
    /// The bits that are at hand after a refill.
    pub(in crate::codec) const REFILLED: u32 = 56;

    pub(in crate::codec) fn new(data: &'a [u8]) -> Self {
        Self { data, next_byte: 0, window: 0, available: 0 }
    }

    /// Tops the window up. Its only branch is the bounds check. All 64 bits of the window are then
    /// true, though only [`Self::REFILLED`] may be taken.
    #[inline(always)]
    pub(in crate::codec) fn refill(&mut self) {
        self.window |= u64::from_be_bytes(padded_bytes(self.data, self.next_byte as usize)) >> self.available;
        self.next_byte = self.next_byte.wrapping_add(((self.available as u32 ^ 63) & Self::REFILLED) / 8);
        self.available |= u64::from(Self::REFILLED);
    }

    /// The next 0 to 32 bits, which must be at hand.
    #[inline(always)]
    pub(in crate::codec) fn peek(&self, count: u32) -> u32 {
        (self.window >> 1 >> (63 - count)) as u32
    }

    /// The whole window, for codes that are found by counting zeros.
    #[inline(always)]
    pub(in crate::codec) fn window(&self) -> u64 {
        self.window
    }

    /// Passes over bits that are at hand.
    #[inline(always)]
    pub(in crate::codec) fn consume(&mut self, count: u32) {
        self.window = self.window.wrapping_shl(count);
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

/// Eight bytes from `start`, with zeros past the end.
#[inline(always)]
fn padded_bytes(data: &[u8], start: usize) -> [u8; 8] {
    match data.get(start..start.wrapping_add(8)) {
        Some(bytes) => bytes.try_into().unwrap(),
        None => padded_tail(data, start),
    }
}

#[cold]
fn padded_tail(data: &[u8], start: usize) -> [u8; 8] {
    let tail = data.get(start..).unwrap_or_default();
    match data.last_chunk() {
        Some(&last) => u64::from_be_bytes(last).unbounded_shl(8 * (8 - tail.len() as u32)).to_be_bytes(),
        None => std::array::from_fn(|index| tail.get(index).copied().unwrap_or(0)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BYTES: [u8; 9] = [0x12, 0x34, 0x56, 0x78, 0x9a, 0xbc, 0xde, 0xf0, 0xff];

    #[test]
    fn it_reads_its_fields_and_then_zeros() {
        let mut reader = BitReader::new(&BYTES);
        assert_eq!([4, 0, 32, 28, 12].map(|count| reader.read(count)), [0x1, 0, 0x2345_6789, 0xabc_def0, 0xff0]);
    }

    #[test]
    fn the_last_bit_is_no_overrun_and_the_next_is() {
        let mut reader = BitReader::new(&BYTES[..2]);
        reader.read(3);
        assert_eq!(reader.rest(), [0x34]);
        reader.read(13);
        assert!(!reader.overran());
        reader.read(1);
        assert!(reader.overran());
    }
}
