//! The 14 bytes that start every packet, and the metadata packet (3, 14.1).

use super::note::LOSS_MARK;
use crate::codec::dsv2::syntax::codes::Codes;
use crate::codec::toolkit::bits::BitReader;
use crate::codec::types::format::known_ratio;
use crate::codec::{Error, Format, Limits, Matrix, SampleRange, Subsampling};

pub(crate) const HEADER_LENGTH: usize = 14;
/// How many bytes of a picture packet it takes to read its frame number.
pub(crate) const NUMBER_END: usize = HEADER_LENGTH + 4;
pub(crate) const MAGIC: &[u8; 4] = b"DSV2";
const MINOR_VERSION: u8 = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct PictureKind {
    pub(crate) inter: bool,
    /// The picture becomes the reference for the next inter picture.
    pub(crate) reference: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Metadata,
    Picture(PictureKind),
    End,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct PacketHeader {
    minor_version: u8,
    pub(crate) kind: Kind,
    /// The size of the packet before this one, which is zero at the start of an encoder's run.
    pub(crate) previous_size: usize,
    /// The size of this packet, its header included.
    pub(crate) size: usize,
}

impl PacketHeader {
    /// The header at the start of `bytes`, of any minor version.
    pub(crate) fn read(bytes: &[u8]) -> Option<Self> {
        let &[minor_version, kind, a, b, c, d, e, f, g, h] = bytes.strip_prefix(MAGIC)?.first_chunk()?;
        let kind = match kind {
            0x00 => Kind::Metadata,
            0x04..=0x07 => Kind::Picture(PictureKind { inter: kind & 1 != 0, reference: kind & 2 != 0 }),
            0x10 => Kind::End,
            _ => return None,
        };
        let size = if kind == Kind::End { HEADER_LENGTH } else { u32::from_be_bytes([e, f, g, h]) as usize };
        Some(Self { minor_version, kind, previous_size: u32::from_be_bytes([a, b, c, d]) as usize, size })
    }

    /// Whether it is the first packet that an encoder wrote.
    pub(crate) fn starts_run(&self) -> bool {
        self.previous_size == 0
    }

    /// Whether it may follow a packet of that size. A loss mark stands where the link was, and does not break it.
    pub(crate) fn links_to(&self, size: usize) -> bool {
        self.previous_size == size || self.previous_size == LOSS_MARK
    }

    pub(crate) fn is_supported(&self) -> bool {
        self.minor_version == MINOR_VERSION
    }

    pub(in crate::codec::dsv2) fn check_version(&self) -> Result<(), Error> {
        let version = self.minor_version;
        let refusal = || format!("the stream is DSV2 version 2.{version}; only version 2.{MINOR_VERSION} is supported");
        if self.is_supported() { Ok(()) } else { Err(Error::Unsupported(refusal())) }
    }
}

/// The header of a metadata packet, whose sizes are yet to be set.
pub(super) fn metadata_header() -> Vec<u8> {
    [&MAGIC[..], &[MINOR_VERSION], &[0; 9]].concat()
}

/// Writes the link to the packet before, and the packet's own size, into its header.
pub(super) fn set_sizes(packet: &mut [u8], previous_size: usize) {
    let sizes = [previous_size, packet.len()].map(|size| (size as u32).to_be_bytes());
    packet[HEADER_LENGTH - 8..HEADER_LENGTH].copy_from_slice(sizes.as_flattened());
}

/// The frame number that starts the body of a picture packet (3.2). None for any other packet.
pub(crate) fn frame_number(packet: &[u8]) -> Option<u32> {
    PacketHeader::read(packet).filter(|header| matches!(header.kind, Kind::Picture(_)))?;
    packet.get(HEADER_LENGTH..)?.first_chunk().copied().map(u32::from_be_bytes)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Metadata {
    pub(crate) format: Format,
    /// The eighth number. In 2025 it switches sharpening on; in 2026 it is the filters' strength.
    pub(in crate::codec) filter_setting: u32,
    /// The packet has the optional bits, which no encoder of 2025 writes.
    pub(super) is_extended: bool,
}

impl Metadata {
    pub(crate) fn read(body: &[u8], limits: &Limits) -> Result<Self, Error> {
        let invalid = |what: String| Error::InvalidHeader(format!("the DSV2 metadata {what}"));
        let mut bits: BitReader = BitReader::new(body);
        let mut fields = [0; 8];
        for field in &mut fields {
            *field = bits.unsigned().map_err(|_| invalid(format!("cannot be read from its {} bytes", body.len())))?;
        }
        let [width, height, chroma, rate_numerator, rate_denominator, aspect_width, aspect_height, filter_setting] =
            fields;
        limits.check(width, height)?;
        if width < 16 || height < 16 || (width | height) % 2 == 1 {
            return Err(invalid(format!("has the size {width}x{height}, but both sides must be even and at least 16")));
        }
        let subsampling = match chroma {
            0x00 => Subsampling::Yuv444,
            0x04 | 0x14 => Subsampling::Yuv422,
            0x05 => Subsampling::Yuv420,
            0x08 => Subsampling::Yuv411,
            0x0a => Subsampling::Yuv410,
            _ => return Err(invalid(format!("has the unknown chroma format {chroma:#x}"))),
        };
        let is_extended = bits.read_flag();
        let (matrix, range) = if is_extended { read_colours(&mut bits) } else { (None, None) };
        let format = Format {
            matrix,
            range,
            frame_rate: known_ratio(rate_numerator, rate_denominator),
            pixel_aspect: known_ratio(aspect_width, aspect_height),
            ..Format::new(width, height, subsampling)
        };
        Ok(Self { format, filter_setting, is_extended })
    }
}

fn read_colours(bits: &mut BitReader) -> (Option<Matrix>, Option<SampleRange>) {
    if bits.read(15) & 1 == 0 {
        return (Some(Matrix::Bt601), Some(SampleRange::Limited));
    }
    let matrix = match bits.read(4) {
        1 => Some(Matrix::Bt601),
        2 => Some(Matrix::Bt709),
        3 => Some(Matrix::Bt2020),
        4 => Some(Matrix::Bt470),
        5 => Some(Matrix::Bc2),
        _ => None,
    };
    (matrix, Some(if bits.read_flag() { SampleRange::Full } else { SampleRange::Limited }))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Eight numbers, and then `more` as zeros and ones.
    fn read(fields: [u32; 8], more: &str) -> Result<Metadata, Error> {
        let code =
            |value: u32| format!("{:b}", value + 1)[1..].replace('1', "x").replace('0', "00").replace('x', "01") + "1";
        let bits = fields.map(code).concat() + &more.replace(' ', "");
        let byte = |bits: &[u8]| (0..8).fold(0, |byte, at| byte << 1 | u8::from(bits.get(at) == Some(&b'1')));
        Metadata::read(&bits.as_bytes().chunks(8).map(byte).collect::<Vec<_>>(), &Limits::default())
    }

    #[test]
    fn each_field_of_the_metadata_is_read() {
        let Metadata { format, filter_setting, is_extended } = read([16, 18, 5, 30, 7, 4, 3, 2], "0").unwrap();
        assert_eq!((format.width, format.height, filter_setting, is_extended), (16, 18, 2, false));
        assert_eq!((format.frame_rate, format.pixel_aspect, format.range), (Some((30, 7)), Some((4, 3)), None));
        use Subsampling::*;
        for (chroma, subsampling) in [(0, Yuv444), (4, Yuv422), (0x14, Yuv422), (5, Yuv420), (8, Yuv411), (10, Yuv410)]
        {
            assert_eq!(read([18, 16, chroma, 1, 1, 1, 1, 0], "0").unwrap().format.subsampling, subsampling);
        }
    }

    #[test]
    fn sides_are_even_and_at_least_16() {
        for (width, height) in [(14, 16), (16, 14), (17, 16), (16, 17), (17, 17)] {
            assert!(matches!(read([width, height, 0, 1, 1, 1, 1, 0], "0"), Err(Error::InvalidHeader(_))));
        }
    }

    #[test]
    fn colours_are_those_of_section_14_1() {
        let colours = |more: &str| {
            let format = read([64, 64, 0, 1, 1, 1, 1, 0], more).unwrap().format;
            (format.matrix, format.range)
        };
        let spaces = [
            None,
            Some(Matrix::Bt601),
            Some(Matrix::Bt709),
            Some(Matrix::Bt2020),
            Some(Matrix::Bt470),
            Some(Matrix::Bc2),
            None,
        ];
        for (number, matrix) in spaces.into_iter().enumerate() {
            assert_eq!(colours(&format!("1 000000000000001 {number:04b} 0")), (matrix, Some(SampleRange::Limited)));
            assert_eq!(colours(&format!("1 100000000000001 {number:04b} 1")), (matrix, Some(SampleRange::Full)));
        }
        assert_eq!(colours("1 111111111111110 0010 1"), (Some(Matrix::Bt601), Some(SampleRange::Limited)));
    }

    #[test]
    fn a_header_gives_its_version_kind_and_place_in_the_run() {
        let header = |version: u8, kind: u8, previous: u8| {
            PacketHeader::read(&[&MAGIC[..], &[version, kind, 0, 0, 0, previous, 0, 0, 1, 0]].concat())
        };
        for (kind, inter, reference) in [(4, false, false), (5, true, false), (6, false, true), (7, true, true)] {
            assert!(header(8, kind, 0).unwrap().kind == Kind::Picture(PictureKind { inter, reference }));
        }
        assert_eq!([0, 0x10].map(|kind| header(8, kind, 0).unwrap().size), [256, HEADER_LENGTH]);
        assert_eq!([0, 1].map(|previous| header(8, 0, previous).unwrap().starts_run()), [true, false]);
        assert_eq!(
            [7, 8, 9].map(|version| header(version, 0, 0).unwrap().check_version().is_ok()),
            [false, true, false]
        );
        assert!(header(8, 3, 0).is_none());
    }
}
