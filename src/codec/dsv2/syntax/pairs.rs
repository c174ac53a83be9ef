//! A coded plane (5): pairs of a count of positions to pass over and a value, through ten bands.

use super::codes::{Codes, Rice, Value};
use crate::codec::api::error::{CUT_SHORT, Fault};
use crate::codec::toolkit::bits::BitReader;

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
    /// `None` in the base band.
    pub(in crate::codec) detail: Option<Detail>,
}

/// Which of the nine bands of detail.
#[derive(Clone, Copy)]
pub(in crate::codec) struct Detail {
    /// 0 is the coarsest and 2 the finest.
    pub(in crate::codec) tier: i32,
    pub(in crate::codec) orientation: Orientation,
}

/// LH, HL and HH.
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

    /// Whether any of the next `length` positions has a value.
    #[inline(always)]
    pub(in crate::codec) fn any_within(&self, length: usize) -> bool {
        self.next < length as u64
    }

    /// Calls `put` for each value in the next `length` positions of a band in `tier`.
    #[inline(always)]
    pub(in crate::codec) fn read(
        &mut self,
        tier: Option<i32>,
        length: usize,
        mut put: impl FnMut(usize, Value),
    ) -> Result<(), Fault> {
        while self.any_within(length) {
            let value = match tier {
                None => self.bits.non_zero()?,
                Some(tier) => self.bits.rice(&mut self.rice, tier as u32)?,
            };
            put(self.next as usize, value);
            self.left -= 1;
            if self.left == 0 {
                self.next = NOWHERE;
                break;
            }
            self.next += 1 + u64::from(self.bits.unsigned()?);
        }
        self.next -= length as u64;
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
