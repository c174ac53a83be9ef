//! Macroblock modes and motion vectors (sections 7.4 and 7.5).

use super::Stream;
use super::coded_blocks::CodedBlocks;
use super::layout::{PlaneLayout, Position};
use crate::codec::toolkit::bits::BitReader;

/// What a block is predicted from. All values are odd: in a grid of kinds, bit 0 says "coded".
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    Previous = 1,
    Golden = 3,
    Intra = 5,
}

/// Right and up, in half samples of luma.
type Vector = [i8; 2];

/// How a block is predicted, in one word so that neighbours compare quickly.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Motion(u32);

impl Motion {
    /// A copy from the previous picture, which is also what an uncoded block is.
    pub(super) const STILL: Self = Self::new(Source::Previous, [0, 0]);
    pub(super) const INTRA: Self = Self::new(Source::Intra, [0, 0]);

    #[inline(always)]
    pub(super) const fn new(source: Source, [x, y]: Vector) -> Self {
        Self(u32::from_le_bytes([source as u8, 0, x as u8, y as u8]))
    }

    /// Its [`Source`], as it goes into a grid of kinds.
    #[inline(always)]
    pub(super) fn kind(self) -> u8 {
        self.0 as u8
    }

    #[inline(always)]
    pub(super) fn vector(self) -> Vector {
        [(self.0 >> 16) as i8, (self.0 >> 24) as i8]
    }
}

/// Table 7.18.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Still,
    Intra,
    NewVector,
    LastVector,
    SecondLastVector,
    GoldenStill,
    GoldenVector,
    FourVectors,
}

const MODES: [Mode; 8] = {
    use Mode::*;
    [Still, Intra, NewVector, LastVector, SecondLastVector, GoldenStill, GoldenVector, FourVectors]
};

/// Table 7.19, for schemes 1 to 7.
const ALPHABETS: [[u8; 8]; 7] = [
    [3, 4, 2, 0, 1, 5, 6, 7],
    [3, 4, 0, 2, 1, 5, 6, 7],
    [3, 2, 4, 0, 1, 5, 6, 7],
    [3, 2, 0, 4, 1, 5, 6, 7],
    [0, 3, 4, 2, 1, 5, 6, 7],
    [0, 5, 3, 4, 2, 1, 6, 7],
    [0, 1, 2, 3, 4, 5, 6, 7],
];

/// The length and value of a vector component, by the next eight bits.
type ComponentTable = [(u8, i8); 256];

/// Table 7.23, and then five bits of magnitude with a sign.
static COMPONENT_TABLES: [ComponentTable; 2] = {
    let mut tables = [[(0, 0); 256]; 2];
    let mut bits = 0;
    while bits < 256 {
        let (length, magnitude) = match bits >> 5 {
            0 => (3, 0),
            1 | 2 => (3, 1),
            3 => (4, 2),
            4 => (4, 3),
            5 => (6, 4 + (bits >> 3 & 3)),
            6 => (7, 8 + (bits >> 2 & 7)),
            _ => (8, 16 + (bits >> 1 & 15)),
        };
        let negative = if length == 3 { bits >> 5 == 2 } else { bits >> (8 - length) & 1 == 1 };
        tables[0][bits] = (length, if negative { -(magnitude as i8) } else { magnitude as i8 });
        tables[1][bits] = (6, if bits & 4 != 0 { -((bits >> 3) as i8) } else { (bits >> 3) as i8 });
        bits += 1;
    }
    tables
};

/// A macroblock with a coded luma block.
#[derive(Clone, Copy)]
struct Macroblock {
    /// Its lower left luma block.
    corner: Position,
    mode: Mode,
    /// With four vectors, which of its luma blocks are coded, in raster order.
    coded: u8,
}

#[derive(Default)]
pub(super) struct MotionField {
    /// Grids for luma and for both chroma planes. They mean nothing for uncoded blocks.
    grids: [Vec<Motion>; 2],
    macroblocks: Vec<Macroblock>,
}

impl MotionField {
    /// Not for key frames, in which every block is intra.
    #[inline(always)]
    pub(super) fn of_plane(&self, plane: usize) -> &[Motion] {
        &self.grids[plane.min(1)]
    }

    #[inline(always)]
    pub(super) fn read(&mut self, stream: &Stream, key: bool, blocks: &CodedBlocks, reader: &mut BitReader) {
        if !key {
            let mut bits = *reader;
            self.read_modes(&blocks.planes[0].superblocks, &mut bits);
            self.read_vectors(&stream.layouts, &mut bits);
            *reader = bits;
        }
    }

