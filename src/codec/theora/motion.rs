//! Macroblock modes and motion vectors (sections 7.4 and 7.5).

use std::hint::select_unpredictable;

use super::batch::grow;
use super::coded_blocks::CodedBlocks;
use super::coding::{Coding, MotionVector};
use super::layout::{PlaneLayout, Position};
use crate::codec::toolkit::bits::{BitReader, set_bits};

/// How a macroblock is predicted (table 7.18).
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Mode {
    #[default]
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

/// The codings of a macroblock's blocks: by its mode, whether it has a vector other than zero, and
/// whether it has all four blocks. If so, the first predicts for the others.
static CODINGS: [[[[Coding; 4]; 2]; 2]; 8] = {
    let mut codings = [[[[Coding::PREVIOUS; 4]; 2]; 2]; 8];
    let mut case = 0;
    while case < 8 * 2 {
        let (mode, moves) = (case / 2, case % 2);
        let source = match MODES[mode] {
            Mode::Intra => Coding::INTRA,
            Mode::GoldenStill | Mode::GoldenVector => Coding::GOLDEN,
            _ => Coding::PREVIOUS,
        };
        if moves == 1 || source.is_intra() || source.is_golden() {
            let (each, first) = (source.with(Coding::PREDICTS_BLOCK), source.with(Coding::PREDICTS_MACROBLOCK));
            codings[mode][moves] = [[each; 4], [first, source, source, source]];
        }
        case += 1;
    }
    codings
};

#[inline(always)]
fn codings_for(mode: Mode, vector: MotionVector, is_whole: bool) -> &'static [Coding; 4] {
    &CODINGS[mode as usize][usize::from(vector != MotionVector::ZERO)][usize::from(is_whole)]
}

/// The length of a mode's code and its place in the alphabet, by the next seven bits: for schemes
/// 0 to 6, and for scheme 7.
static MODE_CODES: [[(u8, u8); 128]; 2] = {
    let mut tables = [[(0, 0); 128]; 2];
    let mut bits = 0u8;
    while bits < 128 {
        let ones = (bits << 1).leading_ones() as u8;
        tables[0][bits as usize] = (if ones < 7 { ones + 1 } else { 7 }, ones);
        tables[1][bits as usize] = (3, bits >> 4);
        bits += 1;
    }
    tables
};

/// The modes in the order of their codes, for schemes 1 to 7 (table 7.19).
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

/// What chroma needs to know of a macroblock: its mode in the lowest byte, and above that its vector
/// or else its number among the macroblocks with four.
#[derive(Clone, Copy, Default)]
struct Macroblock(u32);

impl Macroblock {
    #[inline(always)]
    fn new(mode: Mode, detail: u32) -> Self {
        Self(mode as u32 | detail << 8)
    }

    #[inline(always)]
    fn parts(self) -> (Mode, u32) {
        (MODES[self.0 as usize % 8], self.0 >> 8)
    }
}

/// Scratch space for reading modes and vectors.
#[derive(Default)]
pub(super) struct MotionReader {
    /// The mode of each macroblock that has a coded luma block.
    modes: Vec<Mode>,
    /// All of them in raster order. Chroma's coded order is not theirs.
    macroblocks: Vec<Macroblock>,
    /// The vectors of the macroblocks that have four, each four in raster order.
    four_vectors: Vec<[MotionVector; 4]>,
}

impl MotionReader {
    /// Sets the codings and vectors of an inter frame's blocks.
    #[inline(always)]
    pub(super) fn read(
        &mut self,
        [luma, chroma, _]: &[PlaneLayout; 3],
        blocks: &mut CodedBlocks,
        reader: &mut BitReader,
    ) {
        // Chroma can be coded in a macroblock that has no mode, which is then still.
        self.macroblocks.clear();
        self.macroblocks.resize(luma.columns * luma.rows / 4, Macroblock::default());
        self.four_vectors.clear();

        let mut bits = *reader;
        self.read_modes(blocks.macroblocks.len(), &mut bits);
        self.read_vectors(luma.columns / 2, blocks, &mut bits);
        *reader = bits;
        self.derive_chroma(luma.columns / 2, chroma.shifts, blocks);
    }

    #[inline(always)]
    fn read_modes(&mut self, count: usize, bits: &mut BitReader) {
        let scheme = bits.read(3) as usize;
        let mut alphabet = [Mode::Still; 8];
        for (index, mode) in MODES.into_iter().enumerate() {
            match scheme {
                0 => alphabet[bits.read(3) as usize] = mode,
                _ => alphabet[index] = MODES[usize::from(ALPHABETS[scheme - 1][index])],
            }
        }
        let codes = &MODE_CODES[usize::from(scheme == 7)];
        grow(&mut self.modes, count);
        for modes in self.modes[..count].chunks_mut(8) {
            bits.refill();
            for mode in modes {
                let (length, index) = codes[bits.peek(7) as usize];
                bits.consume(length.into());
                *mode = alphabet[usize::from(index % 8)];
            }
        }
    }

