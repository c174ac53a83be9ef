//! Ogg's granule positions (appendix A.2.3).

/// Turns the granule position of an Ogg page into the numbers of frames, counted from 0.
///
/// A page's position is that of the last packet that ends on it. Header pages have position 0, and
/// pages on which no packet ends have -1: neither names a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Granules {
    shift: u32,
    /// The number that the stream gives its first frame.
    first: u64,
}

impl Granules {
    /// From version 3.2.1 on, a position counts frames where before it gave their index.
    pub(super) fn new(shift: u32, revision: u8) -> Self {
        Self { shift, first: (revision > 0).into() }
    }

    /// How many low bits of a position count the frames since a key frame.
    pub fn shift(self) -> u32 {
        self.shift
    }

    /// The frame that a position names.
    pub fn frame(self, position: u64) -> u64 {
        ((position >> self.shift) + (position & ((1 << self.shift) - 1))).saturating_sub(self.first)
    }

    /// The key frame from which that frame is decoded.
    pub fn key_frame(self, position: u64) -> u64 {
        (position >> self.shift).saturating_sub(self.first)
    }
}
