//! What a packet says about one coded block, besides its coefficients.

use super::batch::{BATCH, Masks};

/// A displacement to the right and up, in half samples of luma.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct MotionVector(u16);

impl MotionVector {
    pub(super) const ZERO: Self = Self(0);

    #[inline(always)]
    pub(super) fn new([right, up]: [i8; 2]) -> Self {
        Self(u16::from_le_bytes([right as u8, up as u8]))
    }

    #[inline(always)]
    pub(super) fn from_bits(bits: u16) -> Self {
        Self(bits)
    }

    #[inline(always)]
    pub(super) fn bits(self) -> u16 {
        self.0
    }

    #[inline(always)]
    pub(super) fn components(self) -> [i8; 2] {
        [self.0 as i8, (self.0 >> 8) as i8]
    }
}

/// From the lowest bit: three bits for what the block is predicted from, two for which of the
/// frame's quality indices its AC terms use, and two for the prediction that it calls for.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Coding(u8);

impl Coding {
    /// What all three sources have in common.
    pub(super) const CODED: Self = Self(1);
    pub(super) const PREVIOUS: Self = Self(1);
    pub(super) const GOLDEN: Self = Self(3);
    pub(super) const INTRA: Self = Self(5);
    /// Its prediction is not the same place in the previous picture.
    pub(super) const PREDICTS_BLOCK: Self = Self(1 << 5);
    /// As with `PREDICTS_BLOCK`, but this block stands for all four of its macroblock, which are predicted at once.
    pub(super) const PREDICTS_MACROBLOCK: Self = Self(1 << 6);

    #[inline(always)]
    pub(super) fn bits(self) -> u8 {
        self.0
    }

    #[inline(always)]
    pub(super) const fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Moves on to the frame's next quality index if `flag` is 1.
    #[inline(always)]
    pub(super) fn advance_quality(&mut self, flag: u8) {
        self.0 += flag << 3;
    }

    /// What it is predicted from. It is odd, so that bit 0 of a grid of kinds says "coded".
    #[inline(always)]
    pub(super) fn kind(self) -> u8 {
        self.0 & 7
    }

    #[inline(always)]
    pub(super) const fn is_intra(self) -> bool {
        self.0 & 4 != 0
    }

    #[inline(always)]
    pub(super) const fn is_golden(self) -> bool {
        self.0 & 2 != 0
    }

    /// Twice its choice of quality index, plus one if it is intra.
    #[inline(always)]
    pub(super) fn quantiser(self) -> usize {
        usize::from(self.0 >> 2 & 7)
    }

    /// Which of a batch have this flag.
    #[inline(always)]
    pub(super) fn among(self, kernels: impl Masks, batch: &[Self; BATCH]) -> u64 {
        let mut bytes = [0; BATCH];
        for (byte, coding) in bytes.iter_mut().zip(batch) {
            *byte = coding.0;
        }
        kernels.matching(&bytes, self.0, self.0)
    }
}