    #[inline(always)]
    fn read_modes(&mut self, superblocks: &[(Position, u16)], bits: &mut BitReader) {
        /// For each macroblock of a superblock, the steps of the curve at its blocks in raster order.
        const RASTER_STEPS: [[u32; 4]; 4] = [[0, 1, 3, 2], [4, 7, 5, 6], [8, 11, 9, 10], [14, 15, 13, 12]];

        let scheme = bits.read(3) as usize;
        let mut alphabet = [Mode::Still; 8];
        for (index, mode) in MODES.into_iter().enumerate() {
            match scheme {
                0 => alphabet[bits.read(3) as usize] = mode,
                _ => alphabet[index] = MODES[usize::from(ALPHABETS[scheme - 1][index])],
            }
        }
        self.macroblocks.clear();
        for &(superblock, coded) in superblocks {
            bits.refill();
            for (quarter, steps) in RASTER_STEPS.into_iter().enumerate() {
                if coded >> (4 * quarter) & 15 == 0 {
                    continue;
                }
                let ones = bits.window().leading_ones().min(7);
                let (index, length) = if scheme == 7 { (bits.peek(3), 3) } else { (ones, (ones + 1).min(7)) };
                bits.consume(length);
                let mode = alphabet[index as usize];
                let mut raster_mask = 0;
                if mode == Mode::FourVectors {
                    raster_mask = (0..4).fold(0, |mask, block| mask | (coded >> steps[block] & 1) << block) as u8;
                }
                let corner = superblock.along_curve(steps[0] as usize);
                self.macroblocks.push(Macroblock { corner, mode, coded: raster_mask });
            }
        }
    }

    #[inline(always)]
    fn read_vectors(&mut self, [luma_layout, chroma_layout, _]: &[PlaneLayout; 3], bits: &mut BitReader) {
        let [luma, chroma] = &mut self.grids;
        luma.resize(luma_layout.grid_length(), Motion::STILL);
        // Chroma can be coded in a macroblock that has no mode.
        chroma.clear();
        chroma.resize(chroma_layout.grid_length(), Motion::STILL);

        let table = &COMPONENT_TABLES[bits.read(1) as usize];
        let (mut last, mut second_last) = ([0; 2], [0; 2]);
        for &Macroblock { corner, mode, coded } in &self.macroblocks {
            let whole = match mode {
                Mode::Still => Motion::STILL,
                Mode::Intra => Motion::INTRA,
                Mode::GoldenStill => Motion::new(Source::Golden, [0; 2]),
                Mode::GoldenVector => Motion::new(Source::Golden, read_vector(bits, table)),
                Mode::LastVector => Motion::new(Source::Previous, last),
                Mode::SecondLastVector => {
                    (last, second_last) = (second_last, last);
                    Motion::new(Source::Previous, last)
                }
                Mode::NewVector => {
                    (last, second_last) = (read_vector(bits, table), last);
                    Motion::new(Source::Previous, last)
                }
                Mode::FourVectors => {
                    second_last = last;
                    let mut vectors = [[0; 2]; 4];
                    for (block, vector) in vectors.iter_mut().enumerate() {
                        if coded >> block & 1 == 1 {
                            last = read_vector(bits, table);
                            *vector = last;
                        }
                    }
                    place(luma, luma_layout, corner, vectors.map(|vector| Motion::new(Source::Previous, vector)));
                    place(chroma, chroma_layout, corner, chroma_motion(vectors, chroma_layout.shifts));
                    continue;
                }
            };
            place(luma, luma_layout, corner, [whole; 4]);
            place(chroma, chroma_layout, corner, [whole; 4]);
        }
    }
}

#[inline(always)]
fn read_vector(bits: &mut BitReader, table: &ComponentTable) -> Vector {
    bits.refill();
    let mut vector = [0; 2];
    for component in &mut vector {
        let length;
        (length, *component) = table[bits.peek(8) as usize];
        bits.consume(length.into());
    }
    vector
}

/// Writes as many of a macroblock's four blocks, in raster order, as the plane has.
#[inline(always)]
fn place(grid: &mut [Motion], layout: &PlaneLayout, corner: Position, blocks: [Motion; 4]) {
    let (across, down) = layout.shifts;
    let cell = layout.cell(usize::from(corner.column >> across), usize::from(corner.row >> down));
    let above = cell + layout.grid_stride();
    match layout.shifts {
        (0, _) => {
            grid[cell..][..2].copy_from_slice(&blocks[..2]);
            grid[above..][..2].copy_from_slice(&blocks[2..]);
        }
        (_, 0) => (grid[cell], grid[above]) = (blocks[0], blocks[2]),
        _ => grid[cell] = blocks[0],
    }
}

/// Each chroma block takes the mean vector of the luma blocks that it covers, with ties rounded
/// away from zero.
#[inline(always)]
fn chroma_motion([a, b, c, d]: [Vector; 4], shifts: (u32, u32)) -> [Motion; 4] {
    let mean = |vectors: &[Vector]| {
        let count = vectors.len() as i16;
        let component = |axis: usize| {
            let sum: i16 = vectors.iter().map(|vector| i16::from(vector[axis])).sum();
            ((sum + sum.signum() * (count / 2)) / count) as i8
        };
        Motion::new(Source::Previous, [component(0), component(1)])
    };
    match shifts {
        (0, _) => [mean(&[a]), mean(&[b]), mean(&[c]), mean(&[d])],
        (_, 0) => [mean(&[a, b]), Motion::STILL, mean(&[c, d]), Motion::STILL],
        _ => [mean(&[a, b, c, d]); 4],
    }
}
