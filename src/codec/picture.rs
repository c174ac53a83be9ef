//! Decoded pictures and their description.

use std::fmt;

use super::Error;
use super::canvas::SharedCanvas;
use super::error::Fault;

/// How the two chroma planes are subsampled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Subsampling {
    /// Not at all.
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
    pub(super) fn shifts(self, plane: usize) -> (u32, u32) {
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

/// The size and kind of a stream's pictures. Samples are 8-bit Y'CbCr.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Format {
    /// The visible width in luma samples.
    pub width: u32,
    /// The visible height in luma samples.
    pub height: u32,
    /// The size of the chroma planes.
    pub subsampling: Subsampling,
    /// Frames a second, as numerator and denominator, if the stream states it.
    pub frame_rate: Option<(u32, u32)>,
    /// The width and height of a sample as a ratio, if the stream states it.
    pub pixel_aspect: Option<(u32, u32)>,
    /// The colour primaries, if the stream states them.
    pub primaries: Option<Primaries>,
}

impl Format {
    pub(super) fn new(width: u32, height: u32, subsampling: Subsampling) -> Self {
        Self { width, height, subsampling, frame_rate: None, pixel_aspect: None, primaries: None }
    }

    pub(super) fn plane_size(&self, plane: usize) -> (usize, usize) {
        let (across, down) = self.subsampling.shifts(plane);
        (self.width.div_ceil(1 << across) as usize, self.height.div_ceil(1 << down) as usize)
    }
}

/// Headers write an unknown ratio with a zero in either term.
pub(super) fn known_ratio(numerator: u32, denominator: u32) -> Option<(u32, u32)> {
    (numerator != 0 && denominator != 0).then_some((numerator, denominator))
}

/// One plane of a [`Picture`]. Cloning it copies no samples.
///
/// As bytes (`AsRef<[u8]>`) it is `height` rows of `stride` bytes, from the first visible sample.
#[derive(Clone)]
pub struct Plane {
    canvas: SharedCanvas,
    start: usize,
    width: usize,
    height: usize,
}

impl Plane {
    /// Visible samples in a row.
    pub fn width(&self) -> usize {
        self.width
    }

    /// Visible rows.
    pub fn height(&self) -> usize {
        self.height
    }

    /// Bytes from the start of one row to the start of the next.
    pub fn stride(&self) -> usize {
        self.canvas.stride()
    }

    /// The visible samples, a row at a time from the top.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.as_ref().chunks_exact(self.stride()).map(|row| &row[..self.width])
    }
}

impl AsRef<[u8]> for Plane {
    fn as_ref(&self) -> &[u8] {
        &self.canvas.samples()[self.start..][..self.height * self.stride()]
    }
}

impl fmt::Debug for Plane {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "Plane({}x{})", self.width, self.height)
    }
}

/// A decoded picture. It shares the decoder's memory, which is recycled once it is dropped.
///
/// ```
/// # use gstrsvdec::codec::{Decoder, Settings};
/// let mut decoder = Decoder::asv1(20, 10, &[], &Settings::default())?;
/// decoder.send([0xff; 4])?; // Far too short for a picture.
/// let picture = decoder.drain().unwrap()?;
///
/// assert!(picture.is_corrupted());
/// let [luma, blue, _red] = picture.planes();
/// assert_eq!((luma.width(), blue.width()), (20, 10));
/// assert!(luma.rows().all(|row| row == [128; 20]));
/// # Ok::<(), gstrsvdec::codec::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Picture {
    pub(super) format: Format,
    pub(super) planes: [Plane; 3],
    pub(super) damage: Option<Error>,
    pub(super) corrupted: bool,
}

impl Picture {
    /// The part of the canvases that starts at `origin`, in luma samples from the top left.
    pub(super) fn new(format: Format, origin: (u32, u32), canvases: [SharedCanvas; 3], fault: Option<Fault>) -> Self {
        let mut index = 0;
        let planes = canvases.map(|canvas| {
            let (across, down) = format.subsampling.shifts(index);
            let (width, height) = format.plane_size(index);
            index += 1;
            let start = (origin.1 >> down) as usize * canvas.stride() + (origin.0 >> across) as usize;
            Plane { canvas, start, width, height }
        });
        Self { format, planes, damage: fault.map(|fault| Error::Damaged(fault.into())), corrupted: false }
    }

    /// Its size and kind, which may change within a stream.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Y', Cb and Cr.
    pub fn planes(&self) -> &[Plane; 3] {
        &self.planes
    }

    /// What was wrong with this picture's own packet.
    pub fn damage(&self) -> Option<&Error> {
        self.damage.as_ref()
    }

    /// Whether it is damaged, or predicted from a picture that was damaged or lost.
    pub fn is_corrupted(&self) -> bool {
        self.corrupted
    }
}
