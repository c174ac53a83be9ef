//! The identification and setup headers (sections 6.2 and 6.4), after their common seven bytes.

use super::Granules;
use super::huffman::Codebook;
use super::quantisers::Quantisers;
use crate::codec::toolkit::bits::BitReader;
use crate::codec::types::format::known_ratio;
use crate::codec::{Error, Format, Limits, Primaries, Subsampling};

/// The coded frame, and the picture within it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Geometry {
    pub(super) format: Format,
    /// The columns and rows of macroblocks in the frame.
    pub(super) macroblocks: (u32, u32),
    /// The picture's corner, from the top left.
    pub(super) origin: (u32, u32),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Identification {
    pub(super) version: [u8; 3],
    pub(super) geometry: Geometry,
    pub(super) bitrate: u32,
    pub(super) granules: Granules,
}

impl Identification {
    pub(super) fn read(body: &[u8], limits: &Limits) -> Result<Self, Error> {
        let invalid = |what: String| Err(Error::InvalidHeader(format!("the Theora identification header {what}")));
        let mut bits: BitReader = BitReader::new(body);
        let version @ [major, minor, revision] = [8; 3].map(|length| bits.read(length) as u8);
        let [columns, rows, width, height, left, bottom] = [16, 16, 24, 24, 8, 8].map(|length| bits.read(length));
        let frame_rate = known_ratio(bits.read(32), bits.read(32));
        let pixel_aspect = known_ratio(bits.read(24), bits.read(24));
        let [colour_space, bitrate, _quality, granule_shift, pixel_format, reserved] =
            [8, 24, 6, 5, 2, 3].map(|length| bits.read(length));

        if body.len() >= 3 && (major, minor) != (3, 2) {
            let message = format!("the stream is Theora {major}.{minor}.{revision}; only version 3.2 is supported");
            return Err(Error::Unsupported(message));
        }
        if bits.overran() {
            return invalid(format!("has {} bytes instead of 42", body.len() + 7));
        }
        let (coded_width, coded_height) = (16 * columns, 16 * rows);
        limits.check(coded_width, coded_height)?;
        if width == 0 || height == 0 || left + width > coded_width || bottom + height > coded_height {
            return invalid(format!(
                "puts a picture of {width}x{height} at ({left}, {bottom}) in a frame of {coded_width}x{coded_height}"
            ));
        }
        if reserved != 0 {
            return invalid(format!("has the reserved bits {reserved:03b}"));
        }
        let subsampling = match pixel_format {
            0 => Subsampling::Yuv420,
            2 => Subsampling::Yuv422,
            3 => Subsampling::Yuv444,
            _ => return invalid(format!("has the reserved pixel format {pixel_format}")),
        };
        let primaries = match colour_space {
            1 => Some(Primaries::Bt470M),
            2 => Some(Primaries::Bt470Bg),
            _ => None,
        };
        let origin = (left, coded_height - height - bottom);
        // At an odd offset, the first chroma sample lies half a luma sample outside the picture (section 4.4.4).
        let (across, down) = subsampling.shifts(1);
        let cosited = (origin.0 & across == 1, origin.1 & down == 1);
        let plain = Format::new(width, height, subsampling).in_bt601();
        let format = Format { cosited, frame_rate, pixel_aspect, primaries, ..plain };
        let geometry = Geometry { format, macroblocks: (columns, rows), origin };
        Ok(Self { version, geometry, bitrate, granules: Granules::new(granule_shift, revision) })
    }
}

pub(super) struct Setup {
    /// The loop filter's limit for each quality index.
    pub(super) filter_limits: [u8; 64],
    pub(super) quantisers: Quantisers,
    /// Sixteen for each of the five groups of coefficients.
    pub(super) codebooks: Vec<Codebook>,
}

impl Setup {
    pub(super) fn read(body: &[u8]) -> Result<Self, Error> {
        let mut bits = BitReader::new(body);
        let setup = Self::read_tables(&mut bits);
        let setup = if bits.overran() { Err(format!("ends early, after {} bytes", body.len() + 7)) } else { setup };
        setup.map_err(|what| {
            Error::InvalidHeader(format!(
                "the Theora setup header {what}: it is damaged, or in the unsupported layout of 2003"
            ))
        })
    }

    fn read_tables(bits: &mut BitReader) -> Result<Self, String> {
        let limit_length = bits.read(3);
        Ok(Self {
            filter_limits: std::array::from_fn(|_| bits.read(limit_length) as u8),
            quantisers: Quantisers::read(bits)?,
            codebooks: (0..80).map(|_| Codebook::read(bits)).collect::<Result<_, _>>()?,
        })
    }
}