    /// The frame is `columns` macroblocks wide.
    #[inline(always)]
    fn read_vectors(&mut self, columns: usize, blocks: &mut CodedBlocks, bits: &mut BitReader) {
        let table = &COMPONENT_TABLES[bits.read(1) as usize];
        let (mut last, mut second_last) = (MotionVector::ZERO, MotionVector::ZERO);
        let length = blocks.positions.len();
        let (positions, codings) = (&blocks.positions[..], &mut blocks.codings[..length]);
        let (vectors, macroblocks) = (&mut blocks.vectors[..length], &mut self.macroblocks[..]);
        let mut next = 0u32;
        for (&mode, &count) in self.modes.iter().zip(&blocks.macroblocks) {
            // Four blocks are written each time, and the next macroblock replaces those too many.
            let four = next as usize..next as usize + 4;
            let (positions, codings, vectors) =
                (&positions[four.clone()], &mut codings[four.clone()], &mut vectors[four]);
            let macroblock = &mut macroblocks[positions[0].row() / 2 * columns + positions[0].column() / 2];
            next += u32::from(count);

            let vector = if !matches!(mode, Mode::NewVector | Mode::GoldenVector | Mode::FourVectors) {
                let swaps = mode == Mode::SecondLastVector;
                (last, second_last) =
                    (select_unpredictable(swaps, second_last, last), select_unpredictable(swaps, last, second_last));
                select_unpredictable(swaps | (mode == Mode::LastVector), last, MotionVector::ZERO)
            } else if mode != Mode::FourVectors {
                let (vector, is_kept) = (read_vector(bits, table), mode == Mode::NewVector);
                second_last = select_unpredictable(is_kept, last, second_last);
                last = select_unpredictable(is_kept, vector, last);
                vector
            } else {
                second_last = last;
                let four = read_four_vectors(bits, table, &positions[..count.into()], &mut last);
                for index in 0..4 {
                    vectors[index] = four[place_in_macroblock(positions[index])];
                    codings[index] = codings_for(mode, vectors[index], false)[0];
                }
                *macroblock = Macroblock::new(mode, self.four_vectors.len() as u32);
                self.four_vectors.push(four);
                continue;
            };
            codings.copy_from_slice(codings_for(mode, vector, count == 4));
            vectors.fill(vector);
            *macroblock = Macroblock::new(mode, vector.bits().into());
        }
    }

    #[inline(always)]
    fn derive_chroma(&self, columns: usize, (across, down): (u32, u32), blocks: &mut CodedBlocks) {
        let chroma = blocks.in_plane(0).end..blocks.count();
        let targets = blocks.codings[chroma.clone()].iter_mut().zip(&mut blocks.vectors[chroma.clone()]);
        let macroblocks = &self.macroblocks[..];
        for ((coding, vector), position) in targets.zip(&blocks.positions[chroma]) {
            let (column, row) = (position.column() << across, position.row() << down);
            let (mode, detail) = macroblocks[row / 2 * columns + column / 2].parts();
            *vector = if mode == Mode::FourVectors {
                let first = place_in_macroblock(Position::new(column, row));
                mean_vector(self.four_vectors[detail as usize], first, (across, down))
            } else {
                MotionVector::from_bits(detail as u16)
            };
            *coding = codings_for(mode, *vector, false)[0];
        }
    }
}

#[inline(always)]
fn read_vector(bits: &mut BitReader, table: &ComponentTable) -> MotionVector {
    bits.refill();
    let mut components = [0; 2];
    for component in &mut components {
        let length;
        (length, *component) = table[bits.peek(8) as usize];
        bits.consume(length.into());
    }
    MotionVector::new(components)
}

/// A vector for each `coded` block of a macroblock, in raster order. The others have none.
#[inline(always)]
fn read_four_vectors(
    bits: &mut BitReader,
    table: &ComponentTable,
    coded: &[Position],
    last: &mut MotionVector,
) -> [MotionVector; 4] {
    let mut vectors = [MotionVector::ZERO; 4];
    for place in set_bits(coded.iter().fold(0, |mask, &block| mask | 1 << place_in_macroblock(block))) {
        *last = read_vector(bits, table);
        vectors[place % 4] = *last;
    }
    vectors
}

/// Which of its macroblock's four blocks a luma block is, in raster order.
#[inline(always)]
fn place_in_macroblock(block: Position) -> usize {
    2 * (block.row() % 2) + block.column() % 2
}

/// A chroma block takes the mean vector of the luma blocks that it covers, from the `first`, with
/// ties rounded away from zero.
#[inline(always)]
fn mean_vector(luma: [MotionVector; 4], first: usize, (across, down): (u32, u32)) -> MotionVector {
    // Where it covers fewer than four, each counts more than once.
    let (beside, above) = (across as usize, 2 * down as usize);
    let mut sums = [0; 2];
    for place in [first, first + beside, first + above, first + beside + above] {
        let [right, up] = luma[place % 4].components();
        sums = [sums[0] + i32::from(right), sums[1] + i32::from(up)];
    }
    let mean = |sum: i32| ((sum + 2 - i32::from(sum < 0)) >> 2) as i8;
    MotionVector::new([mean(sums[0]), mean(sums[1])])
}
