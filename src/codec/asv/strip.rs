//! The order of the macroblocks, in strips of neighbours that are drawn together.

use crate::codec::Format;
use crate::codec::toolkit::canvas::{copy_block, short_stride};
use crate::codec::toolkit::prefetch;

/// In a macroblock: four of luma, across and then down, and one of each plane of chroma.
pub(super) const BLOCKS: usize = 6;

/// The side of a macroblock in a plane.
pub(super) fn macroblock_side(plane: usize) -> usize {
    if plane == 0 { 16 } else { 8 }
}

/// Macroblocks side by side.
#[derive(Clone, Copy)]
pub(super) struct Strip {
    column: u16,
    row: u16,
    length: u16,
}

impl Strip {
    const LONGEST: usize = 8;

    /// In coded order: the whole macroblocks, then a partial column at the right, then a partial
    /// row at the bottom.
    pub(super) fn all(format: Format) -> Vec<Self> {
        let (width, height) = format.plane_size(0);
        let (whole_columns, columns) = (width / 16, width.div_ceil(16));
        let (whole_rows, rows) = (height / 16, height.div_ceil(16));
        let areas = [
            (0..whole_columns, 0..whole_rows),
            (whole_columns..columns, 0..whole_rows),
            (0..columns, whole_rows..rows),
        ];
        let mut strips = Vec::new();
        for (columns, rows) in areas {
            for row in rows {
                strips.extend(columns.clone().step_by(Self::LONGEST).map(|column| Self {
                    column: column as u16,
                    row: row as u16,
                    length: Self::LONGEST.min(columns.end - column) as u16,
                }));
            }
        }
        strips
    }

    fn length(self) -> usize {
        self.length.into()
    }

    pub(super) fn block_count(self) -> usize {
        BLOCKS * self.length()
    }

    /// Asks for its place in `planes`, which then arrives while the strip is read and drawn.
    #[inline(always)]
    pub(super) fn fetch(self, planes: &[(usize, &mut [u8]); 3]) {
        for (plane, (stride, samples)) in planes.iter().enumerate() {
            let side = macroblock_side(plane);
            // The first line of the cache mostly belongs to the strip before too.
            for last in (1..=side * Self::LONGEST / prefetch::LINE).map(|lines| lines * prefetch::LINE - 1) {
                let start = self.start(plane, *stride) + last;
                (0..side).for_each(|line| prefetch::to_write(samples, start + line * stride));
            }
        }
    }

    #[inline(always)]
    fn start(self, plane: usize, stride: usize) -> usize {
        macroblock_side(plane) * (usize::from(self.row) * stride + usize::from(self.column))
    }

    /// The column and row of each.
    pub(super) fn macroblocks(&self) -> impl Iterator<Item = (usize, usize)> {
        (self.column..self.column + self.length).map(|column| (column.into(), self.row.into()))
    }
}

/// Where a strip is drawn first. With a constant stride, a block takes no checks and no arithmetic
/// to store. Sixteen lines of luma are followed by eight with both planes of chroma side by side.
#[repr(align(64))]
pub(super) struct Sketch([u8; 24 * Sketch::STRIDE]);

/// The samples from a block's first to its last, in a [`Sketch`].
pub(super) type BlockSamples = [u8; 7 * Sketch::STRIDE + 8];

impl Sketch {
    pub(super) const STRIDE: usize = 16 * Strip::LONGEST;
    const PLANE_STARTS: [usize; 3] = [0, 16 * Self::STRIDE, 16 * Self::STRIDE + 8 * Strip::LONGEST];

    /// Where each block of a strip starts, by macroblock and in coded order.
    const BLOCK_STARTS: [[u16; BLOCKS]; Strip::LONGEST] = {
        let mut starts = [[0; BLOCKS]; Strip::LONGEST];
        let mut index = 0;
        while index < Strip::LONGEST {
            let (upper, lower) = (16 * index as u16, (16 * index + 8 * Self::STRIDE) as u16);
            let (blue, red) = (Self::PLANE_STARTS[1] + 8 * index, Self::PLANE_STARTS[2] + 8 * index);
            starts[index] = [upper, upper + 8, lower, lower + 8, blue as u16, red as u16];
            index += 1;
        }
        starts
    };

    pub(super) fn new() -> Self {
        Self([0; _])
    }

    /// By its place in coded order.
    #[inline(always)]
    pub(super) fn block_mut(&mut self, index: usize) -> &mut BlockSamples {
        let start = Self::BLOCK_STARTS.as_flattened()[index];
        self.0[start.into()..].first_chunk_mut().expect("the block is in the sketch")
    }

    /// Copies a strip into `planes`, which are given as stride and samples.
    #[inline(always)]
    pub(super) fn copy_to(&self, strip: Strip, planes: &mut [(usize, &mut [u8]); 3]) {
        for (plane, (stride, samples)) in planes.iter_mut().enumerate() {
            let (side, stride) = (macroblock_side(plane), short_stride(*stride));
            let target = &mut samples[strip.start(plane, stride)..];
            let source = &self.0[Self::PLANE_STARTS[plane]..];
            match (plane, strip.length()) {
                (0, Strip::LONGEST) => copy_block::<{ 16 * Strip::LONGEST }>(target, stride, source, Self::STRIDE, 16),
                (_, Strip::LONGEST) => copy_block::<{ 8 * Strip::LONGEST }>(target, stride, source, Self::STRIDE, 8),
                (_, length) => {
                    for (line, drawn) in target.chunks_mut(stride).zip(source.chunks(Self::STRIDE)).take(side) {
                        line[..side * length].copy_from_slice(&drawn[..side * length]);
                    }
                }
            }
        }
    }
}
