//! A coded plane (5): pairs of a count of positions to pass over and a value, through ten bands.

use super::codes::{Codes, Rice, Value};
use super::short_codes::{BASE_PAIRS, DETAIL_PAIRS, SHORT_BITS};
use crate::codec::toolkit::bits::BitReader;
use crate::codec::types::error::{CUT_SHORT, Fault};

pub(in crate::codec) const END_OF_PLANE: u8 = 0x55;

/// Further than any plane reaches.
const NOWHERE: u64 = 1 << 62;

/// A rectangle of a plane's array. Where sizes do not halve evenly, bands overlap.
#[derive(Clone, Copy, Default)]
pub(in crate::codec) struct Band {
    pub(in crate::codec) left: usize,
    pub(in crate::codec) top: usize,
    pub(in crate::codec) width: usize,
    pub(in crate::codec) height: usize,
    /// Which band of detail it is, or `None` for the base band.
    pub(in crate::codec) detail: Option<Detail>,
}

/// Which of the nine bands of detail.
#[derive(Clone, Copy)]
pub(in crate::codec) struct Detail {
    /// The band's scale: 0 is the coarsest and 2 the finest.
    pub(in crate::codec) tier: i32,
    pub(in crate::codec) orientation: Orientation,
}

/// The direction of a band's detail. Others call these LH, HL and HH.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::codec) enum Orientation {
    Across,
    Down,
    Diagonal,
}

impl Band {
    /// The bands of an array in coded order.
    pub(in crate::codec) fn all(array: (usize, usize)) -> [Self; 10] {
        std::array::from_fn(|index| {
            let Some(index) = index.checked_sub(1) else {
                return Self { width: array.0.div_ceil(8), height: array.1.div_ceil(8), ..Self::default() };
            };
            let orientation = [Orientation::Across, Orientation::Down, Orientation::Diagonal][index % 3];
            Self::of_detail(array, Detail { tier: index as i32 / 3, orientation })
        })
    }

    /// Tier -1 lies inside the base band, and has the parents of tier 0.
    pub(in crate::codec) fn of_detail(array: (usize, usize), detail: Detail) -> Self {
        let [width, height] = [array.0, array.1].map(|side| side.div_ceil(1 << (3 - detail.tier)));
        let (left, top) = match detail.orientation {
            Orientation::Across => (width, 0),
            Orientation::Down => (0, height),
            Orientation::Diagonal => (width, height),
        };
        Self { left, top, width, height, detail: Some(detail) }
    }
}

/// Splits a picture's three coded planes. Those that are cut off are short or empty.
pub(in crate::codec) fn split_planes(mut bytes: &[u8]) -> [&[u8]; 3] {
    [(); 3].map(|()| {
        let Some((length, rest)) = bytes.split_first_chunk() else { return &[][..] };
        let coded;
        (coded, bytes) = rest.split_at(rest.len().min(u32::from_be_bytes(*length) as usize));
        coded
    })
}

/// A plane that is being read. Hot loops work on a copy, so that it lives in registers.
#[derive(Clone, Copy)]
pub(in crate::codec) struct Pairs<'a, R> {
    bits: BitReader<'a>,
    rice: R,
    /// Values that are still to be read.
    left: u32,
    /// The position of the next one, counted from the first that has not been asked for.
    next: u64,
}

impl<'a, R: Rice> Pairs<'a, R> {
    /// Gives the plane's mean term too.
    pub(in crate::codec) fn open(coded: &'a [u8]) -> Result<(i32, Self), Fault> {
        let mut bits: BitReader = BitReader::new(coded);
        let mean = bits.signed()?;
        bits.align();
        let left = bits.read(24);
        let next = if left > 0 { bits.unsigned()?.into() } else { NOWHERE };
        Ok((mean, Self { bits, rice: R::default(), left, next }))
    }

    pub(in crate::codec) fn left(&self) -> u32 {
        self.left
    }

    /// Passes over the next `length` positions if none of them has a value.
    #[inline(always)]
    pub(in crate::codec) fn pass_over(&mut self, length: usize) -> bool {
        self.next.checked_sub(length as u64).map(|next| self.next = next).is_some()
    }

    /// Calls `put` for each value in the next `length` positions of a band in `tier`.
    #[inline(always)]
    pub(in crate::codec) fn read(
        &mut self,
        tier: Option<i32>,
        length: usize,
        mut put: impl FnMut(usize, Value),
    ) -> Result<(), Fault> {
        while self.next < length as u64 {
            // One refill serves three short pairs. The very last value has no count after it.
            self.bits.refill();
            if self.left > 3
                && self.read_short(tier, length, &mut put)
                && self.read_short(tier, length, &mut put)
                && self.read_short(tier, length, &mut put)
            {
                continue;
            }
            if self.next < length as u64 {
                self.read_long(tier, &mut put)?;
            }
        }
        self.next -= length as u64;
        Ok(())
    }

    /// Reads a value and the count after it, if they are in a table and the value is within `length`.
    #[inline(always)]
    fn read_short(&mut self, tier: Option<i32>, length: usize, put: &mut impl FnMut(usize, Value)) -> bool {
        let table = tier.map_or(Some(&BASE_PAIRS), |tier| DETAIL_PAIRS.get(self.rice.low_bits(tier as u32) as usize));
        let Some(pair) = table.map(|table| &table[self.bits.peek(SHORT_BITS) as usize]) else { return false };
        if self.next >= length as u64 || pair.length == 0 {
            return false;
        }
        let value = Value { magnitude: pair.magnitude.into(), sign: pair.sign as u32 };
        if tier.is_some() {
            // From the bits and not from the table, so that the next table is known as soon as the next bits.
            self.rice.adapt(self.bits.peek(1) == 0, (2 * value.magnitude - 1).wrapping_add(value.sign));
        }
        self.bits.consume(pair.length.into());
        put(self.next as usize, value);
        (self.left, self.next) = (self.left - 1, self.next + u64::from(pair.advance));
        true
    }

    #[inline(always)]
    fn read_long(&mut self, tier: Option<i32>, put: &mut impl FnMut(usize, Value)) -> Result<(), Fault> {
        let value = match tier {
            None => self.bits.non_zero()?,
            Some(tier) => self.bits.rice(&mut self.rice, tier as u32)?,
        };
        put(self.next as usize, value);
        self.left -= 1;
        self.next = if self.left == 0 { NOWHERE } else { self.next + 1 + u64::from(self.bits.unsigned()?) };
        Ok(())
    }

    /// The check at the end of the plane.
    pub(in crate::codec) fn finish(self) -> Result<(), Fault> {
        match self.bits.rest() {
            [END_OF_PLANE, ..] if self.left == 0 => Ok(()),
            [] => Err(CUT_SHORT),
            _ => Err("a plane fails its end-of-plane check"),
        }
    }

    /// Whether the whole plane reads exactly as an encoder leaves it (14.12).
    pub(in crate::codec) fn is_clean(mut self, array: (usize, usize)) -> bool {
        for Band { width, height, detail, .. } in Band::all(array) {
            if self.read(detail.map(|detail| detail.tier), width * height, |_, _| {}).is_err() {
                return false;
            }
        }
        let padding = self.bits.position().wrapping_neg() % 8;
        self.left == 0 && self.bits.read(padding as u32) == 0 && self.bits.rest() == [END_OF_PLANE]
    }
}
