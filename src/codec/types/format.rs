//! The description of a stream's pictures.

/// How the two chroma planes are subsampled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Subsampling {
    /// The full width and height.
    Yuv444,
    /// Half the width.
    Yuv422,
    /// Half the width and half the height.
    Yuv420,
    /// A quarter of the width.
    Yuv411,
    /// A quarter of the width and a quarter of the height.
    Yuv410,
}

impl Subsampling {
    /// How often plane 0, 1 or 2 is halved across and down.
    pub(in crate::codec) fn shifts(self, plane: usize) -> (u32, u32) {
        match self {
            _ if plane == 0 => (0, 0),
            Self::Yuv444 => (0, 0),
            Self::Yuv422 => (1, 0),
            Self::Yuv420 => (1, 1),
            Self::Yuv411 => (2, 0),
            Self::Yuv410 => (2, 2),
        }
    }
}

/// The colour primaries that a stream names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Primaries {
    /// ITU-R BT.470 System M (NTSC).
    Bt470M,
    /// ITU-R BT.470 Systems B and G (PAL).
    Bt470Bg,
}

/// How the three planes are made from red, green and blue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Matrix {
    /// Y'CbCr as in ITU-R BT.601.
    Bt601,
    /// Y'CbCr as in ITU-R BT.709.
    Bt709,
    /// Y'CbCr as in ITU-R BT.2020, with non-constant luminance.
    Bt2020,
    /// Y'CbCr as in ITU-R BT.470, whose weights are those of BT.601.
    Bt470,
    /// DSV2's own space, which is not Y'CbCr: a brightness, green to red, and blue to yellow.
    Bc2,
}

/// Which sample values stand for black and white.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SampleRange {
    /// Black is 16, and white is 235.
    Limited,
    /// Black is 0, and white is 255.
    Full,
}

/// The size and kind of a stream's pictures. Samples have 8 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Format {
    /// The visible width in luma samples.
    pub width: u32,
    /// The visible height in luma samples.
    pub height: u32,
    /// The size of the chroma planes.
    pub subsampling: Subsampling,
    /// Whether chroma is best taken to lie on the even luma samples, across and down. That is so where a Theora picture
    /// starts at an odd offset. Otherwise it lies midway between the luma samples that it covers.
    pub cosited: (bool, bool),
    /// Frames a second, as numerator and denominator, if the stream states it.
    pub frame_rate: Option<(u32, u32)>,
    /// The width and height of a sample as a ratio, if the stream states it.
    pub pixel_aspect: Option<(u32, u32)>,
    /// The colour primaries, if the stream states them.
    pub primaries: Option<Primaries>,
    /// The colour matrix, if the stream or its format states it.
    pub matrix: Option<Matrix>,
    /// The range of the samples, if the stream or its format states it.
    pub range: Option<SampleRange>,
}

impl Format {
    pub(in crate::codec) fn new(width: u32, height: u32, subsampling: Subsampling) -> Self {
        Self {
            width,
            height,
            subsampling,
            cosited: (false, false),
            frame_rate: None,
            pixel_aspect: None,
            primaries: None,
            matrix: None,
            range: None,
        }
    }

    /// This format with the colours of standard-definition television.
    pub(in crate::codec) fn in_bt601(self) -> Self {
        Self { matrix: Some(Matrix::Bt601), range: Some(SampleRange::Limited), ..self }
    }

    /// The visible width and height of plane 0, 1 or 2.
    pub fn plane_size(&self, plane: usize) -> (usize, usize) {
        let (across, down) = self.subsampling.shifts(plane);
        (self.width.div_ceil(1 << across) as usize, self.height.div_ceil(1 << down) as usize)
    }
}

/// A ratio from a header, which writes an unknown one with a zero in either term.
pub(in crate::codec) fn known_ratio(numerator: u32, denominator: u32) -> Option<(u32, u32)> {
    (numerator != 0 && denominator != 0).then_some((numerator, denominator))
}
