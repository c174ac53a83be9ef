//! A picture's header (3.2), and the sizes that follow from it.

use super::codes::Codes;
use crate::codec::Format;
use crate::codec::dsv2::Revision;
use crate::codec::dsv2::file::packet::Metadata;
use crate::codec::toolkit::bits::BitReader;
use crate::codec::types::error::{CUT_SHORT, Fault};

pub(in crate::codec) const LARGEST_BLOCK: usize = 32;

/// Maps the positions along one side of a band or a region to blocks (6.4, 7.2).
#[derive(Clone, Copy)]
pub(in crate::codec) struct Proportion(usize);

impl Proportion {
    const FRACTION_BITS: u32 = 14;

    fn new(blocks: usize, positions: usize) -> Self {
        Self((blocks << Self::FRACTION_BITS) / positions)
    }

    #[inline(always)]
    pub(in crate::codec) fn block_at(self, position: usize) -> usize {
        (position * self.0) >> Self::FRACTION_BITS
    }
}

#[derive(Clone, Copy)]
pub(in crate::codec) struct Header {
    pub(in crate::codec) format: Format,
    pub(in crate::codec) revision: Revision,
    pub(in crate::codec) inter: bool,
    /// The frame number is odd.
    pub(in crate::codec) odd: bool,
    /// The width and height of a block in luma samples: 16 or 32 each.
    pub(in crate::codec) block: (usize, usize),
    /// The grid of blocks.
    pub(in crate::codec) columns: usize,
    pub(in crate::codec) rows: usize,
    /// Whether the flags are complemented: stable, maintain and ringing in an intra picture;
    /// skip, mode and wide in an inter picture.
    pub(in crate::codec) inverted: [bool; 3],
    pub(in crate::codec) filter: bool,
    /// The stream's [`Metadata::filter_setting`].
    pub(in crate::codec) filter_setting: u32,
    pub(in crate::codec) quantiser: i32,
    /// How large the picture is across, down and in area: 0 at CIF and 128 at 1080p (6.1).
    pub(in crate::codec) size_factors: [i32; 3],
}

impl Header {
    pub(in crate::codec) fn read(
        bytes: &mut &[u8],
        metadata: &Metadata,
        inter: bool,
        revision: Revision,
    ) -> Result<Self, Fault> {
        let mut bits: BitReader = BitReader::new(bytes);
        let odd = bits.read(32) % 2 == 1;
        let block = match (bits.unsigned()?, bits.unsigned()?) {
            (across @ 0..2, down @ 0..2) => (16 << across, 16 << down),
            _ => return Err("a picture has an invalid block size"),
        };
        bits.align();
        let inverted = [(); 3].map(|()| bits.read_flag());
        let (filter, quantiser) = (bits.read_flag(), bits.read(12) as i32);
        if bits.read_flag() {
            bits.read(15);
        }
        if bits.overran() {
            return Err(CUT_SHORT);
        }
        *bytes = bits.rest();
        let format = metadata.format;
        let (width, height) = format.plane_size(0);
        let (columns, rows) = (width.div_ceil(block.0), height.div_ceil(block.1));
        Ok(Self {
            format,
            revision,
            inter,
            odd,
            block,
            columns,
            rows,
            inverted,
            filter,
            filter_setting: metadata.filter_setting,
            quantiser,
            size_factors: size_factors((width, height), block),
        })
    }

    pub(in crate::codec) fn is_lossless(&self) -> bool {
        self.quantiser == 1
    }

    pub(in crate::codec) fn block_size(&self, plane: usize) -> (usize, usize) {
        let (across, down) = self.format.subsampling.shifts(plane);
        (self.block.0 >> across, self.block.1 >> down)
    }

    /// The size of a plane's array of coefficients.
    pub(in crate::codec) fn array_size(&self, plane: usize) -> (usize, usize) {
        let (width, height) = self.format.plane_size(plane);
        (width.next_multiple_of(2), height.next_multiple_of(2))
    }

    /// The levels of a plane's transform.
    pub(in crate::codec) fn levels(&self, plane: usize) -> u32 {
        let (width, height) = self.array_size(plane);
        width.max(height).next_power_of_two().ilog2()
    }

    /// Across and down, for a rectangle of any size that stands for the whole picture.
    pub(in crate::codec) fn proportions(&self, width: usize, height: usize) -> [Proportion; 2] {
        [Proportion::new(self.columns, width), Proportion::new(self.rows, height)]
    }
}

fn size_factors(size: (usize, usize), block: (usize, usize)) -> [i32; 3] {
    let [own, small, large] = [size, (352, 288), (1920, 1080)].map(|(width, height)| {
        let (columns, rows) = (width.div_ceil(block.0), height.div_ceil(block.1));
        [columns, rows, columns * rows]
    });
    [0, 1, 2].map(|at| (own[at].saturating_sub(small[at]) * 128 / (large[at] - small[at])) as i32)
}

#[cfg(test)]
impl Header {
    /// The header of a picture in 4:2:0, with blocks of 16 x 16.
    pub(in crate::codec) fn of_size(width: usize, height: usize, inter: bool) -> Self {
        Self::blank(Format::new(width as u32, height as u32, crate::codec::Subsampling::Yuv420), (16, 16), inter)
    }

    fn blank(format: Format, block: (usize, usize), inter: bool) -> Self {
        let size = format.plane_size(0);
        Self {
            format,
            revision: Revision::default(),
            inter,
            odd: false,
            block,
            columns: size.0.div_ceil(block.0),
            rows: size.1.div_ceil(block.1),
            inverted: [false; 3],
            filter: true,
            filter_setting: 0,
            quantiser: 0,
            size_factors: size_factors(size, block),
        }
    }

    /// Any valid header of a small picture.
    pub(in crate::codec) fn random(rng: &mut fastrand::Rng, inter: bool) -> Self {
        use crate::codec::Subsampling::*;
        let subsampling = rng.choice([Yuv444, Yuv422, Yuv420, Yuv411, Yuv410]).unwrap();
        let [width, height] = [(); 2].map(|()| 16 + 2 * (rng.u32(0..200) >> rng.u32(0..3)));
        Self {
            revision: if rng.bool() { Revision::June2025 } else { Revision::September2025 },
            odd: rng.bool(),
            filter: rng.u8(..8) > 0,
            filter_setting: rng.u32(..8),
            quantiser: rng.i32(0..4096) >> rng.u32(0..5),
            ..Self::blank(Format::new(width, height, subsampling), (16 << rng.u32(0..2), 16 << rng.u32(0..2)), inter)
        }
    }
}
